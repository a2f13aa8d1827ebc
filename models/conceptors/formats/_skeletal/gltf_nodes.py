"""What a glTF file's skins say of its bones: where each was bound, and what it moves."""

from collections.abc import Collection
from contextlib import suppress

import numpy as np

from conceptors._arrays import Doubles
from conceptors.formats._skeletal.gltf_file import GltfFile, Primitive, Skin

# So many vertices of a mesh show which bones move it, and where.
_VERTICES = 50_000
_ATTRIBUTES = {"POSITION": "VEC3", "JOINTS_0": "VEC4", "WEIGHTS_0": "VEC4"}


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


def skin_centres(file: GltfFile, hidden: Collection[int]) -> dict[int, Doubles]:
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
