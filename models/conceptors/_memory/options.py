"""The options that all kinds of playback share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal, get_args, get_origin, get_type_hints

from conceptors._errors import PlaybackError

Start = Literal["stored", "zero", "random"]
Feet = Literal["planted", "free"]
Output = Literal["channels", "positions"]


@dataclass(frozen=True)
class Options:
    """They travel whole from a request to the code that acts on them. The manual explains each."""

    speed: float | None = None
    state: str | None = None
    start: Start = "stored"
    seed: int = 0
    in_place: bool = False
    output: Output = "channels"
    feet: Feet | None = None
    contacts: bool = False
    character: Any = None  # a `Character`, which only the codec of a skeleton looks into

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Options:
        """The options among the arguments of a public function."""
        return cls(**{field.name: arguments[field.name] for field in fields(cls)})

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            check_choice(name, getattr(self, name), choices)
        if self.feet is not None:
            check_choice("choice of feet", self.feet, Feet)
        if self.seed < 0:
            raise PlaybackError(f"The seed must be 0 or more, not {self.seed}.")


_CHOICES = {
    name: hint for name, hint in get_type_hints(Options).items() if get_origin(hint) is Literal
}


def check_choice(name: str, value: object, choices: Any) -> None:
    """Refuse a value that the `Literal` type `choices` does not list."""
    if value not in get_args(choices):
        *others, last = (f'"{choice}"' for choice in get_args(choices))
        raise PlaybackError(f'The {name} is {", ".join(others)} or {last}, not "{value}".')
