"""Put a table's rows on an even grid in time, and find its frame rate."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from conceptors._arrays import Doubles
from conceptors._channels.rotations import Rotations
from conceptors._errors import FormatError
from conceptors.formats._clock import Clock
from conceptors.formats._table import Table
from conceptors.formats._text import counted, quoted

# Beyond this many frames for each row, the result would be mostly invented.
_MOST_STRETCH = 10

# A recording has stopped, and a new take begins, where the clock pauses for this many times the
# length of all its rows, and for at least this many steps.
_PAUSE_LENGTHS, _PAUSE_STEPS = 4, 1000
# The share of steps that are no pauses or lost frames, in any file that is worth reading.
_ORDINARY_STEPS = 0.98
# Readings this close to even steps, as a share of a step, are even: crystals differ by less.
_EVEN = 1e-3
# A step under 1.75 times the median is jitter. A longer one is nearer two frames than one.
_LONGEST_JITTER = 1.75
# Rows this far from even steps, as a share of a step, would be taken for the next frame.
_MOST_SCATTER = 0.75
# Rows that are sent in bursts follow each other at least this many times as fast as the mean.
_BURST = 4
# A step within this share of the usual one is a single frame, clear of a frame and a half.
_ONE_FRAME = 0.4
# With skips at more than this share of the steps, the clock is uneven and has no usual step.
_MOST_SKIPS = 0.2
# However many packets are lost, at least this share of the steps are single frames.
_FEWEST_SINGLES = 0.1
# Single steps whose mean is within this share of the stated step bear the stated rate out.
_SAME_RATE = 0.02
# A clock with this many ticks to a frame cannot seem to skip frames by its rounding alone.
_FINE_CLOCK = 10
# A rate is never rounded by more than this share, however coarse the readings.
_MOST_ROUNDING = 0.02
_SINGLE_PRECISION = 1.2e-7


def choose_take(table: Table, clock: Clock) -> Clock:
    """Keep one stretch of rows, where the clock starts again or pauses for longer than it runs."""
    steps = np.diff(clock.ticks)
    forward = steps[steps > 0]
    long_step = np.quantile(forward, _ORDINARY_STEPS, method="lower") if len(forward) else np.inf
    pause = max(_PAUSE_LENGTHS * len(steps), _PAUSE_STEPS) * long_step
    breaks = np.flatnonzero((steps < 0) | (steps > pause)) + 1
    if table.source.options.take is None and len(breaks):
        row = int(breaks[0])
        raise FormatError(
            f'In "{table.source.name}", {quoted(clock.name)} jumps from '
            f"{clock.ticks[row - 1]:.15g} to {clock.ticks[row]:.15g} on {table.where(row)}. If the "
            f"file holds {len(breaks) + 1} takes, set take to one of 0 to {len(breaks)}. To use "
            "the rows as they stand, set frame_rate; if the column is no clock, set time_column "
            'to "none".'
        )
    take = table.source.choose_take(len(breaks) + 1)
    start, stop = [0, *breaks, len(clock.ticks)][take : take + 2]
    table.keep_rows(start, stop)
    return replace(clock, ticks=clock.ticks[start:stop])


def follow_clock(table: Table, clock: Clock, rotations: Rotations) -> None:
    """Set the frame rate from the clock. Frames that it skips become rows of missing values."""
    ticks = clock.ticks - clock.ticks[0]
    if len(ticks) < 2 or ticks[-1] < 1e-30:
        return
    if (sharing := len(ticks) / (np.count_nonzero(np.diff(ticks)) + 1)) > 1.5:
        table.source.warn(
            f"About {sharing:.0f} rows share each reading of {quoted(clock.name)}. They were taken "
            "as frames that follow each other, not as several things at one time."
        )
    rows = np.arange(len(ticks), dtype=np.float64)
    noise = float(4 * np.spacing(np.abs(clock.ticks).max()))
    rounding = 0.0 if clock.counts_frames else _rounding(clock.ticks, noise)
    step, scatter = _fit(rows, ticks)
    as_stated = _agrees(step, clock.seconds, table.frame_rate, _EVEN) and scatter <= rounding
    stated = _stated_step(table, clock)
    for numbers in () if as_stated else _numberings(ticks, stated, rounding, clock):
        frame_step, frame_scatter = _fit(numbers, ticks)
        if frame_scatter <= rounding + _EVEN * frame_step:
            _check_size(table, clock, int(numbers[-1]) + 1)
            _insert_dropped(table, clock, numbers)
            _set_rate(table, clock, frame_step, (2 * frame_scatter + noise) / ticks[-1])
            return
    if scatter <= rounding + _EVEN * step:
        if (clock.ticks == clock.ticks.astype(np.float32)).all() and not clock.counts_frames:
            noise = _SINGLE_PRECISION * ticks[-1]
        _set_rate(table, clock, step, (2 * scatter + noise) / ticks[-1])
    elif clock.counts_frames and _counts_other_things(np.diff(ticks)):
        table.source.warn(
            f"{quoted(clock.name)} rises unevenly and never by 1, so it counts more than these "
            "rows. They were taken as they stand."
        )
    else:
        grid = _even_grid(table, clock, scatter)
        table.values = rotations.filter(table.values, lambda rows: _resampled(rows, ticks, grid))
        table.lines = None


def _counts_other_things(steps: Doubles) -> bool:
    """As a device's number for all its packets does. Lost frames would leave whole multiples."""
    return bool(1 < steps.min() > steps.max() / 2)


def _even_grid(table: Table, clock: Clock, scatter: float) -> Doubles:
    """Even times for the rows of an uneven clock. Sets the frame rate."""
    ticks = clock.ticks - clock.ticks[0]
    steps = np.diff(ticks)
    step = ticks[-1] / len(steps)
    usual = steps[steps <= _LONGEST_JITTER * np.median(steps)]
    # Pauses say nothing of the rate, unless they lie between bursts of rows stamped together.
    bursts = usual.mean() < step / _BURST and len(usual) < _ORDINARY_STEPS * len(steps)
    if scatter > _MOST_SCATTER * step and usual.mean() > 0 and not bursts:
        step = float(usual.mean())
    stated = _stated_step(table, clock)
    frames = round(min(ticks[-1] / (stated or step), 1e18)) + 1
    _check_size(table, clock, frames)
    if stated is None:
        tolerance = min(2 * scatter / ticks[-1], 0.25 / frames)
        _set_rate(table, clock, ticks[-1] / (frames - 1), tolerance)
    table.source.warn(
        f"The clock {quoted(clock.name)} is uneven: its steps run from {steps.min():.6g} to "
        f"{steps.max():.6g}, the longest before {table.where(int(steps.argmax()) + 1)}. "
        f"Resampled {counted(len(ticks), 'row')} to {frames:,} evenly spaced frames."
    )
    return np.arange(frames) * stated if stated else np.linspace(0, ticks[-1], frames)


def _rounding(ticks: Doubles, noise: float) -> float:
    """How far printing may have moved a reading: the last decimal place that the clock uses."""
    single = _SINGLE_PRECISION * float(np.ptp(ticks))
    last = ticks[-50:]
    for decimals in range(10):
        if np.abs(last - last.round(decimals)).max() <= noise:
            return 10.0**-decimals + noise + single
    return noise + single


def _fit(numbers: Doubles, ticks: Doubles) -> tuple[float, float]:
    """The step of the straight line through the readings, and their greatest distance from it."""
    x, y = numbers - numbers.mean(), ticks - ticks.mean()
    step = float((x * y).sum() / (x * x).sum())
    return step, float(np.abs(y - step * x).max())


def _stated_step(table: Table, clock: Clock) -> float | None:
    """The ticks in a frame at the stated rate, if the clock keeps to that but for lost frames."""
    if clock.seconds is None or table.frame_rate is None:
        return None
    step = 1 / (clock.seconds * table.frame_rate)
    frames = np.diff(clock.ticks) / step
    single = frames[np.abs(frames - 1) < 0.5]
    if len(single) < _FEWEST_SINGLES * len(frames) or frames.max() < 1.5:
        return None
    # A clock that is only coarse has steps of 0 as well as long ones, and so has no frames to lose.
    return step if abs(single.mean() - 1) < _SAME_RATE and frames.min() > 0 else None


def _numberings(
    ticks: Doubles, stated: float | None, rounding: float, clock: Clock
) -> Iterator[Doubles]:
    """Frame numbers for the rows, for each step of which the others may be whole multiples."""
    steps = np.diff(ticks)
    usual = float(np.quantile(steps, 0.5, method="lower"))
    if (multiples := _multiples(steps, usual)) is not None:
        skips = np.count_nonzero(multiples > 1)
        rare = max(1, len(steps) * (1 - _ORDINARY_STEPS))
        bursts = skips > rare and multiples.mean() > _BURST
        if skips <= max(1, len(steps) * _MOST_SKIPS) and not bursts:
            yield np.concatenate([[0.0], np.cumsum(multiples)])
    # Many skips need more evidence: a stated rate, or a clock that is fine enough to show them.
    short = float(np.quantile(steps, _FEWEST_SINGLES, method="lower"))
    is_fine = not clock.counts_frames and short > _FINE_CLOCK * rounding
    multiples = _multiples(steps, stated or short) if stated or is_fine else None
    if multiples is not None and (stated or multiples.mean() <= _BURST):
        yield np.concatenate([[0.0], np.cumsum(multiples)])


def _multiples(steps: Doubles, step: float) -> Doubles | None:
    """Each step in frames, if each is one or more and some are more."""
    if step <= 1e-12 * steps.sum() or not (single := np.abs(steps / step - 1) < _ONE_FRAME).any():
        return None
    multiples = np.rint(steps / steps[single].mean())
    return multiples if multiples.min() >= 1 and multiples.max() > 1 else None


def _agrees(step: float, seconds: float | None, rate: float | None, within: float) -> bool:
    return seconds is not None and rate is not None and abs(step * seconds * rate - 1) <= within


def _set_rate(table: Table, clock: Clock, step: float, tolerance: float) -> None:
    within = max(tolerance, _EVEN)
    if clock.seconds is None or _agrees(step, clock.seconds, table.frame_rate, within):
        return
    rate = 1 / (step * clock.seconds)
    # The roundest rate that the readings allow: 120, not 120.00002.
    for digits in range(2, 12):
        rounded = round(rate, digits - 1 - math.floor(math.log10(rate)))
        if abs(rounded - rate) <= rate * min(tolerance + 1e-10, _MOST_ROUNDING):
            rate = rounded
            break
    if table.frame_rate is not None:
        table.source.warn(
            f"The header states {table.frame_rate:g} frames a second, but {quoted(clock.name)} "
            f"gives {rate:g}, which was used. Set frame_rate to overrule it."
        )
    table.frame_rate = rate


def _check_size(table: Table, clock: Clock, frames: int) -> None:
    if frames > _MOST_STRETCH * len(clock.ticks):
        row = int(np.diff(clock.ticks).argmax()) + 1
        raise FormatError(
            f'In "{table.source.name}", {quoted(clock.name)} is too uneven to resample: it pauses '
            f"for most of the time, longest before {table.where(row)}. To use the rows as they "
            "stand, set frame_rate."
        )
    table.source.check_shape(frames, len(table.names))


def _insert_dropped(table: Table, clock: Clock, numbers: Doubles) -> None:
    values = np.full((int(numbers[-1]) + 1, len(table.names)), np.nan)
    values[numbers.astype(np.int64)] = table.values
    first = int(np.argmax(np.diff(numbers) > 1)) + 1
    table.source.warn(
        f"{quoted(clock.name)} skips {counted(len(values) - len(numbers), 'frame')}, the first "
        f"before {table.where(first)}. Resampled to even steps by treating them as gaps."
    )
    table.values, table.lines = values, None


def _resampled(rows: Doubles, ticks: Doubles, grid: Doubles) -> Doubles:
    # Rows that share a reading are spread evenly up to the next one.
    fresh = np.flatnonzero(np.diff(ticks, prepend=-1.0) > 0)
    ticks = np.interp(np.arange(len(ticks)), fresh, ticks[fresh])
    values = np.empty((len(grid), rows.shape[1]))
    for index, column in enumerate(rows.T):
        known = ~np.isnan(column)
        values[:, index] = np.interp(grid, ticks[known], column[known]) if known.any() else np.nan
    return values
