"""The compiled step of phase-driven patterns, which gives the frames of `kernel` with less work.

Such a pattern opens two blocks. Its clock feeds back the driver u = (cos φ, sin φ), and its other
block only reads that out. No neuron remembers more than u, so u is the whole state of a run.

If that other block is a ring, the cost does not grow with its neurons. At any phase, all of a ring
but two short arcs is saturated at ±1. Summed by parts, an output Σ wⱼ rⱼ is Σ Sⱼ (rⱼ − rⱼ₊₁), where
S holds the running sums of the weights, which end at 0. Two saturated neighbours do not differ, so
only the arcs are computed. As in `kernel`, no index is checked.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles, Singles
from conceptors._compiled import inlined, lean_vectorised
from conceptors._core.kernel import SATURATED, Ramp, fraction, steer, tanh

_f32, _u64 = np.float32, np.uint64
# Neurons that are computed together. An arc of a ring with the usual gain has no more.
SEGMENT = 32
# The arcs allow for a driver that is this far from the unit circle. Beyond it, all neurons count.
_SLACK = 0.01

# The rows of `Tables.neurons`: the input weights, the bias and the feedback weights.
INPUT_X, INPUT_Y, BIAS, FEEDBACK_X, FEEDBACK_Y, NEURON_ROWS = range(6)
# `rotation` is what a step multiplies e^{iφ} by. The clock and the other block each have their
# first column in `neurons`, their size, and the place of their conception weights in `vectors`.
# The other block's weights begin at `row` of the readout. A ring's are its running sums, and then
# the means of its outputs. Its unsaturated arcs begin `near` neurons from the phase, and are `arc`
# long. That is 0 if it has no such arcs.
PATTERN = np.dtype(
    [
        *[("rotation", "c16"), ("clock", "i8", 3), ("block", "i8", 3), ("row", "i8")],
        *[("is_ring", "i8"), ("near", "f8"), ("arc", "i8")],
    ]
)


class Tables(NamedTuple):
    """A network's weights, as this kernel needs them. Each block goes on for SEGMENT more."""

    patterns: NDArray[np.void]
    neurons: Singles  # (NEURON_ROWS, columns)
    vectors: Singles
    readout: Singles  # (rows, outputs, padded to a multiple of 16)


def arcs(gain: float, bias: float, size: int) -> tuple[float, int]:
    """The fields `near` and `arc` of a ring."""
    reach = SATURATED + _SLACK * (SATURATED + abs(bias))
    near, far = (
        math.acos(max(-1.0, min(1.0, (edge - bias) / gain))) * size / math.tau
        for edge in (reach, -reach)
    )
    count = int(far - near) + 2
    return (near, count) if near > 2 and 2 * (near + count + 1) < size else (0.0, 0)


@lean_vectorised
def play(
    tables: Tables,
    mix: Doubles,
    speed: tuple[float, float],
    trim: float,
    position: int,
    length: int,
    driver: Singles,
    room: Singles,
    out: Doubles,
) -> tuple[float, float]:
    """Step `driver` from `position` in a transition of `length` steps, and write the outputs.

    `mix` has three numbers for each pattern: its row, and its weight μ at the start and at the end
    of the transition. `room` has space for SEGMENT numbers and a row of the readout. An `out`
    without columns is not read out. Returns the radians of a step at speed 1, at both ends.
    """
    neurons, start, end = tables.neurons, 0j, 0j
    for at in range(0, len(mix), 3):
        rotation = tables.patterns[int(mix[at])]["rotation"]
        start, end = start + mix[at + 1] * rotation, end + mix[at + 2] * rotation
    radians = Ramp(math.atan2(start.imag, start.real), math.atan2(end.imag, end.real))
    amounts, total = room[:SEGMENT], room[SEGMENT:]
    for step in range(len(out)):
        t = fraction(position + step, length)
        x, y = steer(driver[0], driver[1], radians, Ramp(*speed), t, trim, len(mix) > 3)
        next_x = next_y = _f32(0)
        for c in range(out.shape[1]):
            out[step, c] = 0.0
        for at in range(0, len(mix), 3):
            pattern, mu = tables.patterns[int(mix[at])], (1 - t) * mix[at + 1] + t * mix[at + 2]
            first, size, place = pattern["clock"][0], pattern["clock"][1], pattern["clock"][2]
            for i in range(size):
                j = _u64(first + i)
                r = tanh(neurons[BIAS, j] + x * neurons[INPUT_X, j] + y * neurons[INPUT_Y, j])
                z = _f32(mu) * tables.vectors[_u64(place + i)] * r
                next_x += neurons[FEEDBACK_X, j] * z
                next_y += neurons[FEEDBACK_Y, j] * z
            if mu and out.shape[1]:
                means = tables.readout[_read(tables, pattern, x, y, amounts, total)]
                for c in range(out.shape[1]):
                    out[step, c] += mu * (np.float64(total[c]) + means[c])
        driver[0], driver[1] = next_x, next_y
    return radians.start, radians.end


@inlined
def _read(
    tables: Tables, pattern: Any, x: np.float32, y: np.float32, amounts: Singles, total: Singles
) -> int:
    """Put a pattern's outputs at the driver (x, y) into `total`. Returns the row of its means."""
    first, size, place = pattern["block"][0], pattern["block"][1], pattern["block"][2]
    a, b, bias = tables.neurons[INPUT_X], tables.neurons[INPUT_Y], tables.neurons[BIAS]
    for c in range(len(total)):
        total[c] = 0
    begins, count, pieces = (0, 0), size, 1
    if pattern["arc"] and abs(x * x + y * y - 1) < _SLACK:
        centre, near = (math.atan2(y, x) / math.tau + 2) * size, pattern["near"]
        count, pieces = pattern["arc"], 2
        begins = int(centre + near), int(centre - near) + 1 - count
    for piece in range(pieces):
        begin, left = begins[piece], count
        while left > 0:
            while begin >= size:
                begin -= size
            for i in range(SEGMENT):
                j, k = _u64(first + begin + i), _u64(first + begin + i + 1)
                amount = tanh(bias[j] + x * a[j] + y * b[j])
                if pattern["is_ring"]:
                    amount -= tanh(bias[k] + x * a[k] + y * b[k])
                else:
                    amount *= tables.vectors[_u64(place + begin + i)]
                amounts[i] = amount if i < left else _f32(0)
            for i in range(0, min(left, SEGMENT), 8):
                _add_rows(tables.readout, pattern["row"] + begin + i, amounts[i:], total)
            begin, left = begin + SEGMENT, left - SEGMENT
    return pattern["row"] + size + SEGMENT


@inlined
def _add_rows(table: Singles, first: int, amounts: Singles, total: Singles) -> None:
    """total += amounts[:8] @ table[first : first + 8]. Eight rows share one load of `total`."""
    row = _u64(first)
    for c in range(len(total)):
        added = total[c]
        for i in range(8):
            added += amounts[i] * table[row + _u64(i), c]
        total[c] = added
