"""The arguments of playback that have fields of their own. They are plain dicts, as in JSON."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Annotated, Any, NotRequired, TypeVar

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError, with_config
from typing_extensions import TypedDict

from conceptors._errors import PlaybackError

_STRICT = ConfigDict(extra="forbid", allow_inf_nan=False)
_Amount = Annotated[float, Field(ge=-1e12, le=1e12)]
_Names = Annotated[Sequence[str], Field(min_length=1)]
_T = TypeVar("_T")


@with_config(_STRICT)
class Move(TypedDict):
    """A `velocity` and a `facing` on the two floor axes, or else a `speed` and a `turn`.

    Lengths are the skeleton's, and `turn` is in degrees a second to the left. Without `facing` the
    figure faces where it goes. `among` limits the patterns that are used.
    """

    velocity: NotRequired[tuple[_Amount, _Amount] | None]
    facing: NotRequired[tuple[_Amount, _Amount] | None]
    speed: NotRequired[_Amount | None]
    turn: NotRequired[_Amount | None]
    among: NotRequired[_Names | None]


@with_config(_STRICT)
class FloorPath(TypedDict):
    """`points` on the two floor axes, in the order x, y, z, to follow at `speed`."""

    points: Annotated[Sequence[tuple[_Amount, _Amount]], Field(min_length=2, max_length=100_000)]
    speed: Annotated[_Amount, Field(gt=0)]
    among: NotRequired[_Names | None]


@with_config(_STRICT)
class Layer(TypedDict):
    """The `joints`, and all below them, follow `pattern` with a `weight` from 0 to 1."""

    pattern: str
    joints: _Names
    weight: NotRequired[Annotated[float, Field(ge=0, le=1)] | None]


def checked(kind: type[_T], name: str, value: Any) -> _T:
    """The argument `name`, or a PlaybackError that says what is wrong with it."""
    try:
        return _validator(kind)(value)  # type: ignore[arg-type]
    except ValidationError as error:
        if isinstance(value, dict) and any(hasattr(x, "tolist") for x in value.values()):
            plain = {key: x.tolist() if hasattr(x, "tolist") else x for key, x in value.items()}
            return checked(kind, name, plain)  # NumPy arrays are welcome.
        first = error.errors()[0]
        place = ".".join([name, *map(str, first["loc"])])
        raise PlaybackError(f"`{place}` is not valid: {first['msg']}.") from None


@cache
def _validator(kind: Any) -> Callable[[Any], Any]:
    return TypeAdapter(kind).validator.validate_python
