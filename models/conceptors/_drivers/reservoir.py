"""The random recurrent weights W*, scaled to a spectral radius."""

import numpy as np
from numpy.random import Generator

from conceptors._arrays import Doubles, Indices

# Connections a neuron has, as in the thesis.
_CONNECTIONS = 10
# Steps of a random vector, and those left out at first, that give the spectral radius within 1%.
_GROWTH_STEPS, _TRANSIENT = 300, 100


def shifted_diagonals(rng: Generator, neurons: int, radius: float) -> tuple[Indices, Doubles]:
    """W*[i, (i + shifts[d]) mod n] = diagonals[d, i], which steps without a gather."""
    count = min(_CONNECTIONS, neurons) if radius else 0
    shifts = rng.choice(neurons, count, replace=False).astype(np.int64)
    diagonals = rng.standard_normal((count, neurons))
    if count:
        columns = (np.arange(neurons) + shifts[:, None]) % neurons
        diagonals *= radius / _growth(rng, diagonals, columns)
    return shifts, diagonals


def random_sparse(rng: Generator, neurons: int, radius: float) -> Doubles:
    """The thesis's W*, with density 10/N, as a full matrix."""
    density = 1 if neurons < 2 * _CONNECTIONS else _CONNECTIONS / neurons
    weights = rng.standard_normal((neurons, neurons)) * (rng.random((neurons, neurons)) < density)
    return weights * (radius / np.abs(np.linalg.eigvals(weights)).max())


def _growth(rng: Generator, diagonals: Doubles, columns: Indices) -> float:
    """The spectral radius, as the late growth rate of a random vector."""
    vector: Doubles = rng.standard_normal(size=diagonals.shape[1:])
    rates = []
    for _ in range(_GROWTH_STEPS):
        vector = (diagonals * vector[columns]).sum(axis=0)
        rates.append(np.linalg.norm(vector))
        vector /= rates[-1]
    return float(np.exp(np.mean(np.log(rates[_TRANSIENT:]))))
