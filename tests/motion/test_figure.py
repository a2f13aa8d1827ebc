import numpy as np
import pytest

from conceptors._examples.figure import demo_motions

MOTIONS = {clip.name: clip for clip in demo_motions()}


def path(motion, name):
    clip = MOTIONS[motion]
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
