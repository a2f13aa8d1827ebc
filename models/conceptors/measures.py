"""How well generated frames match recorded ones. Series are (frames, channels), or flat."""

import math

import numpy as np
from numpy.typing import ArrayLike

from conceptors._arrays import Doubles, running_sums
from conceptors._errors import PatternError
from conceptors._memory.report import Nrmse

__all__ = ["align", "attractor_distance", "jump", "nrmse", "stability"]


def nrmse(observed: ArrayLike, target: ArrayLike) -> Nrmse:
    """√(mean((observed − target)²) / var(target)) for each channel that is not constant.

    If the whole target is constant, the error is 0 for the same values and infinite for others.
    """
    y, p = _series(observed), _series(target)
    if y.shape != p.shape:
        raise PatternError(f"The series have shapes {y.shape} and {p.shape}; they must agree.")
    varying = np.ptp(p, axis=0) > 0
    if not varying.any():
        error = _against_constant(y, p)
        return Nrmse.model_construct(min=error, max=error, mean=error, std=0.0, pooled=error)
    squares = np.mean((y - p) ** 2, axis=0)
    errors = np.sqrt(squares[varying] / p.var(axis=0)[varying])
    return Nrmse(
        min=errors.min(),
        max=errors.max(),
        mean=errors.mean(),
        std=errors.std(),
        pooled=np.sqrt(squares.mean() / p.var()),
    )


def align(window: ArrayLike, target: ArrayLike) -> tuple[int, float]:
    """Phase alignment: the frame of `target` where `window` fits best, and the mean NRMSE there.

    Errors are relative to the variance of the whole target.
    """
    y, p = _series(window), _series(target)
    if len(y) > len(p):
        raise PatternError(f"A window of {len(y)} frames does not fit in a target of {len(p)}.")
    varying = np.ptp(p, axis=0) > 0
    if not varying.any():
        return 0, _against_constant(y, p)
    centre, spread = p.mean(axis=0)[varying], p.std(axis=0)[varying]
    y, p = (y[:, varying] - centre) / spread, (p[:, varying] - centre) / spread
    size = 1 << (len(p) - 1).bit_length()
    spectrum = np.fft.rfft(p, size, axis=0) * np.fft.rfft(y, size, axis=0).conj()
    products = np.fft.irfft(spectrum.sum(axis=1), size)[: len(p) - len(y) + 1]
    energy = running_sums((p**2).sum(axis=1))
    shift = int(np.argmin(energy[len(y) :] - energy[: len(products)] - 2 * products))
    return shift, float(np.sqrt(np.mean((y - p[shift : shift + len(y)]) ** 2, axis=0)).mean())


def stability(observed: ArrayLike, target: ArrayLike, window: int = 50) -> tuple[float, float]:
    """The phase-aligned NRMSE of a run's first and last window. Both are small if it is stable."""
    y = _series(observed)
    return align(y[:window], target)[1], align(y[-window:], target)[1]


def attractor_distance(observed: ArrayLike, target: ArrayLike) -> float:
    """How far apart two clouds of points (y[n], y[n − 1]) lie, relative to the target's size.

    It is the larger of the two mean nearest-neighbour distances.
    """
    from scipy.spatial import KDTree

    y, p = (np.hstack([s[1:], s[:-1]]) for s in (_series(observed), _series(target)))
    there, back = KDTree(p).query(y)[0].mean(), KDTree(y).query(p)[0].mean()
    return _ratio(max(there, back), np.sqrt(p.var(axis=0).sum()))


def jump(observed: ArrayLike, *sources: ArrayLike) -> float:
    """The largest Euclidean step between frames, over the largest in the source patterns.

    It is infinite if the sources are constant and the observed series is not.
    """
    if not sources:
        raise PatternError("A jump is measured against at least one source pattern.")
    seen, *known = (
        float(np.linalg.norm(np.diff(_series(series), axis=0), axis=1).max(initial=0))
        for series in (observed, *sources)
    )
    return _ratio(seen, max(known))


def _ratio(error: float, size: float) -> float:
    return float(error / size) if size else math.inf if error else 0.0


def _against_constant(observed: Doubles, target: Doubles) -> float:
    return 0.0 if np.allclose(observed, target[:1], rtol=1e-12, atol=0) else math.inf


def _series(values: ArrayLike) -> Doubles:
    series = np.asarray(values, dtype=np.float64)
    return series[:, None] if series.ndim == 1 else series
