"""The skeleton and the animations of a glTF or GLB file."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from conceptors._arrays import Doubles
from conceptors._rotations import from_quaternion, slerp
from conceptors.formats._skeletal.armature import Transform
from conceptors.formats._skeletal.gltf_file import PATHS, Document, GltfFile, Sampler, Target
from conceptors.formats._skeletal.gltf_nodes import bind_matrices, scene_nodes
from conceptors.formats._skeletal.scene import Scene, Timing
from conceptors.formats._source import Source
from conceptors.formats._table import RigMotion
from conceptors.formats._text import listed, quoted

# glTF states no frame rate. These are tried in turn for one on whose frames all the keys fall.
_RATES = (30, 24, 25, 60, 50, 48, 120, 100, 90, 240, 30 / 1.001, 24 / 1.001, 60 / 1.001)
_SLOWEST_RATE, _FASTEST_RATE = 10, 1000
# Keys may miss a frame by this much of it: times are 32-bit, and often rounded to milliseconds.
_ON_FRAME = 0.02
# Rounding to milliseconds moves a key by this many seconds, and a step by up to this share.
_HALF_MILLISECOND, _SAME_STEP = 5e-4, 0.35
# Players start at time 0. An animation whose keys start later than this was cut from a timeline.
_LATE_START = 0.25
# More animations than this, each of a single node, are no clips of their own.
_FEW = 3
# Extensions that are read, or that bear only on how meshes look.
_KNOWN = re.compile(
    r"(KHR|EXT|MSFT)_(materials?_|textures?_|lights?_|mesh|draco_|animation_pointer$|xmp)|VRMC?(_|$)"
)


class GltfScene(Scene):
    def __init__(self, source: Source) -> None:
        self.file = file = GltfFile(source)
        document, nodes = file.document, scene_nodes(file)
        titles, whole = [own.name or "" for own in document.animations], None
        self._channels = [
            [(c.target, file.item(own.samplers, c.sampler, "sampler")) for c in own.channels]
            for own in document.animations
        ]
        if _are_parts(document):
            titles, whole = [*titles, "all"], len(titles)
            self._channels.append([channel for own in self._channels for channel in own])
        moved = [
            [target.node for target, _ in own if target.path in PATHS] for own in self._channels
        ]
        shown = (own for own in document.skins if any(nodes[i].is_bone for i in own.joints))
        skins = (bind_matrices(file, skin) for skin in shown)
        takes = list(zip(titles, moved, strict=True))
        super().__init__(source, "a glTF file", nodes, skins, 1, takes, whole)
        if unknown := [own for own in document.extensions_required or () if not _KNOWN.match(own)]:
            source.warn(
                f"The file requires {listed(unknown)}, which this reader does not know. If that "
                "bears on the skeleton or its motion, the result is wrong: export it without."
            )

    def _clip(self, animation: int, timing: Timing) -> RigMotion:
        source, tracks, (start, rate, frames, _) = self.source, self._tracks(animation), timing
        if any(own.interpolation == "CUBICSPLINE" for own in tracks.values()):
            rate, frames = self._follow_curves(rate, frames)
        # Rounded as the keys are, so that a frame falls exactly on its key.
        times = (start + np.arange(frames) / rate).astype(np.float32).astype(np.float64)
        stretched: list[str] = []

        def animate(index: int) -> Transform:
            node = self.nodes[index]
            keyed = filter(tracks.__contains__, (Target(path=path, node=index) for path in PATHS))
            local = node.default._replace(
                **{to.path: self._sample(tracks[to], to.path, times) for to in keyed}
            )
            if not np.allclose(local.scale, node.default.scale, rtol=0.01):
                stretched.append(node.name)
            return local

        rig, values = self.armature.clip(animate, frames)
        if start:
            source.warn(f"The first key is at {start:.3g} s, so the clip starts there.")
        if stretched:
            source.warn(
                f"The animation scales {len(stretched)} node(s), {quoted(stretched[0])} first. "
                "The joints keep their places, but the scale itself is left out."
            )
        paths = {target.path for target, _ in self._channels[animation]}
        if "weights" in paths:
            source.warn("Morph targets are animated too, and are left out.")
        if paths - {"weights", *PATHS}:
            source.warn("Properties other than the joints' are animated too, and are left out.")
        if animation == self.whole:
            source.warn(
                f"Each of the file's {animation} animations moves a single node, so they were read "
                "as one clip. Set variable to read one alone."
            )
        return RigMotion(rig, values, rate)

    def _follow_curves(self, rate: float, frames: int) -> tuple[float, int]:
        """The rate and the frames for cubic curves, whose keys alone do not show their shape.

        They are sampled at the rate that the caller wants in the end. The options that count the
        file's frames are converted to match.
        """
        options, changes = self.source.options, dict[str, float]()
        given = options.frame_rate or rate
        slow = math.ceil(_RATES[0] / rate) if rate < min(_RATES) else 1
        ratio = options.resample / given if options.resample else slow
        frames = math.floor(min((frames - 1) * ratio, 1e18) + 1e-6) + 1
        self.source.check_shape(frames, len(self.armature.rig.channels))
        if options.start:
            changes["start"] = math.ceil(options.start * ratio - 1e-6)
        if options.stop:
            changes["stop"] = math.floor((options.stop - 1) * ratio + 1e-6) + 1
        if options.smoothing:
            changes["smoothing"] = options.smoothing * ratio
        changes["frame_rate"] = options.resample or given * ratio
        self.source.set_options(**changes)
        return rate * ratio, frames

    def _tracks(self, animation: int) -> dict[Target, Sampler]:
        """The samplers of the joints."""
        channels, joints = self._channels[animation], self.armature.rest
        return {to: sampler for to, sampler in channels if to.path in PATHS and to.node in joints}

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
        frames = max(math.ceil((last - start) * rate - slack), 0) + 1
        return Timing(start, rate, frames, max(map(len, keys)))

    def _sample(self, sampler: Sampler, path: str, times: Doubles) -> Doubles:
        keys, values = self._keys(sampler.input), self.file.numbers(sampler.output, PATHS[path])
        if len(values) != len(keys) * (3 if sampler.interpolation == "CUBICSPLINE" else 1):
            raise self.file.damaged(
                f"accessor {sampler.output} has {len(values)} values for {len(keys)} keys"
            )
        series = _interpolated(keys, values, sampler.interpolation, times)
        return from_quaternion(series) if path == "rotation" else series


def _are_parts(document: Document) -> bool:
    """Some exporters write an animation for each node, or each track, to be played together.

    A few such animations may be a "nod" and a "wave" instead, if an artist has named them.
    """
    tracks, words = list[Target](), list[str]()
    for animation in document.animations:
        moved = {own.target for own in animation.channels if own.target.path in PATHS}
        if len(nodes := {own.node for own in moved if own.node is not None}) > 1:
            return False
        tracks += moved
        for node in nodes:
            name = (animation.name or "").replace(document.nodes[node].name or "", "")
            words.append(re.sub(r"[\W\d_]", "", name))
    is_unnamed = len(words) > _FEW or len(set(words)) < len(words)
    return is_unnamed and len(tracks) == len(set(tracks))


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
    return slerp(first, second, t)
