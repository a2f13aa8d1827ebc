"""Features: what a codec makes of observed frames, so that they can be compared with others."""

from typing import NamedTuple

import numpy as np

from conceptors._arrays import Doubles, Mask


class Features(NamedTuple):
    """Numbers that stay the same however a frame is spelled, and wherever a body stands.

    A feature is NaN in the frames that lack a channel which it needs. Where a codec has `weights`,
    the features share its common unit.
    """

    values: Doubles  # (frames, features)
    rates: Mask  # (features,) those that are a change since the frame before, and so go with tempo
    # (frames, features) those that only stand in for better ones, which the frame has too.
    spare: Mask

    @classmethod
    def plain(cls, values: Doubles) -> "Features":
        return cls(values, np.zeros(values.shape[1], bool), np.zeros(values.shape, bool))


def changes(series: Doubles) -> Doubles:
    """The change since the frame before. The first frame changes as the second does."""
    steps = np.diff(series, axis=0)
    return np.concatenate([steps[:1], steps])
