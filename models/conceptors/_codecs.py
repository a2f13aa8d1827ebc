"""The codecs: which one suits some patterns, and how one is made again or extended."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from conceptors._arrays import MIN_FRAMES, Doubles
from conceptors._channels._codec.codec import TypedCodec
from conceptors._channels.detection import BODY, describe, is_body, types_of
from conceptors._channels.merging import common_types
from conceptors._drivers.replay import play, unscaled
from conceptors._errors import FormatError, PatternError
from conceptors._memory.codec import Codec, Fit, decoded
from conceptors._memory.memory import Memory
from conceptors._pattern import Pattern
from conceptors.motion._codec import extending, observing
from conceptors.motion._codec.codec import MotionCodec
from conceptors.motion._retarget.same import differs
from conceptors.motion._rig.skeleton import Skeleton, rig_in

_BASE = "the base"
# A cycle that was learned as in the thesis opens with a transient of up to so many frames.
_SETTLING = 200
# A file may claim any length.
_MOST_FRAMES = 50_000
# To plan memory by: the most encoded channels for each one of a skeleton, and of a typed table.
_MOTION_EXPANSION, _TYPED_EXPANSION = 2, 3


def fit_codec(patterns: Sequence[Pattern]) -> Fit:
    """The codec for patterns of one frame rate. Refuses those that cannot share a model."""
    if all(map(is_body, patterns)):
        fit = MotionCodec.fit(patterns)
        is_untold = any(p.skeleton is None and p.channel_types == "auto" for p in patterns)
        return replace(fit, warnings=fit.warnings + describe([BODY] * is_untold))
    # Whether any channel has a type shows only when all patterns are seen together.
    channels, recordings = patterns[0].channels, _in_one_order(patterns)
    types, warnings = common_types(patterns, recordings)
    if any(map(is_body, patterns)):
        warnings.append("Some patterns have no skeleton, so all are learned as plain numbers.")
    codec = TypedCodec.fit(channels, types, recordings) if types else Codec(channels)
    return Fit(codec, recordings, warnings)


def check_channels(patterns: Sequence[Pattern]) -> int:
    """Quickly refuse patterns whose channels clash. Returns a bound on the encoded width."""
    # The first frames of each are enough for that.
    fit_codec([replace(p, values=p.values[:MIN_FRAMES], frame_rate=None) for p in patterns])
    if not all(map(is_body, patterns)):
        return len(patterns[0].channels) * (_TYPED_EXPANSION if any(map(types_of, patterns)) else 1)
    # A raw take has hundreds of channels that never move. Those are copied, but not encoded.
    moving = max(int(np.count_nonzero(np.ptp(p.values, axis=0))) for p in patterns)
    return moving * _MOTION_EXPANSION + (len(patterns[0].channels) - moving) // 2


def restore_codec(kind: str, fields: dict[str, Any], channels: Sequence[str]) -> Codec:
    """The codec of a model file, whose fields are not trusted."""
    if kind == MotionCodec.kind:
        return MotionCodec.from_dict(fields)
    if kind == TypedCodec.kind:
        return TypedCodec.from_dict(fields, channels)
    if kind != Codec.kind:
        raise FormatError(f'The model file has an unknown codec, "{kind}".')
    return Codec(channels)


def check_extension(memory: Memory, patterns: Sequence[Pattern]) -> None:
    """Quickly refuse patterns whose channels clash. The first frames of each are enough."""
    extend_codec(memory, [replace(p, values=p.values[:MIN_FRAMES]) for p in patterns])


def extend_codec(memory: Memory, patterns: Sequence[Pattern]) -> Fit:
    """A base's codec for more patterns. Refuses those that cannot share its channels."""
    codec = memory.codec
    if isinstance(codec, MotionCodec):
        return extending.extend(
            codec, replace(recalled(memory, memory.names[0]), name=_BASE), patterns
        )
    first = Pattern(_BASE, np.zeros((MIN_FRAMES, len(codec.channels))), codec.channels)
    recordings = _in_one_order([first, *patterns])[1:]
    known = codec.types if isinstance(codec, TypedCodec) else ()
    typed, warnings = {channel for kind in known for channel in kind.channels}, []
    for pattern in patterns:
        found = [channel for kind in types_of(pattern) for channel in kind.channels]
        if odd := [channel for channel in found if channel not in typed]:
            warnings.append(
                f'The base has no type for the channel "{odd[0]}", so "{pattern.name}" is learned '
                "as plain numbers there, without regard to wraps, signs or travel."
            )
        elif pattern.skeleton:
            warnings.append(
                f'The base has no skeleton, so "{pattern.name}" is learned as plain numbers.'
            )
    if isinstance(codec, TypedCodec):
        codec = codec.extended([pattern.name for pattern in patterns], recordings)
    return Fit(codec, recordings, warnings)


def retargeted(memory: Memory, pattern: Pattern, together: Iterable[Pattern]) -> Pattern:
    """A pattern of another skeleton, put on the model's as it was in training with `together`.

    Each skeleton is measured on all of its clips, so the result depends on the others. They are
    not read for a pattern that needs no retargeting, which is returned as it is.
    """
    own = memory.codec.skeleton if isinstance(memory.codec, MotionCodec) else None
    if not (own and pattern.skeleton and differs(rig_in(own), rig_in(pattern.skeleton))):
        return pattern
    batch = list(({other.name: other for other in together} | {pattern.name: pattern}).values())
    fit = fit_codec(batch) if batch[0].name == memory.names[0] else extend_codec(memory, batch)
    assert isinstance(fit.codec, MotionCodec)
    values = fit.recordings[batch.index(pattern)]
    return Pattern(pattern.name, values, fit.codec.channels, pattern.frame_rate, fit.codec.skeleton)


def in_channels_of(codec: Codec, first: Pattern, pattern: Pattern) -> Doubles:
    """A pattern's values for a codec that was fitted to `first`, retargeted if need be."""
    if isinstance(codec, MotionCodec) and is_body(pattern):
        return extending.on_the_rig_of(codec, first, [pattern])[0][0]
    return _in_one_order([first, pattern])[1]


def spelled_like(codec: Codec, values: Doubles, like: Doubles) -> Doubles:
    """Frames in the numbers that differ from `like` only where their meaning does."""
    values = codec.respelled(values, like)
    return (
        observing.unlocked(codec.plan, values, like) if isinstance(codec, MotionCodec) else values
    )


def recalled(memory: Memory, name: str) -> Pattern:
    """What the network plays of a pattern, in one pass."""
    stored, codec = memory.patterns[name], memory.codec
    report, state = stored.report, stored.start.copy()
    if report.nature == "cycle" and not report.period:
        play(memory, stored, state, _SETTLING)
    outputs = play(memory, stored, state, min(max(report.frames, MIN_FRAMES), _MOST_FRAMES))
    values, _ = decoded(memory.codec, unscaled(memory, stored, outputs), 1.0, stored.carry)
    skeleton = None
    if isinstance(codec, MotionCodec) and codec.skeleton:  # The model's up axis is settled.
        skeleton = Skeleton(rig_in(codec.skeleton).changed(up_stated=True))
    return Pattern(name, values, codec.channels, memory.frame_rate, skeleton)


def _in_one_order(patterns: Sequence[Pattern]) -> list[Doubles]:
    """The values of all patterns, with their channels in the order of the first one's."""
    first, ordered = patterns[0], []
    for pattern in patterns:
        if pattern.channels == first.channels:
            ordered.append(pattern.values)
        elif set(pattern.channels) == set(first.channels):
            columns = {channel: column for column, channel in enumerate(pattern.channels)}
            ordered.append(pattern.values[:, [columns[channel] for channel in first.channels]])
        else:
            raise _clash(first, pattern)
    return ordered


def _clash(first: Pattern, other: Pattern) -> PatternError:
    odd = [c for c in other.channels if c not in first.channels]
    odd = odd or [c for c in first.channels if c not in other.channels]
    clash = f'"{other.name}" has other channels than "{first.name}"'
    if len(other.channels) != len(first.channels):
        clash = (
            f'"{other.name}" has {len(other.channels)} channels but "{first.name}" has '
            f"{len(first.channels)}"
        )
    return PatternError(
        f"{clash}. Patterns in one model need the same channels; the first that differs is "
        f'"{odd[0]}".'
    )
