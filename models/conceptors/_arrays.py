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
