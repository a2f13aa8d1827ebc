import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from conceptors import Pattern, PatternError, load_pattern, save_pattern, train
from conceptors._channels import detection
from tests.channels.tables import (
    POSE,
    about,
    as_csv,
    cloud,
    degrees_between,
    flipped,
    kinds,
    off_unit,
    turning,
    walker,
    wrap,
)
from tests.formats.reading import load, refusal, said

TIME = np.arange(120.0)
SPIN = about("z", 100 + 4 * TIME) * about("x", 20 * np.sin(TIME / 9)) * about("y", [15])
QUATERNIONS = flipped(SPIN.as_quat())
RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    "spelling",
    ["q{}", "Quat_{}", "imu.orientation.{}", "{} Element", "q_RS_{} []", "Hand.Rotation.{}"],
)
@pytest.mark.parametrize("order", ["xyzw", "wxyz"])
def test_a_named_quaternion_is_found_in_either_order(spelling, order):
    values = QUATERNIONS[:, ["xyzw".index(part) for part in order]]
    pattern = load(as_csv(values, [spelling.format(part) for part in order]))
    assert kinds(pattern) == [("quaternion", *(spelling.format(part) for part in "xyzw"))]
    assert "channel_types" in said(pattern)
    np.testing.assert_allclose(pattern.values, values, atol=1e-8)


def test_unnamed_quaternions_are_found_among_other_columns():
    joints = [
        about("x", 30 * np.sin(TIME / k)) * about("y", [20]) * about("z", [9]) for k in (5, 7)
    ]
    first, second = (joint.as_quat(scalar_first=True) for joint in joints)
    pattern = load(as_csv(np.column_stack([np.sin(TIME / 4), first, second, 0.1 * np.cos(TIME)])))
    assert kinds(pattern) == [
        ("quaternion", "c2", "c3", "c4", "c1"),
        ("quaternion", "c6", "c7", "c8", "c5"),
    ]


@pytest.mark.parametrize(
    "values",
    [
        np.eye(4)[RNG.integers(4, size=120)],
        np.column_stack([SPIN.apply([0, 0.6, 0.8]), 0.02 * np.sin(TIME)]),
        np.column_stack([SPIN.apply([0, 0.6, 0.8]), 0 * TIME]),
        RNG.uniform(-3.1, 3.1, (120, 1)),
        3.1 * np.sign(np.sin(TIME / 5 + 0.1))[:, None],
        170 * np.sin(TIME / 9)[:, None],
        np.outer(TIME, np.ones(15)) + np.arange(15),
        np.column_stack([TIME**2, np.sin(TIME / 20), TIME]),
    ],
    ids=["flags", "direction", "direction and 0", "noise", "square", "swing", "ramps", "reach"],
)
def test_plain_columns_stay_plain(values):
    assert load(as_csv(values), time_column="none").channel_types == ()


@pytest.mark.parametrize(("unit", "turn"), [("degrees", 360), ("radians", 2 * np.pi)])
@pytest.mark.parametrize("start", [-0.5, 0])
def test_a_gap_across_a_wrap_is_filled_the_short_way(unit, turn, start):
    true = (TIME / 50 + 0.013 - start) % 1 * turn + start * turn
    values = np.column_stack([true, np.sin(TIME)])
    values[23:27, 0] = values[48:52, 0] = np.nan
    pattern = load(as_csv(values, ["a", "b"]))
    assert kinds(pattern) == [(unit, "a")]
    np.testing.assert_allclose(pattern.values[:, 0], true, atol=1e-6)


@pytest.mark.parametrize("joint", ["hip_yaw_joint", "wrist_roll", "LShoulderRoll", "dof_pos.yaw"])
def test_a_robots_joint_is_not_taken_to_wrap_by_its_name(joint):
    values = np.column_stack([2.9 * np.sin(TIME / 20)] * 2)
    assert kinds(load(as_csv(values, [joint, "yaw"]))) == [("radians", "yaw")]


@pytest.mark.parametrize("options", [{}, {"resample": 37}, {"resample": 240}, {"smoothing": 2}])
def test_rotations_stay_unit_and_take_the_short_way_on_an_uneven_clock(options):
    times = np.arange(300) / 100 + RNG.uniform(-0.003, 0.003, 300)
    times -= times[0]
    values = np.column_stack([times, flipped(about("z", 200 * times).as_quat()), wrap(200 * times)])
    values[88:93, 2] = np.nan
    values[200, 1:5] = 0
    pattern = load(as_csv(values, ["time", *POSE[3:], "a"]), **options)
    true = 200 * np.arange(pattern.frames) / pattern.frame_rate
    assert off_unit(pattern.values[:, :4]) < 1e-9
    assert degrees_between(pattern.values[:, :4], about("z", true).as_quat()).max() < 0.5
    assert np.abs(wrap(pattern.values[:, 4] - true)).max() < 0.5
    assert np.abs(pattern.values[:, 4]).max() <= 180


def test_a_gap_across_a_sign_flip_leaves_the_other_rows_as_they_are():
    values = QUATERNIONS.copy()
    values[17:24] = np.nan
    read = load(as_csv(values, POSE[3:]).replace(",,,", "nan,,,")).values
    assert off_unit(read) < 1e-6
    assert turning(read).max() < 1.05 * turning(QUATERNIONS).max()
    np.testing.assert_allclose(read[24:], values[24:], atol=1e-8)


@pytest.mark.parametrize("up", "yz")
@pytest.mark.parametrize("scalar_first", [False, True])
def test_an_unnamed_pose_gives_away_its_order_and_its_up_axis(up, scalar_first):
    values = walker(turn=1.5).values
    world = about("x", [-90 if up == "y" else 0])[0]
    rotation = world * Rotation.from_quat(values[:, 3:7].copy()) * world.inv()
    table = np.column_stack(
        [world.apply(values[:, :3].copy()), rotation.as_quat(scalar_first=scalar_first)]
    )
    position, heading = load(as_csv(table)).channel_types
    assert (position.channels, position.up) == (("c0", "c1", "c2"), up)
    assert heading.channels[3] == ("c3" if scalar_first else "c6")


@pytest.mark.parametrize("stem", ["ee_pos_", "hand_", "acc_", "mag_"])
def test_a_hand_or_another_quantity_beside_a_quaternion_does_not_travel(stem):
    names = [stem + axis for axis in "xyz"] + POSE[3:]
    assert kinds(load(as_csv(walker().values[:, :7], names))) == [("quaternion", *POSE[3:])]


def test_a_cloud_travels_with_or_without_names_but_not_on_a_treadmill_or_in_a_reach():
    walk = cloud()
    for names in (walk.channels, None):
        types = load(as_csv(walk.values, names)).channel_types
        assert [(kind.type, kind.up) for kind in types] == [("position", "y")] * 7
    still = cloud(speed=0).values.copy()
    assert load(as_csv(still, walk.channels)).channel_types == ()
    still[:, [12, 15, 18]] += np.linspace(0, 700, len(still))[:, None]
    assert load(as_csv(still, walk.channels)).channel_types == ()


def test_types_can_be_turned_off_or_stated():
    content = as_csv(walker().values, walker().channels)
    plain = load(content, channel_types="none")
    assert (plain.channel_types, plain.warnings) == ((), ())
    stated = [{"type": "radians", "channels": ["hip"]}]
    for given in (stated, json.dumps(stated)):
        assert kinds(load(content, channel_types=given)) == [("radians", "hip")]
    assert load(content, up_axis="x").channel_types[0].up == "x"


@pytest.mark.parametrize(
    ("types", "cause"),
    [
        ([("degrees", "nose")], '"nose", which is not one of its channels'),
        ([("degrees", "hip"), ("radians", "hip")], "twice"),
        ([("quaternion", "x", "y")], "takes 4 channels, not 2"),
        ([("position", "x", "y"), ("heading", "hip")], "without its unit"),
        ([("heading", *POSE[3:])], "needs a position"),
        ([("position", "x", "y"), ("position", "z")], "differ"),
        ([("matrix", "x")], "not valid"),
    ],
)
def test_types_that_do_not_fit_are_refused_with_the_cause(types, cause):
    given = [{"type": kind, "channels": channels} for kind, *channels in types]
    with pytest.raises(PatternError, match=cause):
        replace(walker(), channel_types=given)


def test_a_body_needs_the_names_of_one():
    assert "cannot be a body" in refusal(as_csv(QUATERNIONS), channel_types=[{"type": "body"}])


def test_found_types_give_way_when_their_channels_go():
    pattern = load(as_csv(walker().values, walker().channels))
    fewer = replace(pattern, values=pattern.values[:, 7:], channels=pattern.channels[7:])
    assert fewer.channel_types == "auto"


def test_a_pattern_file_keeps_types_and_whether_they_were_stated(tmp_path):
    found = load(as_csv(walker().values, walker().channels))
    stated = replace(found, channel_types=list(found.channel_types))
    for pattern in (found, stated, Pattern("a", TIME), Pattern("a", TIME, channel_types="none")):
        save_pattern(pattern, tmp_path / "pattern.h5")
        types = load_pattern(tmp_path / "pattern.h5").channel_types
        assert (types, type(types)) == (pattern.channel_types, type(pattern.channel_types))


def test_a_training_looks_through_each_whole_pattern_once(monkeypatch):
    seen, find = [], detection.find_rotations
    monkeypatch.setattr(detection, "find_rotations", lambda *a: seen.append(len(a[0])) or find(*a))
    train([Pattern("wave", np.sin(np.arange(50) / 3))])
    assert seen.count(50) == 1
