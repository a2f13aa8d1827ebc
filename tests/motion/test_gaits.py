"""Loops, mixes and transitions of a body with legs, with no settings."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from conceptors import (
    PlaybackError,
    Segment,
    Settings,
    Skeleton,
    formats,
    generate,
    load_model,
    load_pattern,
    morph,
    save_model,
    save_pattern,
    sequence,
    train,
)
from tests.motion.clips import MOVES, bvh, joint, read, turns, written
from tests.motion.footwork import LEG, joints, largest_step, leaps, skate, speed, turn
from tests.shared_data import DATA, needs_data

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format1"


def reports(model):
    return {report.name: report for report in model.report.patterns}


def test_the_model_knows_what_each_clip_is(takes, body):
    found = reports(body)
    assert body.names == tuple(takes)
    assert [found[name].role for name in ("walk", "run", "stand", "leap")] == [
        *("gait", "gait", "idle", "one-shot")
    ]
    for name in ("walk", "run", "walk_left"):
        assert found[name].gait.speed == pytest.approx(
            speed(takes[name], takes[name].values), rel=0.02
        )
        assert found[name].gait.turn == pytest.approx(turn(takes[name], takes[name].values), abs=2)
    assert found["walk"].gait.stride_seconds == pytest.approx(64 / 60)
    assert body.report.meets_tolerance


def test_joint_names_play_no_part(takes):
    fields = takes["walk"].skeleton.to_dict()
    fields["joints"] = [x | {"name": f"j{index}"} for index, x in enumerate(fields["joints"])]
    skeleton = Skeleton.from_dict(fields)
    nameless = replace(takes["walk"], skeleton=skeleton, channels=skeleton.channels)
    named, unnamed = (generate(train([c]), "walk", 300).read() for c in (takes["walk"], nameless))
    assert_array_equal(named, unnamed)


def test_the_first_pass_is_the_recording_and_the_feet_leave_it_alone(takes, body):
    clip = takes["walk"]
    planted, free = (
        generate(body, "walk", clip.frames, feet=f).read() for f in ("planted", "free")
    )
    assert_array_equal(planted, free)
    assert_allclose(*map(body.skeleton.positions, (planted, clip.values)), atol=1.5)


@pytest.mark.parametrize("name", ["walk", "run", "walk_left"])
def test_a_gait_goes_on_in_step_at_its_own_speed_and_turn(takes, body, name):
    clip, looped = takes[name], generate(body, name, 1800).read()
    assert skate(body, looped) < skate(clip, clip.values) + 0.05
    assert largest_step(body, looped) < 1.25 * largest_step(clip, clip.values)
    assert speed(body, looped) == pytest.approx(speed(clip, clip.values), rel=0.02)
    assert turn(body, looped) == pytest.approx(turn(clip, clip.values), abs=2)
    played, recorded = (joints(body, v, "Hips")[:, 0, 1] for v in (looped, clip.values))
    assert recorded.min() - 0.05 * LEG < played.min() and played.max() < recorded.max() + 0.01 * LEG


def test_a_mix_has_the_mean_stride_and_the_mean_cadence(body):
    mixed = generate(body, {"walk": 0.5, "run": 0.5}, 600)
    stride, cadence = (132 + 220) / 2, (60 / 64 + 60 / 44) / 2
    values = mixed.read()
    assert speed(body, values) == pytest.approx(stride * cadence, rel=0.01)
    assert skate(body, values) < 0.2
    assert (mixed.method, mixed.warnings) == ("conceptor", ())


@pytest.mark.parametrize("before", [3, 31, 58, 104, 190])
@pytest.mark.parametrize(
    ("source", "target"),
    [("walk", "run"), ("run", "walk_left"), ("walk", "stand"), ("stand", "run")],
)
def test_a_transition_at_any_moment_keeps_the_feet_planted(takes, body, source, target, before):
    values = sequence(body, [Segment(source, before), Segment(target, 120)]).read()
    assert skate(body, values) < 0.3
    assert largest_step(body, values) < 1.25 * largest_step(takes["run"], takes["run"].values)
    assert joints(body, values, "LeftFoot_End", "RightFoot_End")[..., 1].min() > -2.5


def test_free_feet_slide_where_planted_ones_do_not(body):
    planted, free = (
        morph(body, "run", "stand", steps=40, after=90, feet=f).read() for f in (None, "free")
    )
    assert skate(body, free) > 2 * skate(body, planted)


@pytest.mark.parametrize("steps", [30, 400])
def test_a_one_shot_is_entered_at_its_beginning_and_performed_once(takes, body, steps):
    clip = takes["leap"]
    values = morph(body, "walk", "leap", before=20, steps=steps, after=3 * clip.frames).read()
    assert leaps(body, values) == 1
    played = joints(body, values[20 + steps :][: clip.frames], "Hips")[:, 0, 1]
    assert_allclose(played, joints(clip, clip.values, "Hips")[:, 0, 1], atol=0.05 * LEG)
    assert leaps(body, generate(body, "leap", 3 * clip.frames).read()) == 3


def test_contacts_say_which_foot_is_down(body):
    run = generate(body, {"walk": 0.8, "run": 0.2}, 300, contacts=True)
    toes = joints(body, run.read(), "LeftFoot_End", "RightFoot_End")
    assert run.feet == ("LeftFoot", "RightFoot")
    assert run.contacts.shape == (300, 2) and 0.4 < run.contacts.mean() < 0.7
    speeds = np.linalg.norm(np.gradient(toes, axis=0), axis=2) * 60 / LEG
    assert np.median(speeds[run.contacts]) < 0.1 < 2 < np.median(speeds[~run.contacts])
    held = generate(body, "leap", 400, ending="hold", contacts=True)
    held.read()
    assert held.contacts[-100:].all()


def test_in_place_the_legs_move_as_they_do_on_the_way(body):
    travelling, staying = (
        generate(body, {"walk": 0.5, "run": 0.5}, 200, in_place=x).read() for x in (False, True)
    )
    assert np.ptp(staying[:, [0, 2]], axis=0).max() == 0
    assert_allclose(staying[:, 3:], travelling[:, 3:], atol=1e-6)


def test_chunks_tokens_and_files_make_no_difference(body, tmp_path):
    segments = [
        Segment("walk", 130),
        Segment("leap", 200),
        Segment({"run": 0.6, "walk": 0.4}, 40, speed=1.3),
        Segment("stand", 60),
    ]
    whole = sequence(body, segments).read()
    save_model(body, tmp_path / "body.h5")
    model, rng, parts, state = load_model(tmp_path / "body.h5"), np.random.default_rng(0), [], None
    while sum(map(len, parts)) < len(whole):
        run = sequence(model, segments, state=state)
        parts.append(run.read(int(rng.integers(1, 25))))
        state = run.state()
    assert_array_equal(np.vstack(parts), whole)


@pytest.mark.parametrize("extra", [0, 1], ids=["without its first frame again", "with it"])
@pytest.mark.parametrize("cycles", [None, True])
def test_a_clip_of_exactly_one_stride_is_a_gait(takes, extra, cycles):
    clip = replace(takes["walk_left"], values=takes["walk_left"].values[: 64 + extra])
    model = train([clip], settings=Settings(cycles=cycles))
    values = generate(model, clip.name, 600).read()
    assert model.report.warnings == []
    assert skate(model, values) < 0.15
    assert turn(model, values) == pytest.approx(turn(clip, takes["walk_left"].values), abs=3)


def test_cycles_says_when_it_keeps_little_of_a_long_take(takes):
    values = generate(train([takes["walk"]]), "walk", 700).read()
    model = train([replace(takes["walk"], values=values)], settings=Settings(cycles=True))
    assert "keeps 64 of the 700 frames" in model.report.warnings[0]


def test_four_legs_are_found_and_planted():
    def leg(name, x, z):
        shin = joint(f"{name}Shin", (0, -20, 0), turns("XYZ"), joint(f"{name}Paw", (0, -20, 0), ""))
        return joint(name, (x, 0, z), turns("XYZ"), shin)

    front = joint("Chest", (0, 0, 50), turns("XYZ"), leg("FL", 8, 0), leg("FR", -8, 0))
    tail = joint("Tail", (0, 0, -5), turns("XYZ"), joint("Tip", (0, 5, -30), turns("XYZ")))
    dog = joint(
        "Pelvis",
        (0, 0, 0),
        f"{MOVES} {turns('YXZ')}",
        front,
        leg("HL", 8, 0),
        leg("HR", -8, 0),
        tail,
    )
    phase, values = np.arange(75) / 32, np.zeros((75, 39))
    values[:, 1], values[:, 2] = 38, 36 * phase
    for column, lag in zip((9, 15, 21, 27), (0, 0.5, 0.5, 0), strict=True):  # a trot
        own = (phase + lag) % 1
        swing = np.clip(2 * own - 1, 0, 1)
        paw = (
            9 + 36 * (swing**2 * (3 - 2 * swing) - own) + 1j * (6 * np.sin(np.pi * swing) ** 2 - 36)
        )
        knee = 2 * np.arccos(np.abs(paw) / 40)
        values[:, column] = -np.degrees(np.angle(1j * paw) + knee / 2)
        values[:, column + 3] = np.degrees(knee)
    model = train([read(bvh(dog, values), name="trot")])
    run = generate(model, "trot", 400, contacts=True)
    run.read()
    assert run.feet == ("FLPaw", "FRPaw", "HLPaw", "HRPaw")
    assert np.mean(run.contacts[:, 0] == run.contacts[:, 3]) > 0.95
    assert reports(model)["trot"].gait.speed == pytest.approx(36 / 32 * 40, rel=0.02)
    assert reports(model)["trot"].loop.skate < 0.15


def under_a_static_root(clip, start):
    """The clip as Bandai Namco writes it, beginning far from the root."""
    head, _ = written(clip, "bvh").removeprefix("HIERARCHY\n").split("MOTION")
    values = clip.values.copy()
    values[:, [0, 2]] += start
    hierarchy = joint("Base", (0, 0, 0), f"{MOVES} {turns('ZXY')}", head.replace("ROOT", "JOINT"))
    return read(
        bvh(hierarchy, np.hstack([np.zeros((clip.frames, 6)), values]), 1 / 60), name=clip.name
    )


@pytest.mark.parametrize("start", [(0, 0), (30, 400), (500, 20), (-300, 100)])
def test_a_static_root_has_no_say_in_which_way_is_up(takes, start):
    assert under_a_static_root(takes["run"], start).skeleton.up_axis == "y"


def test_clips_may_have_their_travel_on_different_joints(takes):
    walk, run = (under_a_static_root(takes[name], (0, 0)) for name in ("walk", "run"))
    values = run.values.copy()
    values[:, [2, 8]] = values[:, [8, 2]]
    model = train([walk, replace(run, values=values)])
    assert [report.role for report in model.report.patterns] == ["gait", "gait"]
    played = generate(model, "run", run.frames).read()
    assert_allclose(joints(model, played, "Head"), joints(run, run.values, "Head"), atol=1.5)


def test_a_stored_pattern_with_the_wrong_up_axis_is_judged_again(takes, tmp_path):
    skeleton = Skeleton.from_dict(takes["walk"].skeleton.to_dict() | {"up": 2})
    save_pattern(replace(takes["walk"], skeleton=skeleton), tmp_path / "old.h5")
    model = train([load_pattern(tmp_path / "old.h5")])
    assert (model.skeleton.up_axis, model.report.meets_tolerance) == ("y", True)


def test_a_model_that_floats_away_does_not_pass(takes):
    values = takes["walk"].values + np.outer(
        np.linspace(0, 15, 105), np.eye(len(takes["walk"].channels))[1]
    )
    text = written(takes["walk"], "bvh", values)
    model = train([read(text, options=formats.ReadOptions(up_axis="x"))])
    assert model.skeleton.up_axis == "x"
    assert not model.report.meets_tolerance
    assert model.report.patterns[0].loop.height_drift > 1
    assert "drift in height" in model.report.warnings[0]


def test_the_report_has_the_worst_joint_and_the_loops_feet(takes, body):
    report, clip = reports(body)["run"], takes["run"]
    assert report.joint_error < report.worst_joint_error < 3
    assert report.loop.recorded_skate == pytest.approx(skate(clip, clip.values), abs=0.1)
    assert report.loop.penetration < report.loop.recorded_penetration + 0.01


def test_what_cannot_be_made_well_says_so(body):
    assert "not both gaits" in generate(body, {"walk": 0.5, "leap": 0.5}).warnings[0]
    assert "out of step" in generate(body, {"walk": 0.5, "run": 0.5}, method="blend").warnings[0]
    assert "too short for a body" in morph(body, "walk", "run", steps=3).warnings[0]
    assert morph(body, "walk", "run").warnings == ()


def test_a_model_of_format_1_knows_no_contacts():
    old = load_model(FORMAT_1 / "figure.h5")
    assert "must be trained again" in generate(old, old.names[0], feet="planted").warnings[0]
    with pytest.raises(PlaybackError, match="knows no contacts"):
        generate(old, old.names[0], contacts=True)


@needs_data
@pytest.mark.parametrize(
    ("file", "lowest", "highest"),
    [
        ("misread/walk-cycle.bvh", 146, 149),
        ("misread/static_root_x_bones_walk.bvh", 88, 94),
        ("locomotion/bandai/run_normal_026.bvh", 82, 98),
    ],
)
def test_walks_that_used_to_float_away_keep_their_height(file, lowest, highest):
    model = train([formats.read((DATA / file).read_bytes(), name="walk")])
    heights = joints(model, generate(model, "walk", round(60 * model.frame_rate)).read(), "Hips")
    assert model.skeleton.up_axis == "y"
    assert lowest - 4 < heights[..., 1].min() and heights[..., 1].max() < highest + 1
