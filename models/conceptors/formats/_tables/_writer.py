"""CSV out: a line of names, then a line a frame, each number the shortest that reads back exact."""

import re
from collections.abc import Iterator

import orjson

from conceptors.formats._output import Output
from conceptors.formats._tables._guard import guard_names

_NEEDS_QUOTES = re.compile(r'[,;|"\t\n]')


def write_csv(output: Output) -> Iterator[bytes]:
    yield (",".join(map(_cell, guard_names(output.channels))) + "\n").encode()
    for chunk in output.chunks:
        rows = orjson.dumps(chunk, option=orjson.OPT_SERIALIZE_NUMPY)
        yield rows[2:-2].replace(b"],[", b"\n") + b"\n"


def _cell(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
