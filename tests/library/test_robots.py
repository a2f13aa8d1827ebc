"""Output that a machine can follow: limits, derivatives, any speed, and the phase."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from conceptors import (
    Pattern,
    Perturbation,
    PlaybackError,
    Segment,
    example_patterns,
    generate,
    load_model,
    morph,
    save_model,
    sequence,
    train,
)
from tests.channels.tables import walker

RATE = 200
TIME = np.arange(400) / RATE
LIMITS = {
    "hip": {"min": -1, "max": 1.2, "velocity": 4},
    "knee": {"min": 0, "max": 2, "velocity": 6},
}


def joints(name, hip, knee):
    return Pattern(name, np.c_[hip, knee], ["hip", "knee"], RATE)


@pytest.fixture(scope="module")
def patterns():
    """The hip of "sway" peaks at 1.57 rad/s. The knee of "squat" rests on its stop for a while."""
    reach = (TIME / 2) ** 2 * (3 - TIME)
    return [
        joints(
            "sway", -0.5 + 0.25 * np.sin(2 * np.pi * TIME), 0.5 + 0.1 * np.cos(2 * np.pi * TIME)
        ),
        joints("step", 0.8 + 0.2 * np.sin(3 * np.pi * TIME), 1.5 + 0.2 * np.sin(6 * np.pi * TIME)),
        joints("squat", reach, (2.2 * np.sin(TIME * 1.2)).clip(max=2)),
    ]


@pytest.fixture(scope="module")
def free(patterns):
    return train(patterns)


@pytest.fixture(scope="module")
def limited(patterns):
    return train(patterns, limits=LIMITS)


@pytest.fixture(scope="module")
def figure():
    return train(example_patterns("figure"))


def assert_within_limits(frames, share=1.0):
    """With a `share` below 1, it shows that the guard had nothing to hold back."""
    assert (frames >= [-1, 0]).all()
    assert (frames <= [1.2, 2]).all()
    assert (np.abs(np.diff(frames, axis=0)) * RATE <= share * np.array([4, 6]) + 1e-9).all()


def test_a_speed_beyond_a_limit_is_slowed_and_the_joint_is_named(limited):
    run = generate(limited, "sway", 600, speed=10)
    assert '"hip"' in run.warnings[0]
    frames = run.read()
    assert_within_limits(frames, 0.91)
    assert np.abs(np.diff(frames[:, 0])).max() * RATE > 3.5
    assert generate(limited, "sway", 9, speed=2).warnings == ()
    assert '"knee"' in generate(limited, "step").steer(speed=3)[0]


def steered(model):
    run = generate(model, "sway")
    first, warnings = run.read(70), run.steer("step", transition=5)
    return np.vstack([first, run.read(600)]), warnings


def from_a_token(model):
    first = (run := generate(model, "sway")).read(70)
    run = generate(model, "squat", 900, state=run.state(), ending="rest", transition=0)
    return np.vstack([first, run.read()]), run.warnings


def morphed(model):
    run = morph(model, "sway", "step", before=9, steps=5, after=9)
    return run.read(), run.warnings


def sequenced(model):
    run = sequence(model, [Segment("step", 50), Segment("squat", 50, transition=5, speed=1.5)])
    return run.read(), run.warnings


@pytest.mark.parametrize("play", [steered, from_a_token, morphed, sequenced])
def test_every_kind_of_transition_is_made_long_enough(free, limited, play):
    assert np.abs(np.diff(play(free)[0], axis=0)).max() * RATE > 20
    frames, warnings = play(limited)
    assert_within_limits(frames, 0.999)
    assert "for the velocity limit of" in " ".join(warnings)


def test_default_transitions_keep_within_the_range_of_the_recordings(free, patterns):
    names = ["sway", "squat", "step", "sway", "step", "squat"]
    frames = sequence(free, [Segment(name, 333) for name in names]).read()
    recorded = np.vstack([pattern.values for pattern in patterns])
    assert (frames >= recorded.min(axis=0) - 0.02).all()
    assert (frames <= recorded.max(axis=0) + 0.02).all()


def test_a_clip_that_is_played_once_does_not_coast_out_of_its_range():
    throw = joints("throw", TIME[:60] ** 2, np.sin(9 * TIME[:60]))
    run = generate(train([throw, joints("idle", TIME / 50, np.sin(TIME) / 9)]), "idle")
    run.steer(once="throw")
    assert run.read(300)[:, 0].max() < 1.012 * throw.values[:, 0].max()


@pytest.fixture(scope="module")
def coarse(tmp_path_factory):
    """A log of 30 Hz whose knee runs into both of its stops, after a trip through a model file."""
    time = np.arange(70) / 30
    values = np.c_[np.sin(4 * time) * (1 + time / 4), (3 * np.sin(4 * time**1.3)).clip(0, 1)]
    model = train([Pattern("log", values, ["hip", "knee"], 30)])
    save_model(model, file := tmp_path_factory.mktemp("coarse") / "model.h5")
    return load_model(file), values


def outside(frames, recorded):
    beyond = np.maximum(frames - recorded.max(axis=0), recorded.min(axis=0) - frames)
    return (beyond / np.ptp(recorded, axis=0)).max()


def test_frames_between_the_recorded_ones_keep_within_the_range_too(coarse):
    model, values = coarse
    slow = generate(model, steps=900, speed=0.1).read()
    assert outside(slow, values) < 0.015
    assert_allclose(slow[:700:10], generate(model, steps=70).read(), atol=1e-3)


def test_a_run_from_a_cue_goes_no_further_out_than_the_cue_is(coarse):
    model, values = coarse
    for stop in range(25, 60, 3):
        cue = values[stop - 20 : stop] + np.array([0, 0.15])
        frames = generate(model, steps=30, cue=cue).read()
        assert outside(frames, values) < max(outside(cue[-1:], values), 0) + 0.02
    # The knee of this cue rests beyond its stop, and the run leads on from there.
    frames = generate(model, steps=30, cue=values[20:44] + np.array([0, 0.15])).read()
    assert frames[0, 1] == pytest.approx(values[44, 1] + 0.15, abs=0.03)


def test_a_mix_or_a_goal_beyond_a_limit_is_refused_before_any_frame(limited):
    assert_within_limits(generate(limited, {"sway": 1.05, "step": -0.05}, 500).read(), 0.9)
    with pytest.raises(PlaybackError, match=r'This mix takes "hip" to -1\.'):
        generate(limited, {"sway": 1.3, "step": -0.3})
    with pytest.raises(PlaybackError, match=r'"hip" to 1\.5'):
        generate(limited, "squat", ending="stop", goal=[1.5, 1])
    with pytest.raises(PlaybackError, match="its velocity is 4"):
        generate(limited, "squat", ending="stop", speed=2, start_at=[1.2, 0], goal=[-1, 1.4]).read()
    bent = generate(limited, "squat", ending="stop", goal=[0.6, 1.3]).read()
    assert_allclose(bent[-1], [0.6, 1.3])


def test_what_cannot_be_foreseen_is_held_within_the_limits_however_it_is_cut(limited):
    def pushed():
        return generate(limited, "step", 300, perturbation=Perturbation(20, 3.0), speed=0.37)

    assert_within_limits(whole := pushed().read())
    first = (run := pushed()).read(23)
    rest = generate(limited, steps=277, state=run.state()).read()
    assert_array_equal(np.vstack([first, rest]), whole)
    assert_within_limits(generate(limited, "squat", 2000, speed=0.3).read())


@pytest.mark.parametrize("speed", [0.1, 1, 6])
def test_derivatives_are_those_of_the_signal_at_any_speed(free, speed):
    run = generate(free, "sway", 300, speed=speed, derivatives=2)
    run.read()
    omega = 2 * np.pi * speed
    angle = omega * np.arange(300) / RATE
    assert_allclose(run.velocities[:, 0], omega * np.cos(angle) / 4, atol=0.01 * omega)
    assert_allclose(
        run.accelerations[1:, 0], -(omega**2) * np.sin(angle[1:]) / 4, atol=0.02 * omega**2 + 0.1
    )


def test_derivatives_agree_with_the_frames_through_transitions_chunks_and_tokens(limited):
    segments = [Segment("sway", 40), Segment("squat", 40, speed=0.4), Segment("step", 40, speed=0)]
    whole = sequence(limited, segments, derivatives=1)
    frames = whole.read()
    assert_array_equal(frames, sequence(limited, segments).read())
    assert_allclose(whole.velocities[1:], np.gradient(frames, axis=0)[1:] * RATE, atol=1e-9)
    assert whole.accelerations is None
    run, pieces = sequence(limited, segments, derivatives=1), []
    for count in (1, 38, 1, 1, 9):
        run.read(count)
        pieces.append(run.velocities)
    (run := sequence(limited, segments, derivatives=1, state=run.state())).read()
    assert_array_equal(np.vstack([*pieces, run.velocities]), whole.velocities)


def test_the_velocity_of_an_angle_takes_no_notice_of_its_wrap():
    yaw = (np.arange(400) * 2.7 + 180) % 360 - 180
    run = generate(
        train([Pattern("spin", np.c_[yaw, np.sin(TIME)], ["yaw", "b"], RATE)]), derivatives=1
    )
    played = run.read(300)[:, 0]
    assert np.ptp(played) > 350
    true = np.gradient(np.unwrap(played, period=360)) * RATE
    assert_allclose(run.velocities[1:-1, 0], true[1:-1])


def test_a_recorded_rate_follows_the_speed_and_is_zero_at_rest():
    angle, rate = np.sin(TIME**2), 2 * TIME * np.cos(TIME**2)
    push = 2 * np.cos(TIME**2) - 4 * TIME**2 * angle
    model = train([Pattern("arm", np.c_[angle, rate, push], ["q", "q_vel", "q_acc"], RATE)])
    slow = generate(model, speed=0.5, steps=780).read()[::2]
    assert_allclose(slow, np.c_[angle, rate / 2, push / 4][:390], atol=0.08)
    run = generate(model, speed=1)
    run.read(300)
    run.steer(speed=0)
    assert not run.read(200)[-1, 1:].any()
    for ending in ("hold", "rest"):
        frames = generate(model, steps=600, ending=ending).read()
        assert not frames[-1, 1:].any()
    assert_allclose(frames[20:, 1], np.gradient(frames[:, 0])[20:] * RATE, atol=0.15)


def test_a_recorded_rate_includes_what_a_blend_or_a_goal_adds(tmp_path):
    def arm(name, level, tempo):
        angle, rate = np.sin(tempo * TIME**2), 2 * tempo * TIME * np.cos(tempo * TIME**2)
        return Pattern(name, np.c_[level + angle, np.degrees(rate)], ["q", "q_vel"], RATE)

    def mismatch(frames):
        return np.abs(np.radians(frames[:, 1]) - np.gradient(frames[:, 0]) * RATE)[1:-1].max()

    save_model(train([arm("low", 0, 1), arm("high", 2, 0.8)]), tmp_path / "arm.h5")
    model = load_model(tmp_path / "arm.h5")
    # The blend adds about 4 rad/s from frame 50 on, and the goal 2.
    whole = morph(model, "low", "high", before=50, steps=100, after=50).read()
    assert mismatch(whole[49:]) < 0.3
    run = morph(model, "low", "high", before=50, steps=100, after=50)
    assert_array_equal([run.read(1)[0] for _ in whole], whole)
    bent = generate(model, "low", ending="stop", goal=[3, -150]).read()
    assert mismatch(bent) < 0.3
    assert bent[-1, 0] == pytest.approx(3)


def test_the_speed_can_change_at_each_tick_and_the_phase_adds_it_up(free):
    run, expected = generate(free, "sway"), 0.0
    run.read(1)
    for speed in np.random.default_rng(0).choice([0, 0.003, 0.1, 1, 1.7, 9], 500):
        run.steer(speed=speed, transition=0)
        (hip, _), expected = run.read(1)[0], expected + speed / RATE
        assert abs((run.phase - expected + 0.5) % 1 - 0.5) < 1e-3
        assert hip == pytest.approx(-0.5 + 0.25 * np.sin(2 * np.pi * expected), abs=0.003)


def test_a_change_of_speed_at_each_tick_neither_cuts_a_blend_short_nor_holds_it_up(free):
    run, frames = generate(free, "sway"), []
    run.steer("squat", transition=100)
    for tick in range(110):
        run.steer(speed=1 + 0.2 * np.sin(tick), transition=0)
        frames.append(run.read(1)[0])
    assert np.abs(np.diff(frames, axis=0)).max() < 0.03
    assert_allclose(frames[-1], generate(free, "squat", 11).read()[-1], atol=0.03)


def test_a_table_that_travels_is_left_as_it_was_by_looking_ahead():
    model = train([walker(turn=0.8)])
    run = generate(model, derivatives=2)
    assert_array_equal([run.read(1)[0] for _ in range(150)], generate(model, steps=150).read())


@pytest.mark.parametrize(
    "doing",
    [
        {"move": {"velocity": [90, 90]}, "layers": [{"pattern": "wave", "joints": ["RightArm"]}]},
        {"path": {"points": [[0, 0], [0, 90], [90, 200]], "speed": 120}, "output": "positions"},
    ],
)
def test_a_steered_figure_is_left_as_it_was_by_looking_ahead(figure, doing):
    run, frames, velocities = generate(figure, derivatives=1, **doing), [], []
    for _ in range(70):
        frames.append(run.read(1)[0])
        velocities.append(run.velocities[0])
    assert_array_equal(frames, generate(figure, steps=70, **doing).read())
    assert_allclose(velocities[1:-1], np.gradient(frames, axis=0)[1:-1] * 60, atol=1e-6)
