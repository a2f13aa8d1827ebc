"""The public characters. benchmarks/characters.py measures all of their clips."""

import numpy as np
import pytest

from conceptors import FormatError, PatternError, formats
from tests.characters.bodies import limb_errors, skate
from tests.characters.files import read, written
from tests.shared_data import DATA, needs_data

pytestmark = needs_data

LEFT_LIMBS = {
    "woman.gltf": "LeftUpLeg LeftLeg LeftFoot LeftArm LeftForeArm LeftHand",
    "rogue.glb": "upperleg.l lowerleg.l foot.l upperarm.l lowerarm.l hand.l",
    "cesium_man.glb": "leg_joint_L_1 leg_joint_L_2 leg_joint_L_3 "
    "Skeleton_arm_joint_L__4_ Skeleton_arm_joint_L__3_ Skeleton_arm_joint_L__2_",
}
PARTS = "upper_leg lower_leg foot upper_arm lower_arm hand"


def character(file):
    return formats.read_character((DATA / "characters" / file).read_bytes(), name=file)


@pytest.fixture(scope="module")
def turns():
    folder = DATA / "locomotion"
    asf = (folder / "cmu16/16.asf").read_bytes()
    cmu = formats.read((folder / "cmu16/16_37.amc").read_bytes(), name="cmu", skeleton=asf)
    return cmu, read((folder / "bandai/walk-turn-left_normal_003.bvh").read_bytes())


def test_we_read_each_sample_as_three_js_plays_it(viewer):
    clips = {
        "woman.gltf": "Running",
        "rogue.glb": "Running_A",
        "cesium_man.glb": "Anim_0",
        "fox.glb": "Walk",
    }
    files = {DATA / "characters" / file: name for file, name in clips.items()}
    ours = [read(file.read_bytes(), variable=name) for file, name in files.items()]
    times = [np.arange(clip.frames) / clip.frame_rate for clip in ours]
    played = viewer.play(zip(files, files.values(), times, strict=True))
    for clip, theirs in zip(ours, played, strict=True):
        assert viewer.worst_error(clip.skeleton, clip.values, theirs) < 0.001


@pytest.mark.parametrize("file", LEFT_LIMBS)
def test_both_performers_turn_on_each_character(file, turns, viewer, tmp_path):
    rig = character(file)
    assert [rig.joint_map[f"left_{part}"] for part in PARTS.split()] == LEFT_LIMBS[file].split()
    for clip in turns:
        roles = formats.read_character(written(clip, "bvh"), name="source").joint_map
        result = read(written(clip, "bvh", rig))
        assert limb_errors(clip, roles, result, rig.joint_map).max() < 8
        assert skate(result, rig.joint_map) < skate(clip, roles)
    glb = tmp_path / "turn.glb"
    glb.write_bytes(written(clip, "glb", rig))
    assert viewer.validate([glb])[0]["errors"] == []
    (played,) = viewer.play([(glb, "conceptor", np.arange(0, clip.frames, 9) / clip.frame_rate)])
    helpers = viewer.helper_bones(rig)
    assert viewer.worst_error(result.skeleton, result.values[::9], played, but=helpers) < 0.001
    body = np.array([played[joint] for joint in rig.joint_map.values()])
    for helper in helpers:  # Each keeps its distance from some joint of the body.
        assert np.ptp(np.linalg.norm(played[helper] - body, axis=2), axis=1).min() < 1e-4


def test_the_fox_takes_no_persons_motion(turns):
    with pytest.raises(PatternError, match=r"four legs.*left_upper_arm"):
        written(turns[0], "glb", character("fox.glb"))


def test_a_scene_without_animation_is_not_read_as_a_table():
    with pytest.raises(FormatError, match="glTF file with no animation"):
        read((DATA / "misread/IKCourse.gltf").read_bytes())
