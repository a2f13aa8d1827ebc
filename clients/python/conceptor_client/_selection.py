"""What to play, and its form on the wire."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Literal, NotRequired, TypeAlias, TypedDict

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Method: TypeAlias = Literal["auto", "conceptor", "nudge", "blend"]


@dataclass(frozen=True, init=False)
class _Combination:
    operands: tuple[Selection, ...]

    def __init__(self, *operands: Selection) -> None:
        object.__setattr__(self, "operands", operands)


class And(_Combination):
    """The conjunction of the operands' conceptors: what all of them let through."""


class Or(_Combination):
    """The disjunction of the operands' conceptors: what any of them lets through."""


@dataclass(frozen=True)
class Not:
    """The complement of a conceptor."""

    operand: Selection


@dataclass(frozen=True)
class Aperture:
    """A conceptor with its aperture multiplied by `factor`."""

    operand: Selection
    factor: float


@dataclass(frozen=True, init=False)
class Mix:
    """A weighted sum of `(selection, weight)` pairs. For plain names a dict does the same."""

    parts: tuple[tuple[Selection, float], ...]

    def __init__(self, *parts: tuple[Selection, float]) -> None:
        object.__setattr__(self, "parts", parts)


Selection: TypeAlias = str | Mapping[str, float] | And | Or | Not | Aperture | Mix
"""What to play: a pattern's name, a dict of weights, or And, Or, Not, Aperture or Mix."""


class Move(TypedDict):
    """A `velocity` and a `facing` on the floor's axes, or else a `speed` and a `turn`.

    Lengths are the skeleton's, and `turn` is in degrees a second to the left. `among` limits the
    patterns that are used.
    """

    velocity: NotRequired[Sequence[float] | None]
    facing: NotRequired[Sequence[float] | None]
    speed: NotRequired[float | None]
    turn: NotRequired[float | None]
    among: NotRequired[Sequence[str] | None]


class FloorPath(TypedDict):
    """A `path`: `points` on the two floor axes, in the order x, y, z, to follow at `speed`."""

    points: ArrayLike
    speed: float
    among: NotRequired[Sequence[str] | None]


class Layer(TypedDict):
    """The `joints`, and all below them, follow `pattern` with a `weight` from 0 to 1."""

    pattern: str
    joints: Sequence[str]
    weight: NotRequired[float | None]


@dataclass(frozen=True)
class Segment:
    """`steps` frames of a selection or a `move`, after `transition` frames that lead into it.

    Without `steps` it is one pass of the pattern.
    """

    selection: Selection | None = None
    steps: int | None = None
    _: KW_ONLY
    transition: int | None = None
    speed: float | None = None
    method: Method | None = None
    move: Move | None = None
    layers: Sequence[Layer] | None = None


def expression(selection: Selection) -> Any:
    """A selection as it stands under `pattern`, `source` or `target`."""
    match selection:
        case str():
            return selection
        case Mapping():
            return {"mix": dict(selection)}
        case Mix(parts):
            return {"mix": [{"pattern": expression(x), "weight": weight} for x, weight in parts]}
        case And(operands):
            return {"and": [expression(x) for x in operands]}
        case Or(operands):
            return {"or": [expression(x) for x in operands]}
        case Not(operand):
            return {"not": expression(operand)}
        case Aperture(operand, factor):
            return {"aperture": {"of": expression(operand), "factor": factor}}
    raise TypeError(
        f"Cannot play a {type(selection).__name__}. Give a pattern's name, a dict of names and "
        "weights, or And, Or, Not, Aperture or Mix."
    )


def selected(selection: Selection | None) -> dict[str, Any]:
    """The `pattern` or `mix` field of a request."""
    if selection is None:
        return {}
    if isinstance(selection, Mapping | Mix):
        return dict(expression(selection))
    return {"pattern": expression(selection)}


def segment_fields(segment: Segment) -> dict[str, Any]:
    fields = given(**vars(segment))
    return selected(fields.pop("selection", None)) | fields


def given(**fields: Any) -> dict[str, Any]:
    """The fields that are set. The service supplies the defaults."""
    return {name: value for name, value in fields.items() if value is not None}


def listed(names: Iterable[str] | None) -> list[str] | None:
    """A name by itself counts as a list of one, and not of its letters."""
    if names is None:
        return None
    return [names] if isinstance(names, str) else list(names)


def as_text(fields: Mapping[str, Any]) -> dict[str, str]:
    """For a form or a query, where all but text is written as JSON."""
    return {
        name: value if isinstance(value, str) else to_json(value) for name, value in fields.items()
    }


def to_json(body: Any) -> str:
    """JSON that also takes NumPy's numbers and arrays."""

    def plain(value: Any) -> Any:
        if hasattr(value, "tolist"):
            return value.tolist()
        if isinstance(value, Mapping):
            return dict(value)
        raise TypeError(f"A request cannot hold a {type(value).__name__}.")

    try:
        return json.dumps(body, default=plain, allow_nan=False, separators=(",", ":"))
    except ValueError:
        raise ValueError("A request holds NaN or infinity. Give finite numbers.") from None
