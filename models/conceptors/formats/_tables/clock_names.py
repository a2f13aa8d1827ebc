"""Tell from a column's name whether it is a clock or a frame counter, and in what unit."""

import re
from dataclasses import dataclass

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}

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


@dataclass(frozen=True)
class Role:
    """`kind` is "time", "frame" or "label". Unless `certain`, the values must bear it out."""

    kind: str
    certain: bool
    seconds: float | None = None


def role_of(name: str) -> Role | None:
    if len(name) > 80:
        return None
    name = without_copy_number(name)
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


def without_copy_number(name: str) -> str:
    """A repeated name as it was, before we made it "time (2)" or pandas "time.1"."""
    return re.sub(r" \(\d+\)$|\.\d+$", "", name)


def seconds_in(unit: str) -> float | None:
    """The length of the unit that a row of units gives for a clock."""
    word = unit.strip("[]() ").lower()
    return 60.0 if word == "min" else _UNITS.get(word)
