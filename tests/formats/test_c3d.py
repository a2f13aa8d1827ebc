import ezc3d
import numpy as np
import pytest

from conceptors._errors import FormatError
from tests.formats.reading import load, refusal, said
from tests.formats.samples import PROCESSORS, c3d


def points(frames, markers):
    """Quarters, which every storage holds exactly."""
    return np.random.default_rng(1).integers(1, 8000, (frames, markers, 3)) / 4 - 500.0


@pytest.mark.parametrize("processor", PROCESSORS)
@pytest.mark.parametrize("scale", [-1.0, 0.25])
def test_every_byte_order_and_storage_with_300_markers(processor, scale):
    expected = points(6, 300)
    pattern = load(c3d(expected, processor, scale, analog=5))
    assert np.array_equal(pattern.values, expected.reshape(6, -1))
    assert pattern.channels[-1] == "P299.Z"
    assert (pattern.frame_rate, pattern.warnings) == (59.94, ())


@pytest.mark.parametrize("processor", PROCESSORS)
@pytest.mark.parametrize("long_count", ["TRIAL", "LONG_FRAMES", "FRAMES", None])
def test_more_frames_than_the_header_can_count(processor, long_count):
    expected = points(70_001, 1)
    pattern = load(c3d(expected, processor, 0.25, long_count=long_count))
    assert np.array_equal(pattern.values, expected[:, 0])
    assert ("size of the file" in said(pattern)) == (long_count is None)


@pytest.mark.parametrize("long_count", ["TRIAL", "FRAMES", None])
@pytest.mark.parametrize("first", [65_530, 80_000])
def test_a_short_part_cut_from_late_in_a_long_trial(long_count, first):
    assert load(c3d(points(10, 2), long_count=long_count, first=first)).frames == 10


def test_a_count_that_ran_over_loses_no_frames():
    data = bytearray(c3d(points(70_000, 1)))
    data[8:10] = (70_000 - 65_536).to_bytes(2, "little")
    assert load(bytes(data)).frames == 70_000


def test_a_file_from_another_writer(tmp_path):
    expected = points(8, 260)
    file = ezc3d.c3d()
    file["parameters"]["POINT"]["RATE"]["value"] = [100]
    file["parameters"]["POINT"]["LABELS"]["value"] = [f"m{index}" for index in range(260)]
    file["data"]["points"] = np.concatenate([expected.T, np.ones((1, 260, 8))])
    file.write(str(tmp_path / "a.c3d"))
    pattern = load((tmp_path / "a.c3d").read_bytes())
    assert np.array_equal(pattern.values, expected.reshape(8, -1))
    assert (pattern.channels[-1], pattern.frame_rate) == ("m259.Z", 100)


@pytest.mark.parametrize("scale", [-1.0, 0.25])
@pytest.mark.parametrize("lost", [np.nan, 0])
def test_an_unseen_marker_is_a_gap_and_never_zero(scale, lost):
    track = np.arange(1.0, 31).reshape(5, 2, 3)
    seen = track.copy()
    seen[2, 1] = lost
    pattern = load(c3d(seen, scale=scale))
    assert np.array_equal(pattern.values, track.reshape(5, 6))
    assert '"P1.X"' in said(pattern)


@pytest.mark.parametrize("size", [100, 700, -1000])
def test_a_truncated_file_is_refused(size):
    assert "cut off" in refusal(c3d(points(100, 4))[:size], error=FormatError)


def test_a_file_of_analog_signals_only_is_refused():
    assert "no markers, only analog" in refusal(c3d(points(9, 0), analog=3))


@pytest.mark.parametrize("name", ["LPSI", "APEX", "\tP"])
def test_text_whose_second_letter_is_p_is_not_c3d(name):
    assert load(f"{name}\n" + "1.5\n" * 20_000).frames == 20_000
