"""What we are measured against: our own weights in NumPy, the thesis in NumPy, reservoirpy."""

import importlib.util
import math

import numpy as np

_APERTURES = [8, 8, 20, 8, 35, 35, 35, 8, 35, 35, 35, 35, 30, 35, 8]


def dense_run(weights, bias, readout, conceptor, state, leak, steps):
    frames = np.empty((steps, len(readout)))
    for step in range(steps):
        r = np.tanh(weights @ state + bias)
        state = (1 - leak) * state + leak * conceptor * r
        frames[step] = readout @ r
    return frames


def dense_loop(neurons, outputs):
    rng = np.random.default_rng(0)
    weights = rng.normal(size=(neurons, neurons)) / neurons**0.5
    readout = rng.normal(size=(outputs, neurons))
    bias, conceptor, state = rng.random((3, neurons))
    return lambda steps: dense_run(weights, bias, readout, conceptor, state, 0.15, steps)


def batched_loop(model, jax=None):
    """A phase-driven pattern on our own weights, 512 frames at a time, in NumPy or JAX.

    It is given the phases, which our step has to compute by feedback.
    """
    memory = model._memory
    network, stored = memory.network, memory.patterns[model.names[0]]
    used = network.neurons_of(stored.conceptor.blocks)
    inputs = np.vstack([network.input[:, used], network.bias[used]])
    weights = network.readout[:, used] * stored.conceptor.weights * memory.scaling.spread[:, None]
    readout = weights.T.astype(np.float32, order="C")
    centre = memory.scaling.centre[memory.scaling.columns]
    room = np.empty((512, len(used)), np.float32)

    def play(driver):
        totals = np.matmul(driver, inputs, out=room[: len(driver)])
        return np.tanh(totals, out=totals) @ readout

    if jax:
        play = jax.jit(lambda driver: jax.numpy.tanh(driver @ inputs) @ readout)

    def run(steps):
        for done in range(0, steps, 512):
            phases = 2 * np.pi / stored.report.period * np.arange(done, min(done + 512, steps))
            driver = np.ones((len(phases), 3), np.float32)
            driver[:, 0], driver[:, 1] = np.cos(phases), np.sin(phases)
            frames = centre + np.asarray(play(driver))
        return frames

    return run


def dense_training(motions):
    """Train and run the thesis's diagonal motion experiment. Returns its tables' 'Mean' row."""
    rng, neurons, leak, washout = np.random.default_rng(0), 1000, 0.15, 50
    inputs = 0.1 * rng.normal(size=(neurons, motions[0].shape[1]))
    bias = 0.1 * rng.normal(size=neurons)
    weights = rng.normal(size=(neurons, neurons)) * (rng.random((neurons, neurons)) < 10 / neurons)
    weights /= np.abs(np.linalg.eigvals(weights)).max()
    stored, olds, totals, activations = [], [], [], []
    for motion, aperture in zip(motions, _APERTURES, strict=True):
        stage2 = washout + (400 if len(motion) == 900 else math.ceil(len(motion) / 3))
        conceptor, state, energy = rng.random(neurons), np.zeros(neurons), np.zeros(neurons)
        for step, frame in enumerate(motion):
            if step == stage2:
                conceptor = energy / (energy + aperture**-2)
                stored.append((conceptor, state, motion[stage2:]))
            total = weights @ state + inputs @ frame
            r = np.tanh(total + bias)
            if step >= stage2:
                olds.append(state)
                totals.append(total)
                activations.append(r)
            state = (1 - leak) * state + leak * conceptor * r
            if washout <= step < stage2:
                energy += state**2 / (stage2 - washout)

    def ridge(x, y, amount):
        x = np.array(x)
        return np.linalg.solve(x.T @ x + amount * np.eye(neurons), x.T @ np.array(y)).T.copy()

    loaded = ridge(olds, totals, 0.05)
    readout = ridge(activations, np.vstack([frames for _, _, frames in stored]), 0.1)
    return [
        np.sqrt(np.mean((dense_run(loaded, bias, readout, c, z, leak, len(p)) - p) ** 2) / p.var())
        for c, z, p in stored
    ]


def reservoirpy_loops(neurons, outputs):
    """A closed loop for each way to set it up, with 10 connections a neuron."""
    import reservoirpy
    from reservoirpy.nodes import Reservoir, Ridge

    data = np.sin(np.arange(400)[:, None] * np.linspace(0.05, 0.5, outputs))
    loops = {}
    for dtype in (np.float64, np.float32):
        reservoir = Reservoir(neurons, sr=0.9, rc_connectivity=10 / neurons, dtype=dtype, seed=0)
        readout = Ridge(1e-3)
        (reservoir >> readout).fit(data[:-1], data[1:])

        def loop(steps, reservoir=reservoir, readout=readout):
            frame = data[-1]
            for _ in range(steps):
                frame = readout.step(reservoir.step(frame))

        loops[f"nodes, {dtype.__name__}"] = loop
    options = {"units": neurons, "sr": 0.9, "rc_connectivity": 10 / neurons, "seed": 0}
    backends = {"NumPy": reservoirpy}
    if importlib.util.find_spec("jax"):
        backends["JAX"] = importlib.import_module("reservoirpy.jax")
    for name, backend in backends.items():
        nodes = importlib.import_module(f"{backend.__name__}.nodes")
        reservoir, readout = nodes.Reservoir(**options), nodes.Ridge(1e-3)
        model = (reservoir >> readout) & (reservoir << readout)
        model.fit(np.empty((len(data), 0)), data)
        loops[f"feedback model, {name}"] = lambda n, m=model: np.asarray(m.run(iters=n))
    return loops
