"""Patterns in the same neurons: trained together, loaded one by one, and mixed as systems."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from conceptors import (
    LimitError,
    Or,
    Pattern,
    Settings,
    SettingsError,
    generate,
    load_model,
    measures,
    save_model,
    train,
)
from tests.library.signals import error, smooth_clips

IN_PLACE = Settings(grow=False)


def cycles(seed, count):
    rng = np.random.default_rng(seed)
    turns = (rng.uniform(-1, 1, rng.integers(3, 10)) for _ in range(count))
    return [Pattern(f"cycle {i}", np.resize(turn, 300)) for i, turn in enumerate(turns)]


def begun(patterns, neurons, **more):
    return train(patterns, driver="self", settings=Settings(neurons=neurons, groups=1), **more)


def late_error(model, pattern):
    return measures.align(generate(model, pattern.name, 3000).read()[-50:], pattern.values)[1]


@pytest.fixture(scope="module")
def growing():
    """A model of one cycle, of two, and so on up to ten."""
    models = [begun(cycles(0, 1), 300)]
    for pattern in cycles(0, 10)[1:]:
        models.append(train([pattern], base=models[-1], settings=IN_PLACE))
    return models


def test_clips_run_in_far_fewer_shared_neurons_than_they_have_frames():
    clips = smooth_clips(seed=2, lengths=[150, 180, 210, 240], channels=20)
    settings = Settings(neurons=260, groups=1, candidates=1)
    model = train(clips, driver="self", settings=settings)
    for clip in clips:
        assert error(generate(model, clip.name, clip.frames).read(), clip.values) < 0.1
        assert (model.conception(clip.name) > 0).all()


def test_ten_cycles_go_one_at_a_time_into_300_neurons(growing, tmp_path):
    save_model(growing[-1], tmp_path / "full.h5")
    model = load_model(tmp_path / "full.h5")
    assert model.settings.neurons == 300 and model.report.meets_tolerance
    assert max(late_error(model, pattern) for pattern in cycles(0, 10)) < 0.05
    for same in ("W", "W_in", "b"):
        first, last = growing[0].weights()[same], model.weights()[same]
        assert np.array_equal(first, last) or np.array_equal(2 * first, last)  # a wider scaling
    quotas = [each.quota for each in growing]
    assert quotas[0] > 0 and (np.diff(quotas) > 0.01).all() and model.quota == quotas[-1] < 1


def test_a_copy_takes_no_room_and_outlasts_its_original(growing):
    base, copy = growing[4], Pattern("copy", cycles(0, 3)[2].values[1:])
    model = train([copy], base=base, settings=IN_PLACE)
    assert model.quota == pytest.approx(base.quota, abs=0.002)
    assert late_error(train([], base=model, remove=["cycle 2"]), copy) < 0.05


def test_a_full_memory_says_so_and_leaves_the_base_as_it_was():
    first, *others = cycles(1, 12)
    model = begun([first], 40)
    with pytest.raises(LimitError, match="The memory is full"):  # noqa: PT012
        for pattern in others:
            before = generate(model, first.name, 50).read()
            model = train([pattern], base=model, settings=Settings(grow=False, candidates=2))
    assert np.array_equal(generate(model, first.name, 50).read(), before)


def test_the_quota_of_matrix_conceptors_is_the_mean_eigenvalue_of_their_or():
    first, second = cycles(2, 2)
    model = train([second], base=begun([first], 100, kind="matrix"), settings=IN_PLACE)
    assert model.quota == pytest.approx(model.conception(Or(*model.names)).mean(), abs=0.01)
    assert max(late_error(model, pattern) for pattern in (first, second)) < 0.05


def test_a_clip_that_moves_a_new_channel_joins_one_block_of_several():
    old, new = smooth_clips(seed=3, lengths=[120, 100], channels=8)
    still = Pattern("still", old.values * (np.arange(8) != 2))
    clocked = Pattern("clocked", old.values[::-1] * (np.arange(8) != 2))
    base = train([clocked], base=begun([still], 300))
    model = train([new], base=base, settings=IN_PLACE, tolerance=0.05)
    assert model.names == ("still", "clocked", new.name)
    assert model.settings.neurons == base.settings.neurons
    for clip in (still, clocked, new):
        played = generate(model, clip.name, clip.frames).read()
        assert measures.nrmse(played, clip.values).mean < 0.05


def test_what_cannot_be_loaded_in_place_is_refused(growing, sine_model):
    new = cycles(5, 12)[-1:]
    assert sine_model.quota == 1
    with pytest.raises(SettingsError, match='driver "self"'):
        train(new, base=sine_model, settings=IN_PLACE)
    with pytest.raises(SettingsError, match="`neurons` is the base's, which is 300"):
        train(new, base=growing[0], settings=Settings(grow=False, neurons=400))


def lorenz(rho, frames=5000):
    def slope(_, p):
        return 10 * (p[1] - p[0]), p[0] * (rho - p[2]) - p[1], p[0] * p[1] - 8 / 3 * p[2]

    times = 10 + 0.02 * np.arange(frames)
    return solve_ivp(slope, (0, times[-1]), [1, 1, 20], "DOP853", times, rtol=1e-8).y.T


def test_the_mix_of_two_lorenz_systems_in_one_block_is_the_one_between_them():
    model = train([Pattern(str(rho), lorenz(rho)) for rho in (28, 40)], settings=Settings(groups=1))
    run, truth = generate(model, {"28": 0.5, "40": 0.5}, 6000), lorenz(34)
    mixed = run.read()[1000:]
    averaged = generate(model, {"28": 0.5, "40": 0.5}, 6000, method="blend").read()[1000:]
    distances = [measures.attractor_distance(x, truth) for x in (mixed, averaged)]
    assert distances[0] < 0.06 < distances[1] and not run.warnings
    assert np.allclose(mixed.std(axis=0), truth.std(axis=0), rtol=0.05)


def test_a_mix_of_systems_in_separate_blocks_says_that_it_averages(chaos_model):
    (warning,) = generate(chaos_model, {"lorenz": 0.5, "roessler": 0.5}, 5).warnings
    assert "no dynamical system" in warning and "`groups`" in warning
