"""CSV out: a line of names, then a line a frame, each number the shortest that reads back exact.

A name stays text, for a spreadsheet and for our own reader alike. A leading apostrophe stops "=1+1"
from running as a formula, "12" from being a frame and "time" from being the clock. Reading takes it
off again.
"""

import re
from collections.abc import Iterator, Sequence

import orjson

from conceptors.formats._clock import clock_of
from conceptors.formats._output import Output
from conceptors.formats._tables.cells import kind_of
from conceptors.formats._tables.header import stated_figures

_NEEDS_QUOTES = re.compile(r'[,;|"\t\n]')

# A spreadsheet set to another separator starts a new cell in the middle of a name.
_INNER_FORMULA = re.compile(r"""(?<=[;\t\n])(?=[-=+@'" ])""")
_INNER_GUARD = re.compile(r"""(?<=[;\t\n])'(?=[-=+@'" ])""")
# What acts on a terminal, breaks a line, turns the direction of the text after it, or is no text.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
# A file that begins so would be taken for another format.
_SIGNATURE = re.compile(
    r"HIERARCHY|ROOT\b[^{]*\{|glTF|Kaydara|version http|sep=|DataType=", re.IGNORECASE
)


def write_csv(output: Output) -> Iterator[bytes]:
    yield (",".join(map(_cell, _guard_names(output.channels))) + "\n").encode()
    for chunk in output.chunks:
        rows = orjson.dumps(chunk, option=orjson.OPT_SERIALIZE_NUMPY)
        yield rows[2:-2].replace(b"],[", b"\n") + b"\n"


def _cell(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _guard_names(names: Sequence[str]) -> list[str]:
    like_a_setting = names[0].endswith(":") or any(stated_figures([list(names)]))
    return [_guard(name, like_a_setting and not index) for index, name in enumerate(names)]


def _guard(name: str, always: bool) -> str:
    name = _INNER_FORMULA.sub("'", _CONTROLS.sub(" ", name))
    ends_openly = name[-1:].isspace() or name.endswith("'")
    is_plain = re.match(r"\w", name) and kind_of(name) == "text" and not ends_openly
    if is_plain and not clock_of(name) and not _SIGNATURE.match(name) and not always:
        return name
    return f"'{name}'" if ends_openly else f"'{name}"


def unguard(cell: str) -> tuple[str, bool]:
    """The name, and whether it was marked as a channel's. Other writers' 'quotes' come off too."""
    name, marked = cell, cell.startswith("'")
    if marked:
        name = cell[1:].removesuffix("'")
        marked = len(name) == len(cell) - 1 or name[-1:].isspace() or name.endswith("'")
    return _INNER_GUARD.sub("", name), marked
