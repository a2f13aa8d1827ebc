"""Conceptors: how they follow from states, and how they sit in the loop."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from conceptors._arrays import Doubles, Floats, Indices, Singles
from conceptors._core.network import Network, singles
from conceptors._core.settings import Kind


@dataclass(frozen=True, eq=False)
class Conceptor:
    """C = diag(weights) + basisᵀ diag(spectrum) basis on the n neurons of `blocks`, 0 elsewhere.

    A diagonal conceptor has rank 0. A stored matrix conceptor has weights of 0.
    """

    blocks: tuple[int, ...]
    weights: Singles  # (n,)
    basis: Singles  # (rank, n), orthonormal rows
    spectrum: Singles  # (rank,)

    @cached_property
    def block_numbers(self) -> Indices:
        return np.array(self.blocks, np.int64)

    @classmethod
    def diagonal(cls, weights: Floats, blocks: tuple[int, ...] = (0,)) -> Conceptor:
        empty = np.zeros((0, len(weights)), np.float32)
        return cls(blocks, singles(weights), empty, np.zeros(0, np.float32))

    @classmethod
    def matrix(cls, basis: Floats, spectrum: Floats, blocks: tuple[int, ...] = (0,)) -> Conceptor:
        return cls(blocks, np.zeros(basis.shape[1], np.float32), singles(basis), singles(spectrum))


def conception_vector(energy: Doubles, aperture: float) -> Doubles:
    """Weights c = E[z²] / (E[z²] + α⁻²), each in [0, 1) (De Jong 2021, section 3.4.1)."""
    return energy / (energy + aperture**-2)


def low_rank(spectrum: Doubles, directions: Doubles, floor: float) -> Conceptor:
    """The conceptor with these eigenvalues and (column) eigenvectors, largest first."""
    order = np.argsort(-spectrum, kind="stable")[: np.count_nonzero(spectrum > floor)]
    return Conceptor.matrix(directions[:, order].T, spectrum[order].clip(0, 1))


def adapt_vector(weights: Doubles, state: Doubles, rate: Doubles, aperture: float) -> Doubles:
    """A diagonal autoconceptor's step: c + λ ((1 − c) z² − α⁻² c) (section 3.4.3)."""
    return (weights + rate * ((1 - weights) * state**2 - weights / aperture**2)).clip(0, 1)


def adapt_matrix(matrix: Doubles, state: Doubles, rate: float, aperture: float) -> Doubles:
    """An autoconceptor's step: C + λ ((I − C) z zᵀ − α⁻² C) (section 3.3.3)."""
    return matrix + rate * (np.outer(state - matrix @ state, state) - matrix / aperture**2)


def repack(
    network: Network, values: Singles, source: Sequence[int], target: Sequence[int]
) -> Singles:
    """Values packed over the `source` blocks (last axis), packed over `target`; maybe no copy."""
    if tuple(source) == tuple(target):
        return values
    given, (wanted, size) = places_in(network, source)[0], places_in(network, target)
    packed = np.zeros((*values.shape[:-1], size), np.result_type(values, np.float32))
    for block in given.keys() & wanted.keys():
        packed[..., wanted[block]] = values[..., given[block]]
    return packed


def places_in(network: Network, blocks: Sequence[int]) -> tuple[dict[int, slice], int]:
    """Where each block lies in values that are packed over `blocks`, and the size of those."""
    places, size = {}, 0
    for block in blocks:
        first, size = size, size + network.edges.item(block + 1) - network.edges.item(block)
        places[block] = slice(first, size)
    return places, size


def stage_one(
    batches: Iterable[Floats], kind: Kind, aperture: float, floor: float = 0.0
) -> Conceptor:
    """Stage 1 of both drivers: the conceptor of states z that arrive in batches (steps, n).

    A diagonal one is c = E[z²] / (E[z²] + α⁻²) (De Jong 2021, sections 3.4.1 and 4.3). A matrix is
    C = R (R + α⁻² I)⁻¹ with R = E[z zᵀ] (section 3.3.1), less its weights below `floor`.
    """
    total, count = np.zeros(()), 0
    few: list[Doubles] = []  # the states themselves, while they are fewer than the neurons
    for batch in batches:
        count += len(batch)
        if kind == "diagonal":
            total = total + np.square(batch).sum(axis=0, dtype=np.float64)
            continue
        few.append(batch.astype(np.float64))
        if count >= batch.shape[1]:
            total, few = sum((z.T @ z for z in few), total), []
    if kind == "diagonal":
        return Conceptor.diagonal(conception_vector(total / count, aperture))
    if few:
        # R then has a low rank, and the states give its eigenvectors far more cheaply.
        _, roots, rows = np.linalg.svd(np.vstack(few), full_matrices=False)
        energy, directions = roots**2 / count, rows.T
    else:
        energy, directions = np.linalg.eigh(total / count)
    return low_rank(conception_vector(energy.clip(0), aperture), directions, floor)
