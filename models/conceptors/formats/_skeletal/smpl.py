"""SMPL, SMPL-H and SMPL-X parameters in an NPZ or .smpl file, from AMASS or from a video tool.

The body models are licensed and are not used. The order of their joints is public; the offsets
here are round figures for an adult of 1.72 m, in a T-pose that faces +z with +y up.
"""

import re

import numpy as np

from conceptors._arrays import MIN_FRAMES, Doubles
from conceptors._errors import NO_MOTION, FormatError
from conceptors._rotations import from_vector
from conceptors.formats._arrays.npy import npz_arrays
from conceptors.formats._skeletal.armature import Armature, SceneNode, Transform
from conceptors.formats._source import Source
from conceptors.formats._table import RigMotion
from conceptors.motion._rig.channels import sampled
from conceptors.motion._rig.joints import Rig
from conceptors.motion._rig.skeleton import Skeleton

# Arrays are known by their names in lower case and without underscores.
_RATE_KEYS = ("mocapframerate", "fps", "framerate")
_TRAVEL_KEYS = ("trans", "transl", "bodytranslation")
_ROOTS = ("globalorient", "rootorient")
_SHAPE_KEYS = ("betas", "shapeparameters", "smplversion")
# The parts of a pose, where they are stored apart: each array, and the first joint that it turns.
_PARTS = {
    **dict.fromkeys(_ROOTS, "pelvis"),
    **dict.fromkeys(("bodypose", "posebody"), "left_hip"),
    **dict.fromkeys(("headpose", "jawpose", "posejaw"), "jaw"),
    **dict.fromkeys(("leyepose", "poseeye"), "left_eye"),
    "reyepose": "right_eye",
    **dict.fromkeys(("lefthandpose", "posehand"), "left_index1"),
    "righthandpose": "right_index1",
}
_SIDES = {"left": 1, "right": -1}
# Rows of (name, parent, offset in metres). A row with "*" stands for the left, then the right.
_JointRow = tuple[str, str, tuple[float, float, float]]
_BODY: tuple[_JointRow, ...] = (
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
_PALMS: tuple[_JointRow, ...] = (("*_hand", "*_wrist", (0.085, -0.01, -0.01)),)
_FACE: tuple[_JointRow, ...] = (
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
_HANDS: tuple[_JointRow, ...] = tuple(
    (
        f"{side}_{finger}{count}",
        f"{side}_{finger}{count - 1}" if count > 1 else f"{side}_wrist",
        (sign * x, y, z),
    )
    for side, sign in _SIDES.items()
    for finger, (knuckle, bone) in _FINGERS.items()
    for count, (x, y, z) in enumerate((knuckle, bone, bone), 1)
)
# By the number of joints. Tools that leave out the hands keep the first 22, which all models share.
_MODELS = {22: _BODY, 24: _BODY + _PALMS, 52: _BODY + _HANDS, 55: _BODY + _FACE + _HANDS}
# A model's origin is in its chest, and `trans` moves that. The pelvis is this far from there, along
# the file's axes however the body is turned. The performer's shape changes it by a few centimetres.
_PELVIS = {"SMPL": (0, -0.23, 0.03), "SMPL-H": (0, -0.23, 0.03), "SMPL-X": (0, -0.35, 0.01)}
# The rate at which video tools work, which they do not write down.
_VIDEO_RATE = 30.0
# In metres: how far the lowest joint may be from a floor, and the least height of a lying pelvis.
_NEAR_FLOOR, _LYING = 0.3, 0.05
# Our proportions put the feet nearer than this to where the performer's were.
_SUNK = 0.15
# An axis scores up to 1 as the vertical if the body stands along it. It scores more if the body is
# on its floor, since the body may lie there, and a little if it is usual for such a file.
_ON_FLOOR, _USUAL = 1.2, 0.3


def is_smpl(source: Source) -> bool:
    """With `variable`, the caller asks for one of the arrays as a table."""
    keys = {_key(member.removesuffix(".npy")) for member in source.members}
    if source.options.variable or keys.isdisjoint(("poses", *_PARTS, *_SHAPE_KEYS)):
        return False
    arrays = _arrays(source)
    if "poses" in arrays:
        is_marked = not keys.isdisjoint((*_TRAVEL_KEYS, "mocapframerate", *_SHAPE_KEYS))
        return is_marked and _joints(arrays["poses"]) in _MODELS
    if (body := arrays.get("bodypose", arrays.get("posebody"))) is not None:
        return "smplversion" in keys or _joints(body) + (not keys.isdisjoint(_ROOTS)) in _MODELS
    return "smplversion" in keys or keys >= {"betas", "gender"}


def read_smpl(source: Source) -> RigMotion:
    arrays, name = _arrays(source), source.name
    model, nodes, turns = _pose(source, arrays)
    if (frames := len(turns[0])) < MIN_FRAMES:  # `finish_clip` refuses it as too short.
        return RigMotion(Armature(source, nodes, [{}], 1).rig, np.zeros((frames, 1)), None)
    if key := next((key for key in _TRAVEL_KEYS if key in arrays), None):
        travel = _numbers(name, key, arrays[key], (frames, 3)) + _PELVIS[model]
    else:
        travel = np.zeros((frames, 3))
        source.warn('The file has no "trans", so the pelvis stays at the origin.')
    rate = source.options.frame_rate or _frame_rate(name, arrays)
    if rate is None and "globalorient" in arrays:
        rate = _VIDEO_RATE
        source.warn(f"The file states no frame rate, so {rate:g} was taken, as for video.")
    elif rate is None:
        source.warn('The file has no "mocap_framerate", so the frame rate is unknown.')

    def clip(up: int, flip: Doubles, frames: slice) -> tuple[Rig, Doubles]:
        def local(index: int) -> Transform:
            own = nodes[index].default
            own = own._replace(rotation=turns[index][frames]) if index in turns else own
            return (
                own if index else Transform(travel[frames] @ flip, flip @ own.rotation, own.scale)
            )

        # An empty skin says that the nodes are in their rest pose.
        return Armature(source, nodes, [{}], up).clip(local, len(travel[frames]))

    rig, some = clip(1, np.eye(3), slice(None, None, -(-frames // 100)))
    usual = 2 if arrays.keys() & {"poses", "rootorient"} else 1
    scores = _up_scores(Skeleton(rig).positions(some), turns[0][:, :, 1].mean(axis=0), usual)
    if source.options.up_axis is not None:
        scores[:, np.arange(3) != "xyz".index(source.options.up_axis)] = -np.inf
    is_down, up = divmod(int(scores.argmax()), 3)
    # A skeleton's up axis has no sign, so a body that hangs along it is turned over.
    about = int(up == 0)
    flip = np.diag(np.where(np.arange(3) == about, 1.0, -1.0)) if is_down else np.eye(3)
    if is_down:
        source.warn(
            f"The body stands along −{'xyz'[up]}, as a camera may see it. It was turned by 180° "
            f"about {'xyz'[about]}, so that {'xyz'[up]} is up."
        )
    elif up != usual and source.options.up_axis is None:
        source.warn(f"By how the body stands, {'xyz'[up]} is up, and not {'xyz'[usual]}.")
    rig, values = clip(up, flip, slice(None))
    depth = -np.median(Skeleton(rig).positions(sampled(values))[..., up].min(axis=1))
    if key and depth > _SUNK:
        source.warn(
            f"The feet are about {depth:.2f} m below 0, where the file puts them. A character "
            "will still stand on its own floor."
        )
    return RigMotion(rig, values, rate)


def _key(name: str) -> str:
    return re.split("[./]", name)[-1].replace("_", "").lower()


def _arrays(source: Source) -> dict[str, np.ndarray]:
    """GVHMR has the motion twice. That in the world's axes replaces that in the camera's."""
    arrays = npz_arrays(source)[0]
    return {_key(key): arrays[key] for key in sorted(arrays, key=lambda key: "incam" not in key)}


def _joints(array: np.ndarray) -> int:
    """How many rotations each frame has, as vectors or as matrices; 0 if it holds other things."""
    if array.ndim == 4 and array.shape[2:] == (3, 3):
        return array.shape[1]
    is_vectors = array.shape[2:] == (3,) or (array.ndim == 2 and array.shape[1] % 3 == 0)
    return int(np.prod(array.shape[1:])) // 3 if is_vectors else 0


def _pose(
    source: Source, arrays: dict[str, np.ndarray]
) -> tuple[str, list[SceneNode], dict[int, Doubles]]:
    """The model, its joints, and the rotations (frames, 3, 3) of those that the file turns."""
    name, parts = source.name, {key: _PARTS[key] for key in _PARTS if key in arrays}
    if (body := next((k for k in ("poses", "bodypose", "posebody") if k in arrays), None)) is None:
        raise source.error("holds no motion, only the shape of a body.", subcode=NO_MOTION)
    if body == "poses" or parts.keys().isdisjoint(_ROOTS):
        parts = {body: "pelvis"} if body == "poses" else parts | {body: "pelvis"}
    if (count := _joints(arrays[body]) + (parts[body] != "pelvis")) not in _MODELS:
        raise source.error("is of a body model that is not read. Export it as SMPL-X.")
    # Hands may come as a few principal components, which mean nothing without the body model.
    sizes = {"lefthandpose": 15, "righthandpose": 15, "posehand": 30}
    if unread := [key for key in parts if key in sizes and _joints(arrays[key]) != sizes[key]]:
        parts = {key: first for key, first in parts.items() if key not in unread}
    if count == 22 and not {"pelvis", "left_hip"}.issuperset(parts.values()):
        count = 55 if {"jaw", "left_eye", "right_eye"} & set(parts.values()) else 52
    # In a .smpl file, version 2 is SMPL-X, and 3 is SUPR, which is built like it.
    stated = str(arrays.get("smplversion", arrays.get("surfacemodeltype", "")))
    is_x = count == 55 or re.search("^[23]$|smplx", stated) or (count == 22 and "transl" in arrays)
    model = "SMPL-X" if is_x else "SMPL-H" if count == 52 else "SMPL"
    source.warn(
        f"These are {model} parameters. The body model is licensed, so the skeleton has its "
        "joints but average proportions of our own, whatever the performer's shape (betas)."
    )
    if unread:
        source.warn("The hands are not stored as a rotation for each joint, and are left out.")

    nodes, turns, frames = _nodes(_MODELS[count]), {}, len(arrays[body])
    source.check_shape(frames, 3 * count + 3)
    places = {node.name: index for index, node in enumerate(nodes)}
    for key, first in parts.items():
        array, joints = arrays[key], max(_joints(arrays[key]), 1)
        values = _numbers(name, key, array, (frames, joints * (9 if array.ndim == 4 else 3)))
        each = values.reshape(frames, joints, *array.shape[2:] or (3,)).swapaxes(0, 1)
        for index, own in enumerate(each, places.get(first, count)):
            turns[index] = own if own.ndim == 3 else from_vector(own)
    return model, nodes, turns


def _up_scores(positions: Doubles, upright: Doubles, usual: int) -> Doubles:
    """For +x, +y and +z, and in a second row −x, −y and −z. `upright` is the pelvis's mean y."""
    on_floor = np.abs(positions.min(axis=1)).max(axis=0) < _NEAR_FLOOR
    on_floor &= (positions[:, 0].min(axis=0) > _LYING) & [False, True, True]
    scores = np.array([upright + _ON_FLOOR * on_floor + _USUAL * (np.arange(3) == usual), -upright])
    # No tool has x up or z down, so such a body is lying or standing on its head.
    scores[[0, 1, 1], [0, 0, 2]] -= 1
    return scores


def _nodes(rows: tuple[_JointRow, ...]) -> list[SceneNode]:
    nodes: list[SceneNode] = []
    places: dict[str, int] = {}
    for name, parent, (x, y, z) in rows:
        for side, sign in _SIDES.items() if "*" in name else [("", 1)]:
            own, above = name.replace("*", side), places.get(parent.replace("*", side))
            at_rest = Transform(
                np.array([[sign * x, y, z]], float), np.eye(3)[None], np.ones((1, 3))
            )
            places[own] = len(nodes)
            nodes.append(
                SceneNode(own, above, at_rest, is_bone=True, is_animated=True, is_thing=False)
            )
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
    key = next((key for key in _RATE_KEYS if key in arrays), None)
    if key is None:
        return None
    given = arrays[key]
    if given.size != 1 or given.dtype.kind not in "fiu" or not 0.01 <= given.item() <= 1e6:
        raise FormatError(f'In "{name}", the frame rate should be one number of frames a second.')
    # Some rates come from a frame time in 32 bits, as 120.00005 does.
    return round(float(given.item()), 3)
