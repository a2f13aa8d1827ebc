"""The self driver on stationary signals and clips, its verdict, and models with both drivers."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.ndimage import gaussian_filter1d

from conceptors import (
    Pattern,
    Perturbation,
    Settings,
    SettingsError,
    check_training,
    generate,
    load_model,
    measures,
    morph,
    save_model,
    train,
)
from conceptors._signals.attractors import Attractor, natural_lag
from conceptors._signals.periods import find_loop, only_nearly_repeats
from conceptors._signals.stationarity import is_stationary
from tests.library.signals import error, largest_step, smooth_clips
from tests.shared_data import DATA, needs_data

# The Lorenz system's largest Lyapunov exponent is 0.906, and a frame is 0.04 of its time.
LYAPUNOV_FRAMES = 1 / 0.906 / 0.04
SEEN = 4000
ONE_CANDIDATE = Settings(candidates=1)


@pytest.fixture(scope="module")
def lorenz():
    def flow(_, s):
        return [10 * (s[1] - s[0]), s[0] * (28 - s[2]) - s[1], s[0] * s[1] - 8 / 3 * s[2]]

    times = 20 + 0.04 * np.arange(2 * SEEN)
    return solve_ivp(flow, (0, times[-1]), [1, 1, 20], "DOP853", times, rtol=1e-9, atol=1e-9).y.T


@pytest.fixture(scope="module")
def trio(lorenz):
    frames = np.arange(600)[:, None]
    return [
        Pattern("chaos", lorenz[:SEEN]),
        Pattern("clip", 5 * smooth_clips(3, [150], 3)[0].values),
        Pattern("cycle", 10 * np.sin(2 * np.pi * frames / 23.7 + np.arange(3))),
    ]


@pytest.fixture(scope="module")
def mixed(trio):
    return train(trio)


def forecast_frames(model, name, future, spread):
    """The mean number of frames for which forecasts from cues of 60 frames stay right."""
    lengths = []
    for at in range(60, len(future) - 600, 300):
        ahead = generate(model, name, 600, cue=future[at - 60 : at]).read()
        wrong = np.sqrt(np.mean(((ahead - future[at : at + 600]) / spread) ** 2, axis=1)) > 0.3
        lengths.append(np.argmax([*wrong, True]))
    return np.mean(lengths)


def test_each_pattern_gets_its_own_driver_and_plays_as_it_should(trio, mixed, lorenz):
    assert mixed.driver == "mixed"
    assert [report.driver for report in mixed.report.patterns] == ["self", "phase", "phase"]
    assert mixed.report.meets_tolerance
    for pattern in trio[1:]:
        assert error(generate(mixed, pattern.name, pattern.frames).read(), pattern.values) < 0.02
    late = generate(mixed, "chaos", 105_000).read()[100_000:]
    assert measures.attractor_distance(late, lorenz[SEEN:]) < 0.06
    assert measures.align(late[-1000:], lorenz[:SEEN])[1] > 0.3


def test_a_morph_leads_from_chaos_to_a_clip_and_back(trio, mixed, lorenz):
    clip = trio[1].values
    there = morph(mixed, "chaos", "clip", before=100, steps=60, after=len(clip)).read()
    assert error(there[-len(clip) :], clip) < 0.02
    assert largest_step(there) < 1.5 * largest_step(clip, lorenz)
    back = morph(mixed, "clip", "chaos", before=50, steps=60, after=4000).read()
    assert measures.attractor_distance(back[-4000:], lorenz[SEEN:]) < 0.06


def test_a_model_of_both_drivers_comes_back_from_its_file(mixed, tmp_path):
    save_model(mixed, tmp_path / "mixed.h5")
    again = load_model(tmp_path / "mixed.h5")
    assert again.report == mixed.report
    for name in mixed.names:
        assert np.array_equal(*(generate(m, name, 2000).read() for m in (mixed, again)))


def test_a_forecast_lasts_eight_lyapunov_times_and_the_report_says_how_long(mixed, lorenz):
    frames = forecast_frames(mixed, "chaos", lorenz[SEEN:], lorenz.std(axis=0))
    assert frames > 8 * LYAPUNOV_FRAMES
    assert mixed.report.patterns[0].forecast_horizon == pytest.approx(frames, rel=0.35)
    passing = [c for c in mixed.report.candidates if c.driver == "self" and c.score < 0.85]
    assert len(passing) > 1
    assert max(passing, key=lambda candidate: candidate.forecast_horizon).chosen


@pytest.mark.parametrize(
    "upset",
    [{"start": "zero"}, {"start": "random", "seed": 4}, {"perturbation": Perturbation(9, 0.5)}],
    ids=["zero", "random", "perturbed"],
)
def test_an_attractor_is_found_again_from_far_away(mixed, lorenz, upset):
    frames = generate(mixed, "chaos", 5000, **upset).read()
    assert measures.attractor_distance(frames[1000:], lorenz[SEEN:]) < 0.06


def test_one_coordinate_gets_delayed_copies_and_is_cued_by_itself(lorenz):
    x = lorenz[:, :1]
    model = train([Pattern("x", x[:SEEN])], settings=ONE_CANDIDATE)
    assert model.report.meets_tolerance
    assert model.settings.delays >= 2
    assert forecast_frames(model, "x", x[SEEN:], x.std()) > 3 * LYAPUNOV_FRAMES


def test_the_settings_of_a_self_driven_model_train_it_again(lorenz):
    pattern = Pattern("x", lorenz[:1000, :1])
    model = train([pattern], settings=ONE_CANDIDATE)
    again = train([pattern], settings=model.settings)
    assert np.array_equal(*(generate(m, "x", 500).read() for m in (model, again)))


def test_a_signal_that_is_only_looped_does_not_pass_and_leaves_the_others_alone(lorenz):
    # Smoothed noise is predictable a step ahead, but no small system makes it.
    noise = gaussian_filter1d(np.random.default_rng(1).normal(size=(2000, 2)), 10, axis=0)
    patterns = [Pattern("chaos", lorenz[:2000, ::2]), Pattern("noise", 40 * noise)]
    model = train(patterns, settings=ONE_CANDIDATE)
    chaos, looped = model.report.patterns
    assert (chaos.driver, chaos.meets_tolerance) == ("self", True)
    assert (looped.driver, looped.meets_tolerance) == ("phase", False)
    assert "only replayed as a loop, since the self driver did not hold it" in looped.advice
    assert looped.advice in generate(model, "noise", 10).warnings
    assert error(generate(model, "noise", 2000).read(), patterns[1].values) < 0.02
    assert train(patterns[1:], driver="phase").report.meets_tolerance


def test_a_cycle_under_noise_passes_as_the_cycle():
    frames = np.arange(2500)
    noisy = np.sin(frames / 5.3) + 0.035 * np.random.default_rng(0).normal(size=len(frames))
    model = train([Pattern("wave", noisy)], settings=ONE_CANDIDATE)
    assert (model.driver, model.report.meets_tolerance) == ("self", True)
    late = generate(model, "wave", 20_000).read()[-100:]
    assert measures.align(late, np.sin(frames / 5.3))[1] < 0.03


@pytest.mark.parametrize("settings", [{"neurons": 600}, {"neurons": 600, "groups": 2}])
def test_both_drivers_share_the_neurons_and_groups_that_were_asked_for(trio, settings):
    model = train(trio, settings=Settings(candidates=1, **settings))
    assert model.driver == "mixed"
    assert settings.items() <= model.settings.model_dump().items()
    assert len(model.conception("chaos")) == 600


def test_one_group_has_one_driver_and_says_so(trio):
    short = Pattern("chaos", trio[0].values[:900])
    report = train([short, trio[2]], settings=Settings(groups=1, candidates=1)).report.patterns[0]
    assert not report.meets_tolerance
    assert "no group of its own" in report.advice


def test_a_self_driven_clip_that_repeats_itself_is_still_played_to_its_end():
    frames = np.arange(300)[:, None]
    dance = np.sin(2 * np.pi * frames / 120 * [1, 2, 3, 1] + np.arange(4))
    clip = Pattern("twice", np.vstack([dance, dance[-1] + 0.03 * np.arange(1, 41)[:, None]]))
    model = train([clip], driver="self")
    assert model.settings.delays
    run = generate(model, "twice", 30_000).read()
    assert error(run[: clip.frames], clip.values) < 0.02
    assert measures.align(clip.values, run[-1000:])[1] < 0.05


def test_a_self_driven_clip_may_hardly_move_far_from_the_others():
    wide, other = smooth_clips(5, [80, 80], 6)
    faint = Pattern("faint", other.values * [1, 1, 1, 1e-3, 1e-3, 1e-3] + 3)
    model = train([wide, faint], driver="self")
    assert error(generate(model, "faint", 80).read(), faint.values) < 0.02


@needs_data
def test_the_thesiss_motions_are_held_as_self_driven_loops_on_8500_neurons():
    paths = sorted((DATA / "thesis" / "motion15").glob("*.csv"))
    motions = [Pattern(path.stem, np.loadtxt(path, delimiter=",")) for path in paths]
    model = train(motions, driver="self")
    assert model.settings.neurons <= 8500
    for motion in motions:
        run = generate(model, motion.name, 10_000).read()
        assert measures.nrmse(run[: motion.frames], motion.values).mean < 0.05
        late = run[8000 + measures.align(motion.values, run[8000:])[0] :][: motion.frames]
        assert measures.nrmse(late, motion.values).mean < 0.1


def test_the_verdict_tells_a_true_run_from_each_kind_of_false_one(lorenz):
    attractor, true = Attractor(lorenz[:SEEN], np.ones(3)), lorenz[SEEN:]
    own = attractor.distances(true)
    assert all(ours < 1.3 * theirs for ours, theirs in zip(own, attractor.scatter(), strict=True))
    assert attractor.novelty(true) > 0.5
    assert attractor.overshoot(true) < 0.2

    replayed = np.tile(true[:1300], (3, 1))
    assert attractor.distances(replayed).geometry < 0.06
    assert attractor.novelty(replayed) < 0.01
    assert attractor.novelty(np.tile(true[0], (3000, 1))) == 0
    one_wing = true * np.where(true[:, :1] < 0, [-1, -1, 1], 1)
    assert attractor.distances(one_wing).distribution > 0.2
    assert attractor.distances(lorenz[::2]).spectrum > 2 * own.spectrum
    assert attractor.overshoot(np.vstack([true, [0, 0, 100]])) > 1


@pytest.mark.parametrize("wander", [0, 6])
@pytest.mark.parametrize("period", [12, 60, 240])
def test_the_lag_is_a_sixth_of_the_quickest_period(period, wander):
    frames = np.arange(20_000)
    signal = np.sin(2 * np.pi * frames / period) + wander * np.sin(frames / period / 20)
    signal += 0.01 * np.random.default_rng(0).normal(size=len(frames))
    assert natural_lag(signal[:, None]) == pytest.approx(period / 6, rel=0.15, abs=1)


def test_slow_dynamics_are_stationary_but_drift_and_decay_are_not(lorenz):
    frames = np.arange(4000)[:, None]
    # The second half visits a level that the first does not, as with several scrolls.
    assert is_stationary(lorenz[:SEEN, :1] + 40 * (frames > 2800))
    assert not is_stationary(np.exp(-frames / 400) * np.sin(frames / 6))
    assert not is_stationary(np.random.default_rng(0).normal(size=(4000, 3)).cumsum(axis=0))


def test_two_turns_that_differ_by_more_than_noise_are_no_cycle():
    turn = gaussian_filter1d(np.random.default_rng(0).normal(size=(500, 1)), 5, axis=0, mode="wrap")
    twice = np.tile(turn / turn.std(), (2, 1))
    jitter = 0.01 * np.random.default_rng(1).normal(size=twice.shape)
    changed = twice + 0.01 * np.sin(np.arange(1000)[:, None] / 7.1)
    weights = np.ones(1)
    verdicts = [
        only_nearly_repeats(find_loop(values, weights, 0.016), values, weights)
        for values in (twice, twice + jitter, changed)
    ]
    assert verdicts == [False, False, True]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"delays": 2, "weights": "dense"}, '`weights` "factored"'),
        ({"delays": 2, "learning": "autoconceptor"}, '`learning` "explicit"'),
        ({"delays": 16, "lag": 1000}, "16000 frames, above the limit"),
        ({"delays": 4, "lag": 10, "neurons": 60}, "need 80 neurons"),
    ],
)
def test_delays_that_cannot_work_are_refused_before_training(clips, settings, words):
    with pytest.raises(SettingsError, match=words):
        check_training(clips, settings=Settings(**settings))
