"""Training: checks → preparation → candidates, chosen by free runs → a model."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from typing import Literal

import loky

from conceptors._channels.rates import find_sources
from conceptors._core.settings import DriverName, Kind, Settings
from conceptors._drivers.self.recipes import check_washout
from conceptors._errors import PatternError
from conceptors._memory.limits import Limit
from conceptors._model import Model
from conceptors._pattern import Pattern
from conceptors._training.assemble import assemble, revised
from conceptors._training.base import Base
from conceptors._training.blas import ONE_THREAD
from conceptors._training.checks import (
    Arguments,
    GivenLimits,
    Request,
    check_labels,
    check_request,
    checked_limits,
)
from conceptors._training.incremental import loaded_into
from conceptors._training.prepare import TrainingSet, prepare
from conceptors._training.review import reviewed, with_limits
from conceptors._training.search import Search
from conceptors._training.takes import with_parts, without_poor_parts

_MAX_NEURONS = 200_000
_MAX_BYTES = 4 * 2**30

Progress = Callable[[float, str], None]


def train(
    patterns: Sequence[Pattern],
    *,
    base: Model | None = None,
    remove: Sequence[str] = (),
    labels: Mapping[str, str] | None = None,
    kind: Kind = "diagonal",
    driver: DriverName | Literal["auto"] = "auto",
    seed: int = 0,
    tolerance: float | None = None,
    settings: Settings | None = None,
    limits: GivenLimits = None,
    max_neurons: int = _MAX_NEURONS,
    max_bytes: int = _MAX_BYTES,
    progress: Progress | None = None,
    executor: Executor | None = None,
) -> Model:
    """Store patterns in one network. The same arguments give the same model.

    `tolerance` is the NRMSE that recall should meet, 0.02 by default; `model.report` says whether
    it did. `progress(fraction, message)` is called several times a second, and may raise to stop
    the training. Candidates run on `executor`, or else on threads.

    `limits` gives channels a `Limit`, or a dict of its fields, which all playback then keeps to.

    With `base`, the new model has the base's patterns, except those named in `remove`, followed by
    `patterns`. Only `patterns` are trained. The kind and the frame rate are the base's. They get
    new neurons, unless the setting `grow` is false; a full base then raises a LimitError.

    `labels` gives patterns a class, by their names, which `recognize` then tells as well.
    """
    given = settings or Settings()
    asked = Arguments(kind, driver, seed, tolerance, given, limits, max_neurons, max_bytes)
    basis, request, kept_limits = _checked(patterns, base, remove, labels, asked)
    tell, recordings = progress or (lambda fraction, message: None), {}
    with ONE_THREAD.for_training():
        if request:
            patterns = basis.patterns if basis else patterns
            data = prepare(patterns, request, lambda: tell(0.02, "looking at the patterns"), basis)
            recordings = {p.name: x for p, x in zip(patterns, data.recordings, strict=True)}
            model = _trained(data, request, basis, executor, tell)
            known = base._memory.rate_sources if base else ()
            sources = known or find_sources(model._memory.codec, data.recordings, model.frame_rate)
            model = replace(model, _memory=replace(model._memory, rate_sources=tuple(sources)))
        else:
            assert basis
            model = basis.reduced(lambda: tell(0.5, "removing patterns"))
    model = with_parts(with_limits(model, kept_limits, recordings, base))
    tell(1.0, "trained")
    return revised(model, {name: {"label": str(label)} for name, label in (labels or {}).items()})


def check_training(
    patterns: Sequence[Pattern],
    *,
    base: Model | None = None,
    remove: Sequence[str] = (),
    labels: Mapping[str, str] | None = None,
    kind: Kind = "diagonal",
    driver: DriverName | Literal["auto"] = "auto",
    tolerance: float | None = None,
    settings: Settings | None = None,
    limits: GivenLimits = None,
    max_neurons: int = _MAX_NEURONS,
    max_bytes: int = _MAX_BYTES,
) -> None:
    """Raise at once what `train` would raise for these patterns and settings."""
    given = settings or Settings()
    asked = Arguments(kind, driver, 0, tolerance, given, limits, max_neurons, max_bytes)
    basis, request, _ = _checked(patterns, base, remove, labels, asked)
    if request and isinstance(request.settings.washout, int):
        # Whether a washout leaves enough depends on which patterns will be closed into loops.
        data = prepare(basis.patterns if basis else patterns, request, lambda: None, basis)
        check_washout(data.patterns, request.kind, request.settings)


def _checked(
    patterns: Sequence[Pattern],
    base: Model | None,
    remove: Sequence[str],
    labels: Mapping[str, str] | None,
    asked: Arguments,
) -> tuple[Base | None, Request | None, dict[str, Limit]]:
    """The base, the request if there is anything to train, and the new model's limits."""
    basis = Base.of(base, remove, patterns)
    if basis and not (patterns or remove or labels):
        raise PatternError("Give patterns to add to the base, names to `remove`, or `labels`.")
    trained = basis.patterns if basis else patterns
    check_labels(labels, {*(pattern.name for pattern in trained), *(basis.names if basis else ())})
    if base and basis and not trained:
        basis.checked_settings(asked)
        return basis, None, checked_limits(asked.limits, (), base, base.frame_rate)
    request = basis.check_request(asked) if basis else check_request(patterns, asked, None)
    return basis, request, request.limits


def _trained(
    data: TrainingSet,
    request: Request,
    base: Base | None,
    executor: Executor | None,
    tell: Progress,
) -> Model:
    if base and base.residents:
        return loaded_into(base, data, request, tell)
    # The memory limit allows for one large regression at a time.
    longest = max(len(pattern.values) for pattern in data.patterns)
    block = request.settings.neurons or min(request.largest_block, 2 * longest + 2000)
    workers = min(loky.cpu_count(), 8, (request.largest_block // block) ** 2)
    threads = ThreadPoolExecutor(max(1, workers), thread_name_prefix="candidate")
    try:
        search = Search(executor or threads, tell)
        chosen = search.run(data.patterns, request)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
    model = assemble(data.patterns, chosen, search.tried, request, data.warnings)
    model = reviewed(model, data, lambda: tell(1.0, "playing the patterns"))
    model = without_poor_parts(model, lambda: tell(1.0, "removing poor parts"))
    return base.joined(model, lambda: tell(1.0, "removing patterns")) if base else model
