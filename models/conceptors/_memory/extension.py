"""How a codec takes in more recordings, while what it has encoded keeps its meaning."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from conceptors._arrays import Doubles, Indices
from conceptors._memory.codec import Fit


@dataclass(frozen=True, eq=False)
class Extension:
    """`fit` has the new codec and recordings. The carry is the same as the old codec's."""

    fit: Fit
    places: Indices  # (old width,) where each old encoded channel is among the new
    rest: Doubles  # (new width,) the value of each other one in the old patterns

    @classmethod
    def unchanged(cls, fit: Fit) -> Extension:
        return cls(fit, np.arange(fit.codec.width), np.zeros(fit.codec.width))

    def widened(self, encoded: Doubles) -> Doubles:
        """Values (..., old width) as (..., new width)."""
        wide = np.tile(self.rest, (*encoded.shape[:-1], 1))
        wide[..., self.places] = encoded
        return wide
