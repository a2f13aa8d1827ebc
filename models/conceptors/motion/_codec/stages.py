"""The stages of a skeleton's playback, in their order."""

import numpy as np

from conceptors._arrays import Doubles, Floats
from conceptors._memory.codec import DECODING
from conceptors._memory.stage import BEND, CONTACTS, NO_STATE, TRAVEL, Chunk
from conceptors.motion._codec import decoding
from conceptors.motion._codec.plan import STEP, TURN, Feet
from conceptors.motion._edit import planting
from conceptors.motion._rig.posing import Poser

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
        self.state = np.array(self.state, np.float64)  # Whoever has the last one may keep it.
        frames, paces = np.ascontiguousarray(encoded, float), np.ascontiguousarray(pace, float)
        return decoding.decode(tables, frames, self.state, paces, False)


class Planting:
    """Plants the feet, except in plain recall."""

    name = "feet"

    def __init__(self, body: planting.Body) -> None:
        self._body, self._each = body, np.zeros(len(body.legs), planting.FOOT)

    @property
    def state(self) -> Doubles:
        return self._each.view(np.float64)

    @state.setter
    def state(self, numbers: Doubles) -> None:
        self._each = numbers.clip(-decoding.LARGEST_INPUT, decoding.LARGEST_INPUT).view(
            planting.FOOT
        )

    def apply(self, chunk: Chunk) -> None:
        pace, extras = chunk.pace, chunk.extras
        bends = extras[BEND] if BEND in extras else np.zeros(len(pace))
        course = pace, extras[_HEADING], bends
        planting.plant(
            self._body, self._each, chunk.encoded, *course, chunk.values, not chunk.recalled
        )


class Contacts:
    """Tells the caller which feet are down. While a run holds its last frame, they stay so."""

    name = CONTACTS

    def __init__(self, feet: Feet) -> None:
        self._columns, self.state = feet.contacts, np.zeros(len(feet.legs))

    def apply(self, chunk: Chunk) -> None:
        if chunk.encoded.size:
            signals = chunk.encoded[:, self._columns]
        else:
            signals = np.tile(self.state, (len(chunk.values), 1))
        self.state, chunk.extras[CONTACTS] = signals[-1].copy(), (signals > 0).astype(float)


class Positions:
    """Gives x, y and z of each joint in place of the channels."""

    name, state = "positions", NO_STATE

    def __init__(self, poser: Poser) -> None:
        self._poser = poser

    def apply(self, chunk: Chunk) -> None:
        chunk.values = self._poser.positions(chunk.values).reshape(len(chunk.values), -1)
