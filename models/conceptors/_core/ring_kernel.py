"""The compiled step of clocks and rings, whose cost does not grow with a ring's neurons.

At any phase, all of a ring but two short arcs is saturated at ±1. Summed by parts, an output
Σ wⱼ rⱼ is Σ Sⱼ (rⱼ − rⱼ₊₁), where S holds the running sums of the weights, which end at 0. Two
saturated neighbours do not differ, so only the arcs are computed. Nothing feeds back from a ring,
so the rest of its state is filled in after the last step. As in `kernel`, no index is checked.
"""

import math
from typing import NamedTuple

import numpy as np

from conceptors._arrays import Doubles, Indices, Singles
from conceptors._compiled import vectorised
from conceptors._core.kernel import SATURATED, Morph, fraction, ramp_at, steer, tanh
from conceptors._core.vector_sums import add_rows

_f32 = np.float32
CLOCK, OTHER = -1, -2
# Neurons that are computed together. An arc of a ring with the usual gain has no more.
SEGMENT = 32
# Frames whose phases are stepped before they are read out. Loops that vectorise take a whole tile,
# even at the end of a call: their last, scalar passes might round in another way.
_TILE = 64
# The arcs allow for a driver that is this far from the unit circle. Beyond it, all neurons count.
_SLACK = 0.01
# A mix is a multiple of a ring's own conception vector if it is as near as float32 rounding.
_ROUNDING = 1e-6


class Rings(NamedTuple):
    """A network's weights, as this kernel needs them."""

    edges: Indices
    input: Singles
    feedback: Singles
    bias: Singles
    vectors: Singles  # (N,) on each ring, the conception vector that its readout was made for
    rows: Indices  # (blocks,) where a ring's rows of `sums` begin, or CLOCK or OTHER
    means: Singles  # (blocks, outputs) what each ring's level adds
    # These have a row for each neuron round each ring, and then go on for SEGMENT more.
    directions: Singles  # (2, rows) the input weights
    sums: Singles  # (rows, padded outputs) S, from the activations r


@vectorised
def _amounts(rings: Rings, morph: Morph, amounts: Doubles) -> bool:
    """Fill in each ring's μ at both ends of the morph, and tell whether this kernel can play it."""
    at = 0
    for place, block in enumerate(morph.blocks):
        first, size = rings.edges[block], rings.edges[block + 1] - rings.edges[block]
        if rings.rows[block] == OTHER:
            return False
        for end in range(2 if rings.rows[block] >= 0 else 0):
            own, mixed = rings.vectors[first:], morph.weights[end, at:]
            mu, unlike = mixed[0] / own[0], 0
            for i in range(size):
                unlike += not abs(mixed[i] - mu * own[i]) <= _f32(_ROUNDING) * abs(mixed[i])
            if unlike:
                return False
            amounts[place, end] = mu
        at += size
    return len(morph.basis) + len(morph.nudge) == 0


@vectorised
def _turn(
    rings: Rings,
    morph: Morph,
    position: int,
    length: int,
    state: Singles,
    steps: int,
    drivers: Singles,
) -> None:
    """Step the clocks alone, and keep the driver u of each step in `drivers` (2, _TILE)."""
    edges, rows, bias = rings.edges, rings.rows, rings.bias
    feedback, inputs = rings.feedback, rings.input
    blocks, weights = morph.blocks, morph.weights
    for step in range(steps):
        along, at = fraction(position + step, length), 0
        x = y = _f32(0)
        for block in blocks:
            first, size = edges[block], edges[block + 1] - edges[block]
            if rows[block] == CLOCK:
                for i in range(size):
                    z = state[np.uint64(at + i)]
                    x += feedback[0, np.uint64(first + i)] * z
                    y += feedback[1, np.uint64(first + i)] * z
            at += size
        x, y = steer(
            x, y, morph.radians, morph.speed, along, morph.trim, morph.normalise, morph.notch
        )
        drivers[0, step], drivers[1, step], at, t = x, y, 0, _f32(along)
        for block in blocks:
            first, size = edges[block], edges[block + 1] - edges[block]
            if rows[block] == CLOCK:
                for i in range(size):
                    own, packed = np.uint64(first + i), np.uint64(at + i)
                    c = (_f32(1) - t) * weights[0, packed] + t * weights[1, packed]
                    state[packed] = c * tanh(bias[own] + x * inputs[0, own] + y * inputs[1, own])
            at += size


@vectorised
def _arcs(gain: float, bias: float, size: int) -> tuple[float, int]:
    """The neurons from the phase to where the unsaturated ones begin, and how many those are."""
    reach = SATURATED + _SLACK * (SATURATED + abs(bias))
    near = math.acos(max(-1.0, min(1.0, (reach - bias) / gain))) * size / (2 * math.pi)
    far = math.acos(max(-1.0, min(1.0, (-reach - bias) / gain))) * size / (2 * math.pi)
    count = int(far - near) + 2
    return (near, count) if near > 2 and 2 * (near + count + 1) < size else (0.0, 0)


@vectorised
def _turns(x: np.float32, y: np.float32) -> np.float32:
    """atan2(y, x) in turns from 0 to 1, by a polynomial that is within 2e-6 and vectorises."""
    t = (abs(y) - abs(x)) / (abs(y) + abs(x))  # the tangent of the angle less an eighth of a turn
    s = t * t
    p = ((_f32(0.0208351) * s - _f32(0.0851330)) * s + _f32(0.1801410)) * s - _f32(0.3302995)
    turns = _f32(0.125) + t * (p * s + _f32(0.9998660)) * _f32(1 / math.tau)
    turns = _f32(0.5) - turns if x < 0 else turns
    return _f32(1) - turns if y < 0 else turns


@vectorised
def _read(rings: Rings, block: int, drivers: Singles, shares: Doubles, out: Doubles) -> None:
    """Add a ring's outputs under each driver, times its share."""
    size, row = rings.edges[block + 1] - rings.edges[block] - 1, rings.rows[block]
    cosines, sines, sums = rings.directions[0, row:], rings.directions[1, row:], rings.sums[row:]
    bias, means = rings.bias[rings.edges[block]], rings.means[block]
    near, width = _arcs(np.float64(cosines[0]), np.float64(bias), size)
    changes, total = np.empty(SEGMENT, _f32), np.empty(sums.shape[1], _f32)
    centres = np.empty(_TILE)
    for step in range(_TILE):
        centres[step] = _turns(drivers[0, step], drivers[1, step]) * size
    for step in range(len(out)):
        x, y = drivers[0, step], drivers[1, step]
        for c in range(len(total)):
            total[c] = 0
        begins, count, arcs = (0, 0), size, 1
        if width and abs(x * x + y * y - 1) < _SLACK:
            centre = centres[step] + size
            begins, count, arcs = (int(centre + near), int(centre - near) + 1 - width), width, 2
        for arc in range(arcs):
            begin, left = begins[arc], count
            while left > 0:
                while begin >= size:
                    begin -= size
                for i in range(SEGMENT):
                    j, k = np.uint64(begin + i), np.uint64(begin + i + 1)
                    r = tanh(bias + x * cosines[j] + y * sines[j])
                    following = tanh(bias + x * cosines[k] + y * sines[k])
                    changes[i] = r - following if i < left else _f32(0)
                add_rows(sums, begin, changes, (min(left, SEGMENT) + 1) // 2, total)
                begin, left = begin + SEGMENT, left - SEGMENT
        for c in range(out.shape[1]):
            out[step, c] += shares[step] * (np.float64(total[c]) + means[c])


@vectorised
def play(
    rings: Rings, morph: Morph, position: int, length: int, state: Singles, out: Doubles
) -> bool:
    """As `kernel.play`. It declines a morph that is not all clocks and multiples of rings."""
    amounts = np.empty((len(morph.blocks), 2))
    if not (len(out) and _amounts(rings, morph, amounts)):
        return False
    edges, drivers, shares = rings.edges, np.ones((2, _TILE), _f32), np.empty(_TILE)
    steps = 0
    for done in range(0, len(out), _TILE):
        steps = min(_TILE, len(out) - done)
        _turn(rings, morph, position + done, length, state, steps, drivers)
        for place, block in enumerate(morph.blocks):
            if rings.rows[block] >= 0 and out.shape[1]:
                for step in range(_TILE):
                    t = fraction(position + done + step, length)
                    mu = (1 - t) * amounts[place, 0] + t * amounts[place, 1]
                    shares[step] = mu * ramp_at(morph.share, t)
                _read(rings, block, drivers, shares, out[done : done + steps])
    x, y, at = drivers[0, steps - 1], drivers[1, steps - 1], 0
    end = _f32(fraction(position + len(out) - 1, length))
    for block in morph.blocks:
        first, size = edges[block], edges[block + 1] - edges[block]
        a, b, bias = rings.input[0, first:], rings.input[1, first:], rings.bias[first:]
        low, high, z = morph.weights[0, at:], morph.weights[1, at:], state[at:]
        for i in range(size if rings.rows[block] >= 0 else 0):
            z[i] = ((_f32(1) - end) * low[i] + end * high[i]) * tanh(bias[i] + x * a[i] + y * b[i])
        at += size
    return True
