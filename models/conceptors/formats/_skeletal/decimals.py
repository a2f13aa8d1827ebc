"""Rows of numbers with six decimals, as BVH and AMC have them. Python's `%` is ten times slower."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles, Indices
from conceptors._compiled import compiled, inlined

# Digits are looked up three at a time, so the decimals are two groups.
_GROUP, _SCALE = np.uint64(1000), np.uint64(10**6)
_DIGITS = np.frombuffer(b"".join(b"%03d" % group for group in range(_GROUP)), np.uint8)
# Below this a double holds all of a number's digits, which take at most so many characters.
_LARGEST, _WIDEST = 999_999_999.5, 18
_MINUS, _POINT = b"-."


class RowWriter:
    """Puts `labels[i]` before the i-th number of each row, and a line break after the last.

    The first `whole` numbers are counts, and get no decimals.
    """

    def __init__(self, labels: Sequence[str], whole: int = 0) -> None:
        encoded = [label.encode() for label in [*labels, "\n"]]
        self._labels, self._whole = np.frombuffer(b"".join(encoded), np.uint8), whole
        self._ends = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
        forms = (b"%d" if index < whole else b"%.6f" for index in range(len(labels)))
        escaped = (label.replace(b"%", b"%%") for label in encoded)
        self._form = b"".join(map(bytes.__add__, escaped, [*forms, b""]))

    def __call__(self, rows: Doubles) -> bytes:
        assert rows.shape[1] == len(self._ends) - 2  # The compiled code checks no index.
        if not np.abs(rows).max(initial=0) < _LARGEST:
            return b"".join(self._form % tuple(row) for row in rows.tolist())
        text = np.empty(len(rows) * len(self._labels) + rows.size * _WIDEST, np.uint8)
        rows = np.array(rows, np.float64, order="C")
        return text[: _spell(rows, self._whole, self._labels, self._ends, text)].tobytes()


@compiled
def _spell(
    rows: Doubles, whole: int, labels: NDArray[np.uint8], ends: Indices, text: NDArray[np.uint8]
) -> int:
    """Returns how much of `text` it has filled."""
    at = 0
    for row in range(len(rows)):
        for column in range(len(ends) - 1):
            # Most labels are one space, which is not worth the start of a loop.
            start, stop = ends[column], ends[column + 1]
            text[np.uint64(at)] = labels[np.uint64(start)]
            for index in range(start + 1, stop):
                text[at + index - start] = labels[index]
            at += stop - start
            if column == rows.shape[1]:
                break
            value = rows[row, column]
            text[np.uint64(at)] = _MINUS
            at += math.copysign(1, value) < 0
            digits = np.uint64(np.int64(np.rint(abs(value) * _SCALE)))
            units, decimals = digits // _SCALE, digits % _SCALE
            if units >= _SCALE:
                at = _put(text, at, units // _SCALE, True)
            if units >= _GROUP:
                at = _put(text, at, units // _GROUP % _GROUP, units < _SCALE)
            at = _put(text, at, units % _GROUP, units < _GROUP)
            if column >= whole:
                text[np.uint64(at)] = _POINT
                at = _put(text, at + 1, decimals // _GROUP, False)
                at = _put(text, at, decimals % _GROUP, False)
    return at


@inlined
def _put(text: NDArray[np.uint8], at: int, group: np.uint64, leads: bool | np.bool_) -> int:
    """Write three digits, without the zeros before them if the group `leads`. Returns their end.

    Three characters are copied in any case, since that takes no branch. Numba is faster with an
    index that has no sign.
    """
    number = np.int64(group)
    zeros = leads * ((number < 100) + (number < 10))
    for k in range(3):
        text[np.uint64(at + k)] = _DIGITS[np.uint64(3 * number + zeros + k)]
    return int(at + 3 - zeros)
