"""The options that all kinds of playback share. This is the one place that declares them."""

import inspect
import json
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any, Literal, TypedDict, TypeVar, cast, get_args, get_origin

from conceptors._errors import PlaybackError

Feet = Literal["planted", "free"]
_F = TypeVar("_F", bound=Callable[..., Any])


class Options(TypedDict, total=False):
    """Each option with its type and its default. The code that acts on one is given them all."""

    speed: Annotated[float | None, None]
    state: Annotated[str | None, None]
    start: Annotated[Literal["stored", "zero", "random"], "stored"]
    seed: Annotated[int, 0]
    in_place: Annotated[bool, False]
    output: Annotated[Literal["channels", "positions", "pose"], "channels"]
    feet: Annotated[Feet | None, None]
    contacts: Annotated[bool, False]
    derivatives: Annotated[Literal[0, 1, 2], 0]
    character: Annotated[Any, None]  # a `Character`, which only the codec of a skeleton looks into


_DECLARED = {name: get_args(hint) for name, hint in Options.__annotations__.items()}
DEFAULTS = cast(Options, {name: default for name, (_, default) in _DECLARED.items()})


def with_options(function: _F) -> _F:
    """Make each option a keyword of a function that ends in `**options`, checked and filled in."""

    @wraps(function)
    def checking(*arguments: Any, **given: Any) -> Any:
        if unknown := given.keys() - signature.parameters.keys():
            raise TypeError(f"{function.__name__}() got an unexpected keyword {min(unknown)!r}")
        given = {**DEFAULTS, **given}
        for name, (kind, _) in _DECLARED.items():
            if get_origin(kind) is Literal:
                check_choice(name, given[name], kind)
        if given["feet"] is not None:
            check_choice("choice of feet", given["feet"], Feet)
        if given["seed"] < 0:
            raise PlaybackError(f"The seed must be 0 or more, not {given['seed']}.")
        return function(*arguments, **given)

    *own, _ = (signature := inspect.signature(function)).parameters.values()
    keywords = (
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind)
        for name, (kind, default) in _DECLARED.items()
    )
    vars(checking)["__signature__"] = signature = signature.replace(parameters=[*own, *keywords])
    return cast(_F, checking)


def check_choice(name: str, value: object, choices: Any) -> None:
    """Refuse a value that the `Literal` type `choices` does not list."""
    if value not in choices.__args__:
        *others, last = map(json.dumps, choices.__args__)
        raise PlaybackError(f'The {name} is {", ".join(others)} or {last}, not "{value}".')


def check_without_skeleton(options: Options) -> tuple[str, ...]:
    """Refuse the options that need a skeleton. Returns warnings for those that are passed over."""
    if options["output"] != "channels" or options["character"] is not None:
        lacking = (
            f"joint {options['output']}"
            if options["character"] is None
            else "motion for a character"
        )
        raise PlaybackError(
            f"This model has no skeleton, and so no {lacking}. That takes patterns from BVH, glTF "
            "or FBX files, or from AMC files with their ASF."
        )
    return check_without_feet(options)


def check_without_feet(options: Options) -> tuple[str, ...]:
    """The same for the options that need contacts."""
    why = (
        "This model knows no contacts: it has no skeleton with two legs or more, or it was trained "
        "by an earlier release and must be trained again."
    )
    if options["contacts"]:
        raise PlaybackError(why)
    return (f"The feet are not planted. {why}",) if options["feet"] == "planted" else ()
