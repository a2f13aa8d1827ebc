"""Exports of capture systems and loggers, in the layouts that they write."""

import re

import pytest

from tests.formats.reading import lines, load, refusal, said
from tests.formats.samples import xlsx

MARKERS = ("Toe.X", "Toe.Y", "Toe.Z", "Heel.X", "Heel.Y", "Heel.Z")
POINTS = [f"{index}.5,2.5,3.5,4.5,5.5,{index}.25" for index in range(6)]

NEXUS = lines(
    ["Events", "100", "Subject,Context,Name,Time (s),Description", "S,Left,Foot Off,0.02,", ""],
    ["Devices", "200", ",,Plate - Force,,,", "Frame,Sub Frame,Fx,Fy,Fz", ",,N,N,N"],
    [f"{index // 2 + 1},{index % 2},1.5,2.5,{index}" for index in range(12)],
    ["", "Trajectories", "100", ",,Toe,,,Heel,,,", "Frame,Sub Frame,X,Y,Z,X,Y,Z"],
    ",,mm,mm,mm,mm,mm,mm",
    [f"{index + 1},0,{row}" for index, row in enumerate(POINTS)],
    "",
)
TRC = lines(
    "PathFileType,4,(X/Y/Z),walk.trc",
    "DataRate,CameraRate,NumFrames,NumMarkers,Units,OrigDataRate,OrigDataStartFrame,OrigNumFrames",
    "60.00,60.00,6,2,mm,60.00,1,6",
    ["Frame#,Time,Toe,,,Heel,,,", ",,X1,Y1,Z1,X2,Y2,Z2", ""],
    [f"{index + 1},{index / 60:.3f},{row}," for index, row in enumerate(POINTS)],
).replace(",", "\t")
MOTIVE = lines(
    ["Format Version,1.23,Capture Frame Rate,240.000,Export Frame Rate,120.000", ""],
    ",Type,Rigid Body Marker,Rigid Body Marker,Rigid Body Marker,Marker,Marker,Marker",
    [",Name,A:M1,A:M1,A:M1,A:M1,A:M1,A:M2", ",ID,1,1,1,2,2,3"],
    ",,Position,Position,Marker Quality,Position,Position,Position",
    "Frame,Time (Seconds),X,Y,,X,Y,X",
    [f"{index},{index / 120:.6f},{row}" for index, row in enumerate(POINTS)],
)
QUATERNIONS = lines(
    ["DataRate=50.000000", "DataType=Quaternion", "endheader", "time\tpelvis\ttorso"],
    [f"{index / 50}\t1,0,0,0\t0.6,0,0.8,0" for index in range(4)],
)
QTM = ["NO_OF_FRAMES,6", "NO_OF_CAMERAS,8", "NO_OF_MARKERS,2", "FREQUENCY,200", "NO_OF_ANALOG,0"]
QTM += ["ANALOG_FREQUENCY,0", "EVENT,Start,2,0.01", "DATA_INCLUDED,3D", "MARKER_NAMES,Toe,Heel"]


@pytest.mark.parametrize("content", [NEXUS, NEXUS.replace(",", ";").replace(".", ",")])
def test_nexus_gives_its_trajectories_and_names_the_other_sections(content):
    pattern = load(content)
    assert (pattern.channels, pattern.frames, pattern.frame_rate) == (MARKERS, 6, 100)
    assert '"Devices"' in said(pattern)


def test_another_nexus_section_comes_at_its_own_rate():
    pattern = load(NEXUS, variable="Devices")
    assert (pattern.channels[2], pattern.frame_rate) == ("Plate - Force.Fz", 200)
    assert pattern.values[:, 2].tolist() == list(range(12))
    assert '"Devices", "Trajectories"' in refusal(NEXUS, variable="Joints")


def test_nexus_sections_survive_a_spreadsheet():
    workbook = xlsx(Trial=[line.split(",") for line in NEXUS.splitlines()])
    assert load(workbook, variable="Devices").frames == 12


def test_lines_are_counted_from_the_top_in_a_later_section():
    assert "line 31" in refusal(NEXUS.replace("3,0,2.5,2.5", "3,0,2.5,x"), channels=["Toe"])


@pytest.mark.parametrize("content", [TRC, TRC.replace("\t", "  ")])
def test_trc_names_three_columns_for_each_marker(content):
    pattern = load(content)
    assert (pattern.channels, pattern.frame_rate, pattern.warnings) == (MARKERS, 60, ())


@pytest.mark.parametrize("lost", ["\t\t\t\t", "", "\t0\t0\t0\t"])
def test_a_lost_trc_marker_is_a_gap_however_it_is_written(lost):
    assert load(TRC.replace("\t4.5\t5.5\t2.25\t", lost)).values[2, 3:].tolist() == [4.5, 5.5, 2.25]


def test_a_trc_file_cut_in_a_row_is_refused_and_one_cut_between_rows_is_flagged():
    assert "line 12" in refusal(TRC[:-14])
    assert "states 6 frames, but the file holds 5" in said(load(lines(TRC.splitlines()[:-1])))


@pytest.mark.parametrize("content", [MOTIVE, re.sub(r"\n,(Type|Name|ID),", "\n,,", MOTIVE)])
def test_motive_names_join_object_quantity_and_axis(content):
    pattern = load(content)
    assert pattern.channels[1:3] == ("Rigid Body Marker.A:M1.Position.Y", "A:M1.Marker Quality")
    assert pattern.channels[4:] == ("Marker.A:M1.Position.Y", "A:M2.Position.X")
    assert (pattern.frames, pattern.frame_rate, pattern.warnings) == (6, 120, ())


@pytest.mark.parametrize(
    "body",
    [
        POINTS,
        ["TRAJECTORY_TYPES,Measured,Mixed", *POINTS],
        [f"{index + 1},{index / 200:.5f},{row}" for index, row in enumerate(POINTS)],
        ["Frame,Time,Toe X,Toe Y,Toe Z,Heel X,Heel Y,Heel Z,"]
        + [f"{index + 1},{index / 200:.5f},{row}" for index, row in enumerate(POINTS)],
    ],
)
def test_qualisys_is_read_with_or_without_headings_and_zeros_are_gaps(body):
    pattern = load(lines(QTM, body).replace("4.5,5.5,2.25", "0.000,0.000,0.000").replace(",", "\t"))
    assert (pattern.channels, pattern.frame_rate) == (MARKERS, 200)
    assert pattern.values[2, 3:].tolist() == [4.5, 5.5, 2.25]


@pytest.mark.parametrize(
    "header",
    [
        ["Coordinates", "version=1", "nRows=5", "nColumns=3", "inDegrees=yes", "", "endheader"],
        ["name walk.mot", "datacolumns 3", "datarows 5", "range 0.00 0.04", "endheader"],
    ],
)
def test_opensim_motion(header):
    rows = [
        f"      0.0{index}000000\t     -1.50000000\t      {index}.00000000" for index in range(5)
    ]
    pattern = load(lines(header, "time\thip_flexion\t/joint/knee/value", rows))
    assert pattern.channels == ("hip_flexion", "/joint/knee/value")
    assert (pattern.frames, pattern.frame_rate, pattern.warnings) == (5, 100, ())


def test_opensim_quaternions_get_a_channel_for_each_part():
    pattern = load(QUATERNIONS)
    assert pattern.channels[3:5] == ("pelvis.Z", "torso.W")
    assert pattern.values[0].tolist() == [1, 0, 0, 0, 0.6, 0, 0.8, 0]


def test_xsens_counter_wraps_and_a_lost_packet_is_a_gap():
    counters = [65533, 65534, 65535, 0, 2, 3, 4]
    pattern = load(
        lines(
            ["// Start Time: Unknown", "// Update Rate: 40.0Hz", "// Firmware Version: 4.6.0"],
            "PacketCounter\tSampleTimeFine\tYear\tUTC_Nano\tAcc_X",
            [f"{counter:05}\t\t\t\t{(counter + 3) % 65536}.0" for counter in counters],
        )
    )
    assert (pattern.channels, pattern.frame_rate) == (("Acc_X",), 40)
    assert pattern.values[:, 0].tolist() == list(range(8))


@pytest.mark.parametrize(("ticks", "rate"), [(16667, 60), (100, 100)])
@pytest.mark.parametrize("case", [str, str.lower])
def test_xsens_fine_time_has_two_units(ticks, rate, case):
    rows = [f"{index}, {3_000_000_000 + ticks * index}, 1.5, " for index in range(9)]
    pattern = load(lines(case("PacketCounter,SampleTimeFine,Euler_X,"), rows))
    assert pattern.channels == (case("Euler_X"),)
    assert pattern.frame_rate == pytest.approx(rate, rel=1e-4)


def test_rostopic_echo_is_timed_by_the_sensor_stamp_in_nanoseconds():
    names = "%time,field.header.seq,field.header.stamp,field.header.frame_id,field.x"
    stamps = [175_447_000_000 + 20_000_000 * index for index in range(6)]
    rows = [f"{t + 999_000 * (i % 3)},{i},{t},map,{i}.5" for i, t in enumerate(stamps)]
    pattern = load(lines(names, rows))
    assert (pattern.channels, pattern.frame_rate) == (("field.x",), 50)


def test_ros2_stamps_in_two_columns_are_joined():
    rows = [f"{1_700_000_000 + i // 4},{i % 4 * 250_000_000},{i}.5" for i in range(9)]
    pattern = load(lines("header.stamp.sec,header.stamp.nanosec,x", rows))
    assert (pattern.channels, pattern.frame_rate, pattern.warnings) == (("x",), 4, ())


def test_deeplabcut_has_three_rows_of_names_and_a_frame_index():
    header = ["scorer,net,net,net,net", "bodyparts,nose,nose,tail,tail", "coords,x,y,x,y"]
    pattern = load(lines(header, [f"{index},1.5,2.5,3.5,4.5" for index in range(5)]))
    assert pattern.channels == ("nose.x", "nose.y", "tail.x", "tail.y")


def test_labview_names_a_column_of_comments_that_its_rows_lack():
    header = [
        "LabVIEW Measurement\t",
        "Samples\t5\t",
        "***End_of_Header***\t",
        "X_Value\tV\tComment",
    ]
    pattern = load(lines(header, [f"0,00{index}000\t1,500000" for index in range(5)]))
    assert (pattern.channels, pattern.frame_rate) == (("V",), 1000)


def test_matlab_and_octave_text():
    rows = ["   1.5000000e+00  -2.5000000e-01"] * 4
    assert load(lines(rows)).values[3].tolist() == [1.5, -0.25]
    octave = load(lines("# name: x", "# type: matrix", "# rows: 4", "# columns: 2", rows))
    assert (octave.channels, octave.frames) == (("c0", "c1"), 4)


@pytest.mark.parametrize("timed", [False, True])
def test_qualisys_6d_names_each_body_and_takes_zeros_for_a_lost_one(timed):
    parts = ["X", "Y", "Z", "Yaw", "Pitch", "Roll", "Residual", *(f"Rot[{n}]" for n in range(9))]
    heading = ",".join(parts)
    if timed:
        heading = f"Frame,Time,Shin {heading},,Foot {heading},"
    rows = [
        f"{i + 1},{i / 200}," * timed + f"{i}.5," * 16 + "," + f"{i + 1 if i != 2 else 0}," * 16
        for i in range(6)
    ]
    header = ["NO_OF_FRAMES,6", "FREQUENCY,200", "DATA_INCLUDED,6D", "BODY_NAMES,Shin,Foot"]
    pattern = load(lines(header, heading, rows).replace(",", "\t"))
    assert pattern.channels == tuple(f"{b}.{part}" for b in ("Shin", "Foot") for part in parts)
    assert (pattern.frame_rate, pattern.values[2, 16:].tolist()) == (200, [3] * 16)


def test_quoted_names_over_a_row_of_axes():
    header = ["'FRAME' 'TIME' 'RIB CAGE' 'RIGHT HIP'", " 'N' 'S' 'X' 'Y' 'X' 'Y'"]
    pattern = load(lines(header, [f"{i + 1} {i / 50} 1.5 2.5 3.5 4.5" for i in range(5)]))
    assert pattern.channels == ("RIB CAGE.X", "RIB CAGE.Y", "RIGHT HIP.X", "RIGHT HIP.Y")
    assert (pattern.frame_rate, pattern.warnings) == (50, ())


def test_names_aligned_with_double_tabs():
    pattern = load(lines("Time\t\tRaw\t\t\tAccel", [f"{i / 50}\t1.5\t2.5" for i in range(5)]))
    assert (pattern.channels, pattern.frame_rate) == (("Raw", "Accel"), 50)


def test_an_opensim_pelvis_travels_in_a_walk_but_not_in_standing_up():
    def types(way):
        rows = [f"{i / 50},{way * i / 9},0.9,0.0" for i in range(10)]
        return load(lines("time,pelvis_tx,pelvis_ty,pelvis_tz", rows)).channel_types

    assert ([kind.up for kind in types(1.4)], types(0.3)) == (["y"], ())
