import numpy as np
import pytest

import conceptors
from conceptors._examples.figure import demo_motions, steerable_motions

MOTIONS = {clip.name: clip for clip in demo_motions()}
STEERABLE = {clip.name: clip for clip in steerable_motions()}


def path(motion, name, clips=MOTIONS):
    clip = clips[motion]
    names = [joint["name"] for joint in clip.skeleton.hierarchy()]
    return clip.skeleton.positions(clip.values)[:, names.index(name)]


@pytest.mark.parametrize("motion", ["walk", "run", "wave", "jump"])
def test_a_foot_on_the_floor_neither_sinks_nor_slides(motion):
    toe = path(motion, "LeftFoot_End")
    planted = toe[1:, 1] < 0.3
    assert toe[:, 1].min() > -2
    assert planted.mean() > 0.2
    assert np.median(np.abs(np.diff(toe[:, 2]))[planted]) < 0.1


@pytest.mark.parametrize(("motion", "flies"), [("walk", False), ("run", True), ("jump", True)])
def test_only_running_and_jumping_leave_the_floor(motion, flies):
    toes = np.minimum(path(motion, "LeftFoot_End"), path(motion, "RightFoot_End"))
    assert (toes[:, 1].max() > 2) == flies


@pytest.mark.parametrize("motion", ["walk", "run"])
def test_both_gaits_start_with_the_left_foot_and_the_right_hand_ahead(motion):
    assert path(motion, "LeftFoot")[0, 2] > path(motion, "RightFoot")[0, 2] + 30
    assert path(motion, "RightHand")[0, 2] > path(motion, "LeftHand")[0, 2] + 20


def test_the_waving_hand_swings_above_the_shoulder():
    hand = path("wave", "RightHand")
    assert (hand[:, 1] > path("wave", "RightArm")[:, 1]).all()
    assert np.ptp(hand[:, 0]) > 15


def test_the_released_four_come_first_among_the_steerable_motions():
    assert list(MOTIONS) == list(STEERABLE)[:4] == ["walk", "run", "wave", "jump"]


@pytest.mark.parametrize("motion", STEERABLE)
@pytest.mark.parametrize("side", ["Left", "Right"])
def test_a_steerable_motion_has_clean_feet_in_every_direction(motion, side):
    toe = path(motion, f"{side}Foot_End", STEERABLE)
    planted = np.maximum(toe[1:, 1], toe[:-1, 1]) < 0.1
    slides = np.linalg.norm(np.diff(toe[:, [0, 2]], axis=0), axis=1)[planted]
    assert toe[:, 1].min() > -0.01
    assert planted.mean() > 0.2
    assert slides.mean() < 0.02
    assert slides.max() < 0.3


@pytest.mark.parametrize("motion", ["leap", "kick"])
def test_a_one_shot_begins_and_ends_at_rest_in_the_standing_pose(motion):
    ends = STEERABLE[motion].values[[0, 1, -2, -1]]
    assert np.allclose(ends, STEERABLE["stand"].values[0], atol=1e-6)


def test_training_finds_the_roles_speeds_and_turns_that_the_motions_were_made_with():
    report = conceptors.train(steerable_motions()).report
    found = {pattern.name: pattern for pattern in report.patterns}
    assert report.meets_tolerance
    assert [found[name].role for name in ("stand", "leap", "kick")] == ["idle", *2 * ["one-shot"]]
    for name, speed, turn in (("walk", 123.75, 80), ("run", 300, 70)):
        for ending, sign in (("", 0), ("_left", 1), ("_right", -1)):
            assert found[name + ending].gait.speed == pytest.approx(speed, rel=0.01)
            assert found[name + ending].gait.turn == pytest.approx(sign * turn, abs=0.5)
