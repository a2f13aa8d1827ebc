"""Names for the array types that the library passes around."""

import numpy as np
from numpy.typing import NDArray

Doubles = NDArray[np.float64]
Singles = NDArray[np.float32]
Floats = NDArray[np.floating]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

# The shortest series: a cubic spline needs four points.
MIN_FRAMES = 4


def shortened(values: Floats, bits: int) -> Doubles:
    """Numbers rounded to so many binary digits. The zeros after those compress to nothing."""
    fractions, exponents = np.frexp(values.astype(np.float64))
    return np.ldexp(np.rint(fractions * 2**bits), exponents - bits)


def running_sums(series: np.ndarray) -> np.ndarray:
    """Row n is the sum of the first n rows."""
    return np.concatenate([np.zeros((1, *series.shape[1:])), np.cumsum(series, axis=0)])
