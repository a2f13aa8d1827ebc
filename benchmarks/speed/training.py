"""The time and the memory of trainings."""

import re
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks import thesis_data
from benchmarks.speed import peers
from benchmarks.speed.timing import against, best_seconds, note
from conceptors import Pattern, Settings, example_patterns, train


def against_dense():
    motions = thesis_data.patterns("motion15")
    dense = best_seconds(lambda: peers.dense_training([m.values for m in motions]), repeats=2)
    ours = best_seconds(lambda: train(motions), repeats=3)
    note("dense transcription, on all cores", f"{dense:.2f} s")
    note("ours, verification included", f"{ours:.2f} s")
    against("ours over dense", ours / dense, most=0.5)


def _library(count):
    """Distinct clips like the thesis's: each motion shuffled, flipped and trimmed."""
    rng, motions = np.random.default_rng(0), thesis_data.patterns("motion15")
    clips = []
    for index in range(count):
        values = motions[index % 15].values
        if index >= 15:
            values = values[:: rng.choice([-1, 1]), rng.permutation(59)] * rng.choice([-1, 1], 59)
            values = values[rng.integers(8) :]
        clips.append(Pattern(f"clip{index}", values))
    return clips


def _train_library(count):
    clips = _library(count)
    train(clips[:1])
    began = time.perf_counter()
    model = train(clips)
    seconds = time.perf_counter() - began
    # getrusage would report the parent's peak too, which a child inherits.
    peak = 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])
    worst = max(pattern.nrmse.mean for pattern in model.report.patterns)
    return seconds, peak, worst, model.settings.neurons


def many_clips():
    results = {}
    for count in (15, 150):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            seconds, peak, worst, neurons = results[count] = fresh.submit(
                _train_library, count
            ).result()
        note(
            f"{count} clips",
            f"{seconds:.2f} s, {peak / 1e9:.2f} GB, N = {neurons}, recall {worst:.4f}",
        )
    against("time, 150 over 15", results[150][0] / results[15][0], most=15)
    against("peak memory of 150 in GB", results[150][1] / 1e9, most=4)


def long_pattern():
    """With N fixed at 1,000, holding every state of 50,000 frames would take 400 MB in float64."""
    lorenz = example_patterns("chaotic")[1].values
    settings = Settings(neurons=1000, candidates=1)
    cases = {
        "self": lambda times: (
            np.tile(lorenz, (times, 1)) * np.linspace(1, 1.01, 5000 * times)[:, None]
        ),
        "phase": lambda times: np.sin(np.linspace(0, 30, 5000 * times) ** 1.5),
    }
    for driver, values in cases.items():
        peaks = []
        for times in (1, 10):
            pattern = Pattern("long", values(times))
            tracemalloc.start()
            train([pattern], driver=driver, settings=settings)
            peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
            tracemalloc.stop()
        note(f"{driver}, 5,000 and 50,000 frames", f"{peaks[0]:.0f} MB and {peaks[1]:.0f} MB")
