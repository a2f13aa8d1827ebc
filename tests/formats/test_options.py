import gzip
import tracemalloc

import numpy as np
import pytest
from pydantic import ValidationError

from conceptors._errors import LimitError
from conceptors.formats import ReadLimits, ReadOptions, read
from tests.formats.reading import lines, load, refusal, said
from tests.formats.samples import c3d, mat, mat73, npy, npz, xlsx, zipped

TABLE = lines("time,hip.x,hip.y,knee", [f"{i / 10},{i},{i % 2},{-i}" for i in range(21)])
BVH = lines(
    ["HIERARCHY", "ROOT Hüfte", "{", "OFFSET 0 0 0"],
    "CHANNELS 6 Xposition Yposition Zposition Zrotation Xrotation Yrotation",
    ["End Site", "{", "OFFSET 0 1 0", "}", "}", "MOTION", "Frames: 21", "Frame Time: 0.1"],
    [f"{i} 1 0 {i + 5} 3 4" for i in range(21)],
)


@pytest.mark.parametrize("content", [TABLE, BVH])
def test_range_and_rates_apply_to_tables_and_clips_alike(content):
    assert load(content, start=3, stop=8).values[:, 0].tolist() == [3, 4, 5, 6, 7]
    assert "ends after 21" in said(load(content, stop=99))
    assert "leave 1 of its 21" in refusal(content, start=20)
    assert "no take 1" in refusal(content, take=1)
    relabelled = load(content, frame_rate=30)
    assert (relabelled.frames, relabelled.frame_rate) == (21, 30)
    doubled = load(content, resample=20)
    assert doubled.frame_rate == 20
    assert doubled.values[:, 0] == pytest.approx(np.arange(41) / 2)


def test_a_range_fills_its_gaps_from_beyond_its_ends():
    assert load("1\nnan\n3\n4\n5\n", start=1).values[:, 0].tolist() == [2, 3, 4, 5]


def test_smoothing_flattens_a_zigzag():
    assert load(TABLE, smoothing=2).values[8:13, 1] == pytest.approx(0.5, abs=0.01)


def test_resampling_needs_a_rate_to_start_from():
    assert "frame_rate" in refusal("1\n2\n3\n4\n", resample=10)


def test_channels_are_chosen_in_order_by_name_or_marker():
    pattern = load(TABLE, channels=["knee", "hip"])
    assert (pattern.channels, pattern.frame_rate) == (("knee", "hip.x", "hip.y"), 10)
    assert pattern.values[3].tolist() == [-3, 3, 1]
    assert 'no channel "toe"' in refusal(TABLE, channels=["toe"])


def test_a_clip_keeps_its_skeleton_unless_channels_are_left_out():
    assert load(BVH, start=2, smoothing=1, resample=5).skeleton is not None
    part = load(BVH, channels=["Hüfte.Xposition"])
    assert (part.skeleton, part.values.shape) == (None, (21, 1))
    assert "loses its skeleton" in said(part)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_clips_are_decoded_as_tables_are(encoding):
    assert load(BVH.replace("\n", "\r\n").encode(encoding)).channels[0] == "Hüfte.Xposition"


def test_a_skeleton_that_is_not_needed_is_mentioned():
    assert "not used" in said(read(TABLE.encode(), name="clip", skeleton=b":root"))


@pytest.mark.parametrize("encoding", ["klingon", "zlib", "punycode", "a\0"])
def test_only_text_encodings_are_accepted(encoding):
    assert "not a known encoding" in refusal(TABLE, encoding=encoding)


@pytest.mark.parametrize("options", [{"start": -1}, {"frame_rate": float("inf")}, {"fps": 3}])
def test_nonsense_options_are_refused(options):
    with pytest.raises(ValidationError):
        ReadOptions(**options)


ONES = np.ones((10, 6))


@pytest.mark.parametrize(
    "content",
    [lines(["1,1,1,1,1,1"] * 10), str(ONES.tolist()), npy(ONES), c3d(ONES.reshape(10, 2, 3))],
    ids=["csv", "json", "npy", "c3d"],
)
def test_limits_on_frames_and_channels_are_exact(content):
    assert load(content, ReadLimits(max_frames=10, max_channels=6)).frames == 10
    assert "limit is 9" in refusal(content, ReadLimits(max_frames=9), LimitError)
    assert "limit is 5" in refusal(content, ReadLimits(max_channels=5), LimitError)


def test_clocks_and_empty_lines_do_not_count_against_limits():
    assert load(TABLE + "\n" * 50, ReadLimits(max_frames=21, max_channels=3)).frames == 21


def distant_cell():
    return xlsx(Data=[[1]] + [[]] * 60_000 + [{"XFD": 1}])


BOMBS = {
    "gzip": lambda: gzip.compress(b"1\n" * 10**7, 1),
    "zip": lambda: zipped({"a.csv": b"1\n" * 10**7}),
    "npz": lambda: npz(x=np.zeros(3 * 10**6)),
    "bytes that widen": lambda: npy(np.zeros((1000, 900), np.uint8)),
    "mat": lambda: mat({"x": np.zeros(3 * 10**6)}, do_compression=True),
    "mat 7.3": lambda: mat73(lambda file: file.create_dataset("x", (10**6, 10**6), "f8")),
    "sparse sheet": distant_cell,
    "many rows": lambda: "1\n" * 400_000,
    "one long row": lambda: "1," * 400_000,
    "short rows under many names": lambda: lines(
        "Frame,Sub Frame" + ",X" * 5000, ",,mm", ["1,0,1"] * 50_000
    ),
    "json lists": lambda: "[" + "[]," * 300_000 + "[]]",
    "sparse json records": lambda: str([{f"k{i}": 1} for i in range(5000)]).replace("'", '"'),
    "json lists in lists": lambda: "[" * 5000 + "]" * 5000,
    "json objects in objects": lambda: '{"a":' * 100 + "1" + "}" * 100,
}


@pytest.mark.parametrize("bomb", BOMBS)
def test_an_oversized_file_is_refused_before_the_memory_is_spent(bomb):
    content = BOMBS[bomb]()
    tracemalloc.start()
    try:
        refusal(content, ReadLimits(max_frames=60_000, max_bytes=10**6), LimitError)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 8 * 10**6


def test_resampling_is_bound_by_the_limits():
    assert "frames" in refusal(TABLE, error=LimitError, resample=1e12)


def test_up_axis_overrules_the_judgement_of_a_skeleton():
    header = ["HIERARCHY", "ROOT Hips", "{", "OFFSET 0 0 0"]
    header += ["CHANNELS 6 Xposition Yposition Zposition Zrotation Xrotation Yrotation"]
    header += ["End Site", "{", "OFFSET 0 9 0", "}", "}", "MOTION", "Frames: 5", "Frame Time: 0.1"]
    clip = lines(header, [f"{index} 90 0 0 0 {index}" for index in range(5)])
    assert [load(clip, up_axis=up).skeleton.up_axis for up in (None, "z")] == ["y", "z"]


def test_a_wrong_channel_type_is_named_by_its_place_alone():
    with pytest.raises(ValidationError) as raised:
        ReadOptions(channel_types='[{"type": "angle", "channels": ["yaw"]}]')
    assert [error["loc"] for error in raised.value.errors()] == [("channel_types", 0, "type")]
