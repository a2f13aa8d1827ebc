"""Steps a second in this process, on one core."""

import tempfile
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import thesis_data
from benchmarks.speed import peers
from benchmarks.speed.timing import against, best_seconds, note, rate
from conceptors import Settings, generate, save_model, train

NEURONS, OUTPUTS = 1000, 59


def our_rate(model, steps=50_000):
    def run(count):
        for _ in generate(model, model.names[0], count):
            pass

    return rate(run, steps)


def _model(neurons, driver="phase", **settings):
    """One motion, so that its conceptor leaves no neuron out and all N are stepped."""
    motion = thesis_data.patterns("motion15")[:1]
    return train(
        motion, driver=driver, settings=Settings(neurons=neurons, candidates=1, **settings)
    )


def against_peers():
    with threadpool_limits(1):
        dense = peers.dense_rate(NEURONS, OUTPUTS)
        others = peers.reservoirpy_rates(NEURONS, OUTPUTS)
    note("dense float64 loop", f"{dense:,.0f} steps/s")
    for name, value in others.items():
        note(f"reservoirpy, {name}", f"{value:,.0f} steps/s")
    for driver, targets in {"phase": (75, 20), "self": (15, 4)}.items():
        ours = our_rate(_model(NEURONS, driver))
        note(f"{driver} driver", f"{ours:,.0f} steps/s")
        against(f"{driver} over the dense loop", ours / dense, least=targets[0])
        against(
            f"{driver} over the best reservoirpy", ours / max(others.values()), least=targets[1]
        )
    note("phase driver with radius 0.1", f"{our_rate(_model(NEURONS, radius=0.1)):,.0f} steps/s")


def machine_limits():
    """The phase step is bound by arithmetic, the self step by reading its weights from cache."""
    with threadpool_limits(1):
        square = np.ones((1500, 1500), np.float32)
        peak = 2 * 1500**3 / best_seconds(lambda: square @ square)
        # As many bytes as a self step reads: input and feedback weights, and ten diagonals.
        weights, vector = np.ones((2 * OUTPUTS + 10, NEURONS), np.float32), square[0, :NEURONS]
        reading = 1 / rate(lambda steps: [weights @ vector for _ in range(steps)], 5000)
    # For each neuron: the readout, two feedback and two input weights, tanh, and the conceptor.
    flops = NEURONS * (2 * OUTPUTS + 8 + 21 + 1) * our_rate(_model(NEURONS))
    note("BLAS float32 matrix product", f"{peak / 1e9:.0f} GFLOP/s")
    note("phase step", f"{flops / 1e9:.0f} GFLOP/s, {flops / peak:.0%} of that")
    floor = reading + 2 * OUTPUTS * NEURONS / peak
    seconds = 1 / our_rate(_model(NEURONS, "self"))
    note("BLAS reading a self step's weights once, plus the readout", f"{floor * 1e6:.1f} µs")
    note("self step", f"{seconds * 1e6:.1f} µs")


def growth():
    for driver in ("phase", "self"):
        costs, sizes = [], []
        for neurons in (NEURONS, 10 * NEURONS):
            model = _model(neurons, driver)
            costs.append(1 / our_rate(model, 10_000))
            with tempfile.TemporaryDirectory() as folder:
                save_model(model, Path(folder) / "model.h5")
                sizes.append((Path(folder) / "model.h5").stat().st_size)
        note(
            f"{driver}, N = 1,000 and 10,000", f"{np.round(np.array(costs) * 1e6, 1)} µs, {sizes} B"
        )
        against(f"{driver}: growth of a step's cost", costs[1] / costs[0], most=12)
        against(f"{driver}: growth of the file", sizes[1] / sizes[0], most=12)


def matrix_rank():
    model = train(thesis_data.patterns("motion15"), kind="matrix")
    ranks = [np.count_nonzero(model.conception(name)) for name in model.names]
    note("motion15", f"N = {model.settings.neurons}, ranks {min(ranks)} to {max(ranks)}")
    note("worst recall", f"{max(p.nrmse.mean for p in model.report.patterns):.4f}")
    note("rate and size", f"{our_rate(model, 10_000):,.0f} steps/s, {model.nbytes / 1e6:.1f} MB")
