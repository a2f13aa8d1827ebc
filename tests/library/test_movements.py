"""Point-to-point movements: one time for a mix, other ends, coming to rest, and pausing."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from conceptors import Pattern, PlaybackError, generate, measures, train

EXTENT = 40.0


def minimum_jerk(frames):
    t = np.linspace(0, 1, frames)
    return t**3 * (10 - 15 * t + 6 * t**2)


def reach(name, frames, bulge, progress=None):
    """From (40, bulge) to the origin, along an arc."""
    s = minimum_jerk(frames) if progress is None else progress
    return Pattern(
        name, np.c_[EXTENT * (1 - s), bulge * (1 - s + 2 * np.sin(np.pi * s))], None, 100
    )


@pytest.fixture(scope="module")
def reaches():
    thrown = reach("thrown", 121, 5, np.linspace(0, 1, 121))  # it is still moving at its end
    return {p.name: p for p in (reach("quick", 150, 6), reach("slow", 260, -4), thrown)}


@pytest.fixture(scope="module")
def model(reaches):
    return train(list(reaches.values()))


def steps(frames):
    return np.linalg.norm(np.diff(frames, axis=0), axis=1)


def test_a_mix_of_unlike_lengths_runs_on_one_time_to_the_common_goal(model):
    frames = generate(model, {"quick": 0.5, "slow": 0.5}, ending="stop").read()
    assert len(frames) == 205
    assert_allclose(frames, reach("mean", 205, 1).values, atol=0.1)


@pytest.mark.parametrize("ending", ["stop", "hold", "rest"])
@pytest.mark.parametrize("speed", [1, 1.7])
def test_a_movement_is_bent_to_a_new_start_and_goal(reaches, model, ending, speed):
    ends = {"start_at": [45, 12], "goal": [-3, 6]}
    frames = generate(model, "quick", 300, ending=ending, speed=speed, **ends).read()
    assert_allclose(frames[[0, -1]], list(ends.values()), atol=1e-9)
    assert measures.jump(frames, reaches["quick"].values) < 1.5 * speed


def test_a_bent_run_resumes_exactly_and_a_later_request_leaves_it_without_a_leap(reaches, model):
    request = {"ending": "rest", "goal": [10, -10]}
    whole = generate(model, "quick", 220, **request).read()
    for taken in (1, 77, 150, 200):
        run = generate(model, "quick", 220, **request)
        head = [run.read(1) for _ in range(taken)]
        tail = generate(model, "quick", 220 - taken, state=run.state(), **request).read()
        assert_array_equal(np.vstack([*head, tail]), whole)
    onwards = generate(model, "slow", state=run.state(), ending="stop").read()
    assert measures.jump(np.vstack([whole[-1], onwards]), reaches["quick"].values) < 1.5
    assert_allclose(onwards[-1], [0, 0], atol=0.1)


def test_bent_quaternions_stay_unit_and_meet_a_goal_of_either_sign():
    s = minimum_jerk(120)
    turning = Rotation.from_rotvec(np.outer(s, [0.3, 0.2, 1.2])).as_quat()
    model = train(
        [
            Pattern(
                "pour", np.c_[s, s**2, 0 * s, turning], ["x", "y", "z", "qx", "qy", "qz", "qw"], 60
            )
        ]
    )
    wanted = Rotation.from_rotvec([0.6, 0, 1.0])
    frames = generate(model, "pour", ending="stop", goal=[1.2, 0.8, 0.1, *-wanted.as_quat()]).read()
    assert_allclose(np.linalg.norm(frames[:, 3:], axis=1), 1, atol=1e-9)
    assert_allclose(frames[-1, :3], [1.2, 0.8, 0.1], atol=1e-9)
    assert (Rotation.from_quat(frames[-1, 3:]) * wanted.inv()).magnitude() < 1e-6
    assert steps(frames[:, 3:]).max() < 1.5 * steps(turning).max()


@pytest.mark.parametrize("speed", [1, 0.7])
def test_rest_brakes_onto_the_last_frame_where_hold_stops_dead(model, speed):
    held, rested = (
        generate(model, "thrown", 260, ending=e, speed=speed).read() for e in ("hold", "rest")
    )
    assert_allclose(rested[-1], generate(model, "thrown", ending="stop").read()[-1], atol=1e-3)
    assert_array_equal(rested[-1], rested[-2])
    assert steps(np.diff(rested, axis=0)).max() < 0.2 * steps(np.diff(held, axis=0)).max()


def test_speed_0_pauses_a_run_which_then_goes_on_to_its_end(model):
    run = generate(model, "slow", ending="hold")
    before = run.read(100)
    run.steer(speed=0, transition=10)
    paused = run.read(500)
    assert_array_equal(paused[10:], np.tile(paused[-1], (490, 1)))
    run.steer(speed=1, transition=10)
    after = run.read(300)
    whole = generate(model, "slow", ending="stop").read()
    assert steps(np.vstack([before, paused, after])).max() < 1.01 * steps(whole).max()
    assert_allclose(after[-50:], np.tile(whole[-1], (50, 1)), atol=1e-3)


@pytest.mark.parametrize("ending", ["hold", "rest"])
def test_a_held_run_can_be_steered_on(reaches, model, ending):
    run = generate(model, "quick", ending=ending)
    held = run.read(400)
    run.steer("slow", transition=200)
    onwards = run.read(460)
    assert measures.jump(np.vstack([held[-1], onwards]), reaches["quick"].values) < 1.5
    assert_allclose(onwards[200:], reaches["slow"].values, atol=0.2)


@pytest.mark.parametrize(
    ("types", "most"), [("auto", 1.25), ([{"type": "radians", "channels": ["a", "b"]}], 1.5)]
)
def test_a_gentle_movement_that_begins_in_flight_is_recalled_without_a_jolt(types, most):
    """The bridge of a rotation has short ramps, which bend it more sharply."""
    t = np.linspace(0.3, 22, 1000)
    values = np.column_stack([np.cos(t) + t / 5, np.sin(1.13 * t)]) / 2
    model = train([Pattern("loops", values, ["a", "b"], channel_types=types)])
    report = model.report.patterns[0]
    assert report.peak_acceleration < most * report.recorded_peak_acceleration


def test_the_report_has_peak_velocity_and_acceleration_beside_the_recordings(reaches, model):
    report, recorded = model.report.patterns[0], reaches["quick"].values
    assert report.recorded_peak_velocity == pytest.approx(100 * steps(recorded).max())
    assert report.peak_velocity == pytest.approx(report.recorded_peak_velocity, rel=0.05)
    played = generate(model, "quick", ending="stop").read()
    assert report.peak_acceleration == pytest.approx(1e4 * steps(np.diff(played, axis=0)).max())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"goal": [0, 0]}, "need a run that ends"),
        ({"goal": [0, 0, 0], "ending": "stop"}, "each of the 2 channels"),
        ({"start_at": [0, np.nan], "ending": "stop"}, "a finite number"),
        ({"goal": [1, 1], "ending": "hold", "speed": 0}, "at which the clip ends"),
        ({"speed": -0.1}, "from 0 to 100"),
    ],
)
def test_what_cannot_be_bent_is_refused_with_the_cause(model, arguments, cause):
    with pytest.raises(PlaybackError, match=cause):
        generate(model, "quick", **arguments)


def test_a_pause_takes_effect_soon_without_a_transition(model):
    run = generate(model, "slow", ending="hold")
    run.read(100)
    run.steer(speed=0)
    paused = run.read(100)
    assert not steps(paused[41:]).any()
    assert paused[-1, 0] > 0.4 * EXTENT


@pytest.mark.parametrize("ending", ["hold", "rest"])
@pytest.mark.parametrize("later", [0, 30, 150])
def test_a_movement_whose_speed_was_steered_resumes_exactly(model, ending, later):
    request = {"ending": ending, "goal": [3, 4]}
    run = generate(model, "quick", **request)
    run.read(40)
    run.steer(speed=0.6, transition=50)
    run.read(later)
    resumed = generate(model, "quick", 300, state=run.state(), **request).read()
    assert_array_equal(resumed, run.read(300))
    assert_allclose(resumed[-1], [3, 4], atol=0.05)


@pytest.mark.parametrize("ending", ["stop", "hold", "rest"])
@pytest.mark.parametrize("speed", [None, 1.5])
def test_the_goal_can_change_in_flight(reaches, model, ending, speed):
    run = generate(model, "quick", ending=ending, goal=[0, 5])
    head = run.read(70)
    request = {"ending": ending, "goal": [-2, 9], "speed": speed, "state": run.state()}
    tail = generate(model, "quick", 150, **request).read()
    assert_allclose(tail[-1], [-2, 9], atol=1e-9)
    assert tail[:, 0].max() <= head[-1, 0]
    assert measures.jump(np.vstack([head, tail]), reaches["quick"].values) < 1.5


def test_a_token_pauses_a_movement_where_it_is(model):
    run = generate(model, "quick", ending="rest", goal=[0, 5])
    head = run.read(60)
    paused = generate(model, "quick", 100, ending="rest", goal=[0, 5], speed=0, state=run.state())
    assert 5 < paused.read()[-1, 0] < head[-1, 0]
    onwards = generate(
        model, "quick", 200, ending="rest", goal=[0, 5], speed=1, state=paused.state()
    )
    assert_allclose(onwards.read()[-1], [0, 5], atol=0.05)


def test_a_bent_run_that_is_steered_on_loses_its_offset(reaches, model):
    run = generate(model, "quick", ending="hold", goal=[-30, 60])
    run.read(200)
    run.steer("slow", transition=100)
    assert_allclose(run.read(360)[100:], reaches["slow"].values, atol=0.2)


def test_an_angle_that_wraps_has_its_true_peak_velocity():
    yaw = (140 + 80 * minimum_jerk(101) + 180) % 360 - 180
    (report,) = train([Pattern("turn", yaw[:, None], ["yaw"], 100)]).report.patterns
    assert report.recorded_peak_velocity == pytest.approx(1.875 * 80, rel=0.01)
    assert report.peak_acceleration < 1000
