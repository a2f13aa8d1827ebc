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
from conceptors._errors import NO_MOTION, FormatError, PatternError
from conceptors._memory.channel_types import (
    ChannelType,
    ChannelTypes,
    checked_types,
    with_up,
)
from conceptors._pattern import LARGEST_VALUE, Pattern
from conceptors._resampling import resample, resampled_length, smooth
from conceptors.formats._clock import find_clock
from conceptors.formats._gaps import describe_gaps, drop_empty, fill_gaps
from conceptors.formats._grid import check_take, choose_take, follow_clock
from conceptors.formats._options import ReadLimits, ReadOptions
from conceptors.formats._producers import apply_producers
from conceptors.formats._table import Table, counted, listed, quoted
from conceptors.motion._rig.conventions import doubt_about_up
from conceptors.motion._rig.skeleton import Skeleton, rig_in


def finish_table(table: Table, name: str, options: ReadOptions, limits: ReadLimits) -> Pattern:
    apply_producers(table)
    clock, bookkeeping = find_clock(table, name, options)
    if clock is None:
        check_take(name, options.take or 0, 1)
    else:
        clock = choose_take(table, clock, name, options.take)
    if options.channels is not None:
        table.keep(_chosen(name, table.names, options.channels))
    elif bookkeeping.issuperset(table.names):
        raise FormatError(
            f'"{name}" has no channels: {listed(table.names)} only count time or frames. '
            'If they are channels, set time_column to "none".'
        )
    else:
        table.keep([column for column in table.names if column not in bookkeeping])
    limits.check_shape(name, *table.values.shape)
    _check_values(table, name)
    if len(table.values) < MIN_FRAMES:
        raise PatternError(
            f'"{name}" is too short: it has {counted(len(table.values), "frame")}, and a pattern '
            f"needs at least {MIN_FRAMES}.",
            subcode=NO_MOTION,
        )
    drop_empty(table, name, chosen=options.channels is not None)

    stated = checked_types(options.channel_types, table.names, name)
    known = _known_types(table, stated)
    rotations = Rotations.among(known, table.names)
    if mended := rotations.mend(table.values):
        table.warnings.append(f"Scaled {counted(mended, 'quaternion')} to length 1.")
    drop_empty(table, name, chosen=True)

    # Resampling an uneven clock closes the gaps, so they are counted first.
    gaps = describe_gaps(table) if clock else []
    if clock is not None:
        follow_clock(table, clock, rotations, name, limits)
    start, stop = _range(name, len(table.values), options, table.warnings)
    if np.isnan(table.values).any():
        gaps = describe_gaps(table, start, stop)
        fill_gaps(table, rotations)
    rate = options.frame_rate or table.frame_rate
    values, warnings = table.values[start:stop], table.warnings + gaps
    types, told = _types(values, table.names, rate, name, options, known)
    pattern = Pattern(name, values, table.names, rate, None, warnings + told, types)
    return _filtered(pattern, options, limits)


def finish_clip(
    clip: Pattern, notes: Sequence[str], options: ReadOptions, limits: ReadLimits
) -> Pattern:
    """The same options for a BVH or AMC clip, whose reader has already made a pattern."""
    name, warnings = clip.name, [*notes, *clip.warnings]
    if options.up_axis is not None and clip.skeleton is not None:
        rig = rig_in(clip.skeleton).changed(up="xyz".index(options.up_axis), up_stated=True)
        doubt = doubt_about_up(name, rig_in(clip.skeleton).up)
        warnings = [warning for warning in warnings if warning != doubt]
        clip = replace(clip, skeleton=Skeleton(rig), warnings=tuple(warnings))
    check_take(name, options.take or 0, 1)
    start, stop = _range(name, clip.frames, options, warnings)
    rate = options.frame_rate or clip.frame_rate
    if (stop - start, rate, len(warnings)) != (clip.frames, clip.frame_rate, len(clip.warnings)):
        clip = replace(
            clip, values=clip.values[start:stop], frame_rate=rate, warnings=tuple(warnings)
        )
    clip = _filtered(clip, options, limits)
    channels = _chosen(name, clip.channels, options.channels or clip.channels)
    if tuple(channels) == clip.channels:
        if options.channel_types not in (None, "auto"):
            return replace(clip, channel_types=checked_types(options.channel_types, channels, name))
        # The reader of an AMC clip without its skeleton has said what it is.
        return replace(clip, channel_types=types_of(clip)) if clip.skeleton is None else clip
    warnings = list(clip.warnings)
    if clip.skeleton is not None:
        warnings.append(
            "With a choice of channels the clip loses its skeleton: it is learnt as a table "
            "and cannot be written as BVH."
        )
    values = clip.values[:, [clip.channels.index(channel) for channel in channels]]
    known = find_rotations(values, channels)
    types, told = _types(values, channels, clip.frame_rate, name, options, known)
    return Pattern(name, values, channels, clip.frame_rate, None, warnings + told, types)


def _known_types(table: Table, stated: ChannelTypes) -> Sequence[ChannelType]:
    """The types that must be known before any value is interpolated."""
    if stated != "auto":
        return stated
    kept = set(table.names)
    is_whole = all(kept.issuperset(kind.channels) for kind in table.types)
    return find_rotations(table.values, table.names, table.types if is_whole else ())


def _types(
    values: Doubles,
    channels: Sequence[str],
    frame_rate: float | None,
    name: str,
    options: ReadOptions,
    known: Sequence[ChannelType],
) -> tuple[tuple[ChannelType, ...], list[str]]:
    """The types that the caller states, or else those that are found, and warnings."""
    types = checked_types(options.channel_types, channels, name)
    if types == "auto":
        found = find_types(values, channels, frame_rate, known, options.up_axis)
        return found, describe(found)
    check_body(types, channels, name)
    return tuple(with_up(kind, options.up_axis) for kind in types), []


def _chosen(name: str, names: Sequence[str], wanted: Sequence[str]) -> list[str]:
    known = set(names)
    chosen: dict[str, None] = {}
    for want in dict.fromkeys(wanted):
        found = [want] if want in known else [n for n in names if n.startswith(f"{want}.")]
        if not found:
            raise FormatError(
                f'"{name}" has no channel {quoted(want)}. Set channels from {listed(names, 30)}.'
            )
        chosen.update(dict.fromkeys(found))
    return list(chosen)


def _check_values(table: Table, name: str) -> None:
    for column, fault in table.faults.items():
        if column in table.names:
            raise FormatError(fault)
    wild = (table.values > LARGEST_VALUE) | (table.values < -LARGEST_VALUE)
    if wild.any():
        row, index = divmod(int(wild.argmax()), len(table.names))
        raise PatternError(
            f'"{name}" has {table.values[row, index]} on {table.where(row)}, in '
            f"{quoted(table.names[index])}. Values must be finite numbers, no larger than "
            f"{LARGEST_VALUE:g}; leave it empty or NaN to have it interpolated."
        )


def _range(name: str, frames: int, options: ReadOptions, warnings: list[str]) -> tuple[int, int]:
    start, stop = options.start or 0, min(options.stop or frames, frames)
    if stop - start < MIN_FRAMES:
        raise PatternError(
            f'"{name}" is too short: start and stop leave {max(stop - start, 0)} of its '
            f"{counted(frames, 'frame')}, and a pattern needs at least {MIN_FRAMES}."
        )
    if stop < (options.stop or 0):
        warnings.append(f"stop is {options.stop}, but the file ends after {frames:,} frames.")
    return start, stop


def _filtered(pattern: Pattern, options: ReadOptions, limits: ReadLimits) -> Pattern:
    if options.smoothing:
        pattern = smooth(pattern, options.smoothing)
    if options.resample is None:
        return pattern
    if pattern.frame_rate is None:
        raise FormatError(
            f'"{pattern.name}" does not give its frame rate, so it cannot be resampled. '
            "Set frame_rate as well."
        )
    frames = resampled_length(pattern, options.resample)
    limits.check_shape(pattern.name, frames, len(pattern.channels))
    return resample(pattern, options.resample)
