"""The files of robot learning and of pose estimation, and the clocks that they carry."""

import io
import json

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet
from scipy.io import savemat

from conceptors import LimitError
from conceptors.formats import ReadLimits
from conceptors.formats._arrays import converted
from tests.formats.reading import lines, load, refusal, said
from tests.formats.samples import xlsx, zipped

STATE = np.column_stack([np.arange(12) / 4, np.arange(12) % 3 - 1.5])


def saved(save, *arguments, **variables):
    file = io.BytesIO()
    save(file, *arguments, **variables)
    return file.getvalue()


def as_parquet(**columns):
    return saved(lambda file: parquet.write_table(pa.table(columns), file))


def test_deepmimic_rows_open_with_their_duration():
    rows = [[0.033332, i / 20, 0.9, 0, 1, 0, 0, 0, i] for i in range(6)]
    rows[-1][0] = 0
    pattern = load(json.dumps({"Loop": "wrap", "Frames": rows}))
    assert (pattern.values.tolist(), pattern.frame_rate) == ([row[1:] for row in rows], 30)
    position, heading = pattern.channel_types
    assert (position.up, heading.channels) == ("y", ("c5", "c6", "c7", "c4"))
    rows[2][0] *= 2
    longer = load(json.dumps({"Loop": "none", "Frames": rows}))
    assert longer.values[:, -1].tolist() == [0, 1, 2, 2.5, 3, 4, 5]


@pytest.mark.parametrize(
    ("key", "figure", "rate"),
    [("FrameDuration", 0.01667, 60), ("FrameDuration", 0.021, 1 / 0.021), ("dt", 0.005, 200)],
)
def test_a_stated_duration_gives_the_rate(key, figure, rate):
    assert load(json.dumps({key: figure, "Frames": STATE.tolist()})).frame_rate == rate


def test_a_mat_struct_gives_its_rate_and_its_markers():
    names = np.array(["Toe", "Heel"], dtype=object)
    struct = {"data": np.tile(STATE, 3), "freq": 120.0, "nFrames": 12, "markerName": names}
    pattern = load(saved(savemat, {"walk": struct}))
    assert (pattern.frame_rate, pattern.channels[2:4]) == (120, ("Toe.Z", "Heel.X"))


def test_a_sheet_of_notes_gives_the_rate_but_another_table_does_not():
    table = [["Frame", "Hip"], *([index, 1.5] for index in range(6))]
    notes = [["MVN version", "2021.2"], ["Frame Rate", 60]]
    assert load(xlsx(Notes=notes, Angles=table)).frame_rate == 60
    both = xlsx(EMG=[["Sample rate", 1000], *table], Angles=table)
    assert load(both, variable="Angles").frame_rate is None


ROBOT = saved(
    np.savez,
    fps=50,
    dof_names=["hip", "knee"],
    body_names=["pelvis", "foot"],
    dof_positions=STATE,
    body_positions=np.arange(72.0).reshape(12, 2, 3) % 5,
    other=np.zeros((9, 2)),
)


def test_names_go_to_the_array_that_they_are_for():
    assert load(ROBOT, variable="dof_positions").channels == ("hip", "knee")
    assert load(ROBOT, variable="body_positions", frame_axis=0).channels[3] == "foot.0"


def test_several_arrays_are_read_side_by_side():
    pattern = load(ROBOT, variable="body_positions, dof_positions")
    assert pattern.channels[5:7] == ("body_positions.foot.2", "dof_positions.hip")
    assert (pattern.values[:, 6:].tolist(), pattern.frame_rate) == (STATE.tolist(), 50)
    assert "need one length" in refusal(ROBOT, variable="dof_positions,other")
    assert 'no variable "nose"' in refusal(ROBOT, variable="dof_positions,nose")


def test_the_parts_of_one_recording_need_no_choice_but_takes_do():
    parts = load(saved(np.savez, root=np.zeros((12, 3)), joints=STATE))
    assert parts.channels == ("root.0", "root.1", "root.2", "joints.0", "joints.1")
    assert "commas" in refusal(saved(np.savez, walk=STATE, run=STATE))


@pytest.mark.parametrize(
    "spell",
    [
        lambda row: str(row),
        lambda row: f'"{row.tolist()}"',
        lambda row: f"{row.tolist()}",
        lambda row: f'"{tuple(row.tolist())}"',
        lambda row: f'"[{row[0]}\n {row[1]}]"',
        lambda row: f'"[[{row[0]}]\n [{row[1]}]]"',
        lambda row: f'''"array('d', {row.tolist()})"''',
    ],
)
@pytest.mark.parametrize("separator", ",;\t")
def test_a_cell_may_hold_an_array(spell, separator):
    rows = [separator.join([f"{i / 50}", spell(row), "[]", "1.5"]) for i, row in enumerate(STATE)]
    pattern = load(lines(separator.join(["time", "q", "effort", "grip"]), rows))
    assert (pattern.channels, pattern.frame_rate) == (("q.0", "q.1", "grip"), 50)
    assert (pattern.values[:, :2].tolist(), pattern.warnings) == (STATE.tolist(), ())


def test_a_row_of_units_stands_for_every_item_of_an_array():
    pattern = load(lines("time,q", "ms,rad", [f"{20 * i},[{i} 2]" for i in range(6)]))
    assert (pattern.channels, pattern.frame_rate) == (("q.0", "q.1"), 50)


def test_a_missing_array_is_a_gap_and_a_short_one_is_refused():
    rows = [f"{i / 50},[{i} 2]" for i in range(6)]
    assert load(lines("time,q", rows).replace("[3 2]", "")).values[3].tolist() == [3, 2]
    assert "1 value on line 5" in refusal(lines("time,q", rows).replace("[3 2]", "[3]"))


def test_parquet_as_lerobot_writes_it():
    frames = np.tile(np.arange(6), 2)
    pose = pa.struct([("x", pa.float64()), ("chunk", pa.list_(pa.list_(pa.int64())))])
    data = as_parquet(
        **{"observation.state": pa.array(STATE.tolist(), pa.list_(pa.float32(), 2))},
        image=[{"bytes": b"png", "path": "a.png"}] * 12,
        pose=pa.array([{"x": 1.5, "chunk": [[1, 2], [3, 4]]}] * 11 + [None], pose),
        timestamp=(frames / 30).astype(np.float32),
        frame_index=frames,
        episode_index=np.arange(12) // 6,
        index=np.arange(12),
        task_index=np.zeros(12, int),
    )
    pattern = load(data, take=1)
    assert pattern.channels[1:4] == ("observation.state.1", "pose.x", "pose.chunk.0")
    assert pattern.values[-1].tolist() == [*STATE[-1], 1.5, 1, 2, 3, 4]
    assert (pattern.frames, pattern.frame_rate) == (6, 30)
    assert '"image"' in said(pattern)


def test_parquet_that_is_ragged_cut_off_or_too_large_is_refused():
    assert "not all of one length" in refusal(as_parquet(q=[[1.0], [1.0, 2.0]] * 3))
    data = as_parquet(q=np.zeros(100_000))
    assert "cut off" in refusal(data[:-9])
    assert "limit" in refusal(data, ReadLimits(max_bytes=10**5), LimitError)


def test_parquet_without_the_extra_names_it(monkeypatch):
    monkeypatch.setattr(converted, "find_spec", lambda name: None)
    assert "conceptor-service[parquet]" in refusal(as_parquet(q=STATE[:, 0]))


def person(x, size):
    points = np.column_stack([np.full(25, x), size * np.arange(25) / 24, np.full(25, 0.9)])
    return {
        "person_id": [-1],
        "pose_keypoints_2d": points.ravel().tolist(),
        "face_keypoints_2d": [],
    }


def openpose(frames):
    return {
        f"out/clip_{number:012}_keypoints.json": json.dumps({"version": 1.3, "people": people})
        for number, people in frames.items()
    }


def test_a_zip_of_openpose_frames_follows_one_person_and_fills_what_is_missing():
    frames = {n: [person(100 + n, 300), person(900 - n, 200)][:: (-1) ** n] for n in range(20)}
    frames[4], frames[6] = [], [person(894, 200)]
    del frames[9]
    data = zipped(openpose(dict(reversed(frames.items()))))
    pattern = load(data)
    assert (len(pattern.channels), pattern.channels[24]) == (75, "MidHip.X")
    assert pattern.values[:, 0].tolist() == list(range(100, 120))
    assert load(data, take=1).values[:, 0].tolist() == list(range(900, 880, -1))
    assert "2 people" in said(pattern)


def test_one_openpose_frame_or_a_foreign_one_is_refused_by_name():
    files = openpose({n: [person(100, 300)] for n in range(5)})
    first, *_, last = files
    assert "one frame from OpenPose" in refusal(files[first])
    assert last in refusal(zipped(files | {last: "[1, 2]"}))
