"""The plain stages of a skeleton's playback: no travel, decoding, and joint positions."""

import numpy as np

from conceptors._arrays import Doubles, Floats
from conceptors._core.codec import DECODING
from conceptors._core.stage import NO_STATE, Chunk
from conceptors.motion._codec import decoding
from conceptors.motion._codec.plan import STEP
from conceptors.motion._rig.skeleton import Skeleton

# Inputs are cut off here, so that no product of them overflows.
_LARGEST_INPUT, _LARGEST_CARRY = 1e30, 1e140


class InPlace:
    """Keeps the root from travelling."""

    name, state = "in place", NO_STATE

    def apply(self, chunk: Chunk) -> None:
        chunk.encoded[:, STEP] = 0


class Decoding:
    name = DECODING

    def __init__(self, tables: decoding.Tables, carry: Doubles) -> None:
        self._tables, self.state = tables, carry

    def apply(self, chunk: Chunk) -> None:
        chunk.values = self.decode(chunk.encoded, chunk.pace)

    def decode(self, encoded: Floats, pace: Floats) -> Doubles:
        tables = self._tables
        # The compiled decoder checks no index.
        assert encoded.shape == (len(pace), tables.width)
        assert self.state.shape == (decoding.LAST_FRAME + len(tables.constants),)
        self.state = _bounded(self.state, _LARGEST_CARRY)
        return decoding.decode(tables, _bounded(encoded), self.state, _bounded(pace))


class Positions:
    """Gives x, y and z of each joint in place of the channels."""

    name, state = "positions", NO_STATE

    def __init__(self, skeleton: Skeleton) -> None:
        self._skeleton = skeleton

    def apply(self, chunk: Chunk) -> None:
        chunk.values = self._skeleton.positions(chunk.values).reshape(len(chunk.values), -1)


def _bounded(array: Floats, limit: float = _LARGEST_INPUT) -> Doubles:
    bounded = np.minimum(array, limit, dtype=np.float64, order="C")
    return np.maximum(bounded, -limit, out=bounded)
