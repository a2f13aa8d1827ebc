import pickle
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from conceptors import (
    LimitError,
    Pattern,
    PatternError,
    Settings,
    SettingsError,
    check_training,
    generate,
    measures,
    train,
)
from tests.library.signals import error, largest_step, smooth_clips


def recalled(model, pattern):
    return generate(model, pattern.name, pattern.frames).read()


def test_clips_are_recalled_whole_and_still_after_100000_steps(clips, clip_model):
    for clip, report in zip(clips, clip_model.report.patterns, strict=True):
        turn = int(report.period)
        frames = generate(clip_model, clip.name, 100_000 + 2 * turn).read()
        late = frames[-(len(frames) % turn + turn) :][: clip.frames]
        assert error(frames[: clip.frames], clip.values) == pytest.approx(report.nrmse.mean)
        assert report.nrmse.mean < 0.02
        assert error(late, clip.values) < 0.02
        assert largest_step(frames) < 1.5 * largest_step(clip.values)


def test_the_same_seed_gives_the_same_model_and_another_gives_another(clips, clip_model):
    with ThreadPoolExecutor(3) as pool:
        again = train(clips, executor=pool)
    assert np.array_equal(recalled(again, clips[0]), recalled(clip_model, clips[0]))
    assert not np.array_equal(train(clips, seed=1).conception("clip0"), again.conception("clip0"))


def test_the_settings_of_a_model_train_it_again(clips, clip_model):
    again = train(clips, settings=clip_model.settings)
    assert np.array_equal(recalled(again, clips[2]), recalled(clip_model, clips[2]))


@pytest.mark.parametrize(
    ("period", "shape"),
    [
        (8.8342522, np.sin),
        (2.0, np.cos),
        (12.5, np.sin),
        (10.001, np.sin),
        (37.21, lambda x: np.sin(x) + 2 * np.sin(3 * x + 1)),
        (211.3, lambda x: np.tanh(4 * np.sin(x))),
        (6.37, lambda x: np.exp(2 * np.cos(x))),
    ],
)
def test_a_cycle_is_found_with_its_period_and_continued(period, shape):
    signal = shape(2 * np.pi * np.arange(20_000) / period)
    model = train([Pattern("wave", signal[:900])])
    assert model.report.meets_tolerance
    assert model.report.patterns[0].nature == "cycle"
    assert model.report.patterns[0].period == pytest.approx(period, rel=1e-6)
    assert error(generate(model, "wave", 20_000).read()[:, 0], signal) < 0.02


@pytest.mark.parametrize("period", [3, 5, 7, 11, 23, 160])
def test_a_random_cycle_keeps_its_whole_period(period):
    pattern = Pattern("steps", np.resize(np.random.default_rng(period).normal(size=period), 5000))
    model = train([pattern])
    assert model.report.patterns[0].period == period
    assert error(recalled(model, pattern), pattern.values) < 0.02


def test_chaos_is_continued_on_its_attractor_with_new_output(chaos, chaos_model):
    assert chaos_model.driver == "self"
    for pattern in chaos:
        frames = generate(chaos_model, pattern.name, 20_000).read()
        assert measures.attractor_distance(frames[-3000:], pattern.values) < 0.06
        assert measures.align(frames[-1000:], pattern.values)[1] > 0.3


def test_chaotic_signals_of_unlike_size_share_a_model(chaos):
    patterns = [Pattern("big", chaos[1].values * 40 - 20), Pattern("small", chaos[3].values)]
    model = train(patterns)
    assert (model.driver, model.report.meets_tolerance) == ("self", True)


def test_a_long_noisy_clip_is_recalled():
    pattern = Pattern("noise", np.random.default_rng(0).normal(size=(2500, 2)))
    model = train([pattern])
    assert model.driver == "phase"
    assert error(recalled(model, pattern), pattern.values) < 0.02


def test_a_large_library_is_divided_into_groups_that_still_mix():
    clips = smooth_clips(seed=2, lengths=[90] * 70, channels=3)
    model = train(clips)
    assert model.settings.groups > 1
    assert max(error(recalled(model, clip), clip.values) for clip in clips) < 0.02
    first, last = (c.patterns[0] for c in (model.report.candidates[0], model.report.candidates[-1]))
    values = {clip.name: clip.values for clip in clips}
    mixed = generate(model, {first: 0.5, last: 0.5}, 90, method="conceptor").read()
    assert error(mixed, (values[first] + values[last]) / 2) < 0.02


def test_units_and_offsets_are_undone_and_constants_come_back_exact(clips):
    scale, offset = np.array([1e-7, 1, 1e6, 0, 0]), np.array([0, 1e9, -5, 0.1, 0])
    patterns = [
        Pattern(clip.name, clip.values * scale + offset + [0, 0, 0, 0, index / 3])
        for index, clip in enumerate(clips)
    ]
    model = train(patterns)
    for pattern in patterns:
        frames = recalled(model, pattern)
        assert error(frames[:, :3], pattern.values[:, :3]) < 0.02
        assert np.array_equal(frames[:, 3:], pattern.values[:, 3:])


def test_a_faint_clip_beside_a_strong_one_is_recalled_as_well(clips):
    patterns = [clips[0], Pattern("faint", clips[1].values * 0.003 + 2)]
    assert error(recalled(train(patterns), patterns[1]), patterns[1].values) < 0.02


def test_a_still_pose_and_the_shortest_clip_can_be_stored():
    patterns = [Pattern("still", np.full((30, 1), 0.7)), Pattern("brief", [0, 1, 3, 2.5])]
    model = train(patterns)
    assert np.array_equal(recalled(model, patterns[0]), patterns[0].values)
    assert error(recalled(model, patterns[1]), patterns[1].values) < 0.02


def test_patterns_that_never_move_come_back_exact():
    pattern = Pattern("still", np.tile([0.1, -3], (30, 1)))
    assert np.array_equal(recalled(train([pattern]), pattern), pattern.values)


def test_other_frame_rates_are_resampled_and_channels_matched_by_name():
    def clip(name, rate, order):
        seconds = np.arange(2 * rate + 1) / rate
        columns = {"x": seconds**2, "y": np.sin(3 * seconds)}
        return Pattern(name, np.column_stack([columns[c] for c in order]), list(order), rate)

    model = train([clip("a", 100, "xy"), clip("b", 25, "yx")])
    assert model.frame_rate == 100
    assert "resampled" in model.report.warnings[0]
    assert error(generate(model, "b", 201).read(), clip("b", 100, "xy").values) < 0.02


@pytest.mark.parametrize(
    "arguments",
    [
        {"kind": "matrix"},
        {"settings": Settings(radius=0.1)},
        {"settings": Settings(neurons=1000, groups=2, aperture=[2, 3, 4], gain=5, ridge=1e-9)},
    ],
    ids=["matrix", "radius", "explicit"],
)
def test_other_kinds_and_settings_recall_too(clips, arguments):
    model = train(clips, **arguments)
    assert max(error(recalled(model, clip), clip.values) for clip in clips) < 0.02
    asked = arguments.get("settings", Settings()).model_dump(exclude_none=True)
    assert asked.items() <= model.settings.model_dump().items()
    assert len(model.conception("clip0")) == model.settings.neurons


def test_the_self_driver_holds_cycles(sines):
    model = train(sines, driver="self")
    for pattern in sines:
        frames = generate(model, pattern.name, 100_000).read()
        assert max(measures.stability(frames, pattern.values)) < 0.05


@pytest.mark.parametrize("neurons", [8, 40])
def test_a_model_that_misses_is_usable_and_says_what_to_try(clips, neurons):
    model = train(clips, settings=Settings(neurons=neurons))
    report = model.report.patterns[2]
    assert not model.report.meets_tolerance
    assert report.advice.startswith('"clip2" missed')
    assert "more `neurons`" in report.advice
    run = generate(model, "clip2", 50)
    assert report.advice in run.warnings
    assert np.isfinite(run.read()).all()


def test_an_estimated_washout_leaves_frames_of_the_shortest_recording(clips):
    brief = Pattern("brief", clips[1].values[:5])
    model = train(
        [clips[2], brief], settings=Settings(loop=False, leak=0.1, groups=1, candidates=1)
    )
    assert model.settings.washout == 1
    assert model.report.patterns[1].frames == 4


def test_a_washout_longer_than_a_stationary_signal_is_refused(chaos):
    with pytest.raises(SettingsError, match='5000 frames of "roessler"'):
        train(chaos[:1], settings=Settings(washout=6000))


def test_progress_rises_to_one_and_can_stop_the_training(clips):
    seen = []
    train(clips, progress=lambda fraction, message: seen.append(fraction))
    assert seen == sorted(seen)
    assert seen[-1] == 1

    def stop(fraction, message):
        raise InterruptedError

    with pytest.raises(InterruptedError):
        train(clips, progress=stop)


@pytest.mark.parametrize(
    ("arguments", "kind", "words"),
    [
        ({"settings": Settings(aperture=[1, 2])}, SettingsError, "2 values for 3 patterns"),
        ({"settings": Settings(leak=0.5), "driver": "phase"}, SettingsError, "`leak`"),
        ({"settings": Settings(gain=3), "driver": "self"}, SettingsError, "`gain`"),
        ({"settings": Settings(cycles=["walk"])}, SettingsError, '"walk"'),
        ({"settings": Settings(groups=4)}, SettingsError, "4 groups"),
        ({"settings": Settings(preset="thesis-periodic")}, SettingsError, '"clip0" has 140'),
        ({"settings": Settings(preset="thesis-motion")}, SettingsError, "Give `aperture`"),
        ({"settings": Settings(learning_rate=0.1)}, SettingsError, "autoconceptor"),
        ({"tolerance": 0}, SettingsError, "tolerance"),
        ({"settings": Settings(neurons=500), "max_neurons": 100}, LimitError, "500 neurons"),
        ({"settings": Settings(neurons=100_000)}, LimitError, "MiB of memory"),
    ],
)
def test_settings_that_cannot_work_are_refused_before_training(clips, arguments, kind, words):
    with pytest.raises(kind, match=words) as caught:
        check_training(clips, **arguments)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_patterns_that_clash_are_refused_by_name(clips):
    with pytest.raises(PatternError, match='2 patterns are called "clip0"'):
        train([clips[0], clips[0]])
    with pytest.raises(PatternError, match=r'"thin" has 4 channels but "clip0" has 5.*"c4"'):
        train([clips[0], Pattern("thin", clips[1].values[:, :4])])


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([[1, 2], [3, 4], [5], [6, 7]], "row 3 has 1 values"),
        ([1, 2, "x", 4], "not real numbers"),
        ([1, 2, float("nan"), 4], "nan in row 3"),
        ([1, 2], "too short"),
    ],
)
def test_bad_values_are_refused_with_the_cause(values, words):
    with pytest.raises(PatternError, match=words):
        Pattern("bad", values)


def test_a_cancelled_training_gives_the_blas_threads_back(chaos):
    def cancel(fraction, message):
        if "candidate" in message:
            time.sleep(0.1)  # lets the candidate begin
            raise KeyboardInterrupt

    with threadpool_limits(2):
        with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt):
            train(chaos, progress=cancel, executor=pool)
        assert {library["num_threads"] for library in threadpool_info()} == {2}


def test_a_washout_that_training_refuses_is_refused_by_the_check(chaos, sines):
    settings = Settings(washout=6000)
    for attempt in (check_training, train):
        with pytest.raises(SettingsError, match="A washout of 6000 leaves too little"):
            attempt(chaos[:1], settings=settings)
    check_training(sines, settings=settings)  # a cycle can be repeated for as long as it takes
