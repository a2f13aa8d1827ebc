"""Training: checks → preparation → candidates, chosen by free runs → a model."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from typing import Literal

import loky

from conceptors._channels.rates import find_sources
from conceptors._core.settings import DriverName, Kind, Settings
from conceptors._drivers import DRIVERS
from conceptors._errors import PatternError
from conceptors._model import Model
from conceptors._pattern import Pattern
from conceptors._training.assemble import assemble
from conceptors._training.base import Base
from conceptors._training.blas import ONE_THREAD
from conceptors._training.checks import Arguments, Request, check_request
from conceptors._training.choice import Choice
from conceptors._training.labelling import check_labels, labelled
from conceptors._training.limits import GivenLimits, checked_limits, with_limits
from conceptors._training.prepare import TrainingSet, prepare
from conceptors._training.review import reviewed
from conceptors._training.sharing import loaded_into
from conceptors._training.takes import with_parts, without_poor_parts

_MAX_NEURONS = 200_000
_MAX_BYTES = 4 * 2**30
# Where the progress stands while the finished model is played.
_REVIEWING = 1.0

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
    basis = _checked_base(patterns, base, remove, labels)
    asked = Arguments(kind, driver, seed, tolerance, settings, max_neurons, max_bytes)
    tell = progress or (lambda fraction, message: None)
    if basis and not basis.patterns:
        basis.checked_settings(asked)
        kept = checked_limits(limits, (), base)
        with ONE_THREAD.for_training():
            model = basis.reduced(lambda: tell(0.5, "removing patterns"))
        tell(1.0, "trained")
        return labelled(with_parts(with_limits(model, kept, {}, base)), labels)
    patterns = basis.patterns if basis else patterns
    request = (basis.check_request if basis else check_request)(patterns, asked)
    request = replace(request, limits=checked_limits(limits, patterns, base, request.frame_rate))
    with ONE_THREAD.for_training():
        data = prepare(patterns, request, lambda: tell(0.02, "looking at the patterns"), basis)
        if basis and basis.residents:
            model = loaded_into(basis, data, request, tell)
        else:
            with _threads_unless(executor, request, data) as pool:
                choice = Choice(request, pool, tell)
                model = assemble(data, choice.run(data), choice.tried, request)
            model = reviewed(model, data, lambda: tell(_REVIEWING, "playing the patterns"))
            model = without_poor_parts(model, lambda: tell(_REVIEWING, "removing poor parts"))
            if basis:
                model = basis.joined(model, lambda: tell(1.0, "removing patterns"))
    recordings = {p.name: values for p, values in zip(patterns, data.recordings, strict=True)}
    sources = base._memory.rate_sources if base else ()
    sources = sources or tuple(find_sources(data.codec, data.recordings, data.frame_rate))
    model = replace(model, _memory=replace(model._memory, rate_sources=sources))
    model = with_limits(model, request.limits, recordings, base)
    tell(1.0, "trained")
    return labelled(with_parts(model), labels)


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
    basis = _checked_base(patterns, base, remove, labels)
    asked = Arguments(kind, driver, 0, tolerance, settings, max_neurons, max_bytes)
    if basis and not basis.patterns:
        basis.checked_settings(asked)
        checked_limits(limits, (), base)
        return
    patterns = basis.patterns if basis else patterns
    request = (basis.check_request if basis else check_request)(patterns, asked)
    request = replace(request, limits=checked_limits(limits, patterns, base, request.frame_rate))
    if request.driver and isinstance(request.settings.washout, int):
        # Whether a washout leaves enough depends on which patterns will be closed into loops.
        data = prepare(patterns, request, lambda: None, basis)
        DRIVERS[request.driver].check(data.patterns, request.kind, request.settings)


def _checked_base(
    patterns: Sequence[Pattern],
    base: Model | None,
    remove: Sequence[str],
    labels: Mapping[str, str] | None,
) -> Base | None:
    basis = Base.of(base, remove, patterns)
    if basis and not (patterns or remove or labels):
        raise PatternError("Give patterns to add to the base, names to `remove`, or `labels`.")
    trained = basis.patterns if basis else patterns
    check_labels(labels, {*(pattern.name for pattern in trained), *(basis.names if basis else ())})
    return basis


@contextmanager
def _threads_unless(
    executor: Executor | None, request: Request, data: TrainingSet
) -> Iterator[Executor]:
    if executor:
        yield executor
        return
    # The memory limit allows for one large regression at a time.
    longest = max(len(pattern.values) for pattern in data.patterns)
    block = request.settings.neurons or min(request.largest_block, 2 * longest + 2000)
    workers = min(loky.cpu_count(), 8, (request.largest_block // block) ** 2)
    pool = ThreadPoolExecutor(max(1, workers), thread_name_prefix="candidate")
    try:
        yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
