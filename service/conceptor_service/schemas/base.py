"""What the schemas share."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from conceptor_service.errors import ServiceError

T = TypeVar("T")

NAME_LENGTH = 200

Name = Annotated[str, Field(min_length=1, max_length=NAME_LENGTH, pattern=r"^[^\x00-\x1f\x7f]*$")]
Seed = Annotated[int, Field(ge=0, lt=2**32)]
Upload = Annotated[Any, Field(json_schema_extra={"type": "string", "format": "binary"})]


class Schema(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Input(Schema):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    def arguments(self) -> dict[str, Any]:
        """The fields as the library's keyword arguments, which have the same names."""
        return {name: value and to_library(value) for name, value in vars(self).items()}

    def to_library(self) -> Any:
        """What the library takes where this stands inside a request."""
        return self.arguments()


def to_library(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(to_library, value))
    return value.to_library() if isinstance(value, Input) else value


def examples(*values: Any) -> ConfigDict:
    return ConfigDict(json_schema_extra={"examples": list(values)})


class Rounding(Input):
    digits: int | None = Field(default=None, ge=1, le=15)
    """Round each value to this many significant digits, which shortens JSON and CSV. The network
    computes with about 7."""


class Paging(Input):
    limit: int = Field(default=100, ge=1, le=1000)
    """The most items to give."""
    cursor: str | None = Field(default=None, pattern=r"^[0-9]{1,18}$")
    """The `next` of the page before."""


class Page(Schema, Generic[T]):
    items: list[T]
    next: str | None
    """The `cursor` of the next page, or null on the last."""


@dataclass(frozen=True)
class Form(Generic[T]):
    """An upload, with the name, ending and size of its file. `fields` has each file as a path."""

    fields: T
    name: str
    ending: str
    size: int


class Health(Schema):
    status: Literal["ok"] = "ok"


class Permission(Schema):
    read_only: bool
    """Whether the key can only read and generate."""


class Problem(Schema):
    """An RFC 9457 problem document."""

    type: str
    """`urn:conceptors:problem:` and the code."""
    title: str
    status: int
    code: str
    """Stable; branch on this. Later releases may add codes."""
    subcode: str | None = None
    """Stable too, but mostly absent. `no_motion` marks a file that is sound but does not move."""
    detail: str
    """The cause and the remedy, for people."""

    @classmethod
    def of(cls, error: ServiceError) -> "Problem":
        detail = error.detail.encode(errors="replace").decode()
        own = {"type": f"urn:conceptors:problem:{error.code}", "detail": detail}
        return cls.model_validate(vars(error) | own)


def invalid_request(errors: list[ErrorDetails] | ValidationError) -> ServiceError:
    """Pydantic's findings as sentences, such as `segments[2].steps: Input should be ...`."""
    found = errors.errors() if isinstance(errors, ValidationError) else errors
    sentences = [_sentence(error) for error in found[:5]]
    if len(found) > 5:
        sentences.append(f"There are {len(found) - 5:,} more faults.")
    return ServiceError("invalid_request", " ".join(sentences))


def _sentence(error: ErrorDetails) -> str:
    place = "".join(_steps(error["loc"])).removeprefix(".")[:200]
    if error["type"] == "extra_forbidden":
        return f'"{place}" is not a known field; /docs lists those that are.'
    if error["type"] == "missing":
        return f'"{place}" is required.'
    if error["type"] == "model_type":  # Pydantic's message names our class.
        return f"{place or 'The body'} must be a JSON object."
    message = error["msg"].removeprefix("Value error, ").rstrip(".")
    if error["type"] == "string_pattern_mismatch":
        message = "It holds a character that is not allowed here"
    elif error["type"] == "tuple_type":
        message = "Input should be a valid list"
    if isinstance(error.get("input"), str | int | float):
        message += f"; got {error['input']!r:.60}"
    return f"{place}: {message}." if place else f"{message}."


def _steps(location: tuple[int | str, ...]) -> Iterator[str]:
    for step in location:
        if isinstance(step, int):
            yield f"[{step}]"
        elif not step.startswith("<"):  # The tags of our unions are not part of the request.
            yield f".{step}"
