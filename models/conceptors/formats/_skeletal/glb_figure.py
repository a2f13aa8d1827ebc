"""A plain figure for a skeleton that has no character: a spindle for each bone, skinned to it."""

from collections.abc import Collection

import numpy as np

from conceptors._arrays import Doubles
from conceptors._rotations import TO_Y_UP, length, to_quaternion, unit
from conceptors.formats._skeletal.glb_builder import GlbBuilder
from conceptors.motion._rig.joints import Rig

# A spindle is widest this far along, and that wide for its length; but between these widths, in
# lengths of the longest bone. A joint is a bead of the least width.
_WAIST, _GIRTH, _THINNEST, _THICKEST = 0.2, 0.12, 0.03, 0.1
# Its corners are the two ends and four around the waist. The faces turn outwards.
_FACES = np.array(
    [face for a, b in ((2, 3), (3, 4), (4, 5), (5, 2)) for face in ((0, b, a), (1, a, b))]
)
_MATERIAL = {"baseColorFactor": [0.25, 0.45, 0.8, 1], "metallicFactor": 0, "roughnessFactor": 0.8}


def figure(rig: Rig, first: Doubles, loose: Collection[int]) -> GlbBuilder:
    """A scene whose node n is joint n, posed by `first`: (joints, 7) translations and quaternions.

    No bone is drawn to the `loose` joints, which do not keep their place on their parents.
    """
    count, offsets = len(rig.joints), first[:, :3]
    builder = GlbBuilder({"asset": {"version": "2.0", "generator": "conceptor-service"}})
    for joint, own in zip(rig.joints, first.tolist(), strict=True):
        builder.append("nodes", {"name": joint.name, "translation": own[:3], "rotation": own[3:]})
    upright = to_quaternion(TO_Y_UP[rig.up]).tolist()
    top = builder.append("nodes", {"name": "Armature", "rotation": upright})
    builder.append("materials", {"name": "Figure", "pbrMetallicRoughness": _MATERIAL})

    # The skin is bound in the zero pose, with each root at the origin.
    places, bones = np.zeros((count, 3)), []
    for index, joint in enumerate(rig.joints):
        if joint.parent is not None:
            places[index] = places[joint.parent] + offsets[index]
            if index not in loose and offsets[index].any():
                bones.append((joint.parent, offsets[index]))
    longest = max((float(length(bone)[0]) for _, bone in bones), default=1.0)
    bead = np.array([0, 2 * _THINNEST * longest, 0])
    spindles = [_spindle(places[joint], bone, _WAIST, longest) for joint, bone in bones]
    spindles += [_spindle(place - bead / 2, bead, 0.5, longest) for place in places]
    # Without normals, viewers shade each face flat.
    vertices = np.array(spindles)[:, _FACES].reshape(-1, 3) @ TO_Y_UP[rig.up].T
    weights = np.tile([1.0, 0, 0, 0], (len(vertices), 1))
    joints = weights * np.c_[np.repeat([*(j for j, _ in bones), *range(count)], _FACES.size)]
    columns = {"POSITION": vertices, "JOINTS_0": joints, "WEIGHTS_0": weights}
    mesh = builder.mesh("Figure", [{"attributes": builder.attributes(columns), "material": 0}])
    parents = {i: top if own.parent is None else own.parent for i, own in enumerate(rig.joints)}
    builder.hang({**parents, top: None, mesh: None})
    unbind = np.tile(np.eye(4), (count, 1, 1))
    unbind[:, :3, :3], unbind[:, :3, 3] = TO_Y_UP[rig.up].T, -places
    builder.skin(unbind)
    return builder


def _spindle(start: Doubles, bone: Doubles, waist: float, longest: float) -> Doubles:
    radius = np.clip(_GIRTH * length(bone), _THINNEST * longest, _THICKEST * longest)
    side = radius * unit(np.cross(bone, np.eye(3)[np.abs(bone).argmin()]))
    other = np.cross(unit(bone), side)
    around = waist * bone + np.array([side, other, -side, -other])
    return start + np.vstack([np.zeros(3), bone, around])
