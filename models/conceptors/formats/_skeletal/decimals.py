"""Rows of numbers with six decimals, as BVH and AMC have them. Python's `%` is ten times slower."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles, Indices
from conceptors._compiled import compiled

_DECIMALS = 6
_SCALE = 10**_DECIMALS
# Below this a double holds all of a number's digits, which take at most so many characters.
_LARGEST, _WIDEST = 1e9, 18
_MINUS, _POINT, _ZERO = b"-.0"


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
    at, ten = 0, np.uint64(10)
    for row in range(len(rows)):
        for column in range(len(ends) - 1):
            for index in range(ends[column], ends[column + 1]):
                text[at] = labels[index]
                at += 1
            if column == rows.shape[1]:
                break
            value, decimals = rows[row, column], _DECIMALS * (column >= whole)
            text[at] = _MINUS
            at += math.copysign(1, value) < 0
            digits = np.uint64(np.rint(abs(value) * (_SCALE if decimals else 1)))
            places, beyond = decimals + 1, np.uint64(10 * _SCALE if decimals else 10)
            while digits >= beyond:
                places, beyond = places + 1, beyond * ten
            at += places + (decimals > 0)
            text[at - 1 - decimals] = _POINT
            for place in range(places):
                text[at - 1 - place - (0 < decimals <= place)] = _ZERO + digits % ten
                digits //= ten
    return at
