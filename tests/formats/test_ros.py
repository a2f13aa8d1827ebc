"""JointTrajectory messages, URDF files and YAML."""

import json

import numpy as np
import pytest

from conceptors import FormatError, Limit
from conceptors.formats import read_limits
from tests.formats.reading import load, refusal
from tests.shared_data import DATA, needs_data

TIMES = [0, 0.3, 0.5, 0.8, 1.0, 1.3, 1.6, 2.2]
STAMPS = {
    "ROS 2": lambda t: {"sec": int(t), "nanosec": round(t % 1 * 1e9)},
    "ROS 1": lambda t: {"secs": int(t), "nsecs": round(t % 1 * 1e9)},
    "seconds": float,
}
URDF = """<?xml version="1.0" encoding="UTF-8"?>
<robot name="arm">
  <joint name="base" type="fixed"/>
  <joint name="hip_joint" type="revolute"><limit lower="-1" upper="2" velocity="3"/></joint>
  <joint name="hip_yaw_joint" type="revolute"><limit upper="0.5" velocity="0"/></joint>
  <joint name="wheel" type="continuous"><limit lower="-3" upper="3" velocity="9"/></joint>
  <transmission><joint name="hip_joint"/></transmission>
</robot>"""


def message(times=TIMES, stamp=STAMPS["ROS 2"]):
    points = [
        {"positions": [np.sin(t), t * t], "velocities": [], "time_from_start": stamp(t)}
        for t in times
    ]
    return {"header": {"stamp": stamp(0)}, "joint_names": ["time", "b"], "points": points}


@pytest.mark.parametrize("stamp", STAMPS)
def test_a_trajectory_passes_through_its_waypoints_at_their_times(stamp):
    pattern = load(json.dumps({"goal": {"trajectory": message(stamp=STAMPS[stamp])}}))
    assert (pattern.channels, pattern.frames, pattern.frame_rate) == (("time", "b"), 221, 100)
    time = np.arange(221) / 100
    np.testing.assert_allclose(pattern.values, np.c_[np.sin(time), time**2], atol=0.01)
    np.testing.assert_allclose(pattern.values[130], [np.sin(1.3), 1.69], atol=1e-9)


def test_even_waypoints_are_the_frames_and_two_are_enough_if_they_are_far_apart():
    even = load(json.dumps(message(np.arange(1, 9) / 50)))
    assert (even.frames, even.frame_rate) == (8, 50)
    assert load(json.dumps(message([0, 2]))).frames == 201


def test_a_damaged_trajectory_is_refused_with_its_point():
    short, backwards = message(), message([0, 0.3, 0.2, 0.5])
    short["points"][2]["positions"].pop()
    assert "point 3 needs" in refusal(json.dumps(short))
    assert "point 3 has the time 0.2 s" in refusal(json.dumps(backwards))


def test_yaml_and_urdf_get_their_own_advice():
    points = "".join(f"  - positions: [{n}.0, 0.{n}]\n" for n in range(9))
    assert "YAML" in refusal(f"joint_names: [a, b]\npoints:\n{points}")
    assert "YAML" in refusal("joint_limits:\n  a:\n    max_velocity: 2.0\n")
    assert load("".join(f"- [{n}.0, 0.{n}]\n" for n in range(9))).frames == 9
    for text in (URDF, URDF.partition("\n")[2], URDF.encode("utf-16")):
        assert "limits of its training" in refusal(text)


def test_a_urdf_limits_the_positions_of_its_joints_under_their_usual_names():
    channels = ["dof_pos.hip", "hip_yaw_joint/position", "wheel", "hip_joint.velocity", "hip_roll"]
    assert read_limits(URDF.encode("utf-16"), channels) == {
        "dof_pos.hip": Limit(min=-1, max=2, velocity=3),
        "hip_yaw_joint/position": Limit(min=0, max=0.5),
        "wheel": Limit(velocity=9),
    }


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (URDF[:200], "not valid XML"),
        (URDF.replace('"-1"', '"${-pi}"'), "xacro"),
        (URDF.replace("hip", "arm"), '"arm_joint"'),
    ],
)
def test_a_urdf_that_cannot_be_used_says_why(text, told):
    with pytest.raises(FormatError, match=told):
        read_limits(text, ["hip"])


@needs_data
def test_a_humanoids_urdf_fits_its_dance():
    dance = load((DATA / "failing/g1_dance_joints.csv").read_bytes())
    limits = read_limits((DATA / "failing/g1.urdf").read_bytes(), dance.channels)
    assert len(limits) == 29
    assert limits["left_ankle_pitch_joint"].max == 0.5236
