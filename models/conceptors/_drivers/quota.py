"""The states that a self-driven pattern claims, and the share of the state space that all do."""

import numpy as np
from numpy.random import Generator

from conceptors._arrays import Doubles, Singles
from conceptors._core import kernel
from conceptors._core.conceptor import conception_vector
from conceptors._core.network import singles
from conceptors._core.stepping import NOTHING
from conceptors._drivers.replay import heard_outputs, morph_of, play
from conceptors._memory.memory import Memory, StoredPattern

# A pattern needs the states beside it too, from which it attracts. They are found as in training,
# with noise on the driver of so many standard deviations.
NOISES = (0.02, 0.2)
# Frames that show a pattern without an end, and a cycle.
_FRAMES, _CYCLE_FRAMES = 3000, 500
# A direction counts as claimed if the states vary along it by more than one over this.
_APERTURE = 300


def visits(
    memory: Memory, stored: StoredPattern, rng: Generator, frames: int | None = None
) -> tuple[Singles, Singles, Doubles]:
    """The states z and activations r of a free run and of the same with noise, and their weights.

    By default each run is long enough to show the whole pattern.
    """
    report, morph = stored.report, morph_of(memory, stored)
    if report.nature == "clip":
        frames = frames or round(report.period or report.frames)
    frames = frames or (_FRAMES if report.nature == "stationary" else _CYCLE_FRAMES)
    signal = play(memory, stored, stored.start.copy(), frames)[:, heard_outputs(memory, stored)]
    states, activations = np.empty((2, 1 + len(NOISES), frames, len(stored.start)), np.float32)
    for noise, z, r in zip((0, *NOISES), states, activations, strict=True):
        noisy = signal + noise * signal.std(axis=0) * rng.standard_normal(signal.shape)
        driver = singles(noisy) if noise else NOTHING
        kernel.advance(memory.network, morph, 0, 0, stored.start.copy(), frames, driver, z, r)
    # A state twice as far from the pattern may miss its target by twice as much.
    weights = np.repeat([1, *(NOISES[0] / np.array(NOISES)) ** 2], frames)
    z, r = (np.nan_to_num(np.vstack([*runs])) for runs in (states, activations))
    return z, r, weights


def is_copy(one: StoredPattern, other: StoredPattern) -> bool:
    """Whether two patterns play under the very same conceptor."""
    a, b = one.conceptor, other.conceptor
    same = np.array_equal(a.weights, b.weights) and np.array_equal(a.basis, b.basis)
    return same and a.blocks == b.blocks


def claimed(memory: Memory, blocks: tuple[int, ...]) -> float:
    """The mean eigenvalue of the OR of a block's conceptors (Jaeger 2014, section 3.11).

    A diagonal conceptor opens every neuron, and does not tell which directions its pattern uses. So
    it stands here for the matrix conceptor of the states that the pattern visits.
    """
    neurons = int(np.diff(memory.network.edges)[blocks[0]])
    held = [stored for stored in memory.patterns.values() if stored.conceptor.blocks == blocks]
    energy = np.zeros((neurons, neurons))
    for place, stored in enumerate(held):
        if any(is_copy(stored, earlier) for earlier in held[:place]):
            continue
        if memory.kind == "matrix":
            # OR adds up the matrices α² R = C (I − C)⁻¹.
            spectrum = stored.conceptor.spectrum.astype(float)
            rows, weights = stored.conceptor.basis, spectrum / (1 - spectrum).clip(1e-9)
        else:
            rows, _, weights = visits(memory, stored, np.random.default_rng(0))
            weights *= _APERTURE**2 / weights.sum()
        rows = rows[:, :neurons] * np.sqrt(weights)[:, None]
        energy += rows.T @ rows
    return float(conception_vector(np.linalg.eigvalsh(energy).clip(0), 1).mean())


def quota(memory: Memory) -> float:
    """Nothing more can be loaded into a delay line, or into the neurons of the phase driver."""
    own = {p.conceptor.blocks for p in memory.patterns.values() if p.driver == "self"}
    sizes = np.diff(memory.network.edges)
    free = sum(sizes[blocks[0]] * (1 - claimed(memory, blocks)) for blocks in sorted(own))
    return float(1 - free / memory.network.neurons)
