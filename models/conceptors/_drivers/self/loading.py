"""The self driver, as in the thesis: the pattern drives the reservoir, which learns to replace it.

Stage 1 drives under the initial conceptor and learns the conceptor. Stage 2 drives under that one,
and fits the weights. Noise on the driver, against clean targets, makes the pattern attract.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from conceptors._arrays import Doubles, Singles
from conceptors._core.conceptor import Conceptor, conception_vector, matrix_conceptor
from conceptors._core.network import Network, one_block, singles
from conceptors._core.settings import Kind, Settings
from conceptors._core.stepping import NOTHING, drive
from conceptors._drivers.interface import Lesson, Loaded, Trace, for_each
from conceptors._drivers.regression import BLOCK_ROWS, Regression
from conceptors._drivers.reservoir import random_sparse, shifted_diagonals
from conceptors._drivers.self.autoconceptor import adapt
from conceptors._errors import SettingsError

_LONGEST_WASHOUT = 500
# A loop is repeated until stage 2 has this many frames, each with its own noise.
_LOOP_FRAMES = 2000
_RECOVERY_FRAMES = 1500


@dataclass(frozen=True, eq=False)
class _Schedule:
    """Which rows of `signal` go to which stage."""

    signal: Doubles
    origin: int  # the row that holds the lesson's first frame
    stage1: range
    stage2: range
    period: float | None


def load(lessons: Sequence[Lesson], kind: Kind, recipe: Settings, rng: Generator) -> Loaded:
    """Train one group in one block."""
    network = _reservoir(rng, lessons, recipe)
    washout = recipe.washout
    if not isinstance(washout, int):
        openings = [_opening(lesson, recipe) for lesson in lessons]
        washout = max(estimate_washout(network, opening) for opening in openings)
        washout = min(washout, *map(len, openings))
    recipe = recipe.model_copy(update={"washout": washout})
    classical = kind == "matrix" and recipe.initial == "ones" and recipe.learning == "explicit"
    # A factored network is verified in this form; a dense one is kept all but whole.
    floor = 1e-9 if recipe.weights == "dense" else 1e-4

    loading = Regression(network.neurons)
    reading = Regression(network.neurons) if network.reads_activation else None
    traces = []
    apertures = for_each(recipe.aperture, len(lessons))
    for place, (lesson, aperture) in enumerate(zip(lessons, apertures, strict=True)):
        plan = _schedule(lesson, place, recipe, washout, one_stage=classical)
        weights = rng.random(network.neurons)
        initial = Conceptor.diagonal(weights if recipe.initial == "random" else weights**0)
        state = np.zeros(network.neurons, np.float32)
        _pass(network, initial, state, plan.signal[: plan.stage1.start])
        washed_out = state.copy()
        frames = plan.signal[plan.stage1.start : plan.stage1.stop]
        if recipe.learning == "autoconceptor":
            conceptor = adapt(network, initial, state, frames, kind, aperture, recipe, floor)
        else:
            conceptor = _stage_one(_states(network, initial, state, frames), kind, aperture, floor)

        in_loop = initial if classical else conceptor
        if plan.stage2.start != plan.stage1.stop and not recipe.loop:
            state = washed_out  # as the author's scripts do
        elif plan.stage2.start != plan.stage1.stop:
            state[:] = 0
            _pass(network, in_loop, state, plan.signal[: plan.stage2.start])
        first = plan.stage2.start - plan.origin
        learned = range(first, min(len(lesson.values), first + len(plan.stage2)))
        traces.append(Trace(conceptor, state, learned, plan.period))
        deviation = lesson.values.std(axis=0)
        passes = [(plan.stage2, (recipe.noise or 0) * deviation, 1.0)]
        if recipe.recovery:
            passes.append((plan.stage2[:_RECOVERY_FRAMES], deviation, recipe.recovery))
        for rows, noise, weight in passes:
            blocks = _stage_two(network, in_loop, state.copy(), plan.signal, rows, noise, rng)
            for states, wanted, activations, frames in blocks:
                loading.add(states, wanted, weight)
                if reading:
                    reading.add(activations, frames, weight)

    assert recipe.ridge is not None and recipe.loading_ridge is not None
    outputs = lessons[0].values.shape[1]
    readout = (reading or loading).solve(recipe.ridge, slice(0, outputs))
    loaded = singles(loading.solve(recipe.loading_ridge, slice(outputs, None)))
    network = network._replace(readout=singles(readout))
    if recipe.weights == "dense":
        none = np.zeros((0, network.neurons), np.float32)
        return Loaded(network._replace(dense=loaded, input=none, feedback=none), traces, recipe)
    return Loaded(network._replace(feedback=loaded), traces, recipe)


def estimate_washout(network: Network, signal: Doubles) -> int:
    """Frames until runs from all zeros and from all ones agree; all of them if they never do."""
    free = Conceptor.diagonal(np.ones(network.neurons))
    low, high = (drive(network, free, np.full(network.neurons, v, "f4"), signal) for v in (0, 1))
    agreed = np.abs(low - high).max(axis=1) < 1e-5
    return int(np.argmax(agreed)) + 1 if agreed.any() else len(signal)


def _reservoir(rng: Generator, lessons: Sequence[Lesson], recipe: Settings) -> Network:
    assert recipe.neurons and recipe.leak and recipe.input_scale
    assert recipe.radius is not None and recipe.bias_scale is not None
    neurons, channels = recipe.neurons, lessons[0].values.shape[1]
    inputs = recipe.input_scale * rng.standard_normal((channels, neurons))
    bias = recipe.bias_scale * rng.standard_normal(neurons)
    if recipe.scaling == "shared":
        # The group may fill only a corner of the model's range; it is spread out again here.
        centre = np.mean([lesson.values.mean(axis=0) for lesson in lessons], axis=0)
        squares = [np.mean((lesson.values - centre) ** 2, axis=0) for lesson in lessons]
        spread = 2 * np.sqrt(np.mean(squares, axis=0))
        inputs /= np.where(spread > 1e-4, spread, 1)[:, None]
        bias -= centre @ inputs
    if recipe.weights == "dense":
        dense = singles(random_sparse(rng, neurons, recipe.radius))
        network = one_block(inputs, bias)._replace(dense=dense)
    else:
        network = one_block(inputs, bias, *shifted_diagonals(rng, neurons, recipe.radius))
    return network._replace(leak=recipe.leak, reads_activation=recipe.readout == "activation")


def _opening(lesson: Lesson, recipe: Settings) -> Doubles:
    """The frames that a washout may take."""
    if lesson.loop and recipe.loop:
        return lesson.loop.at(np.arange(float(_LONGEST_WASHOUT)))
    return lesson.values[: min(_LONGEST_WASHOUT, len(lesson.values) // 4)]


def _schedule(
    lesson: Lesson, place: int, recipe: Settings, washout: int, *, one_stage: bool
) -> _Schedule:
    first, second = (s[place] if isinstance(s, list) else s for s in (recipe.stage1, recipe.stage2))
    reuse = recipe.reuse_stage1 or one_stage
    if lesson.loop and recipe.loop:
        period = lesson.loop.period
        turns = math.ceil(period * math.ceil(_LOOP_FRAMES / period))
        first, second = first or turns, second or turns
        signal = lesson.loop.at(np.arange(-washout, max(first, second), dtype=np.float64))
        stage1 = range(washout, washout + first)
        return _Schedule(signal, washout, stage1, range(washout, washout + second), period)
    count = len(lesson.values)
    first = first or (count - washout if reuse else max(1, (count - washout) // 3))
    stage1 = range(washout, min(washout + first, count - (0 if reuse else 2)))
    start = washout if reuse else stage1.stop
    stage2 = range(start, min(start + (second or count), count))
    if not (stage1 and stage2):
        raise SettingsError(
            f'A washout of {washout} leaves too little of the {count} frames of "{lesson.name}".'
        )
    return _Schedule(lesson.values, 0, stage2 if one_stage else stage1, stage2, None)


def _states(
    network: Network, conceptor: Conceptor, state: Singles, signal: Doubles
) -> Iterator[Singles]:
    for first in range(0, len(signal), BLOCK_ROWS):
        yield drive(network, conceptor, state, signal[first : first + BLOCK_ROWS])


def _pass(network: Network, conceptor: Conceptor, state: Singles, signal: Doubles) -> None:
    for _ in _states(network, conceptor, state, signal):
        pass


def _stage_one(blocks: Iterator[Singles], kind: Kind, aperture: float, floor: float) -> Conceptor:
    total, count = np.zeros(()), 0
    for block in blocks:
        states = block.astype(np.float64)
        total = total + ((states**2).sum(axis=0) if kind == "diagonal" else states.T @ states)
        count += len(states)
    if kind == "diagonal":
        return Conceptor.diagonal(conception_vector(total / count, aperture))
    return matrix_conceptor(total / count, aperture, floor)


def _stage_two(
    network: Network,
    conceptor: Conceptor,
    state: Singles,
    signal: Doubles,
    rows: range,
    noise: Doubles,
    rng: Generator,
) -> Iterator[tuple[Singles, Doubles, Singles, Doubles]]:
    """Blocks of z(n − 1) with what it is to give, and of r(n), if it is read out, with p(n).

    z(n − 1) is to give its own frame, p(n − 1), and the next input: p(n), or all of W z.
    """
    for first in range(rows.start, rows.stop, BLOCK_ROWS):
        stop = min(first + BLOCK_ROWS, rows.stop)
        frames, before = signal[first:stop], state.copy()
        activations = NOTHING
        if network.reads_activation:
            activations = np.empty((len(frames), len(state)), np.float32)
        noisy = frames + noise * rng.standard_normal(frames.shape)
        states = np.vstack([before, drive(network, conceptor, state, noisy, activations)[:-1]])
        wanted = frames
        if network.dense.size:
            wanted = states.astype(np.float64) @ network.dense.T + frames @ network.input
        yield states, np.hstack([signal[first - 1 : stop - 1], wanted]), activations, frames
