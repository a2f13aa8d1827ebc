"""The compiled writer of BVH's and AMC's numbers, against Python's own formatting."""

import numpy as np
import pytest

from conceptors.formats._skeletal.decimals import RowWriter

EDGES = [0.0, -0.0, 1e-9, -1e-9, 0.9999996, 9.9999996, -10, 99.5, 1e6, -123456.789012]


@pytest.mark.parametrize("largest", [1e6, 999_999_999.25, 1e300])
def test_rows_are_spelled_as_python_spells_them(largest):
    rng = np.random.default_rng(0)
    numbers = [*EDGES, largest, -largest, *rng.normal(size=600) * 10 ** rng.uniform(-7, 5, 600)]
    rows = np.column_stack([np.arange(306) * 37, np.reshape(numbers, (-1, 2))])
    expected = "".join(f"{int(n)}\n100%é {a:.6f} {b:.6f}\n" for n, a, b in rows)
    written = RowWriter(["", "\n100%é ", " "], whole=1)(rows).decode()
    assert written == expected
