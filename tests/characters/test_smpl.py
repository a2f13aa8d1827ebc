import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from conceptors import FormatError, formats
from tests.characters.bodies import Humanoid
from tests.characters.files import npz, places, read, written
from tests.shared_data import DATA, needs_data

FRAMES = 10
TRAVEL = np.outer(np.arange(FRAMES), [0.1, 0, 0]) + np.array([0, 0, 0.92])


def standing(width=156):
    """AMASS stands the y-up body on a z-up floor by the rotation of its pelvis."""
    poses = np.zeros((FRAMES, width))
    poses[:, 0] = np.pi / 2
    return poses


def amass(poses, **changes):
    others = {"betas": np.zeros(16), "gender": "female", "markers": np.array([{}], dtype=object)}
    arrays = {"poses": poses, "trans": TRAVEL, "mocap_framerate": 120.00004} | others | changes
    return npz(**{key: value for key, value in arrays.items() if value is not None})


@pytest.mark.parametrize(("width", "model"), [(72, "SMPL"), (156, "SMPL-H"), (165, "SMPL-X")])
def test_each_model_stands_on_the_floor_with_a_warning_about_its_proportions(width, model):
    clip = read(amass(standing(width)))
    at = places(clip)
    assert (clip.frame_rate, clip.skeleton.up_axis, len(clip.channels)) == (120, "z", width + 3)
    origin_to_pelvis = [0, -0.35, 0.01] if model == "SMPL-X" else [0, -0.23, 0.03]
    assert_allclose(at["pelvis"], TRAVEL + origin_to_pelvis)
    assert 0 <= at["left_foot"][0, 2] + 0.01 < 0.05 and 1.4 < at["head"][0, 2] < 1.7
    assert f"{model} parameters" in clip.warnings[0] and "proportions" in clip.warnings[0]


@pytest.mark.parametrize(
    ("width", "place", "moved", "still"),
    [
        (72, 4, "left_ankle", "left_knee"),
        (72, 17, "right_elbow", "right_shoulder"),
        (72, 20, "left_hand", "left_wrist"),
        (156, 22, "left_index2", "left_index1"),
        (156, 50, "right_thumb3", "right_thumb2"),
        (165, 15, "left_eye", "head"),
        (165, 31, "left_pinky2", "left_pinky1"),
    ],
)
def test_each_rotation_turns_the_joint_of_its_place_in_the_published_order(
    width, place, moved, still
):
    poses = standing(width)
    poses[1:, 3 * place : 3 * place + 3] = 0.5
    at = places(read(amass(poses, trans=np.zeros((FRAMES, 3)))))
    assert_allclose(at[still][1], at[still][0], atol=1e-9)
    assert np.linalg.norm(at[moved][1] - at[moved][0]) > 0.005


def test_the_newer_key_for_the_rate_and_a_row_for_each_joint_are_read_too():
    poses = standing(165).reshape(FRAMES, 55, 3)
    assert read(amass(poses, mocap_framerate=None, mocap_frame_rate=60)).frame_rate == 60


def test_a_body_that_stands_along_y_is_told_from_one_that_lies_on_the_floor():
    upright = read(amass(np.zeros((FRAMES, 72)), trans=TRAVEL[:, [0, 2, 1]]))
    lying = read(amass(np.zeros((FRAMES, 72)), trans=TRAVEL * [1, 1, 0.12]))
    assert (upright.skeleton.up_axis, lying.skeleton.up_axis) == ("y", "z")


def test_variable_still_reads_one_array_as_a_table():
    table = read(amass(standing()), variable="trans")
    assert table.skeleton is None and table.values.shape == (FRAMES, 3)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"trans": TRAVEL[1:]}, r'"trans" has shape \(9, 3\)'),
        ({"trans": TRAVEL * np.where(np.arange(FRAMES) == 4, np.nan, 1)[:, None]}, "frame 4"),
        ({"mocap_framerate": "fast"}, "one number"),
        ({"mocap_framerate": 0}, "one number"),
    ],
)
def test_arrays_that_do_not_fit_are_named(changes, cause):
    with pytest.raises(FormatError, match=cause):
        read(amass(standing(), **changes))


def test_it_stands_upright_on_a_character():
    body = Humanoid(arms_down=45)
    character = formats.read_character(body.gltf.glb(), name="body")
    at = places(read(written(read(amass(standing())), "glb", character)))
    assert_allclose(at[body.roles["left_foot"]][:, 1], 0.08, atol=0.01)
    assert_allclose(at[body.roles["left_hand"]][:, 1], 1.44, atol=0.05)


def test_the_rate_may_have_another_name_or_come_from_the_caller():
    assert read(amass(standing(), mocap_framerate=None, fps=30)).frame_rate == 30
    for stated in (None, 0):
        clip = read(amass(standing(), mocap_framerate=stated), frame_rate=25)
        assert clip.frame_rate == 25 and "frame rate" not in " ".join(clip.warnings)


POSES = np.random.default_rng(0).normal(0, 0.1, (FRAMES, 55, 3))
FLAT, ABOVE = POSES.reshape(FRAMES, -1), np.tile([0, 1.3, 0], (FRAMES, 1))
LAYOUTS = {
    ".smpl": {
        "smplVersion": 2,
        "frameRate": 30,
        "bodyTranslation": ABOVE,
        "bodyPose": POSES[:, :22],
        "headPose": POSES[:, 22:25],
        "leftHandPose": POSES[:, 25:40],
        "rightHandPose": POSES[:, 40:],
    },
    "GVHMR": {"global_orient": FLAT[:, :3], "body_pose": FLAT[:, 3:66], "transl": ABOVE},
    "GVHMR, flattened": {
        "smpl_params_global.global_orient": FLAT[:, :3],
        "smpl_params_global.body_pose": FLAT[:, 3:66],
        "smpl_params_global.transl": ABOVE,
        "smpl_params_incam.transl": -ABOVE,
    },
    "matrices": {
        "global_orient": Rotation.from_rotvec(POSES[:, :1]).as_matrix(),
        "body_pose": Rotation.from_rotvec(POSES[:, 1:22]).as_matrix(),
        "transl": ABOVE,
        "left_hand_pose": np.zeros((FRAMES, 12)),
    },
    "parts": {
        "root_orient": FLAT[:, :3],
        "pose_body": FLAT[:, 3:66],
        "pose_jaw": FLAT[:, 66:69],
        "pose_hand": FLAT[:, 75:],
        "trans": ABOVE,
    },
    "66": {"poses": FLAT[:, :66], "trans": ABOVE, "surface_model_type": "smplx"},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_body(layout):
    clip, whole = (
        read(npz(betas=np.zeros(10), **LAYOUTS[layout])),
        read(npz(poses=FLAT, trans=ABOVE)),
    )
    assert clip.skeleton.up_axis == "y"
    joints = [
        "left_foot",
        "right_wrist",
        "head",
        *["right_thumb3"] * (layout in (".smpl", "parts")),
    ]
    for joint in joints:
        assert_allclose(places(clip)[joint], places(whole)[joint], atol=1e-6)
    assert_allclose(places(clip)["pelvis"][0], [0, 0.95, 0.01])


@pytest.mark.parametrize("options", [{}, {"up_axis": "y"}])
def test_a_body_in_a_cameras_axes_is_turned_upright(options):
    poses = np.zeros((FRAMES, 72))
    poses[:, 0] = np.pi
    clip = read(amass(poses, trans=np.tile([0, 0.3, 4], (FRAMES, 1))), **options)
    at = places(clip)
    assert clip.skeleton.up_axis == "y" and "turned by 180°" in clip.warnings[1]
    assert_allclose((at["head"] - at["pelvis"])[:, 1], 0.59)


def test_a_shape_without_a_pose_is_no_table():
    with pytest.raises(FormatError, match="holds no motion"):
        read(npz(gender="male", betas=np.zeros(16)))


@needs_data
@pytest.mark.parametrize(
    ("file", "frames", "rate", "is_on_floor"),
    [
        ("avatar.smpl", 601, 120, True),
        ("apose_to_handsFront_smplx.npz", 34, None, True),
        ("gvhmr_keys.npz", 152, 30, False),
        ("smpl_camera.npz", 152, 30, False),
    ],
)
def test_real_files_stand_along_y(file, frames, rate, is_on_floor):
    clip = read((DATA / "failing" / file).read_bytes())
    at = places(clip)
    assert (clip.frames, clip.frame_rate, clip.skeleton.up_axis) == (frames, rate, "y")
    assert (at["head"] - at["pelvis"])[:, 1].mean() == pytest.approx(0.58, abs=0.04)
    assert any("below 0" in warning for warning in clip.warnings) != is_on_floor
    if is_on_floor:
        assert np.minimum(at["left_foot"], at["right_foot"])[:, 1].mean() == pytest.approx(
            0, abs=0.1
        )
