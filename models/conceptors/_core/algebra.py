"""AND, OR, NOT and aperture change, on conception vectors (n,) and on matrices (n, n)."""

from collections.abc import Callable, Mapping
from functools import reduce

import numpy as np

from conceptors._arrays import Doubles
from conceptors._core.conceptor import Conceptor, repack
from conceptors._core.network import Network, singles
from conceptors._core.selection import And, Aperture, Mix, Not, Term, names_in
from conceptors._errors import PlaybackError

# Eigenvalues this close to 0 or 1 are taken to be 0 or 1.
_ROUNDING = 1e-10
# Keeps one expression within seconds: its cost grows with the cube of the joint rank.
_MAX_RANK = 2500


def negation(c: Doubles) -> Doubles:
    """¬C = I − C."""
    return 1 - c if c.ndim == 1 else np.eye(len(c)) - c


def conjunction(c: Doubles, b: Doubles) -> Doubles:
    """C ∧ B = (C⁻¹ + B⁻¹ − I)⁻¹ on the intersection of the ranges, and 0 beside it."""
    if c.ndim == 1:
        either = c + b - c * b
        return np.divide(c * b, either, out=np.zeros_like(c), where=either > 0)
    inverses, nulls = -np.eye(len(c)), np.zeros_like(c)
    for matrix in (c, b):
        values, vectors = np.linalg.eigh(matrix)
        live = values > _ROUNDING
        inverses += (vectors[:, live] / values[live]) @ vectors[:, live].T
        nulls += vectors[:, ~live] @ vectors[:, ~live].T
    values, vectors = np.linalg.eigh(nulls)
    shared = vectors[:, values < _ROUNDING]
    values, vectors = np.linalg.eigh(shared.T @ inverses @ shared)
    directions = shared @ vectors
    return (directions / values.clip(1)) @ directions.T


def disjunction(c: Doubles, b: Doubles) -> Doubles:
    """C ∨ B = ¬(¬C ∧ ¬B)."""
    return negation(conjunction(negation(c), negation(b)))


def aperture_change(c: Doubles, factor: float) -> Doubles:
    """φ(C, γ) = C (C + γ⁻² (I − C))⁻¹. Weights of 0 and 1 stay as they are."""
    if c.ndim == 1:
        return c / (c + (1 - c) / factor**2)
    values, vectors = np.linalg.eigh(c)
    values = np.where(values < _ROUNDING, 0, np.where(values > 1 - _ROUNDING, 1, values))
    return (vectors * aperture_change(values, factor)) @ vectors.T


def evaluate(term: Term, network: Network, stored: Mapping[str, Conceptor]) -> Conceptor:
    """The conceptor of an expression over stored conceptors.

    Outside the subspace that the operands span, each is 0, so the result is one number there:
    `rest`. Only the subspace needs matrices.
    """
    if isinstance(term, str):
        return stored[term]
    operands = {name: stored[name] for name in names_in(term)}
    rest = float(_apply(term, lambda _: np.zeros(1))[0])
    used = tuple(sorted({block for c in operands.values() for block in c.blocks}))
    blocks = tuple(range(len(network.shifts))) if rest else used
    if not any(len(c.basis) for c in operands.values()):
        vectors = {n: repack(network, c.weights, c.blocks, blocks) for n, c in operands.items()}
        return Conceptor.diagonal(_apply(term, lambda n: vectors[n].astype(np.float64)), blocks)

    rank = min(sum(len(c.basis) for c in operands.values()), len(network.neurons_of(used)))
    if rank > _MAX_RANK:
        raise PlaybackError(
            f"These matrix conceptors span {rank} directions, and an expression can take "
            f"{_MAX_RANK}. Use fewer operands."
        )
    bases = {n: repack(network, c.basis, c.blocks, used) for n, c in operands.items()}
    span = np.linalg.qr(np.vstack(list(bases.values())).T.astype(np.float64))[0]

    def in_span(name: str) -> Doubles:
        # Rounding to float32 left the stored basis slightly off orthonormal.
        directions = np.linalg.qr(span.T @ bases[name].T)[0]
        return (directions * operands[name].spectrum) @ directions.T

    values, vectors_in_span = np.linalg.eigh(_apply(term, in_span))
    kept = np.abs(values - rest) > _ROUNDING
    basis = repack(network, singles((span @ vectors_in_span[:, kept]).T), used, blocks)
    weights = np.full(basis.shape[1], rest, np.float32)
    return Conceptor(blocks, weights, singles(basis), singles(values[kept] - rest))


def _apply(term: Term, leaf: Callable[[str], Doubles]) -> Doubles:
    if isinstance(term, str):
        return leaf(term)
    if isinstance(term, Mix):
        return reduce(np.add, (weight * _apply(part, leaf) for part, weight in term.parts))
    if isinstance(term, Not):
        return negation(_operand(term.operand, leaf))
    if isinstance(term, Aperture):
        return aperture_change(_operand(term.operand, leaf), term.factor)
    junction = conjunction if isinstance(term, And) else disjunction
    return reduce(junction, (_operand(operand, leaf) for operand in term.operands))


def _operand(term: Term, leaf: Callable[[str], Doubles]) -> Doubles:
    value = _apply(term, leaf)
    if isinstance(term, Mix):
        weights = value if value.ndim == 1 else np.linalg.eigvalsh(value)
        if weights.min() < -1e-6 or weights.max() > 1 + 1e-6:
            raise PlaybackError(
                "A mix inside AND, OR, NOT or an aperture change has conception weights outside "
                "[0, 1], where these are not defined. Give it weights from 0 up that sum to 1."
            )
    return value.clip(0, 1) if value.ndim == 1 else value
