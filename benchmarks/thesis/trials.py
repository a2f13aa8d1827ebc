"""The thesis's experiments, each a function of the seed that returns plain numbers."""

import numpy as np

from benchmarks import thesis_data
from conceptors import Perturbation, Settings, generate, measures, train
from conceptors._core.network import activation, reference_step

GOOD = 0.1
_PRESETS = {"periodic": "thesis-periodic", "chaotic": "thesis-chaotic", "motion15": "thesis-motion"}


def trained(which, kind, seed, count=None, **changes):
    """A model at the thesis's settings, of the first `count` patterns."""
    settings = Settings(preset=_PRESETS[which], **changes)
    return train(thesis_data.patterns(which)[:count], kind=kind, seed=seed, settings=settings)


def periodic(seed, kind, count=None, **changes):
    """For each pattern, the worse of its first and its last window."""
    reports = trained("periodic", kind, seed, count, **changes).report.patterns
    return [max(report.early_error, report.late_error) for report in reports]


def recovery(seed, kind, **disturbance):
    """For each periodic pattern, its last window after another start or a perturbation."""
    model = trained("periodic", kind, seed)
    if "size" in disturbance:
        disturbance = {"perturbation": Perturbation(100, **disturbance)}
    return [
        measures.align(generate(model, p.name, 2000, **disturbance).read()[-50:], p.values)[1]
        for p in thesis_data.patterns("periodic")
    ]


def chaotic(seed, kind, **changes):
    """The worst attractor distance of the 3,000 frames before 20,000, 40,000 and 60,000 steps."""
    model, distances = trained("chaotic", kind, seed, **changes), []
    for pattern, report in zip(thesis_data.patterns("chaotic"), model.report.patterns, strict=True):
        run = generate(model, pattern.name, report.frames + 60_000).read()[report.frames :]
        windows = (part[-3000:] for part in np.split(run, 3))
        distances.append(max(measures.attractor_distance(y, pattern.values) for y in windows))
    return distances


def motion(seed, kind, **changes):
    """The tables' "Mean" of each motion."""
    return [r.nrmse.pooled for r in trained("motion15", kind, seed, **changes).report.patterns]


def settled_weights(seed):
    """The first sine's adapted weights, and the fixed point ½ + ½ √(1 − 4 α⁻² / E[r²]) of each."""
    model = trained("periodic", "diagonal", seed, count=1, learning="autoconceptor")
    network, weights = model._memory.network, model.conception(model.names[0])
    state, squares = model._memory.patterns[model.names[0]].start.astype(float), []
    for _ in range(1000):
        squares.append(activation(network, state, network.feedback @ state) ** 2)
        state = reference_step(network, weights, state)[0]
    room = 1 - 4 / model.settings.aperture**2 / np.mean(squares, axis=0)
    return weights, 0.5 + 0.5 * np.sqrt(room.clip(0))
