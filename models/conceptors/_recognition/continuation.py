"""Going on from a cue: where a run begins, and how far the cue is from the pattern there.

The run starts from that difference and lets it fade, so that it does not leap. Only what stands
out from the cue's noise counts as a difference; noise is not carried into the output.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from conceptors._arrays import Doubles, Singles
from conceptors._drivers.replay import play, state_before, unscaled
from conceptors._memory.codec import Codec, decoded
from conceptors._memory.memory import Memory
from conceptors._recognition.cue import FEWEST_FRAMES, Observed, observe
from conceptors._recognition.cue_matching import Match
from conceptors._recognition.evidence import noise_of
from conceptors._recognition.locating import locate
from conceptors._recognition.result import Recognition

# Lines are fitted to so many of a channel's last values.
_SPANS = (2, 4, 8, 16, 32, 64)
# Estimates agree if they are within so many standard errors. Among hundreds of features, only a
# larger departure is more than chance.
_AGREEMENT, _DEPARTURE = 3.0, 7.0
# A tempo this near to 1 is the stored one, measured with an error.
_SAME_TEMPO, _NOTABLE_TEMPO = 1e-3, 0.05
# A smaller difference, in the user's units, is the rounding of a file.
_DUST = 1e-3


@dataclass(frozen=True, eq=False)
class Continuation:
    recognition: Recognition
    pattern: str  # as callers know it
    name: str  # of the stored pattern that the cue ends in
    frame: float  # of that pattern's turn, which the run's first frame shows
    speed: float
    state: Singles | None  # before the first frame, for a pattern without a clock
    carry: Doubles
    offset: Doubles  # (encoded channels,) the cue's last frame less the pattern's
    velocity: Doubles  # (encoded channels,) by how much that grew in the last frame
    remainder: Doubles  # (channels,) the difference in those that the codec holds constant
    warnings: tuple[str, ...]


def continuation(
    memory: Memory,
    cue: Observed,
    among: Collection[str] | None,
    speed: float | None,
    *,
    strides: bool = True,
) -> Continuation:
    """`among` and `strides` limit what is tried. Without `speed` the cue's tempo is kept."""
    observation = observe(memory, cue)
    location = locate(memory, observation, among, strides=strides)
    match, codec, warnings = location.match, memory.codec, list(observation.warnings)
    label, past = match.turn.label, _Past(memory, match)
    if location.recognition.pattern is None:
        which = "none of the model's patterns" if among is None else "nothing that was selected"
        warnings.append(f'The cue is like {which}. The run goes on with the nearest, "{label}".')
    if speed is None:
        speed = match.speed if past.has_clock and abs(match.speed - 1) > _SAME_TEMPO else 1.0
        if abs(match.speed - speed) > _NOTABLE_TEMPO:
            warnings.append(
                f'The cue has tempo {match.speed:.2f}, but the self-driven "{label}" has only 1.'
            )

    frames = location.frames[-_SPANS[-1] :]
    step = match.speed * observation.pace
    expected = _placed(memory, past, frames, step)
    smoothed = _smoothed(codec, frames, expected)
    offsets = codec.encode(smoothed) - codec.encode(expected[-FEWEST_FRAMES:])
    offsets[:, codec.rates] /= step
    offsets[:, codec.inferred] = 0
    # Decoding the cue's last frame again takes the carry on to the run's first.
    last = past.at(np.zeros(1)) + offsets[-1]
    again, carry = decoded(memory.codec, last, speed, codec.start(smoothed, len(smoothed) - 1))
    difference = smoothed[-1] - expected[-1]
    fixed = (codec.respelled(again, expected[-1:])[0] == expected[-1]) & (abs(difference) > _DUST)
    return Continuation(
        recognition=location.recognition,
        pattern=label,
        name=match.turn.name,
        frame=match.frame + speed,
        speed=speed,
        state=past.state,
        carry=carry,
        offset=offsets[-1],
        velocity=(offsets[-1] - offsets[-2]) / observation.pace,
        remainder=difference * fixed,
        warnings=tuple(warnings),
    )


class _Past:
    """What the network plays up to the moment that a cue ends in."""

    def __init__(self, memory: Memory, match: Match) -> None:
        self._memory, self._stored = memory, memory.patterns[match.turn.name]
        self._frame, self.has_clock = match.frame, match.turn.outputs is None
        self.state: Singles | None = None
        if match.turn.outputs is not None:
            played = round(match.frame) + 1
            self._outputs, self.state = match.driven or (
                np.roll(match.turn.outputs, -played, axis=0),
                state_before(memory, self._stored, played),
            )

    def at(self, times: Doubles) -> Doubles:
        """Encoded frames at evenly spaced times, which count from that moment."""
        memory, stored = self._memory, self._stored
        if self.has_clock:
            pace = float(times[1] - times[0]) if len(times) > 1 else 1.0
            state = state_before(memory, stored, self._frame + times[0], pace)
            return unscaled(memory, stored, play(memory, stored, state, len(times), pace))
        known = np.arange(1.0 - len(self._outputs), 1)
        rows = np.column_stack([np.interp(times, known, column) for column in self._outputs.T])
        return unscaled(memory, stored, rows)

    def recorded_carry(self, time: float) -> Doubles:
        """The carry that a run from the pattern's start has at this time."""
        memory, stored, frame = self._memory, self._stored, self._frame + time
        if not (self.has_clock and len(stored.carry)):
            return stored.carry
        count = max(1, math.ceil(abs(frame)))
        times = np.arange(count) * frame / count - self._frame
        return decoded(memory.codec, self.at(times), frame / count, stored.carry)[1]


def _placed(memory: Memory, past: _Past, frames: Doubles, step: float) -> Doubles:
    """What the pattern shows in the cue's frames, in the cue's spelling.

    It stands where it was recorded, or where the cue begins, whichever fits better.
    """
    codec, times = memory.codec, step * np.arange(1.0 - len(frames), 1)
    encoded, carry = past.at(times), past.recorded_carry(times[0])
    # A gap takes the spelling of the value before it.
    rows = np.where(np.isfinite(frames), np.arange(len(frames))[:, None], 0)
    like = np.take_along_axis(frames, np.maximum.accumulate(rows), axis=0)
    recorded = codec.respelled(decoded(memory.codec, encoded, step, carry)[0], like)
    if not len(carry):
        return recorded
    first = np.take_along_axis(frames - recorded, np.isfinite(frames).argmax(axis=0)[None], axis=0)
    own = codec.start(recorded + np.nan_to_num(first))
    moved = codec.respelled(decoded(memory.codec, encoded, step, own)[0], like)

    def misfit(values: Doubles) -> float:
        return float(np.log(np.nansum((frames - values) ** 2, axis=0) + _DUST**2).sum())

    return min(recorded, moved, key=misfit)


def _smoothed(codec: Codec, frames: Doubles, expected: Doubles) -> Doubles:
    """The last frames of a cue without their noise, and with their gaps filled."""
    residuals, times = frames - expected, np.arange(1.0 - len(frames), 1)
    level, slope = _difference(residuals, times, noise_of(residuals))
    if _departs(codec, frames, expected[-1] + level):
        level, slope = _difference(residuals, times, np.zeros(len(level)))
    return expected[-FEWEST_FRAMES:] + level + np.outer(times[-FEWEST_FRAMES:], slope)


def _departs(codec: Codec, frames: Doubles, smoothed: Doubles) -> bool:
    """Whether a smoothed last frame is further from the observed one than its noise explains.

    Near gimbal lock, Euler angles whirl as if they were noise, but cannot be smoothed one by one.
    """
    found = codec.features(np.vstack([frames, smoothed]))
    poses = found.values[:, np.isfinite(found.values[-2]) & ~found.spare[-2] & ~found.rates]
    allowed = _DEPARTURE * np.sqrt(noise_of(poses[:-1])) + _DUST * np.abs(poses[-2])
    return bool((np.abs(poses[-1] - poses[-2]) > allowed).any())


def _difference(residuals: Doubles, times: Doubles, noise: Doubles) -> tuple[Doubles, Doubles]:
    """The level and the slope at time 0 of each column, which has noise and gaps.

    This is Lepski's method. Of lines through ever more of the last values, then their mean, then
    plain 0, it takes the last that agrees with all before it. So a clean cue is met exactly.
    """
    seen, values = np.isfinite(residuals), np.nan_to_num(residuals)
    age, times = np.cumsum(seen[::-1], axis=0)[::-1], times[:, None]
    estimates = []
    for span in _SPANS:
        used = seen & (age <= span)
        count = used.sum(axis=0).clip(1)
        middle, mean = ((used * x).sum(axis=0) / count for x in (times, values))
        spread = np.sum(used * (times - middle) ** 2, axis=0)
        spread[count < 2] = np.inf
        slope = np.sum(used * (times - middle) * values, axis=0) / spread
        # Across a long gap at the end, a line is not followed further than it was seen.
        reach = np.minimum(-middle, count)
        estimates.append((mean + slope * reach, slope, 1 / count + reach**2 / spread))
    nothing = np.zeros_like(mean)
    estimates += [(mean, nothing, 1 / count), (nothing, nothing, nothing)]

    level, slope, _ = estimates[0]
    low, high = nothing - np.inf, nothing + np.inf
    agreeing = np.ones(len(level), bool)
    for other_level, other_slope, variance in estimates:
        agreeing &= (low <= other_level) & (other_level <= high)
        level, slope = np.where(agreeing, [other_level, other_slope], [level, slope])
        margin = _AGREEMENT * np.sqrt(noise * variance)
        low, high = np.maximum(low, other_level - margin), np.minimum(high, other_level + margin)
    return level, slope
