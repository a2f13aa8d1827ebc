"""From a request to the library's `Run`, read in chunks of a size that suits the wire."""

import json
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeVar

import numpy as np

import conceptors
from conceptor_service.errors import ServiceError
from conceptor_service.schemas.playback import Generate, Morph, Playback, Sequence
from conceptor_service.schemas.selections import Choice, Expression
from conceptor_service.streams.cost import Cost
from conceptor_service.streams.encodings import Frames, rounded
from conceptors import Model, Run

C = TypeVar("C", bound=Choice)

# A chunk is about a millisecond of JSON encoding, or a few of stepping, whichever is less.
CHUNK_VALUES = 16_384
CHUNK_WEIGHT_BYTES = 2**30
# For models without a frame rate: that of most screens.
DEFAULT_PACE = 60.0

HTTP_HEADERS = {
    "Conceptors-Channels": "how many values a frame has.",
    "Conceptors-Frame-Rate": "frames a second, if the model has a rate.",
    "Conceptors-Method": "how patterns are mixed or changed.",
    "Conceptors-Warnings": "a JSON list of warnings.",
}


class Playhead:
    """A run, and how far into it this answer has got."""

    def __init__(self, model: Model, run: Run, request: Playback, cost: Cost) -> None:
        self.cost = cost
        self.model = model
        self.run = run
        self.channels = run.channels
        self._digits = request.digits
        self.pace = (model.frame_rate or DEFAULT_PACE) if request.realtime else None
        self.warnings = list(run.warnings)
        if request.realtime and model.frame_rate is None:
            self.warnings.append(
                f"The model has no frame rate, so it is paced at {DEFAULT_PACE:g} frames a second. "
                "Upload patterns with a frame_rate to set one."
            )
        self.position = 0
        self.on_read: Callable[[int], None] = lambda count: None

    @property
    def chunk(self) -> int:
        most = CHUNK_VALUES // len(self.channels), CHUNK_WEIGHT_BYTES // self.cost.step_bytes
        return max(1, min(most))

    @property
    def is_finished(self) -> bool:
        return self.position == self.run.steps

    def frames_in(self, seconds: float) -> int:
        return max(1, int(min(self.chunk, (self.pace or 0) * seconds)))

    def read(self, count: int) -> Frames:
        values = self.run.read(count)
        self.position += len(values)
        self.on_read(len(values))
        return rounded(np.ascontiguousarray(values, dtype=np.float64), self._digits)

    def header(self) -> dict[str, Any]:
        return {
            "type": "header",
            "channels": self.channels,
            "frame_rate": self.model.frame_rate,
            "steps": self.run.steps,
            "method": self.run.method,
            "warnings": self.warnings,
        }

    def end(self) -> dict[str, Any]:
        reason = "complete" if self.is_finished else "shutdown"
        return {"type": "end", "steps": self.position, "state": self.run.state(), "reason": reason}

    def http_headers(self) -> dict[str, str]:
        """The header record's gist, for answers that have no place for it."""
        headers = {
            "Conceptors-Channels": str(len(self.channels)),
            "Conceptors-Method": self.run.method,
            "Conceptors-Warnings": json.dumps([warning[:300] for warning in self.warnings[:8]]),
        }
        if self.model.frame_rate is not None:
            headers["Conceptors-Frame-Rate"] = repr(self.model.frame_rate)
        return headers


async def generate(model: Model, request: Generate) -> Playhead:
    request = _with_selection(model, request)
    arguments = request.arguments()
    if request.steps is None and request.is_whole and request.ending != "stop":
        arguments["steps"] = model.steps_of(arguments["selection"], request.speed)
    return await _begin(conceptors.generate, model, request, arguments, [request.expression])


async def morph(model: Model, request: Morph) -> Playhead:
    ends = [request.source, request.target]
    return await _begin(conceptors.morph, model, request, request.arguments(), ends)


async def sequence(model: Model, request: Sequence) -> Playhead:
    segments = [_with_selection(model, segment) for segment in request.segments]
    arguments = request.model_copy(update={"segments": segments}).arguments()
    expressions = [segment.expression for segment in segments]
    return await _begin(conceptors.sequence, model, request, arguments, expressions)


async def _begin(
    play: Callable[..., Run],
    model: Model,
    request: Playback,
    arguments: dict[str, Any],
    expressions: Iterable[Expression | None],
) -> Playhead:
    cost = Cost.of(model, expressions, request.state)
    return Playhead(model, await cost.set_up(partial(play, model, **arguments)), request, cost)


def _with_selection(model: Model, choice: C) -> C:
    """A model of one pattern needs no name."""
    if choice.expression is not None:
        return choice
    if len(model.names) == 1:
        return choice.model_copy(update={"pattern": model.names[0]})
    names = ", ".join(f'"{name}"' for name in model.names[:20])
    raise ServiceError("invalid_request", f'Give "pattern" or "mix". The model has {names}.')
