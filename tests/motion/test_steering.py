"""`move`, `path`, `layers` and `once`."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree

from conceptors import (
    Pattern,
    PlaybackError,
    Segment,
    UnknownPatternError,
    generate,
    sequence,
    train,
)
from tests.motion.footwork import LEG, floor_track, joints, largest_step, leaps, skate, speed, turn

WAVING = [{"pattern": "wave", "joints": ["RightArm"]}]


@pytest.mark.parametrize(
    ("pace", "rate"), [(0.5, 0), (1, 0), (1.4, 30), (1.4, -12), (2.2, 0), (3, -20), (4, 0)]
)
def test_the_figure_moves_at_the_speed_and_turn_that_are_asked_for(body, pace, rate):
    run = generate(body, steps=600, move={"speed": pace * LEG, "turn": rate})
    values = run.read()
    assert speed(body, values) == pytest.approx(pace * LEG, rel=0.02)
    assert turn(body, values) == pytest.approx(rate, abs=0.5)
    assert skate(body, values) < 0.25
    assert run.warnings == ()


def test_a_gaits_own_speed_plays_that_gait_at_its_own_tempo(body):
    run = generate(
        body, steps=640, move={"speed": body.steering.gaits["walk"].speed}, contacts=True
    )
    run.read()
    assert_allclose(
        np.diff(np.flatnonzero(np.diff(run.contacts[:, 0].astype(int)) > 0)), 64, atol=1
    )


def test_at_speed_0_it_stands_on_both_feet(body):
    run = generate(body, move={"speed": 2 * LEG}, contacts=True)
    run.read(100)
    run.steer(move={"speed": 0})
    assert skate(body, run.read(180)) < 0.3
    assert speed(body, run.read(120)) < 0.03 * LEG
    assert run.contacts.all()


def test_a_change_shows_within_a_tenth_of_a_second(body):
    steady, steered = (generate(body, move={"speed": 1.4 * LEG}) for _ in range(2))
    steady.read(50), steered.read(50)
    steered.steer(move={"speed": 3 * LEG})
    assert speed(body, steered.read(7)[4:]) > 1.08 * speed(body, steady.read(7)[4:])


def test_feet_stay_planted_while_the_request_keeps_changing(takes, body):
    run, rng, parts = generate(body, move={"speed": LEG}), np.random.default_rng(0), []
    for _ in range(80):
        run.steer(move={"speed": rng.uniform(0, 3) * LEG, "turn": rng.uniform(-40, 40)})
        parts.append(run.read(6))
    assert skate(body, np.vstack(parts)) < 0.3
    assert largest_step(body, np.vstack(parts)) < largest_step(takes["run"], takes["run"].values)


def test_a_request_beyond_the_range_is_clamped_with_a_warning(body):
    fast = generate(body, steps=300, move={"speed": 100 * LEG})
    assert "clamped" in fast.warnings[0]
    assert speed(body, fast.read()) == pytest.approx(body.steering.speed[1], rel=0.02)
    sharp = generate(body, steps=300, move={"speed": 1.4 * LEG, "turn": 1000})
    assert "turn was clamped" in sharp.warnings[0]
    assert turn(body, sharp.read()) == pytest.approx(body.steering.turn[1], rel=0.05)


def test_among_limits_the_gaits_and_a_straight_walk_is_bent(body):
    values = generate(
        body, steps=600, move={"speed": 1.5 * LEG, "turn": 25, "among": ["walk"]}
    ).read()
    assert turn(body, values) == pytest.approx(25, abs=0.5)
    assert skate(body, values) < 0.1


def test_among_does_not_take_standing_away(takes, body):
    run = generate(body, steps=120, move={"speed": 0, "among": ["walk"]})
    assert run.warnings == ()
    assert speed(body, run.read()) < 0.03 * LEG
    assert "no clip that stands" in generate(train([takes["walk"]]), move={"speed": 0}).warnings[0]


def test_a_gait_that_was_made_in_place_gets_its_speed_from_its_feet(takes):
    values = takes["walk"].values.copy()
    values[:, 2] = 0
    model = train([replace(takes["walk"], values=values)])
    gait = model.steering.gaits["walk"]
    assert gait.in_place and gait.speed == pytest.approx(132 * 60 / 64, rel=0.03)
    assert speed(model, generate(model, "walk", 400).read()) < 0.01 * LEG
    moved = generate(model, steps=600, move={"speed": 130, "turn": -20}).read()
    assert (speed(model, moved), turn(model, moved)) == pytest.approx((130, -20), rel=0.02)
    assert skate(model, moved) < 0.1


def eight(count):
    angles = np.linspace(0, 2 * np.pi, count)
    half = 4 * LEG * np.c_[np.sin(angles), 1 - np.cos(angles)]
    return np.vstack([half, half * [1, -1]]) + np.array([300, -50])


def test_a_path_is_followed_from_its_first_point_to_its_last(body):
    run = generate(body, path={"points": eight(40), "speed": 1.4 * LEG})
    values = run.read()
    track = floor_track(body, values)
    assert len(values) == run.steps == pytest.approx(16 * np.pi / 1.4 * 60, rel=0.02)
    assert KDTree(eight(3000)).query(track)[0].max() < 0.15 * LEG
    assert_allclose(track[0], [300, -50], atol=1e-6)
    assert_allclose(track[-1], [300, -50], atol=0.1 * LEG)
    assert track[20, 0] > 330
    assert skate(body, values) < 0.15
    assert run.warnings == ()


@pytest.mark.parametrize(
    "corner", [[400, 400], [0, 20], [410, 30]], ids=["square", "back", "at the end"]
)
def test_sharp_corners_are_rounded_with_a_warning(body, corner):
    run = generate(body, path={"points": [[0, 0], [400, 0], corner], "speed": 3 * LEG})
    assert "rounded" in run.warnings[0]
    assert_allclose(floor_track(body, run.read())[-1], corner, atol=0.25 * LEG)


def test_after_a_token_a_path_is_reached_from_where_the_figure_is(takes, body):
    before = generate(body, "walk", 90)
    head = before.read()
    tail = generate(
        body, path={"points": [[300, 300], [600, 300]], "speed": 120}, state=before.state()
    ).read()
    assert largest_step(body, np.vstack([head, tail])) < 1.5 * largest_step(body, head)
    assert_allclose(floor_track(body, tail)[-1], [600, 300], atol=0.15 * LEG)


def hand_over_shoulder(source, values):
    hand, shoulder = joints(source, values, "RightHand", "RightArm")[..., 1].T
    return hand - shoulder


def test_a_layer_moves_its_joints_at_their_own_tempo_and_leaves_the_rest(takes, body):
    plain, waving = (
        generate(body, steps=320, move={"speed": 2 * LEG}, layers=x).read() for x in (None, WAVING)
    )
    arm = np.array(
        [name.startswith(("RightArm", "RightForeArm", "RightHand")) for name in body.channels]
    )
    assert_array_equal(waving[:, ~arm], plain[:, ~arm])
    recorded = takes["wave"].values
    assert_allclose(hand_over_shoulder(body, waving), hand_over_shoulder(body, recorded), atol=0.4)


def test_layers_fade_in_and_out(body):
    run, plain = generate(body, "walk"), generate(body, "walk").read(400)
    parts = [run.read(150)]
    for layers in (WAVING, []):
        run.steer(layers=layers)
        parts.append(run.read(125))
    heights = hand_over_shoulder(body, values := np.vstack(parts))
    assert heights[180:275].min() > 0 > heights[:152].max()
    assert np.abs(np.diff(heights)).max() < 10
    assert_allclose(values[300:], plain[300:], atol=1e-9)


@pytest.mark.parametrize("doing", [{"move": {"speed": 1.4 * LEG}}, {"selection": "walk"}])
def test_once_performs_a_clip_and_returns(takes, body, doing):
    run = generate(body, **doing)
    head = run.read(40)
    run.steer(once="leap")
    values = np.vstack([head, run.read(3 * takes["leap"].frames + 200)])
    assert leaps(body, values) == 1
    assert speed(body, values[-128:]) == pytest.approx(1.43 * LEG, rel=0.04)
    assert skate(body, values) < 0.3


def test_a_move_during_once_waits_for_its_end(takes, body):
    run = generate(body, move={"speed": 0})
    run.steer(once="leap")
    head = run.read(10)
    run.steer(move={"speed": 3 * LEG})
    values = np.vstack([head, run.read(takes["leap"].frames + 250)])
    assert leaps(body, values) == 1
    assert speed(body, values[-100:]) == pytest.approx(3 * LEG, rel=0.03)


def test_a_steered_run_resumes_exactly_at_any_moment(body):
    move = {"speed": 2 * LEG, "turn": 15}
    run = generate(body, "walk")
    run.read(20)
    run.steer(move=move, layers=WAVING)
    for count, once in [(5, None), (30, None), (4, "leap"), (60, None), (70, None), (30, None)]:
        if once:
            run.steer(once=once)
        resumed = generate(body, steps=count, move=move, layers=WAVING, state=run.state())
        assert_array_equal(resumed.read(), np.vstack([run.read(1) for _ in range(count)]))


def test_a_path_and_segments_resume_exactly(body):
    segments = [
        Segment(move={"speed": LEG}, steps=30),
        Segment(move={"speed": 250, "turn": 20}, steps=30, layers=WAVING),
        Segment("stand", 30),
    ]
    path = {"points": [[0, 0], [200, 0], [300, 200]], "speed": 150}
    for request in (
        lambda **o: sequence(body, segments, **o),
        lambda **o: generate(body, path=path, **o),
    ):
        whole, parts, state = request().read(), [], None
        while sum(map(len, parts)) < len(whole):
            parts.append((run := request(state=state)).read(9))
            state = run.state()
        assert_array_equal(np.vstack(parts), whole)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"move": {"turn": 5}}, "`move.speed` is not valid"),
        ({"move": {"speed": float("nan")}}, "finite"),
        ({"move": {"speed": 1, "among": ["stand"]}}, "none of the patterns in `among`"),
        ({"move": {"speed": 1}, "selection": "walk"}, "one of a pattern, a mix and `move`"),
        ({"move": {"speed": 1}, "ending": "hold"}, "`move` does not go with this `ending`"),
        ({"path": {"points": [[0, 0]], "speed": 1}}, "`path.points` is not valid"),
        ({"path": {"points": [[1, 1], [1, 1]], "speed": 1}}, "on one spot"),
        ({"path": {"points": [[0, 0], [1e9, 0]], "speed": 99}}, "longer than"),
        (
            {"selection": "walk", "layers": [{"pattern": "wave", "joints": ["Rightarm"]}]},
            'nearest are "RightArm"',
        ),
        ({"selection": "walk", "goal": np.zeros(51), "ending": "stop"}, "along a `path`"),
    ],
)
def test_bad_requests_are_refused_with_the_cause(body, arguments, cause):
    with pytest.raises(PlaybackError, match=cause):
        generate(body, **arguments)


def test_a_models_strides_cannot_be_named(body):
    with pytest.raises(UnknownPatternError):
        generate(body, "walk (stride)")


def test_a_model_without_a_gait_says_why_it_cannot_move(takes):
    for pattern, cause in [
        (takes["stand"], "takes a whole stride"),
        (Pattern("sine", np.sin(np.arange(99))), "skeleton with legs"),
    ]:
        model = train([pattern])
        assert model.steering is None
        with pytest.raises(PlaybackError, match=cause):
            generate(model, move={"speed": 1})


def test_steering_without_end_does_not_make_the_state_grow(takes):
    model, sizes = train([takes["walk"], takes["run"], takes["leap"]]), []
    assert model.steering.stands == "leap"
    run = generate(model, move={"speed": 0})
    for tick in range(150):
        run.steer(move={"speed": (0.3, 1.5, 2.5)[tick % 3] * LEG})
        run.read(6)
        sizes.append(len(run.state()))
    assert max(sizes[100:]) < 1.2 * max(sizes[:10])


@pytest.mark.parametrize("end", [[0, 0], [5, 0]])
def test_a_small_closed_path_is_walked_and_can_be_walked_again(body, end):
    path = {
        "points": [[0, 0], [0, 150], [150, 150], [150, 0], end],
        "speed": 130,
        "among": ["walk"],
    }
    first = generate(body, path=path)
    for run in (first, None):
        track = floor_track(body, (run or generate(body, path=path, state=first.state())).read())
        assert np.ptp(track, axis=0).min() > 150
        assert np.linalg.norm(track[-1] - end) < 0.25 * LEG


def test_a_one_shot_that_follows_itself_is_performed_again(body):
    segments = [Segment("walk", 60), Segment("leap"), Segment("leap")]
    assert leaps(body, sequence(body, segments).read()) == 2


def test_a_bodys_settings_can_be_given_to_another_training(takes):
    clips = [takes["walk"], takes["run"]]
    settings = train(clips).settings
    assert train(clips, settings=settings).settings == settings
