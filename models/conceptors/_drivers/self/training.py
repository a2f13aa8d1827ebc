"""One group through the steps of `method`, with recovery and a trial of its forecasts between.

In a *forecast*, a cue drives the network under a pattern's conceptor, and it then runs freely.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from conceptors._arrays import Doubles, Mask, Singles
from conceptors._core.network import Network
from conceptors._core.settings import Kind, Settings
from conceptors._core.stepping import Stepper, unchanging
from conceptors._drivers.interface import (
    Group,
    LoadedGroup,
    LoadedPattern,
    TrainingPattern,
    for_each,
)
from conceptors._drivers.self import method, recovery, rehearsal
from conceptors._drivers.self.inputs import Inputs
from conceptors._drivers.self.schedule import schedule, with_washout

# A forecast is over when its RMS error passes this share of the channels' standard deviations.
_VALID_ERROR = 0.3
# The part of stage 2 that is left out of the fit until the forecasts have been measured. It lies
# early, so that long forecasts have frames to be compared with, but after any opening transient.
_HELD_FROM, _HELD_SHARE, _MOST_HELD = 0.15, 0.15, 1000
_FORECASTS, _LONGEST_FORECAST, _PIECE = 16, 3000, 250


class Host(NamedTuple):
    """A block that holds patterns already, and the states of theirs that it must keep.

    Its `clips` are not kept by their states, but rehearsed again with the new ones.
    """

    network: Network
    visits: Sequence[tuple[Singles, Singles, Doubles, Singles]]  # as `Loading.keep` takes them
    clips: Sequence[method.Learned] = ()


def load(
    group: Group, kind: Kind, recipe: Settings, rng: Generator, host: Host | None = None
) -> LoadedGroup:
    """Train one group in one block: a new one, or the host."""
    inputs = Inputs.fit(group, recipe)
    network = host.network if host else method.reservoir(group, inputs, recipe, rng)
    recipe = with_washout(recipe, network, group)
    loading = method.Loading(network, len(inputs.centre), recipe)
    for visits in host.visits if host else ():
        loading.keep(*visits)
    learned, held_back, apertures = [], [], for_each(recipe.aperture, len(group))
    for place, (pattern, aperture) in enumerate(zip(group, apertures, strict=True)):
        plan = schedule(pattern, place, kind, recipe)
        learned.append(method.learn_conceptor(network, plan, kind, aperture, recipe, rng))
        held, done = _held_out(len(plan.stage2) * _forecasts(pattern, recipe)), 0
        noise = _noise(pattern, len(plan.stage2), recipe, rng)
        for rows in method.stage_two(network, learned[-1], plan.stage2, noise):
            numbers, done = done + np.arange(len(rows.states)), done + len(rows.states)
            unseen = (held.start <= numbers) & (numbers < held.stop)
            loading.add(rows.only(~unseen))
            held_back.append(rows.only(unseen))
    old = list(host.clips if host else ())
    for clip in old:
        for rows in method.stage_two(network, clip, clip.plan.stage2, 0 * clip.plan.frames):
            loading.add(rows)
    for clip in learned + old if recipe.rehearsals else ():
        rehearsal.steady_across(loading, clip, recipe.noise or 0)

    recipe = recovery.teach(loading, inputs, learned, recipe, rng)
    trial = loading.solve() if any(_forecasts(pattern, recipe) for pattern in group) else None
    loaded = []
    for pattern, own in zip(group, learned, strict=True):
        plan, horizon = own.plan, None
        if trial and _forecasts(pattern, recipe):
            horizon = _horizon(trial, own, pattern.metric.judged)
        first = plan.stage2.start - plan.origin
        frames = range(first, min(len(pattern.values), first + len(plan.stage2)))
        loaded.append(LoadedPattern(own.conceptor, own.start, frames, plan.period, horizon))
    for rows in held_back:
        loading.add(rows)
    rounds = recipe.rehearsals
    network = rehearsal.rehearse(loading, learned + old, rounds) if rounds else loading.solve()
    return LoadedGroup(network, loaded, recipe)


def _forecasts(pattern: TrainingPattern, recipe: Settings) -> bool:
    """Dense weights take no cue, and a preset fits all its frames at once, as the thesis does."""
    return pattern.nature == "stationary" and recipe.weights == "factored" and not recipe.preset


def _held_out(frames: int) -> range:
    """The frames of stage 2 that forecasts begin in."""
    first = int(_HELD_FROM * frames)
    return range(first, first + min(int(_HELD_SHARE * frames), _MOST_HELD))


def _horizon(network: Network, learned: method.Learned, judged: Mask) -> float:
    """The mean length of forecasts that begin in the held-out part of stage 2."""
    frames, state, stepper = learned.plan.frames, learned.start.copy(), Stepper(network)
    held, morph = _held_out(len(frames)), unchanging(learned.conceptor)
    allowed = _VALID_ERROR * np.sqrt(judged.sum())
    deviation = frames[:, judged].std(axis=0).clip(np.finfo(np.float32).tiny)
    lengths, reached = [], 0
    for begin in np.linspace(held.start, held.stop, _FORECASTS, endpoint=False).astype(int):
        method.wash_out(network, learned.conceptor, state, frames[reached:begin])
        running, truth, valid = state.copy(), frames[begin : begin + _LONGEST_FORECAST], 0
        for first in range(0, len(truth), _PIECE):
            piece = truth[first : first + _PIECE]
            errors = (stepper.run(morph, running, len(piece)) - piece)[:, judged]
            good = np.linalg.norm(errors / deviation, axis=1) < allowed
            valid += np.logical_and.accumulate(good).sum()
            if not good.all():
                break
        lengths.append(valid)
        reached = begin
    return float(np.mean(lengths))


def _noise(pattern: TrainingPattern, frames: int, recipe: Settings, rng: Generator) -> Doubles:
    """Whitened inputs would magnify noise in faint directions, so there it is faint too."""
    size = 0 if recipe.rehearsals else recipe.noise or 0
    noise = size * rng.standard_normal((frames, pattern.values.shape[1]))
    if not recipe.whitening:
        return noise * pattern.values.std(axis=0)
    variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(pattern.values.T, bias=True)))
    return noise * np.sqrt(variances.clip(0)) @ directions.T
