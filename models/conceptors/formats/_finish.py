"""From what a file holds to the pattern that the caller asked for."""

from collections.abc import Sequence

import numpy as np

from conceptors._arrays import MIN_FRAMES
from conceptors._errors import FormatError, PatternError
from conceptors._pattern import LARGEST_VALUE, Pattern
from conceptors._resampling import resample, resampled_length, smooth
from conceptors.formats._clock import find_clock
from conceptors.formats._gaps import describe_gaps, drop_empty, fill_gaps
from conceptors.formats._grid import check_take, choose_take, follow_clock
from conceptors.formats._options import ReadLimits, ReadOptions
from conceptors.formats._producers import apply_producers
from conceptors.formats._table import Table, counted, listed, quoted


def finish_table(table: Table, name: str, options: ReadOptions, limits: ReadLimits) -> Pattern:
    apply_producers(table, options)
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
            f"needs at least {MIN_FRAMES}."
        )
    drop_empty(table, name, chosen=options.channels is not None)

    # Resampling an uneven clock closes the gaps, so they are counted first.
    gaps = describe_gaps(table) if clock else []
    if clock is not None:
        follow_clock(table, clock, name, limits)
    start, stop = _range(name, len(table.values), options, table.warnings)
    if np.isnan(table.values).any():
        gaps = describe_gaps(table, start, stop)
        fill_gaps(table)
    rate = options.frame_rate or table.frame_rate
    pattern = Pattern(
        name, table.values[start:stop], table.names, rate, warnings=table.warnings + gaps
    )
    return _filtered(pattern, options, limits)


def finish_clip(
    clip: Pattern, notes: Sequence[str], options: ReadOptions, limits: ReadLimits
) -> Pattern:
    """The same options for a BVH or AMC clip, whose reader has already made a pattern."""
    name, warnings = clip.name, [*notes, *clip.warnings]
    check_take(name, options.take or 0, 1)
    start, stop = _range(name, clip.frames, options, warnings)
    rate = options.frame_rate or clip.frame_rate
    if (stop - start, rate, len(warnings)) != (clip.frames, clip.frame_rate, len(clip.warnings)):
        clip = Pattern(name, clip.values[start:stop], clip.channels, rate, clip.skeleton, warnings)
    clip = _filtered(clip, options, limits)
    channels = _chosen(name, clip.channels, options.channels or clip.channels)
    if tuple(channels) == clip.channels:
        return clip
    warnings = list(clip.warnings)
    if clip.skeleton is not None:
        warnings.append(
            "With a choice of channels the clip loses its skeleton: it is learnt as plain "
            "signals and cannot be written as BVH."
        )
    values = clip.values[:, [clip.channels.index(channel) for channel in channels]]
    return Pattern(name, values, channels, clip.frame_rate, warnings=warnings)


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
