"""A stored pattern as a recording again, which a model no longer has."""

from conceptors._arrays import MIN_FRAMES
from conceptors._core.memory import Memory
from conceptors._drivers.replay import decoded, play, unscaled
from conceptors._pattern import Pattern
from conceptors.motion._codec.codec import MotionCodec

# A cycle that was learned as in the thesis opens with a transient of up to so many frames.
_SETTLING = 200


def recalled(memory: Memory, name: str) -> Pattern:
    """What the network plays of a pattern, in one pass."""
    stored, codec = memory.patterns[name], memory.codec
    report, state = stored.report, stored.start.copy()
    if report.nature == "cycle" and not report.period:
        play(memory, stored, state, _SETTLING)
    outputs = play(memory, stored, state, max(report.frames, MIN_FRAMES))
    values, _ = decoded(memory, unscaled(memory, stored, outputs), 1.0, stored.carry)
    skeleton = codec.skeleton if isinstance(codec, MotionCodec) else None
    return Pattern(name, values, codec.channels, memory.frame_rate, skeleton)
