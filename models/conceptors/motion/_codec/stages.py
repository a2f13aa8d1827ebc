"""The stages of a skeleton's playback, in their order."""

import numpy as np

from conceptors._arrays import Doubles, Floats
from conceptors._core.codec import DECODING
from conceptors._core.stage import BEND, CONTACTS, NO_STATE, TRAVEL, Chunk
from conceptors.motion._codec import decoding
from conceptors.motion._codec.plan import STEP, TURN, Feet, Plan
from conceptors.motion._edit import planting, posing

# Inputs are cut off here, so that no product of them overflows.
_LARGEST_INPUT, _LARGEST_CARRY = 1e30, 1e140


_HEADING = "heading"


class Travel:
    """Steers the root, or keeps it from travelling. Either way the feet know of it by the belt."""

    name, state = "travel", NO_STATE

    def __init__(self, feet: Feet | None, *, in_place: bool) -> None:
        self._belt, self._in_place = feet and feet.belt, in_place

    def apply(self, chunk: Chunk) -> None:
        encoded, belt = chunk.encoded, self._belt
        if BEND in chunk.extras:
            encoded[:, TURN] += chunk.extras[BEND]
        if belt and TRAVEL in chunk.extras:
            steps = encoded[:, belt] * chunk.extras[TRAVEL][:, None]
            encoded[:, STEP] += steps
            encoded[:, belt] -= steps
        if self._in_place:
            if belt:
                encoded[:, belt] += encoded[:, STEP]
            encoded[:, STEP] = 0


class Decoding:
    name = DECODING

    def __init__(self, tables: decoding.Tables, carry: Doubles) -> None:
        self._tables, self.state = tables, carry

    def apply(self, chunk: Chunk) -> None:
        chunk.values, chunk.extras[_HEADING] = self.decode(chunk.encoded, chunk.pace)

    def decode(self, encoded: Floats, pace: Floats) -> tuple[Doubles, Doubles]:
        """The values, and the heading of each frame."""
        tables = self._tables
        # The compiled decoder checks no index.
        assert encoded.shape == (len(pace), tables.width)
        assert self.state.shape == (decoding.LAST_FRAME + len(tables.constants),)
        self.state = _bounded(self.state, _LARGEST_CARRY)
        headings = np.empty(len(pace))
        values = decoding.decode(tables, _bounded(encoded), self.state, _bounded(pace), headings)
        return values, headings


class Planting:
    """Plants the feet, except in plain recall."""

    name = "feet"

    def __init__(self, plan: Plan, feet: Feet, body: planting.Body) -> None:
        self._feet, self._body, self._frame_rate = feet, body, plan.frame_rate
        self._each = np.zeros(len(feet.legs), planting.FOOT)

    @property
    def state(self) -> Doubles:
        return self._each.view(np.float64)

    @state.setter
    def state(self, numbers: Doubles) -> None:
        self._each = _bounded(numbers).view(planting.FOOT)

    def apply(self, chunk: Chunk) -> None:
        feet, encoded, pace = self._feet, chunk.encoded, chunk.pace
        moments = planting.moments(
            encoded[:, STEP].copy(),
            encoded[:, feet.belt].copy(),
            chunk.extras[_HEADING],
            chunk.extras.get(BEND, np.zeros(len(pace))),
            pace,
            self._frame_rate,
        )
        contacts = encoded[:, feet.contacts].copy()
        footing = moments, encoded[:, feet.floor].copy(), contacts
        planting.plant(self._body, self._each, *footing, chunk.values, not chunk.recalled)
        encoded[:, feet.contacts] = contacts


class Contacts:
    """Tells the caller which feet are down. While a run holds its last frame, they stay so."""

    name = CONTACTS

    def __init__(self, feet: Feet) -> None:
        self._columns, self.state = feet.contacts, np.zeros(len(feet.legs))

    def apply(self, chunk: Chunk) -> None:
        signals = np.tile(self.state, (len(chunk.values), 1))
        if chunk.encoded.size:
            signals = chunk.encoded[:, self._columns]
        self.state, chunk.extras[CONTACTS] = (
            signals[-1].copy(),
            np.greater(signals, 0).astype(float),
        )


class Positions:
    """Gives x, y and z of each joint in place of the channels."""

    name, state = "positions", NO_STATE

    def __init__(self, joints: posing.Joints) -> None:
        self._joints = joints

    def apply(self, chunk: Chunk) -> None:
        chunk.values = posing.posed(self._joints, chunk.values).reshape(len(chunk.values), -1)


def _bounded(array: Floats, limit: float = _LARGEST_INPUT) -> Doubles:
    bounded = np.minimum(array, limit, dtype=np.float64, order="C")
    return np.maximum(bounded, -limit, out=bounded)
