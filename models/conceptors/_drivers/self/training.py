"""One group through the steps of `method`, with recovery and a trial of its forecasts between."""

import numpy as np
from numpy.random import Generator

from conceptors._arrays import Doubles
from conceptors._core.settings import Kind, Settings
from conceptors._drivers.interface import (
    Group,
    LoadedGroup,
    LoadedPattern,
    TrainingPattern,
    for_each,
)
from conceptors._drivers.self import forecast, method, recovery
from conceptors._drivers.self.inputs import Inputs
from conceptors._drivers.self.schedule import schedule, with_washout


def load(group: Group, kind: Kind, recipe: Settings, rng: Generator) -> LoadedGroup:
    """Train one group in one block."""
    inputs = Inputs.fit(group, recipe)
    network = method.reservoir(group, inputs, recipe, rng)
    recipe = with_washout(recipe, network, group)
    loading = method.Loading(network, len(inputs.centre), recipe)
    learned, held_back, apertures = [], [], for_each(recipe.aperture, len(group))
    for place, (pattern, aperture) in enumerate(zip(group, apertures, strict=True)):
        plan = schedule(pattern, place, kind, recipe)
        learned.append(method.learn_conceptor(network, inputs, plan, kind, aperture, recipe, rng))
        held, done = forecast.held_out(len(plan.stage2) * _forecasts(pattern, recipe)), 0
        noise = _noise(pattern, len(plan.stage2), recipe, rng)
        for rows in method.stage_two(network, learned[-1], plan.stage2, noise):
            numbers, done = done + np.arange(len(rows.states)), done + len(rows.states)
            unseen = (held.start <= numbers) & (numbers < held.stop)
            loading.add(rows.only(~unseen))
            held_back.append(rows.only(unseen))

    recipe = recovery.teach(loading, inputs, learned, recipe, rng)
    trial = loading.solve() if any(_forecasts(pattern, recipe) for pattern in group) else None
    loaded = []
    for pattern, (plan, conceptor, _, start) in zip(group, learned, strict=True):
        horizon = None
        if trial and _forecasts(pattern, recipe):
            horizon = forecast.horizon(trial, conceptor, start, plan.frames, pattern.metric.judged)
        first = plan.stage2.start - plan.origin
        frames = range(first, min(len(pattern.values), first + len(plan.stage2)))
        loaded.append(LoadedPattern(conceptor, start, frames, plan.period, horizon))
    for rows in held_back:
        loading.add(rows)
    return LoadedGroup(loading.solve(), loaded, recipe)


def _forecasts(pattern: TrainingPattern, recipe: Settings) -> bool:
    """Dense weights take no cue, and a preset fits all its frames at once, as the thesis does."""
    return pattern.nature == "stationary" and recipe.weights == "factored" and not recipe.preset


def _noise(pattern: TrainingPattern, frames: int, recipe: Settings, rng: Generator) -> Doubles:
    """Whitened inputs would magnify noise in faint directions, so there it is faint too."""
    noise = (recipe.noise or 0) * rng.standard_normal((frames, pattern.values.shape[1]))
    if not recipe.whitening:
        return noise * pattern.values.std(axis=0)
    variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(pattern.values.T, bias=True)))
    return noise * np.sqrt(variances.clip(0)) @ directions.T
