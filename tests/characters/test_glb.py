"""Writing GLB, judged by Khronos's validator and by three.js."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from conceptors import FormatError, Pattern, formats
from conceptors.motion import Skeleton
from tests.characters.bodies import Humanoid
from tests.characters.files import about, places, png, read, swinging, unpacked, written, zipped


def character(data):
    return formats.read_character(data, name="body")


def test_every_kind_of_file_is_valid_and_plays_where_we_say(motions, viewer, tmp_path):
    walk, crane = motions["walk"], swinging(scale=[-1, 2, 3], rotation=about("y", 30)[0].tolist())
    builds = (
        {"unit": 0.01, "posed": True},
        {"matrices": True, "loose_feet": True, "make": "biped"},
    )
    cases = [(walk, character(Humanoid(**build).gltf.text())) for build in builds]
    cases.append((walk, character(written(read(written(walk, "bvh", cases[0][1])), "bvh"))))
    cases += [(walk, None), (read(crane.glb()), character(crane.glb()))]
    files = [tmp_path / f"{index}.glb" for index in range(len(cases))]
    for file, (clip, rig) in zip(files, cases, strict=True):
        file.write_bytes(written(clip, "glb", rig))
    assert [report["errors"] for report in viewer.validate(files)] == [[]] * len(files)

    said = [read(written(clip, "bvh", rig)) for clip, rig in cases]
    times = [np.arange(0, clip.frames, 5) / clip.frame_rate for clip in said]
    played = viewer.play([(file, "conceptor", own) for file, own in zip(files, times, strict=True)])
    for clip, own in zip(said, played, strict=True):
        assert viewer.worst_error(clip.skeleton, clip.values[::5], own) < 0.001


def test_the_validator_does_find_errors(viewer, tmp_path):
    broken = Humanoid(matrices=True).gltf.animate("a", (1, "rotation", [0, 1], about("z", [0, 9])))
    (tmp_path / "broken.glb").write_bytes(broken.glb())
    assert viewer.validate([tmp_path / "broken.glb"])[0]["errors"]


def test_all_of_the_users_file_is_kept(motions):
    gltf = Humanoid().gltf.animate("conceptor", (1, "rotation", [0, 1], about("z", [0, 9])))
    gltf.tree |= {
        "extras": {"author": "Zoë"},
        "extensionsUsed": ["VENDOR_x"],
        "extensions": {"VENDOR_x": {"a": 1}},
    }
    gltf.tree["images"] = [{"uri": "maps/skin.png", "name": "skin"}]
    data = zipped({"a.gltf": gltf.text("a.bin"), "a.bin": gltf.binary, "maps/skin.png": png()})
    tree, binary = unpacked(written(motions["walk"], "glb", character(data)))
    for key in gltf.tree.keys() - {"images"}:
        own = gltf.tree[key]
        assert (tree[key][: len(own)] if isinstance(own, list) else tree[key]) == own
    assert binary.startswith(gltf.binary)
    assert [animation["name"] for animation in tree["animations"]] == ["conceptor", "conceptor_2"]
    assert len(tree["animations"][1]["channels"]) == 3 * len(gltf.tree["skins"][0]["joints"])
    (image,) = tree["images"]
    view = tree["bufferViews"][image.pop("bufferView")]
    assert image == {"name": "skin", "mimeType": "image/png"}
    assert binary[view["byteOffset"] :][: view["byteLength"]] == png()


def test_a_character_without_its_picture_is_refused():
    gltf = Humanoid().gltf
    gltf.tree["images"] = [{"uri": "skin.png"}]
    with pytest.raises(FormatError, match=r'needs the file "skin\.png"'):
        character(gltf.glb())


def test_draco_meshes_are_carried_along_unread(motions):
    gltf = Humanoid().gltf
    (part,) = gltf.tree["meshes"][0]["primitives"]
    view = gltf.view(b"DRACO mesh")
    part["extensions"] = {"KHR_draco_mesh_compression": {"bufferView": view, "attributes": {}}}
    gltf.tree["extensionsRequired"] = list(part["extensions"])
    for index in part["attributes"].values():
        del gltf.tree["accessors"][index]["bufferView"]
    packed = character(gltf.glb())
    tree, binary = unpacked(written(motions["walk"], "glb", packed))
    assert packed.warnings == () and tree["meshes"] == gltf.tree["meshes"]
    assert binary[tree["bufferViews"][view]["byteOffset"] :].startswith(b"DRACO mesh")


def test_the_plain_figure_stands_on_y_whatever_was_up(motions):
    walk = motions["walk"]
    skeleton = Skeleton.from_dict(walk.skeleton.to_dict() | {"up": 2})
    again = read(written(Pattern("z", walk.values, walk.channels, 60, skeleton)))
    assert_allclose(
        places(again)["Head"], places(walk)["Head"][:, [0, 2, 1]] * [1, 1, -1], atol=1e-3
    )


def test_a_long_file_is_the_same_from_any_chunks_and_its_quaternions_never_flip(
    motions, monkeypatch
):
    walk = motions["walk"]
    values = np.tile(walk.values, (5, 1))
    values[:, walk.channels.index("Hips.Yrotation")] = np.arange(len(values))
    clip = Pattern("spin", values, walk.channels, 60, walk.skeleton)
    whole = written(clip)
    monkeypatch.setattr("conceptors.formats._skeletal.glb_writer._MOST_IN_MEMORY", 0)
    assert written(clip, chunk=7) == whole
    assert_allclose(places(read(whole))["LeftHand"], places(clip)["LeftHand"], atol=1e-3)
    tree, binary = unpacked(whole)
    (animation,) = tree["animations"]
    channel = next(
        own for own in animation["channels"] if own["target"] == {"node": 0, "path": "rotation"}
    )
    view = tree["accessors"][animation["samplers"][channel["sampler"]]["output"]]["bufferView"]
    keys = np.frombuffer(binary, "<f4", 4 * len(values), tree["bufferViews"][view]["byteOffset"])
    assert np.abs(np.diff(keys.reshape(-1, 4), axis=0)).max() < 0.1


def test_joints_that_stand_still_for_long_before_they_move_keep_every_key(motions):
    walk = motions["walk"]
    values = np.vstack([np.tile(walk.values[0], (1100, 1)), walk.values])
    clip = Pattern("late", values, walk.channels, 60, walk.skeleton)
    assert_allclose(places(read(written(clip)))["LeftHand"], places(clip)["LeftHand"], atol=1e-3)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"skeleton": None}, "needs a skeleton"),
        ({"frame_rate": None}, "needs a frame rate"),
        ({"frames": 0}, "holds 1 to"),
        ({"frames": 10**8}, "holds 1 to"),
    ],
)
def test_what_glb_cannot_hold_is_refused_before_any_frame(motions, changes, cause):
    walk = motions["walk"]
    given = {"frames": 9, "channels": walk.channels, "frame_rate": 60, "skeleton": walk.skeleton}
    with pytest.raises(FormatError, match=cause):
        formats.write("glb", [], **given | changes)


@pytest.mark.parametrize("rate", [0, -1, np.nan, 1e-40, 1e60])
def test_a_rate_that_key_times_cannot_hold_is_refused_at_once(rate):
    clip = read(swinging().glb())
    shape = {"frames": clip.frames, "channels": clip.channels, "skeleton": clip.skeleton}
    with pytest.raises(FormatError, match="frame rate"):
        formats.write("glb", [clip.values], **shape, frame_rate=rate)
