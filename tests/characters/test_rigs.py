"""Rigs as they are exported: in pieces, as VRM, in several scenes, and clips without their skin."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from conceptors import PatternError, PlaybackError, formats, generate, train
from conceptors._rotations import angle_between
from conceptors.motion import Skeleton
from conceptors.motion._rig.posing import world_pose
from conceptors.motion._rig.skeleton import rig_in
from tests.characters.bodies import FIGURE, Humanoid, limb_errors
from tests.characters.files import Gltf, about, places, read, unpacked, written
from tests.shared_data import DATA, needs_data


def character_of(gltf, **joint_map):
    return formats.read_character(gltf.glb(), name="body", joint_map=joint_map)


def onto(character, pattern):
    return read(written(pattern, "bvh", character))


def failing(name):
    return (DATA / "failing" / name).read_bytes()


def rigify_bones():
    """Each bone that deforms, with its parent in the body, its start and its end."""
    spine = [(0, y, 0) for y in (1.0, 1.15, 1.3, 1.46, 1.64, 1.7, 1.77, 1.96)]
    names = ["spine", *(f"spine.00{count}" for count in range(1, 7))]
    bones = {
        name: (names[i - 1] if i else None, spine[i], spine[i + 1]) for i, name in enumerate(names)
    }
    # It starts nearer to the neck than to the head.
    bones["chin"] = "spine.006", (0, 1.72, 0.07), (0, 1.74, 0.11)
    arm = [(0.02, 1.6, 0.06), (0.19, 1.58, 0), (0.44, 1.45, -0.03), (0.66, 1.3, 0), (0.72, 1.26, 0)]
    leg = [(0.1, 1.06, 0), (0.1, 0.54, 0.03), (0.1, 0.08, 0), (0.1, 0.02, 0.1), (0.1, 0.02, 0.17)]
    for side, sign in (("L", 1), ("R", -1)):
        for above, words, points in (
            ("spine.003", "shoulder upper_arm forearm hand", arm),
            ("spine", "thigh shin foot toe", leg),
        ):
            points = np.array(points) * [sign, 1, 1]
            for index, word in enumerate(words.split()):
                bones[f"{word}.{side}"] = above, points[index], points[index + 1]
                above = f"{word}.{side}"
    return bones


def rigify(layout, prefix="DEF-", more=()):
    """`layout` is "controls", "pieces" or "flat": Blender's three ways to export such a rig."""
    bones, nodes, worlds = rigify_bones() | dict(more), [{"name": "rig"}], [np.eye(4)]
    tops = ("spine", "chin", "shoulder", "upper_arm", "thigh", *dict(more))

    def add(name, parent, start, end):
        world = np.eye(4)
        world[:3, :3] = Rotation.align_vectors(np.subtract(end, start), [0, 1, 0])[0].as_matrix()
        world[:3, 3] = start
        local = np.linalg.solve(worlds[parent], world)
        turn = Rotation.from_matrix(local[:3, :3]).as_quat().tolist()
        nodes.append({"name": name, "translation": local[:3, 3].tolist(), "rotation": turn})
        nodes[parent].setdefault("children", []).append(len(worlds))
        worlds.append(world)
        return len(worlds) - 1

    controls, deforming = {None: 0}, {}
    for name, (above, start, end) in bones.items():
        if layout == "controls":
            controls[name] = add(f"ORG-{name}", controls[above], start, end)
        is_top = layout == "flat" or name.removesuffix(".L").removesuffix(".R") in tops
        parent = controls.get(above, 0) if is_top else deforming[above]
        deforming[name] = add(prefix + name, parent, start, end)
    gltf = Gltf([*nodes, {"name": "body", "mesh": 0, "skin": 0}])
    inverses = gltf.accessor([np.linalg.inv(world).T.round(9).ravel() for world in worlds[1:]])
    gltf.add("skins", {"joints": list(range(1, len(worlds))), "inverseBindMatrices": inverses})
    corners = [p for _, start, end in bones.values() for p in (start, end, np.add(end, 0.01))]
    owners = np.outer(np.repeat(list(deforming.values()), 3) - 1, [1, 0, 0, 0])
    attributes = {
        "POSITION": gltf.accessor(corners),
        "JOINTS_0": gltf.accessor(owners, "uint8"),
        "WEIGHTS_0": gltf.accessor([[1, 0, 0, 0]] * len(corners)),
    }
    gltf.add("meshes", {"primitives": [{"attributes": attributes}]})
    return gltf


class TestPieces:
    @pytest.mark.parametrize("prefix", ["DEF-", ""])
    @pytest.mark.parametrize("layout", ["controls", "pieces", "flat"])
    def test_the_bones_that_deform_are_hung_as_one_body(self, layout, prefix):
        character = character_of(rigify(layout, prefix))
        joints = character.skeleton.hierarchy()
        parents = {own["name"]: joints[own["parent"] or 0]["name"] for own in joints}
        for name, (above, *_) in rigify_bones().items():
            assert parents[prefix + name] == (prefix + above if above else "rig")
        roles = [character.joint_map[role] for role in ("hips", "chest", "neck", "head")]
        assert roles == [prefix + own for own in ("spine", "spine.003", "spine.004", "spine.006")]
        assert character.warnings == () and not any("ORG" in name for name in character.joints)

    def test_in_three_js_the_whole_body_travels_and_holds_together(self, motions, viewer, tmp_path):
        walk, character = motions["walk"], character_of(rigify("controls"))
        (glb := tmp_path / "walk.glb").write_bytes(written(walk, "glb", character))
        (still := tmp_path / "still.glb").write_bytes(formats.write_character(character))
        assert [own["errors"] for own in viewer.validate([glb, still])] == [[], []]
        (played,) = viewer.play([(glb, "conceptor", np.arange(0, walk.frames, 20) / 60)])
        bones = rigify_bones()
        for name, (above, start, _) in list(bones.items())[1:]:
            gaps = np.linalg.norm(played[f"DEF-{name}"] - played[f"DEF-{above}"], axis=1)
            assert_allclose(gaps, np.linalg.norm(np.subtract(start, bones[above][1])), atol=1e-4)
        assert np.ptp(played["DEF-spine.006"][:, 2]) > 1

    def test_the_plain_glb_has_the_skeletons_tree(self):
        character = character_of(rigify("pieces"))
        glb = formats.write_character(character)
        nodes = unpacked(glb)[0]["nodes"]
        shoulder = next(node for node in nodes if node["name"] == "DEF-shoulder.L")
        assert [nodes[child]["name"] for child in shoulder["children"]] == ["DEF-upper_arm.L"]
        again = formats.read_character(glb, name="again").skeleton.hierarchy()
        offsets = {own["name"]: own["offset"] for own in character.skeleton.hierarchy()}
        for joint in again[2:]:
            assert_allclose(joint["offset"], offsets[joint["name"]], atol=1e-6)

    def test_a_clip_of_the_files_own_tree_still_plays_joint_for_joint(self):
        """A model from before the bones were rehung has such a skeleton."""
        gltf = rigify("controls", prefix="")
        gltf.animate("bow", (5, "rotation", [0, 1], about("x", [0, 50])))
        character = character_of(gltf)
        del gltf.tree["meshes"], gltf.tree["nodes"][-1]["mesh"]
        old = read(gltf.glb())
        assert "ORG-spine" in places(old)
        for joint, track in places(onto(character, old)).items():
            assert_allclose(track, places(old)[joint], atol=1e-4)

    def test_a_rehung_clip_plays_on_the_files_own_tree(self):
        gltf = rigify("controls")
        clip = read(gltf.animate("bow", (5, "rotation", [0, 1], about("x", [0, 50]))).glb())
        character = formats.read_character(gltf.glb(), name="old", rehang=False)
        result = places(onto(character, clip))
        for joint in rigify_bones():
            assert_allclose(result[f"DEF-{joint}"], places(clip)[f"DEF-{joint}"], atol=1e-4)

    def test_a_map_that_names_a_control_bone_is_obeyed(self, motions):
        character = character_of(rigify("controls"), head="ORG-spine.006")
        assert character.joint_map["head"] == "ORG-spine.006"
        played = places(read(written(motions["walk"], "glb", character)))
        assert_allclose(
            played["DEF-hand.L"], places(onto(character, motions["walk"]))["DEF-hand.L"], atol=1e-3
        )

    @pytest.mark.parametrize("wanted", ["ORG-spine.002", "ORG-spine.002.Xrotation"])
    def test_the_channels_of_a_control_bone_can_be_read(self, wanted):
        gltf = rigify("controls").animate("bow", (5, "rotation", [0, 1], about("x", [0, 50])))
        assert not any("ORG" in channel for channel in read(gltf.glb()).channels)
        clip = read(gltf.glb(), channels=[wanted])
        bow = clip.values[[0, -1], clip.channels.index("ORG-spine.002.Xrotation")]
        assert_allclose(bow, [0, 50], atol=1e-3)

    def test_a_clips_control_bone_can_be_named_in_a_map_and_in_a_layer(self):
        gltf = rigify("controls")
        gltf.animate("bow", (5, "rotation", [0, 0.5, 1], about("x", [0, 50, 0])))
        gltf.animate("nod", (13, "rotation", [0, 0.5, 1], about("x", [0, 20, 0])))
        bow, nod = (replace(read(gltf.glb(), variable=name), name=name) for name in ("bow", "nod"))
        character = character_of(Humanoid().gltf)
        head = character.joint_map["head"]
        mapped = character.with_joint_map({"ORG-spine.005": head})
        assert mapped.matches(bow.skeleton, bow.values)["DEF-spine.005"] == head
        model = train([bow, nod])

        def layered(joint):
            layers = [{"pattern": "bow", "joints": [joint]}]
            return generate(model, "nod", 30, layers=layers).read()

        assert np.array_equal(layered("ORG-spine.001"), layered("DEF-spine.001"))
        assert not np.allclose(layered("ORG-spine.001"), generate(model, "nod", 30).read(), atol=1)
        with pytest.raises(PlaybackError, match="rehang set to false"):
            layered("hand_ik.L")
        with pytest.raises(PatternError, match="rehang set to false"):
            character.with_joint_map({"hand_ik.L": head}).matches(bow.skeleton)

    def test_a_clip_can_keep_the_files_own_tree(self):
        gltf = rigify("controls").animate("bow", (5, "rotation", [0, 1], about("x", [0, 50])))
        whole, rehung = places(read(gltf.glb(), rehang=False)), places(read(gltf.glb()))
        for joint in rigify_bones():
            assert_allclose(whole[f"ORG-{joint}"][0], rehung[f"DEF-{joint}"][0], atol=1e-4)

    def test_a_control_bone_can_be_named_after_reading(self, motions):
        rehung = character_of(rigify("controls"), neck="DEF-spine.005")
        later = pickle.loads(pickle.dumps(rehung)).with_joint_map({"head": "ORG-spine.006"})
        assert (later.joint_map["neck"], later.joint_map["head"]) == (
            "DEF-spine.005",
            "ORG-spine.006",
        )
        at_once = character_of(rigify("controls"), neck="DEF-spine.005", head="ORG-spine.006")
        assert written(motions["walk"], "glb", later) == written(motions["walk"], "glb", at_once)
        assert rehung.with_joint_map({"head": "DEF-chin"}).joints == rehung.joints
        with pytest.raises(PatternError, match="ORG-tail"):
            rehung.with_joint_map({"head": "ORG-spine.006", "neck": "ORG-tail"})

    @needs_data
    @pytest.mark.parametrize("file", ["rigify_default.glb", "rigify_def_only.glb"])
    def test_blenders_own_exports(self, file, motions):
        character = formats.read_character(failing(file), name=file)
        roles = character.joint_map
        assert (roles["hips"], roles["head"]) == ("DEF-spine", "DEF-spine.006")
        glb = written(motions["jump"], "glb", character)
        assert limb_errors(motions["jump"], FIGURE, read(glb), roles).max() < 8
        assert character.warnings == ()


class TestSides:
    def without_toes(self, renamed):
        gltf = rigify("flat")
        for node in gltf.tree["nodes"]:
            node["name"] = renamed(node["name"].replace("toe", "heel"))
        return gltf

    def test_the_skin_of_the_feet_outvotes_names_that_are_mirrored(self):
        gltf = self.without_toes(lambda name: name.translate(str.maketrans("LR", "RL")))
        character = character_of(gltf)
        assert character.joint_map["left_foot"] == "DEF-foot.R" and character.warnings == ()

    def test_knees_that_bend_backwards_do_not_outvote_names(self):
        bird = {
            f"{bone}.{side}": (None, (x, *start), (x, *end))
            for side, x in (("L", 0.1), ("R", -0.1))
            for bone, start, end in (
                ("thigh", (1.06, 0), (0.54, -0.2)),
                ("shin", (0.54, -0.2), (0.08, 0)),
                ("foot", (0.08, 0), (0, 0)),
                ("toe", (0.08, 0), (0, 0)),
            )
        }
        assert character_of(rigify("flat", more=bird)).joint_map["left_foot"] == "DEF-foot.L"

    def test_ears_are_no_arms(self):
        gltf = Humanoid("unreal").gltf
        words = "upperarm", "lowerarm", "hand"
        for node in gltf.tree["nodes"]:
            if (word := node["name"][:-2]) in words:
                node["name"] = f"Ear{words.index(word)}{node['name'][-2:]}"
        assert "no joint for left_upper_arm" in character_of(gltf).warnings[0]


class TestTrialPose:
    def test_skin_that_stays_behind_is_named(self):
        cloak = {"cloak": (None, (0, 1.2, -0.9), (0, 0.6, -1))}
        (warning,) = character_of(rigify("pieces", more=cloak)).warnings
        assert 'comes apart: 1 of its bones, "DEF-cloak"' in warning

    def test_a_head_that_travels_but_does_not_bend_with_the_spine_is_named(self):
        body = Humanoid("nameless")
        body.parents["neck"] = "hips"
        (warning,) = character_of(body._as_gltf(1.0, 0, False, False)).warnings
        assert f'2 of its bones, "{body.roles["neck"]}" first' in warning

    @pytest.mark.parametrize("toes", [True, False], ids=["by its toes", "by its skin"])
    def test_a_body_that_would_walk_backwards_is_warned_of(self, toes):
        character = character_of(rigify("pieces"))
        other = {"left": "right", "right": "left"}
        swapped = {
            f"{other[side]}_{part}": None if part == "toes" and not toes else joint
            for role, joint in character.joint_map.items()
            for side, _, part in [role.partition("_")]
            if side in other
        }
        (warning,) = character.with_joint_map(swapped).warnings
        assert "walk backwards" in warning


def vrm(extension, facing):
    """No name, toe or skin tells its left from its right."""
    body = Humanoid("nameless", facing=facing)
    tree, roles = body.gltf.tree, list(body.names)
    del tree["skins"], tree["meshes"], tree["nodes"][-1]
    tree["scenes"] = [{"nodes": [len(roles)]}]
    for side in ("left", "right"):
        del tree["nodes"][roles.index(f"{side}_foot")]["children"]
    renamed = {"spine1": "spine", "spine2": "chest", "chest": "upper_chest"}
    bones = {}
    for node, role in enumerate(roles):
        first, *others = renamed.get(role, role).split("_")
        if role != "root" and "toes" not in role:
            bones[first + "".join(map(str.title, others))] = {"node": node}
    if extension == "VRM":
        listed = [{"bone": name} | entry for name, entry in bones.items()]
        bones = [*listed, {"bone": "leftToes", "node": -1}]
    tree["extensions"] = {extension: {"humanoid": {"humanBones": bones}}}
    return body


class TestVrm:
    @pytest.mark.parametrize(("extension", "facing"), [("VRM", 180), ("VRMC_vrm", 0)])
    def test_its_own_bones_are_used_and_it_walks_forwards(self, extension, facing, motions):
        body = vrm(extension, facing)
        character = character_of(body.gltf)
        for role in ("hips", "chest", "head", "left_upper_leg", "right_hand"):
            assert character.joint_map[role] == body.roles[role]
        result = onto(character, motions["walk"])
        assert limb_errors(motions["walk"], FIGURE, result, body.roles).max() < 8
        assert "head" not in character.with_joint_map({"head": None}).joint_map

    def test_an_animation_keeps_its_roles_when_it_is_stored(self):
        body = vrm("VRMC_vrm_animation", 180)
        smile = body.gltf.add("nodes", {"name": "happy"})
        tracks = (
            (1, "rotation", [0, 1], about("x", [0, 9])),
            (smile, "translation", [0, 5], np.eye(3)[:2]),
        )
        clip = read(body.gltf.animate("a", *tracks).glb())
        assert clip.frames == 31 and "happy" not in places(clip)
        stored = Skeleton.from_dict(clip.skeleton.to_dict())
        matches = character_of(Humanoid("unreal").gltf).matches(stored)
        assert matches[body.roles["left_upper_leg"]] == "thigh_l"

    def test_thumbs_are_counted_from_the_palm_in_both_versions(self):
        for words in ("Metacarpal Proximal Distal", "Proximal Intermediate Distal"):
            body = vrm("VRMC_vrm", 0)
            tree, above = body.gltf.tree, list(body.names).index("left_hand")
            bones = tree["extensions"]["VRMC_vrm"]["humanoid"]["humanBones"]
            for name, word in zip("abc", words.split(), strict=True):
                node = body.gltf.add("nodes", {"name": name, "translation": [0.02, 0, 0]})
                tree["nodes"][above]["children"], above = [node], node
                bones[f"leftThumb{word}"] = {"node": node}
            roles = character_of(body.gltf).joint_map
            assert [roles[f"left_thumb_{count}"] for count in (1, 2, 3)] == ["a", "b", "c"]

    @needs_data
    def test_japanese_names_and_no_toes(self):
        character = formats.read_character(failing("vrm0_japanese_notoes.vrm"), name="vrm")
        assert character.joint_map["left_upper_leg"] == "左足"


def crouching(seed=1, skin=False, bow=75, **build):
    """A clip that stays in a deep crouch. Without a skin, its nodes hold its first frame."""
    body, rng, tracks = Humanoid(**build), np.random.default_rng(seed), []
    bends = {"spine1": bow, "upper_leg": -100, "lower_leg": 120, "foot": -20}
    rest = read(Humanoid(**build).gltf.animate("a", (1, "scale", [0, 1], np.ones((2, 3)))).glb())
    axes = {joint.name: joint.axes for joint in rig_in(rest.skeleton).joints}
    for index, role in list(enumerate(body.names))[1:]:
        node, own = body.gltf.tree["nodes"][index], Rotation.from_rotvec(axes[body.roles[role]])
        bend = bends.get(role.removeprefix("left_").removeprefix("right_"), 0)
        turns = Rotation.from_rotvec(rng.normal([bend, 0, 0], 4, (3, 3)), degrees=True)
        keys = (Rotation.from_quat(node["rotation"]) * own.inv() * turns * own).as_quat()
        tracks.append((index, "rotation", [0, 0.5, 1], keys))
        node["rotation"] = node["rotation"] if skin else keys[0].tolist()
    hips = body.gltf.tree["nodes"][1]
    low = 0.55 * np.array(hips["translation"])
    body.gltf.animate("crouch", *tracks, (1, "translation", [0, 1], [low, low]))
    if not skin:
        hips["translation"] = low.tolist()
        del body.gltf.tree["skins"], body.gltf.tree["nodes"][-1]["skin"]
    return read(body.gltf.glb())


def turns(pattern):
    rig = rig_in(pattern.skeleton)
    names = [joint.name for joint in rig.joints]
    return dict(zip(names, world_pose(rig, pattern.values)[1], strict=True))


class TestWithoutSkin:
    def test_on_its_own_rig_it_is_the_clip_with_the_skin(self):
        result, whole = onto(character_of(Humanoid().gltf), crouching()), crouching(skin=True)
        for joint, track in places(whole).items():
            assert_allclose(places(result)[joint], track, atol=1e-4)
            assert_allclose(turns(result)[joint], turns(whole)[joint], atol=1e-4)

    def test_on_other_legs_it_is_retargeted_and_not_stretched(self):
        body = Humanoid(squat=True)
        at = places(onto(character_of(body.gltf), crouching()))
        shin = np.linalg.norm(
            at[body.roles["left_foot"]] - at[body.roles["left_lower_leg"]], axis=1
        )
        assert_allclose(shin, 0.16, atol=1e-3)

    def test_a_deep_crouch_is_not_taken_for_four_legs(self):
        source, target = Humanoid(), Humanoid("unreal", arms_down=40, spine=2)
        result = onto(character_of(target.gltf), clip := crouching())
        assert limb_errors(clip, source.roles, result, target.roles).max() < 8

    def test_clips_that_begin_in_other_poses_share_a_model_as_they_are(self):
        clips = crouching(bow=10), crouching(seed=2)
        model = train([replace(clip, name=name) for clip, name in zip(clips, "ab", strict=True)])
        assert "retargeted" not in " ".join(model.report.warnings)
        played = model.skeleton.positions(generate(model, "b", 31).read(31))
        names = [joint["name"] for joint in model.skeleton.hierarchy()]
        assert_allclose(played[:, names.index("Head")], places(clips[1])["Head"], atol=0.01)

    @needs_data
    @pytest.mark.parametrize(
        ("file", "animation"), [("mannequiny.glb", "run"), ("rogue.glb", "Jump_Start")]
    )
    def test_a_wrist_that_stays_bent_is_bent_on_another_rig(self, file, animation):
        """One hand has fingers, and the other none."""
        data = (DATA / "characters" / file).read_bytes()
        tree, binary = unpacked(data)
        whole, gltf = read(data, variable=animation), Gltf([])
        wrist = next(node for node in tree["nodes"] if node.get("name") == "hand.l")
        wrist["rotation"] = (
            (Rotation.from_quat(wrist.get("rotation", [0, 0, 0, 1])) * Rotation.from_euler("x", 1))
            .as_quat()
            .tolist()
        )
        for node in tree["nodes"]:
            node.pop("skin", None)
        del tree["skins"]
        gltf.tree, gltf.binary = tree, binary
        character = character_of((target := Humanoid("unreal")).gltf)
        hands = [
            turns(onto(character, clip))[target.roles["left_hand"]]
            for clip in (whole, read(gltf.glb(), variable=animation))
        ]
        assert np.degrees(angle_between(*hands)).max() < 10

    @needs_data
    def test_an_animation_librarys_clips(self):
        data = (DATA / "characters/mannequiny.glb").read_bytes()
        character = formats.read_character(data, name="mannequiny")
        result = places(onto(character, read(failing("skinless_air_jump.glb"))))
        for joint, track in places(read(data, variable="air_jump")).items():
            assert_allclose(result[joint], track, atol=1e-3)

    @needs_data
    def test_a_fox_still_stands_on_four_legs(self):
        fox = read((DATA / "characters/fox.glb").read_bytes(), variable="Run")
        posed = Skeleton.from_dict(fox.skeleton.to_dict() | {"posed": True})
        with pytest.raises(PatternError, match="four legs"):
            character_of(Humanoid().gltf).matches(posed, fox.values)
