"""Reading glTF. The expected places come from trigonometry, or from three.js."""

import gzip
import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicHermiteSpline
from scipy.spatial.transform import Rotation

from conceptors import FormatError, LimitError, PatternError, formats
from tests.characters.bodies import Humanoid
from tests.characters.files import Gltf, about, crane, places, read, swinging, written, zipped

TIMES = np.arange(31) / 30


def tip_at(degrees):
    angles = np.radians(degrees)
    return np.stack([2 * np.cos(angles), 1 + 2 * np.sin(angles), 0 * angles], axis=1)


@pytest.mark.parametrize(
    "packed",
    [
        Gltf.glb,
        Gltf.text,
        lambda gltf: gzip.compress(gltf.glb()),
        lambda gltf: b"\xef\xbb\xbf" + gltf.text().replace(b"\n", b"\r\n"),
        lambda gltf: zipped(
            {"a/b.gltf": gltf.text("../my%20keys.bin"), "my keys.bin": gltf.binary}
        ),
        lambda gltf: zipped({"crane.glb": gltf.glb(), "licence.txt": "free"}),
    ],
)
def test_a_rotation_runs_at_an_even_pace_in_every_kind_of_file(packed):
    clip = read(packed(swinging()))
    assert (clip.frame_rate, clip.skeleton.up_axis, clip.warnings) == (30, "y", ())
    assert list(places(clip)) == ["base", "arm", "tip", "tip_End"]
    assert_allclose(places(clip)["tip"], tip_at(90 * TIMES), atol=1e-6)
    assert formats.animations(packed(swinging()), name="crane") == ["swing"]


def test_a_quaternion_with_the_other_sign_takes_the_short_way():
    gltf = crane().animate("a", (2, "rotation", [0, 1], about("z", [0, 90]) * [[1], [-1]]))
    assert_allclose(places(read(gltf.glb()))["tip"], tip_at(90 * TIMES), atol=1e-6)


def test_steps_hold_until_the_frame_of_the_next_key():
    gltf = crane().animate("a", (2, "rotation", [0, 0.1, 1], about("z", [0, 30, 60]), "STEP"))
    assert_allclose(places(read(gltf.glb()))["tip"], tip_at([0] * 3 + [30] * 27 + [60]), atol=1e-6)


def test_a_cubic_spline_follows_its_tangents():
    keys, points, slopes = (
        [0, 0.4, 1],
        [[0, 0, 0], [1, 2, 0], [0, 1, 3]],
        [[1, 0, 0], [0, -4, 2], [5, 5, 5]],
    )
    values = np.stack([slopes, points, slopes], axis=1).reshape(-1, 3)
    clip = read(crane().animate("a", (1, "translation", keys, values, "CUBICSPLINE")).glb())
    assert_allclose(
        places(clip)["base"], CubicHermiteSpline(keys, points, slopes)(TIMES), atol=1e-5
    )


@pytest.mark.parametrize("dtype", ["int8", "uint8", "int16", "uint16"])
def test_normalised_integers_are_fractions(dtype):
    gltf, top = crane(), np.iinfo(dtype).max
    keys = gltf.accessor(np.rint(about("z", [0, 90]) * top), dtype, normalized=True)
    clip = read(gltf.animate("a", (2, "rotation", [0, 1], keys)).glb())
    assert_allclose(places(clip)["tip"], tip_at(90 * TIMES), atol=6 / top)


@pytest.mark.parametrize("over_zeros", [False, True])
def test_sparse_values_replace_those_below(over_zeros):
    gltf = crane()
    sparse = {
        "count": 1,
        "indices": {"bufferView": gltf.view(bytes([1])), "componentType": 5121},
        "values": {"bufferView": gltf.view(struct.pack("<3f", 7, 8, 9))},
    }
    keys = gltf.accessor(np.ones((3, 3)), sparse=sparse)
    if over_zeros:
        del gltf.tree["accessors"][keys]["bufferView"]
    base = places(read(gltf.animate("a", (1, "translation", [0, 0.5, 1], keys)).glb()))["base"]
    assert_allclose(base[[0, 15, 30]], [[not over_zeros] * 3, [7, 8, 9], [not over_zeros] * 3])


def test_interleaved_values_are_picked_out_by_their_stride():
    gltf = crane()
    view = gltf.view(struct.pack("<10f", 9, 1, 2, 3, 9, 9, 4, 5, 6, 9), byteStride=20)
    keys = gltf.accessor(np.zeros((2, 3)), bufferView=view, byteOffset=4)
    base = places(read(gltf.animate("a", (1, "translation", [0, 1], keys)).glb()))["base"]
    assert_allclose(base[[0, -1]], [[1, 2, 3], [4, 5, 6]])


@pytest.mark.parametrize("scale", [(0.01, 0.01, 0.01), (1, 3, 0.5), (-2, 2, 2)])
@pytest.mark.parametrize("as_matrix", [False, True])
def test_joints_are_where_a_turned_and_scaled_armature_puts_them(scale, as_matrix):
    turn, matrix = Rotation.from_rotvec([0.3, -1.2, 0.5]), np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = turn.as_matrix() * scale, [1, 2, 3]
    parts = {"translation": [1, 2, 3], "rotation": turn.as_quat().tolist(), "scale": scale}
    clip = read(swinging(**{"matrix": matrix.T.ravel().tolist()} if as_matrix else parts).glb())
    assert_allclose(
        places(clip)["tip"], turn.apply(tip_at(90 * TIMES) * scale) + matrix[:3, 3], atol=1e-5
    )
    assert ("tip.Xposition" in clip.channels) == (scale == (1, 3, 0.5))


def test_a_growing_bone_moves_its_children_and_is_reported():
    clip = read(crane().animate("a", (2, "scale", [0, 1], [[1, 1, 1], [3, 3, 3]])).glb())
    assert_allclose(places(clip)["tip"][:, 0], 2 + 4 * TIMES, atol=1e-6)
    assert 'scales 1 node(s), "arm"' in clip.warnings[0]


def test_the_zero_pose_is_the_bind_pose_and_not_where_the_nodes_were_left():
    body = Humanoid(posed=True, unit=0.01)
    skeleton = formats.read_character(body.gltf.glb(), name="posed").skeleton
    offsets = {joint["name"]: joint["offset"] for joint in skeleton.hierarchy()}
    assert_allclose(offsets[body.roles["left_hand"]], [0.26, 0, 0], atol=1e-5)


@pytest.mark.parametrize(
    ("times", "rate", "frames"),
    [
        (np.arange(13) / 24, 24, 13),
        (np.arange(1, 13) / 24, 24, 13),
        (np.arange(121).astype(float) / 120, 120, 121),
        (np.round(np.arange(31) / 30, 3), 30, 31),
        (np.round(np.arange(62) / 60, 3), 60, 62),
        (np.round(np.arange(201) / 120, 3), 120, 201),
        ([0, 0.52, 1.04], 25, 27),
        ([0, 0.3141, 1.0007], 30, 32),
    ],
)
def test_the_frame_rate_is_the_one_that_the_keys_fall_on(times, rate, frames):
    clip = read(crane().animate("a", (2, "rotation", times, about("z", times))).glb())
    assert (clip.frame_rate, clip.frames) == (rate, frames)


def test_an_animation_cut_from_a_timeline_starts_at_its_first_key():
    clip = read(crane().animate("a", (2, "rotation", [40, 41], about("z", [0, 90]))).glb())
    assert_allclose(places(clip)["tip"], tip_at(90 * TIMES), atol=1e-5)
    assert "40 s" in clip.warnings[0]


def test_variable_picks_one_of_several_animations():
    gltf = swinging("wave")
    for name, times in (("wave", [0, 2]), ("", [0, 3]), ("T-pose", [0])):
        gltf.animate(name, (2, "rotation", times, about("z", times)))
    data = gltf.glb()
    names = formats.animations(data, name="crane")
    assert names == ["wave", "wave_2", "animation_2"]
    assert [read(data, variable=name).frames for name in names] == [31, 61, 91]
    with pytest.raises(FormatError, match=r'several animations.*"wave", "wave_2", "animation_2"'):
        read(data)
    with pytest.raises(FormatError, match='no animation "run"'):
        read(data, variable="run")
    with pytest.raises(PatternError, match="1 frame"):
        read(data, variable="T-pose")


def test_other_files_have_no_animations():
    for data in (b"a,b\n1,2\n", b'{"asset": {"id": 1}, "x": [1, 2, 3, 4]}', zipped({"a.csv": "1"})):
        assert formats.animations(data, name="other") == []


def test_a_scene_without_a_skin_gives_its_animated_parts_and_not_its_camera():
    gltf = swinging()
    del gltf.tree["skins"]
    camera = gltf.add("nodes", {"name": "camera", "camera": 0})
    gltf.animate("pan", (camera, "translation", [0, 1], np.eye(3)[:2]))
    assert list(places(read(gltf.glb()))) == ["arm", "tip", "tip_End"]


def test_names_are_made_fit_for_bvh():
    gltf = swinging()
    for node, name in zip(
        gltf.tree["nodes"][1:], ["Bip01 {L} Thigh", None, "Bip01_L_Thigh"], strict=True
    ):
        node["name"] = name
    clip = read(gltf.glb())
    again = read(written(clip, "bvh"))
    assert list(places(again))[:3] == ["Bip01_L_Thigh", "node_2", "Bip01_L_Thigh_2"]
    assert_allclose(places(again)["Bip01_L_Thigh_2"], tip_at(90 * TIMES), atol=1e-5)


@pytest.mark.parametrize("uri", ["keys.bin", "{path}", "file://{path}", "../keys.bin"])
def test_a_file_that_is_not_in_the_upload_is_never_opened(uri, tmp_path, monkeypatch):
    gltf = swinging()
    (tmp_path / "keys.bin").write_bytes(gltf.binary)
    monkeypatch.chdir(tmp_path)
    text = gltf.text(uri.format(path=tmp_path / "keys.bin"))
    for data in (text, zipped({"crane.gltf": text})):
        with pytest.raises(FormatError, match=r"needs the file .* zip"):
            read(data)


def changed(path, value):
    gltf = swinging()
    place = gltf.tree
    for key in path[:-1]:
        place = place[key]
    place[path[-1]] = value
    return gltf.glb()


MESHOPT = {"EXT_meshopt_compression": {"buffer": 0}}


@pytest.mark.parametrize(
    ("data", "error", "cause"),
    [
        (swinging().glb()[:-9], FormatError, "cut off"),
        (swinging().glb()[:7], FormatError, "cut off"),
        (swinging().text()[:-40], FormatError, "cut off"),
        (b"glTF\1\0\0\0" + bytes(20), FormatError, "version .1."),
        (crane().glb(), FormatError, "no animation"),
        (Gltf([{"name": "rock"}]).text(), FormatError, "no animation and no skeleton"),
        (changed(["nodes", 3, "children"], [0]), FormatError, "cycle"),
        (changed(["nodes", 3, "children"], [1]), FormatError, "two parents"),
        (changed(["nodes", 3, "children"], [4]), FormatError, "node 4, but has only 4"),
        (changed(["nodes", 3, "mesh"], 0), FormatError, "mesh 0, but has only 0"),
        (changed(["skins", 0, "joints"], [-1]), FormatError, r"skins\.0\.joints\.0"),
        (changed(["animations", 0, "samplers", 0, "output"], 9), FormatError, "accessor 9"),
        (
            changed(["animations", 0, "samplers", 0, "interpolation"], "CUBICSPLINE"),
            FormatError,
            "2 values for 2 keys",
        ),
        (changed(["accessors", 0, "count"], 3), FormatError, "past the end of its buffer view"),
        (changed(["accessors", 0, "count"], 10**12), LimitError, "limit"),
        (changed(["bufferViews", 0, "byteOffset"], 999), FormatError, "past the end of its buffer"),
        (
            changed(["bufferViews", 0, "extensions"], MESHOPT),
            FormatError,
            "EXT_meshopt_compression",
        ),
        (changed(["buffers"], [{"byteLength": 10**12}]), LimitError, "limit"),
        (changed(["buffers"], [{"byteLength": 999}]), FormatError, "cut off"),
        (
            crane().animate("a", (2, "rotation", [1, 0], about("z", [0, 9]))).glb(),
            FormatError,
            "backwards",
        ),
        (
            crane().animate("a", (2, "rotation", [0, 1e9], about("z", [0, 9]))).glb(),
            LimitError,
            "frames",
        ),
        (
            crane().animate("a", (2, "scale", [0, 1], np.full((2, 3), np.inf))).glb(),
            FormatError,
            "finite",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_file_is_refused_with_the_cause(data, error, cause):
    with pytest.raises(error, match=cause):
        read(data)


def test_three_js_plays_a_rig_of_random_keys_as_we_read_it(viewer, tmp_path):
    rng, gltf, tracks = np.random.default_rng(1), Humanoid(unit=0.01, posed=True).gltf, []
    for node in range(20):
        kind = ("LINEAR", "STEP", "CUBICSPLINE")[node % 3]
        # Between frames, since three.js takes a step late if rounding puts it just after one.
        times = np.concatenate([[0], np.sort(rng.choice(29, 4, replace=False) + 0.37) / 30, [1]])
        count = len(times) * (3 if kind == "CUBICSPLINE" else 1)
        tracks.append((node, "rotation", times, Rotation.random(count, rng=rng).as_quat(), kind))
        path, usual, spread = ("translation", 0, 20) if node % 2 else ("scale", 1, 0.1)
        tracks.append((node, path, times, rng.normal(usual, spread, (count, 3)), kind))
    file = tmp_path / "random.glb"
    file.write_bytes(gltf.animate("random", *tracks).glb())
    clip = read(file.read_bytes())
    (played,) = viewer.play([(file, "random", np.arange(clip.frames) / clip.frame_rate)])
    assert viewer.worst_error(clip.skeleton, clip.values, played) < 0.001


def test_a_comment_above_the_json_does_not_make_it_a_table():
    clip = read(b"// exported by hand\n" + swinging().text())
    assert_allclose(places(clip)["tip"], tip_at(90 * TIMES), atol=1e-6)


def one_for_each(*names):
    gltf = crane()
    for node, name in enumerate(names, 1):
        gltf.animate(name, (node, "rotation", [0, 1], about("z", [0, 45])))
    return gltf.glb()


@pytest.mark.parametrize("names", [("", ""), ("baseAction", "armAction"), ("anim_0", "anim_1")])
def test_an_animation_for_each_joint_is_one_clip_unless_one_is_picked(names):
    data = one_for_each(*names)
    assert formats.animations(data, name="crane") == ["all"]
    assert_allclose(places(read(data))["tip"][-1], [-(0.5**0.5), 2 + 0.5**0.5, 0], atol=1e-6)
    assert "read as one clip" in read(data).warnings[0]
    alone = read(data, variable=names[1] or "animation_1")
    assert_allclose(places(alone)["tip"], tip_at(45 * TIMES), atol=1e-6)


def test_two_animations_with_names_of_their_own_stay_two():
    assert formats.animations(one_for_each("slew", "hoist"), name="crane") == ["slew", "hoist"]


def test_a_pointer_to_a_joint_is_followed_and_any_other_is_reported():
    gltf = swinging()
    (channel,) = channels = gltf.tree["animations"][0]["channels"]
    channels[:] = [
        channel | {"target": {"path": "pointer", "extensions": {"KHR_animation_pointer": own}}}
        for own in ({"pointer": "/nodes/2/rotation"}, {"pointer": "/materials/0/emissiveFactor"})
    ]
    gltf.tree["extensionsRequired"] = ["KHR_animation_pointer"]
    clip = read(gltf.glb())
    assert_allclose(places(clip)["tip"], tip_at(90 * TIMES), atol=1e-6)
    assert len(clip.warnings) == 1 and "other than the joints'" in clip.warnings[0]


@pytest.mark.parametrize(
    ("options", "times"),
    [
        ({}, TIMES),
        ({"resample": 60}, np.arange(61) / 60),
        ({"resample": 25}, np.arange(26) / 25),
        ({"resample": 60, "start": 2, "stop": 6}, np.arange(12, 31) / 60),
        ({"resample": 60, "frame_rate": 20}, TIMES),
    ],
)
def test_a_cubic_curve_is_sampled_between_its_keys(options, times):
    keys, points = np.arange(11) / 10, np.zeros((11, 3))
    slopes = np.outer((-1) ** np.arange(11), [10, 0, 0])
    values = np.stack([slopes, points, slopes], axis=1).reshape(-1, 3)
    gltf = crane().animate("a", (1, "translation", keys, values, "CUBICSPLINE"))
    clip = read(gltf.glb(), **options)
    assert clip.frame_rate == options.get("resample", 30)
    expected = CubicHermiteSpline(keys, points, slopes)(times)
    assert_allclose(places(clip)["base"], expected, atol=1e-5)


def test_a_required_extension_that_is_unknown_is_named():
    data = changed(["extensionsRequired"], ["KHR_texture_transform", "ACME_packed_keys"])
    for warnings in (read(data).warnings, formats.read_character(data, name="crane").warnings):
        assert 'requires "ACME_packed_keys", which' in warnings[0]


@pytest.mark.parametrize(("scene", "joint"), [(None, "base"), (1, "other"), (2, "base")])
def test_only_the_default_scene_counts_unless_it_has_no_skeleton(scene, joint):
    gltf = swinging()
    other, lamp = (gltf.add("nodes", {"name": name}) for name in ("other", "lamp"))
    gltf.add("skins", {"joints": [other]})
    gltf.tree["scenes"] += [{"nodes": [other]}, {"nodes": [lamp]}]
    gltf.tree |= {} if scene is None else {"scene": scene}
    joints = formats.read_character(gltf.glb(), name="two").joints
    assert {"base", "other"}.intersection(joints) == {joint}
