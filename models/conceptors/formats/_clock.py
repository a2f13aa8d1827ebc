"""Find a table's clock, by name and by values, and the other columns that are no channels."""

import re
from dataclasses import dataclass

import numpy as np

from conceptors._arrays import Doubles
from conceptors._errors import FormatError
from conceptors.formats._options import ReadOptions
from conceptors.formats._table import Table, counted, listed, quoted

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}

_UNITS = {
    word: seconds
    for seconds, words in {
        3600.0: "h hours",
        60.0: "minutes",
        1.0: "s sec secs second seconds sek",
        1e-3: "ms msec millis millisec millisecond milliseconds",
        1e-6: "us µs μs usec micros microsec microsecond microseconds",
        1e-9: "ns nsec nsecs nanos nanosec nanosecond nanoseconds",
    }.items()
    for word in words.split()
}
# Words that qualify a clock without making it something else, as "reaction" or "stance" would.
_FILLERS = re.compile(
    r"in|since|start|boot|elapsed|relative|rel|abs|absolute|unix|epoch|utc|local|system|host"
    r"|device|sensor|ros|field|header|logging|recording|experiment|sample|frame"
)
_TIME = re.compile(
    r"times?|timestamps?|stamp|datetime|timefine|uptime|zeit|zeitstempel|temps|tiempo|tijd|tid"
    r"|czas|aika|время|时间|時間|시간"
)
_MAYBE_TIME = re.compile(r"t|ts|xvalue|date|datum|tempo|clock|elapsed|epoch|unix|utc")
_FRAME = re.compile(r"(frame|packet)(s|no|nr|num|number|id|idx|index|count|counter)?")
_MAYBE_FRAME = re.compile(r"(sample|step|timestep)(s|no|nr|num|number|idx|index|count|counter)?")
_ROW_LABEL = re.compile(r"subframe|unnamed0|(field)?headerseq|seq")
_MAYBE_ROW_LABEL = re.compile(r"index|idx|row|coords")

_XSENS_CALENDAR = re.compile(r"SampleTimeCoarse|Year|Month|Day|Second|UTC_\w+")
# Counters and clocks of 16 and 32 bits start again from 0, and a time of day does at midnight.
_WRAPS = (2.0**16, 2.0**32)
_DAY = 86400.0

# A fall of this share of the range is a wrap. A smaller one is a new take.
_WRAP_FALL = 0.95
# Steps within 1% of each other are of one size, and a clock that restarts has nine in ten such.
_SAME_STEP, _REGULAR_SHARE = 0.01, 0.9
# Two clocks that drift apart by this share of the recording do not time the same rows.
_MOST_DRIFT = 0.01
# Seconds since 1970, from 2001 to 2049.
_UNIX_TIMES = (1e9, 2.5e9)
# The days from about 1980 to 2070, as Excel and as MATLAB count them.
_DAY_COUNTS = ((30_000, 60_000), (720_000, 760_000))


@dataclass(frozen=True)
class Role:
    """`kind` is "time", "frame" or "label". Unless `certain`, the values must bear it out."""

    kind: str
    certain: bool
    seconds: float | None = None


def role_of(name: str) -> Role | None:
    if len(name) > 80:
        return None
    name = _without_copy_number(name)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    words = re.findall(r"[^\W_]+|['%/]", spaced.replace("/", " ", 1).lstrip("%"))
    whole = "".join(words)
    for pattern, role in (
        (_FRAME, Role("frame", True)),
        (_MAYBE_FRAME, Role("frame", False)),
        (_ROW_LABEL, Role("label", True)),
        (_MAYBE_ROW_LABEL, Role("label", False)),
    ):
        if pattern.fullmatch(whole):
            return role
    units = [_UNITS[word] for word in words if word in _UNITS]
    if words[1:] == ["min"] and name.endswith((")", "]")):
        units, words = [60.0], words[:1]
    seconds = units[0] if units else None
    core = "".join(w for w in words if w not in _UNITS and not _FILLERS.fullmatch(w))
    if _TIME.fullmatch(core):
        return Role("time", True, seconds)
    if _MAYBE_TIME.fullmatch(core or whole):
        return Role("time", False, seconds)
    if re.fullmatch(r"X ?\[s\]", name):  # Delsys
        return Role("time", True, 1.0)
    # "seconds_elapsed" and "millis" are clocks, but a bare "s" or "h" is likelier a distance.
    if units and not core and len(whole) > 1:
        return Role("time", False, seconds)
    return None


def _without_copy_number(name: str) -> str:
    """A repeated name as it was, before we made it "time (2)" or pandas "time.1"."""
    return re.sub(r" \(\d+\)$|\.\d+$", "", name)


def _seconds_in(unit: str) -> float | None:
    """The length of the unit that a row of units gives for a clock."""
    word = unit.strip("[]() ").lower()
    return 60.0 if word == "min" else _UNITS.get(word)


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
            _refuse_unlike_clocks(table, name, column, roles)
            return clock, others
    if not roles and options.channels is None:
        _warn_of_unnamed_clock(table)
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
    regular = step > 0 and np.mean(np.abs(steps - step) <= _SAME_STEP * step) > _REGULAR_SHARE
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
        seconds = _SECONDS[options.time_unit]
    else:
        seconds = role.seconds or _seconds_in(table.units.get(column, ""))
    return Clock(column, readings, seconds or _unit(table, column, readings), counts_frames=False)


def _unwrapped(readings: Doubles, periods: tuple[float, ...]) -> Doubles:
    for period in periods:
        wrapped = (np.diff(readings) < -_WRAP_FALL * period) & (readings[:-1] < period)
        if wrapped.any():
            readings[1:] += period * np.cumsum(wrapped)
    return readings


def _unit(table: Table, column: str, readings: Doubles) -> float | None:
    """The unit of a clock that does not state one, where the file leaves no real doubt."""
    steps = np.diff(readings)
    step = float(np.median(steps)) or float(np.abs(steps).mean())
    if table.frame_rate is not None:
        for seconds in (*_SECONDS.values(), 1e-4):
            if 0.5 < step * seconds * table.frame_rate < 2:
                return seconds
    if column == "SampleTimeFine":  # Microseconds on an Xsens DOT, 10 kHz ticks on the others.
        return 1e-6 if step > 2500 else 1e-4
    if step >= 1e4 and any(other.startswith("field") for other in table.names):
        return 1e-9  # rostopic echo -p
    for seconds in _SECONDS.values():
        if _UNIX_TIMES[0] <= readings[0] * seconds <= _UNIX_TIMES[1] and (
            step * seconds <= 1 or seconds == 1
        ):
            return seconds
    # Seconds since midnight reach these values too, but in far larger steps.
    is_day_count = any(first < readings[0] < last for first, last in _DAY_COUNTS)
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


def _refuse_unlike_clocks(table: Table, name: str, column: str, roles: dict[str, Role]) -> None:
    readings = table.column(column)
    for other in roles:
        if other == column or _without_copy_number(other) != _without_copy_number(column):
            continue
        lag = table.column(other) - readings
        lag = lag[np.isfinite(lag)]
        span = np.ptp(readings[np.isfinite(readings)])
        if len(lag) and np.ptp(lag) > _MOST_DRIFT * span + span / len(readings):
            raise FormatError(
                f'"{name}" has clocks that run at different rates, {listed([column, other])}. '
                "Set time_column to one of them and channels to the columns that it times."
            )


def _warn_of_unnamed_clock(table: Table) -> None:
    if len(table.names) < 2 or len(table.values) < 8 or table.names[0] != "c0":
        return
    steps = np.diff(table.values[:, 0])
    if steps.min() > 0 and steps.max() <= 1.1 * steps.min():
        table.warnings.append(
            'The first column, "c0", rises evenly but has no name, so it was kept as a channel. '
            'If it is the clock, set time_column to "c0".'
        )
