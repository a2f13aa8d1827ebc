"""JSON and JSON Lines, turned into named arrays: rows, records or columns, at any depth."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import orjson

from conceptors._errors import FormatError, LimitError
from conceptors.formats._arrays.joint_trajectory import find_trajectory, read_trajectory
from conceptors.formats._source import Source
from conceptors.formats._table import Table
from conceptors.formats._tables.cells import parse_number, parse_stamp
from conceptors.formats._text import counted, printable, quoted

_MOST_DEPTH = 32
# "[s]" and "[Header]" begin tables, not JSON.
_START = re.compile(r'\s*+(?://.*+\s*+)*+(\{\s*+["\'}]|\[\s*+(?:[-\d\[\]{"]|null|NaN|true|false))')


def is_json(source: Source) -> bool:
    return _START.match(source.text) is not None


def parse_json(source: Source) -> Any:
    """The document in a text, or a list of them if it holds several."""
    text = source.text
    # Parsed, a number takes 32 bytes and a list or an object about twice that.
    source.check_bytes(32 * text.count(",") + 64 * (text.count("[") + text.count("{")))
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        pass  # Python writes NaN, which is not JSON, and logs hold a document a line.
    decoder, documents = json.JSONDecoder(), []
    between = re.compile(r"\s*+(?://.*+\s*+)*+")
    at = 0
    try:
        while (gap := between.match(text, at)) and gap.end() < len(text):
            document, at = decoder.raw_decode(text, gap.end())
            documents.append(document)
    except json.JSONDecodeError as error:
        ended = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        raise source.error(
            f"is {'cut off' if ended else 'not valid JSON'} on line {error.lineno}, "
            f"column {error.colno}: {error.msg}. Mend it there or export it again."
        ) from None
    except RecursionError:
        raise _too_deep(source.name) from None
    except ValueError:
        raise source.error("holds a number with thousands of digits.") from None
    return documents[0] if len(documents) == 1 else documents


def read_json(source: Source) -> Table | dict[str, np.ndarray]:
    document = parse_json(source)
    if source.options.variable is None and (message := find_trajectory(document)):
        return read_trajectory(message, source)
    if isinstance(document, list) and _is_stream(document):
        document = _stream_values(document, source)
    if isinstance(document, list) and not (document and isinstance(document[0], dict)):
        document = {"values": document}
    return dict(_Flattener(source).arrays(document, "", 0))


def _is_stream(records: list[Any]) -> bool:
    """Whether these are the records of a stream that the service sent."""
    if not records or not all(isinstance(record, dict) for record in records):
        return False
    return records[0].get("type") == "header" and "channels" in records[0]


def _stream_values(records: list[dict[str, Any]], source: Source) -> dict[str, Any]:
    if records[-1].get("type") != "end":
        raise source.error("is a stream cut off before its end record. Save it again.")
    chunks = [record["values"] for record in records if isinstance(record.get("values"), list)]
    return {
        "channels": records[0]["channels"],
        "frame_rate": records[0].get("frame_rate"),
        "values": [row for chunk in chunks for row in chunk],
    }


class _Flattener:
    def __init__(self, source: Source) -> None:
        self.source, self._name = source, source.name
        self._cells = self._arrays = 0

    def arrays(self, node: Any, path: str, depth: int) -> Iterator[tuple[str, np.ndarray]]:
        if depth > _MOST_DEPTH:
            raise _too_deep(self._name)
        if _is_numbered(node):
            first = next(iter(node.values()))
            # pandas keys values by row number, and the columns of a bare array by number too.
            if not (isinstance(first, list) or _is_numbered(first)):
                node = list(node.values())
        if isinstance(node, dict):
            for key, child in node.items():
                yield from self.arrays(child, _joined(path, key), depth + 1)
        elif isinstance(node, list) and node and isinstance(node[0], dict):
            for key, column in self._columns(node, path).items():
                yield from self.arrays(column, _joined(path, key), depth + 1)
        elif node is not None:
            self._arrays += 1
            self.source.check_shape(1, self._arrays - 100)
            yield path, self._array(node, path, depth)

    def _columns(self, records: list[Any], path: str) -> dict[str, list[Any]]:
        """Records to columns. A field that holds a list gives a column for each place in it."""
        columns: dict[str, list[Any]] = {}
        for row, record in enumerate(records):
            if not isinstance(record, dict | None):
                raise FormatError(
                    f'In "{self._name}", row {row + 1} of {quoted(path or "the list")} is not an '
                    "object as the first is. Give every row the same form."
                )
            for key, value in self._fields(record or {}, "", 0):
                if key not in columns:
                    self._cells += len(records)
                    self.source.check_bytes(8 * self._cells)
                    self.source.check_shape(len(records), len(columns) + 1)
                    columns[key] = [None] * len(records)
                columns[key][row] = value
        return columns

    def _fields(self, node: Any, path: str, depth: int) -> Iterator[tuple[str, Any]]:
        if depth > _MOST_DEPTH:
            raise _too_deep(self._name)
        for key, value in node.items() if isinstance(node, dict) else enumerate(node):
            if isinstance(value, dict | list):
                yield from self._fields(value, f"{path}{key}.", depth + 1)
            else:
                yield f"{path}{key}", value

    def _array(self, node: Any, path: str, depth: int) -> np.ndarray:
        first, rank = node, 0
        while isinstance(first, list) and first:
            first, rank = first[0], rank + 1
        if depth + rank > _MOST_DEPTH:
            raise _too_deep(self._name)
        # Names stay names even where they look like numbers.
        if rank == 1 and path.rpartition(".")[2] in ("channels", "columns"):
            return self._texts(node)
        try:
            return np.array(node, dtype=np.float64)
        except (ValueError, TypeError, OverflowError):
            pass
        if rank == 1 and all(isinstance(item, str | None) for item in node):
            stamps = [parse_stamp(item) if item else np.nan for item in node]
            if None not in stamps:
                return (np.array(stamps) * 1e6).round().astype("timedelta64[us]")
            if 2 * sum(parse_number(item or "") is None for item in node) >= len(node):
                return self._texts(node)
        if rank == 0 or (rank > 1 and isinstance(first, dict)):
            return np.array("")
        return np.array(self._numbers(node, path, rank, None))

    def _texts(self, items: list[Any]) -> np.ndarray:
        texts = [str(item)[:200] if isinstance(item, str | int | float) else "" for item in items]
        self.source.check_bytes(4 * len(texts) * max(map(len, texts)))
        return np.array(texts)

    def _numbers(self, node: Any, path: str, rank: int, row: int | None) -> np.ndarray | float:
        """The slow way through a list, which can say where it is wrong."""
        place = f'In "{self._name}", row {(row or 0) + 1} of {quoted(path)}'
        if rank == 0 or not isinstance(node, list):
            if node is None or isinstance(node, bool):
                return np.nan if node is None else float(node)
            number = None if isinstance(node, list | dict) else parse_number(str(node))
            if number is None:
                held = "a list or object" if isinstance(node, list | dict) else quoted(str(node))
                raise FormatError(f"{place} has {held} where a number or null should be.")
            return number
        items = [
            self._numbers(item, path, rank - 1, index if row is None else row)
            for index, item in enumerate(node)
        ]
        for index, item in enumerate(items):
            if np.shape(item) != np.shape(items[0]):
                raise FormatError(
                    f'In "{self._name}", {quoted(path)} has ragged rows: row '
                    f"{(index if row is None else row) + 1} has {counted(np.size(item), 'value')} "
                    f"where the first has {np.size(items[0])}. Every row needs one value a channel."
                )
        return np.array(items)


def _is_numbered(node: Any) -> bool:
    return isinstance(node, dict) and len(node) > 1 and all(map(str.isdecimal, node))


def _joined(path: str, key: str) -> str:
    key = printable(key[:500])
    return f"{path}.{key}" if path else key


def _too_deep(name: str) -> LimitError:
    return LimitError(f'"{name}" is nested more than {_MOST_DEPTH} levels deep. Flatten it.')
