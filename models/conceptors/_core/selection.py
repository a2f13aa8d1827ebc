"""What to play: a pattern, a weighted mix, or an expression in the algebra of conceptors."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from conceptors._errors import PlaybackError

MAX_WEIGHT = 1000.0
_MAX_DEPTH = 32


@dataclass(frozen=True, init=False)
class _Junction:
    operands: tuple[Term, ...]

    def __init__(self, *operands: Selection) -> None:
        if len(operands) < 2:
            raise PlaybackError(f"{type(self).__name__.upper()} needs at least two operands.")
        vars(self).update(operands=tuple(_term(operand) for operand in operands))


class And(_Junction):
    """C ∧ B = (C⁻¹ + B⁻¹ − I)⁻¹: the directions that all operands let through."""


class Or(_Junction):
    """C ∨ B = ¬(¬C ∧ ¬B): the directions that any operand lets through."""


@dataclass(frozen=True, init=False)
class Not:
    """¬C = I − C."""

    operand: Term

    def __init__(self, operand: Selection) -> None:
        vars(self).update(operand=_term(operand))


@dataclass(frozen=True, init=False)
class Aperture:
    """φ(C, γ) = C (C + γ⁻² (I − C))⁻¹: the conceptor with its aperture multiplied by γ."""

    operand: Term
    factor: float

    def __init__(self, operand: Selection, factor: float) -> None:
        if not 1e-8 <= factor <= 1e8:
            raise PlaybackError(f"An aperture factor must be from 1e-8 to 1e8, not {factor}.")
        vars(self).update(operand=_term(operand), factor=float(factor))


@dataclass(frozen=True, init=False)
class Mix:
    """Σ μ C over (selection, μ) pairs. A plain `{name: μ}` does as well for names."""

    parts: tuple[tuple[Term, float], ...]

    def __init__(self, *parts: tuple[Selection, float]) -> None:
        if not parts:
            raise PlaybackError("A mix needs at least one pattern with a weight.")
        for _, weight in parts:
            if not (math.isfinite(weight) and abs(weight) <= MAX_WEIGHT):
                raise PlaybackError(f"Mix weights must be within ±{MAX_WEIGHT:g}, not {weight}.")
        vars(self).update(parts=tuple((_term(part), float(weight)) for part, weight in parts))


Term: TypeAlias = str | And | Or | Not | Aperture | Mix
Selection: TypeAlias = Term | Mapping[str, float]
"""What to play: a pattern's name, a dict of weights, or And, Or, Not, Aperture or Mix."""
Weights: TypeAlias = dict[Term, float]


def _term(selection: Selection) -> Term:
    if isinstance(selection, Term):
        return selection
    if not isinstance(selection, Mapping):
        raise PlaybackError(f"Select by name, mix or expression, not {type(selection).__name__}.")
    return Mix(*selection.items())


def weights_of(selection: Selection) -> Weights:
    """The selection as a flat sum of terms, none of them a mix. Weights may be 0."""
    term = _term(selection)
    if not isinstance(term, Mix):
        return {term: 1.0}
    total: Weights = {}
    for part, outer in term.parts:
        for inner, weight in weights_of(part).items() if isinstance(part, Mix) else [(part, 1)]:
            total[inner] = total.get(inner, 0.0) + outer * weight
    return total


def names_in(selection: Selection) -> Iterator[str]:
    """The pattern names in a selection, from left to right."""
    term = _term(selection)
    if isinstance(term, str):
        yield term
    elif isinstance(term, Mix):
        for part, _ in term.parts:
            yield from names_in(part)
    else:
        for operand in term.operands if isinstance(term, _Junction) else [term.operand]:
            yield from names_in(operand)


def to_json(term: Term) -> Any:
    """A name, or a list that begins with the operator."""
    if isinstance(term, str):
        return term
    if isinstance(term, Mix):
        return ["mix", *([to_json(part), weight] for part, weight in term.parts)]
    if isinstance(term, Aperture):
        return ["aperture", to_json(term.operand), term.factor]
    if isinstance(term, Not):
        return ["not", to_json(term.operand)]
    return ["and" if isinstance(term, And) else "or", *map(to_json, term.operands)]


def from_json(data: Any, depth: int = 0) -> Term:
    """The inverse of `to_json`. Raises ValueError or TypeError for anything else."""
    match data if depth <= _MAX_DEPTH else None:
        case str(name):
            return name
        case ["mix", *parts]:
            return Mix(*((from_json(part, depth + 1), weight) for part, weight in parts))
        case ["aperture", operand, factor]:
            return Aperture(from_json(operand, depth + 1), factor)
        case ["not", operand]:
            return Not(from_json(operand, depth + 1))
        case ["and" | "or" as operator, *operands]:
            return (And if operator == "and" else Or)(*(from_json(o, depth + 1) for o in operands))
    raise ValueError("not a selection")
