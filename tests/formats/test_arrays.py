"""NPY, NPZ, JSON, MAT and workbooks."""

import json
import pickle
from datetime import datetime, timedelta

import h5py
import numpy as np
import pytest

from conceptors._errors import FormatError
from conceptors.formats import ReadLimits, _converters
from tests.formats.reading import load, refusal, said
from tests.formats.samples import mat, mat73, npy, npz, xlsx

VALUES = np.arange(12.0).reshape(6, 2) ** 2
TIMES = np.arange(6) / 50
ROWS, (A, B) = VALUES.tolist(), VALUES.T.tolist()
RECORDS = [{"time": t, "a": a, "b": b} for t, a, b in zip(TIMES.tolist(), A, B, strict=True)]


def is_the_recording(pattern):
    return (pattern.values.tolist(), pattern.channels, pattern.frame_rate) == (ROWS, ("a", "b"), 50)


@pytest.mark.parametrize(
    "array",
    [VALUES.astype(">f4"), VALUES.astype(np.uint8), np.asfortranarray(VALUES), VALUES[None]],
)
def test_npy_of_any_type_and_order(array):
    assert load(npy(array)).values.tolist() == ROWS


@pytest.mark.parametrize("shape", [(12,), (1, 12), (12, 1)])
def test_a_vector_is_one_channel(shape):
    assert load(npy(VALUES.reshape(shape))).values.shape == (12, 1)


def test_three_axes_need_a_take_or_a_frame_axis():
    cube = np.arange(90.0).reshape(5, 6, 3)
    assert "take to one of 0 to 4" in refusal(npy(cube))
    assert np.array_equal(load(npy(cube), take=4).values, cube[4])
    assert "no take 5" in refusal(npy(cube), take=5)
    joints = load(npy(cube), frame_axis=0)
    assert np.array_equal(joints.values, cube.reshape(5, 18))
    assert joints.channels[4] == "c1.1"


def test_an_array_on_its_side_is_never_turned_silently():
    assert "frame_axis to 1" in refusal(npy(VALUES.T))
    assert "frame_axis to 1" in said(load(npy(np.ones((5, 90)))))
    assert load(npy(VALUES.T), frame_axis=1).values.tolist() == ROWS


@pytest.mark.parametrize(
    "content",
    [
        npy(np.rec.fromarrays([TIMES, A, B], names="time,a,b")),
        npy(np.rec.fromarrays([(TIMES * 1000).astype("M8[ms]"), A, B], names="when,a,b")),
        npz(time=TIMES, a=A, b=B),
        npz(poses=VALUES, mocap_framerate=50, labels=["a", "b"], betas=np.ones(16)),
        npz(x=VALUES, t=TIMES, channels=[b"a", b"b"]),
        json.dumps({"values": ROWS, "channels": ["a", "b"], "frame_rate": 50}),
        json.dumps(
            {"take": {"data": ROWS, "columns": ["a", "b"], "index": [*range(6)]}, "fps": 50}
        ),
        json.dumps({"time": TIMES.tolist(), "a": A, "b": [str(b) for b in B]}),
        json.dumps({key: {i: r[key] for i, r in enumerate(RECORDS)} for key in RECORDS[0]}),
        json.dumps(RECORDS, indent=1).encode("utf-16"),
        json.dumps({"samples": RECORDS, "device": "x"}),
        json.dumps(
            [r | {"time": f"2024-01-01T00:00:0{r['time']:.2f}Z", "s": "ok"} for r in RECORDS]
        ),
        "\n".join(map(json.dumps, RECORDS)),
        "\n".join(
            map(
                json.dumps,
                [
                    {"type": "header", "channels": ["a", "b"], "frame_rate": 50},
                    {"type": "frames", "start": 0, "values": ROWS[:2]},
                    {"type": "frames", "start": 2, "values": ROWS[2:]},
                    {"type": "end", "steps": 6},
                ],
            )
        ),
    ],
    ids=range(14),
)
def test_names_and_rate_are_found_beside_the_values(content):
    assert is_the_recording(load(content))


def test_a_bare_pandas_frame_in_json_is_not_turned_on_its_side():
    columns = {column: {row: 10 * row + column for row in range(6)} for column in range(5)}
    assert load(json.dumps(columns)).values[1].tolist() == [10, 11, 12, 13, 14]


def test_nested_records_give_dotted_names():
    pattern = load(json.dumps([{"hip": {"x": a}, "q": [b, 1]} for a, b in ROWS]))
    assert pattern.channels == ("hip.x", "q.0", "q.1")


@pytest.mark.parametrize("gap", ["null", "NaN", '"n/a"'])
def test_json_gaps_are_interpolated(gap):
    assert load(f"[1, {gap}, 3, 4]").values[:, 0].tolist() == [1, 2, 3, 4]


def test_several_arrays_need_a_choice():
    content = npz(walk=VALUES, run=2 * VALUES[:5])
    assert '"walk" (6, 2), "run" (5, 2)' in refusal(content)
    assert load(content, variable="run").frames == 5
    assert 'no variable "hop"' in refusal(content, variable="hop")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (npy(VALUES)[:-9], "cut off"),
        (npy(VALUES)[:40], "damaged"),
        (npy(VALUES * 1j), "complex"),
        (npy(np.array(list("abcde"))), "no array of numbers"),
        (npy(np.array([1, 2, np.inf, 4])), "inf on row 3"),
        (npz(x=VALUES)[:-30], "cut off"),
        ("[[1, 2], [3, 4],\n[5, 6], [7,", "cut off on line 2"),
        ("[[1, 2], [3, 4], [5], [7, 8]]", "row 3 has 1 value"),
        ('[[1, 2], [3, 4], [5, "x"], [7, 8]]', 'row 3 of "values" has "x"'),
        ('[1, 2, "x", 4]', 'row 3 of "values" has "x"'),
        ('{"name": "walk"}', "no array of numbers"),
        ('{"type":"header","channels":["a"]}\n{"type":"frames","values":[[1]]}', "cut off"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_arrays_are_refused_with_the_cause(content, words):
    assert words in refusal(content)


def test_pickles_are_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    objects = np.array([Trap()] * 5)
    for content in (npy(objects), npz(x=objects), pickle.dumps(Trap())):
        assert "pickle" in refusal(content, error=FormatError)
    assert "pickle" in said(load(npz(x=VALUES, extra=objects)))
    assert list(tmp_path.iterdir()) == []


def test_mat_structs_and_cells():
    trial = {"angles": VALUES, "labels": np.array(["a", "b"], object), "t": TIMES}
    content = mat({"trials": np.array([{"angles": -VALUES}, trial], object)}, do_compression=True)
    assert '"trials{1}.angles" (6, 2), "trials{2}.angles"' in refusal(content)
    assert is_the_recording(load(content, variable="trials{2}"))


def test_mat_version_4():
    assert is_the_recording(load(mat({"a": A, "b": B, "Fs": 50.0}, format="4")))


def test_mat_version_7_3():
    def fill(file):
        file["walk/angles"], file["walk/fs"] = VALUES.T, [[50.0]]
        for name in "ab":
            file[f"#refs#/{name}"] = np.array([[ord(name)]], np.uint16)
            file[f"#refs#/{name}"].attrs["MATLAB_class"] = np.bytes_("char")
        cells = [[file[f"#refs#/{name}"].ref] for name in "ab"]
        file.create_dataset("walk/labels", data=cells, dtype=h5py.ref_dtype)

    assert is_the_recording(load(mat73(fill)))


def test_mat_version_7_3_cannot_read_other_files(tmp_path):
    other, raw = str(tmp_path / "other.h5"), tmp_path / "raw"
    raw.write_bytes(VALUES.tobytes())
    with h5py.File(other, "w") as file:
        file["x"] = VALUES.T

    def fill(file):
        file["linked"] = h5py.ExternalLink(other, "x")
        file.create_dataset("stored", (2, 6), "f8", external=[(str(raw), 0, VALUES.nbytes)])
        layout = h5py.VirtualLayout((2, 6), "f8")
        layout[:] = h5py.VirtualSource(other, "x", (2, 6))
        file.create_virtual_dataset("virtual", layout)

    assert "no array of numbers" in refusal(mat73(fill))


def test_a_truncated_mat_file_is_refused():
    assert "ends in the middle" in refusal(mat({"x": VALUES})[:-20], error=FormatError)


def test_a_crash_in_a_native_reader_is_only_an_error(monkeypatch):
    monkeypatch.setattr(_converters, "_BOOTSTRAP", "import ctypes; ctypes.string_at(0)")
    for content in (mat({"x": VALUES}), xlsx(Data=ROWS)):
        assert "crashed" in refusal(content, ReadLimits(), FormatError)


def test_a_workbook_gives_its_one_sheet_of_numbers():
    start = datetime(2024, 3, 5, 10)
    rows = [[None, start + timedelta(seconds=t), *row] for t, row in zip(TIMES, ROWS, strict=True)]
    notes = [["Subject", 3], ["Mass", 71.5], ["Height", 1.8], ["Age", 30], ["Trials", 2]]
    content = xlsx(Notes=notes, Data=[["Walk"], [], [None, "when", "a", "b"], *rows])
    assert is_the_recording(load(content))


def test_several_sheets_need_a_choice():
    content = xlsx(Walk=ROWS, Run=ROWS[:5])
    assert '"Walk", "Run"' in refusal(content)
    assert load(content, variable="Run").frames == 5


def test_an_error_in_a_sheet_names_the_row_as_the_spreadsheet_does():
    assert '"x" on line 10' in refusal(xlsx(Data=[[], [], ["a", "b"], *ROWS, [1, "x"]]))


def test_a_truncated_workbook_is_refused():
    assert "cut off" in refusal(xlsx(Data=ROWS)[:-200], error=FormatError)


def test_arrays_of_several_takes_are_not_read_as_one_short_recording():
    takes = np.arange(10 * 30 * 5).reshape(10, 30, 5) % 17
    data = npz(state=takes[..., :3], action=takes[..., 3:])
    assert "several arrays" in refusal(data)
    assert "set take" in said(load(data, variable="state,action"))
    for options in ({}, {"variable": "state,action"}):
        assert np.array_equal(load(data, take=2, **options).values, takes[2])


def test_arrays_with_a_row_for_each_channel_are_not_read_as_one_short_recording():
    rows = np.arange(6 * 50).reshape(6, 50) % 17
    assert "several arrays" in refusal(npz(walk=rows, run=rows[:, :40]))
    data = npz(q=rows, dq=rows)
    assert "frame_axis" in said(load(data, variable="q,dq"))
    assert load(data, variable="q,dq", frame_axis=1).values.shape == (50, 12)


def test_a_vector_beside_the_parts_of_a_recording_is_said_to_be_left_out():
    values = np.arange(30 * 6).reshape(30, 6) % 17
    data = npz(q=values[:, :3], p=values[:, 3:5], gripper=values[:, 5])
    assert 'side by side, not "gripper"' in said(load(data))
