import json

import numpy as np
import pytest

from conceptors._errors import FormatError, PatternError
from conceptors.formats import ReadOptions
from conceptors.motion import Skeleton
from tests.motion.clips import ASF, MOVES, amc, body, bvh, joint, read, strolling, swaying, turns

CLIP = read(bvh(body(), strolling()))


def test_the_hierarchy_lists_joints_and_end_sites_parents_first():
    hips, spine, head, tip, *_ = CLIP.skeleton.hierarchy()
    assert (hips["parent"], spine["parent"], head["parent"]) == (None, 0, 1)
    assert spine["channels"] == ["Spine.Zrotation", "Spine.Xrotation", "Spine.Yrotation"]
    assert tip == {"name": "Head_End", "parent": 2, "offset": [0, -2, 3], "channels": []}
    assert CLIP.skeleton.position_channels[2:4] == ("Hips.z", "Spine.x")


@pytest.mark.parametrize("up", ["y", "z"])
@pytest.mark.parametrize("lying", [False, True])
def test_the_up_axis_is_found_also_for_a_body_that_lies_down(up, lying):
    values = strolling("XZY", up, facing=0, turn=0)
    if lying:
        values[:, "xyz".index(up)], values[:, 3], values[:, 4:] = 5, 90, values[:, 4:] / 10
    assert read(bvh(body("XZY", up=up), values)).skeleton.up_axis == up


@pytest.mark.parametrize("clip", [CLIP, read(amc(swaying(9, 12)), ASF)], ids=["bvh", "asf"])
def test_a_skeleton_survives_json(clip):
    again = Skeleton.from_dict(json.loads(json.dumps(clip.skeleton.to_dict())))
    assert again == clip.skeleton
    assert hash(again) == hash(clip.skeleton)
    assert again != read(bvh(body(size=2), strolling())).skeleton


@pytest.mark.parametrize(
    "change",
    [
        {"parent": 1},
        {"parent": -1},
        {"name": "Hips"},
        {"name": "Spine\n}\nROOT other"},
        {"offset": [0, float("nan"), 0]},
        {"channels": ["Xrotation", "Xrotation"]},
        {"channels": []},
        {"end_site": True},
    ],
    ids=str,
)
def test_an_unsound_description_is_refused(change):
    fields = CLIP.skeleton.to_dict()
    fields["joints"][1] |= change
    with pytest.raises(FormatError, match="not valid"):
        Skeleton.from_dict(fields)


def test_positions_need_one_value_a_channel():
    with pytest.raises(PatternError, match="17 a frame"):
        CLIP.skeleton.positions(np.zeros((3, 16)))
    with pytest.raises(PatternError, match="rows of one length"):
        CLIP.skeleton.positions([[0] * 17, [0] * 16])


def test_positions_do_not_depend_on_the_frames_around_them_or_on_the_arrays_layout():
    whole = CLIP.skeleton.positions(CLIP.values)
    parts = np.split(np.asfortranarray(CLIP.values), [0, 1, 4, 37])
    np.testing.assert_array_equal(np.vstack([CLIP.skeleton.positions(x) for x in parts]), whole)


def test_a_missing_angle_leaves_only_the_joints_below_it_unknown():
    values = CLIP.values[:2].copy()
    values[0, CLIP.channels.index("Spine.Xrotation")] = np.nan
    unknown = np.isnan(CLIP.skeleton.positions(values)).any(axis=2)
    assert np.argwhere(unknown).tolist() == [[0, 2], [0, 3]]


@pytest.mark.parametrize("length", [(1, 0, 0), (0, 0, 1)], ids=["along x", "along z"])
def test_an_animal_that_sits_still_has_y_up_and_the_doubt_is_said(length):
    """It is longer than it is tall, and its folded legs reach below the floor."""
    ahead, up = np.array(length), np.array([0, 1, 0])
    ends = {"Head": 16 * ahead + 15 * up, "Tail": 8 * up - 13 * ahead}
    ends |= {f"Foot{side}": side * 6 * np.cross(up, ahead) - 8 * up for side in (1, -1)}
    limbs = (joint(name, end, turns("ZXY")) for name, end in ends.items())
    hips, values = (
        joint("Hips", (0, 0, 0), f"{MOVES} {turns('ZXY')}", *limbs),
        swaying(40, 18) / 300,
    )
    assert read(bvh(hips, values + 5 * (np.arange(18) == 1))).skeleton.up_axis == "y"
    text = bvh(hips, values)  # With its hips at 0, nothing shows the floor.
    assert read(text).skeleton.up_axis == "y" and "which way is up" in read(text).warnings[0]
    assert read(text, options=ReadOptions(up_axis="y")).warnings == ()
