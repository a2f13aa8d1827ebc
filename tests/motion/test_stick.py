"""`velocity` and `facing`, motion matching, styles and mirror images."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from conceptors import (
    PlaybackError,
    Segment,
    UnknownPatternError,
    example_patterns,
    formats,
    generate,
    load_model,
    save_model,
    sequence,
    train,
)
from tests.library.test_playback import forged
from tests.motion.footwork import LEG, floor_track, joints, leaps, skate, speed, turn
from tests.shared_data import DATA, needs_data

STILL, WALK, RUN = ({"velocity": [0, pace * LEG]} for pace in (0, 1.4, 3.4))
BACK = {"velocity": [20, -3.4 * LEG]}
WAVING = [{"pattern": "wave", "joints": ["RightArm"]}]


@pytest.fixture(scope="module")
def clips():
    return {clip.name: clip for clip in example_patterns("steerable")}


@pytest.fixture(scope="module")
def figure(clips):
    return train(list(clips.values()))


def velocity(source, values, root="Hips"):
    track = joints(source, values, root)[:, 0, ::2]
    return (track[-1] - track[0]) / (len(track) - 1) * source.frame_rate


def facing(source, values, hips=("LeftUpLeg", "RightUpLeg")):
    """The mean, in degrees from +z towards +x."""
    left, right = joints(source, values, *hips).mean(axis=0)
    return np.degrees(np.arctan2(right[2] - left[2], left[0] - right[0]))


def change(model, before, after, frames=180, **options):
    run = generate(model, move=before, contacts=True, **options)
    run.read(75)
    run.steer(move=after)
    return run.read(frames), run.contacts


@pytest.mark.parametrize("asked", [(0, 50), (-110, 40), (100, -250)])
@pytest.mark.parametrize("model", ["figure", "body"])
def test_the_figure_comes_to_any_velocity_and_faces_where_it_goes(request, model, asked):
    model = request.getfixturevalue(model)
    values, _ = change(model, STILL, {"velocity": asked}, 330)
    assert_allclose(velocity(model, values[-150:]), asked, atol=0.04 * LEG)
    assert facing(model, values[-150:]) == pytest.approx(np.degrees(np.arctan2(*asked)), abs=3)
    assert skate(model, values) < 0.4


def test_a_run_is_reversed_with_a_pivot_and_not_on_a_circle(figure):
    values, _ = change(figure, RUN, BACK)
    assert_allclose(velocity(figure, values[66:78]), BACK["velocity"], atol=0.7 * LEG)
    assert np.ptp(floor_track(figure, values[:60])[:, 0]) < 0.8 * LEG
    assert skate(figure, values) < 0.4


@pytest.mark.parametrize("moves", [(STILL, WALK), (WALK, STILL)], ids=["start", "stop"])
def test_a_walk_starts_and_stops_with_a_foot_on_the_floor(figure, moves):
    values, contacts = change(figure, *moves)
    assert contacts.any(axis=1).all()
    assert speed(figure, values[50:80]) == pytest.approx(moves[1]["velocity"][1], abs=0.15 * LEG)
    assert skate(figure, values) < 0.1


@pytest.mark.parametrize("side", [1, -1])
def test_the_figure_turns_on_the_spot_to_either_side_in_a_few_steps(figure, side):
    values, contacts = change(figure, STILL, {"facing": [side, 0]})
    assert facing(figure, values[50:60]) == pytest.approx(90 * side, abs=10)
    assert facing(figure, values[-30:]) == pytest.approx(90 * side, abs=3)
    assert np.ptp(floor_track(figure, values), axis=0).max() < 0.15 * LEG
    assert 2 <= np.count_nonzero(contacts[1:] & ~contacts[:-1]) <= 5


def test_at_rest_the_figure_keeps_its_facing_and_breathes(figure):
    values, contacts = change(figure, {"velocity": [100, 100]}, STILL, 400)
    assert facing(figure, values[-200:]) == pytest.approx(45, abs=3)
    assert contacts[-200:].all()
    assert 0.2 < np.ptp(joints(figure, values[-200:], "Head")[:, 0], axis=0).max() < 3


def test_a_speed_and_a_turn_stay_exact_after_a_recorded_start(figure):
    values, contacts = change(figure, {"speed": 0}, {"speed": 1.4 * LEG, "turn": 25}, 420)
    assert contacts.any(axis=1).all()
    assert speed(figure, values[120:]) == pytest.approx(1.4 * LEG, rel=0.02)
    assert turn(figure, values[120:]) == pytest.approx(25, abs=0.5)


@pytest.mark.parametrize("rate", [20, -45])
def test_a_turn_without_speed_goes_on_at_its_rate(figure, rate):
    values = generate(figure, move={"speed": 0, "turn": rate}, steps=600).read()
    assert turn(figure, values) == pytest.approx(rate, rel=0.05)


def test_with_recorded_pivots_a_path_turns_back_tightly(figure):
    points = [[0, 0], [400, 0], [0, 20]]
    track = floor_track(figure, generate(figure, path={"points": points, "speed": 3 * LEG}).read())
    assert np.abs(track[:, 1]).max() < 1.1 * LEG
    assert_allclose(track[-1], points[-1], atol=0.25 * LEG)


def test_without_a_sideways_gait_the_velocity_counts_and_the_caller_is_warned(figure):
    run = generate(figure, move={"velocity": [120, 0], "facing": [0, 1]}, steps=120)
    assert "no gait that goes 90°" in run.warnings[0]
    assert_allclose(velocity(figure, run.read()), [120, 0], atol=4)


def test_a_backward_clip_in_among_is_used_or_else_named(clips):
    backward = replace(clips["walk"], name="back", values=clips["walk"].values[::-1])
    model, among = train([clips["walk"], backward, clips["stand"]]), ["walk", "back"]
    values, _ = change(model, WALK, {"velocity": [0, -110], "facing": [0, 1], "among": among}, 240)
    assert_allclose(velocity(model, values[-128:]), [0, -110], atol=4)
    assert abs(facing(model, values)) < 3
    assert (
        '"back" goes another way' in generate(model, move={"speed": 99, "among": among}).warnings[0]
    )


def test_a_gait_that_turns_one_way_is_mirrored_and_the_image_is_hidden(clips, tmp_path):
    save_model(train([clips["walk"], clips["walk_left"]]), tmp_path / "model.h5")
    model = load_model(tmp_path / "model.h5")
    assert model.names == ("walk", "walk_left")
    with pytest.raises(UnknownPatternError):
        generate(model, "walk_left (stride) (mirrored)")
    values = generate(model, move={"speed": 123.75, "turn": -80}, steps=256).read()
    truth = clips["walk_right"]
    for joint in ("Head", "LeftHand", "RightFoot"):
        ours, true = (joints(*x, joint)[:, 0, 1] for x in ((model, values), (truth, truth.values)))
        assert_allclose(np.sort(ours), np.sort(true), atol=1.5)
    assert turn(model, values) == pytest.approx(-80, abs=1)
    assert train([], base=model, remove=["walk_left"]).steering.turn == (-45, 45)


def test_a_pivot_that_is_added_to_a_base_is_used(clips, body):
    grown = train([clips["run_pivot"]], base=body)
    before, after = (velocity(m, change(m, RUN, BACK)[0][45:55])[1] for m in (body, grown))
    assert after < min(-2 * LEG, before - LEG / 2)


@pytest.mark.parametrize(("cancel", "jumps"), [(False, 1), (True, 0)])
def test_a_new_velocity_waits_for_once_unless_that_is_cancelled(figure, cancel, jumps):
    run = generate(figure, move=STILL)
    run.steer(once="leap")
    head = run.read(20)
    run.steer(move={"velocity": [120, 0]}, cancel=cancel)
    values = np.vstack([head, run.read(360)])
    assert leaps(figure, values) == jumps
    assert_allclose(velocity(figure, values[-128:]), [120, 0], atol=4)


def test_a_pattern_that_plays_once_over_itself_goes_on_when_cancelled(figure):
    run = generate(figure, "jump")
    run.steer(once="jump")
    run.read(30)
    run.steer(cancel=True)
    assert leaps(figure, run.read(600)[400:]) >= 2


def test_a_pause_and_another_tempo_hold_in_the_middle_of_a_pivot(figure):
    run = generate(figure, move=RUN)
    run.steer(move=BACK)
    run.read(15)
    run.steer(speed=0)
    assert np.ptp(run.read(120)[60:], axis=0).max() < 1e-3
    run.steer(speed=2)
    assert_allclose(velocity(figure, run.read(180)[90:]) / 2, BACK["velocity"], atol=0.1 * LEG)


def test_a_drive_is_the_same_in_any_chunks_and_after_any_token(figure):
    changes = [{"move": RUN}, {"move": BACK}, {"once": "kick"}, {"move": {"facing": [1, 0]}}]
    changes += [{"cancel": True}, {"layers": WAVING}, {"move": {"speed": 200, "turn": 30}}]
    whole, single = (generate(figure, move=STILL) for _ in range(2))
    state = whole.state()
    for asked in changes:
        whole.steer(**asked), single.steer(**asked)
        (resumed := generate(figure, state=state)).steer(**asked)
        expected, parts = whole.read(35), []
        for _ in range(5):
            parts.append(resumed.read(7))
            resumed = generate(figure, state=(state := resumed.state()))
        assert_array_equal(np.vstack(parts), expected)
        assert_array_equal(np.vstack([single.read(1) for _ in range(35)]), expected)


def test_requests_that_pass_tokens_drive_the_figure_as_steering_does(figure):
    live = generate(figure, move=STILL)
    state = live.state()
    for move in (RUN, RUN, BACK, BACK, STILL):
        live.steer(move=move)
        run = generate(figure, move=move, steps=23, state=state)
        assert_array_equal(run.read(), live.read(23))
        state = run.state()


def test_segments_take_velocities_and_resume_exactly(figure):
    segments = [Segment("wave", 20), Segment(move=RUN, steps=40), Segment(move=BACK, steps=60)]
    whole, parts, state = sequence(figure, segments).read(), [], None
    assert_allclose(velocity(figure, whole[-15:]), BACK["velocity"], atol=0.3 * LEG)
    while sum(map(len, parts)) < len(whole):
        parts.append((run := sequence(figure, segments, state=state)).read(17))
        state = run.state()
    assert_array_equal(np.vstack(parts), whole)


def test_a_layer_leaves_a_pivot_as_it_is(figure):
    plain, waving = (change(figure, RUN, BACK, layers=x)[0] for x in (None, WAVING))
    assert_array_equal(floor_track(figure, waving), floor_track(figure, plain))
    hand, shoulder = joints(figure, waving, "RightHand", "RightArm")[..., 1].T
    assert (hand > shoulder).all()


@pytest.mark.parametrize(
    ("move", "cause"),
    [
        ({"velocity": [1, 0], "speed": 1}, "not both"),
        ({"facing": [1, 0], "turn": 1}, "not both"),
        ({"velocity": [1, 0, 0]}, "`move.velocity` is not valid"),
        ({"velocity": [float("inf"), 0]}, "finite"),
        ({}, "or else `move.velocity`"),
    ],
)
def test_bad_moves_are_refused_with_the_cause(figure, move, cause):
    with pytest.raises(PlaybackError, match=cause):
        generate(figure, move=move)


@needs_data
def test_styles_of_real_takes_keep_apart_and_a_crouch_goes_every_way():
    paths = ("WalkPivotTurn1", "other/Crouching1", "other/Jumps1")
    takes = [
        formats.read((DATA / f"takes/{p}.bvh").read_bytes(), name=p.split("/")[-1]) for p in paths
    ]
    model, rng = train(takes), np.random.default_rng(0)
    leg, root, hips = model.steering.leg_length, "C_pelvis_JNT", ("L_leg_JNT", "R_leg_JNT")

    def heights(**among):
        run, parts = generate(model, move={"speed": 0, **among}), []
        for _ in range(25):
            run.steer(move={"velocity": rng.normal(size=2) * rng.choice([0, leg]), **among})
            parts.append(run.read(25))
        return joints(model, np.vstack(parts), root)[:, 0, 1] / leg

    plain, crouched = heights(), heights(among=["Crouching1"])
    standing = np.median(plain)
    assert standing - 0.2 < plain.min() and plain.max() < standing + 0.1
    assert np.quantile(crouched, 0.25) < standing - 0.15  # It has no crouching idle to rest in.
    for way in np.radians([45, 90, 180, -90, -135]):
        asked = 0.8 * leg * np.array([np.sin(way), np.cos(way)])
        move = {"velocity": asked, "facing": [0, 1], "among": ["Crouching1"]}
        values = change(model, {"facing": [0, 1], "among": ["Crouching1"]}, move, 150)[0][-90:]
        assert_allclose(velocity(model, values, root), asked, atol=0.1 * leg)
        assert abs(facing(model, values, hips)) < 10


@pytest.mark.parametrize(
    ("move", "change"), [({"velocity": (0, 130)}, {"frame": 1e20}), (None, {"tempo": [1e9, 1e9]})]
)
def test_a_token_with_wild_numbers_can_still_be_steered(figure, move, change):
    if move:  # It sets off with a recorded start.
        run = generate(figure, move={"velocity": (0, 0)})
        run.read(30)
        run.steer(move=move)
    else:
        run = generate(figure, {"walk": 0.5, "run": 0.5})
    run.read(5)
    token = forged(run.state(), lambda head, arrays: head["players"][0].update(change))
    run = generate(figure, state=token)
    run.steer(move={"velocity": (100, 0)})
    generate(figure, state=run.state())
    assert np.isfinite(run.read(30)).all()
