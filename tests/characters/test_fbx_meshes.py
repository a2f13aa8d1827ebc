"""An FBX character in a GLB file: its meshes, its size and its helper bones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from conceptors import formats
from tests.characters.baked import Baked
from tests.characters.fbx_body import BLADE, BLADE_AREA, COLOR, bones, fbx_body
from tests.characters.files import png, written, zipped


def character(data):
    return formats.read_character(data, name="body")


@pytest.fixture(scope="module", params=[1, 2], ids=["y up", "z up"])
def walking(request, motions):
    return written(motions["walk"], "glb", character(fbx_body(request.param, png())))


def test_the_file_is_valid_and_three_js_plays_it_as_we_read_it(walking, viewer, tmp_path):
    (path := tmp_path / "body.glb").write_bytes(walking)
    assert viewer.validate([path]) == [{"errors": [], "warnings": []}]
    file = Baked(walking)
    (played,) = viewer.play([(path, "conceptor", file.times("conceptor")[::20].tolist())])
    assert_allclose(played["hand_l"], file.place("conceptor", "hand_l")[::20], atol=1e-4)


def test_it_stands_on_y_in_metres_and_its_skin_stays_on_its_bones(walking):
    file = Baked(walking)
    assert list(file.animations) == ["conceptor"]
    tip_of_the_blade = bones()["hand_r"][1][1] + BLADE[:, 1].max()
    assert file.vertices()[:, 1].max() == pytest.approx(tip_of_the_blade / 100)
    vertices = file.vertices("conceptor", 200)
    for bone in ("Head", "foot_l", "hand_r"):
        place = file.place("conceptor", bone)[200]
        assert place[2] > 2
        assert np.linalg.norm(vertices - place, axis=1).min() < 1e-4


def test_colours_and_embedded_pictures_are_kept(walking):
    tree, binary = Baked(walking).tree, Baked(walking).binary
    surfaces = {own["name"]: own["pbrMetallicRoughness"] for own in tree["materials"]}
    assert surfaces["Cloth"]["baseColorFactor"] == [*COLOR, 1]
    texture = tree["textures"][surfaces["Steel"]["baseColorTexture"]["index"]]
    view = tree["bufferViews"][tree["images"][texture["source"]]["bufferView"]]
    assert binary[view["byteOffset"] :][: view["byteLength"]] == png()


def test_a_face_with_a_dent_is_cut_along_its_inside(walking):
    file = Baked(walking)
    (part,) = next(mesh for mesh in file.tree["meshes"] if mesh["name"] == "Blade")["primitives"]
    corners = file.array(part["attributes"]["POSITION"])[file.array(part["indices"]).reshape(-1, 3)]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    assert np.linalg.norm(normals, axis=1).sum() / 2 == pytest.approx(BLADE_AREA / 1e4, rel=1e-4)


def test_helper_bones_follow_their_limbs(walking):
    file = Baked(walking)
    world = file.world("conceptor")
    for helper, limb in {
        "ik_foot_l": "foot_l",
        "ik_hand_gun": "hand_r",
        "ik_hand_l": "hand_l",
    }.items():
        assert_allclose(world[file.number[helper]], world[file.number[limb]], atol=1e-4)
    below_the_hips = file.place("conceptor", "Hips") * [1, 0, 1]
    assert_allclose(file.place("conceptor", "ik_foot_root"), below_the_hips, atol=1e-4)


def test_what_is_left_out_is_named_and_a_zip_brings_the_pictures():
    loose, missing = character(fbx_body()).warnings
    assert '"Backdrop"' in loose and '"Blade.png"' in missing
    together = character(zipped({"body/body.FBX": fbx_body(), "maps/blade.png": png()}))
    assert together.warnings == (loose,)
    assert png() in formats.write_character(together)


def test_a_damaged_mesh_costs_only_the_meshes(motions):
    damaged = character(fbx_body(stray_corner=1e300))
    assert "could not be read" in damaged.warnings[0]
    heights = Baked(written(motions["walk"], "glb", damaged)).vertices("conceptor")[:, 1]
    assert 1.4 < heights.max() < 1.8
