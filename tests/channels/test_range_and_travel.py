"""What training adds to a table keeps its range, and keeps its travel or tells of the loss."""

from dataclasses import replace

import numpy as np
import pytest

from conceptors import Limit, Pattern, SettingsError, generate, load_model, save_model, train
from conceptors._resampling import resample
from conceptors._signals import loops
from conceptors._training import bridges
from tests.channels.tables import cloud, kinds, played, walker
from tests.formats.reading import load
from tests.shared_data import DATA, needs_data

TIME = np.arange(90) / 30


def swing(name="swing"):
    """The knee ends on its maximum at full speed, and the hip begins on its minimum."""
    knee = 0.3 * np.sin(4 * TIME) + 0.6 * np.maximum(TIME - 2.6, 0) ** 2 / 0.1
    return Pattern(
        name, np.c_[np.sqrt(TIME + 0.3) + np.sin(5 * TIME) / 9, knee], ["hip", "knee"], 30
    )


def overshoot(frames, recording):
    beyond = np.maximum(frames - recording.max(axis=0), recording.min(axis=0) - frames)
    return (beyond / np.ptp(recording, axis=0)).max()


def test_a_bridge_keeps_within_the_range_and_the_report_measures_that():
    frames, report = played(swing(), 400)
    assert overshoot(frames, swing().values) < 0.01
    assert report.patterns[0].overshoot == pytest.approx(
        overshoot(frames, swing().values), abs=1e-4
    )
    assert report.patterns[0].jump < 1.2
    assert report.meets_tolerance


def test_a_bridge_that_left_the_range_would_fail_the_report(monkeypatch):
    monkeypatch.setattr(
        bridges, "bridge", lambda clip, frames, **_: loops.bridge(clip, frames, False, False)
    )
    report = train([swing()]).report
    assert not report.meets_tolerance
    assert '"knee" beyond its recorded range' in report.patterns[0].advice


@needs_data
@pytest.mark.parametrize("frames", [slice(None), slice(20, 77), slice(61, 135), slice(95, 140)])
def test_no_cut_of_a_dance_leaves_its_range(frames):
    dance = load((DATA / "failing/g1_dance_joints.csv").read_bytes())
    cut = replace(dance, values=dance.values[frames])
    assert overshoot(played(cut, 400)[0], cut.values) < 0.01


@pytest.mark.parametrize("rate", [11, 47, 500])
def test_resampling_neither_rings_at_a_step_nor_passes_a_stop(rate):
    values = np.c_[TIME % 1 > 0.5, np.sin(5 * TIME).clip(max=0.6)]
    result = resample(Pattern("grip", values, frame_rate=30), rate).values
    assert overshoot(result, values) < 0.003
    if rate == 500:  # Straight lines would turn their corners within one frame.
        assert np.abs(np.diff(result[:, 0], 2)).max() < 0.4 * np.abs(np.diff(result[:, 0])).max()


def test_a_bridge_is_long_enough_for_a_velocity_limit():
    values = np.c_[TIME**2 * (4.45 - TIME) / 13, np.sin(9 * TIME)]
    creep = Pattern("creep", values, ["lift", "fan"], 30)
    free, limited = (train([creep], limits=x) for x in (None, {"lift": {"velocity": 0.6}}))
    assert np.abs(np.diff(generate(free, "creep", 400).read()[:, 0])).max() * 30 > 1
    frames = generate(limited, "creep", 400).read()
    assert np.abs(np.diff(frames[:, 0])).max() * 30 < 0.6
    np.testing.assert_allclose(frames[:90], values, atol=0.02)
    assert limited.report.meets_tolerance


@pytest.mark.parametrize(
    ("limit", "told"),
    [
        ({"max": 0.2}, "where its max is 0.2"),
        ({"velocity": 1}, "a second, where its velocity is 1"),
    ],
)
def test_a_recording_that_breaks_its_limits_is_reported(limit, told):
    report = train([swing()], limits={"knee": limit}).report
    assert not report.meets_tolerance
    assert told in report.patterns[0].advice
    assert '"swing" takes "knee"' in report.warnings[-1]


def test_limits_are_stored_and_a_base_hands_them_on(tmp_path):
    save_model(train([swing()], limits={"knee": Limit(max=2)}), tmp_path / "model.h5")
    base = load_model(tmp_path / "model.h5")
    assert train([swing("other")], base=base).limits == {"knee": Limit(max=2)}
    narrower = train([swing("other")], base=base, limits={"hip": {"max": 1}})
    assert [pattern.meets_tolerance for pattern in narrower.report.patterns] == [False, False]


@pytest.mark.parametrize(
    ("pattern", "limits", "told"),
    [
        (swing(), {"nee": {"max": 1}}, '"hip", "knee"'),
        (swing(), {"knee": {"min": 2, "max": 1}}, "above max"),
        (swing(), {"knee": {"speed": 1}}, "speed"),
        (replace(swing(), frame_rate=None), {"knee": {"velocity": 1}}, "frame_rate"),
        (walker(), {"qx": {"max": 1}}, "rotation"),
    ],
)
def test_limits_that_cannot_hold_are_refused(pattern, limits, told):
    with pytest.raises(SettingsError, match=told):
        train([pattern], limits=limits)


def test_rates_are_found_by_name_or_by_value_and_simple_shapes_are_none():
    angle = np.sin(3 * TIME) + np.sin(7 * TIME) / 3
    rate = 3 * np.cos(3 * TIME) + 7 / 3 * np.cos(7 * TIME)
    push = -9 * np.sin(3 * TIME) - 49 / 3 * np.sin(7 * TIME)

    def found(names, *columns):
        rows = [",".join(map(str, row)) for row in np.c_[TIME, *columns]]
        return kinds(load("\n".join([f"time,{names}", *rows])))

    assert found("a,b,c", angle, rate, push) == [("velocity", "b"), ("acceleration", "c")]
    assert found("angle,dq", angle, 57.3 * rate) == [("velocity", "dq")]
    assert found("a,b", angle, 57.3 * rate) == []
    assert found("a,b", np.sin(6 * TIME) / 6, np.cos(6 * TIME)) == []
    assert found("a,b", TIME**2, 2 * TIME) == []
    assert found("a,a_vel,arm_twist", angle, rate, TIME**3) == [("velocity", "a_vel")]


def test_a_recorded_rate_is_true_in_the_bridge_too():
    angle, rate = np.sin(2.5 * TIME), 2.5 * np.cos(2.5 * TIME)
    other = np.sin(TIME**2)
    frames, report = played(Pattern("arm", np.c_[angle, rate, other], ["q", "dq", "w"], 30), 200)
    middle = slice(94, int(report.patterns[0].period) - 4)
    true = np.gradient(frames[:, 0])[middle] * 30
    assert true.min() < -1
    np.testing.assert_allclose(frames[middle, 1], true, atol=0.1)


@pytest.mark.parametrize("pace", [2, 3, 4, 5])
def test_a_recorded_rate_does_not_jump_in_the_bridge(pace):
    angle = pace * np.arange(120) / 50
    arm = Pattern("arm", np.c_[np.sin(angle), pace * np.cos(angle)], ["elbow", "elbow_vel"], 50)
    frames, report = played(arm, 600)
    assert report.meets_tolerance
    assert np.abs(np.diff(frames[:, 1])).max() < 1.5 * np.abs(np.diff(arm.values[:, 1])).max()


def test_a_body_that_turns_on_a_straight_course_is_turned_back_without_a_jump():
    share = np.linspace(0, 1, 200)
    yaw, zero = share - 0.5 + 0.002 * np.sin(60 * share), 0 * share
    x = share + 0.002 * np.sin(90 * share)
    values = np.c_[x, zero, zero + 1, zero, zero, np.sin(yaw / 2), np.cos(yaw / 2)]
    frames, report = played(
        Pattern("drone", values, ["tx", "ty", "tz", "qx", "qy", "qz", "qw"], 100), 1000
    )
    assert report.meets_tolerance
    assert frames[-1, 0] > 4 > 10 * np.abs(frames[:, 1]).max()


def test_travel_is_found_in_doubled_frames_beside_angles_that_are_named_like_points():
    body = cloud(60)
    angles = 0.3 * np.sin(np.outer(np.arange(60) / 8, np.arange(1, 13)) / 4)
    names = [f"{joint}_{axis}" for joint in ("neck", "spine", "hip", "ankle") for axis in "xyz"]
    points = [f"position.{name}" for name in body.channels]
    values = np.repeat(np.c_[body.values, angles], 2, axis=0)
    frames, _ = played(Pattern("run", values, points + names, 100), 400)
    assert frames[-1, 0] > 2.5 * body.values[-1, 0]


@pytest.mark.parametrize("pauses", [False, True])
def test_travel_that_is_lost_is_told_however_slow_the_way_back(pauses):
    pace = np.where(pauses & (np.abs(TIME - 1.5) > 1.1), 0, 1)
    stride = np.cumsum(pace) / 3
    values = np.c_[np.cumsum(pace) / 30, np.sin(stride), np.cos(stride)]
    report = train([Pattern("walk", values, [*"abc"], 30)], limits={"a": {"velocity": 1.2}}).report
    assert 'takes "a" back to the start' in " ".join(report.warnings)


def test_a_body_that_ends_half_a_stride_on_facing_aside_still_goes_straight():
    body = walker(70)
    yaw = np.radians(30 + 25 * np.cos(np.arange(70) * np.pi / 69))
    values = body.values.copy()
    values[:, 3:7] = np.c_[0 * yaw, 0 * yaw, np.sin(yaw / 2), np.cos(yaw / 2)]
    end = played(replace(body, values=values), 800)[0][-1]
    assert np.degrees(np.arctan2(end[1], end[0])) == pytest.approx(30, abs=10)


@needs_data
@pytest.mark.parametrize(
    ("name", "channel"),
    [("walk2.trc", "R.ASIS.X"), ("humanoid_run.npz", "body_positions.pelvis.0")],
)
def test_short_real_walks_go_on(name, channel):
    pattern = load((DATA / "failing" / name).read_bytes())
    frames, report = played(pattern, 5 * pattern.frames)
    way = frames[::10, pattern.channels.index(channel)]
    assert (np.diff(way) > 0).all()
    assert report.warnings == []
