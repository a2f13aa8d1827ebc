"""Find a table's clock, and take it and the other bookkeeping columns out of the channels."""

import re
from dataclasses import dataclass

import numpy as np

from conceptors._arrays import Doubles
from conceptors._errors import FormatError
from conceptors.formats._options import ReadOptions
from conceptors.formats._table import Table, counted, listed, quoted
from conceptors.formats._tables.clock_names import (
    SECONDS,
    Role,
    role_of,
    seconds_in,
    without_copy_number,
)

_XSENS_CALENDAR = re.compile(r"SampleTimeCoarse|Year|Month|Day|Second|UTC_\w+")
# Counters and clocks of 16 and 32 bits start again from 0, and a time of day does at midnight.
_WRAPS = (2.0**16, 2.0**32)
_DAY = 86400.0


@dataclass(frozen=True)
class Clock:
    """A reading for each row. `seconds` is the length of one tick, where that is known."""

    name: str
    ticks: Doubles
    seconds: float | None
    counts_frames: bool


def find_clock(table: Table, name: str, options: ReadOptions) -> tuple[Clock | None, set[str]]:
    """The clock, if there is one, and the names of all columns that are no channels."""
    if options.time_column == "none":
        return None, set()
    roles = _roles(table)
    others = set(roles)
    if "PacketCounter" in roles:
        others.update(filter(_XSENS_CALENDAR.fullmatch, table.names))
    if options.time_column is not None:
        if options.time_column not in table.names:
            raise FormatError(
                f'"{name}" has no column {quoted(options.time_column)} to use as time_column. '
                f"Its columns are {listed(table.names)}."
            )
        others.add(options.time_column)
        roles = {options.time_column: role_of(options.time_column) or Role("time", True)}
        _drop_unclocked_end(table, options.time_column)
    if options.frame_rate is not None:
        return None, others
    for column in sorted(roles, key=lambda column: _preference(table, column, roles[column])):
        if roles[column].kind == "label" and options.time_column is None:
            continue
        if column in table.faults:
            raise FormatError(table.faults[column])
        if clock := _clock(table, column, roles[column], options):
            _refuse_rival_clocks(table, name, column, roles)
            return clock, others
    if not roles and options.channels is None:
        _mention_unnamed_clock(table)
    return None, others


def _roles(table: Table) -> dict[str, Role]:
    roles = {}
    for column in table.names:
        if column in table.stamps:
            roles[column] = Role("time", True, 1.0)
        elif column not in table.literal and (role := role_of(column)):
            roles[column] = role
    timed = any(role.kind == "time" and role.certain for role in roles.values())
    return {
        column: role
        for column, role in roles.items()
        if role.certain
        or (timed and "stamp" in column.lower())
        or (_rises(table, column, role) and not (timed and column.lower() == "t"))
        or _whole_seconds(table, column)
    }


def _rises(table: Table, column: str, role: Role) -> bool:
    readings = table.column(column)
    readings = readings[np.isfinite(readings)]
    if len(readings) < 2 or (role.kind != "time" and (readings % 1).any()):
        return False
    steps = np.diff(readings)
    # A clock may start again for each take, but most of its steps are of one size.
    step = np.median(steps)
    regular = step > 0 and np.mean(np.abs(steps - step) <= 0.01 * step) > 0.9
    return bool(regular or (role.kind == "time" and steps.min() >= 0 and steps.max() > 0))


def _whole_seconds(table: Table, column: str) -> bool:
    """Whether this is either half of a stamp that ROS splits into seconds and nanoseconds."""
    stem = re.fullmatch(r"(.*?)(?:n|nano)?(secs?)", column)
    return stem is not None and _nanoseconds(table, stem[1] + stem[2]) is not None


def _nanoseconds(table: Table, column: str) -> str | None:
    if column not in table.names or not (stem := re.fullmatch(r"(.*)(secs?)", column)):
        return None
    partners = (f"{stem[1]}nano{stem[2]}", f"{stem[1]}n{stem[2]}")
    return next((partner for partner in partners if partner in table.names), None)


def _preference(table: Table, column: str, role: Role) -> tuple[bool, ...]:
    is_date = column in table.stamps and not (table.column(column) % _DAY).any()
    # A ROS header is stamped by the sensor; the other clock only says when the message arrived.
    split = re.search(r"n(ano)?secs?$", column) is not None
    return role.kind != "time", is_date, not role.certain, "header" not in column, split


def _clock(table: Table, column: str, role: Role, options: ReadOptions) -> Clock | None:
    ticks = table.column(column).copy()
    if fraction := _nanoseconds(table, column):
        ticks += 1e-9 * table.column(fraction)
    known = np.flatnonzero(np.isfinite(ticks))
    if len(known) < max(2, len(ticks) / 2) or np.ptp(ticks[known]) == 0:
        return None
    if np.abs(ticks[known]).max() > 1e30:
        return None
    readings = _unwrapped(ticks[known], (_DAY,) if column in table.stamps else _WRAPS)
    steps = np.diff(readings)
    if role.kind != "time" and not steps.all():
        return None  # Several samples to a frame, as with Vicon's sub frames.
    if len(known) < len(ticks):
        rows = np.arange(len(ticks))
        beyond = rows - rows.clip(known[0], known[-1])
        table.warnings.append(
            f"{quoted(column)} lacks {counted(len(ticks) - len(known), 'reading')}, the first on "
            f"{table.where(int(np.argmin(np.isfinite(ticks))))}; estimated from the rows around."
        )
        readings = np.interp(rows, known, readings) + beyond * np.median(steps / np.diff(known))
    if role.kind != "time":
        seconds = None if table.frame_rate is None else 1 / table.frame_rate
        return Clock(column, readings, seconds, counts_frames=True)
    if column in table.stamps:
        seconds = 1.0
    elif options.time_unit is not None:
        seconds = SECONDS[options.time_unit]
    else:
        seconds = role.seconds or seconds_in(table.units.get(column, ""))
    return Clock(column, readings, seconds or _unit(table, column, readings), counts_frames=False)


def _unwrapped(readings: Doubles, periods: tuple[float, ...]) -> Doubles:
    for period in periods:
        wrapped = (np.diff(readings) < -0.95 * period) & (readings[:-1] < period)
        if wrapped.any():
            readings[1:] += period * np.cumsum(wrapped)
    return readings


def _unit(table: Table, column: str, readings: Doubles) -> float | None:
    """The unit of a clock that does not state one, where the file leaves no real doubt."""
    steps = np.diff(readings)
    step = float(np.median(steps)) or float(np.abs(steps).mean())
    if table.frame_rate is not None:
        for seconds in (*SECONDS.values(), 1e-4):
            if 0.5 < step * seconds * table.frame_rate < 2:
                return seconds
    if column == "SampleTimeFine":  # Microseconds on an Xsens DOT, 10 kHz ticks on the others.
        return 1e-6 if step > 2500 else 1e-4
    if step >= 1e4 and any(other.startswith("field") for other in table.names):
        return 1e-9  # rostopic echo -p
    for seconds in SECONDS.values():
        if 1e9 <= readings[0] * seconds <= 2.5e9 and (step * seconds <= 1 or seconds == 1):
            return seconds  # Since 1970, and between 2001 and 2049.
    # Days, as Excel and MATLAB count them, though seconds since midnight reach these values too.
    is_day_count = 30_000 < readings[0] < 60_000 or 720_000 < readings[0] < 760_000
    if is_day_count and (step < 1e-4 or "date" in column.lower()):
        table.warnings.append(f"Read {quoted(column)} as a count of days. If not, set time_unit.")
        return _DAY
    if step < 1:
        return 1.0
    if table.frame_rate is None:
        table.warnings.append(
            f"{quoted(column)} advances by {step:g} a row in a unit that the file does not give, "
            "so the pattern has no frame rate. Set time_unit or frame_rate."
        )
    return None


def _drop_unclocked_end(table: Table, column: str) -> None:
    """Beside a faster sensor's columns, those of a slower one end early."""
    known = np.flatnonzero(~np.isnan(table.column(column)))
    if len(known):
        table.keep_rows(0, int(known[-1]) + 1)


def _refuse_rival_clocks(table: Table, name: str, column: str, roles: dict[str, Role]) -> None:
    readings = table.column(column)
    for other in roles:
        if other == column or without_copy_number(other) != without_copy_number(column):
            continue
        lag = table.column(other) - readings
        lag = lag[np.isfinite(lag)]
        span = np.ptp(readings[np.isfinite(readings)])
        if len(lag) and np.ptp(lag) > 0.01 * span + span / len(readings):
            raise FormatError(
                f'"{name}" has clocks that run at different rates, {listed([column, other])}. '
                "Set time_column to one of them and channels to the columns that it times."
            )


def _mention_unnamed_clock(table: Table) -> None:
    if len(table.names) < 2 or len(table.values) < 8 or table.names[0] != "c0":
        return
    steps = np.diff(table.values[:, 0])
    if steps.min() > 0 and steps.max() <= 1.1 * steps.min():
        table.warnings.append(
            'The first column, "c0", rises evenly but has no name, so it was kept as a channel. '
            'If it is the clock, set time_column to "c0".'
        )
