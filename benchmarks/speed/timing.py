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


def rates(runs, rounds=30):
    """Steps a second of each `run(steps)`, the best of short turns that they take in rotation.

    A shared machine's speed drifts by a quarter within seconds; in rotation that meets all alike.
    """
    steps = {name: max(100, round(0.04 * rate(run, 1000, 1))) for name, run in runs.items()}
    turns = [{n: rate(run, steps[n], 1) for n, run in runs.items()} for _ in range(rounds)]
    return {name: max(turn[name] for turn in turns) for name in runs}


def note(measure, value):
    print(f"  {measure}: {value}", flush=True)


def against(measure, ratio, *, least=None, most=None):
    met = ratio >= least if least is not None else ratio <= most
    target = f"≥ {least}" if least is not None else f"≤ {most}"
    note(measure, f"{ratio:.3g} (target {target}{'' if met else ', MISSED'})")
