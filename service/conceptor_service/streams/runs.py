"""From a request to the library's `Run`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import conceptors
from conceptor_service.errors import ServiceError
from conceptor_service.schemas import playback
from conceptor_service.schemas.selections import Choice, Expression, names_in, to_selection
from conceptor_service.streams.effort import Effort
from conceptor_service.streams.source import Source
from conceptors import Model, Run


async def generate(model: Model, request: playback.Generate) -> Source:
    expression = _chosen(model, request)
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
    return await _begin(model, request, [expression], begin)


async def morph(model: Model, request: playback.Morph) -> Source:
    ends = [request.source, request.target]
    ramp = request.model_dump(include={"before", "steps", "after", "mu_start", "mu_end", "method"})
    source, target = map(to_selection, ends)
    begin = partial(conceptors.morph, model, source, target, **ramp, **_common(request))
    return await _begin(model, request, ends, begin)


async def sequence(model: Model, request: playback.Sequence) -> Source:
    expressions = [_chosen(model, segment) for segment in request.segments]

    def begin() -> Run:
        segments = []
        for segment, expression in zip(request.segments, expressions, strict=True):
            steps = segment.steps
            if steps is None:
                steps = _one_pass(model, expression, segment.speed or request.speed)
            how = segment.model_dump(include={"transition", "speed", "method"})
            segments.append(conceptors.Segment(to_selection(expression), steps, **how))
        return conceptors.sequence(model, segments, **_common(request))

    return await _begin(model, request, expressions, begin)


async def _begin(
    model: Model,
    request: playback.Playback,
    expressions: list[Expression],
    begin: Callable[[], Run],
) -> Source:
    effort = Effort.of(model, expressions, request.state)
    return Source(model, await effort.set_up(begin), request, effort)


def _chosen(model: Model, choice: Choice) -> Expression:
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
