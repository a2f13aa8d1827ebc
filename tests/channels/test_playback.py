import io
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from conceptors import (
    FormatError,
    Pattern,
    PatternError,
    generate,
    load_model,
    morph,
    save_model,
    train,
)
from conceptors._codecs import fit_codec, restore_codec
from conceptors._recognition import recognize
from tests.channels.tables import (
    POSE,
    about,
    as_csv,
    cloud,
    degrees_between,
    flipped,
    off_unit,
    played,
    turning,
    walker,
    wrap,
)
from tests.formats.reading import load, said

TIME = np.arange(80.0)
SWAY = 5 * np.sin(2 * np.pi * TIME / 80)


def rotating(name, axis, degrees):
    return Pattern(name, flipped(about(axis, degrees).as_quat()), POSE[3:], 50)


def bearings(points):
    """The direction of each step on the floor, in degrees."""
    return np.degrees(np.unwrap(np.angle(np.diff(points @ [1, 1j]))))


@pytest.fixture(scope="module")
def gaits():
    return train([walker(turn=0.8), walker(60, speed=0.07, period=24, name="run")])


@pytest.mark.parametrize("speed", [0.5, 1, 1.7])
def test_a_somersault_stays_unit_and_smooth_through_its_loops(speed):
    flip = rotating("flip", "x", 300 * (TIME / 79) ** 2 * (3 - 2 * TIME / 79))
    frames, report = played(flip, 400, speed=speed)
    assert report.meets_tolerance
    assert off_unit(frames) < 1e-9
    assert turning(frames).max() < 1.2 * speed * turning(flip.values).max()
    assert (frames[1:] * frames[:-1]).sum(axis=1).min() > 0
    if speed == 1:
        assert degrees_between(frames[:80], flip.values).max() < 1


def test_the_way_back_from_a_distant_rotation_is_no_jump():
    frames, report = played(rotating("turn", "y", 175 * TIME / 79), 400)
    assert report.meets_tolerance
    assert turning(frames).max() < 1.5 * 175 / 79


def test_a_mix_of_quaternions_takes_the_short_way():
    model = train([rotating("a", "z", 150 + SWAY), rotating("b", "z", -150 + SWAY)])
    frames = generate(model, {"a": 0.5, "b": 0.5}, steps=160).read()
    assert off_unit(frames) < 1e-9
    assert degrees_between(frames, about("z", [180]).as_quat()).max() < 7


def test_poses_that_only_sway_keep_their_place_and_mix_the_short_way():
    def swaying(name, x, degrees):
        place = np.column_stack([x + SWAY / 100, 0 * SWAY, 1 + 0 * SWAY])
        return Pattern(name, np.hstack([place, about("z", degrees + SWAY).as_quat()]), POSE)

    model = train([swaying("a", 0, 150), swaying("b", 2, -150)])
    frames = generate(model, {"a": 0.5, "b": 0.5}, steps=160).read()
    assert np.abs(frames[:, 0] - 1).max() < 0.06
    assert degrees_between(frames[:, 3:], about("z", [180]).as_quat()).max() < 7


def test_quaternions_that_are_constant_in_each_pattern_still_mix_to_unit_length():
    def held(name, degrees):
        rotation = about("x", degrees + 0 * TIME) * about("y", [20]) * about("z", [30])
        return Pattern(name, np.column_stack([SWAY, rotation.as_quat()]))

    model = train([held(name, 15 * index) for index, name in enumerate("abcdefgh")])
    assert off_unit(generate(model, {"a": 0.5, "h": 0.5}, steps=40).read()[:, 1:]) < 1e-9


def test_a_mix_of_angles_takes_the_short_way_and_keeps_their_range():
    model = train([Pattern(n, at + SWAY, ["yaw"]) for n, at in (("a", 165), ("b", -165))])
    frames = generate(model, {"a": 0.5, "b": 0.5}, steps=160).read()
    assert 173 < np.abs(frames).min() <= np.abs(frames).max() <= 180
    assert "degrees that wrap" in " ".join(model.report.warnings)


def test_an_angle_that_never_wrapped_goes_on_counting():
    crank = Pattern("crank", 9 * TIME, channel_types=[{"type": "degrees", "channels": ["c0"]}])
    frames, _ = played(crank, 300)
    np.testing.assert_allclose(frames[:, 0], 9 * np.arange(300), atol=1)


@pytest.mark.parametrize("cycles", [False, True])
@pytest.mark.parametrize("turn", [0, 0.8])
def test_a_base_goes_on_from_where_it_ended_and_turns_on(turn, cycles):
    walk = walker(turn=turn)
    frames, report = played(walk, 600, cycles)
    assert report.meets_tolerance
    np.testing.assert_allclose(np.linalg.norm(np.diff(frames[:, :2], axis=0), axis=1), 0.03, 0.02)
    np.testing.assert_allclose(np.diff(bearings(frames[:, :2])), turn, atol=0.05)
    assert np.abs(frames[:, 2] - 0.9).max() < 0.03
    facing = 2 * np.degrees(np.arctan2(frames[1:, 5], frames[1:, 6]))
    assert np.abs(wrap(facing - bearings(frames[:, :2]))).max() < 1
    if cycles:
        assert report.patterns[0].period == 40
    else:
        np.testing.assert_allclose(frames[:100, :3], walk.values[:, :3], atol=2e-3)


@pytest.mark.parametrize("turn", [0, 0.7])
def test_a_cloud_of_markers_keeps_its_shape_and_its_course(turn):
    frames, _ = played(cloud(turn=turn), 700)
    points = frames.reshape(700, 7, 3)
    np.testing.assert_allclose(np.linalg.norm(points[:, 0] - points[:, 1], axis=1), 240, 0.01)
    course = bearings(points[::50, :2].mean(axis=1)[:, [2, 0]])
    np.testing.assert_allclose(np.diff(course), 50 * turn, atol=3)
    assert played(cloud(turn=turn), 9, cycles=True)[1].patterns[0].period == 50


def test_a_vehicle_is_turned_by_its_yaw():
    values = np.column_stack([walker(turn=2).values[:, :2], wrap(30 + 2 * np.arange(100))])
    frames, _ = played(Pattern("drive", values, ["x", "y", "yaw"]), 500)
    np.testing.assert_allclose(np.diff(bearings(frames[:, :2])), 2, atol=0.05)
    assert np.abs(wrap(frames[1:, 2] - bearings(frames[:, :2]))).max() < 0.5


def test_a_body_that_nearly_stays_does_not_creep():
    idle = walker(30, speed=0.0003)
    sway = 0.002 * np.outer(idle.values[:, 7], np.eye(9)[0])
    types = [{"type": "position", "channels": POSE[:3]}, {"type": "heading", "channels": POSE[3:]}]
    frames, _ = played(replace(idle, values=idle.values + sway, channel_types=types), 3000)
    assert np.abs(frames[:, :2]).max() < 0.05


def test_speed_mix_and_in_place_act_on_the_travel(gaits):
    def speed_of(selection, **options):
        frames = generate(gaits, selection, steps=300, **options).read()
        return np.linalg.norm(np.diff(frames[:, :2], axis=0), axis=1).mean()

    assert speed_of("run", speed=0.5) == pytest.approx(0.035, rel=0.02)
    assert speed_of({"walk": 0.5, "run": 0.5}) == pytest.approx(0.05, rel=0.03)
    assert speed_of("run", in_place=True) == 0


def test_a_gait_is_recognised_wherever_it_stands_and_faces(gaits):
    seen = walker(50, speed=0.07, period=24).values[10:].copy()
    turn = about("z", [140])[0]
    seen[:, :3] = turn.apply(seen[:, :3]) + np.array([50, -20, 0])
    seen[:, 3:7] = -(turn * Rotation.from_quat(seen[:, 3:7])).as_quat()
    seen[5, :2] = np.nan
    assert recognize(gaits, seen).pattern == "run"


def test_a_morph_never_steps_back(gaits):
    frames = morph(gaits, "walk", "run", steps=120).read()
    assert off_unit(frames[:, 3:7]) < 1e-9
    assert np.abs(np.diff(bearings(frames[:, :2]))).max() < 2


def test_chunks_tokens_and_the_model_file_change_no_number(gaits, tmp_path):
    mix = {"walk": 0.7, "run": 0.3}
    whole = generate(gaits, mix, steps=200, speed=1.3).read()
    run = generate(gaits, mix, steps=200, speed=1.3)
    first = [run.read(count) for count in (1, 7, 64, 3)]
    save_model(gaits, tmp_path / "model.h5")
    rest = generate(load_model(tmp_path / "model.h5"), mix, steps=125, state=run.state()).read()
    np.testing.assert_array_equal(np.vstack([*first, rest]), whole)


@pytest.mark.parametrize(
    "damage", [{"weights": [1.0]}, {"up": 7}, {"shares": []}, {"shape": [[0, 1]] * 2}]
)
def test_a_damaged_encoding_is_refused(damage):
    codec = fit_codec([walker()]).codec
    with pytest.raises(FormatError):
        restore_codec("typed", codec.to_dict() | damage, codec.channels)


def test_with_types_off_the_base_comes_back_and_a_fast_rewind_is_told():
    frames, report = played(replace(walker(40), channel_types="none"), 600)
    assert frames[:, 0].max() < 1.3
    assert "and 1 more back to the start" in " ".join(report.warnings)


@pytest.mark.parametrize("frames", [40, 41])
def test_a_table_of_one_cycle_loops_with_no_frames_added(frames):
    played_frames, report = played(walker(frames, turn=0.5), 400)
    assert report.patterns[0].period == 40
    np.testing.assert_allclose(played_frames[:, :3], walker(400, turn=0.5).values[:, :3], atol=0.01)


def test_a_reach_loops_back_without_a_warning():
    along = (TIME / 79) ** 2 * (3 - 2 * TIME / 79)
    frames, report = played(Pattern("reach", np.outer(along, [3, 2, 1]), [*"xyz"]), 600)
    assert (frames.max() < 3.1, report.warnings) == (True, [])


def test_stated_types_hold_for_all_patterns_and_must_agree():
    plain, run = replace(walker(), channel_types="none"), walker(name="run")
    model = train([plain, run])
    assert 'The channel_types of "walk" hold for all' in " ".join(model.report.warnings)
    assert generate(model, "run", steps=900).read()[:, 0].max() < 3
    with pytest.raises(PatternError, match="different channel_types"):
        train([plain, replace(run, channel_types=[{"type": "radians", "channels": ["hip"]}])])


def test_a_table_with_the_names_of_an_amc_clip_is_a_body_unless_that_is_turned_off():
    names = [f"root.{kind}{axis}" for kind in "tr" for axis in "xyz"] + ["knee.dof1"]
    values = np.column_stack([TIME / 4, 17 + SWAY / 20, np.zeros((80, 4)), 4 * SWAY])
    body = load(as_csv(values, names))
    assert "those of a body" in said(body)
    assert played(body, 400)[0][-1, 0] > 80
    assert "those of a body" in " ".join(played(Pattern("a", values, names), 9)[1].warnings)
    assert played(load(as_csv(values, names), channel_types="none"), 400)[0][:, 0].max() < 25


def test_the_example_walks_a_humanoid_round_its_bend():
    script = Path(__file__).parents[2] / "examples/robot_loop.py"
    output = subprocess.check_output([sys.executable, script, "--seconds", "12"], text=True)
    frames = np.loadtxt(io.StringIO(output), delimiter=",", skiprows=1)
    assert frames.shape == (600, 11)
    np.testing.assert_allclose(np.hypot(frames[:, 0], frames[:, 1] - 4), 4, atol=0.02)
    assert frames[:, 1].max() > 7.9
