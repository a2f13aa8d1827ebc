"""The skeleton and the animations of a glTF or GLB file."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from conceptors._arrays import Doubles
from conceptors._pattern import Pattern
from conceptors.formats._skeletal import gltf_file
from conceptors.formats._skeletal.armature import Node, Transform
from conceptors.formats._skeletal.gltf_file import GltfFile, Sampler
from conceptors.formats._skeletal.scene import Scene
from conceptors.formats._source import Source
from conceptors.formats._table import quoted
from conceptors.motion._rig.kinematics import from_quaternion
from conceptors.motion._rig.skeleton import Skeleton

PATHS = {"translation": "VEC3", "rotation": "VEC4", "scale": "VEC3"}
# glTF states no frame rate. These are tried in turn for one on whose frames all the keys fall.
_RATES = (30, 24, 25, 60, 50, 48, 120, 100, 90, 240, 30 / 1.001, 24 / 1.001, 60 / 1.001)
_SLOWEST_RATE, _FASTEST_RATE = 10, 1000
# Keys may miss a frame by this much of it: times are 32-bit, and often rounded to milliseconds.
_ON_FRAME = 0.02
# Rounding to milliseconds moves a key by this many seconds, and a step by up to this share.
_HALF_MILLISECOND, _SAME_STEP = 5e-4, 0.35
# Players start at time 0. An animation whose keys start later than this was cut from a timeline.
_LATE_START = 0.25


class Timing(NamedTuple):
    start: float
    rate: float
    frames: int


class GltfScene(Scene):
    kind = "a glTF file"

    def __init__(self, source: Source) -> None:
        self.file = GltfFile(source)
        self._animations = self.file.document.animations
        super().__init__(source, self._read_nodes(), [a.name or "" for a in self._animations], up=1)

    def _skins(self) -> Iterator[dict[int, Doubles]]:
        return map(self._bound, self.file.document.skins)

    def _targets(self, animation: int) -> list[int]:
        return [node for node, _ in self._tracks(animation)]

    def _frames(self, animation: int) -> int:
        return self._timing(animation).frames

    def _pattern(self, animation: int) -> Pattern:
        tracks, (start, rate, frames) = self._tracks(animation), self._timing(animation)
        self.source.limits.check_shape(self.file.name, frames, len(self.armature.rig.channels))
        warnings = []
        # Rounded as the keys are, so that a frame falls exactly on its key.
        times = (start + np.arange(frames) / rate).astype(np.float32).astype(np.float64)
        stretched: list[str] = []

        def animate(index: int) -> Transform:
            node = self.nodes[index]
            local = node.default._replace(
                **{
                    path: self._sample(tracks[index, path], path, times)
                    for path in PATHS
                    if (index, path) in tracks
                }
            )
            if not np.allclose(local.scale, node.default.scale, rtol=0.01):
                stretched.append(node.name)
            return local

        rig, values = self.armature.clip(animate, frames)
        self.source.limits.check_shape(self.file.name, *values.shape)
        if start:
            warnings.append(f"The first key is at {start:.3g} s, so the clip starts there.")
        if stretched:
            warnings.append(
                f"The animation scales {len(stretched)} node(s), {quoted(stretched[0])} first. "
                "The joints keep their places, but the scale itself is left out."
            )
        if any(
            channel.target.path == "weights" for channel in self._animations[animation].channels
        ):
            warnings.append("Morph targets are animated too, and are left out.")
        return Pattern(self.file.name, values, rig.channels, rate, Skeleton(rig), warnings)

    def _read_nodes(self) -> list[Node]:
        file, nodes = self.file, self.file.document.nodes
        parents: dict[int, int] = {}
        for index, node in enumerate(nodes):
            for child in node.children:
                if parents.setdefault(child, index) != index:
                    raise file.damaged(f"node {child} has two parents, or the nodes form a cycle")
        bones = {index for skin in file.document.skins for index in skin.joints}
        animated = {
            channel.target.node
            for animation in file.document.animations
            for channel in animation.channels
            if channel.target.path in PATHS and channel.target.node is not None
        }
        rotations = from_quaternion(np.array([node.rotation for node in nodes]).reshape(-1, 4))
        return [
            Node(
                name=node.name or "",
                parent=parents.get(index),
                default=_default(node, rotations[index]),
                is_bone=index in bones,
                is_animated=index in animated and node.camera is None,
                is_thing=node.mesh is not None or node.camera is not None,
            )
            for index, node in enumerate(nodes)
        ]

    def _bound(self, skin: gltf_file.Skin) -> dict[int, Doubles]:
        if skin.inverse_bind_matrices is None:
            return {}
        inverses = self.file.numbers(skin.inverse_bind_matrices, "MAT4")
        if len(inverses) < len(skin.joints):
            raise self.file.damaged("a skin has fewer bind matrices than joints")
        self.file.spend(2**10 * len(skin.joints))  # Any number of skins can share the matrices.
        matrices = np.linalg.pinv(inverses[: len(skin.joints)].reshape(-1, 4, 4).swapaxes(1, 2))
        return dict(zip(skin.joints, matrices, strict=True))

    def _tracks(self, animation: int) -> dict[tuple[int, str], Sampler]:
        """The samplers of the joints, by node and path."""
        channels, samplers = (
            self._animations[animation].channels,
            self._animations[animation].samplers,
        )
        return {
            (target.node, target.path): self.file.item(samplers, own.sampler, "sampler")
            for own in channels
            if (target := own.target).path in PATHS
            and target.node is not None
            and target.node in self.armature.joints
        }

    def _keys(self, index: int) -> Doubles:
        times = self.file.numbers(index, "SCALAR")[:, 0]
        if (np.diff(times) < 0).any():
            raise self.file.damaged(f"the times in accessor {index} run backwards")
        return times

    def _timing(self, animation: int) -> Timing:
        inputs = {sampler.input for sampler in self._tracks(animation).values()}
        keys = [self._keys(index) for index in sorted(inputs)]
        first, last = min(own[0] for own in keys), max(own[-1] for own in keys)
        start = float(first) if abs(first) > _LATE_START else 0.0
        rate = _frame_rate([own - start for own in keys])
        slack = max(_ON_FRAME, _HALF_MILLISECOND * rate)
        return Timing(start, rate, max(math.ceil((last - start) * rate - slack), 0) + 1)

    def _sample(self, sampler: Sampler, path: str, times: Doubles) -> Doubles:
        keys, values = self._keys(sampler.input), self.file.numbers(sampler.output, PATHS[path])
        if len(values) != len(keys) * (3 if sampler.interpolation == "CUBICSPLINE" else 1):
            raise self.file.damaged(
                f"accessor {sampler.output} has {len(values)} values for {len(keys)} keys"
            )
        series = _interpolated(keys, values, sampler.interpolation, times)
        return from_quaternion(series) if path == "rotation" else series


def read_gltf(source: Source) -> Pattern:
    return GltfScene(source).read()


def _default(node: gltf_file.Node, rotation: Doubles) -> Transform:
    if node.matrix is not None:
        return Transform.of(np.reshape(node.matrix, (4, 4)).T)
    return Transform(np.array([node.translation], float), rotation[None], np.array([node.scale]))


def _frame_rate(keys: Sequence[Doubles]) -> float:
    """The rate at which the keys were sampled, or failing that one that resolves them."""
    every, steps = np.unique(np.concatenate(keys)), np.diff(max(keys, key=len))
    usual = float(np.median(steps)) if len(steps) > 1 else 0.0
    # At 60 frames a second most rounded steps are 17 ms. Only their mean shows the rate.
    if (alike := np.abs(steps - usual) < _SAME_STEP * usual).any():
        usual = float(steps[alike].mean())
    own = 1 / usual if 1 / _FASTEST_RATE <= usual <= 1.01 / _SLOWEST_RATE else None
    for rate in (round(own), *_RATES) if own else _RATES:
        if np.abs(every * rate - np.rint(every * rate)).max() < _ON_FRAME:
            return float(rate)
    return float(max(round(own or 0), _RATES[0]))


def _interpolated(keys: Doubles, values: Doubles, interpolation: str, times: Doubles) -> Doubles:
    """A sampler's values at `times`, by appendix C of the glTF 2.0 specification."""
    if interpolation == "STEP":
        # A key's 32-bit time may fall just after the frame that it is meant for.
        return values[np.maximum(np.searchsorted(keys, times + 1e-6 * (1 + times)) - 1, 0)]
    before = np.maximum(np.searchsorted(keys, times, side="right") - 1, 0)
    after = np.minimum(before + 1, len(keys) - 1)
    span = (keys[after] - keys[before])[:, None]
    t = np.clip((times - keys[before])[:, None] / np.where(span > 0, span, np.inf), 0, 1)
    if interpolation == "CUBICSPLINE":
        arriving, points, leaving = values[0::3], values[1::3], values[2::3]
        ends = (1 + 2 * t) * (1 - t) ** 2 * points[before] + (3 - 2 * t) * t**2 * points[after]
        return ends + span * t * (1 - t) * ((1 - t) * leaving[before] - t * arriving[after])
    first, second = values[before], values[after]
    if values.shape[1] == 3:
        return first + t * (second - first)
    cosine = (first * second).sum(axis=1, keepdims=True)
    arc = np.arccos(np.minimum(np.abs(cosine), 1)) / np.pi
    # The weights of a spherical interpolation, less a common factor, in a form that holds at 0.
    weights = (1 - t) * np.sinc((1 - t) * arc), t * np.sinc(t * arc)
    return weights[0] * first + np.where(cosine < 0, -1, 1) * weights[1] * second
