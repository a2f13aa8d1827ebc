import numpy as np
import pytest

from conceptors._core.conceptor import Conceptor
from conceptors._core.network import join, one_block, reference_step, singles
from conceptors._core.stepping import Stepper, drive, unchanging
from conceptors._drivers.regression import ExactRegression, Regression
from conceptors._drivers.reservoir import random_sparse, shifted_diagonals


def run_freely(network, morph, state, steps):
    return Stepper(network).run(morph, state, steps)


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

    outputs = run_freely(network, unchanging(conceptor), start, 37)

    np.testing.assert_allclose(outputs, expected, atol=3e-5)
    np.testing.assert_allclose(start, state[active], atol=3e-6)


def test_the_feedback_saturates_at_the_bounds_of_the_blocks_in_use():
    rng = np.random.default_rng(4)
    blocks = [random_block(rng, 20, inputs, 2, 0.5) for inputs in (3, 2, 5)]
    for block, (low, high) in zip(blocks, [(0.01, 0.02), (0.015, 0.03), (-9, 9)], strict=True):
        block.bounds[0, 0], block.bounds[0, 1] = low, high
    network, start = join(blocks), singles(rng.uniform(-1, 1, 40))
    expected_bounds = [[0.01, 0.01, 0.01, 0, 0], [0.03, 0.03, 0.02, 0, 0]]
    np.testing.assert_allclose(network.bounds_of([0, 1]), expected_bounds)
    state, expected = np.pad(start.astype(float), (0, 20)), []
    for _ in range(10):
        state, output = reference_step(network, 1.0 * (np.arange(60) < 40), state)
        expected.append(output)
    outputs = run_freely(network, unchanging(Conceptor.diagonal(np.ones(40), (0, 1))), start, 10)
    np.testing.assert_allclose(outputs, expected, atol=1e-5)


@pytest.mark.parametrize(("inputs", "radius"), [(2, 0), (3, 0.8)])
def test_a_block_gives_the_same_numbers_beside_wider_ones(inputs, radius):
    rng = np.random.default_rng(5)
    block, other = random_block(rng, 48, inputs, 4, radius), random_block(rng, 31, 9, 4, 0.5)
    weights, start = rng.random(48), singles(rng.uniform(-1, 1, 48))
    alone = run_freely(block, unchanging(Conceptor.diagonal(weights)), start.copy(), 100)
    beside = run_freely(
        join([other, block]), unchanging(Conceptor.diagonal(weights, (1,))), start, 100
    )
    assert np.array_equal(alone, beside)


def test_driver_channels_that_are_not_given_are_fed_back():
    rng = np.random.default_rng(6)
    network, conceptor = random_block(rng, 30, 3, 1, 0.5), Conceptor.diagonal(np.ones(30))
    start = singles(rng.uniform(-1, 1, 30))
    whole = np.array([[0.7, *network.feedback[1:] @ start]])
    expected = drive(network, conceptor, start.copy(), whole)
    np.testing.assert_allclose(drive(network, conceptor, start, whole[:, :1]), expected, atol=1e-6)


def test_a_trained_model_plays_as_the_float64_step_says(clip_model):
    network, memory = clip_model._memory.network, clip_model._memory.patterns["clip1"]
    state = np.zeros(network.neurons)
    state[network.neurons_of(memory.conceptor.blocks)] = memory.start
    expected = []
    for _ in range(500):
        state, output = reference_step(network, clip_model.conception("clip1"), state)
        expected.append(output)
    outputs = run_freely(network, unchanging(memory.conceptor), memory.start.copy(), 500)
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


@pytest.mark.parametrize("ridge", [1e-18, 0.3])
def test_the_exact_regression_solves_weighted_rows_that_are_all_but_dependent(ridge):
    rng = np.random.default_rng(0)
    x = np.vander(np.linspace(0, 1, 300), 12)
    y, weights = x @ rng.normal(size=(12, 2)), rng.uniform(0.1, 2, 300)
    regression = ExactRegression(12, 2, 1e-18)
    for part in np.array_split(np.arange(300), 3):
        regression.add(x[part], y[part], weights[part])
    roots = np.sqrt(weights)[:, None]
    stacked = np.vstack([x * roots, ridge**0.5 * np.eye(12)]), np.pad(y * roots, ((0, 12), (0, 0)))
    np.testing.assert_allclose(regression.solve(ridge).T, np.linalg.lstsq(*stacked)[0], atol=1e-6)
