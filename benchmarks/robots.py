"""A controller's view: what one tick costs at 500 Hz, and how far loops leave their range.

    python -m benchmarks.robots

A tick changes the speed, reads one frame and looks at the phase. The model is a humanoid's dance of
29 joints, with the limits of its URDF file.
"""

import time
from dataclasses import replace

import numpy as np

import conceptors
from benchmarks.speed.timing import against, note
from conceptors import formats
from tests.shared_data import DATA

RATE, TICKS, CUTS = 500, 10_000, 25


def dance(**options):
    data = (DATA / "failing/g1_dance_joints.csv").read_bytes()
    return formats.read(data, name="dance", options=formats.ReadOptions(**options))


def tick_seconds(run, steers):
    """By the thread's own clock, which leaves out what other programs take of a shared machine."""
    seconds = []
    for speed in 1 + 0.3 * np.sin(np.arange(TICKS) / 50):
        began = time.thread_time()
        if steers:
            run.steer(speed=speed, transition=0)
        _ = run.read(1), run.phase
        seconds.append(time.thread_time() - began)
    return seconds


def ticks():
    pattern = dance(resample=RATE)
    limits = formats.read_limits((DATA / "failing/g1.urdf").read_bytes(), pattern.channels)
    free, limited = (conceptors.train([pattern], limits=x) for x in (None, limits))
    print("One tick, as the median and the 99th percentile")
    for label, model, steers, derivatives in [
        ("A frame and its phase", free, False, 0),
        ("With a new speed", free, True, 0),
        ("With limits too", limited, True, 0),
        ("With derivatives too", limited, True, 2),
    ]:
        run = conceptors.generate(model, derivatives=derivatives)
        median, slow = np.percentile(tick_seconds(run, steers), [50, 99])
        note(label, f"{1e6 * median:.0f} µs; {1e6 * slow:.0f} µs")
    against("The last one's 99th percentile, over a tick's length", slow * RATE, most=0.5)


def ranges():
    whole, rng, beyond = dance(), np.random.default_rng(0), {1: [], 0.25: []}
    for _ in range(CUTS):
        start = rng.integers(whole.frames - 40)
        values = whole.values[start : rng.integers(start + 30, whole.frames + 1)]
        model = conceptors.train([replace(whole, values=values)])
        for speed, found in beyond.items():
            frames = conceptors.generate(model, steps=round(300 / speed), speed=speed).read()
            outside = np.maximum(frames - values.max(axis=0), values.min(axis=0) - frames)
            found.append((outside / np.ptp(values, axis=0)).max())
    print(f"The farthest that a joint leaves its range in {CUTS} cuts at 30 Hz, without limits")
    for speed, found in beyond.items():
        note(f"At speed {speed}", f"median {np.median(found):.2%}, worst {max(found):.2%}")


if __name__ == "__main__":
    conceptors.warm_up()
    ticks()
    ranges()
