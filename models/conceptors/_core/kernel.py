"""The compiled step: float32, no allocation per step, no BLAS, and the GIL released.

Only the blocks that a conceptor uses are stepped; states are packed over those blocks. Each sum
has one fixed order, so the output does not depend on how a run is cut into calls. Nothing here
checks an index: whoever builds a `Network` or a `Morph` from outside data must.
"""

import math
from typing import NamedTuple

import numpy as np

from conceptors._arrays import Doubles, Indices, Singles
from conceptors._compiled import inlined, vectorised
from conceptors._core.network import NO_DIAGONAL, Network

_f32 = np.float32
# Frames that are read out together, so that the readout's weights are loaded once for them all.
_TILE = 32
# Neurons that are read out together, so that four rows of states stay in the first cache.
_STRIP = 1088
# Beyond this, tanh is ±1 within float32 rounding.
SATURATED = 8.0
# A float32 clock errs by some 1e-7 radians a step, which in a long turn adds up to whole frames.
# So with a period of more frames than the first of these, the phase is rounded onto notches that
# divide a frame evenly. They are at least the second apart, in radians, far beyond that error.
_LONG_PERIOD, _NOTCH = 8192, 2e-6


class Ramp(NamedTuple):
    """A value at the start and at the end of a transition, between which it moves evenly."""

    start: float
    end: float


class Morph(NamedTuple):
    """The conceptor in the loop, diag(weights) + basisᵀ diag(spectrum) basis, along a transition.

    Arrays with a leading 2 hold the values at its start and at its end.
    """

    blocks: Indices  # the blocks to step, which hold n neurons
    weights: Singles  # (2, n)
    basis: Singles  # (rank, n)
    spectrum: Singles  # (2, rank)
    nudge: Singles = np.empty(0, _f32)  # (n,) the state to pull towards during the transition
    radians: Ramp = Ramp(0.0, 0.0)  # by which a step turns the phase at speed 1
    speed: Ramp = Ramp(1.0, 1.0)
    trim: float = 0.0  # radians that each step turns the phase driver further
    normalise: bool = False  # put the phase driver back on the unit circle, where a mix leaves it


@inlined
def ramp_at(ramp: Ramp, along: float) -> float:
    return ramp.start + along * (ramp.end - ramp.start)


@inlined
def tanh(x: np.float32) -> np.float32:
    """A minimax rational fit on [−8, 8], off by less than float32 rounding. It vectorises."""
    x = _f32(SATURATED) if x > _f32(SATURATED) else x
    x = _f32(-SATURATED) if x < _f32(-SATURATED) else x
    s = x * x
    p = (_f32(1.520885572e-08) * s + _f32(2.187948723e-05)) * s + _f32(3.570685574e-03)
    p = (p * s + _f32(1.344373251e-01)) * s + _f32(1)
    q = (_f32(8.513751657e-07) * s + _f32(3.409793874e-04)) * s + _f32(2.616097961e-02)
    q = (q * s + _f32(4.677706036e-01)) * s + _f32(1)
    return x * p / q


@vectorised
def _project(rows: Singles, first: int, vector: Singles, out: Singles) -> None:
    """out += rows[:, first : first + n] @ vector"""
    end, fours = first + len(vector), len(rows) // 4 * 4
    for k in range(0, fours, 4):
        a, b = rows[k, first:end], rows[k + 1, first:end]
        c, d = rows[k + 2, first:end], rows[k + 3, first:end]
        sum_a = sum_b = sum_c = sum_d = _f32(0)
        for i in range(len(vector)):
            sum_a, sum_b = sum_a + a[i] * vector[i], sum_b + b[i] * vector[i]
            sum_c, sum_d = sum_c + c[i] * vector[i], sum_d + d[i] * vector[i]
        for row, total in enumerate((sum_a, sum_b, sum_c, sum_d)):
            out[k + row] += total
    for k in range(fours, len(rows), 2):
        other = min(k + 1, len(rows) - 1)
        a, b = rows[k, first:end], rows[other, first:end]
        sum_a = sum_b = _f32(0)
        for i in range(len(vector)):
            sum_a, sum_b = sum_a + a[i] * vector[i], sum_b + b[i] * vector[i]
        out[k] += sum_a
        if other > k:
            out[other] += sum_b


@vectorised
def _spread(rows: Singles, first: int, amounts: Singles, base: Singles, out: Singles) -> None:
    """out = base + amounts @ rows[:, first : first + n]"""
    end, fours = first + len(out), len(rows) // 4 * 4
    for i in range(len(out)):
        out[i] = base[i]
    for k in range(0, fours, 4):
        a, b = rows[k, first:end], rows[k + 1, first:end]
        c, d = rows[k + 2, first:end], rows[k + 3, first:end]
        w, x, y, z = amounts[k], amounts[k + 1], amounts[k + 2], amounts[k + 3]
        for i in range(len(out)):
            out[i] += w * a[i] + x * b[i] + y * c[i] + z * d[i]
    for k in range(fours, len(rows)):
        a, w = rows[k, first:end], amounts[k]
        for i in range(len(out)):
            out[i] += w * a[i]


@vectorised
def _couple(
    diagonals: Singles, shifts: Indices, first: int, state: Singles, twice: Singles, out: Singles
) -> None:
    """out += W* state. With the state written out twice, a cyclic shift is a slice."""
    n = len(state)
    second = twice[n:]
    for i in range(n):
        twice[i] = state[i]
        second[i] = state[i]
    for d in range(len(shifts)):
        if shifts[d] == NO_DIAGONAL:
            break
        diagonal, shifted = diagonals[d, first : first + n], twice[shifts[d] :]
        for i in range(n):
            out[i] += diagonal[i] * shifted[i]


@inlined
def _is_coupled(shifts: Indices, block: int) -> bool:
    return shifts.shape[1] > 0 and shifts[block, 0] != NO_DIAGONAL


@vectorised
def _bounds(network: Network, blocks: Indices) -> tuple[Singles, Singles]:
    """`Network.bounds_of`, up to the last driver channel that these blocks use.

    So a block takes the same time, and gives the same numbers, whatever stands beside it.
    """
    bounds, channels = network.bounds, 0
    low, high = np.zeros(len(network.input), _f32), np.zeros(len(network.input), _f32)
    for block in blocks:
        for m in range(len(low)):
            least, most = bounds[block, 0, m], bounds[block, 1, m]
            if least == 0 and most == 0:
                continue
            if low[m] != 0 or high[m] != 0:
                least, most = min(least, low[m]), max(most, high[m])
            low[m], high[m], channels = least, most, max(channels, m + 1)
    return low[:channels], high[:channels]


@inlined
def turned_driver(
    cos: np.float32,
    sin: np.float32,
    radians: Ramp,
    speed: Ramp,
    t: float,
    trim: float,
    normalise: bool,
) -> tuple[np.float32, np.float32]:
    """The phase driver, turned by the part of a step that the speed adds."""
    x, y = np.float64(cos), np.float64(sin)  # the square of a faint one underflows in float32
    if normalise and (x != 0 or y != 0):
        length = math.sqrt(x * x + y * y)
        x, y = x / length, y / length
    if trim != 0 or speed.start != 1 or speed.end != 1:
        angle = trim + ramp_at(radians, t) * (ramp_at(speed, t) - 1)
        cosine, sine = math.cos(angle), math.sin(angle)
        x, y = cosine * x - sine * y, sine * x + cosine * y
    elif radians.start == radians.end and _NOTCH <= radians.end < math.tau / _LONG_PERIOD:
        angle, notch = math.atan2(y, x), radians.end / math.floor(radians.end / _NOTCH)
        angle = notch * math.floor(angle / notch + 0.5) - angle
        x, y = x - angle * y, y + angle * x
    return _f32(x), _f32(y)


@inlined
def fraction(position: int, length: int) -> float:
    """How much of a transition is done after the step at `position`."""
    return 1.0 if position + 1 >= length else (position + 1) / length


@vectorised
def advance(
    network: Network,
    morph: Morph,
    position: int,
    length: int,
    state: Singles,
    steps: int,
    driver: Singles,
    states: Singles,
    activations: Singles,
) -> None:
    """Step `state` in place, from `position` in a transition of `length` steps.

    `driver` (steps, K) stands in for the first K channels of A z. `states` and `activations`
    (steps, n) receive z and r. Pass any of the three with no rows and no columns to do without.
    """
    n, rank = len(state), len(morph.basis)
    edges, blocks = network.edges, morph.blocks
    least, most = _bounds(network, blocks)
    feedback, inputs = network.feedback[: len(least)], network.input[: len(least)]
    given = min(driver.shape[1], len(inputs))
    bias, diagonals, shifts, dense = network.bias, network.diagonals, network.shifts, network.dense
    basis, spectrum, nudge, speed = morph.basis, morph.spectrum, morph.nudge, morph.speed
    low, high = morph.weights[0], morph.weights[1]
    r, selected = np.empty(n, _f32), np.empty(n, _f32)
    twice = np.empty(2 * n if len(diagonals) else 0, _f32)
    u, amounts = np.empty(len(inputs), _f32), np.empty(rank, _f32)
    leak = _f32(network.leak)
    keep = _f32(1) - leak
    is_turned = morph.normalise or morph.trim != 0 or speed.start != 1 or speed.end != 1
    is_turned = is_turned and len(u) >= 2
    for step in range(steps):
        along = fraction(position + step, length)
        t = _f32(along)
        if given < len(u):
            for m in range(len(u)):
                u[m] = 0
            at = 0
            for block in blocks:
                size = edges[block + 1] - edges[block]
                _project(feedback, edges[block], state[at : at + size], u)
                at += size
            for m in range(len(u)):
                u[m] = least[m] if u[m] < least[m] else most[m] if u[m] > most[m] else u[m]
        for m in range(given):
            u[m] = driver[step, m]
        if is_turned:
            u[0], u[1] = turned_driver(
                u[0], u[1], morph.radians, speed, along, morph.trim, morph.normalise
            )

        at = 0
        for block in blocks:
            first, size = edges[block], edges[block + 1] - edges[block]
            total = r[at : at + size]
            _spread(inputs, first, u, bias[first:], total)
            if _is_coupled(shifts, block):
                _couple(diagonals, shifts[block], first, state[at : at + size], twice, total)
            at += size
        _project(dense, 0, state, r)
        for i in range(n):
            r[i] = tanh(r[i])
            selected[i] = ((_f32(1) - t) * low[i] + t * high[i]) * r[i]
        if rank:
            amounts[:] = 0
            _project(basis, 0, r, amounts)
            for k in range(rank):
                amounts[k] *= (_f32(1) - t) * spectrum[0, k] + t * spectrum[1, k]
            _spread(basis, 0, amounts, selected, selected)
        for i in range(n):
            z = keep * state[i] + leak * selected[i]
            # A leaky neuron that is switched off decays into denormals, which are slow.
            state[i] = _f32(0) if abs(z) < _f32(1e-30) else z
        for i in range(len(nudge)):
            state[i] = (_f32(1) - t) * state[i] + t * nudge[i]
        if len(states):
            row = states[step]
            for i in range(n):
                row[i] = state[i]
        if len(activations):
            row = activations[step]
            for i in range(n):
                row[i] = r[i]


@inlined
def read_tile(
    readout: Singles, first: int, tile: Singles, at: int, size: int, out: Singles
) -> None:
    """out += tile[:, at : at + size] @ readout[:, first : first + size]ᵀ, for rows in fours.

    Twelve sums share seven loads, which keeps the multiply-add units busy on 16 registers.
    """
    last, end = len(readout) - 1, first + size
    for k in range(0, len(tile), 4):
        w, x, y, z = tile[k, at:], tile[k + 1, at:], tile[k + 2, at:], tile[k + 3, at:]
        for c in range(0, len(readout), 3):
            a = readout[c, first:end]
            b = readout[min(c + 1, last), first:end]
            d = readout[min(c + 2, last), first:end]
            wa = wb = wd = xa = xb = xd = ya = yb = yd = za = zb = zd = _f32(0)
            for i in range(size):
                wa, wb, wd = wa + w[i] * a[i], wb + w[i] * b[i], wd + w[i] * d[i]
                xa, xb, xd = xa + x[i] * a[i], xb + x[i] * b[i], xd + x[i] * d[i]
                ya, yb, yd = ya + y[i] * a[i], yb + y[i] * b[i], yd + y[i] * d[i]
                za, zb, zd = za + z[i] * a[i], zb + z[i] * b[i], zd + z[i] * d[i]
            for row, sums in enumerate(((wa, wb, wd), (xa, xb, xd), (ya, yb, yd), (za, zb, zd))):
                for column in range(3):
                    out[k + row, c + column] += sums[column]


@vectorised
def play(
    network: Network,
    morph: Morph,
    position: int,
    length: int,
    state: Singles,
    read_blocks: Indices,
    out: Doubles,
) -> None:
    """Run freely, and write the outputs to `out` (steps, outputs).

    `read_blocks` is 1 for the blocks that have readout weights.
    """
    edges, outputs = network.edges, len(network.readout)
    tile = np.zeros((min(_TILE, (len(out) + 3) // 4 * 4), len(state)), _f32)
    sums = np.empty((_TILE, outputs + 2), _f32)
    nothing = np.empty((0, 0), _f32)
    states, activations = (nothing, tile) if network.reads_activation else (tile, nothing)
    for done in range(0, len(out), _TILE):
        steps = min(_TILE, len(out) - done)
        advance(network, morph, position + done, length, state, steps, nothing, states, activations)
        sums[:] = 0
        rows, at = tile[: (steps + 3) // 4 * 4], 0
        for block in morph.blocks:
            size = edges[block + 1] - edges[block]
            for first in range(0, size * read_blocks[block], _STRIP):
                width = min(_STRIP, size - first)
                read_tile(network.readout, edges[block] + first, rows, at + first, width, sums)
            at += size
        for step in range(steps):
            for c in range(outputs):
                out[done + step, c] = sums[step, c]
