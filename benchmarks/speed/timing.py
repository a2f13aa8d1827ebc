"""Timing and reporting."""

import time


def best_seconds(work, repeats=5):
    """The fastest of several runs after one to warm up: the others met more interference."""
    work()
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def rate(run, steps, repeats=5):
    """Steps a second of `run(steps)`."""
    return steps / best_seconds(lambda: run(steps), repeats)


def note(measure, value):
    print(f"  {measure}: {value}", flush=True)


def against(measure, ratio, *, least=None, most=None):
    met = ratio >= least if least is not None else ratio <= most
    target = f"≥ {least}" if least is not None else f"≤ {most}"
    note(measure, f"{ratio:.3g} (target {target}{'' if met else ', MISSED'})")
