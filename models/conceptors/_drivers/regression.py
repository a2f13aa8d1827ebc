"""Ridge regression from rows that arrive in batches."""

from typing import Any

import numpy as np

from conceptors._arrays import Doubles, Floats

# Rows of states that a training holds at a time.
BATCH_ROWS = 2048
# Shares of the energy: a smaller ridge is lost in float64 rounding, and weaker directions hold
# nothing but the rounding of float32 states.
_LEAST_RIDGE, _WEAKEST = 1e-15, 1e-14


class Regression:
    """Solves (XᵀX + ridge · I) W = XᵀY in float64, holding no more than n² numbers.

    While there are fewer rows than features it keeps the rows, and solves the dual form.
    """

    def __init__(self, features: int) -> None:
        self._features = features
        self._rows: list[tuple[Doubles, Doubles]] = []
        self._gram: Doubles | None = None
        self._cross: Any = 0.0

    def add(self, rows: Floats, targets: Floats, weight: float = 1.0) -> None:
        """Rows (k, features) and what they should give, (k, outputs)."""
        root = np.float64(np.sqrt(weight))
        self._rows.append((rows * root, targets * root))
        if self._gram is None and sum(len(x) for x, _ in self._rows) < self._features:
            return
        from scipy.linalg.blas import dsyrk

        if self._gram is None:
            self._gram = np.zeros((self._features,) * 2, order="F")
        while self._rows:
            x, y = self._rows.pop(0)
            self._gram = dsyrk(1.0, x.T, beta=1.0, c=self._gram, lower=True, overwrite_c=True)
            self._cross = self._cross + x.T @ y

    def solve(self, ridge: float, outputs: slice = slice(None)) -> Doubles:
        """Weights (outputs, features). A ridge of 0 gives the least-norm least-squares fit."""
        if self._gram is not None:
            return _solve(self._gram, self._cross[:, outputs], ridge).T
        x, y = (np.vstack(batches) for batches in zip(*self._rows, strict=True))
        return _solve(x @ x.T, y[:, outputs], ridge).T @ x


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
