import numpy as np
import pytest
from numpy.testing import assert_allclose

from conceptors import Pattern, Settings, example_patterns, generate, measures, train
from conceptors._core.conceptor import Conceptor
from conceptors._core.network import one_block
from conceptors._drivers.self.method import adapt
from conceptors._drivers.self.presets import with_preset
from conceptors._drivers.self.schedule import estimate_washout
from tests.shared_data import DATA, needs_data


def periodic(kind="diagonal", seed=0, patterns=None, **settings):
    settings = Settings(preset="thesis-periodic", **settings)
    return train(patterns or example_patterns("periodic"), kind=kind, seed=seed, settings=settings)


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("diagonal", {}),
        ("diagonal", {"reuse_stage1": True, "aperture": 7, "washout": "auto"}),
        ("diagonal", {"learning": "autoconceptor", "learning_rate": [0.3, 0.5] * 50}),
        ("matrix", {}),
        ("matrix", {"initial": "random"}),
        ("matrix", {"learning": "autoconceptor"}),
    ],
)
def test_the_thesis_schemes_store_the_two_sines(kind, settings):
    sines = example_patterns("periodic")[:2]
    model = periodic(kind, patterns=sines, **settings)
    assert model._memory.network.dense.shape == (100, 100)
    for pattern in sines:
        frames = generate(model, pattern.name, 5000).read()
        assert max(measures.stability(frames, pattern.values)) < 0.1


def test_random_initial_vectors_tell_the_sines_apart_and_all_ones_do_not(sines):
    def successes(initial):
        models = (periodic(seed=seed, patterns=sines, initial=initial) for seed in range(5))
        return sum(model.report.meets_tolerance for model in models)

    assert successes("random") >= 4
    assert successes("ones") <= 2


def test_the_thesis_scheme_loses_the_washout_and_stage_one(sines):
    model = periodic(patterns=sines)
    report = model.report.patterns[0]
    assert (report.first_frame, report.frames) == (700, 1300)
    assert_allclose(generate(model, "quick", 20).read(), sines[0].values[700:720], atol=0.02)


def test_a_diagonal_autoconceptor_settles_at_the_fixed_point_of_the_thesis():
    # Without recurrent weights r does not depend on c, so E[r²] is known beforehand.
    rng = np.random.default_rng(0)
    network = one_block(rng.normal(size=(1, 200)) * 0.5, rng.normal(size=200) * 0.2)
    signal = np.sin(0.7 * np.arange(8000))[:, None]
    energy = np.mean(np.tanh(signal @ network.input + network.bias) ** 2, axis=0)
    start, state = Conceptor.diagonal(np.ones(200)), np.zeros(200, "f4")

    c = adapt(network, start, state, signal, "diagonal", 6, Settings(learning_rate=0.1), 0).weights

    alive, dead = energy > 1.2 * 4 / 36, energy < 0.8 * 4 / 36
    assert min(alive.sum(), dead.sum()) > 20
    assert_allclose(c[alive], 0.5 + 0.5 * np.sqrt(1 - 4 / 36 / energy[alive]), atol=0.01)
    assert c[dead].max() < 0.01


def test_the_estimated_washout_is_what_a_leak_takes_to_forget():
    network = one_block(np.ones((1, 8)), np.zeros(8))._replace(leak=0.1)
    expected = np.log(1e-5) / np.log(0.9)
    assert estimate_washout(network, np.zeros((500, 1))) == pytest.approx(expected, abs=1)


def test_the_measures_on_cases_worked_by_hand():
    target = np.array([[0.0, 5, 0], [2, 5, 4], [0, 5, 0], [2, 5, 4]])
    errors = measures.nrmse(target + [0.5, 9, 0.2], target)  # noqa: RUF005
    assert (errors.min, errors.max, errors.mean) == pytest.approx((0.1, 0.5, 0.3))
    assert errors.std == pytest.approx(0.2)
    assert measures.jump([0, 3, 3], [0, 1, 2], [0, 2, 2]) == 1.5
    ramp = np.arange(100.0) ** 2
    assert measures.align(ramp[31:50], ramp) == (31, 0)
    # Both embed to the corners (0, 1) and (1, 0), which lie √0.5 from their centre.
    assert measures.attractor_distance([0.1, 1.1, 0.1], [0, 1, 0]) == pytest.approx(0.2)


@needs_data
@pytest.mark.parametrize("kind", ["diagonal", "matrix"])
def test_the_motion_presets_give_what_the_authors_scripts_give(kind):
    paths = sorted((DATA / "thesis" / "motion15").glob("*.csv"))
    motions = [Pattern(path.stem, np.loadtxt(path, delimiter=",")) for path in paths]
    model = train(motions, kind=kind, settings=Settings(preset="thesis-motion"))
    assert sum(report.nrmse.pooled <= 0.1 for report in model.report.patterns) >= 13
    assert "not learned as a loop" in generate(model, motions[0].name).warnings[-1]


def test_the_longer_stage_1_goes_to_the_waltz_wherever_it_stands():
    settings = Settings(preset="thesis-motion")
    others = {f"motion {index}": 900 for index in range(14)}
    assert with_preset(settings, "diagonal", {"Waltz": 900} | others).stage1 == [400] + [300] * 14
    assert with_preset(settings, "diagonal", others | {"tango": 900}).stage1 == [300] * 15
