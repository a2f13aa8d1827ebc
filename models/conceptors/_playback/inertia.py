"""Inertialization: a switch between two motions is hidden by an offset that dies away."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from conceptors._arrays import Doubles
from conceptors._memory.memory import Memory
from conceptors._memory.role import USUAL_RATE

# The seconds in which a difference in place, and one in velocity, is made good. The first is slow
# enough to start a walk from standing; the second is quick, or the motion would overshoot.
_PLACE_SECONDS, _VELOCITY_SECONDS = 0.4, 0.15


@dataclass(eq=False)
class Inertia:
    """`offset` and `velocity` are in encoded channels, as they were `age` frames ago."""

    offset: Doubles
    velocity: Doubles
    age: int = 0

    @classmethod
    def between(cls, old: Doubles, new: Doubles) -> Inertia:
        """From the last two frames (2, width) of the old motion, and of the new one."""
        before, last = old - new
        return cls(last, last - before)

    def plus(self, other: Inertia | None, memory: Memory) -> Inertia:
        """This one, which begins now, with what is left of an earlier one."""
        if other is None:
            return self
        last, following = other._at(other.age + np.arange(2), memory)
        return Inertia(self.offset + last, self.velocity + following - last)

    def add_to(self, encoded: Doubles, memory: Memory) -> bool:
        """Add the offset to the next frames. Returns whether any of it is left."""
        left = int(_PLACE_SECONDS * (memory.frame_rate or USUAL_RATE)) - self.age
        count = max(min(len(encoded), left), 0)
        encoded[:count] += self._at(self.age + np.arange(1, count + 1), memory)
        self.age += count
        return count < left

    def _at(self, ages: np.ndarray, memory: Memory) -> Doubles:
        seconds = ages[:, None] / (memory.frame_rate or USUAL_RATE)
        along = np.minimum(seconds / _PLACE_SECONDS, 1)
        left, rates = np.maximum(1 - seconds / _VELOCITY_SECONDS, 0) ** 2, memory.codec.rates
        offsets = self.offset * (1 - along**2 * (3 - 2 * along))
        offsets += self.velocity * (ages[:, None] * left)
        # A rate is a velocity already, and its change from one frame to the next is mostly jitter.
        offsets[:, rates] = self.offset[rates] * left
        return offsets
