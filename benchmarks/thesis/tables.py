"""The numbers, as Markdown tables."""

from functools import partial

import numpy as np

from benchmarks import thesis_data
from benchmarks.thesis import trials
from benchmarks.thesis.trials import GOOD

# The "Mean" rows of the thesis's two tables of motions.
_PUBLISHED = {
    "diagonal": np.array([25, 20, 60, 11, 13, 90, 26, 61, 10, 36, 43, 12, 91, 86, 54]) / 1000,
    "matrix": np.array([76, 92, 47, 36, 57, 58, 30, 23, 83, 60, 56, 39, 25, 84, 234]) / 1000,
}
_DIAGONAL, _MATRIX = {"kind": "diagonal"}, {"kind": "matrix"}
_REUSED = _DIAGONAL | {"reuse_stage1": True}
_ROWS = [
    ("Periodic, diagonal", trials.periodic, _DIAGONAL),
    ("Periodic, matrix", trials.periodic, _MATRIX),
    ("Periodic, diagonal, stage 1 reused, α = 7", trials.periodic, _REUSED | {"aperture": 7}),
    ("Periodic, matrix, random initial scaling", trials.periodic, _MATRIX | {"initial": "random"}),
    (
        "Periodic, diagonal autoconceptors",
        trials.periodic,
        _DIAGONAL | {"learning": "autoconceptor"},
    ),
    ("Periodic, matrix autoconceptors", trials.periodic, _MATRIX | {"learning": "autoconceptor"}),
    ("Periodic, diagonal, from zero", trials.recovery, _DIAGONAL | {"start": "zero"}),
    ("Periodic, diagonal, from a random state", trials.recovery, _DIAGONAL | {"start": "random"}),
    ("Periodic, diagonal, perturbed by 0.5", trials.recovery, _DIAGONAL | {"size": 0.5}),
    ("Two sines, random initial vectors", trials.periodic, _DIAGONAL | {"count": 2}),
    ("Two sines, all ones", trials.periodic, _DIAGONAL | {"count": 2, "initial": "ones"}),
    ("Chaotic, diagonal", trials.chaotic, _DIAGONAL),
    ("Chaotic, matrix", trials.chaotic, _MATRIX),
    ("Motions, diagonal", trials.motion, _DIAGONAL),
    ("Motions, matrix", trials.motion, _MATRIX),
    ("Motions, diagonal, stage 1 reused, N = 1,500", trials.motion, _REUSED | {"neurons": 1500}),
]


def line(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def head(*cells):
    print()
    line(*cells)
    line(*["---"] * len(cells))


def print_tables(pool, seeds, with_motions):
    results = {}
    head("Experiment", "Patterns", f"Held on seeds 0 to {len(seeds) - 1}", "Seeds with all")
    for label, trial, arguments in _ROWS:
        if trial is not trials.motion or with_motions:
            errors = results[label] = np.array(list(pool.map(partial(trial, **arguments), seeds)))
            held = (errors <= (0.06 if trial is trials.chaotic else GOOD)).sum(axis=1)
            line(label, errors.shape[1], " ".join(map(str, held)), sum(held == errors.shape[1]))

    head("Attractor distance", "Diagonal: median", "held", "Matrix: median", "held")
    for index, pattern in enumerate(thesis_data.patterns("chaotic")):
        columns = [results[f"Chaotic, {kind}"][:, index] for kind in _PUBLISHED]
        line(pattern.name, *(x for c in columns for x in (f"{np.median(c):.3f}", sum(c <= 0.06))))

    if with_motions:
        head(
            "Motion",
            "Diagonal: thesis",
            "our median",
            "worst",
            "Matrix: thesis",
            "our median",
            "worst",
        )
        for index, pattern in enumerate(thesis_data.patterns("motion15")):
            cells = []
            for kind, published in _PUBLISHED.items():
                ours = results[f"Motions, {kind}"][:, index]
                cells += [published[index], np.median(ours), ours.max()]
            line(pattern.name, *(f"{cell:.3f}" for cell in cells))

    weights, predicted = np.concatenate(list(pool.map(trials.settled_weights, seeds)), axis=1)
    alive = weights >= 0.5
    gaps = np.abs(weights - predicted)[alive]
    print(
        f"\nDiagonal autoconceptors: of {len(weights)} weights, {np.sum(weights < 0.01)} are below "
        f"0.01 and {alive.sum()} in [0.5, 1]. Those lie {np.median(gaps):.4f} from the fixed point "
        f"in the median, and {gaps.max():.3f} at most."
    )
