"""One scaling across all patterns, between encoded channels and the network's outputs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from conceptors._arrays import Doubles, Indices

# The network sees every channel with this standard deviation, taken over all patterns.
_DEVIATION = 0.5


@dataclass(frozen=True, eq=False)
class Scaling:
    """encoded[:, columns] = centre[columns] + spread · output; other channels are constant."""

    columns: Indices  # (outputs,)
    centre: Doubles  # (encoded channels,)
    spread: Doubles  # (outputs,)

    @classmethod
    def fit(cls, series: Sequence[Doubles], *, rescale: bool = True) -> Scaling:
        """One scaling for all series, so that a mix has meaning in the user's units."""
        origin = series[0][0]
        mean = np.mean([(s - origin).mean(axis=0) for s in series], axis=0)
        # Dividing by the range first keeps the squares of tiny values from vanishing.
        size = np.max([np.abs(s - origin).max(axis=0) for s in series], axis=0)
        columns = np.flatnonzero(size > 1e-290)
        centre = origin.copy()
        if len(columns) == 0:
            # A network needs an output, if only one that stays at 0.
            return cls(np.zeros(1, np.int64), centre, np.ones(1))
        if not rescale:
            centre[columns] = 0
            return cls(columns, centre, np.ones(len(columns)))
        centre[columns] += mean[columns]
        squares = [(((s - centre)[:, columns] / size[columns]) ** 2).mean(axis=0) for s in series]
        return cls(columns, centre, size[columns] * np.sqrt(np.mean(squares, axis=0)) / _DEVIATION)

    def apply(self, encoded: Doubles) -> Doubles:
        return (encoded - self.centre)[:, self.columns] / self.spread

    def undo(self, outputs: Doubles) -> Doubles:
        encoded = np.tile(self.centre, (len(outputs), 1))
        encoded[:, self.columns] += outputs * self.spread
        return encoded
