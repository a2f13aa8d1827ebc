"""The meshes of an FBX character, as a GLB file with one skin.

FBX has many ways to tie a mesh to bones. Here every vertex is put where the rest pose has it, and
is skinned from there, so a sword in a hand is a mesh whose weights all go to that hand.

The file's nodes keep the skeleton's units and axes. Its vertices are in metres with y up, as in
glTF, and the inverse bind matrices make up the difference.
"""

import base64
import json
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from conceptors._arrays import Doubles
from conceptors._rotations import turned
from conceptors.formats._skeletal.fbx import FbxScene, affine, ask
from conceptors.formats._skeletal.glb_builder import (
    INDICES,
    GlbBuilder,
    image_type,
    in_metres,
    rigid,
)
from conceptors.formats._skeletal.gltf_file import FROM_FBX
from conceptors.formats._source import Source
from conceptors.formats._text import listed

# Engines take this many bones for a vertex.
_MOST_BONES = 4
_PLAIN: dict[str, Any] = {"name": "", "color": [0.8, 0.8, 0.8], "picture": None}


class FbxMeshes:
    """`upload` is the FBX file itself, or a zip that holds it with its pictures."""

    def __init__(self, scene: FbxScene, upload: Source) -> None:
        upload.check_bytes(len(described := ask(scene.source, "meshes")))
        self._scene, self._upload, self._found = scene, upload, json.loads(described)
        self._builder = GlbBuilder({"asset": {"version": "2.0", "generator": FROM_FBX}})
        self._joints = {node: place for place, node in enumerate(scene.armature.joints)}
        # Each node in the rest pose, in metres with y up.
        self._world = scene.armature.world(in_metres(scene.unit, scene.up))
        self._materials: dict[int | None, int] = {}
        self._textures: dict[str, int | None] = {}

    def glb(self) -> bytes | None:
        """The file, or None if no mesh is on the skeleton. What it leaves out gives warnings."""
        builder, armature, loose = self._builder, self._scene.armature, []
        parents: dict[int, int | None] = {}
        rest: dict[int | None, Doubles] = {None: np.eye(4)}
        for index in self._joints:
            rest[index] = rigid(np.linalg.inv(self._world[None]) @ self._world[index]).matrix()
            parent = armature.parents[index]
            node = builder.append("nodes", {"name": self._scene.nodes[index].name})
            builder.place(node, rigid(np.linalg.inv(rest[parent]) @ rest[index]))
            parents[node] = None if parent is None else self._joints[parent]
        for mesh in self._found["meshes"]:
            if primitives := self._primitives(mesh):
                parents[builder.mesh(mesh["name"], primitives)] = None
            else:
                loose.append(mesh["name"])
        if loose:
            self._upload.warn(f"Meshes that no bone moves were left out: {listed(loose)}.")
        if "meshes" not in builder.tree:
            return None
        if missing := [name for name, texture in self._textures.items() if texture is None]:
            self._upload.warn(
                f"The textures {listed(missing)} are not in the file as PNG or JPEG, so plain "
                "colours stand in. Embed them, or upload a zip that holds them with the FBX file."
            )
        bound = self._world[None] @ np.array([rest[index] for index in self._joints])
        builder.skin(np.linalg.inv(bound))
        builder.hang(parents)
        return b"".join(builder.pieces())

    def _primitives(self, mesh: dict[str, Any]) -> list[dict[str, Any]]:
        """One for each of its materials. None if no bone moves it."""
        points = np.reshape(mesh["points"], (-1, 3))
        if (skin := self._skin(mesh, len(points))) is None:
            return []
        matrices, joints, weights = skin
        corners = np.array(mesh["corners"], int)
        places = (turned(matrices[:, :3, :3], points) + matrices[:, :3, 3])[corners]
        triangles, faces = _triangles(np.array(mesh["faces"], int).reshape(-1, 2), places)
        is_mirrored = np.linalg.det(matrices)[corners[triangles[:, 0]], None] < 0
        triangles = np.where(is_mirrored, triangles[:, ::-1], triangles)
        normals = turned(np.linalg.pinv(matrices[:, :3, :3]).mT[corners], _each(mesh["normals"], 3))
        lengths = np.linalg.norm(normals, axis=1, keepdims=True)
        columns = {
            "POSITION": places,
            "NORMAL": np.where(lengths > 0, normals / lengths, [0, 1, 0]),
            "JOINTS_0": joints[corners],
            "WEIGHTS_0": weights[corners],
        }
        slots = np.array(mesh["face_slots"], int)[faces] if mesh["face_slots"] else 0 * faces
        primitives = []
        for slot in np.unique(slots):
            known = mesh["materials"][slot] if slot < len(mesh["materials"]) else None
            material, has_texture = self._material(known)
            own = dict(columns)
            if mesh["uvs"]:  # FBX counts rows from the bottom of a picture, and glTF from the top.
                own["TEXCOORD_0"] = _each(mesh["uvs"], 2) * [1, -1] + [0, 1]
            elif has_texture:
                own["TEXCOORD_0"] = np.zeros((len(corners), 2))
            # Beside a texture, vertex colours are mostly masks for a shader.
            if mesh["colors"] and not has_texture:
                own["COLOR_0"] = _each(mesh["colors"], 4)[:, :3].clip(0, 1)
            primitives.append(self._indexed(own, triangles[slots == slot]) | {"material": material})
        return primitives

    def _skin(self, mesh: dict[str, Any], count: int) -> tuple[Doubles, Doubles, Doubles] | None:
        """For each point its matrix into the rest pose, its joints and their weights."""
        holder, rows = self._joint_of(mesh["node"]), np.arange(count)
        matrices = np.zeros((count, 4, 4))
        joints, weights = np.zeros((count, _MOST_BONES), int), np.zeros((count, _MOST_BONES))
        for cluster in mesh["clusters"]:
            if (joint := self._joint_of(cluster["node"])) is not None:
                points, own = rows[cluster["points"]], np.maximum(cluster["weights"], 0)
                matrix = self._world[cluster["node"]] @ affine(cluster["matrix"])
                matrices[points] += own[:, None, None] * matrix
                # The joint takes the place that it has already, or else that of the lightest.
                has = (joints[points] == joint) & (weights[points] > 0)
                slots = np.where(has, -1, weights[points]).argmin(axis=1)
                own = own + (has * weights[points]).sum(axis=1)
                wins = own > weights[points, slots]
                places = points[wins], slots[wins]
                joints[places], weights[places] = joint, own[wins]
        free = ~weights.any(axis=1)
        if holder is None and free.all():
            return None
        matrices[free] = self._world[mesh["node"]] @ affine(mesh["matrix"])
        joints[free, 0], weights[free, 0] = holder or 0, 1
        return matrices / matrices[:, 3:, 3:], joints, weights / weights.sum(axis=1, keepdims=True)

    def _joint_of(self, node: int | None) -> int | None:
        """The joint that a node is or hangs from."""
        while node is not None and node not in self._joints:
            node = self._scene.nodes[node].parent
        return None if node is None else self._joints[node]

    def _indexed(self, columns: dict[str, Doubles], triangles: np.ndarray) -> dict[str, Any]:
        """A primitive in which corners that agree in everything are one vertex."""
        builder, corners = self._builder, triangles.ravel()
        rows = np.hstack([column[corners] for column in columns.values()]).astype("<f4")
        if not np.isfinite(rows).all():
            raise ValueError("a number is not finite")
        _, first, indices = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        vertices = {name: column[corners[first]] for name, column in columns.items()}
        numbered = builder.array(indices.reshape(-1, 1).astype("<u4"), "SCALAR", target=INDICES)
        return {"attributes": builder.attributes(vertices), "indices": numbered}

    def _material(self, index: int | None) -> tuple[int, bool]:
        """Its number in the GLB file, and whether it has a texture."""
        given = _PLAIN if index is None else self._found["materials"][index]
        texture = None if given["picture"] is None else self._texture(given["picture"])
        if index not in self._materials:
            # In FBX a texture takes the place of the colour, whereas glTF multiplies the two.
            base: dict[str, Any] = {"baseColorTexture": {"index": texture}}
            if texture is None:
                base = {"baseColorFactor": [*np.clip(given["color"], 0, 1).tolist(), 1]}
            surface = base | {"metallicFactor": 0, "roughnessFactor": 0.8}
            material = {"name": given["name"], "pbrMetallicRoughness": surface}
            self._materials[index] = self._builder.append("materials", material)
        return self._materials[index], texture is not None

    def _texture(self, path: str) -> int | None:
        """`path` is where the picture lay on the artist's machine. It is never opened."""
        name, builder = PureWindowsPath(path).name, self._builder
        if name not in self._textures:
            data = base64.b64decode(self._found["pictures"].get(path, ""))
            for member in self._upload.members:
                if not data and PureWindowsPath(member).name.lower() == name.lower():
                    data = self._upload.member(member)
            self._textures[name] = None
            if (kind := image_type(data)) in ("image/png", "image/jpeg"):
                view = builder.view([data], len(data))
                image = builder.append("images", {"mimeType": kind, "bufferView": view})
                self._textures[name] = builder.append("textures", {"source": image})
        return self._textures[name]


def _each(attribute: dict[str, list[Any]], width: int) -> Doubles:
    """An attribute's value at each corner."""
    return np.reshape(attribute["values"], (-1, width))[attribute["indices"]]


def _triangles(faces: np.ndarray, places: Doubles) -> tuple[np.ndarray, np.ndarray]:
    """The corners (n, 3) of triangles, and the face of each. A face is (first corner, corners).

    A face is cut into a fan from the corner that points inwards most, so it may have one dent.
    """
    triangles, owners = [np.empty((0, 3), int)], [np.empty(0, int)]
    for size in np.unique(faces[faces[:, 1] >= 3, 1]):
        own = np.flatnonzero(faces[:, 1] == size)
        outline = places[faces[own, :1] + np.arange(size)]
        edges = np.roll(outline, -1, axis=1) - outline
        normals = np.cross(outline - outline[:, :1], edges).sum(axis=1, keepdims=True)
        bends = (np.cross(np.roll(edges, 1, axis=1), edges) * normals).sum(axis=2)
        hubs = np.where(bends.min(axis=1) < 0, bends.argmin(axis=1), 0)
        fan = np.array([(0, corner, corner + 1) for corner in range(1, size - 1)])
        corners = faces[own, 0, None, None] + (hubs[:, None, None] + fan) % size
        triangles.append(corners.reshape(-1, 3))
        owners.append(np.repeat(own, len(fan)))
    return np.concatenate(triangles), np.concatenate(owners)
