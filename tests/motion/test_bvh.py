import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from conceptors._errors import FormatError, LimitError, PatternError
from conceptors.formats import ReadLimits
from tests.motion.clips import MOVES, body, bvh, joint, read, strolling, swaying, turns, written
from tests.motion.reference import bvh_positions

VALUES = strolling(frames=12)
TIDY = bvh(body(), VALUES)
HEAD, ROWS = TIDY.split("0.025\n")
FIRST_ROW = HEAD.count("\n") + 2

SPELLINGS = {
    "crlf": TIDY.replace("\n", "\r\n"),
    "old mac": TIDY.replace("\n", "\r"),
    "tabs": TIDY.replace(" ", "\t"),
    "byte-order mark": "\ufeff" + TIDY,
    "empty lines": "\n" + TIDY.replace("\n", " \n\n"),
    "no last newline": TIDY.rstrip(),
    "dos end mark": TIDY + "\x1a",
    "braces beside names": TIDY.replace("\n{", " {"),
    "hierarchy on one line": HEAD.replace("\n", " ") + "0.025\n" + ROWS,
    "other case": TIDY.replace("End Site", "End site").replace("rotation", "ROTATION"),
    "comments": "# exported\n" + TIDY.replace("MOTION", "// frames\nMOTION") + "# end\n",
    "title": "Take 3, second try\n" + TIDY,
    "no HIERARCHY": TIDY.removeprefix("HIERARCHY\n"),
    "no empty CHANNELS": TIDY.replace("CHANNELS 0\n", ""),
    "space before colon": TIDY.replace(":", " :"),
    "decimal commas": TIDY.replace(".", ","),
    "commas between": HEAD + "0.025\n" + ROWS.replace(" ", ","),
    "wrapped frames": HEAD + "0.025\n" + re.sub(r"((?:\S+ ){6})", "\\1\n", ROWS),
}


def test_channels_and_values_are_the_files_own():
    clip = read(TIDY)
    assert clip.channels[2:5] == ("Hips.Zposition", "Hips.Zrotation", "Hips.Xrotation")
    assert (clip.frame_rate, clip.warnings) == (40, ())
    np.testing.assert_allclose(clip.values, VALUES, atol=1e-6)


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
def test_a_file_saved_another_way_is_the_same_pattern(text):
    clip, tidy = read(text), read(TIDY)
    assert (clip.skeleton, clip.frame_rate) == (tidy.skeleton, 40)
    np.testing.assert_array_equal(clip.values, tidy.values)


@pytest.mark.parametrize(
    "name", ["Bip01 L Thigh", "rig:Spine", "SpineEnd", "End Site", "MOTION", "=1+1", "背骨", "a#2"]
)
def test_odd_joint_names_are_kept_and_written_back(name):
    clip = read(TIDY.replace("Spine", name))
    assert clip.channels[6] == f"{name}.Zrotation"
    assert f"JOINT {name}\n" in written(clip, "bvh")


def test_joints_that_share_a_name_are_told_apart():
    clip = read(TIDY.replace("RightKnee", "LeftKnee"))
    assert clip.channels[-1] == "LeftKnee_2.Xrotation"
    assert "LeftKnee_2" in clip.warnings[0]


@pytest.mark.parametrize(
    ("frame_time", "rate"),
    [(".0083333", 120), ("0.033333", 30), ("0.008342", 120 / 1.001), ("0.3", 1 / 0.3)],
)
def test_a_frame_time_cut_short_gives_the_rate_that_was_meant(frame_time, rate):
    assert read(bvh(body(), VALUES, frame_time)).frame_rate == pytest.approx(rate, rel=1e-12)


def test_a_frame_time_of_zero_leaves_the_rate_unknown():
    clip = read(bvh(body(), VALUES, "0.000"))
    assert clip.frame_rate is None
    assert "Frame Time" in clip.warnings[0]


@pytest.mark.parametrize("pose", [np.zeros(14), np.full(14, 90.0)], ids=["at zero", "elsewhere"])
def test_an_added_pose_is_dropped_with_a_warning(pose):
    clip = read(bvh(body(), [[*VALUES[0, :3], *pose], *VALUES]))
    np.testing.assert_allclose(clip.values, VALUES, atol=1e-6)
    assert "T-pose" in clip.warnings[0]


def test_motion_that_sets_off_from_the_rest_pose_keeps_its_first_frame():
    values = np.outer(np.sin(np.arange(20) / 3), np.full(17, 40))
    assert read(bvh(body(), values)).frames == 20


def test_unsolved_values_are_interpolated_the_short_way_round():
    values = VALUES.copy()
    values[:, -1] = [150, 155, 160, 165, 170, 175, np.nan, -175, -170, -165, -160, -155]
    clip = read(bvh(body(), values).replace("nan", "-1.#IND00"))
    assert clip.values[6, -1] == pytest.approx(180)
    assert "RightKnee.Xrotation" in clip.warnings[0]


@pytest.mark.parametrize("stated", [0, 5, 13])
def test_a_wrong_frame_count_is_reported_and_every_row_read(stated):
    clip = read(TIDY.replace("Frames: 12", f"Frames: {stated}"))
    assert clip.frames == 12
    assert f"says {stated} frames" in clip.warnings[0]


def with_row(index, change):
    rows = ROWS.splitlines(keepends=True)
    rows[index] = change(rows[index])
    return HEAD + "0.025\n" + "".join(rows)


BROKEN = {
    "cut in a row": (TIDY[:-40], FIRST_ROW + 11, "truncated"),
    "cut in a number": (TIDY[:-4], FIRST_ROW + 11, "stops inside the number"),
    "cut between rows": (TIDY.rsplit("\n", 5)[0] + "\n", FIRST_ROW + 7, "ends after 8 frames"),
    "cut in the hierarchy": (TIDY[: TIDY.index("JOINT Head")], 9, "truncated"),
    "short row": (with_row(3, lambda row: row.split(" ", 1)[1]), FIRST_ROW + 3, "has 16 values"),
    "short first row": (with_row(0, lambda row: row.split(" ", 1)[1]), FIRST_ROW, "has 16 values"),
    "long row": (with_row(3, lambda row: "1 " + row), FIRST_ROW + 3, "has 18 values"),
    "word": (with_row(2, lambda row: "x" + row), FIRST_ROW + 2, "not a number"),
    "huge": (with_row(2, lambda row: row[:-1] + "e300\n"), FIRST_ROW + 2, "too large"),
    "brace missing": (TIDY.replace("}\nMOTION", "MOTION"), FIRST_ROW - 4, 'closes "Hips"'),
    "channel count": (TIDY.replace("CHANNELS 6", "CHANNELS 5"), 5, "says 5, but 6"),
    "unknown channel": (TIDY.replace("Xposition", "Wposition"), 5, "Wposition"),
    "short offset": (TIDY.replace("OFFSET 0 0 0", "OFFSET 0 0"), 4, "OFFSET has 2"),
    "no frame time": (TIDY.replace("Frame Time: 0.025\n", ""), FIRST_ROW - 1, "Frame Time"),
}


@pytest.mark.parametrize(("text", "line", "cause"), BROKEN.values(), ids=BROKEN)
def test_a_broken_file_is_refused_with_the_cause_and_the_line(text, line, cause):
    with pytest.raises(FormatError, match=f"line {line}: .*{cause}"):
        read(text)


def test_a_single_frame_is_too_short():
    with pytest.raises(PatternError, match="too short: it has 1 frame"):
        read(bvh(body(), VALUES[:1]))


@pytest.mark.parametrize("limits", [ReadLimits(max_frames=11), ReadLimits(max_channels=16)])
def test_limits_hold(limits):
    with pytest.raises(LimitError):
        read(TIDY, limits=limits)


def test_a_chain_deeper_than_the_stack_is_read_and_written():
    chain = "".join(f"JOINT j{n}\n{{\nOFFSET 0 1 0\n" for n in range(1500)) + "}\n" * 1500
    clip = read(bvh(joint("Base", (0, 0, 0), MOVES, chain), swaying(5, 3)))
    assert written(clip, "bvh").count("JOINT") == 1500


@pytest.mark.parametrize("meaning", ["replace", "add", "world"])
def test_position_channels_below_the_root_are_understood_three_ways(meaning):
    rigid = bvh_positions(TIDY)
    given = {"replace": [0, 10, 0], "add": [0, 0, 0], "world": rigid["Spine"]}[meaning]
    values = np.column_stack([VALUES[:, :6], np.broadcast_to(given, (12, 3)), VALUES[:, 6:]])
    clip = read(bvh(body().replace("CHANNELS 3", f"CHANNELS 6 {MOVES}", 1), values))
    head = [joint["name"] for joint in clip.skeleton.hierarchy()].index("Head")
    positions = clip.skeleton.positions(clip.values)
    np.testing.assert_allclose(positions[:, head], rigid["Head"], atol=1e-4)
    assert bool(clip.warnings) == (meaning != "replace")


@st.composite
def hierarchies(draw):
    name = st.from_regex(r"[A-Z][\w:. -]{0,3}\w", fullmatch=True).filter(lambda n: "  " not in n)
    names = iter(draw(st.lists(name, min_size=7, max_size=7, unique=True)))
    orders = st.permutations("XYZ").flatmap(
        lambda axes: st.sampled_from([axes, axes[:2], axes[:1]])
    )

    def grown(depth):
        offset = draw(st.tuples(*[st.floats(-50, 50, width=32)] * 3))
        channels = f"{MOVES if depth == 0 else ''} {turns(draw(orders))}"
        children = [grown(depth + 1) for _ in range(draw(st.integers(0, 2)) if depth < 2 else 0)]
        return joint(next(names), offset, channels, *children)

    return grown(0)


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(hierarchies(), st.integers(0, 99), st.floats(1, 1000), st.integers(1, 4))
def test_what_is_written_reads_back_the_same_and_in_the_same_places(tree, seed, rate, pieces):
    width = tree.count("rotation") + 3
    source = bvh(tree, swaying(8, width, seed, reach=400), repr(1 / rate))
    clip = read(source)
    text = written(clip, "bvh", pieces=pieces)
    again = read(text)
    assert again.skeleton == clip.skeleton
    assert again.frame_rate == pytest.approx(rate, rel=5e-5)
    np.testing.assert_array_equal(again.values, clip.values)
    expected = np.stack(list(bvh_positions(source).values()), axis=1)
    np.testing.assert_allclose(clip.skeleton.positions(clip.values), expected, atol=1e-6)
