"""Baked files, read as an engine would read them."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import conceptors
from conceptors import Pattern, PlaybackError, UnknownPatternError, bake, formats
from tests.characters.baked import Baked
from tests.characters.bodies import Humanoid
from tests.characters.fbx_body import fbx_body
from tests.characters.files import about, png, read, written
from tests.shared_data import DATA, needs_data

NAMES = ["walk", "run", "walk_left", "stand", "leap"]
GAITS = [*NAMES[:3], "walk_left.mirrored"]


@pytest.fixture(scope="module")
def clips():
    return {pattern.name: pattern for pattern in conceptors.example_patterns("steerable")}


@pytest.fixture(scope="module")
def model(clips):
    return conceptors.train([clips[name] for name in NAMES])


@pytest.fixture(scope="module")
def files(model):
    """Among them are a scaled armature, matrices, a rest pose that faces aside, and z up."""
    gltf = Humanoid(unit=0.01, posed=True, facing=90).gltf
    gltf.animate("own", (1, "rotation", np.arange(9999), about("z", np.arange(9999))))
    sources = {
        "scaled": gltf.glb(),
        "loose feet": Humanoid("biped", matrices=True, loose_feet=True).gltf.text(),
        "fbx": fbx_body(2, png()),
    }
    rigs = {name: formats.read_character(data, name=name) for name, data in sources.items()}
    return {name: bake(model, character=rig) for name, rig in (rigs | {"plain": None}).items()}


@pytest.fixture(params=["scaled", "loose feet", "fbx", "plain"])
def baked(request, files):
    return Baked(files[request.param])


def root_path(file, name):
    """The root bone's places, and how far it has turned to the left since its first key."""
    root = file.world(name)[file.number[file.scene["root"]]]
    turns = root[:, :3, :3] @ root[0, :3, :3].T
    assert_allclose(turns[:, 1, 1], 1, atol=1e-5)
    return root[:, :3, 3], np.degrees(np.unwrap(np.arctan2(turns[:, 0, 2], turns[:, 2, 2])))


def test_the_files_are_valid_and_three_js_plays_them_as_we_read_them(files, viewer, tmp_path):
    paths = [tmp_path / f"{name}.glb" for name in files]
    for path, data in zip(paths, files.values(), strict=True):
        path.write_bytes(data)
    assert [report["errors"] for report in viewer.validate(paths)] == [[]] * len(paths)
    times = Baked(files["plain"]).times("walk_left")[::8].tolist()
    played = viewer.play([(path, "walk_left", times) for path in paths])
    for file, places in zip(map(Baked, files.values()), played, strict=True):
        for foot in file.extras["walk_left"]["contacts"]:
            ours = file.place("walk_left", foot)[::8]
            assert_allclose(places["_".join(foot.split())], ours, atol=1e-4)


def test_each_pattern_is_one_named_animation_and_there_are_no_others(baked):
    kinds = {name: (own["role"], own["loop"]) for name, own in baked.extras.items()}
    assert kinds == dict.fromkeys(GAITS, ("gait", True)) | {
        "stand": ("idle", True),
        "leap": ("action", False),
    }
    assert {own["style"] for own in baked.extras.values()} == {None}
    assert max(accessor["count"] for accessor in baked.tree["accessors"]) < 9999


def test_loops_close_with_no_jump_in_velocity(baked):
    for name in (*GAITS, "stand"):
        gap, jolt = baked.seam(name)
        assert gap < 0.01 and jolt < 1


def test_gaits_begin_on_one_foot_and_feet_stay_where_they_stand(baked):
    for name in GAITS:
        first, second = baked.extras[name]["contacts"].values()
        (start, up), (down, end) = first
        assert (start, end) == (0, pytest.approx(baked.times(name)[-1]))
        assert up == pytest.approx(end - down, abs=0.03)
        assert len(second) == 1 and np.mean(second) == pytest.approx(end / 2, abs=0.03)
        assert baked.skate(name) < 0.025
    assert baked.skate("leap") < 0.01


def test_the_root_bone_travels_and_turns_on_the_floor_as_the_extras_say(baked, model):
    root = baked.number[baked.scene["root"]]
    assert root in baked.tree["scenes"][0]["nodes"]
    assert all(root in skin["joints"] for skin in baked.tree["skins"])
    turns = {name: gait.turn for name, gait in model.steering.gaits.items()}
    turns["walk_left.mirrored"] = -turns["walk_left"]
    for name in GAITS:
        (places, headings), extras = root_path(baked, name), baked.extras[name]
        seconds, steps = baked.times(name)[-1], np.linalg.norm(np.diff(places, axis=0), axis=1)
        assert_allclose([*places[0], *places[:, 1]], 0, atol=1e-6)
        assert_allclose(steps * len(steps) / seconds, extras["speed"], rtol=1e-3)
        assert headings[-1] / seconds == pytest.approx(extras["turn"], abs=0.01)
        assert extras["turn"] == pytest.approx(turns[name], abs=0.5)
        assert extras["velocity"] == pytest.approx([0, extras["speed"]], abs=1e-4)
        left, right = (baked.place(name, foot) - places for foot in extras["contacts"])
        assert np.abs([left, right]).max() < 0.8
    assert_allclose(root_path(baked, "stand")[0], 0)


def test_the_body_is_in_metres_and_faces_z_with_no_scale_on_a_bone(baked, model):
    heights = baked.vertices("stand")[:, 1]
    assert -0.05 < heights.min() < 0.1 and 1.5 < heights.max() < 1.8
    assert baked.extras["walk"]["speed"] == pytest.approx(
        model.steering.gaits["walk"].speed / 100, rel=0.1
    )
    left, right = baked.extras["stand"]["contacts"]
    assert any(word in left for word in ("Left", " L ", "_l"))
    assert baked.place("stand", left)[0, 0] > 0.05 > -0.05 > baked.place("stand", right)[0, 0]
    for joint in baked.tree["skins"][0]["joints"]:
        assert_allclose(baked.nodes[joint].get("scale", 1), 1)


@pytest.mark.parametrize("kind", ["scaled", "fbx"])
def test_the_skin_stays_on_its_bones(files, kind):
    file = Baked(files[kind])
    vertices = file.vertices("run", 10)
    for foot in file.extras["run"]["contacts"]:
        assert np.linalg.norm(vertices - file.place("run", foot)[10], axis=1).min() < 0.031


def test_a_characters_own_root_is_used_and_helper_bones_follow(files):
    file = Baked(files["fbx"])
    world = file.world("walk_left")
    assert file.scene["root"] == "Root"
    for helper, limb in {
        "ik_foot_l": "foot_l",
        "ik_hand_l": "hand_l",
        "ik_foot_root": "Root",
    }.items():
        assert_allclose(world[file.number[helper]], world[file.number[limb]], atol=1e-4)


def test_the_helper_bones_of_a_bare_skeleton_rest_where_the_rig_has_them(model):
    bare = formats.read_character(fbx_body(stray_corner=1e300), name="no mesh")
    file = Baked(bake(model, character=bare, patterns=["walk"]))
    assert np.abs(file.vertices()[:, 2]).max() < 0.5
    assert_allclose(file.place("walk", "ik_foot_l"), file.place("walk", "foot_l"), atol=1e-3)


def test_a_body_in_another_scene_stays_out_of_the_baked_file(model, viewer, tmp_path):
    gltf = Humanoid().gltf
    alone = Baked(bake(model, character=formats.read_character(gltf.glb(), name="alone")))
    bone = gltf.add("nodes", {"name": "other bone"})
    skin = gltf.add("skins", {"joints": [gltf.add("nodes", {}) for _ in alone.nodes]})
    gltf.tree["nodes"][bone]["children"] = gltf.tree["skins"][skin]["joints"]
    gltf.add("scenes", {"nodes": [bone, gltf.add("nodes", {"mesh": 0, "skin": skin})]})
    glb = bake(model, character=formats.read_character(gltf.glb(), name="two scenes"))
    assert_allclose(Baked(glb).vertices("walk", 9), alone.vertices("walk", 9), atol=1e-6)
    (path := tmp_path / "body.glb").write_bytes(glb)
    assert viewer.validate([path])[0]["errors"] == []


def test_a_mirror_image_can_be_asked_for_by_name_and_the_model_still_hides_it(model):
    name = "walk_left.mirrored"
    assert list(Baked(bake(model, patterns=[name])).extras) == [name]
    with pytest.raises(UnknownPatternError):
        conceptors.generate(model, name)


def test_in_place_stills_the_root_and_changes_nothing_else(files, model):
    moving, still = Baked(files["plain"]), Baked(bake(model, patterns=["walk_left"], in_place=True))
    assert still.extras == {"walk_left": moving.extras["walk_left"]}
    assert not np.any(np.hstack([own.ravel() for own in root_path(still, "walk_left")]))
    for (node, path), keys in still.tracks("walk_left").items():
        if node != still.number[still.scene["root"]]:
            assert_allclose(keys, moving.tracks("walk_left")[node, path], atol=1e-6)


def test_a_gait_made_on_the_spot_gets_the_travel_of_its_feet(clips, files):
    walk = clips["walk"]
    values = walk.values.copy()
    values[:, walk.channels.index("Hips.Zposition")] -= np.linspace(0, 1, walk.frames) * np.ptp(
        values[:, walk.channels.index("Hips.Zposition")]
    )
    file = Baked(bake(conceptors.train([replace(walk, values=values)])))
    speed = Baked(files["plain"]).extras["walk"]["speed"]
    assert file.extras["walk"]["velocity"] == pytest.approx([0, speed], abs=0.05)
    assert file.skate("walk") < 0.04


def test_a_character_that_is_plainly_not_in_metres_is_scaled_with_a_warning(model, clips):
    giant = formats.read_character(written(clips["walk"]), name="giant")
    guessed = Baked(bake(model, character=giant, patterns=["stand"]))
    assert guessed.scene["unit"] == 0.01 and "`unit`" in guessed.scene["warnings"][0]
    told = Baked(bake(model, character=giant, patterns=["stand"], unit=0.02))
    assert told.scene["warnings"] == []
    assert_allclose(told.vertices("stand"), 2 * guessed.vertices("stand"), atol=1e-4)


def test_what_cannot_be_baked_is_refused(model):
    with pytest.raises(UnknownPatternError, match="trot"):
        bake(model, patterns=["trot"])
    for options in ({"patterns": []}, {"patterns": "walk"}, {"unit": 0}, {"unit": np.nan}):
        with pytest.raises(PlaybackError):
            bake(model, **options)
    with pytest.raises(PlaybackError, match="skeleton"):
        bake(conceptors.train([Pattern("sine", np.sin(np.arange(99) / 3))]))


@pytest.mark.parametrize("targets", [5, [{"POSITION": "x"}], [{"POSITION": 999}]])
def test_a_damaged_mesh_is_refused(model, targets):
    gltf = Humanoid().gltf
    gltf.tree["meshes"][0]["primitives"][0]["targets"] = targets
    with pytest.raises(conceptors.FormatError, match="not valid glTF"):
        bake(model, character=formats.read_character(gltf.glb(), name="body"))


def test_a_take_stands_for_its_parts_and_is_never_baked_whole():
    clips = conceptors.example_patterns("steerable")
    model = conceptors.train([clip for clip in clips if clip.name in ("walk", "run", "stand")])
    script = [conceptors.Segment(name, 400) for name in ("stand", "walk", "run", "walk", "stand")]
    take = replace(clips[0], name="take", values=conceptors.sequence(model, script).read())
    model = conceptors.train([take])
    extras = Baked(bake(model, patterns=["take"])).extras
    assert list(extras) == list(Baked(bake(model)).extras) == list(model.names[1:])
    speeds = sorted(own["speed"] for own in extras.values() if own["loop"])
    assert [speeds[0], speeds[-1]] == pytest.approx([0, 3], abs=0.1)


@needs_data
def test_a_fox_is_baked_on_its_own_four_legs():
    data = (DATA / "characters" / "fox.glb").read_bytes()
    model = conceptors.train([replace(read(data, variable="Walk"), name="Walk")])
    file = Baked(bake(model, character=formats.read_character(data, name="fox")))
    assert len(file.extras["Walk"]["contacts"]) == 4 and file.seam("Walk")[0] < 0.01
    assert file.extras["Walk"]["velocity"][1] > 0.3
    assert file.vertices("Walk")[:, 1].max() == pytest.approx(
        Baked(data).vertices()[:, 1].max(), rel=0.15
    )
