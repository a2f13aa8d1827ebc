"""Find a table's clock, by name and by values, and the other columns that are no channels."""

import re
from dataclasses import dataclass

import numpy as np

from conceptors._arrays import MIN_FRAMES, Doubles
from conceptors._errors import FormatError
from conceptors.formats._table import Table
from conceptors.formats._text import counted, listed, quoted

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
    r"times?|timestamps?|stamp|datetime|(sample)?timefine|uptime|zeit|zeitstempel|temps|tiempo"
    r"|tijd|tid|czas|aika|время|时间|時間|시간"
)
_MAYBE_TIME = re.compile(r"t|ts|xvalue|date|datum|tempo|clock|elapsed|epoch|unix|utc")
_FRAME = re.compile(r"(frame|packet)(s|no|nr|num|number|id|idx|index|count|counter)?")
_MAYBE_FRAME = re.compile(
    r"(sample|step|timestep)(s|no|nr|num|number|id|idx|index|count|counter)?|counter|sequence"
)
_ROW_LABEL = re.compile(r"subframe|unnamed0|(field)?headerseq|seq")
_MAYBE_ROW_LABEL = re.compile(r"index|idx|row|coords")

_SPLIT_STAMP = re.compile(r"(.*?)(n|nano_?)?(secs?|seconds)", re.IGNORECASE)
# The stamp of a ROS message below the name of its topic, as in "/odom/header/stamp/sec".
_TOPIC_STAMP = re.compile(r".*[./_]header[./_]stamp([./_](n|nano)?secs?)?")
_UNNAMED = re.compile(r"c\d+")
# The frames in a second of timecode.
_TIMECODE_BASES = (24, 25, 30, 48, 50, 60, 72, 90, 96, 100)
# Beyond those, the last part is frames if it counts them one by one, and otherwise milliseconds.
_FAST_TIMECODE_BASES = (120, 144, 150, 180, 200, 240, 250, 300, 360, 400, 480, 500)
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
# Rows of a recording come at least this often, in seconds; a slower rise is some other quantity.
_SLOWEST_STEP = 60
# A file is not refused for a clock that was only guessed, as it would be if this uneven.
_MOSTLY_PAUSE = 4
# A frame duration this close to a whole rate's is that one, cut short. NTSC rates are 1e-3 away.
_CUT_PERIOD = 5e-4
# The days from about 1980 to 2070, as Excel and as MATLAB count them.
_DAY_COUNTS = ((30_000, 60_000), (720_000, 760_000))


@dataclass(frozen=True)
class ClockColumn:
    """`kind` is "time", "frame" or "label". Unless `certain`, the values must bear it out."""

    kind: str
    certain: bool
    seconds: float | None = None


def clock_of(name: str) -> ClockColumn | None:
    if len(name) > 80:
        return None
    name = _without_copy_number(name)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    words = re.findall(r"[^\W_]+|['%/]", spaced.replace("/", " ", 1).lstrip("%"))
    whole = "".join(words)
    for pattern, role in (
        (_FRAME, ClockColumn("frame", True)),
        (_MAYBE_FRAME, ClockColumn("frame", False)),
        (_ROW_LABEL, ClockColumn("label", True)),
        (_MAYBE_ROW_LABEL, ClockColumn("label", False)),
    ):
        if pattern.fullmatch(whole):
            return role
    units = [_UNITS[word] for word in words if word in _UNITS]
    if words[1:] == ["min"] and name.endswith((")", "]")):
        units, words = [60.0], words[:1]
    seconds = units[0] if units else None
    core = "".join(w for w in words if w not in _UNITS and not _FILLERS.fullmatch(w))
    if _TIME.fullmatch(core):
        return ClockColumn("time", True, seconds)
    if _MAYBE_TIME.fullmatch(core or whole) or _TOPIC_STAMP.fullmatch(name):
        return ClockColumn("time", False, seconds)
    if re.fullmatch(r"X ?\[s\]", name):  # Delsys
        return ClockColumn("time", True, 1.0)
    # "seconds_elapsed" and "millis" are clocks, but a bare "s" or "h" is likelier a distance.
    if units and not core and len(whole) > 1:
        return ClockColumn("time", False, seconds)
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


def rate_of_period(seconds: float) -> float | None:
    """The frame rate for a stated frame duration: 60 for 0.01667 or 0.0167."""
    if not 1e-9 < seconds < 1e9:
        return None
    whole = round(1 / seconds)
    if whole and (abs(whole * seconds - 1) < _CUT_PERIOD or float(f"{1 / whole:.3g}") == seconds):
        return float(whole)
    return 1 / seconds


def find_clock(table: Table) -> tuple[Clock | None, set[str]]:
    """The clock, if there is one, and the names of all columns that are no channels."""
    options = table.source.options
    if options.time_column == "none":
        return None, set()
    fractions = _split_stamps(table.names)
    roles = _roles(table, {*fractions, *fractions.values()})
    others = set(roles) | table.bookkeeping
    if not any(role.kind == "time" for role in roles.values()):
        for column, fraction in _clock_by_values(table).items():
            roles[column] = ClockColumn("time", True, 1.0 if fraction else None)
            fractions[column] = fraction
            others.update({column, fraction})
    if options.time_column is not None:
        if options.time_column not in table.names:
            raise table.source.error(
                f"has no column {quoted(options.time_column)} to use as time_column. "
                f"Its columns are {listed(table.names)}."
            )
        others.add(options.time_column)
        roles = {options.time_column: clock_of(options.time_column) or ClockColumn("time", True)}
        _drop_unclocked_end(table, options.time_column)
    if options.frame_rate is not None:
        return None, others
    for column in sorted(roles, key=lambda column: _preference(table, column, roles[column])):
        if roles[column].kind == "label" and options.time_column is None:
            continue
        if column in table.faults:
            raise FormatError(table.faults[column])
        if clock := _clock(table, column, fractions.get(column, ""), roles[column]):
            _refuse_unlike_clocks(table, column, roles)
            return clock, others
    if not roles and options.channels is None:
        _warn_of_unnamed_clock(table)
    return None, others


def _roles(table: Table, halves: set[str]) -> dict[str, ClockColumn]:
    """`halves` are the columns of split stamps, neither of which need rise from row to row."""
    roles = {}
    for column in table.names:
        if column in table.stamps:
            roles[column] = ClockColumn("time", True, 1.0)
        elif column not in table.literal and (role := clock_of(column)):
            roles[column] = role
    timed = any(role.kind == "time" and role.certain for role in roles.values())
    return {
        column: role
        for column, role in roles.items()
        if role.certain
        or (timed and "stamp" in column.lower())
        or (_rises(table, column, role) and not (timed and column.lower() == "t"))
        or column in halves
    }


def _rises(table: Table, column: str, role: ClockColumn) -> bool:
    readings = table.column(column)
    readings = readings[np.isfinite(readings)]
    if len(readings) < 2 or (role.kind != "time" and (readings % 1).any()):
        return False
    steps = np.diff(readings)
    # A clock may start again for each take, but most of its steps are of one size.
    step = np.median(steps)
    regular = step > 0 and np.mean(np.abs(steps - step) <= _SAME_STEP * step) > _REGULAR_SHARE
    if role.kind == "frame":  # However many packets were lost.
        return bool(regular or (step > 0 and (np.diff(_unwrapped(readings, _WRAPS)) > 0).all()))
    return bool(regular or (role.kind == "time" and steps.min() >= 0 and steps.max() > 0))


def _split_stamps(names: list[str]) -> dict[str, str]:
    """ROS splits a stamp in two. For each column of its seconds, that of its nanoseconds."""
    stems = list(filter(None, map(_SPLIT_STAMP.fullmatch, names)))
    nanoseconds = {stem[1]: stem[0] for stem in reversed(stems) if stem[2]}
    return {
        stem[0]: nanoseconds[stem[1]] for stem in stems if not stem[2] and stem[1] in nanoseconds
    }


def _clock_by_values(table: Table) -> dict[str, str]:
    """A column that only its values show to be the clock, and that of its nanoseconds or ""."""
    if len(table.values) < MIN_FRAMES or len(table.names) < 2:
        return {}
    options = table.source.options
    taken = {*table.literal, *table.bookkeeping, *(options.channels or ())}
    found = {}
    first, second = table.names[:2]
    if all(map(_UNNAMED.fullmatch, (first, second))) and _is_split_stamp(table.values[:, :2]):
        found = {first: second}
    else:
        large = np.flatnonzero(table.values[0] >= _UNIX_TIMES[0])
        unix = [table.names[index] for index in large if _is_unix_time(table.values[:, index])]
        found = dict.fromkeys(unix[:1], "")
    for column, fraction in found.items():
        if taken & {column, fraction} or options.time_column not in (None, column):
            return {}
        held = f"and {quoted(fraction)} as seconds and nanoseconds" if fraction else "as Unix time"
        steps = np.diff(table.column(column) + (1e-9 * table.column(fraction) if fraction else 0))
        is_broken = steps.min() < 0 or steps.mean() > _MOSTLY_PAUSE * np.median(steps)
        if is_broken and options.time_column is None and options.take is None:
            table.source.warn(
                f"{quoted(column)} looks like a clock, but it runs backwards or mostly pauses, so "
                "it was kept as a channel. If it is the clock, set time_column to "
                f"{quoted(column)}."
            )
            return {}
        if options.time_column is None:
            table.source.warn(
                f"Read {quoted(column)} {held}, so as the clock. To keep every column as a "
                'channel, set time_column to "none".'
            )
    return found


def _is_split_stamp(pair: Doubles) -> bool:
    seconds, nanoseconds = pair.T
    if (pair % 1).any() or pair.min() < 0 or not 1e6 < nanoseconds.max() < 1e9:
        return False
    steps = np.diff(seconds) + 1e-9 * np.diff(nanoseconds)
    # Nanoseconds that fall as the seconds rise set a stamp apart from any two counters.
    is_stamp = seconds[0] >= _UNIX_TIMES[0] or (np.diff(nanoseconds) < 0).any()
    return bool(is_stamp and np.mean(steps > 0) > _REGULAR_SHARE and np.median(steps) <= 1)


def _is_unix_time(readings: Doubles) -> bool:
    steps = np.diff(readings)
    return bool(np.mean(steps >= 0) > _REGULAR_SHARE and readings[-1] > readings[0]) and any(
        _UNIX_TIMES[0] <= readings.min() * seconds
        and readings.max() * seconds <= _UNIX_TIMES[1]
        and np.median(steps) * seconds <= _SLOWEST_STEP
        for seconds in _SECONDS.values()
    )


def _timecode_seconds(table: Table, column: str) -> Doubles:
    """A second has as many frames as the first usual rate above the highest frame number."""
    seconds = np.floor(table.column(column))
    frames = ((table.column(column) - seconds) * 1000).round(6)
    highest = np.nanmax(frames, initial=0)
    stated = round(table.frame_rate or 0)
    fast = _FAST_TIMECODE_BASES if np.count_nonzero(np.diff(frames) == 1) > len(frames) / 2 else ()
    base = next(base for base in (*_TIMECODE_BASES, *fast, 1000) if base > highest)
    if np.nanmin(seconds, initial=np.inf) == np.nanmax(seconds, initial=0):
        base = stated if stated > highest else base
        table.source.warn(
            f"The timecode {quoted(column)} never reaches a new second, so it was taken to count "
            f"{base} frames in one. If it does not, set frame_rate."
        )
    count = seconds * base + frames
    if not table.timecodes[column]:
        return count / base
    # Drop-frame timecode skips two numbers in thirty at each minute but every tenth.
    minutes = seconds // 60
    return (count - base // 15 * (minutes - minutes // 10)) / base * 1.001


def _preference(table: Table, column: str, role: ClockColumn) -> tuple[bool, ...]:
    is_date = column in table.stamps and not (table.column(column) % _DAY).any()
    # A ROS header is stamped by the sensor; the other clock only says when the message arrived.
    split = (stem := _SPLIT_STAMP.fullmatch(column)) is not None and bool(stem[2])
    is_coarse = is_date or column in table.timecodes
    return role.kind != "time", is_coarse, not role.certain, "header" not in column, split


def _clock(table: Table, column: str, fraction: str, role: ClockColumn) -> Clock | None:
    """`fraction` names the column of its nanoseconds, if it has one."""
    is_timecode = column in table.timecodes
    ticks = _timecode_seconds(table, column) if is_timecode else table.column(column).copy()
    if fraction:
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
        table.source.warn(
            f"{quoted(column)} lacks {counted(len(ticks) - len(known), 'reading')}, the first on "
            f"{table.where(int(np.argmin(np.isfinite(ticks))))}; estimated from the rows around."
        )
        readings = np.interp(rows, known, readings) + beyond * np.median(steps / np.diff(known))
    if role.kind != "time":
        seconds = None if table.frame_rate is None else 1 / table.frame_rate
        return Clock(column, readings, seconds, counts_frames=True)
    if column in table.stamps:
        seconds = 1.0
    elif unit := table.source.options.time_unit:
        seconds = _SECONDS[unit]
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
    shortest = float(np.quantile(steps, 1 - _REGULAR_SHARE))
    if table.frame_rate is not None:
        for seconds in (*_SECONDS.values(), 1e-4):
            # Where many packets are lost, only the short steps are single frames.
            if any(0.5 < each * seconds * table.frame_rate < 2 for each in (step, shortest)):
                return seconds
    if column in table.ticks:
        return table.ticks[column]
    for seconds in _SECONDS.values():
        since_1970 = _UNIX_TIMES[0] <= readings[0] * seconds <= _UNIX_TIMES[1]
        if since_1970 and (step * seconds <= 1 or seconds == 1):
            return seconds
    # Seconds since midnight reach these values too, but in far larger steps.
    is_day_count = any(first < readings[0] < last for first, last in _DAY_COUNTS)
    if is_day_count and (step < 1e-4 or "date" in column.lower()):
        table.source.warn(f"Read {quoted(column)} as a count of days. If not, set time_unit.")
        return _DAY
    if step < 1:
        return 1.0
    if table.frame_rate is None:
        table.source.warn(
            f"{quoted(column)} advances by {step:g} a row in a unit that the file does not give, "
            "so the pattern has no frame rate. Set time_unit or frame_rate."
        )
    return None


def _drop_unclocked_end(table: Table, column: str) -> None:
    """Beside a faster sensor's columns, those of a slower one end early."""
    known = np.flatnonzero(~np.isnan(table.column(column)))
    if len(known):
        table.keep_rows(0, int(known[-1]) + 1)


def _refuse_unlike_clocks(table: Table, column: str, roles: dict[str, ClockColumn]) -> None:
    readings = table.column(column)
    for other in roles:
        if other == column or _without_copy_number(other) != _without_copy_number(column):
            continue
        lag = table.column(other) - readings
        lag = lag[np.isfinite(lag)]
        span = np.ptp(readings[np.isfinite(readings)])
        if len(lag) and np.ptp(lag) > _MOST_DRIFT * span + span / len(readings):
            raise table.source.error(
                f"has clocks that run at different rates, {listed([column, other])}. "
                "Set time_column to one of them and channels to the columns that it times."
            )


def _warn_of_unnamed_clock(table: Table) -> None:
    if len(table.names) < 2 or len(table.values) < 8 or table.names[0] != "c0":
        return
    steps = np.diff(table.values[:, 0])
    if steps.min() > 0 and steps.max() <= 1.1 * steps.min():
        table.source.warn(
            'The first column, "c0", rises evenly but has no name, so it was kept as a channel. '
            'If it is the clock, set time_column to "c0".'
        )
