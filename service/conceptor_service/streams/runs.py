"""From a request to the library's `Run`."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from anyio.to_thread import run_sync

import conceptors
from conceptor_service.errors import ServiceError
from conceptor_service.schemas import playback
from conceptor_service.schemas.selections import Choice, Expression, names_in, to_selection
from conceptors import Model, Run

T = TypeVar("T")

MOST_MENTIONS = 10_000
# Up to here a diagonal model sets up a run sooner than a thread would wake.
QUICK_MENTIONS = 16
QUICK_BYTES = 2**26


async def generate(model: Model, request: playback.Generate) -> Run:
    expression = chosen(model, request)
    steps = request.steps
    if steps is None and request.is_whole and request.ending != "stop":
        steps = _one_pass(model, expression, request.speed)
    push = request.perturbation
    begin = partial(
        conceptors.generate,
        model,
        to_selection(expression),
        steps,
        ending=request.ending,
        method=request.method,
        transition=request.transition,
        perturbation=conceptors.Perturbation(push.step, push.size) if push else None,
        **_common(request),
    )
    return await prepare(model, [expression], begin)


async def morph(model: Model, request: playback.Morph) -> Run:
    ends = request.source, request.target
    ramp = request.model_dump(include={"before", "steps", "after", "mu_start", "mu_end", "method"})
    source, target = map(to_selection, ends)
    begin = partial(conceptors.morph, model, source, target, **ramp, **_common(request))
    return await prepare(model, ends, begin)


async def sequence(model: Model, request: playback.Sequence) -> Run:
    expressions = [chosen(model, segment) for segment in request.segments]

    def begin() -> Run:
        segments = []
        for segment, expression in zip(request.segments, expressions, strict=True):
            steps = segment.steps
            if steps is None:
                steps = _one_pass(model, expression, segment.speed or request.speed)
            how = segment.model_dump(include={"transition", "speed", "method"})
            segments.append(conceptors.Segment(to_selection(expression), steps, **how))
        return conceptors.sequence(model, segments, **_common(request))

    return await prepare(model, expressions, begin)


async def prepare(model: Model, expressions: Iterable[Expression], work: Callable[[], T]) -> T:
    """Do `work` on the event loop if it is sure to be quick. Algebra on matrices takes seconds."""
    names = (name for expression in expressions for name in names_in(expression))
    mentions = sum(1 for _ in islice(names, MOST_MENTIONS + 1))
    if mentions > MOST_MENTIONS:
        raise ServiceError(
            "limit_exceeded",
            f"The request names patterns more than {MOST_MENTIONS:,} times. Split it, and pass "
            "each answer's state to the next request.",
        )
    if model.kind == "diagonal" and model.nbytes <= QUICK_BYTES and mentions <= QUICK_MENTIONS:
        return work()
    return await run_sync(work)


def chosen(model: Model, choice: Choice) -> Expression:
    if (expression := choice.expression) is not None:
        return expression
    if len(model.names) == 1:
        return model.names[0]
    names = ", ".join(f'"{name}"' for name in model.names[:20])
    raise ServiceError("invalid_request", f'Give "pattern" or "mix". The model has {names}.')


def _one_pass(model: Model, expression: Expression, speed: float | None) -> int:
    """The length of the longest pattern that is named."""
    names = set(names_in(expression))
    frames = [pattern.frames for pattern in model.report.patterns if pattern.name in names]
    return max(1, round(max(frames, default=1) / (speed or 1)))


def _common(request: playback.Playback) -> dict[str, Any]:
    return {
        "speed": request.speed,
        "state": request.state,
        "start": request.start,
        "seed": request.seed,
        "in_place": request.in_place,
    }
