"""From the outputs of a mixer's players to encoded frames: their blend, and inertialization."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from conceptors._arrays import Doubles, Indices
from conceptors._compiled import inlined, lean, lean_vectorised
from conceptors._core.kernel import fraction
from conceptors._memory.memory import Memory

# The patterns have a standard deviation of 0.5 in the network's units.
_DIVERGED = 1e7
# The seconds in which a difference in place, and one in velocity, is made good. The first is slow
# enough to start a walk from standing; the second is quick, or the motion would overshoot.
_PLACE_SECONDS, _VELOCITY_SECONDS = 0.4, 0.15
# A channel that passes its bounds levels off within this share of their distance.
_LEVELLING = 0.004


def warm_up() -> None:
    one, frame, rates = np.ones(1), np.zeros((1, 1)), np.zeros((1, 2), np.int64)
    blend(rates[0, :1], one, one, rates, one, frame[None], np.ones(6), 0, 0, frame, frame)
    _add_offset(one, one, rates, 0, 1.0, frame)
    keep_in_range(np.zeros((1, 2, 1)), one, np.zeros((1, 5)), 0, 0, np.zeros((2, 1)), frame)


@lean_vectorised
def blend(
    columns: Indices,
    centre: Doubles,
    spread: Doubles,
    rates: Indices,
    constants: Doubles,
    outputs: Doubles,
    ramps: Doubles,
    position: int,
    length: int,
    encoded: Doubles,
    controls: Doubles,
) -> int:
    """Fill `encoded` and `controls`. Returns the first frame that has diverged, or −1.

    The first three arguments are a `Scaling`, and `rates` is `Memory.rates`. `constants` has the
    exact value of some encoded channels, and NaN for the others. `outputs` is (players, frames,
    outputs). `ramps` has values at the start and the end of the transition: the controls at the
    start, the controls at the end, and for each player its share and the factor of its rates.
    """
    count, is_scaled = controls.shape[1], False
    for p in range(len(outputs)):
        at = 2 * count + 4 * p
        is_scaled = is_scaled or ramps[at + 2] != 1 or ramps[at + 3] != 1
    for n in range(len(encoded)):
        t, beyond = fraction(position + n, length), 0
        for k in range(count):
            controls[n, k] = (1 - t) * ramps[k] + t * ramps[count + k]
        for c in range(len(centre)):
            encoded[n, c] = centre[c]
        for p in range(len(outputs)):
            share = (1 - t) * ramps[2 * count + 4 * p] + t * ramps[2 * count + 4 * p + 1]
            for c in range(len(columns)):
                beyond += not abs(share * outputs[p, n, c]) < _DIVERGED
            for c in range(len(columns)):  # An index without a sign spares a test of it.
                encoded[n, np.uint64(columns[c])] += spread[c] * (share * outputs[p, n, c])
        if beyond:
            return n
        for c in range(len(constants)):
            encoded[n, c] = encoded[n, c] if np.isnan(constants[c]) else constants[c]
        # A player that plays at its own tempo also travels at it.
        for k in range(len(rates) * is_scaled):
            channel, output = rates[k, 0], rates[k, 1]
            encoded[n, channel] = centre[channel]
            for p in range(len(outputs)):
                at = 2 * count + 4 * p
                share = (1 - t) * ramps[at] + t * ramps[at + 1]
                factor = (1 - t) * ramps[at + 2] + t * ramps[at + 3]
                own = spread[output] * outputs[p, n, output] if output >= 0 else 0.0
                encoded[n, channel] += share * (factor * own + (factor - 1) * centre[channel])
    return -1


@lean
def keep_in_range(
    bounds: Doubles,
    centre: Doubles,
    terms: Doubles,
    position: int,
    length: int,
    reach: Doubles,
    encoded: Doubles,
) -> None:
    """Level off each plain channel where it passes what the weighted sum of its patterns can reach.

    The network's curve through the recorded frames can swing wide between them, and so can an
    offset of inertia. Each of the `terms` has a row of `bounds`, and then its player's share and
    its own weight, each at the start and at the end of the transition. `reach` is room for one
    row of `bounds`.
    """
    low, high = reach[0], reach[1]
    for n in range(len(encoded)):
        if length or n == 0:
            _find_reach(bounds, centre, terms, fraction(position + n, length), low, high)
        # Most frames are within range, and this count is much quicker than the loop below.
        frame, beyond = encoded[n], 0
        for c in range(len(low)):
            beyond += (frame[c] < low[c]) | (frame[c] > high[c])
        for c in range(len(low) if beyond else 0):
            end, room = min(max(frame[c], low[c]), high[c]), _LEVELLING * (high[c] - low[c])
            if end != frame[c] and room > 0:
                frame[c] = end + room * math.tanh((frame[c] - end) / room)


@inlined
def _find_reach(
    bounds: Doubles, centre: Doubles, terms: Doubles, t: float, low: Doubles, high: Doubles
) -> None:
    for c in range(len(low)):
        low[c] = high[c] = centre[c]
    for k in range(len(terms)):
        share = (1 - t) * terms[k, 1] + t * terms[k, 2]
        weight, row = share * ((1 - t) * terms[k, 3] + t * terms[k, 4]), int(terms[k, 0])
        for c in range(len(low)):
            low[c] += weight * (bounds[row, int(weight < 0), c] - centre[c])
            high[c] += weight * (bounds[row, int(weight >= 0), c] - centre[c])


@dataclass(eq=False)
class Inertia:
    """An offset that hides a switch between two motions, and dies away.

    `offset` and `velocity` are in encoded channels, as they were `age` frames ago.
    """

    offset: Doubles
    velocity: Doubles
    age: int = 0
    haste: float = 1.0  # how many times as quickly as usual it dies away

    @classmethod
    def between(cls, old: Doubles, new: Doubles) -> Inertia:
        """From the last two frames (2, width) of the old motion, and of the new one."""
        before, last = old - new
        return cls(last, last - before)

    def plus(self, other: Inertia | None, memory: Memory) -> Inertia:
        """This one, which begins now, with what is left of an earlier one."""
        if other is None:
            return self
        last, following = other.added(np.zeros((2, len(self.offset))), other.age, memory)
        return Inertia(self.offset + last, self.velocity + following - last)

    def added(self, encoded: Doubles, age: int, memory: Memory) -> Doubles:
        """Add the offset to some frames, of which the first has this age."""
        rate = memory.frames_a_second / self.haste
        _add_offset(self.offset, self.velocity, memory.rates, age, rate, encoded)
        return encoded

    def is_over(self, memory: Memory) -> bool:
        return self.age >= int(_PLACE_SECONDS * (memory.frames_a_second / self.haste))


@lean
def _add_offset(
    offset: Doubles, velocity: Doubles, rates: Indices, first: int, rate: float, encoded: Doubles
) -> None:
    for n in range(min(len(encoded), int(_PLACE_SECONDS * rate) + 1 - first)):
        age = first + n
        along, left = age / rate / _PLACE_SECONDS, max(1 - age / rate / _VELOCITY_SECONDS, 0.0)
        place, moved = 1 - along * along * (3 - 2 * along), age * left * left
        for c in range(len(offset)):
            encoded[n, c] += offset[c] * place + velocity[c] * moved
        # A rate is a velocity already, and its change from one frame to the next is mostly jitter.
        for k in range(len(rates)):
            c = rates[k, 0]
            encoded[n, c] += offset[c] * (left * left - place) - velocity[c] * moved
