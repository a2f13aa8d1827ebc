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
from conceptors._core.kernel import SATURATED, Ramp, fraction, read_tile, tanh, turned_driver

_f32, _u64 = np.float32, np.uint64
# Neurons that are computed together. An arc of a ring with the usual gain has no more.
SEGMENT = 32
# Steps whose clocks are stepped before they are read out, and neurons of a shared block that are
# read out together. The kernel works in a `room` that has a row of sums for each step of a tile,
# then a row of neurons for each, and last two rows for their drivers.
TILE, STRIP = 32, 1024
# The arcs allow for a driver that is this far from the unit circle. Beyond it, all neurons count.
_SLACK = 0.01

# The rows of `Tables.neurons`: the input weights, the bias and the feedback weights.
INPUT_X, INPUT_Y, BIAS, FEEDBACK_X, FEEDBACK_Y, NEURON_ROWS = range(6)
# `rotation` is what a step multiplies e^{iφ} by. The clock and the other block each have their
# first column in `neurons`, their size, and the place of their conception weights in `vectors`.
# A shared block begins at `neuron` of the readout. A ring has the means of its outputs at `row` of
# the sums, and its running sums after that. Its unsaturated arcs begin `near` neurons from the
# phase, and are `arc` long. That is 0 if it has no such arcs.
PATTERN = np.dtype(
    [
        *[("rotation", "c16"), ("clock", "i8", 3), ("block", "i8", 3), ("neuron", "i8")],
        *[("row", "i8"), ("near", "f8"), ("arc", "i8")],
    ]
)


class Tables(NamedTuple):
    """A network's weights, as this kernel needs them. Each block goes on for SEGMENT more."""

    patterns: NDArray[np.void]
    neurons: Singles  # (NEURON_ROWS, columns)
    vectors: Singles
    readout: Singles  # the network's
    sums: Singles  # (rows, padded outputs); the first row is zeros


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
    of the transition. `room` is from `Stepper.room`. An `out` without columns is not read out.
    Returns the radians of a step at speed 1, at both ends.
    """
    neurons, start, end = tables.neurons, 0j, 0j
    for at in range(0, len(mix), 3):
        rotation = tables.patterns[int(mix[at])]["rotation"]
        start, end = start + mix[at + 1] * rotation, end + mix[at + 2] * rotation
    radians = Ramp(math.atan2(start.imag, start.real), math.atan2(end.imag, end.real))
    xs, ys = room[-2], room[-1]
    for done in range(0, len(out), TILE):
        steps = min(TILE, len(out) - done)
        for step in range(steps):
            t = fraction(position + done + step, length)
            x, y = turned_driver(driver[0], driver[1], radians, Ramp(*speed), t, trim, len(mix) > 3)
            xs[step], ys[step], next_x, next_y = x, y, _f32(0), _f32(0)
            for at in range(0, len(mix), 3):
                clock = tables.patterns[int(mix[at])]["clock"]
                mu = (1 - t) * mix[at + 1] + t * mix[at + 2]
                for i in range(clock[1]):
                    j = _u64(clock[0] + i)
                    r = tanh(neurons[BIAS, j] + x * neurons[INPUT_X, j] + y * neurons[INPUT_Y, j])
                    z = _f32(mu) * tables.vectors[_u64(clock[2] + i)] * r
                    next_x += neurons[FEEDBACK_X, j] * z
                    next_y += neurons[FEEDBACK_Y, j] * z
            driver[0], driver[1] = next_x, next_y
        for at in range(0, len(mix) if out.shape[1] else 0, 3):
            pattern = tables.patterns[int(mix[at])]
            for step in range((steps + 3) // 4 * 4):
                for c in range(tables.sums.shape[1] + 2):
                    room[step, c] = 0
            if pattern["row"] > 0:
                _read_ring(tables, pattern, steps, room)
            else:
                _read_block(tables, pattern, steps, room)
            means = tables.sums[pattern["row"]]
            for step in range(steps):
                t = fraction(position + done + step, length)
                row, sums = out[done + step], room[step]
                mu = (1 - t) * mix[at + 1] + t * mix[at + 2]
                for c in range(len(row)):
                    row[c] = (row[c] if at else 0.0) + mu * (np.float64(sums[c]) + means[c])
    return radians.start, radians.end


@inlined
def _read_block(tables: Tables, pattern: Any, steps: int, room: Singles) -> None:
    """Add the outputs of a block that patterns share to the sums of each step of a tile."""
    first, size, place = pattern["block"][0], pattern["block"][1], pattern["block"][2]
    for offset in range(0, size, STRIP):
        a, b = tables.neurons[INPUT_X, first + offset :], tables.neurons[INPUT_Y, first + offset :]
        bias, c = tables.neurons[BIAS, first + offset :], tables.vectors[place + offset :]
        width = min(STRIP, size - offset)
        for step in range(steps):
            x, y, z = room[-2, step], room[-1, step], room[TILE + step]
            for i in range(width):
                z[i] = c[i] * tanh(bias[i] + x * a[i] + y * b[i])
        tile = room[TILE : TILE + (steps + 3) // 4 * 4]
        read_tile(tables.readout, pattern["neuron"] + offset, tile, 0, width, room)


@inlined
def _read_ring(tables: Tables, pattern: Any, steps: int, room: Singles) -> None:
    """The same for a ring, without its means."""
    first, size, changes = pattern["block"][0], pattern["block"][1], room[TILE]
    a, b, bias = tables.neurons[INPUT_X], tables.neurons[INPUT_Y], tables.neurons[BIAS, first]
    for step in range(steps):
        x, y = room[-2, step], room[-1, step]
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
                    r = tanh(bias + x * a[j] + y * b[j])
                    following = tanh(bias + x * a[k] + y * b[k])
                    changes[i] = r - following if i < left else _f32(0)
                for i in range(0, min(left, SEGMENT), 8):
                    _add_rows(tables.sums, pattern["row"] + 1 + begin + i, changes[i:], room[step])
                begin, left = begin + SEGMENT, left - SEGMENT


@inlined
def _add_rows(table: Singles, first: int, amounts: Singles, total: Singles) -> None:
    """total += amounts[:8] @ table[first : first + 8]. Eight rows share one load of `total`."""
    row, a = _u64(first), amounts
    factors = a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7]
    for c in range(table.shape[1]):
        added = total[c]
        for i in range(8):
            added += factors[i] * table[row + _u64(i), c]
        total[c] = added
