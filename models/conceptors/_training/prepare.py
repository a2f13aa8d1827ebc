"""From the user's patterns to lessons: one rate, one set of channels, one scaling."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles
from conceptors._core.scaling import Scaling
from conceptors._drivers.interface import Lesson
from conceptors._errors import PatternError
from conceptors._pattern import Pattern
from conceptors._resampling import resample
from conceptors._signals.cycles import Cycle, align_cycles, find_cycle
from conceptors._signals.loops import Loop, bridge, bridge_length
from conceptors._signals.periods import find_loop
from conceptors._signals.stationarity import is_stationary
from conceptors._training.checks import Request, differs
from conceptors.motion._codec.codec import MotionCodec, is_motion

# A body needs about this long to get from one pose to another, in seconds.
_BODY_BRIDGE = 0.3
# Turns the mean RMS error of encoded rotations into an error for which 0.02 is one degree.
_ROTATION_ERROR = 2.4
# A channel of a skeleton that sweeps less, in radians, is left out of its NRMSE.
_VISIBLE_ANGLE = 0.035


@dataclass(frozen=True, eq=False)
class Corpus:
    lessons: list[Lesson]
    channels: tuple[str, ...]
    frame_rate: float | None
    scaling: Scaling
    codec: MotionCodec | None
    constants: list[Doubles]  # for each lesson, the encoded channels that never move, else NaN
    warnings: list[str]

    def as_clips(self) -> Corpus:
        """With every stationary signal closed into a loop, for the phase driver."""
        return replace(self, lessons=_bridged(self.lessons, self, stationary_too=True))


def prepare(patterns: Sequence[Pattern], request: Request, tick: Callable[[], None]) -> Corpus:
    """`tick` is called now and then, and may raise."""
    warnings: list[str] = []
    patterns = [_at_rate(pattern, request.frame_rate, warnings) for pattern in patterns]
    codec = MotionCodec.fit(patterns) if all(map(is_motion, patterns)) else None
    if codec:
        channels, series = tuple(codec.channels), [codec.encode(p) for p in patterns]
        warnings += codec.warnings
    else:
        channels = patterns[0].channels
        series = [_in_order(pattern, channels) for pattern in patterns]
        if any(map(is_motion, patterns)):
            warnings.append("Some patterns have no skeleton, so all are learned as plain numbers.")

    cycles = _cut_cycles(patterns, series, codec, request, warnings)
    series = [cycles[i].values if i in cycles else values for i, values in enumerate(series)]
    scaling = Scaling.fit(series, rescale=request.settings.scaling != "none")

    lessons = []
    for index, (pattern, encoded) in enumerate(zip(patterns, series, strict=True)):
        tick()
        lesson = _lesson(index, pattern, encoded, scaling, codec, cycles.get(index))
        lessons.append(lesson if index in cycles else _classified(lesson, request))
    constants = [np.where(np.ptp(values, axis=0) == 0, values[0], np.nan) for values in series]
    corpus = Corpus(lessons, channels, request.frame_rate, scaling, codec, constants, warnings)
    return replace(corpus, lessons=_bridged(lessons, corpus, stationary_too=False))


def _at_rate(pattern: Pattern, rate: float | None, warnings: list[str]) -> Pattern:
    if rate is None or pattern.frame_rate == rate:
        return pattern
    if differs(pattern.frame_rate, rate):
        warnings.append(
            f'"{pattern.name}" was resampled from {pattern.frame_rate:g} to {rate:g} frames a '
            "second, the model's rate."
        )
        return resample(pattern, rate)
    if pattern.frame_rate is None:
        warnings.append(f'"{pattern.name}" has no frame rate and is taken to have {rate:g}.')
    return Pattern(pattern.name, pattern.values, pattern.channels, rate, pattern.skeleton)


def _in_order(pattern: Pattern, channels: tuple[str, ...]) -> Doubles:
    if pattern.channels == channels:
        return pattern.values
    places = {channel: place for place, channel in enumerate(pattern.channels)}
    return pattern.values[:, [places[channel] for channel in channels]]


def _cut_cycles(
    patterns: Sequence[Pattern],
    series: list[Doubles],
    codec: MotionCodec | None,
    request: Request,
    warnings: list[str],
) -> dict[int, Cycle]:
    asked = request.settings.cycles
    if not asked:
        return {}
    spread = np.mean([values.std(axis=0) for values in series], axis=0)
    weights = codec.weights if codec else (spread > 0) / np.where(spread > 0, spread, 1)
    found = {}
    for index, (pattern, values) in enumerate(zip(patterns, series, strict=True)):
        if asked is True or pattern.name in asked:
            try:
                found[index] = find_cycle(values, weights, request.frame_rate, pattern.name)
            except PatternError as error:
                warnings.append(f'"{pattern.name}" is stored whole. {error}')
    aligned = align_cycles(list(found.values()), weights) if found else []
    if codec:
        aligned = [Cycle(codec.steady(cycle.values), cycle.first_frame) for cycle in aligned]
    return dict(zip(found, aligned, strict=True))


def _lesson(
    index: int,
    pattern: Pattern,
    encoded: Doubles,
    scaling: Scaling,
    codec: MotionCodec | None,
    cycle: Cycle | None,
) -> Lesson:
    values, first = scaling.apply(encoded), cycle.first_frame if cycle else 0
    judged = _moving(encoded[:, scaling.columns]) & (values.std(axis=0) > 0)
    if codec:
        sweep = np.ptp(encoded, axis=0) * codec.weights
        judged &= sweep[scaling.columns] >= min(_VISIBLE_ANGLE, sweep.max() / 10)
        units = scaling.spread * codec.weights[scaling.columns]
        weights = units * _ROTATION_ERROR / codec.width
    else:
        units = scaling.spread / scaling.spread.max()
        weights = judged / np.where(judged, values.std(axis=0), 1) / max(judged.sum(), 1)
    return Lesson(
        index=index,
        name=pattern.name,
        values=values,
        first_frame=first,
        nature="cycle" if cycle else "clip",
        loop=Loop.through(values) if cycle else None,
        judged=judged,
        weights=weights,
        units=units,
        scaling=scaling,
        codec=codec,
        carry=codec.start(pattern, first) if codec else np.zeros(0),
    )


def _moving(values: Doubles) -> NDArray[np.bool_]:
    """Channels that hold more than the rounding errors of the program that wrote them."""
    size = np.ptp(values, axis=0)
    dust = min(1e-12, 1e-9 * size.max())
    return size > np.maximum(dust, 1e-14 * np.abs(values[0]))


def _classified(lesson: Lesson, request: Request) -> Lesson:
    # However lax the tolerance, a clip is not replaced by a cycle that only resembles it.
    loop = find_loop(lesson.values, lesson.weights, 0.8 * min(request.tolerance, 0.1))
    if loop and not (lesson.codec and _barely_moves(lesson, loop)):
        return replace(lesson, nature="cycle", loop=loop)
    if not lesson.codec and is_stationary(lesson.values[:, lesson.judged]):
        return replace(lesson, nature="stationary")
    return lesson


def _barely_moves(lesson: Lesson, loop: Loop) -> bool:
    """A skeleton's error is an angle, so a clip that hardly moves would pass for any cycle."""
    rest = lesson.values - loop.at(np.arange(len(lesson.values), dtype=np.float64))
    return bool(
        rest.std(axis=0) @ lesson.weights > 0.05 * lesson.values.std(axis=0) @ lesson.weights
    )


def _bridged(lessons: list[Lesson], corpus: Corpus, *, stationary_too: bool) -> list[Lesson]:
    shortest = round(_BODY_BRIDGE * (corpus.frame_rate or 0)) if corpus.codec else 0
    open_ = [x for x in lessons if x.loop is None and (stationary_too or x.nature == "clip")]
    # Clips of one length get one period, so that they stay in step when they are mixed.
    lengths: dict[int, int] = {}
    for lesson in open_:
        frames = len(lesson.values)
        needed = bridge_length(lesson.values, lesson.units, min(shortest, frames))
        lengths[frames] = max(needed, lengths.get(frames, 0))
    closed = list(lessons)
    for lesson in open_:
        turn = np.vstack([lesson.values, bridge(lesson.values, lengths[len(lesson.values)])])
        if lesson.codec and (added := len(turn) - len(lesson.values)):
            # The bridge takes back a slight turn or creep, which would add up over the repeats.
            turn = lesson.scaling.apply(lesson.codec.steady(lesson.scaling.undo(turn), added))
        closed[lesson.index] = replace(lesson, nature="clip", loop=Loop.through(turn))
    return closed
