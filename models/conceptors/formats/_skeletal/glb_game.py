"""A GLB file as game engines want it: in metres, with no scale on a bone, under one root bone.

A character's own file may have none of this. So each joint's node is set anew to its place in the
rest pose, and what hangs from it or is bound to it takes over its scale.
"""

import io
from typing import Any

import numpy as np

from conceptors._arrays import Doubles
from conceptors._rotations import to_quaternion, turned
from conceptors.formats._skeletal.armature import Transform
from conceptors.formats._skeletal.glb_builder import in_metres, rigid, without_animations
from conceptors.formats._skeletal.glb_figure import figure
from conceptors.formats._skeletal.glb_writer import Tracks, animate, opened
from conceptors.formats._skeletal.gltf import GltfScene
from conceptors.formats._skeletal.helper_bones import HelperBones
from conceptors.motion._retarget.character import Character, glb_of
from conceptors.motion._rig.joints import Rig, UniqueNames, above
from conceptors.motion._rig.posing import in_parents

# Positions (joints, frames, 3) and rotations (joints, frames, 3, 3), or those of the root alone.
Pose = tuple[Doubles, Doubles]
Parents = dict[int, int | None]

# A joint that the hips hang from marks the floor if it is below this share of their height.
_LOW = 0.3
# Such a joint can serve as the root bone if it is within this many metres of the origin.
_AT_ORIGIN = 1e-3


class GameFile:
    """Poses are those of `rig` in the world, in metres with y up and the floor at 0.

    `sample` is any such pose in which the body stands, and `unit` one of the rig's, in metres.
    """

    def __init__(
        self, character: Character | None, rig: Rig, hips: int, sample: Pose, unit: float
    ) -> None:
        self._rig, self._unit, self._helpers = rig, unit, None
        heights = sample[0][:, :, 1].mean(axis=1)
        # The joints that mark the floor, which keep their rest pose on the root bone.
        self._grounded = [j for j in above(rig, hips)[:-1] if heights[j] < _LOW * heights[hips]]
        if character and (glb := glb_of(character)):
            scene, space = opened(glb, character), in_metres(unit, rig.up)
            self._helpers = HelperBones(character, scene.armature, rig, space[:3, :3])
            self._node_of = {joint: node for node, joint in scene.armature.joints.items()}
        else:
            scene, space = opened(self._plain_figure(hips, sample)), np.eye(4)
            if character:
                self._helpers = HelperBones(character, None, rig, in_metres(unit, rig.up)[:3, :3])
            self._node_of = {joint: joint for joint in range(len(rig.joints))}
        self._builder = without_animations(scene.file)
        self._nodes = self._builder.tree["nodes"]

        # Each node in the rest pose: as the file has it, and as it will be if it is a joint.
        self._world = world = scene.armature.world(space)
        self._rest = np.tile(np.eye(4), (len(rig.joints), 1, 1))
        for joint, index in self._node_of.items():
            self._rest[joint] = rigid(world[index]).matrix()
        # For each joint's node, what it loses by that.
        self._scales = {
            i: np.linalg.solve(self._rest[j], world[i]) for j, i in self._node_of.items()
        }

        self._root = self._find_root()
        self._builder.hang(self._seat_joints() | self._seat_others(scene))
        self._rebind(scene)

    def name_of(self, joint: int) -> str:
        """Its node's name. An end site has no node in a character, so its parent stands in."""
        joint = [own for own in above(self._rig, joint) if own in self._node_of][-1]
        return self._nodes[self._node_of[joint]]["name"]

    def local(self, pose: Pose, root: Pose) -> Pose:
        """The transforms of the joints' nodes, below a root bone that moves as `root` does."""
        positions, rotations = pose[0].copy(), pose[1].copy()
        if self._helpers:
            self._helpers.carry(positions, rotations, root)
        positions, rotations = turned(root[1].mT, positions - root[0]), root[1].mT @ rotations
        positions[self._grounded] = self._rest[self._grounded, None, :3, 3]
        rotations[self._grounded] = np.eye(3)
        return in_parents(self._rig, positions, rotations @ self._rest[:, None, :3, :3])

    def add(self, name: str, extras: dict[str, Any], rate: float, local: Pose, root: Pose) -> None:
        """Add an animation. `local` is from the method of that name."""
        keys = {node: (local[0][j], local[1][j]) for j, node in self._node_of.items()}
        _, axes = keys.get(self._root, (None, np.eye(3)))
        keys[self._root] = root[0], root[1] @ axes
        rows = np.array([np.hstack([place, to_quaternion(turn)]) for place, turn in keys.values()])
        tracks = Tracks(io.BytesIO(), rows.shape[1], [rows])
        animate(self._builder, list(keys), tracks, rate, name=name, extras=extras)

    def finish(self, warnings: list[str]) -> bytes:
        extras = {"root": self._nodes[self._root]["name"], "unit": self._unit, "warnings": warnings}
        self._builder.tree["scenes"][0]["extras"] = extras
        return b"".join(self._builder.pieces())

    def _plain_figure(self, hips: int, sample: Pose) -> bytes:
        """In the zero pose, with the hips above the origin."""
        rig = self._rig.changed(up=1)
        pose = np.zeros((len(rig.joints), 7))
        pose[:, :3], pose[:, 6] = in_parents(rig, *sample)[0][:, 0], 1
        pose[above(rig, hips), :3] = 0
        pose[hips, 1] = sample[0][hips, :, 1].mean()
        return b"".join(figure(rig, pose, above(rig, hips)).pieces())

    def _find_root(self) -> int:
        """The node of the root bone: the character's own if it has one, or else a new one."""
        is_alone = all(joint.parent is not None for joint in self._rig.joints[1:])
        if is_alone and 0 in self._grounded and np.abs(self._rest[0, :3, 3]).max() < _AT_ORIGIN:
            return self._node_of[0]
        taken = UniqueNames(str(node.get("name")) for node in self._nodes)
        return self._builder.append("nodes", {"name": taken.new("root")})

    def _seat_joints(self) -> Parents:
        """Put the joints' nodes into the rest pose, to hang together as in the rig."""
        parents: Parents = {self._root: None}
        for joint, index in self._node_of.items():
            node, parent = self._nodes[index], self._rig.joints[joint].parent
            node["name"] = node.get("name") or self._rig.joints[joint].name
            parents.setdefault(index, self._root if parent is None else self._node_of[parent])
            back = np.eye(4) if parent is None else np.linalg.inv(self._rest[parent])
            self._builder.place(index, rigid(back @ self._rest[joint]))
            if mesh := self._take_mesh(index):  # It needs a node of its own, to have the scale.
                part, is_skinned = self._builder.append("nodes", mesh), "skin" in mesh
                parents[part] = None if is_skinned else index
                self._place(part, np.eye(4) if is_skinned else self._scales[index])
        return parents

    def _seat_others(self, scene: GltfScene) -> Parents:
        """Keep all other nodes where they were, such as that of a sword in a hand."""
        parents: Parents = {}
        # Bones that are no joints, such as a rig's controls, must share a root with the others.
        with_bones: set[int | None] = set()
        for index in reversed(self._world):
            if index is None or index in self._scales:
                continue
            node = scene.nodes[index]
            parents[index] = node.parent
            if node.is_hidden:  # The baked file has one scene.
                self._take_mesh(index)
            elif node.is_bone or index in with_bones:
                with_bones |= {index, node.parent}
            if "skin" in self._nodes[index] and "children" not in self._nodes[index]:
                parents[index] = None  # Its bones alone place a skinned mesh.
                self._place(index, np.eye(4))
            elif node.parent is None:
                parents[index] = self._root if index in with_bones else None
                self._place(index, self._world[index])
            elif node.parent in self._scales:
                self._place(index, self._scales[node.parent] @ node.default.matrix())
        return parents

    def _take_mesh(self, index: int) -> dict[str, Any]:
        node = self._nodes[index]
        return {key: node.pop(key) for key in ("mesh", "skin", "weights") if key in node}

    def _place(self, index: int, matrix: Doubles) -> None:
        self._builder.place(index, Transform.of(matrix))

    def _rebind(self, scene: GltfScene) -> None:
        """Keep each skin where it was on its bones, and make the root one of them."""
        file = scene.file
        for given, skin in zip(file.document.skins, file.json.get("skins", []), strict=True):
            if not (joints := given.joints):
                raise file.damaged("a skin has no joints")
            if scene.nodes[joints[0]].is_hidden:
                continue
            unbind = np.tile(np.eye(4), (len(joints), 1, 1))
            if given.inverse_bind_matrices is not None:
                stored = file.numbers(given.inverse_bind_matrices, "MAT4")
                unbind = stored[: len(joints)].reshape(-1, 4, 4).mT
            matrices = np.array([self._scales.get(index, np.eye(4)) for index in joints]) @ unbind
            if self._root not in joints:
                root = self._rest[0] if self._root in self._scales else np.eye(4)
                own = np.linalg.solve(root, self._world[joints[0]] @ unbind[0])
                skin["joints"], matrices = [*joints, self._root], np.vstack([matrices, [own]])
            skin["skeleton"] = self._root
            skin["inverseBindMatrices"] = self._builder.matrices(matrices)
