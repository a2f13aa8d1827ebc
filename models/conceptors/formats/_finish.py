"""From what a file holds to the pattern that the caller asked for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from conceptors._arrays import MIN_FRAMES, Doubles
from conceptors._channels.detection import (
    check_body,
    describe,
    find_rotations,
    find_types,
    types_of,
)
from conceptors._channels.rotations import Rotations
from conceptors._errors import FormatError, PatternError
from conceptors._memory.channel_types import ChannelType, checked_types, with_up
from conceptors._pattern import LARGEST_VALUE, Pattern, check_length
from conceptors._resampling import resample, resampled_length, smooth
from conceptors.formats._clock import find_clock
from conceptors.formats._gaps import describe_gaps, drop_empty, fill_gaps
from conceptors.formats._grid import choose_take, follow_clock
from conceptors.formats._producers import apply_producers
from conceptors.formats._source import Source
from conceptors.formats._table import RigMotion, Table
from conceptors.formats._text import counted, listed, quoted
from conceptors.motion._rig.skeleton import Skeleton


def finish_table(table: Table) -> Pattern:
    source, options = table.source, table.source.options
    apply_producers(table)
    clock, bookkeeping = find_clock(table)
    if clock is None:
        source.choose_take(1)
    else:
        clock = choose_take(table, clock)
    if options.channels is None and bookkeeping.issuperset(table.names):
        raise source.error(
            f"has no channels: {listed(table.names)} only count time or frames. "
            'If they are channels, set time_column to "none".'
        )
    table.keep(_chosen(source, table.names) or [c for c in table.names if c not in bookkeeping])
    source.check_shape(*table.values.shape)
    _check_values(table)
    check_length(source.name, len(table.values))
    drop_empty(table, chosen=options.channels is not None)

    known = _known_types(table)
    rotations = Rotations.among(known, table.names)
    if mended := rotations.mend(table.values):
        source.warn(f"Scaled {counted(mended, 'quaternion')} to length 1.")
    drop_empty(table, chosen=True)

    # Resampling an uneven clock closes the gaps, so they are counted first.
    gaps = describe_gaps(table.values, table.names) if clock else []
    if clock is not None:
        follow_clock(table, clock, rotations)
    kept = _range(source, len(table.values))
    if np.isnan(table.values).any():
        gaps = describe_gaps(table.values[kept], table.names)
        fill_gaps(table.values, rotations)
    source.warnings += gaps
    rate = options.frame_rate or table.frame_rate
    return _filtered(_typed(source, table.values[kept], table.names, rate, known), source)


def finish_clip(clip: RigMotion, source: Source) -> Pattern:
    """The same options for a skeleton's motion, which is filtered before channels are chosen."""
    rig, name, options = clip.rig, source.name, source.options
    check_length(name, len(clip.values))
    source.choose_take(1)
    if options.up_axis is not None:
        rig = rig.changed(up="xyz".index(options.up_axis), up_stated=True)
    values, rate = clip.values[_range(source, len(clip.values))], clip.frame_rate
    skeleton, rate = None if rig.family == "bare" else Skeleton(rig), options.frame_rate or rate
    whole = _filtered(Pattern(name, values, rig.channels, rate, skeleton, source.warnings), source)
    channels = _chosen(source, rig.channels)
    if tuple(channels) in ((), rig.channels):
        if options.channel_types not in (None, "auto"):
            stated = checked_types(options.channel_types, rig.channels, name)
            return replace(whole, channel_types=stated)
        # The reader of an AMC clip without its skeleton has said what it is.
        return whole if skeleton else replace(whole, channel_types=types_of(whole))
    if skeleton is not None:
        source.warn(
            "With a choice of channels the clip loses its skeleton: it is learnt as a table "
            "and cannot be written as BVH."
        )
    values = whole.values[:, [rig.channels.index(channel) for channel in channels]]
    return _typed(source, values, channels, whole.frame_rate, find_rotations(values, channels))


def _known_types(table: Table) -> Sequence[ChannelType]:
    """The types that must be known before any value is interpolated."""
    stated = checked_types(table.source.options.channel_types, table.names, table.source.name)
    if stated != "auto":
        return stated
    kept = set(table.names)
    is_whole = all(kept.issuperset(kind.channels) for kind in table.types)
    return find_rotations(table.values, table.names, table.types if is_whole else ())


def _typed(
    source: Source,
    values: Doubles,
    channels: Sequence[str],
    frame_rate: float | None,
    known: Sequence[ChannelType],
) -> Pattern:
    """A pattern with the types that the caller states, or else with those that are found."""
    name, up = source.name, source.options.up_axis
    types = checked_types(source.options.channel_types, channels, name)
    if types == "auto":
        types = find_types(values, channels, frame_rate, known, up)
        source.warnings += describe(types)
    else:
        check_body(types, channels, name)
        types = tuple(with_up(kind, up) for kind in types)
    return Pattern(name, values, channels, frame_rate, None, source.warnings, types)


def _chosen(source: Source, names: Sequence[str]) -> list[str]:
    """Those of the `names` that the option `channels` asks for, if it is given."""
    known = set(names)
    chosen: dict[str, None] = {}
    for want in dict.fromkeys(source.options.channels or ()):
        found = [want] if want in known else [n for n in names if n.startswith(f"{want}.")]
        if not found:
            raise source.error(
                f"has no channel {quoted(want)}. Set channels from {listed(names, 30)}."
            )
        chosen.update(dict.fromkeys(found))
    return list(chosen)


def _check_values(table: Table) -> None:
    for column, fault in table.faults.items():
        if column in table.names:
            raise FormatError(fault)
    wild = (table.values > LARGEST_VALUE) | (table.values < -LARGEST_VALUE)
    if wild.any():
        row, index = divmod(int(wild.argmax()), len(table.names))
        raise PatternError(
            f'"{table.source.name}" has {table.values[row, index]} on {table.where(row)}, in '
            f"{quoted(table.names[index])}. Values must be finite numbers, no larger than "
            f"{LARGEST_VALUE:g}; leave it empty or NaN to have it interpolated."
        )


def _range(source: Source, frames: int) -> slice:
    name, options = source.name, source.options
    start, stop = options.start or 0, min(options.stop or frames, frames)
    if stop - start < MIN_FRAMES:
        raise PatternError(
            f'"{name}" is too short: start and stop leave {max(stop - start, 0)} of its '
            f"{counted(frames, 'frame')}, and a pattern needs at least {MIN_FRAMES}."
        )
    if stop < (options.stop or 0):
        source.warn(f"stop is {options.stop}, but the file ends after {frames:,} frames.")
    return slice(start, stop)


def _filtered(pattern: Pattern, source: Source) -> Pattern:
    options = source.options
    if options.smoothing:
        pattern = smooth(pattern, options.smoothing)
    if options.resample is None:
        return pattern
    if pattern.frame_rate is None:
        raise source.error(
            "does not give its frame rate, so it cannot be resampled. Set frame_rate as well."
        )
    source.check_shape(resampled_length(pattern, options.resample), len(pattern.channels))
    return resample(pattern, options.resample)
