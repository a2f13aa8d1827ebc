"""The nodes of a glTF file: which are bones, where each was bound, what it moves, and its role."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from conceptors._arrays import Doubles
from conceptors._rotations import from_quaternion
from conceptors.formats._skeletal import gltf_file
from conceptors.formats._skeletal.armature import SceneNode, Transform
from conceptors.formats._skeletal.gltf_file import FROM_FBX, PATHS, GltfFile, Primitive, Skin
from conceptors.motion._retarget.joint_roles import ROLES
from conceptors.motion._retarget.names import FINGERS, SIDES

# So many vertices of a mesh show which bones move it, and where.
_VERTICES = 50_000
_ATTRIBUTES = {"POSITION": "VEC3", "JOINTS_0": "VEC4", "WEIGHTS_0": "VEC4"}
# These state a joint map: VRM 1.0 and 0.x for characters, and VRMA for animations.
_VRM = ("VRMC_vrm", "VRMC_vrm_animation", "VRM")
# VRM 0.x has the last three of these in a thumb, and 1.0 all but the third.
_PHALANGES = ("metacarpal", "proximal", "intermediate", "distal")


def scene_nodes(file: GltfFile) -> list[SceneNode]:
    document, nodes = file.document, file.document.nodes
    parents: dict[int, int] = {}
    for index, node in enumerate(nodes):
        for child in node.children:
            if parents.setdefault(child, index) != index:
                raise file.damaged(f"node {child} has two parents, or the nodes form a cycle")
    human = _human_bones(document.extensions or {}, len(nodes))
    bones = {index for skin in document.skins for index in skin.joints}
    bones.update(human.values())
    targets = [channel.target for own in document.animations for channel in own.channels]
    animated = {to.node for to in targets if to.path in PATHS and to.node is not None}
    hidden = _in_other_scenes(document, bones or animated)
    roles, skin = _roles_of(human), _skin_centres(file, hidden)
    if file.json["asset"].get("generator") == FROM_FBX:
        skin = {}  # Its bones must hang together as they did when it was read as FBX.
    rotations = from_quaternion(np.array([node.rotation for node in nodes]).reshape(-1, 4))
    return [
        SceneNode(
            name=node.name or "",
            parent=parents.get(index),
            default=_default(node, rotations[index]),
            is_bone=index in bones and index not in hidden,
            is_animated=index in animated and node.camera is None and index not in hidden,
            is_thing=node.mesh is not None or node.camera is not None,
            is_hidden=index in hidden,
            role=roles.get(index),
            skin=skin.get(index),
        )
        for index, node in enumerate(nodes)
    ]


def bind_matrices(file: GltfFile, skin: Skin) -> dict[int, Doubles]:
    """Each joint's 4 × 4 matrix in the mesh's space."""
    if skin.inverse_bind_matrices is None:
        return {}
    inverses = file.numbers(skin.inverse_bind_matrices, "MAT4")
    if len(inverses) < len(skin.joints):
        raise file.damaged("a skin has fewer bind matrices than joints")
    file.spend(2**10 * len(skin.joints))  # Any number of skins can share the matrices.
    matrices = np.linalg.pinv(inverses[: len(skin.joints)].reshape(-1, 4, 4).swapaxes(1, 2))
    return dict(zip(skin.joints, matrices, strict=True))


def _in_other_scenes(document: gltf_file.Document, wanted: set[int]) -> set[int]:
    """The nodes outside the default scene, or if that has none of `wanted` the first that has."""
    if len(document.scenes) < 2:
        return set()

    def below(scenes: Sequence[gltf_file.Roots], seen: set[int]) -> set[int]:
        found, waiting = set[int](), [node for scene in scenes for node in scene.nodes]
        while waiting:
            if (node := waiting.pop()) not in found and node not in seen:
                found.add(node)
                waiting += document.nodes[node].children
        return found

    barren = set[int]()
    for scene in (*document.scenes[document.scene or 0 :][:1], *document.scenes):
        if wanted & (shown := below([scene], barren)):
            return below(document.scenes, shown | barren)
        barren |= shown
    return set()


def _default(node: gltf_file.GltfNode, rotation: Doubles) -> Transform:
    if node.matrix is not None:
        return Transform.of(np.reshape(node.matrix, (4, 4)).T)
    return Transform(np.array([node.translation], float), rotation[None], np.array([node.scale]))


def _skin_centres(file: GltfFile, hidden: Collection[int]) -> dict[int, Doubles]:
    """For each node that moves a part of a mesh, the middle of that part in the node's space."""
    document, found, sums = file.document, dict[int, Doubles](), dict[int, Doubles]()
    shown = [node for index, node in enumerate(document.nodes) if index not in hidden]
    for mesh, number in dict.fromkeys((node.mesh, node.skin) for node in shown):
        if mesh is not None and number is not None:
            for part in document.meshes[mesh].primitives:
                own = _weighted(file, part, len(document.skins[number].joints))
                sums[number] = sums.get(number, 0.0) + own
    for number, total in sums.items():
        bound = bind_matrices(file, document.skins[number])
        for joint, own in zip(document.skins[number].joints, total, strict=True):
            if own[3] > 0 and joint not in found:
                found[joint] = (np.linalg.pinv(bound.get(joint, np.eye(4))) @ own / own[3])[:3]
    # A rigid part counts for the bone that it hangs from.
    rigid = {i for i, own in enumerate(document.nodes) if own.mesh is not None and own.skin is None}
    holders = (i for i, own in enumerate(document.nodes) if not rigid.isdisjoint(own.children))
    return dict.fromkeys(holders, np.zeros(3)) | found if found else {}


def _weighted(file: GltfFile, part: Primitive, joints: int) -> Doubles:
    """For each joint of a skin, the sum of its vertices (x, y, z, 1) times their weights."""
    file.spend(32 * joints)
    total = np.zeros((joints, 4))
    with suppress(LookupError, ValueError):  # A faulty mesh is no reason to refuse the skeleton.
        points, owners, weights = (
            file.excerpt(part.attributes[name], kind, _VERTICES)
            for name, kind in _ATTRIBUTES.items()
        )
        points = np.column_stack([points, np.ones(len(points))])
        np.add.at(total, owners.astype(int), weights[..., None] * points[:, None])
    return total if np.isfinite(total).all() else np.zeros_like(total)


def _human_bones(extensions: dict[str, Any], nodes: int) -> dict[str, int]:
    """The node of each VRM bone, by names such as "left_upper_leg", less any faulty entries."""
    match next((extensions[name] for name in _VRM if name in extensions), None):
        case {"humanoid": {"humanBones": dict(bones)}}:
            entries = list(bones.items())
        case {"humanoid": {"humanBones": list(bones)}}:
            entries = [(bone.get("bone"), bone) for bone in bones if isinstance(bone, dict)]
        case _:
            entries = []
    return {
        re.sub("([A-Z])", r"_\1", str(name)).lower(): node
        for name, entry in entries
        # Version 0.x gives a bone that the character lacks the node −1.
        if isinstance(entry, dict) and type(node := entry.get("node")) is int and 0 <= node < nodes
    }


def _roles_of(bones: dict[str, int]) -> dict[int, str]:
    """The role of each node that has one."""
    bones = bones | ({"chest": bones["upper_chest"]} if "upper_chest" in bones else {})
    for finger in (f"{side}_{finger}" for side in SIDES for finger in FINGERS):
        chain = [bones[name] for part in _PHALANGES if (name := f"{finger}_{part}") in bones]
        bones |= {f"{finger}_{count}": node for count, node in enumerate(chain, 1)}
    return {bones[role]: role for role in reversed(ROLES) if role in bones}
