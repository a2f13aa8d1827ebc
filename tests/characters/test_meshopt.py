"""Meshopt compression. The streams are the arrays below, as meshoptimizer 1.3 encodes them."""

import base64

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from conceptors import FormatError, formats
from conceptors.formats._skeletal.meshopt import unpack
from tests.characters.files import about, crane, places, read, unpacked, written
from tests.shared_data import DATA, needs_data

ROWS_0 = (
    "oAcACh4yRlpugpaqvtLm+vHd/wAAAMm1oY0FAACCIooAAAAAAAcAWFhYWFhYWFhYWFhYWFhY/wAAAFhYWFgFKq6q"
    "6gQErgAAAAQHAENDQ0NDQ0NDQ0NDQ0NDQ/8AAABDQ0NDBRVXVVcDA1UAAAAABwC/v7+/v7+/v7+/v7+/v7//AAAA"
    "v7+/vwoIWFp1p6elelhYAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA6AMAAAAA"
)
ROWS_1 = (
    "oad3ugAKHjJGWm6Clqq+0ub68d3JtaGNBQAAgiKKAAAAAFhYWFhYWFhYWFhYWFhYWFhYWFgFKqqqqqoAAAAAQ0ND"
    "Q0NDQ0NDQ0NDQ0NDQ0NDQwUqqqqqqgAAAAAlLyU7LScdKyU/JSsdJy07JS8lAAAAAAAAAAAAAAAAAAAA6AMAAAAA"
    "AAEy"
)
QUATERNIONS = (
    "oaWVAMD/Ds3ywqacpsT2yQEANAIAAADjEzEzEwEAEAB+ALHps4jWtQ8AXe+Z6wUbnAAABwfbAAAA+AcAQAABAQAB"
    "AAAAAAAAAAAAAAAAAAAAAAAAAAD/BwAC"
)
NORMALS = "oaUAfgg8LCYoOBAEDwAUNigoAMD/MC4mKDIBMSclLQEALQAAAAAAAAAAAAAAAAAAAAAAAAAAAH9/AA=="
FLOATS = "oVgBAAMPDwIKYuzA+ARCYvgPAAYBAwEAohcgYCC/oCBgAQAgAAAAAAAAAAAAAAAAAAAAAAAAAADA//NS"
COLOURS = "oWQBAAgBAgzszszszM7MDwAODAwOAgZmaGZmhmZmDwAIBgYGAAAAAAAAAAAAAAAAAAAAAAAAAEDBAEAA"
TRIANGLES = "4f4eEA4QDo4eFA4TDo4eEw4TDv/+Dwiv6g37DAAAdodWZ3iphmWJaJgBaQAA"
INDICES = (
    "0QAEDAAKEA4EDAAKEA4EDAAKEAoEDAAKEA4EDAAKEA4EDAAKEAoEDAAKEA4EDAAKEA4EDAAKEJEcLvcZCgQEAAAAAA=="
)

STEPS = np.arange(20)
ANGLES = 0.3 * STEPS
CORNERS = [4 * y + x for y in range(3) for x in range(3)]
GRID = [*(c + step for c in CORNERS for step in (0, 1, 4, 4, 1, 5)), 900, 3, 70, 0, 1, 2]


def values(text, count, stride, dtype, mode="ATTRIBUTES", filter="NONE"):
    data = unpack(base64.b64decode(text), count, stride, mode, filter)
    return np.frombuffer(data, dtype).reshape(count, -1)


@pytest.mark.parametrize("text", [ROWS_0, ROWS_1], ids=["version 0", "version 1"])
def test_attributes_come_back_bit_for_bit(text):
    halves = 300 * STEPS + 65536 * ((1000 - 290 * STEPS) % 65536)
    rows = np.column_stack([5 * STEPS**2, halves, (37 * STEPS % 64) << 13])
    assert_array_equal(values(text, 20, 12, "<u4"), rows)


def test_filters_give_normals_floats_and_colours():
    normals = np.column_stack([np.sin(ANGLES), 0 * ANGLES, np.cos(ANGLES), 1 + 0 * ANGLES])
    assert_allclose(values(NORMALS, 20, 4, "i1", filter="OCTAHEDRAL") / 127, normals, atol=0.015)
    assert_array_equal(values(FLOATS, 20, 4, "<f4", filter="EXPONENTIAL")[:, 0], STEPS / 4 - 2)
    colours = np.column_stack([STEPS, 10 + 0 * STEPS, 20 - STEPS, STEPS]) / 20
    assert_allclose(values(COLOURS, 20, 4, "u1", filter="COLOR") / 255, colours, atol=0.02)


def test_indices_come_back_and_triangles_keep_their_winding():
    assert values(INDICES, 60, 2, "<u2", "INDICES").ravel().tolist() == GRID
    triangles = values(TRIANGLES, 60, 2, "<u2", "TRIANGLES").reshape(-1, 3)
    for found, given in zip(triangles, np.reshape(GRID, (-1, 3)), strict=True):
        assert_array_equal(np.roll(found, -found.argmin()), np.roll(given, -given.argmin()))


def packed_crane(extension="EXT_meshopt_compression", cut=0, count=20):
    gltf, data = crane(), base64.b64decode(QUATERNIONS)
    view = gltf.view(data[cut:])
    place = gltf.tree["bufferViews"][view]
    layout = {"byteStride": 8, "count": count, "mode": "ATTRIBUTES", "filter": "QUATERNION"}
    size = {"buffer": 1, "byteLength": 8 * count}
    gltf.tree["bufferViews"][view] = size | {"extensions": {extension: place | layout}}
    shape = {"componentType": 5122, "normalized": True, "count": count, "type": "VEC4"}
    keys = gltf.add("accessors", {"bufferView": view} | shape)
    gltf.animate("swing", (2, "rotation", STEPS / 30, keys))
    gltf.tree["buffers"] = [{"byteLength": len(gltf.binary)}, {"byteLength": 8 * count}]
    gltf.tree["extensionsUsed"] = gltf.tree["extensionsRequired"] = [extension]
    return gltf.glb()


@pytest.mark.parametrize("extension", ["EXT_meshopt_compression", "KHR_meshopt_compression"])
def test_packed_keys_are_read_and_a_character_is_written_unpacked(extension):
    clip = read(packed_crane(extension))
    plain = crane().animate("swing", (2, "rotation", STEPS / 30, about("z", np.degrees(ANGLES))))
    assert_allclose(places(clip)["tip"], places(read(plain.glb()))["tip"], atol=2e-3)
    assert clip.warnings == ()
    glb = written(clip, "glb", formats.read_character(packed_crane(extension), name="crane"))
    assert b"meshopt" not in glb and len(unpacked(glb)[0]["buffers"]) == 1
    assert_array_equal(read(glb, variable="swing").values, clip.values)


@pytest.mark.parametrize("damage", [{"cut": 1}, {"count": 40}, {"count": 10**7}])
def test_a_damaged_stream_is_refused(damage):
    with pytest.raises(FormatError, match="meshopt data of buffer view 0 is damaged"):
        read(packed_crane(**damage))


@needs_data
def test_gltfpack_gives_the_same_walk_and_the_same_character(motions, viewer, tmp_path):
    files = [DATA / "characters/cesium_man.glb", DATA / "failing/cesium_meshopt.glb"]
    plain, packed = (read(file.read_bytes(), resample=30) for file in files)
    for joint, track in places(plain).items():
        assert_allclose(places(packed)[joint][5:55], track[5:55], atol=0.01)
    characters = [formats.read_character(file.read_bytes(), name="man") for file in files]
    assert characters[0].joint_map == characters[1].joint_map and characters[1].warnings == ()
    (glb := tmp_path / "walk.glb").write_bytes(written(motions["walk"], "glb", characters[1]))
    assert viewer.validate([glb])[0]["errors"] == []
