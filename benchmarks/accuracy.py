"""Accuracy with no settings, over HTTP, on the thesis's data: python -m benchmarks.accuracy

Every figure is the worst over all patterns and seeds. The exit status is 1 if one misses.
"""

import argparse
import sys
import tempfile
import time
import warnings
from itertools import permutations

import numpy as np

from benchmarks import thesis_data
from conceptor_client import Client, ServiceWarning
from conceptors import measures
from tests.servers import running_server

LONG_RUN = 100_000
# Lower and upper limits.
LIMITS = {
    "motion15 recall": (0, 0.02),
    "motion15 late error": (0, 0.05),
    "motion15 jump, seam included": (0, 1.5),
    "motion15 morph jump": (0, 1.5),
    "motion15 error after a morph": (0, 0.05),
    "periodic late error": (0, 0.05),
    "periodic period at μ = −2": (0, 7.8),
    "periodic period at μ = 3": (12, np.inf),
    "periodic least rise of the period per 0.5 in μ": (0.01, np.inf),
    "chaotic attractor distance": (0, 0.06),
    "chaotic NRMSE of 1,000 frames at their best match in the recording": (0.3, np.inf),
    "chaotic reach of a mix, in half joint ranges": (0, 1.25),
    "chaotic attractor distance after a morph": (0, 0.06),
}


def motion_figures(model, recorded, rng):
    for report in model.report["patterns"]:
        clip, turn = recorded[report["name"]], round(report["period"])
        frames = model.generate(report["name"], steps=LONG_RUN + 2 * turn)
        shift = measures.align(clip, frames[LONG_RUN:])[0]
        yield "recall", measures.nrmse(frames[: len(clip)], clip).mean
        yield "late error", measures.nrmse(frames[LONG_RUN + shift :][: len(clip)], clip).mean
        yield "jump, seam included", measures.jump(frames, clip)
    for source, target in permutations(recorded, 2):
        before, after = int(rng.integers(1000)), len(recorded[target])
        frames = model.morph(source, target, before=before, steps=150, after=after)
        yield "morph jump", measures.jump(frames, recorded[source], recorded[target])
        yield "error after a morph", measures.nrmse(frames[-after:], recorded[target]).mean


def period(signal):
    """From the first and the last upward crossing of the mean."""
    y = signal.ravel() - signal.mean()
    ups = np.flatnonzero((y[:-1] <= 0) & (y[1:] > 0))
    if len(ups) < 2:
        return np.nan
    crossings = ups + y[ups] / (y[ups] - y[ups + 1])
    return (crossings[-1] - crossings[0]) / (len(ups) - 1)


def periodic_figures(model, recorded, rng):
    for name, values in recorded.items():
        yield "late error", measures.align(model.generate(name, steps=LONG_RUN)[-50:], values)[1]
    mixes = [{"sine_8.83": 1 - mu, "sine_9.83": mu} for mu in np.linspace(-2, 3, 11)]
    periods = [period(model.generate(mix, steps=2000)) for mix in mixes]
    yield "period at μ = −2", periods[0]
    yield "period at μ = 3", periods[-1]
    yield "least rise of the period per 0.5 in μ", np.diff(periods).min()


def chaotic_figures(model, recorded, rng):
    for name, values in recorded.items():
        frames = model.generate(name, steps=20_000)
        yield "attractor distance", measures.attractor_distance(frames[-3000:], values)
        novelty = measures.align(frames[-1000:], values)[1]
        yield "NRMSE of 1,000 frames at their best match in the recording", novelty
    both = np.vstack([recorded["roessler"], recorded["mackey_glass"]])
    middle, half = (both.max(axis=0) + both.min(axis=0)) / 2, np.ptp(both, axis=0) / 2
    for mu in np.linspace(0, 1, 9):
        frames = model.generate({"roessler": 1 - mu, "mackey_glass": mu}, steps=5000)
        yield "reach of a mix, in half joint ranges", (np.abs(frames - middle) / half).max()
    frames = model.morph("roessler", "mackey_glass", before=int(rng.integers(999)), after=3000)
    distance = measures.attractor_distance(frames[-3000:], recorded["mackey_glass"])
    yield "attractor distance after a morph", distance


FIGURES = {"motion15": motion_figures, "periodic": periodic_figures, "chaotic": chaotic_figures}


def measure(api, which, seeds, kind="diagonal"):
    """All values of each figure, and the seconds from asking for each model to having it."""
    paths = thesis_data.paths(which)
    uploaded = [api.upload(path, name=path.stem) for path in paths]
    recorded = {path.stem: np.loadtxt(path, delimiter=",", ndmin=2) for path in paths}
    figures, seconds = {}, []
    for seed in seeds:
        began = time.perf_counter()
        model = api.train(uploaded, seed=seed, kind=kind, progress=False)
        seconds.append(time.perf_counter() - began)
        for name, value in FIGURES[which](model, recorded, np.random.default_rng(seed)):
            figures.setdefault(f"{which} {name}", []).append(value)
    return figures, seconds


def misses(figures):
    return {
        name: (min(values), max(values))
        for name, values in figures.items()
        if not all(LIMITS[name][0] <= value <= LIMITS[name][1] for value in values)
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--kind", choices=["diagonal", "matrix"], default="diagonal")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ServiceWarning)
    missed = {}
    with tempfile.TemporaryDirectory() as folder, running_server(folder) as server:
        for which in FIGURES:
            with Client(server.url) as api:
                figures, seconds = measure(api, which, range(arguments.seeds), arguments.kind)
            print(f"{which} training: median {np.median(seconds):.2f} s, most {max(seconds):.2f} s")
            for name, values in figures.items():
                low, high = LIMITS[name]
                worst, limit = (min(values), f"≥ {low}") if low else (max(values), f"≤ {high}")
                print(f"{name}: {worst:.4g} ({limit})", flush=True)
            missed |= misses(figures)
    sys.exit(f"Missed: {missed}" if missed else 0)


if __name__ == "__main__":
    main()
