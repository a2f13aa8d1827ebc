import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from conceptors._errors import FormatError
from conceptors._pattern import Pattern
from tests.motion.clips import ASF, amc, body, bvh, read, strolling, swaying, written
from tests.motion.reference import amc_positions, bvh_positions

VALUES = swaying(10, 12)
TIDY = amc(VALUES)


def test_channels_follow_the_clips_own_order():
    clip = read(TIDY, ASF)
    assert clip.channels[5:9] == ("root.rz", "back.rz", "back.ry", "femur.rx")
    assert (clip.frame_rate, clip.warnings) == (120, ())
    np.testing.assert_allclose(clip.values, VALUES, atol=1e-6)


def test_a_clip_without_its_skeleton_is_read_and_written_as_amc_only():
    clip = read(TIDY)
    assert clip.skeleton is None
    assert clip.channels[5:8] == ("root.rz", "back.dof1", "back.dof2")
    assert written(clip, "amc").splitlines()[1:] == TIDY.splitlines()[1:]
    with pytest.raises(FormatError, match="ASF"):
        written(clip, "bvh")


SPELLINGS = {
    "crlf and tabs": lambda text: text.replace("\n", "\r\n").replace(" ", "\t"),
    "empty lines and comments": lambda text: "\ufeff" + text.replace("\n", " # note\n\n"),
    "no header": lambda text: re.sub(r"\A#!.*\n.*\n.*\n", "", text),
    "decimal commas": lambda text: text.replace(".", ","),
    "no last end": lambda text: text.removesuffix("  end\n"),
    "lower case": str.lower,
    "bones in another order": lambda text: re.sub(r"(\n5\n)(root.*\n)(back.*\n)", r"\1\3\2", text),
    "a line for a rigid bone": lambda text: re.sub(r"\nback", "\nhip\nback", text),
}


@pytest.mark.parametrize("respell", SPELLINGS.values(), ids=SPELLINGS)
def test_files_saved_another_way_are_the_same_pattern(respell):
    clip, tidy = read(respell(TIDY), respell(ASF)), read(TIDY, ASF)
    assert clip.skeleton == tidy.skeleton
    np.testing.assert_array_equal(clip.values, tidy.values)


def test_a_stated_rate_is_read_and_written():
    clip = read(TIDY.replace(":DEGREES", ":SAMPLES-PER-SECOND 60\n:DEGREES"), ASF)
    assert clip.frame_rate == read(written(clip, "amc"), ASF).frame_rate == 60


def test_radians_stay_radians_and_give_the_same_poses():
    values = np.hstack([VALUES[:, :3], np.radians(VALUES[:, 3:])])
    text = amc(values).replace("DEGREES", "RADIANS")
    clip, tidy = read(text, ASF), read(TIDY, ASF)
    assert written(clip, "amc").splitlines()[1:] == text.splitlines()[1:]
    expected = tidy.skeleton.positions(tidy.values)
    np.testing.assert_allclose(clip.skeleton.positions(clip.values), expected, atol=1e-4)
    np.testing.assert_allclose(read(text).values, VALUES, atol=1e-4)


def test_lost_frames_are_interpolated_and_a_thinned_clip_is_slower():
    kept = [0, 1, 2, 3, 5, 6, 7, 8, 9]
    clip = read(amc(VALUES[kept], kept), ASF)
    np.testing.assert_allclose(clip.values, VALUES, atol=0.7)
    assert "following frame 3" in clip.warnings[0]
    assert read(amc(VALUES, range(1, 41, 4)), ASF).frame_rate == 30


def test_a_clip_that_is_not_fully_specified_may_leave_a_bone_out():
    text = re.sub(r"(\n5\nroot.*\n)back.*\n", r"\1", TIDY).replace(":FULLY-SPECIFIED\n", "")
    np.testing.assert_allclose(read(text, ASF).values, VALUES, atol=0.7)


BROKEN = {
    "cut in a frame": (TIDY[: TIDY.rindex("femur")], ASF, 'line 51: .*no "femur".*truncated'),
    "cut in a line": (TIDY[: TIDY.rindex("femur") + 12], ASF, "line 52: .*truncated"),
    "cut in a number": (TIDY[:-4], ASF, "line 53: .*truncated"),
    "lost line": (re.sub(r"(\n5\n)root.*\n", r"\1", TIDY), ASF, 'line 28: frame 5.*no "root"'),
    "lost number": (TIDY.replace("\n5\n", "\n"), ASF, "line 24: .*twice"),
    "out of order": (TIDY.replace("\n5\n", "\n3\n"), ASF, "line 24: frame 3 comes after frame 4"),
    "word": (TIDY.replace("tibia ", "tibia x", 1), ASF, "line 8: .*not a number"),
    "other bones": (TIDY.replace("tibia", "shin"), ASF, 'line 8: the skeleton has no bone "shin"'),
    "other dofs": (TIDY, ASF.replace("dof rz ry", "dof rz"), "line 6: .*but 1 in the skeleton"),
    "cut skeleton": (TIDY, ASF[: ASF.index("hip femur")], "skeleton.*line 50: .*truncated"),
    "no length": (TIDY, ASF.replace("length 7\n", "\n"), 'skeleton.*line 32: .*no "length"'),
    "unknown bone": (TIDY, ASF.replace("hip femur", "hip thigh"), 'line 51: "thigh" is not'),
    "loop": (TIDY, ASF.replace("hip femur", "tibia femur"), 'leads to "femur"'),
}


@pytest.mark.parametrize(("text", "asf", "message"), BROKEN.values(), ids=BROKEN)
def test_a_broken_file_is_refused_with_the_cause_and_the_line(text, asf, message):
    with pytest.raises(FormatError, match=message):
        read(text, asf)


@pytest.mark.parametrize("clip", [read(bvh(body(), strolling())), Pattern("table", VALUES)])
def test_amc_is_refused_for_what_did_not_come_from_amc(clip):
    with pytest.raises(FormatError, match="only be written from whole AMC clips"):
        written(clip, "amc")


def test_a_stretching_bone_is_refused_as_bvh():
    with pytest.raises(FormatError, match="stretches a bone"):
        written(read(TIDY, ASF.replace("dof rz ry", "dof rz l")), "bvh")


def test_the_roots_own_position_and_orientation_move_the_whole_clip():
    moved = ASF.replace("position 0 0 0", "position 1 2 3")
    clip, tidy = (
        read(TIDY, moved.replace("orientation 0 0 0", "orientation 0 90 0")),
        read(TIDY, ASF),
    )
    expected = tidy.skeleton.positions(tidy.values)[:, :, ::-1] * [1, 1, -1] + [1, 2, 3]
    np.testing.assert_allclose(clip.skeleton.positions(clip.values), expected, atol=1e-9)


@settings(derandomize=True, max_examples=25, deadline=None, database=None)
@given(st.permutations(["rx", "ry", "rz"]), st.permutations("XYZ"), st.integers(0, 99))
def test_amc_reads_back_the_same_and_as_bvh_keeps_every_joint_in_place(dofs, order, seed):
    asf = ASF.replace("rx ry rz", " ".join(dofs)).replace("RX RY RZ", " ".join(dofs[::-1]))
    asf = asf.replace("20 XYZ", "20 " + "".join(order))
    source = amc(swaying(40, 12, seed, reach=200))
    clip = read(source, asf)
    np.testing.assert_array_equal(read(written(clip, "amc", pieces=3), asf).values, clip.values)

    text = written(clip, "bvh")
    assert text == written(clip, "bvh", pieces=7)
    found, expected = bvh_positions(text), amc_positions(asf, source)
    assert found.keys() == expected.keys()
    for name in expected:
        np.testing.assert_allclose(found[name], expected[name], atol=1e-3 * 28)
