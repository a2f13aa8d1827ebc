"""Ridge regression from rows that arrive in batches."""

from typing import Any

import numpy as np

from conceptors._arrays import Doubles, Floats

# Rows of states that a training holds at a time.
BATCH_ROWS = 2048
# Shares of the energy: a smaller ridge is lost in float64 rounding, and weaker directions hold
# nothing but the rounding of float32 states.
_LEAST_RIDGE, _WEAKEST = 1e-15, 1e-14
# Below this, a ridge is near the rounding of XᵀX over some thousands of frames.
_SMALL_RIDGE = 1e-9
# Columns that LAPACK factors at a time; the fastest for some hundreds of neurons.
_PANEL = 32

Weight = float | Doubles  # of all rows, or (k,) of each


class Regression:
    """Solves (XᵀX + ridge · I) W = XᵀY in float64, holding no more than n² numbers.

    While there are fewer rows than features it keeps the rows, and solves the dual form.
    """

    def __init__(self, features: int) -> None:
        self._features = features
        self._rows: list[tuple[Doubles, Doubles]] = []
        self._gram: Doubles | None = None
        self._cross: Any = 0.0

    def add(self, rows: Floats, targets: Floats, weight: Weight = 1.0) -> None:
        """Rows (k, features) and what they should give, (k, outputs)."""
        root = _roots(weight)
        self._rows.append((rows * root, targets * root))
        if self._gram is not None or sum(len(x) for x, _ in self._rows) >= self._features:
            self._summed()

    def penalise(self, matrix: Floats) -> None:
        """Add wᵀ matrix w to the cost of each output's weights w."""
        gram = self._summed()
        gram += matrix

    def retarget(self, rows: Floats, change: Doubles) -> None:
        """Change the targets of rows that were added. `rows` come multiplied by their weights."""
        self._summed()
        self._cross = self._cross + rows.T @ change

    def _summed(self) -> Doubles:
        """XᵀX, of which only the lower triangle is kept up, with all rows in it."""
        from scipy.linalg.blas import dsyrk

        if self._gram is None:
            self._gram = np.zeros((self._features,) * 2, order="F")
        while self._rows:
            x, y = self._rows.pop(0)
            self._gram = dsyrk(1.0, x.T, beta=1.0, c=self._gram, lower=True, overwrite_c=True)
            self._cross = self._cross + x.T @ y
        return self._gram

    def solve(self, ridge: float, outputs: slice = slice(None)) -> Doubles:
        """Weights (outputs, features). A ridge of 0 gives the least-norm least-squares fit."""
        if self._gram is not None:
            return _solve(self._gram, self._cross[:, outputs], ridge).T
        x, y = (np.vstack(batches) for batches in zip(*self._rows, strict=True))
        return _solve(x @ x.T, y[:, outputs], ridge).T @ x


class ExactRegression:
    """The same by a running QR factorisation, for ridges that XᵀX would lose in its rounding.

    It takes about three times as long, and fits as closely as float32 states allow.
    """

    def __init__(self, features: int, outputs: int, least_ridge: float) -> None:
        self._features, self._ridge = features, least_ridge
        self._factor = self._ridge_rows(features + outputs, least_ridge)  # R of [X Y]

    def add(self, rows: Floats, targets: Floats, weight: Weight = 1.0) -> None:
        from scipy.linalg.lapack import dtpqrt

        both = np.empty((len(rows), len(self._factor)), order="F")
        both[:, : self._features], both[:, self._features :] = rows, targets
        both *= _roots(weight)
        panel = min(_PANEL, len(self._factor))
        self._factor = dtpqrt(0, panel, self._factor, both, overwrite_a=True, overwrite_b=True)[0]

    def solve(self, ridge: float, outputs: slice = slice(None)) -> Doubles:
        from scipy.linalg import solve_triangular
        from scipy.linalg.lapack import dtpqrt

        factor, n = self._factor, self._features
        if ridge > self._ridge:
            more = self._ridge_rows(len(factor), ridge - self._ridge)
            factor = dtpqrt(len(more), min(_PANEL, len(more)), factor, more, overwrite_b=True)[0]
        return solve_triangular(factor[:n, :n], factor[:n, n:][:, outputs], check_finite=False).T

    def _ridge_rows(self, size: int, ridge: float) -> Doubles:
        rows = np.zeros((size, size), order="F")
        rows[np.diag_indices(self._features)] = np.sqrt(ridge)
        return rows


def regression_for(features: int, outputs: int, ridge: float) -> Regression | ExactRegression:
    """The quicker of the two that can honour a ridge as small as this."""
    exact = 0 < ridge < _SMALL_RIDGE
    return ExactRegression(features, outputs, ridge) if exact else Regression(features)


def _roots(weight: Weight) -> Doubles:
    return np.sqrt(np.reshape(weight, (-1, 1)), dtype=np.float64)


def _solve(gram: Doubles, right: Doubles, ridge: float) -> Doubles:
    """Only the lower triangle of `gram` is read."""
    from scipy.linalg import cho_factor, cho_solve

    if ridge > _LEAST_RIDGE * np.trace(gram):
        shifted = gram.copy(order="F")
        shifted[np.diag_indices_from(shifted)] += ridge
        try:
            factor = cho_factor(shifted, lower=True, overwrite_a=True, check_finite=False)
            return cho_solve(factor, right, check_finite=False)
        except np.linalg.LinAlgError:
            pass
    values, vectors = np.linalg.eigh(gram)
    kept = values > _WEAKEST * values[-1]
    vectors = vectors[:, kept]
    return vectors @ ((vectors.T @ right) / (values[kept, None] + ridge))
