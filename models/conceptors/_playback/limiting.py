"""Keeping a run within its model's limits.

A mix is a weighted sum of patterns, so what it can do follows from what each of them does in a
turn. By that, a request is slowed, lengthened or refused before it plays. `Guard` catches the rest.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from conceptors._arrays import Doubles
from conceptors._core.selection import Weights
from conceptors._drivers.replay import play, unscaled
from conceptors._errors import PlaybackError
from conceptors._memory.codec import decoded
from conceptors._memory.limits import HEADROOM, Extent
from conceptors._memory.memory import Memory, StoredPattern, remembered
from conceptors._memory.stage import Chunk, Stage
from conceptors._playback.mixer import Mixer
from conceptors._playback.mixing import Destination, Voice, driver_of, rotation_of
from conceptors._playback.player import Fader

# A transition may always add this share of a velocity limit, even to a pattern that is at it.
_LEAST_ROOM = 0.05
# A mix or a bent movement may pass a stop by this share of its range, since recall is no better.
_RECALL_ERROR = 0.005
_MOST_FRAMES = 10**6
_PATTERNS_KEPT = 10**4


def slowed(memory: Memory, destination: Destination, speed: float) -> tuple[float, list[str]]:
    """The speed within the velocity limits, and warnings. Refuses a mix that may pass a stop."""
    if not memory.limits:
        return speed, []
    if min(destination.weights.values()) < 0:
        _refuse(memory, _reach(memory, destination.weights), "This mix", "Use milder weights.")
    haste = _steps(memory, destination) / memory.allowed.step
    most = 1 / max(haste.max(), 1e-9)
    # A recording that is within its limits keeps its own speed, even if that leaves no headroom.
    most = max(HEADROOM * most, min(most, 1.0))
    if speed <= most or not all(driver_of(memory, v.mix).has_clock for v in destination.voices):
        return speed, []
    joint = memory.codec.channels[haste.argmax()]
    return most, [f'The speed is {most:.3g}, not {speed:.3g}, for the velocity limit of "{joint}".']


def lengthened(
    memory: Memory,
    source: Destination,
    target: Destination,
    speed: float,
    frames: int,
    *,
    afresh: bool = False,
) -> tuple[int, list[str]]:
    """The frames of a transition within the velocity limits, and warnings.

    A pattern on both sides goes on in step with itself, unless it begins `afresh`.
    """
    if not memory.limits:
        return frames, []
    if afresh:
        old, new = _reach(memory, source.weights), _reach(memory, target.weights)
        gaps = np.maximum(new.high - old.low, old.high - new.low)
    else:
        change = {t: -w for t, w in source.weights.items()}
        change |= {t: w + change.get(t, 0) for t, w in target.weights.items()}
        gaps = np.abs(_reach(memory, change)[:2]).max(axis=0)
    allowed = memory.allowed.step
    own = speed * np.maximum(_steps(memory, source), _steps(memory, target))
    needed = gaps / np.maximum(allowed - own, _LEAST_ROOM * allowed)
    if needed.max() <= max(frames, 1):
        return frames, []
    least, joint = math.ceil(min(needed.max(), 2**40)), memory.codec.channels[needed.argmax()]
    return least, [f'The transition takes {least} frames, for the velocity limit of "{joint}".']


def within_limits(
    mixer: Mixer, destination: Destination, frames: int, speed: float, afresh: bool
) -> tuple[int, list[str]]:
    """The frames that a transition from here needs for the model's limits, and warnings."""
    if not mixer.memory.limits:
        return frames, []
    along, weights, voices = mixer.along(), Weights(), []
    for p in mixer.players:
        ends = {t: (p.source.get(t, 0), p.target.get(t, 0)) for t in p.source | p.target}
        mix = {term: Fader(*pair).at(along) for term, pair in ends.items()}
        voices.append(Voice(mix, share := p.share.at(along), p.tempo.at(along)))
        weights |= {term: weights.get(term, 0) + share * w for term, w in mix.items()}
    now = Destination(weights, "auto", tuple(voices), ())
    fastest = max(speed, mixer.speed.at(along))
    return lengthened(mixer.memory, now, destination, fastest, frames, afresh=afresh)


def check_bent(memory: Memory, bent: Doubles) -> None:
    """Refuse the frames of a movement that was bent beyond the limits."""
    remedy = "Choose nearer ends, or a lower speed."
    _refuse(memory, Extent.of(bent, memory.codec), "Bent so, the movement", remedy)


def _refuse(memory: Memory, extent: Extent, subject: str, remedy: str) -> None:
    slack = _RECALL_ERROR * (extent.high - extent.low)
    low, high, step = memory.allowed
    is_close = (extent.low >= low - slack) & (extent.high <= high + slack)
    lowest, highest = (np.where(is_close, end.clip(low, high), end) for end in extent[:2])
    judged = Extent(
        lowest, highest, np.where(extent.step > (1 + _RECALL_ERROR) * step, extent.step, 0)
    )
    if breach := judged.breaches(memory.allowed, memory.codec.channels, memory.frame_rate):
        raise PlaybackError(f"{subject} {breach}. {remedy}")


@remembered(_PATTERNS_KEPT)
def _turn(memory: Memory, stored: StoredPattern) -> Extent:
    """What a pattern does in one turn, but for what the guard cuts off."""
    frames = min(math.ceil(stored.report.period or stored.report.frames) + 1, _MOST_FRAMES)
    encoded = unscaled(memory, stored, play(memory, stored, stored.start.copy(), frames))
    low, high, step = Extent.of(decoded(memory.codec, encoded, 1.0, stored.carry)[0], memory.codec)
    stops = memory.allowed[:2]
    return Extent(low.clip(*stops), high.clip(*stops), step)


def _reach(memory: Memory, weights: Weights) -> Extent:
    """How low and how high a weighted sum can be, whatever the phases. It has no step."""
    turns = [_turn(memory, memory.pattern_of(term))[:2] for term in weights]
    ends = np.array(turns) * np.array([*weights.values()])[:, None, None]
    low, high = ends.min(axis=1).sum(axis=0), ends.max(axis=1).sum(axis=0)
    return Extent(low, high, np.zeros(len(low)))


def _steps(memory: Memory, destination: Destination) -> Doubles:
    """The largest step of each channel at speed 1. Patterns that share a phase share its tempo."""
    total = np.zeros(len(memory.codec.channels))
    for mix, share, tempo in destination.voices:
        turns = abs(cmath.phase(rotation_of(memory, mix))) / math.tau if len(mix) > 1 else 0
        for term, weight in mix.items():
            stored = memory.pattern_of(term)
            warp = turns * (stored.report.period or 0) or 1
            total += abs(share * weight) * tempo * warp * _turn(memory, stored).step
    return total


class Guard(Stage):
    """Cuts frames off at the stops, and lets a channel that would be too fast fall behind.

    It catches what cannot be foreseen: the error of recall, a cue, a push, a self-driven pattern.
    Its state is whether there was a frame before, and that frame.
    """

    name = "limits"

    def __init__(self, memory: Memory) -> None:
        self._codec, self._allowed = memory.codec, memory.allowed
        self.state = np.zeros(1 + len(memory.codec.channels))

    def apply(self, chunk: Chunk) -> None:
        (low, high, step), codec = self._allowed, self._codec
        frames = np.minimum(np.maximum(chunk.values, low), high)
        last = np.minimum(np.maximum(self.state[1:], low), high) if self.state[0] else frames[0]
        before = np.concatenate([last[None], frames[:-1]])
        if (np.abs(codec.respelled(frames, before) - before) > step).any():
            for frame in frames:
                change = codec.respelled(frame[None], last[None])[0] - last
                if (is_fast := np.abs(change) > step).any():
                    slower = np.where(is_fast, last + change.clip(-step, step), frame)
                    frame[is_fast] = codec.valid(slower[None])[0, is_fast]
                last = frame
        chunk.values, self.state[0], self.state[1:] = frames, 1, frames[-1]
