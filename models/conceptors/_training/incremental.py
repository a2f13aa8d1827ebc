"""Loading new patterns into neurons that hold others already, without the others' recordings.

The random weights and the old conceptors stay. The loaded weights and the readout change by as
little as gives the new patterns, along directions that the old patterns' states leave free. Those
states come from running the old patterns (Jaeger 2014, section 3.11).
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from conceptors._arrays import Doubles, Singles
from conceptors._core.network import UNBOUNDED, Network, singles
from conceptors._core.settings import Settings, given
from conceptors._core.stepping import drive
from conceptors._drivers import DRIVERS
from conceptors._drivers.interface import Group, LoadedGroup, LoadedPattern, TrainingPattern
from conceptors._drivers.quota import NOISES, claimed, visits
from conceptors._drivers.replay import heard_outputs, play
from conceptors._drivers.self.method import Learned
from conceptors._drivers.self.recovery import MARGIN
from conceptors._drivers.self.schedule import Schedule
from conceptors._drivers.self.training import Host, load
from conceptors._errors import LimitError
from conceptors._memory.memory import Memory, StoredPattern
from conceptors._model import Model
from conceptors._training.assemble import assemble
from conceptors._training.base import Base, rewiring
from conceptors._training.base.reports import united_model, with_change
from conceptors._training.checks import Request
from conceptors._training.prepare import TrainingSet
from conceptors._training.verify import verify

# Recipes to try, each with new initial vectors, before a memory is called full.
_ATTEMPTS = 12
# The weight of an old pattern's states, which must outlast many loadings, and of those that are led
# back to an old cycle. A small pattern's count up to so many times more, and a large one's less.
_KEEPING, _LEADING_BACK, _MOST_FAVOUR = 30, 4, 100
# The way back from far away takes much room, so it is taught with no more than this weight.
_RECOVERY = 1e-6
# Frames that wash out a start, and those in which a pattern is then found to be a copy.
_WASHOUT, _COMPARED = 200, 2000


def loaded_into(
    base: Base, data: TrainingSet, request: Request, tell: Callable[[float, str], None]
) -> Model:
    """The base with the new patterns in the block of its `residents`."""
    group = tuple(data.patterns)
    reduced, memory = base.rescaled(group[0].scaling, lambda: tell(0.05, "removing patterns"))
    residents = base.residents
    others = [name for name in memory.patterns if name not in residents]
    before = _hearing_all(rewiring.without(memory, others))
    tried, faults = [], ""
    for loaded in _candidates(before, group, request, len(memory.patterns), tell):
        outcome = verify(loaded, group, request, DRIVERS["self"])
        tried.append(outcome.candidate)
        if missed := [verdict for verdict in outcome.verdicts if verdict.score > 1]:
            faults = faults or f'"{missed[0].report.name}" is not held: {missed[0].faults}'
            continue
        after = replace(before, network=loaded.network)
        kept = {name: with_change(before, after, name, request.tolerance) for name in residents}
        passed = (n for n in residents if before.patterns[n].report.meets_tolerance)
        if lost := [name for name in passed if not kept[name].report.meets_tolerance]:
            faults = f'"{lost[0]}" would no longer pass'
            continue
        added = assemble(group, [outcome], tried, request, data.warnings)
        after = replace(after, patterns=kept | added._memory.patterns)
        if others:
            after = rewiring.joined(rewiring.without(memory, residents), after)
        names = [*memory.patterns, *added.names]
        return united_model(reduced, added, rewiring.in_order(after, names), base.warnings)
    blocks = before.patterns[residents[0]].conceptor.blocks
    raise LimitError(
        f"The memory is full: with {claimed(before, blocks):.0%} of the state space of its "
        f"{before.network.neurons} neurons claimed, {faults}. Remove a pattern, give a laxer "
        "`tolerance`, or leave `grow` out."
    )


def _candidates(
    memory: Memory, group: Group, request: Request, count: int, tell: Callable[[float, str], None]
) -> Iterator[LoadedGroup]:
    """`count` is the number of patterns so far, which makes the initial vectors new ones."""
    asked = request.settings
    recipes = DRIVERS["self"].recipes(request.kind, request.tolerance, asked)
    rng = np.random.default_rng([request.seed, count, memory.fingerprint])
    attempts, held = asked.candidates or _ATTEMPTS, list(memory.patterns.values())
    size = float(np.mean([pattern.values.var(axis=0).mean() for pattern in group]))
    for attempt in range(attempts):
        tell(0.1 + 0.9 * attempt / attempts, f"loading into the base's neurons, try {attempt + 1}")
        values = recipes.settings(group, attempt, memory.network.neurons)
        if "recovery" in values:
            values["recovery"] = min(values["recovery"], _RECOVERY)
        values |= given(asked)
        recipe = Settings.model_validate(values | dict.fromkeys(("cycles", "candidates", "grow")))
        copies = [] if attempt else [_as_a_copy(memory, p, request.tolerance) for p in group]
        if copies and all(copies):
            yield LoadedGroup(memory.network, list(filter(None, copies)), recipe)
        clips = [p for p in held if recipe.rehearsals and p.report.nature == "clip"]
        kept = [_to_keep(memory, p, size, attempt % 2 == 0, rng) for p in held if p not in clips]
        host = Host(_widened(memory.network, group), kept, [_replayed(memory, p) for p in clips])
        yield load(group, request.kind, recipe, rng, host)


def _replayed(memory: Memory, stored: StoredPattern) -> Learned:
    """An old clip, with one turn of its own output in place of its recording."""
    frames = round(stored.report.period or stored.report.frames)
    turn = play(memory, stored, stored.start.copy(), frames)
    before = memory.network.readout @ stored.start
    plan = Schedule(np.vstack([before, turn]), 1, range(0), range(1, frames + 1), frames)
    return Learned(plan, stored.conceptor, stored.conceptor, stored.start)


def _to_keep(
    memory: Memory, stored: StoredPattern, size: float, lead_back: bool, rng: Generator
) -> tuple[Singles, Singles, Doubles, Singles]:
    """An old pattern's states, as `Loading.keep` takes them.

    With `lead_back`, those beside a cycle are led back to it again. That keeps it stable, but
    changes it more, so the attempts take turns with and without.
    """
    states, activations, weights = visits(memory, stored, rng)
    frames = len(states) // (1 + len(NOISES))
    # Errors are judged relative to a pattern's variance, where `size` is that of the new ones.
    own = (states[:frames] @ memory.network.readout.T).var(axis=0).mean()
    weights *= np.clip(size / max(own, 1e-30), 1 / _MOST_FAVOUR, _MOST_FAVOUR)
    weights[:frames] *= _KEEPING
    if not (lead_back and stored.report.nature == "cycle"):
        weights[frames:] *= _KEEPING
        return states, activations, weights, states
    weights[frames:] *= _LEADING_BACK
    return states, activations, weights, np.tile(states[:frames], (1 + len(NOISES), 1))


def _as_a_copy(memory: Memory, pattern: TrainingPattern, tolerance: float) -> LoadedPattern | None:
    """The pattern under a stored conceptor that predicts its frames, if there is one."""
    signal, feedback = pattern.values[:_COMPARED], memory.network.feedback
    if pattern.loop:
        signal = pattern.loop.at(np.arange(-_WASHOUT, len(signal), dtype=np.float64))
    else:
        tolerance **= 2  # chaos magnifies the least difference between two systems
    for stored in memory.patterns.values():
        states = drive(memory.network, stored.conceptor, stored.start.copy(), signal)
        misses = states[_WASHOUT - 1 : -1] @ feedback[: signal.shape[1]].T - signal[_WASHOUT:]
        if len(misses) and np.sqrt(np.mean(misses**2, axis=0)) @ pattern.metric.weights < tolerance:
            frames = range(0 if pattern.loop else _WASHOUT, len(pattern.values))
            period = pattern.loop.period if pattern.loop else None
            horizon = stored.report.forecast_horizon
            start = singles(states[_WASHOUT - 1])
            return LoadedPattern(stored.conceptor, start, frames, period, horizon)
    return None


def _hearing_all(memory: Memory) -> Memory:
    """One block, which also feeds back any outputs that were added since it was made."""
    network, stored = memory.network, next(iter(memory.patterns.values()))
    heard, outputs = heard_outputs(memory, stored), len(network.readout)
    places = np.concatenate([heard, outputs + np.arange(len(network.input) - len(heard))])
    moved = np.eye(len(network.input) + outputs - len(heard))[places]
    inputs, feedback = (singles(moved.T @ rows) for rows in (network.input, network.feedback))
    network = network._replace(
        input=inputs, feedback=feedback, bounds=singles(network.bounds @ moved)
    )
    patterns = {
        name: replace(stored, role=stored.role.model_copy(update={"hears": None}))
        for name, stored in memory.patterns.items()
    }
    return replace(memory, network=network, patterns=patterns)


def _widened(network: Network, group: Group) -> Network:
    """With bounds that let the new patterns through. Delayed copies are bounded by their source."""
    frames = np.vstack([p.loop.at(np.arange(p.loop.period)) if p.loop else p.values for p in group])
    bounds, own, margin = singles(network.bounds), frames.shape[1], MARGIN * np.ptp(frames, axis=0)
    bounds[:, 0, :own] = np.minimum(bounds[:, 0, :own], frames.min(axis=0) - margin)
    bounds[:, 1, :own] = np.maximum(bounds[:, 1, :own], frames.max(axis=0) + margin)
    bounds[:, :, own:] = [[-UNBOUNDED], [UNBOUNDED]]
    return network._replace(bounds=bounds)
