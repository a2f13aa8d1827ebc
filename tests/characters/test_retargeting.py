import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from conceptors import FormatError, Pattern, PatternError, PlaybackError, formats
from conceptors._memory.stage import Chunk
from conceptors.motion import Skeleton
from conceptors.motion._codec.pose_views import CharacterStage
from conceptors.motion._retarget.rig_matching import retarget_clips
from conceptors.motion._retarget.same import differs
from conceptors.motion._rig.posing import world_pose
from conceptors.motion._rig.skeleton import rig_in
from tests.characters.bodies import (
    ARM,
    FIGURE,
    LEG,
    MAKES,
    Humanoid,
    leg_length,
    limb_errors,
    skate,
)
from tests.characters.files import Gltf, about, places, read, swinging, written

BUILDS = {
    "plain": {},
    "A-pose, in centimetres, facing back": {
        "make": "unreal",
        "arms_down": 50,
        "unit": 0.01,
        "facing": 180,
        "spine": 5,
    },
    "short legs and wide hips": {"make": "vrm", "squat": True, "spine": 1},
    "twist bones, left in a pose": {"make": "daz", "twists": True, "posed": True, "spine": 2},
    "feet that hang from the root": {"make": "rigify", "loose_feet": True, "matrices": True},
    "no names, facing aside": {"make": "nameless", "facing": 90, "arms_down": 80},
}


def character_of(body, **joint_map):
    return formats.read_character(body.gltf.glb(), name="body", joint_map=joint_map)


def onto(character, pattern):
    return read(written(pattern, "bvh", character))


def turned_since_first(pattern, joint):
    rig = rig_in(pattern.skeleton)
    rotations = world_pose(rig, pattern.values)[1][[own.name for own in rig.joints].index(joint)]
    return rotations @ rotations[0].T


# Without names, nothing tells the twist joints of a straight arm from its elbow and wrist.
@pytest.mark.parametrize(
    ("make", "twists"),
    [*((make, False) for make in MAKES), *((make, True) for make in MAKES if MAKES[make])],
)
def test_the_joints_of_every_make_are_found(make, twists):
    body = Humanoid(make, twists=twists, facing=180, tail=True)
    character = character_of(body)
    limbs = [f"{side}_{part}" for side in ("left", "right") for part in (*LEG, *ARM)]
    expected = {role: body.roles[role] for role in ("hips", "chest", "neck", "head", *limbs)}
    assert character.joint_map == expected | {"spine": body.roles["spine1"]}
    assert character.warnings == ()


@pytest.mark.parametrize("build", BUILDS)
@pytest.mark.parametrize("gait", ["walk", "run"])
def test_limbs_point_as_the_sources_do_and_feet_stay_planted(motions, build, gait):
    body, source = Humanoid(**BUILDS[build]), motions[gait]
    result = onto(character_of(body), source)
    assert limb_errors(source, FIGURE, result, body.roles).max() < 8
    assert skate(result, body.roles) < skate(source, FIGURE) + 0.02
    travel = [
        np.ptp(places(clip)[roles["hips"]][:, 2]) / leg_length(clip, roles)
        for clip, roles in ((source, FIGURE), (result, body.roles))
    ]
    assert travel[1] == pytest.approx(travel[0], rel=0.02)
    ankle = places(result)[body.roles["left_foot"]][:, 1].min()
    assert ankle == pytest.approx(body.points["left_foot"][1], abs=0.015)


def test_a_t_pose_and_an_a_pose_end_up_with_the_same_skin(motions):
    """Positions cannot show a twisted arm or a head that faces backwards."""
    turns = []
    for build in ({}, {"arms_down": 60, "facing": 180, "seed": 1}):
        body = Humanoid(**build)
        clip = onto(character_of(body), motions["wave"])
        rig = rig_in(clip.skeleton)
        rotations = dict(zip(places(clip), world_pose(rig, clip.values)[1], strict=True))
        ahead = [0, 0, -1 if build else 1]  # the nose, and the thumbs of both poses
        turns.append(
            [
                rotations[body.roles[role]] @ ahead
                for role in ("head", "right_hand", "left_upper_arm")
            ]
        )
    assert_allclose(*turns, atol=0.01)
    assert turns[0][0][:, 2].min() > 0.9


def test_the_chest_turns_as_the_sources_does_over_any_number_of_spine_joints(motions):
    for spine in (1, 2, 6):
        body = Humanoid(spine=spine)
        result = onto(character_of(body), motions["jump"])
        expected = turned_since_first(motions["jump"], "Chest")
        assert_allclose(turned_since_first(result, body.roles["chest"]), expected, atol=1e-4)


def test_a_walk_in_place_stays_one(motions):
    walk, body = motions["walk"], Humanoid(squat=True)
    values = walk.values * (np.arange(len(walk.channels)) != 2)
    source = Pattern("treadmill", values, walk.channels, walk.frame_rate, walk.skeleton)
    result = onto(character_of(body), source)
    assert limb_errors(source, FIGURE, result, body.roles).max() < 8
    assert np.ptp(places(result)[body.roles["hips"]][:, 2]) < 0.1 * leg_length(result, body.roles)


def test_feet_do_not_wander_in_a_long_stand(motions):
    jump, body = motions["jump"], Humanoid(squat=True)
    source = Pattern("jumps", np.tile(jump.values, (20, 1)), jump.channels, 60, jump.skeleton)
    ankle = places(onto(character_of(body), source))[body.roles["left_foot"]]
    starts = ankle[:: jump.frames]
    assert np.ptp(starts, axis=0).max() < 0.03 and np.ptp(starts[-5:], axis=0).max() < 0.001


def test_a_bvh_is_a_character_with_or_without_frames(motions):
    body = Humanoid("biped")
    text = written(onto(character_of(body), motions["wave"]), "bvh")
    bare = text[: text.index(b"Frames")] + b"Frames: 0\nFrame Time: 0.0333\n"
    with pytest.raises(FormatError, match="truncated"):
        formats.read_character(text[: text.index(b"}") + 1], name="cut")
    for data in (text, bare, text.partition(b"MOTION")[0]):
        result = onto(formats.read_character(data, name="bvh"), motions["walk"])
        assert limb_errors(motions["walk"], FIGURE, result, body.roles).max() < 3
        assert places(result)[body.roles["left_toes"]][:, 1].min() == pytest.approx(0.02, abs=0.015)


def test_a_zero_pose_that_is_no_pose_is_replaced_by_the_frames(motions):
    """As Maya writes BVH: each joint's own axes, so that with all angles at 0 it is a heap."""
    body, walk = Humanoid(), motions["walk"]
    glb = written(walk, "glb", character_of(body))
    heap = Humanoid(posed=True, seed=0)
    del heap.gltf.tree["skins"][0]["inverseBindMatrices"]
    source = onto(character_of(heap), read(glb))
    target = Humanoid("unreal", arms_down=40)
    result = onto(character_of(target), source)
    assert limb_errors(walk, FIGURE, result, target.roles).max() < 8


def test_limbs_without_hands_or_feet_end_where_their_second_bones_would(motions):
    nodes = [{"name": "body", "translation": [0, 1, 0], "children": []}]
    for limb, place in (("leg", [0.1, 0, 0]), ("arm", [0.2, 0.5, 0])):
        for side, sign in (("L", 1), ("R", -1)):
            nodes[0]["children"].append(len(nodes))
            top = {"translation": [sign * place[0], *place[1:]], "children": [len(nodes) + 1]}
            nodes.append({"name": f"{limb}_upper.{side}"} | top)
            nodes.append({"name": f"{limb}_lower.{side}", "translation": [0, -0.5, 0]})
    gltf = Gltf(nodes)
    gltf.add("skins", {"joints": list(range(len(nodes)))})
    character = formats.read_character(gltf.glb(), name="blocks")
    result = onto(character, motions["walk"])
    assert character.joint_map["left_foot"] == "leg_lower.L_End"
    # A leg that ends in a point cannot lift its heel, so it strays further than a whole one.
    assert limb_errors(motions["walk"], FIGURE, result, character.joint_map).mean() < 8
    assert places(result)["leg_lower.L_End"][:, 1].min() == pytest.approx(0, abs=0.02)


class TestJointMap:
    def test_it_shows_which_joint_follows_which(self, motions):
        body = Humanoid("unreal")
        matches = character_of(body).matches(motions["walk"].skeleton)
        assert matches["LeftLeg"] == "calf_l" and matches["RightForeArm"] == "lowerarm_r"
        assert matches["Hips"] == "Hips" and matches["Chest"] == "Spine3"

    @pytest.mark.parametrize("key", ["left_hand", "LeftHand"])
    def test_a_role_or_a_source_joint_can_be_given_another_joint(self, motions, key):
        character = character_of(Humanoid("unreal", twists=True), **{key: "lowerarm_lTwist"})
        assert character.matches(motions["walk"].skeleton)["LeftHand"] == "lowerarm_lTwist"

    def test_a_joint_can_be_switched_off_on_any_skeleton(self, motions):
        walk = motions["wave"]
        own = formats.read_character(written(walk, "bvh"), name="own")
        for character in (character_of(Humanoid()), own):
            sweeps = []
            for mapped in (character, character.with_joint_map({"head": None})):
                stage = CharacterStage(mapped, rig_in(walk.skeleton), [walk.values], 60)
                stage.apply(chunk := Chunk(walk.values, np.ones(walk.frames), walk.values))
                is_head = np.char.startswith(stage.skeleton.channels, "Head.")
                sweeps.append(np.ptp(chunk.values[:, is_head], axis=0).max())
            assert sweeps[0] > 0.1 and sweeps[1] == 0

    @pytest.mark.parametrize("key", ["Head", "RightHand"])
    def test_nothing_follows_a_source_joint_that_is_switched_off(self, motions, key):
        every = character_of(Humanoid()).matches(motions["walk"].skeleton)
        left = character_of(Humanoid(), **{key: None}).matches(motions["walk"].skeleton)
        assert every.keys() - left.keys() == {key} and every[key] not in left.values()

    def test_a_tail_follows_its_namesake_or_any_joint_that_it_is_given(self, motions):
        body, other = Humanoid(tail=True), Humanoid("vrm", tail=True, spine=2)
        assert character_of(body).matches(character_of(other).skeleton)["Tail2"] == "Tail2"
        matches = character_of(body, Tail2="Tail", Tail=None).matches(character_of(other).skeleton)
        assert matches["Tail2"] == "Tail" and "Tail" not in matches

    @pytest.mark.parametrize(
        ("joint_map", "cause"),
        [
            ({"head": "Nose"}, 'names "Nose".*no such joint'),
            ({"haed": "Head"}, '"haed", which is neither'),
            ({"left_foot": None}, "no joint for left_foot"),
            ({"left_foot": "foot_r"}, '"foot_r" for both|no joint for right_foot'),
            ({"left_upper_leg": "calf_l", "left_lower_leg": "thigh_l"}, "hangs from"),
        ],
    )
    def test_a_map_that_cannot_work_is_refused(self, motions, joint_map, cause):
        with pytest.raises(PatternError, match=cause):
            character_of(Humanoid("unreal"), **joint_map).matches(motions["walk"].skeleton)

    def test_a_pickled_copy_keeps_its_map(self):
        character = character_of(Humanoid()).with_joint_map({"head": None})
        assert "head" not in character.joint_map
        assert pickle.loads(pickle.dumps(character)).joint_map == character.joint_map


def dog():
    nodes = [
        {"name": "Hips", "translation": [0, 0.5, 0], "children": [1]},
        {"name": "Chest", "translation": [0, 0, 0.6], "children": []},
    ]
    for top, words in enumerate((("UpLeg", "Leg", "Foot"), ("Arm", "ForeArm", "Hand"))):
        for side, x in (("Left", 0.1), ("Right", -0.1)):
            nodes[top]["children"].append(len(nodes))
            for word, offset in zip(words, ([x, 0, 0], [0, -0.25, 0], [0, -0.25, 0]), strict=True):
                nodes.append(
                    {"name": side + word, "translation": offset, "children": [len(nodes) + 1]}
                )
            del nodes[-1]["children"]
    gltf = Gltf(nodes)
    gltf.add("skins", {"joints": list(range(len(nodes)))})
    return gltf.animate("kick", (2, "rotation", [0, 1], about("x", [0, 40])))


class TestOtherCreatures:
    def test_a_dog_and_a_person_are_refused_both_ways_with_the_missing_joints(self, motions):
        character = formats.read_character(dog().glb(), name="dog")
        assert "four legs" in character.warnings[0]
        with pytest.raises(PatternError, match=r'"dog" stands on four legs.*left_upper_arm'):
            written(motions["walk"], "glb", character)
        with pytest.raises(PlaybackError, match=r"source skeleton stands on four legs.*right_hand"):
            CharacterStage(character_of(Humanoid()), rig_in(character.skeleton), [], 30)

    def test_any_rig_takes_its_own_motion_in_any_units(self):
        clip = read(dog().glb())
        giant = dog()
        giant.tree["nodes"][0] |= {"scale": [100] * 3, "translation": [0, 50, 0]}
        for gltf, scale in ((dog(), 1), (giant, 100)):
            result = onto(formats.read_character(gltf.glb(), name="dog"), clip)
            assert_allclose(places(result)["LeftFoot"], scale * places(clip)["LeftFoot"], atol=1e-4)

    def test_the_same_joints_in_another_zero_pose_take_the_same_poses(self):
        bent = swinging()
        bent.tree["nodes"][2]["rotation"] = about("z", 50)[0].tolist()
        clip, character = read(swinging().glb()), formats.read_character(bent.glb(), name="bent")
        assert differs(rig_in(clip.skeleton), rig_in(character.skeleton))
        assert_allclose(places(onto(character, clip))["tip"], places(clip)["tip"], atol=1e-5)

    def test_a_creature_of_other_proportions_is_warned_of(self):
        tall, rig = dog(), rig_in(read(dog().glb()).skeleton)
        tall.tree["nodes"][3]["translation"] = [0, -0.4, 0]
        same, other = (formats.read_character(own.glb(), name="dog") for own in (dog(), tall))
        assert CharacterStage(same, rig, [], 30).warnings == ()
        assert "feet may slide" in CharacterStage(other, rig, [], 30).warnings[0]

    def test_what_is_no_rig_is_no_character(self):
        with pytest.raises(FormatError, match="not a character"):
            formats.read_character(b"a,b\n1,2\n", name="table")
        with pytest.raises(FormatError, match="no skeleton"):
            formats.read_character(Gltf([{"name": "rock"}]).text(), name="rock")


class TestStage:
    def played(self, motions, sizes, state=None, start=0):
        walk = motions["walk"]
        character = character_of(Humanoid(squat=True, spine=4, loose_feet=True))
        stage = CharacterStage(character, rig_in(walk.skeleton), [walk.values], walk.frame_rate)
        if state is not None:
            stage.restore(state)
        chunks = np.split(walk.values[start : start + sum(sizes)], np.cumsum(sizes)[:-1])
        chunks = [Chunk(values, np.ones(len(values)), values) for values in chunks]
        for chunk in chunks:
            stage.apply(chunk)
        assert stage.skeleton.channels == character.skeleton.channels
        return np.concatenate([chunk.values for chunk in chunks]), stage.state

    def test_its_numbers_do_not_depend_on_the_chunks_and_its_state_resumes_them(self, motions):
        whole, _ = self.played(motions, [120])
        first, state = self.played(motions, [1, 0, 2, 7, 40])
        assert_array_equal(np.concatenate([first, self.played(motions, [70], state, 50)[0]]), whole)

    def test_any_finite_state_gives_finite_frames(self, motions):
        _, state = self.played(motions, [1])
        assert np.isfinite(self.played(motions, [9], np.full_like(state, -1e308))[0]).all()


class TestSharedModel:
    def moved(self, source, target):
        rig, (values,) = retarget_clips(
            rig_in(source.skeleton),
            [source.values],
            60,
            rig_in(target.skeleton),
            [target.values],
            ("a", "b"),
        )
        return Pattern("moved", values, rig.channels, 60, Skeleton(rig))

    def test_a_clip_goes_onto_a_rig_with_z_up_and_comes_back(self, motions):
        walk, body = motions["walk"], Humanoid("smpl", spine=2)
        body.gltf.tree["nodes"][-2]["rotation"] = about("x", 180)[0].tolist()
        body.gltf.animate("still", (1, "scale", [0, 1], np.ones((2, 3))))
        lying = read(body.gltf.glb())
        skeleton = Skeleton.from_dict(lying.skeleton.to_dict() | {"up": 2})
        there = self.moved(walk, Pattern("z", lying.values, lying.channels, 60, skeleton))
        assert places(there)["Head"][:, 2].min() > 1.4
        assert limb_errors(walk, FIGURE, self.moved(there, walk), FIGURE).max() < 8

    def test_a_root_that_travels_and_turns_in_the_targets_clips_does_so_in_the_new_one(
        self, motions
    ):
        body = Humanoid()
        start = body.gltf.tree["nodes"][0]["rotation"]
        turns = [start, (Rotation.from_euler("z", 1.0) * Rotation.from_quat(start)).as_quat()]
        tracks = (0, "translation", [0, 1], [[0, 0, 0], [2, 0, 0]]), (0, "rotation", [0, 1], turns)
        result = self.moved(motions["walk"], read(body.gltf.animate("go", *tracks).glb()))
        at = places(result)
        assert_allclose(at["Root"], at["Hips"] * [1, 0, 1], atol=1e-6)
        assert limb_errors(motions["walk"], FIGURE, result, body.roles).max() < 3

    def test_other_bone_lengths_alone_need_no_retargeting(self):
        plain, short, a_pose, renamed = (
            rig_in(character_of(Humanoid(**build)).skeleton)
            for build in ({}, {"squat": True}, {"arms_down": 45}, {"make": "vrm"})
        )
        assert [differs(plain, other) for other in (short, a_pose, renamed)] == [False, True, True]


def test_a_joint_map_with_a_number_for_a_name_is_refused():
    with pytest.raises(PatternError, match='names "3"'):
        formats.read_character(Humanoid().gltf.glb(), name="body", joint_map={"head": 3})


def test_a_key_of_a_joint_map_that_is_no_text_is_refused_by_name():
    character = character_of(Humanoid())
    with pytest.raises(PatternError, match='the key "5", which is neither'):
        character.with_joint_map({5: None}).matches(character.skeleton)
