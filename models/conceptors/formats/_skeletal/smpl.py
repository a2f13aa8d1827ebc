"""SMPL, SMPL-H and SMPL-X parameters, in an NPZ file as AMASS stores them.

The body models are licensed and are not used. The order of their joints is public; the offsets
here are round figures for an adult of 1.72 m, in a T-pose that faces +z with +y up.
"""

import numpy as np

from conceptors._arrays import MIN_FRAMES, Doubles
from conceptors._errors import FormatError
from conceptors._pattern import Pattern
from conceptors._rotations import from_vector
from conceptors.formats._arrays.npy import npz_arrays
from conceptors.formats._skeletal.armature import Armature, Node, Transform
from conceptors.formats._source import Source
from conceptors.motion._rig.skeleton import Skeleton

_RATE_KEYS = ("mocap_framerate", "mocap_frame_rate")
# Other tools that write these parameters have their own names for it.
_OTHER_RATE_KEYS = ("fps", "frame_rate", "framerate")
_SIDES = {"left": 1, "right": -1}
# Rows of (name, parent, offset in metres). A row with "*" stands for the left, then the right.
_Row = tuple[str, str, tuple[float, float, float]]
_BODY: tuple[_Row, ...] = (
    ("pelvis", "", (0, 0, 0)),
    ("*_hip", "pelvis", (0.07, -0.09, 0)),
    ("spine1", "pelvis", (0, 0.11, -0.02)),
    ("*_knee", "*_hip", (0.035, -0.38, 0)),
    ("spine2", "spine1", (0, 0.135, 0.01)),
    ("*_ankle", "*_knee", (-0.01, -0.41, -0.04)),
    ("spine3", "spine2", (0, 0.055, 0.02)),
    ("*_foot", "*_ankle", (0.03, -0.055, 0.12)),
    ("neck", "spine3", (0, 0.21, -0.035)),
    ("*_collar", "spine3", (0.075, 0.115, -0.025)),
    ("head", "neck", (0, 0.08, 0.05)),
    ("*_shoulder", "*_collar", (0.105, 0.035, -0.015)),
    ("*_elbow", "*_shoulder", (0.26, -0.015, -0.025)),
    ("*_wrist", "*_elbow", (0.255, 0.01, 0)),
)
_PALMS: tuple[_Row, ...] = (("*_hand", "*_wrist", (0.085, -0.01, -0.01)),)
_FACE: tuple[_Row, ...] = (
    ("jaw", "head", (0, 0, 0.01)),
    ("*_eye", "head", (0.03, 0.06, 0.07)),
)
# Each finger's offset from the wrist, and that of its second and third joints.
_FINGERS = {
    "index": ((0.095, -0.005, 0.02), (0.028, 0, 0.002)),
    "middle": ((0.1, -0.005, 0), (0.03, 0, -0.002)),
    "pinky": ((0.08, -0.01, -0.04), (0.018, 0, -0.01)),
    "ring": ((0.09, -0.005, -0.025), (0.027, 0, -0.005)),
    "thumb": ((0.035, -0.015, 0.025), (0.022, -0.003, 0.018)),
}
_HANDS: tuple[_Row, ...] = tuple(
    (
        f"{side}_{finger}{count}",
        f"{side}_{finger}{count - 1}" if count > 1 else f"{side}_wrist",
        (sign * x, y, z),
    )
    for side, sign in _SIDES.items()
    for finger, (knuckle, bone) in _FINGERS.items()
    for count, (x, y, z) in enumerate((knuckle, bone, bone), 1)
)
# By the number of values in a frame of `poses`.
_MODELS = {
    72: ("SMPL", _BODY + _PALMS),
    156: ("SMPL-H", _BODY + _HANDS),
    165: ("SMPL-X", _BODY + _FACE + _HANDS),
}
# How far the lowest joint may be from z = 0, in metres, for that to be the floor.
_NEAR_FLOOR = 0.3


def is_smpl(source: Source) -> bool:
    """With `variable`, the caller asks for one of the arrays as a table."""
    keys = {member.removesuffix(".npy") for member in source.members}
    if source.options.variable or "poses" not in keys or keys.isdisjoint(("trans", *_RATE_KEYS)):
        return False
    poses = npz_arrays(source)[0].get("poses", np.zeros(0))
    return poses.shape[1:] in [shape for n in _MODELS for shape in ((n,), (n // 3, 3))]


def read_smpl(source: Source) -> Pattern:
    arrays, name = npz_arrays(source)[0], source.name
    frames, width = len(arrays["poses"]), int(np.prod(arrays["poses"].shape[1:]))
    source.limits.check_shape(name, frames, width + 3)
    if frames < MIN_FRAMES:  # too short, as Pattern will say
        return Pattern(name, np.zeros((frames, 1)))
    model, rows = _MODELS[width]
    warnings = [
        f"These are {model} parameters. The body model is licensed, so the skeleton has its "
        "joints but average proportions of our own, whatever the performer's shape (betas)."
    ]
    poses = _numbers(name, "poses", arrays["poses"], (frames, width)).reshape(frames, -1, 3)
    if "trans" not in arrays:
        warnings.append('The file has no "trans", so the pelvis stays at the origin.')
    travel = _numbers(name, "trans", arrays.get("trans", np.zeros((frames, 3))), (frames, 3))
    rate = source.options.frame_rate or _frame_rate(name, arrays)
    if rate is None:
        warnings.append('The file has no "mocap_framerate", so the frame rate is unknown.')

    nodes = _nodes(rows)
    upright = from_vector(poses[:, 0])[:, :, 1].mean(axis=0)

    def clip(up: int) -> tuple[Skeleton, Doubles]:
        rig, values = Armature(source, nodes, [], up).clip(
            lambda index: nodes[index].default._replace(
                rotation=from_vector(poses[:, index]), **({} if index else {"translation": travel})
            ),
            frames,
        )
        return Skeleton(rig), values

    # AMASS has z up. Other tools fill the same keys with y up, which looks like lying in mid-air.
    skeleton, values = clip(2)
    if upright[1] > np.abs(upright[[0, 2]]).max():
        heights = skeleton.positions(values[:: -(-frames // 100)])[..., 2]
        on_floor = np.abs(heights.min(axis=1)).max() < _NEAR_FLOOR and travel[:, 2].min() > 0
        if not on_floor:
            skeleton, values = clip(1)
            warnings.append("The body stands along y, so y is taken to be up, not z as in AMASS.")
    return Pattern(name, values, skeleton.channels, rate, skeleton, warnings)


def _nodes(rows: tuple[_Row, ...]) -> list[Node]:
    nodes: list[Node] = []
    places: dict[str, int] = {}
    for name, parent, (x, y, z) in rows:
        for side, sign in _SIDES.items() if "*" in name else [("", 1)]:
            own, above = name.replace("*", side), places.get(parent.replace("*", side))
            at_rest = Transform(
                np.array([[sign * x, y, z]], float), np.eye(3)[None], np.ones((1, 3))
            )
            places[own] = len(nodes)
            nodes.append(Node(own, above, at_rest, is_bone=True, is_animated=True, is_thing=False))
    return nodes


def _numbers(name: str, key: str, array: np.ndarray, shape: tuple[int, int]) -> Doubles:
    if (
        array.dtype.kind not in "fiu"
        or array.shape[:1] != shape[:1]
        or array.size != np.prod(shape)
    ):
        raise FormatError(
            f'In "{name}", "{key}" has shape {array.shape} and type {array.dtype.name}; SMPL '
            f"parameters need numbers of shape {shape}."
        )
    values = array.astype(np.float64).reshape(shape)
    wild = ~(np.abs(values) < 1e9).all(axis=1)
    if wild.any():
        raise FormatError(
            f'In "{name}", "{key}" has a value that is missing or far too large in frame '
            f"{wild.argmax()}, counted from 0. Fit that frame again, or cut it out."
        )
    return values


def _frame_rate(name: str, arrays: dict[str, np.ndarray]) -> float | None:
    key = next((key for key in (*_RATE_KEYS, *_OTHER_RATE_KEYS) if key in arrays), None)
    if key is None:
        return None
    given = arrays[key]
    if given.size != 1 or given.dtype.kind not in "fiu" or not 0.01 <= given.item() <= 1e6:
        raise FormatError(f'In "{name}", "{key}" should be one number of frames a second.')
    # Some rates come from a frame time in 32 bits, as 120.00005 does.
    return round(float(given.item()), 3)
