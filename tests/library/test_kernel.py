import numpy as np
import pytest

from conceptors._core.conceptor import Conceptor
from conceptors._core.network import join, one_block, reference_step, singles
from conceptors._core.stepping import run_freely, steady
from conceptors._drivers.regression import Regression
from conceptors._drivers.reservoir import random_sparse, shifted_diagonals


def random_block(rng, neurons, inputs, outputs, radius):
    weights = rng.normal(size=(inputs, neurons)), rng.normal(size=neurons)
    return one_block(*weights, *shifted_diagonals(rng, neurons, radius))._replace(
        feedback=singles(rng.normal(size=(inputs, neurons)) * 0.2 / neurons**0.5),
        readout=singles(rng.normal(size=(outputs, neurons))),
    )


@pytest.mark.parametrize("leak", [1.0, 0.3])
@pytest.mark.parametrize("kind", ["diagonal", "matrix"])
@pytest.mark.parametrize("shape", ["phase", "phase blocks", "coupled", "blocks", "dense"])
def test_the_compiled_kernel_agrees_with_the_float64_step(shape, kind, leak):
    rng = np.random.default_rng(3)
    sizes = [37, 16, 70] if shape.endswith("blocks") else [83]
    inputs, radius = (2, 0) if shape.startswith("phase") else (7, 0.8)
    network = join([random_block(rng, n, inputs, 7, radius) for n in sizes])
    network = network._replace(leak=leak, reads_activation=shape == "dense")
    if shape == "dense":
        network = network._replace(dense=singles(random_sparse(rng, 83, 0.4)))
    blocks = (0, 2) if shape.endswith("blocks") else (0,)
    active = network.neurons_of(blocks)
    if kind == "diagonal":
        conceptor = Conceptor.diagonal(rng.random(len(active)), blocks)
        full = np.zeros(network.neurons)
        full[active] = conceptor.weights
    else:
        basis = np.linalg.qr(rng.normal(size=(len(active), 11)))[0].T
        conceptor = Conceptor.matrix(basis, rng.random(11), blocks)
        full = np.zeros((network.neurons,) * 2)
        full[np.ix_(active, active)] = (basis.T * conceptor.spectrum) @ basis
    start = singles(rng.uniform(-1, 1, len(active)))
    state, expected = np.zeros(network.neurons), []
    state[active] = start
    for _ in range(37):
        state, output = reference_step(network, full, state)
        expected.append(output)

    outputs = run_freely(network, steady(conceptor), start, 37)

    np.testing.assert_allclose(outputs, expected, atol=3e-5)
    np.testing.assert_allclose(start, state[active], atol=3e-6)


def test_a_trained_model_plays_as_the_float64_step_says(clip_model):
    network, memory = clip_model._memory.network, clip_model._memory.patterns["clip1"]
    state = np.zeros(network.neurons)
    state[network.neurons_of(memory.conceptor.blocks)] = memory.start
    expected = []
    for _ in range(500):
        state, output = reference_step(network, clip_model.conception("clip1"), state)
        expected.append(output)
    outputs = run_freely(network, steady(memory.conceptor), memory.start.copy(), 500)
    np.testing.assert_allclose(outputs, expected, atol=5e-4)


def test_shifted_diagonals_have_the_spectral_radius_asked_for():
    shifts, diagonals = shifted_diagonals(np.random.default_rng(0), 200, 0.9)
    matrix = sum(np.roll(np.diag(d), s, axis=1) for s, d in zip(shifts, diagonals, strict=True))
    assert np.abs(np.linalg.eigvals(matrix)).max() == pytest.approx(0.9, rel=0.02)


@pytest.mark.parametrize("rows", [12, 200])
@pytest.mark.parametrize("ridge", [0, 0.3])
def test_regression_in_blocks_equals_one_least_squares_solve(rows, ridge):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(rows, 30)), rng.normal(size=(rows, 2))
    regression = Regression(30)
    for part in np.array_split(np.arange(rows), 4):
        regression.add(x[part], y[part])
    stacked = np.vstack([x, ridge**0.5 * np.eye(30)]), np.vstack([y, np.zeros((30, 2))])
    np.testing.assert_allclose(regression.solve(ridge).T, np.linalg.lstsq(*stacked)[0], atol=1e-9)
