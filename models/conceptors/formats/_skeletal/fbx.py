"""The skeleton and the takes of an FBX file, binary or text, read by ufbx in a child process."""

import json
import math
import re
from importlib.util import find_spec
from typing import Any

import numpy as np

from conceptors._arrays import Doubles
from conceptors._rotations import from_quaternion
from conceptors.formats._converters import convert
from conceptors.formats._skeletal.armature import SceneNode, Transform
from conceptors.formats._skeletal.scene import Scene, Timing
from conceptors.formats._source import Source
from conceptors.formats._table import RigMotion
from conceptors.motion._rig.conventions import starts_with_added_pose

_KIND, _MAGIC = "an FBX file", b"Kaydara FBX"
_OPENING = re.compile(r"\s*+(?:; FBX|(?:;.*+\s*+)*+FBXHeaderExtension:)")
_USUAL_RATE = 30.0
# A translation, a quaternion and a scale.
_NUMBERS = 10


def is_fbx(source: Source) -> bool:
    return source.data.startswith(_MAGIC) or _OPENING.match(source.text[:4096]) is not None


class FbxScene(Scene):
    def __init__(self, source: Source) -> None:
        if find_spec("ufbx") is None:
            raise source.error(
                'is an FBX file, and here reading those takes the extra "fbx", '
                'which needs a C compiler: pip install "conceptor-service[fbx]". '
                "Or export it as GLB."
            )
        self._scene = scene = json.loads(ask(source, "scene"))
        # In metres. FBX counts in centimetres unless it says otherwise.
        self.unit: float = scene["unit"] if 1e-9 <= scene["unit"] <= 1e9 else 0.01
        self._rate = scene["rate"] if 1 <= scene["rate"] <= 10_000 else _USUAL_RATE
        takes = [(take["name"], list(map(int, take["keyed"]))) for take in scene["takes"]]
        animated = {node for _, moved in takes for node in moved}
        bound = {int(node): affine(own) for node, own in scene["bound"].items()}
        nodes = [
            SceneNode(
                name=node["name"],
                # Node 0 is the scene itself, and no joint.
                parent=node["parent"] or None,
                default=_transform(np.array([node["transform"]])),
                is_bone=node["is_bone"] or index in bound,
                is_animated=index in animated,
                is_thing=node["is_thing"],
            )
            for index, node in enumerate(scene["nodes"])
        ]
        # ufbx counts +x, −x, +y, −y, +z, −z and "unknown".
        up = {0: 0, 4: 2}.get(scene["up"], 1)
        super().__init__(source, _KIND, nodes, [bound] if bound else [], up, takes)

    def _timing(self, animation: int) -> Timing:
        """Only the part of the take that has keys is read."""
        take = self._scene["takes"][animation]
        keyed = [span for node, span in take["keyed"].items() if int(node) in self.armature.rest]
        first, last, (begin, end) = np.min(keyed), np.max(keyed), take["span"]
        if max(first, begin) < min(last, end):
            first, last = max(first, begin), min(last, end)
        frames = math.floor((last - first) * self._rate + 0.5) + 1
        return Timing(float(first), self._rate, frames, take["keys"])

    def _clip(self, animation: int, timing: Timing) -> RigMotion:
        source, (start, rate, frames, _), nodes = self.source, timing, list(self.armature.rest)
        source.check_bytes(8 * _NUMBERS * frames * len(nodes))
        series = np.frombuffer(ask(source, [animation, start, rate, frames, nodes]))
        tracks = dict(zip(nodes, series.reshape(len(nodes), frames, _NUMBERS), strict=True))
        rig, values = self.armature.clip(lambda node: _transform(tracks[node]), frames)
        if starts_with_added_pose(rig, values):
            values = values[1:]
            source.warn("The take opens with one frame of a reference pose, which was dropped.")
        return RigMotion(rig, values, rate)


def ask(source: Source, wanted: list[Any] | str) -> bytes:
    """The converter's answer. `_converters/fbx.py` says what can be `wanted`."""
    file = source.data if source.data.startswith(_MAGIC) else source.text.encode()
    return convert(source, "fbx", _KIND, json.dumps(wanted).encode() + b"\n" + file, instead="GLB")


def affine(columns: list[list[float]]) -> Doubles:
    """The 4 × 4 matrix for the four columns that ufbx gives."""
    return np.vstack([np.transpose(columns), [0, 0, 0, 1]])


def _transform(numbers: Doubles) -> Transform:
    return Transform(numbers[:, :3], from_quaternion(numbers[:, 3:7]), numbers[:, 7:])
