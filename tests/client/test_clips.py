"""Finding clips and their skeletons in folders."""

import pytest

from conceptor_service.cli.clips import gather
from conceptor_service.cli.connection import CommandError

BVH = "HIERARCHY\nROOT Hips\n{\n"
ASF = ":version 1.10\n:name VICON\n:root\n order TX TY TZ\n:bonedata\n"
AMC = ":FULLY-SPECIFIED\n:DEGREES\n1\nroot 0 0 0 0 0 0\n"


def found(folder, files, encoding="utf-8"):
    for name, text in files.items():
        (folder / name).write_text(text, encoding=encoding, newline="\r\n")
    clips, skipped = gather([folder], None)
    pairs = {clip.path.name: clip.skeleton and clip.skeleton.name for clip in clips}
    return pairs, [file.name for file in skipped]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_clips_and_skeletons_are_known_by_content(tmp_path, encoding):
    files = {"a.txt": AMC, "b.txt": ASF, "c": BVH, "notes.txt": "Take 2", ".hidden": BVH}
    assert found(tmp_path, files, encoding) == ({"a.txt": "b.txt", "c": None}, ["notes.txt"])


def test_a_clip_gets_the_skeleton_that_begins_its_name_or_that_it_states(tmp_path):
    files = {"1.asf": ASF, "11.ASF.txt": ASF, "Ann.asf": ASF, "1_05.amc": AMC, "11_01.amc": AMC}
    files["kick.amc"] = "#!OML:ASF F:\\VICON\\ann.ASF\n" + AMC
    expected = {"1_05.amc": "1.asf", "11_01.amc": "11.ASF.txt", "kick.amc": "Ann.asf"}
    assert found(tmp_path, files)[0] == expected


def test_a_choice_of_skeletons_is_left_to_the_user(tmp_path):
    with pytest.raises(CommandError, match="--skeleton"):
        found(tmp_path, {"a.asf": ASF, "b.asf": ASF, "walk.amc": AMC})
    clips, _ = gather([tmp_path], tmp_path / "b.asf")
    assert clips[0].skeleton.name == "b.asf"


def test_a_damaged_clip_is_not_passed_over(tmp_path):
    assert list(found(tmp_path, {"good.bvh": BVH, "empty.bvh": ""})[0]) == ["empty.bvh", "good.bvh"]


def test_without_motion_every_data_file_counts(tmp_path):
    files = {"a.csv": "1,2", "b.txt": "1 2", "README.txt": "", "photo.JPG": ""}
    assert found(tmp_path, files) == ({"a.csv": None, "b.txt": None}, ["README.txt", "photo.JPG"])
