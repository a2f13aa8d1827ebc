"""Steps a second in this process, on one core."""

import importlib.util
import os
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import thesis_data
from benchmarks.speed import peers
from benchmarks.speed.timing import against, note, rate, rates
from conceptors import Settings, generate, save_model, train
from conceptors._drivers.phase.method import CLOCK_NEURONS

NEURONS, OUTPUTS = 1000, 59


def our_loop(model):
    endless = generate(model, model.names[0])

    def run(steps):
        for done in range(0, steps, 512):
            endless.read(min(512, steps - done))

    return run


def _model(neurons, driver="phase", **settings):
    """One motion, so that its conceptor leaves none of the N neurons out."""
    motion = thesis_data.patterns("motion15")[:1]
    return train(
        motion, driver=driver, settings=Settings(neurons=neurons, candidates=1, **settings)
    )


@contextmanager
def _one_core():
    """JAX has threads of its own, which only the affinity that they are born with holds back."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


@_one_core()
def on_the_same_weights():
    """The target is for a ring of 1,000 neurons. The other two show where its gain ends."""
    motions = thesis_data.patterns("motion15")
    shared = train(motions[:2], settings=Settings(neurons=NEURONS + CLOCK_NEURONS, groups=1))
    against("a ring of 1,000 neurons", _over_batches(_model(NEURONS)), least=4)
    note("a ring of the default size", f"{_over_batches(_model(None)):.3g}")
    note("a shared block of 1,000 neurons", f"{_over_batches(shared):.3g}")


def _over_batches(model):
    runs = {"ours": our_loop(model), "batched NumPy": peers.batched_loop(model)}
    if importlib.util.find_spec("jax"):
        runs["batched JAX"] = peers.batched_loop(model, importlib.import_module("jax"))
    ours = generate(model, model.names[0], 100).read()[:, model._memory.scaling.columns]
    for name, run in list(runs.items())[1:]:
        assert np.allclose(run(100), ours, atol=1e-2 * np.ptp(ours)), f"{name} plays something else"
    with threadpool_limits(1):
        found = rates(runs)
    for name, value in found.items():
        note(f"N = {model.settings.neurons}, {name}", f"{value:,.0f} steps/s")
    return found.pop("ours") / max(found.values())


def against_peers():
    others = peers.reservoirpy_loops(NEURONS, OUTPUTS)
    runs = {
        "dense float64 loop": peers.dense_loop(NEURONS, OUTPUTS),
        **{f"reservoirpy, {name}": run for name, run in others.items()},
        "phase": our_loop(_model(NEURONS)),
        "phase with radius 0.1": our_loop(_model(NEURONS, radius=0.1)),
        "self": our_loop(_model(NEURONS, "self")),
    }
    # JAX compiles anew at every call, which only a long run makes up for.
    compiled = {name: runs.pop(name) for name in list(runs) if "JAX" in name}
    with threadpool_limits(1):
        found = rates(runs) | {name: rate(run, 200_000, 1) for name, run in compiled.items()}
    for name, value in found.items():
        note(name, f"{value:,.0f} steps/s")
    dense, best = found["dense float64 loop"], max(found[f"reservoirpy, {n}"] for n in others)
    for driver, targets in {"phase": (75, 20), "self": (15, 4)}.items():
        against(f"{driver} over the dense loop", found[driver] / dense, least=targets[0])
        against(f"{driver} over the best reservoirpy", found[driver] / best, least=targets[1])


def machine_limits():
    """The self step is bound by reading its weights from the cache."""
    # As many bytes as it reads: input and feedback weights, and ten diagonals.
    weights, state = np.ones((2 * OUTPUTS + 10, NEURONS), np.float32), np.ones(NEURONS, np.float32)
    runs = {
        "reading": lambda steps: [weights @ state for _ in range(steps)],
        "self": our_loop(_model(NEURONS, "self")),
    }
    with threadpool_limits(1):
        found = rates(runs)
    note("BLAS reading a self step's weights once", f"{1e6 / found['reading']:.1f} µs")
    note("self step, readout included", f"{1e6 / found['self']:.1f} µs")


def growth():
    for driver in ("phase", "self"):
        models = {neurons: _model(neurons, driver) for neurons in (NEURONS, 10 * NEURONS)}
        found = rates({neurons: our_loop(model) for neurons, model in models.items()})
        sizes = []
        for neurons, model in models.items():
            with tempfile.TemporaryDirectory() as folder:
                save_model(model, Path(folder) / "model.h5")
                sizes.append((Path(folder) / "model.h5").stat().st_size)
            note(f"{driver}, N = {neurons:,}", f"{1e6 / found[neurons]:.2f} µs, {sizes[-1]:,} B")
        slower = found[NEURONS] / found[10 * NEURONS]
        against(f"{driver}: growth of a step's cost", slower, most=12)
        against(f"{driver}: growth of the file", sizes[1] / sizes[0], most=12)


def matrix_rank():
    model = train(thesis_data.patterns("motion15"), kind="matrix")
    ranks = [np.count_nonzero(model.conception(name)) for name in model.names]
    note("motion15", f"N = {model.settings.neurons}, ranks {min(ranks)} to {max(ranks)}")
    note("worst recall", f"{max(p.nrmse.mean for p in model.report.patterns):.4f}")
    note(
        "rate and size",
        f"{rate(our_loop(model), 10_000):,.0f} steps/s, {model.nbytes / 1e6:.1f} MB",
    )
