"""What to play: a pattern's name, or an expression over the conceptors of several."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, model_validator

from conceptor_service.schemas.base import Input, to_library
from conceptors import And, Aperture, Mix, Not, Or, Selection

_OPERATORS = ("and", "or", "not", "aperture", "mix")


def _operator(value: Any) -> str | None:
    if isinstance(value, str):
        return "<name>"
    if isinstance(value, dict) and len(value) == 1 and next(iter(value)) in _OPERATORS:
        return f"<{next(iter(value))}>"
    return None


class Weighted(Input):
    pattern: Expression
    weight: float


class AndOf(Input):
    """What all the conceptors let through."""

    operands: Operands = Field(alias="and")

    def to_library(self) -> Selection:
        return And(*to_library(self.operands))


class OrOf(Input):
    """What any of the conceptors lets through."""

    operands: Operands = Field(alias="or")

    def to_library(self) -> Selection:
        return Or(*to_library(self.operands))


class NotOf(Input):
    """What the conceptor holds back: I − C."""

    operand: Expression = Field(alias="not")

    def to_library(self) -> Selection:
        return Not(to_library(self.operand))


class ApertureChange(Input):
    of: Expression
    factor: float = Field(gt=0)


class ApertureOf(Input):
    """The conceptor with its aperture multiplied by a factor."""

    aperture: ApertureChange

    def to_library(self) -> Selection:
        return Aperture(to_library(self.aperture.of), self.aperture.factor)


class MixOf(Input):
    """A weighted sum of conceptors."""

    mix: Weights

    def to_library(self) -> Selection:
        if isinstance(self.mix, dict):
            return self.mix
        return Mix(*((to_library(part.pattern), part.weight) for part in self.mix))


Expression = Annotated[
    Annotated[str, Tag("<name>")]
    | Annotated[AndOf, Tag("<and>")]
    | Annotated[OrOf, Tag("<or>")]
    | Annotated[NotOf, Tag("<not>")]
    | Annotated[ApertureOf, Tag("<aperture>")]
    | Annotated[MixOf, Tag("<mix>")],
    Discriminator(
        _operator,
        custom_error_type="expression",
        custom_error_message="Give a pattern's name, or an object with just one of the keys "
        "and, or, not, aperture, mix",
    ),
]
Operands = Annotated[list[Expression], Field(min_length=2, fail_fast=True)]
Weights = Annotated[
    Annotated[dict[str, float], Field(min_length=1), Tag("<names>")]
    | Annotated[list[Weighted], Field(min_length=1, fail_fast=True), Tag("<list>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list) else "<names>"),
]

for _schema in (Weighted, AndOf, OrOf, NotOf, ApertureChange, ApertureOf, MixOf):
    _schema.model_rebuild()


class Choice(Input):
    pattern: Expression | None = None
    """A pattern's name, or an expression. Give this or `mix`."""
    mix: Weights | None = None
    """Weights by name, or a list of expressions with weights."""

    @model_validator(mode="after")
    def _not_both(self) -> Self:
        if self.pattern is not None and self.mix is not None:
            raise ValueError('Give "pattern" or "mix", not both')
        return self

    @property
    def expression(self) -> Expression | None:
        return self.pattern if self.mix is None else MixOf.model_construct(mix=self.mix)

    def arguments(self) -> dict[str, Any]:
        arguments = super().arguments()
        del arguments["pattern"], arguments["mix"]
        return arguments | {"selection": to_library(self.expression)}


def names_in(expression: Expression) -> Iterator[str]:
    if isinstance(expression, str):
        yield expression
    for part in _parts(expression):
        yield from names_in(part)


def operands_in(expression: Expression) -> int:
    """How much algebra it takes. A mix is only a sum, and does not count."""
    parts = _parts(expression)
    return sum(map(operands_in, parts)) + (0 if isinstance(expression, MixOf) else len(parts))


def _parts(expression: Expression) -> list[Expression]:
    match expression:
        case str():
            return []
        case AndOf(operands=operands) | OrOf(operands=operands):
            return operands
        case NotOf(operand=operand):
            return [operand]
        case ApertureOf(aperture=change):
            return [change.of]
        case MixOf(mix=mix):
            return [part if isinstance(part, str) else part.pattern for part in mix]
