"""From a request to the library's `Run`, read in chunks of a size that suits the wire."""

import json
import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np
from anyio.to_thread import run_sync

import conceptors
from conceptor_service.errors import ServiceError
from conceptor_service.schemas.characters import Casting
from conceptor_service.schemas.playback import Action, Generate, Morph, Playback, Sequence
from conceptor_service.schemas.recognition import Cue
from conceptor_service.schemas.selections import Expression
from conceptor_service.streams.cost import Cost
from conceptor_service.streams.encodings import Outgoing, rounded
from conceptors import Character, Model, Run

C = TypeVar("C", bound=Action)

# A chunk is about a millisecond of JSON encoding, or a few of stepping, whichever is less.
CHUNK_VALUES = 16_384
CHUNK_WEIGHT_BYTES = 2**30
# A token costs about as much as a chunk, and a reader that resumes repeats this much at most.
CHECKPOINT_SECONDS = 1.0
# For models without a frame rate: that of most screens.
DEFAULT_PACE = 60.0

# With these a run begins by matching two skeletons, or by playing itself ahead.
SLOW_TO_BEGIN = ("character", "path", "start_at", "goal")

HTTP_HEADERS = {
    "Conceptors-Channels": "how many values a frame has.",
    "Conceptors-Frame-Rate": "frames a second, if the model has a rate.",
    "Conceptors-Method": "how patterns are mixed or changed.",
    "Conceptors-Warnings": "a JSON list of warnings.",
}


class Playhead:
    """A run, and how far into it this answer has got."""

    def __init__(
        self,
        model: Model,
        run: Run,
        request: Playback,
        character: Character | None,
        cost: Cost,
        on_read: Callable[[int], None],
    ) -> None:
        self.character = character
        self.cost = cost
        self.model = model
        self.run = run
        self.channels = run.channels
        # Those of a file, which has each derivative as further columns.
        endings = ("", ".velocity", ".acceleration")[: 1 + request.derivatives]
        self.columns = tuple(name + ending for ending in endings for name in run.channels)
        self._request = request
        self.pace = (model.frame_rate or DEFAULT_PACE) if request.realtime else None
        self.warnings = list(run.warnings)
        if request.realtime and model.frame_rate is None:
            self.warnings.append(
                f"The model has no frame rate, so it is paced at {DEFAULT_PACE:g} frames a second. "
                "Upload patterns with a frame_rate to set one."
            )
        self.changes = request.changes if isinstance(request, Generate) else []
        self.position = 0
        # When a chunk is next to carry a token.
        self.next_checkpoint = 0.0 if request.checkpoints and not request.is_whole else math.inf
        self._on_read = on_read

    @property
    def chunk(self) -> int:
        most = CHUNK_VALUES // len(self.columns), CHUNK_WEIGHT_BYTES // self.cost.step_bytes
        return max(1, min(most))

    @property
    def is_finished(self) -> bool:
        return self.position == self.run.steps

    def frames_in(self, seconds: float) -> int:
        return max(1, int(min(self.chunk, (self.pace or 0) * seconds)))

    def read(self, count: int) -> Outgoing:
        start, values = self.position, np.ascontiguousarray(self.run.read(count), dtype=np.float64)
        self.position += len(values)
        self._on_read(len(values))
        run, digits = self.run, self._request.digits
        rates = {"velocities": run.velocities, "accelerations": run.accelerations}
        rows: dict[str, Any] = {
            name: rounded(x, digits) for name, x in rates.items() if x is not None
        }
        if run.contacts is not None:
            rows["contacts"] = run.contacts
        state = None
        if (now := time.monotonic()) >= self.next_checkpoint:
            state, self.next_checkpoint = run.state(), now + CHECKPOINT_SECONDS
        return Outgoing(start, rounded(values, digits), rows, run.phase, state)

    def header(self) -> dict[str, Any]:
        header: dict[str, Any] = {
            "type": "header",
            "channels": self.channels,
            "frame_rate": self.model.frame_rate,
            "steps": self.run.steps,
            "method": self.run.method,
            "warnings": self.warnings,
        }
        if self._request.contacts:
            header["feet"] = self.run.feet
        if self.run.recognition is not None:
            header["recognition"] = self.run.recognition
        return header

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


class Stored(Protocol):
    """Where the things are found that a request names by their ids."""

    @property
    def is_warm(self) -> bool:
        """Whether all kernels are compiled."""

    async def cast(self, casting: Casting) -> Character | None: ...
    async def with_cue(self, cue: Cue, work: Callable[..., Run]) -> Run: ...


class Starter:
    """Begins runs of one model."""

    def __init__(self, model: Model, stored: Stored, on_read: Callable[[int], None]) -> None:
        self.model = model
        self._stored = stored
        self._on_read = on_read

    async def generate(self, request: Generate) -> Playhead:
        request = self._with_selection(request)
        arguments = request.arguments()
        begin = partial(self._begin, conceptors.generate, request, expressions=[request.played])
        is_endless = request.steps is None and request.ending != "stop"
        if not (is_endless and request.is_whole and request.expression is not None):
            return await begin(arguments)
        steps = self.model.steps_of(arguments["selection"], request.speed, request.ending)
        playhead = await begin(arguments | {"steps": steps})
        # Only the run knows how long a transition takes, and how far limits have slowed it.
        run, needed = playhead.run, steps
        if self.model.limits:
            needed = self.model.steps_of(arguments["selection"], run.speed, request.ending)
        if request.state is not None or request.cue is not None or self.model.limits:
            needed = max(needed, run.steps_to_rest or 0)
        return await begin(arguments | {"steps": needed}) if needed > steps else playhead

    async def resume(self, request: Generate) -> Playhead:
        """Go on with whatever the run of the request's `state` was doing."""
        return await self._begin(conceptors.generate, request, request.arguments(), [""])

    async def morph(self, request: Morph) -> Playhead:
        ends = [request.source, request.target]
        return await self._begin(conceptors.morph, request, request.arguments(), ends)

    async def sequence(self, request: Sequence) -> Playhead:
        segments = list(map(self._with_selection, request.segments))
        arguments = request.model_copy(update={"segments": segments}).arguments()
        expressions = [segment.played for segment in segments]
        return await self._begin(conceptors.sequence, request, arguments, expressions)

    async def _begin(
        self,
        play: Callable[..., Run],
        request: Playback,
        arguments: dict[str, Any],
        expressions: list[Expression],
    ) -> Playhead:
        arguments.pop("changes", None)  # The playhead makes them, between its reads.
        methods = [arguments.get("method"), *(x.method for x in arguments.get("segments", ()))]
        cost = Cost.of(self.model, expressions, request.state, nudges="nudge" in methods)
        if not self._stored.is_warm:  # Compiling a kernel must not hold up the event loop.
            cost = Cost(cost.step_bytes, steps_lightly=False, sets_up_lightly=False)
        character = arguments["character"] = await self._stored.cast(request)
        begin = partial(play, self.model, **arguments)
        if isinstance(request, Generate) and request.cue is not None:
            run = await self._stored.with_cue(request.cue, begin)
        elif any(arguments.get(name) for name in SLOW_TO_BEGIN):
            run = await run_sync(begin)
        else:
            run = await cost.set_up(begin)
        return Playhead(self.model, run, request, character, cost, self._on_read)

    def _with_selection(self, choice: C) -> C:
        """A model of one recording needs no name."""
        if choice.is_chosen:
            return choice
        if sum(pattern.take is None for pattern in self.model.report.patterns) == 1:
            return choice.model_copy(update={"pattern": self.model.names[0]})
        names = ", ".join(f'"{name}"' for name in self.model.names[:20])
        raise ServiceError("invalid_request", f'Give "pattern" or "mix". The model has {names}.')
