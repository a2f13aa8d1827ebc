"""Taking a pattern out of the weights that it shares with others.

Dropping its conceptor is not enough. That follows from the seed, and would play the pattern again
from the shared readout. Even the others' outputs give it away: each holds a faint crosstalk of it,
which is linear in it and can be inverted. So the others cannot stay the same to the last digit.

The weights W take the least-squares step that silences the pattern's states G while it keeps the
outputs of the others' states K:

    W ← W − w W GᵀG (KᵀK + w GᵀG + λ I)⁻¹

That step could itself be inverted, so noise of about its own effect is added, as in certified
removal (Guo, Goldstein, Hannun and van der Maaten 2020).
"""

import hashlib
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from conceptors._arrays import Doubles, Indices, Singles
from conceptors._core import kernel
from conceptors._core.conceptor import repack
from conceptors._core.network import singles
from conceptors._core.stepping import NOTHING
from conceptors._drivers import DRIVERS
from conceptors._drivers.quota import NOISES, is_copy, visits
from conceptors._drivers.replay import heard_outputs, morph_of, state_before
from conceptors._memory.memory import Memory, StoredPattern

# With these, the best linear estimate of a removed clip is no better than chance, and the others
# move by about a fifth of their recall error. A larger weight moves them more and hides no more.
_WEIGHT, _MASK, _RIDGE = 0.03, 0.5, 1e-8
# A steep neuron's edge is about 1/gain radians wide, so this puts six samples on each.
_SAMPLES_PER_GAIN = 40
# Frames of a run without a clock.
_FRAMES = 3000
# Float64 matrices of n² that are alive at once, and copies of a pattern's states.
_MATRICES, _COPIES = 10, 4


def entangled(memory: Memory, names: Collection[str]) -> list[str]:
    """The other patterns that share dense weights with these, and would not survive the step."""
    dense = {
        stored.conceptor.blocks
        for name, stored in memory.patterns.items()
        if name in names and not len(heard_outputs(memory, stored))
    }
    return [n for n, p in memory.patterns.items() if n not in names and p.conceptor.blocks in dense]


def bytes_needed(memory: Memory, names: Collection[str]) -> int:
    """About the most memory that `forget` takes at a time."""
    sides = [[p for n, p in memory.patterns.items() if (n in names) == gone] for gone in (0, 1)]
    kept, removed = ({block for p in side for block in p.conceptor.blocks} for side in sides)
    needs = [0]
    for stored in memory.patterns.values():
        if kept & removed & set(stored.conceptor.blocks):
            neurons, rows = len(stored.start), math.prod(_runs(memory, stored))
            needs.append(8 * neurons * (_MATRICES * neurons + _COPIES * rows))
    return max(needs)


def forget(memory: Memory, names: Sequence[str], tick: Callable[[], None]) -> Memory:
    """The memory with these patterns silenced in every block that another pattern uses."""
    removed = [memory.patterns[name] for name in names]
    kept = [stored for name, stored in memory.patterns.items() if name not in names]
    # What is removed stays in the weights if a copy of it is kept.
    removed = [gone for gone in removed if not any(is_copy(gone, stored) for stored in kept)]
    used = {block for stored in kept for block in stored.conceptor.blocks}
    groups = sorted({tuple(b for b in gone.conceptor.blocks if b in used) for gone in removed})
    for blocks in filter(None, groups):
        sides = [[p for p in side if blocks[0] in p.conceptor.blocks] for side in (kept, removed)]
        memory = _silenced(memory, blocks, sides, tick)
    return memory


def _silenced(
    memory: Memory,
    blocks: tuple[int, ...],
    sides: list[list[StoredPattern]],
    tick: Callable[[], None],
) -> Memory:
    """`sides` has the kept patterns that use these blocks, and then the removed ones."""
    network, example = memory.network, sides[1][0]
    neurons = network.neurons_of(blocks)
    # The seed is known to nobody who does not have the pattern already.
    digest = hashlib.sha256(network.readout[:, neurons].tobytes()).digest()
    rng = np.random.default_rng(list(digest))
    # For each side: ZᵀZ of the states, then the same of what is read out.
    grams = np.zeros((2, 1 + network.reads_activation, len(neurons), len(neurons)))
    for side, patterns in enumerate(sides):
        for stored in patterns:
            tick()
            for gram, rows in zip(grams[side], _states(memory, stored, rng), strict=False):
                rows = repack(network, rows, stored.conceptor.blocks, blocks).astype(np.float64)
                gram += rows.T @ rows / len(rows)

    readout, feedback = singles(network.readout), singles(network.feedback)
    readout[:, neurons] = _unlearned(readout[:, neurons], grams[:, -1], rng)
    if not DRIVERS[example.driver].has_clock:
        heard = len(heard_outputs(memory, example))
        feedback[:heard, neurons] = _unlearned(feedback[:heard, neurons], grams[:, 0], rng)
    return replace(memory, network=network._replace(readout=readout, feedback=feedback))


def _unlearned(weights: Singles, grams: Doubles, rng: Generator) -> Singles:
    """Weights (rows, neurons), given KᵀK and GᵀG. Neurons that they do not read stay unread."""
    from scipy.linalg import cho_factor, cho_solve, solve_triangular

    read: Indices = np.flatnonzero(weights.any(axis=0))
    if not len(read):
        return weights
    kept, removed = grams[0][np.ix_(read, read)], _WEIGHT * grams[1][np.ix_(read, read)]
    steadied = kept + _RIDGE * np.eye(len(read))
    step = -cho_solve(cho_factor(steadied + removed), removed @ weights[:, read].T)
    # This noise is white in the kept patterns' outputs.
    noise = solve_triangular(cho_factor(steadied)[0], rng.standard_normal(step.shape))
    effect, size = (np.sum(x * (kept @ x), axis=0).clip(0) for x in (step, noise))
    result = weights.copy()
    result[:, read] += (step + _MASK * np.sqrt(effect / size.clip(1e-300)) * noise).T
    return result


def _runs(memory: Memory, stored: StoredPattern) -> tuple[int, int]:
    """How many runs show a pattern's states, and the frames of each."""
    report = stored.report
    if DRIVERS[stored.driver].has_clock and report.period:
        inputs = memory.network.input[:, memory.network.neurons_of(stored.conceptor.blocks)]
        samples = _SAMPLES_PER_GAIN * float(np.abs(inputs).max())
        return max(1, math.ceil(samples / report.period)), math.ceil(report.period)
    open_ended = report.nature == "clip" and not report.period
    return 1 + len(NOISES), report.frames if open_ended else _FRAMES


def _states(memory: Memory, stored: StoredPattern, rng: Generator) -> tuple[Singles, Singles]:
    """The states z and the activations r that a pattern passes through."""
    network, morph = memory.network, morph_of(memory, stored)
    passes, frames = _runs(memory, stored)
    if not DRIVERS[stored.driver].has_clock:
        return visits(memory, stored, rng, frames)[:2]
    states, activations = np.empty((2, passes, frames, len(stored.start)), np.float32)
    for k in range(passes):
        state = state_before(memory, stored, k / passes)
        kernel.advance(network, morph, 0, 0, state, frames, NOTHING, states[k], activations[k])
    return np.nan_to_num(np.vstack([*states])), np.nan_to_num(np.vstack([*activations]))
