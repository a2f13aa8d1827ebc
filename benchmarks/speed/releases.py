"""This checkout beside release 0.2.0, which is taken from the repository's history.

Each measure is a small program that uses only the public interface. The two releases run it in
turns, in processes of their own, and each trains its own models.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx

from benchmarks.speed.timing import against, note

RELEASE = "5310ff3"
ROOT = Path(__file__).parents[2]
PACKAGES = ("models", "service", "clients/python")

# Every tick brings a new request, as a stick does.
TICKS = """
import json, math, time
import numpy as np
import conceptors as c

def best(tick, count=600):
    times = []
    for _ in range(12):
        began = time.thread_time()
        for number in range(count):
            tick(number)
        times.append((time.thread_time() - began) / count)
    return min(times)

def steer_figure(number):
    speed, turn = 200 + 90 * math.sin(number / 30), 30 * math.sin(number / 50)
    figure.steer(move={"speed": speed, "turn": turn})
    figure.read(1)

def steer_table(number):
    share = 0.5 + 0.4 * math.sin(number / 30)
    table.steer({"slow": share, "fast": 1 - share})
    table.read(1)

def robot(name, speed):
    t = np.arange(300) / 30
    yaw, joints = 0.05 * np.sin(6 * t), [speed * np.sin(6 * t + k) for k in range(12)]
    base = [speed * t, yaw, 0.8 + 0.02 * np.sin(12 * t), 0 * t, 0 * t, np.sin(yaw), np.cos(yaw)]
    names = [f"base_{x}" for x in "x y z qx qy qz qw".split()] + [f"joint{k}" for k in range(12)]
    return c.Pattern(name, np.column_stack(base + joints), channels=names, frame_rate=30)

figure = c.generate(c.train(c.example_patterns("steerable")), move={"speed": 100})
table = c.generate(c.train([robot("slow", 1), robot("fast", 1.5)]), "slow")
print(json.dumps({"a figure": best(steer_figure), "a floating base": best(steer_table)}))
"""

FIRST_FRAME = """
import time
import conceptors as c
c.generate(c.train(c.example_patterns("steerable")), move={"speed": 100}).read(1)
print(time.process_time())
"""


@contextmanager
def _trees():
    """The release's source and ours."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
            tar.extractall(folder, filter="data")
        yield Path(folder), ROOT


def _environment(tree, **variables):
    path = os.pathsep.join(str(tree / package) for package in PACKAGES)
    return os.environ | {"PYTHONPATH": path, "OMP_NUM_THREADS": "1"} | variables


def _answer(program, tree, **variables):
    command, environment = [sys.executable, "-c", program], _environment(tree, **variables)
    return json.loads(
        subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout
    )


def ticks():
    """`steer` and then `read(1)`."""
    with _trees() as trees:
        theirs, ours = zip(
            *([_answer(TICKS, tree) for tree in trees] for _ in range(3)), strict=True
        )
    for subject in ours[0]:
        before, now = (min(turn[subject] for turn in turns) for turns in (theirs, ours))
        note(
            f"a tick of {subject}", f"{1e6 * now:.0f} µs, and {1e6 * before:.0f} µs in the release"
        )
        against("  over the release's", now / before, most=0.25)


def cold_start():
    """With an empty cache of compiled code."""
    with _trees() as trees:
        seconds, waits = [], []
        for tree in trees:
            with tempfile.TemporaryDirectory() as cache:
                seconds.append(_answer(FIRST_FRAME, tree, NUMBA_CACHE_DIR=cache))
            waits.append(_until_the_figure_walks(tree))
    note("CPU time to train the steerable example and read a frame", f"{seconds[1]:.1f} s")
    against(f"  over the release's {seconds[0]:.1f} s", seconds[1] / seconds[0], most=0.5)
    note("a first `serve --demo`, until the figure walks", f"{waits[1]:.1f} s")
    against(f"  over the release's {waits[0]:.1f} s", waits[1] / waits[0], most=round(20 / 52, 2))


def _until_the_figure_walks(tree):
    with tempfile.TemporaryDirectory() as folder:
        variables = {"NUMBA_CACHE_DIR": f"{folder}/cache", "CONCEPTORS_DATA_DIR": f"{folder}/data"}
        command = [sys.executable, "-m", "conceptor_service", "serve", "--demo", "--port", "0"]
        began = time.perf_counter()
        server = subprocess.Popen(
            command,
            env=_environment(tree, **variables),
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )
        try:
            url = next(line.split()[-1] for line in server.stdout if line.startswith("Listening"))
            body = {"move": {"speed": 100}, "steps": 1}
            while time.perf_counter() < began + 300:
                with suppress(httpx.TimeoutException):
                    route = f"{url}/v1/models/figure/generate"
                    if httpx.post(route, json=body, timeout=60, trust_env=False).is_success:
                        return time.perf_counter() - began
                time.sleep(0.2)
            raise TimeoutError("The demo's figure did not walk within five minutes.")
        finally:
            server.terminate()
            server.wait()
