"""How the time and the memory of a training grow with the length of takes and tables.

    python -m benchmarks.takes [many] [one] [table]

Each training runs in a fresh process. Its memory is the peak above that of a short training.
"""

import re
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d

from benchmarks.speed.timing import against, note
from benchmarks.stick import TAKES, altered, read
from conceptors import Pattern, Settings, example_patterns, train

# Time and memory for each frame may grow by this much, and still count as linear.
LINEAR = 1.5


def many(copies):
    return list(altered(read(TAKES), copies))


def one(frames):
    """Copies of the takes end to end. Their seams are glitches."""
    takes = many(frames // 13_000 + 1)
    values = np.vstack([take.values for take in takes])[:frames]
    return [replace(takes[0], values=values, frame_rate=30)]


def table(frames):
    """Twenty noisy channels that never repeat, and need a neuron for each frame."""
    rng = np.random.default_rng(0)
    values = gaussian_filter1d(rng.standard_normal((frames, 20)), 8, axis=0)
    values += 0.05 * values.std() * rng.standard_normal(values.shape)
    return [Pattern("table", values, frame_rate=30)]


CASES = {"many": (many, 1, 10), "one": (one, 10_000, 80_000), "table": (table, 10_000, 80_000)}


def peak():
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def measured(make, size):
    train(example_patterns("steerable")[:1])
    before, patterns = peak(), make(size)
    began = time.process_time()
    model = train(patterns, settings=Settings(frame_rate=30))
    seconds, reports = time.process_time() - began, model.report.patterns[: len(patterns)]
    frames, memory = sum(report.frames for report in reports), peak() - before
    error = max(report.joint_error or report.nrmse.mean for report in reports)
    note(
        f"{frames:,} frames",
        f"{seconds:.1f} CPU-s, {memory / 1e6:.0f} MB, N = {model.settings.neurons:,}, "
        f"error {error:.2g}, {'meets' if model.report.meets_tolerance else 'MISSES'}",
    )
    for warning in model.report.warnings:
        note("warning", warning)
    return np.array([seconds, memory]) / frames


if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        print(name, flush=True)
        make, *sizes = CASES[name]
        costs = []
        for size in sizes:
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                costs.append(fresh.submit(measured, make, size).result())
        for what, ratio in zip(("time", "memory"), costs[1] / costs[0], strict=True):
            against(f"{what} a frame, long over short", ratio, most=LINEAR)
