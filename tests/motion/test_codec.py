import json
from itertools import permutations, product

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from conceptors._errors import FormatError, PatternError
from conceptors._memory.codec import decoded
from conceptors._memory.options import DEFAULTS
from conceptors._memory.stage import Chunk
from conceptors._pattern import Pattern
from conceptors.motion._codec import planting
from conceptors.motion._codec.codec import MotionCodec
from conceptors.motion._rig.joints import ZERO, Joint, Rig
from conceptors.motion._rig.posing import Poser
from conceptors.motion._rig.skeleton import rig_of
from tests.motion.clips import (
    ASF,
    MOVES,
    amc,
    body,
    bvh,
    joint,
    read,
    strolling,
    swaying,
    turns,
    written,
)


def stroll(name="stroll", order="ZXY", up="y", size=1, **motion):
    values = strolling(order, up, size=size, **motion)
    return read(bvh(body(order, size, up), values), name=name)


def played(codec, values, encoded=None, pace=1.0, **options):
    encoded = codec.encode(values) if encoded is None else encoded.copy()
    chunk = Chunk.at_pace(encoded, pace)
    for stage in codec.pipeline({**DEFAULTS, "feet": "free", **options}, codec.start(values)).edits:
        stage.apply(chunk)
    return chunk.values


def hips(clip, values):
    index = [joint["name"] for joint in clip.skeleton.hierarchy()].index("Hips")
    return clip.skeleton.positions(values)[:, index]


def straight_rigs():
    """One straight walk, on rigs that give the travel and the turning to different joints."""
    values = strolling("YXZ", facing=140, turn=0)
    six, tree = f"{MOVES} {turns('YXZ')}", body("YXZ")
    rigid, turning = tree.replace(f"6 {six}", "0"), tree.replace(f"6 {MOVES}", "3")
    yaw_only = values.copy()
    yaw_only[:, 4:6] = 0
    z_up = strolling("ZXY", "z", facing=140, turn=0)
    tipped = np.hstack([np.tile([0, 0, 0, 0, -90, 0], (120, 1)), z_up])
    texts = {
        "y up": bvh(tree, values),
        "z up": bvh(body("ZXY", up="z"), z_up),
        "static root": bvh(
            joint("Base", (0, 0, 0), six, tree), np.hstack([0 * values[:, :6], values])
        ),
        "tipped static root": bvh(joint("Base", (0, 0, 0), six, body("ZXY", up="z")), tipped),
        "travel above turning": bvh(joint("Base", (0, 0, 0), MOVES, turning), values),
        "root that only yaws": bvh(joint("Base", (0, 0, 0), six, rigid), yaw_only),
    }
    return {name: read(text) for name, text in texts.items()}


RIGS = straight_rigs()


@pytest.mark.parametrize("order", ["".join(axes) for axes in permutations("XYZ")])
@pytest.mark.parametrize("flip", [0, 6], ids=["upright", "head over heels"])
def test_a_clip_decodes_to_itself_from_any_frame(order, flip):
    clip = stroll(order=order, turn=4, flip=flip)
    codec = MotionCodec.fit([clip]).codec
    encoded = codec.encode(clip.values)
    assert np.abs(np.diff(encoded * codec.weights, axis=0)).max() < 0.2
    values = codec.decode(encoded[30:], codec.start(clip.values, 30))
    np.testing.assert_allclose(values[0], clip.values[30], atol=1e-6)
    expected = clip.skeleton.positions(clip.values[30:])
    np.testing.assert_allclose(clip.skeleton.positions(values), expected, atol=0.4)
    assert codec._errors(values, clip.values[30:]).mean() < 0.001


def test_angles_run_on_through_a_wrap_on_the_clips_own_branch():
    values = strolling("YXZ", turn=5)
    values[:, 6:9] = values[:, 6:9] * [1, -1, 1] + [180 + 720, 180, -180]  # the same rotation
    values[:, 12] = (np.arange(120) * 7 + 180) % 360 - 180  # a hinge that goes round
    clip = read(bvh(body("YXZ"), values))
    expected = np.unwrap(clip.values, period=360, axis=0)
    np.testing.assert_allclose(
        played(MotionCodec.fit([clip]).codec, clip.values), expected, atol=1e-6
    )


def test_small_errors_at_gimbal_lock_do_not_set_the_angles_whirling():
    values = strolling()
    values[40:, 7] = 90
    clip = read(bvh(body(), values))
    codec = MotionCodec.fit([clip]).codec
    noisy = codec.encode(clip.values) + np.random.default_rng(0).normal(0, 5e-4, (120, codec.width))
    decoded = played(codec, clip.values, noisy)
    assert np.abs(np.diff(decoded[41:, 6:9], axis=0)).max() < 20
    assert codec._errors(decoded, clip.values).mean() < 0.1


@pytest.mark.parametrize("clip", RIGS.values(), ids=RIGS)
def test_a_looped_walk_keeps_walking_and_in_place_it_stays(clip):
    codec = MotionCodec.fit([clip]).codec
    looped = np.tile(codec.encode(clip.values), (3, 1))
    path = hips(clip, played(codec, clip.values, looped))
    np.testing.assert_allclose(path[:120], hips(clip, clip.values), atol=1e-4)
    assert np.linalg.norm(path[-1] - path[0]) == pytest.approx(720, rel=0.01)
    spread = np.ptp(hips(clip, played(codec, clip.values, looped, in_place=True)), axis=0)
    np.testing.assert_allclose(
        spread, 2 * (np.array(list("xyz")) == clip.skeleton.up_axis), atol=0.01
    )


@pytest.mark.parametrize("up", ["y", "z"])
def test_a_blend_of_opposite_walks_neither_teleports_nor_spins(up):
    there, back = stroll(up=up, facing=0, turn=0), stroll("back", up=up, facing=180, turn=0)
    codec = MotionCodec.fit([there, back]).codec
    share = np.linspace(0, 1, 120)[:, None]
    blend = (1 - share) * codec.encode(there.values) + share * codec.encode(back.values)
    np.testing.assert_allclose(played(codec, there.values, blend), there.values, atol=1e-3)


def test_somersaults_are_no_turns():
    clip = stroll(turn=0, flip=6)
    codec = MotionCodec.fit([stroll("upright", turn=0), clip]).codec
    heading = np.degrees(np.cumsum(codec.encode(clip.values)[:, 0]))
    assert np.abs(heading).max() < 10


def test_a_second_figure_walks_along_with_the_first():
    values = strolling(turn=3)
    beside = values + np.eye(17)[0] * 100
    other = body().replace("JOINT ", "JOINT B").replace("JOINT", "ROOT", 1)
    clip = read(bvh(body() + other, np.hstack([values, beside])))
    codec = MotionCodec.fit([clip]).codec
    looped = played(codec, clip.values, np.tile(codec.encode(clip.values), (2, 1)))
    np.testing.assert_allclose(np.linalg.norm(looped[:, 17:20] - looped[:, :3], axis=1), 100)
    np.testing.assert_allclose(looped[:, 20:23], looped[:, 3:6], atol=1e-5)


def test_pace_scales_travel_and_turning():
    clip = stroll(order="YXZ", turn=1)
    codec = MotionCodec.fit([clip]).codec
    values = played(codec, clip.values, codec.encode(clip.values)[::2], pace=2.0)
    np.testing.assert_allclose(values, clip.values[::2], atol=3)


def test_chunks_make_no_difference_constants_are_exact_and_any_input_is_safe():
    values = strolling(flip=6)
    values[:, [7, 12]] = 0.1, -33.3
    clip = read(bvh(body(), values))
    codec, rng = MotionCodec.fit([clip]).codec, np.random.default_rng(0)
    encoded = rng.normal(size=(60, codec.width)) * 10.0 ** rng.choice([-300, 0, 0, 307], (60, 1))
    start, pace = codec.start(clip.values), rng.uniform(0.25, 4, 60)
    whole, carried = decoded(codec, encoded, pace, start)
    parts, carry = [], start
    for frames in np.split(np.arange(60), [1, 1, 3, 40]):
        part, carry = decoded(codec, encoded[frames], pace[frames], carry)
        parts.append(part)
    np.testing.assert_array_equal(np.vstack(parts), whole)
    np.testing.assert_array_equal(carry, carried)
    assert np.isfinite(whole).all()
    assert (whole[:, [7, 12]] == [0.1, -33.3]).all()


def test_other_bone_lengths_and_rotation_orders_share_the_first_clips_skeleton():
    first, other = stroll(), stroll("giant", order="XYZ", size=2.5)
    codec = (fit := MotionCodec.fit([first, other])).codec
    assert codec.skeleton == first.skeleton
    assert "scaled by 0.4" in fit.warnings[0]
    expected = first.skeleton.positions(first.values)
    np.testing.assert_allclose(
        first.skeleton.positions(played(codec, fit.recordings[1])), expected, atol=1e-3
    )


def test_the_skeleton_gains_the_channels_that_another_clip_needs():
    supple = read(bvh(body(knee=turns("ZYX")), swaying(50, 21)), name="supple")
    codec = (fit := MotionCodec.fit([stroll(), supple])).codec
    assert len(codec.channels) == 21
    assert "LeftKnee.Yrotation" in fit.warnings[0]
    for clip, values in zip((stroll(), supple), fit.recordings, strict=True):
        expected = clip.skeleton.positions(clip.values)
        np.testing.assert_allclose(
            codec.skeleton.positions(played(codec, values)), expected, atol=1e-4
        )


def test_an_amc_clip_shares_a_model_with_its_own_bvh_export():
    clip = read(amc(swaying(50, 12)), ASF)
    export = read(written(clip, "bvh"), name="export")
    fit = MotionCodec.fit([export, clip])
    np.testing.assert_allclose(played(fit.codec, fit.recordings[1]), export.values, atol=1e-4)


def test_an_amc_clip_without_its_skeleton_neither_wraps_nor_slides_back():
    values = np.hstack([strolling("xyz", facing=100, turn=0)[:, :6], swaying(120, 6)])
    values[:, 11] = (values[:, 11] + 360) % 360 - 180
    clip = read(amc(values))
    codec = MotionCodec.fit([clip]).codec
    looped = played(codec, clip.values, np.tile(codec.encode(clip.values), (3, 1)))
    assert codec.skeleton is None
    assert np.linalg.norm(looped[-1, :3] - looped[0, :3]) == pytest.approx(720, rel=0.01)
    assert np.ptp(looped[:, 11]) < 61


def test_a_table_with_names_like_those_of_amc_bones_is_a_plain_signal():
    assert rig_of(Pattern("robot", swaying(9, 2), ["arm.dof1", "arm.dof2"])) is None


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (read(bvh(body().replace("Spine", "Back"), strolling())), '"Spine" is in "stroll" but not'),
        (read(amc(swaying(9, 12))), "with its ASF"),
        (Pattern("table", swaying(9, 17)), "has no skeleton"),
    ],
)
def test_clips_with_other_joints_are_refused(other, message):
    with pytest.raises(PatternError, match=message):
        MotionCodec.fit([stroll(), other])


def test_joint_error_is_the_mean_angle_in_degrees():
    clip = stroll()
    off = clip.values + np.eye(17)[12] * 12 + np.eye(17)[3] * 360
    codec = MotionCodec.fit([clip]).codec
    found = codec.recall(codec.encode(off), codec.encode(clip.values), codec.start(off), 0.02)
    assert found["joint_error"].value == pytest.approx(12 / 6)
    assert found["worst_joint_error"].value == pytest.approx(12)


@pytest.mark.parametrize(("turn", "kept"), [(0.1, 0), (2, 60)])
def test_a_cycle_loses_a_slight_turn_and_keeps_a_real_one(turn, kept):
    clip = stroll(turn=turn)
    codec = MotionCodec.fit([clip]).codec
    steady = codec.steady(codec.encode(clip.values)[:30])
    assert np.degrees(steady[:, 0].sum()) == pytest.approx(kept, abs=0.1 * kept + 1e-9)


def test_a_clip_that_nearly_stays_on_its_spot_gets_back_there_in_its_bridge():
    values = strolling("YXZ", turn=0.1)
    values[:, [0, 2]] *= 0.03
    clip = read(bvh(body("YXZ"), values))
    codec = MotionCodec.fit([clip]).codec
    encoded = codec.encode(clip.values)
    loop = codec.steady(np.vstack([encoded, np.linspace(encoded[-1], encoded[0], 20)]), bridge=20)
    looped = played(codec, clip.values, np.tile(loop, (5, 1)))
    np.testing.assert_allclose(looped[560:680], clip.values, atol=1e-6)


def test_a_stored_codec_decodes_alike_and_is_checked():
    clip = stroll(flip=6)
    codec = MotionCodec.fit([clip]).codec
    fields = json.loads(json.dumps(codec.to_dict()))
    np.testing.assert_array_equal(
        played(MotionCodec.from_dict(fields), clip.values), played(codec, clip.values)
    )
    for change in (
        {"hinges": [{"column": 10**6, "centre": 0, "wide": False}]},
        {"balls": [fields["balls"][0] | {"joint": 3}]},
        {"constants": []},
        {"foot": 99},
        {"leg_length": 5e-324},
    ):
        with pytest.raises(FormatError, match="not valid"):
            MotionCodec.from_dict(fields | change)


def test_a_stored_plan_that_names_a_follower_twice_is_refused():
    """Both would get the same encoded channels, and the decoder would read past a frame's end."""
    fields = MotionCodec.fit([stroll()]).codec.to_dict()
    with pytest.raises(FormatError, match="names a follower twice"):
        MotionCodec.from_dict(fields | {"followers": [fields["traveller"]] * 2})


@pytest.mark.parametrize("axes", ["", "X", "Z", "XZ", "ZX", "YZ"])
def test_a_planted_joint_gets_the_nearest_rotation_that_its_axes_allow(axes):
    channels = tuple(f"{axis}rotation" for axis in axes)
    foot = Joint(name="foot", parent=None, offset=ZERO, channels=("Xposition", *channels))
    poser = Poser(Rig(family="bvh", joints=(foot,), layout=(0,)))

    def rotations(angles):
        values = np.column_stack([np.zeros(len(angles)), angles])
        return Rotation.from_quat(poser.read(values)[:, 0, 3:])

    own, turn = np.array([100.0, -160.0][: len(axes)]), Rotation.from_rotvec([0.1, 0.08, -0.05])
    pose = poser.read(np.array([[0, *own]]))
    planting._turn(poser.joints[0], 0, tuple(turn.as_quat()), pose.copy(), pose, 0)
    wanted, fitted = turn * rotations([own])[0], Rotation.from_quat(pose[0, 0, 3:])
    allowed = rotations(own + list(product(np.linspace(-10, 10, 201), repeat=len(axes))))
    nearest = allowed[int((allowed * wanted.inv()).magnitude().argmin())]
    assert np.degrees((nearest * fitted.inv()).magnitude()) < 0.1
