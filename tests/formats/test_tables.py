import gzip

import numpy as np
import pytest

from tests.formats.reading import lines, load, refusal, said
from tests.formats.samples import zipped

VALUES = [[1.5, 1200.25], [-2.25, 1300.5], [3.125, 14.75], [4.5, 15.5], [5.5, -16.25]]
NAMES = "time,hip,knee"
ROWS = [f"0.0{index},{hip},{knee}" for index, (hip, knee) in enumerate(VALUES)]
CLEAN = lines(NAMES, ROWS)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")

SAVED_OTHER_WAYS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no final line end": CLEAN.rstrip(),
    "dos end mark": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "aligned by tabs": CLEAN.replace("5,", "5\t\t").replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   ").replace("\n", "\n  "),
    "pipes": CLEAN.replace(",", " | "),
    "comma and space": CLEAN.replace(",", ", "),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "decimal commas and spaces": EUROPEAN.replace(";", " "),
    "quoted decimal commas": lines([f'"{row}"'.replace(";", '","') for row in EUROPEAN.split()]),
    "thousands points": EUROPEAN.replace("1200", "1.200").replace("1300", "1.300"),
    "thousands spaces": EUROPEAN.replace("1200", "1\xa0200"),
    "thousands commas": CLEAN.replace("1200.25", '"1,200.25"'),
    "typeset minus": CLEAN.replace("-", "−"),
    "fortran exponent": CLEAN.replace("1200.25", "1.20025D+03"),
    "separator line": "sep=;\n" + EUROPEAN,
    "title": lines("Trial 3 of 2024,,", ",,", NAMES, ROWS),
    "title with commas": lines("Walk, left side, fast", NAMES, ROWS),
    "settings": lines("Subject,12", "Mass,71.5,kg", "Date,2024-03-05", NAMES, ROWS),
    "many settings": lines([f"key{index},{index}" for index in range(120)], NAMES, ROWS),
    "units": lines(NAMES, "s,deg,N/m", ROWS),
    "dashes for units": lines(NAMES, "s,-,-", ROWS),
    "units in brackets": lines(NAMES, "[s],[furlong],[stone]", ROWS),
    "unknown units": lines(NAMES, "s,furlong,stone", ROWS),
    "group row": lines(",left,", NAMES, ROWS),
    "underlined names": lines(NAMES, "-------------", ROWS),
    "commented names": lines("# made by a script", "# " + NAMES, ROWS),
    "commented names between spaces": lines("# time hip knee", ROWS),
    "a line of exotic space": lines(NAMES, ROWS[:2], "\u2028", ROWS[2:]).replace(",", " "),
    "comments": lines("// a note", NAMES, ROWS[:2], "# a pause", ROWS[2:]),
    "empty rows": lines("", NAMES, "", ROWS[:2], ",,", "  ", ROWS[2:], ",,", ""),
    "trailing columns": CLEAN.replace("\n", ",,,\n"),
    "trailing separator on frames only": lines(NAMES, [row + "," for row in ROWS]),
    "leading column": lines(["," + row for row in [NAMES, *ROWS]]),
    "footer": lines(NAMES, ROWS, "End of recording"),
    "code fence": lines("```csv", NAMES, ROWS, "```"),
    "single quotes": lines("'time','hip','knee'", ROWS),
    "column of labels": lines(NAMES + ",note", [row + ',"a, b"' for row in ROWS]),
    "note over two lines": lines(NAMES + ",note", ROWS[0] + ',"a\nb"', [r + "," for r in ROWS[1:]]),
    "pandas index": lines("," + NAMES, [f"{3 * i},{row}" for i, row in enumerate(ROWS)]),
    "pandas index saved twice": lines(
        "Unnamed: 0," + NAMES, [f"{i},{r}" for i, r in enumerate(ROWS)]
    ),
    "R write.csv": lines('"","time","hip","knee"', [f'"{i + 1}",{r}' for i, r in enumerate(ROWS)]),
    "R write.table": lines(
        '"time","hip","knee"', [f'"{i + 1}",{r}' for i, r in enumerate(ROWS)]
    ).replace(",", " "),
    "gzip": gzip.compress(CLEAN.encode()),
    "phyphox zip": zipped({"Raw Data.csv": CLEAN, "meta/device.csv": "property,value\n"}),
}


@pytest.mark.parametrize("way", SAVED_OTHER_WAYS)
def test_a_table_saved_another_way_gives_the_same_pattern(way):
    pattern = load(SAVED_OTHER_WAYS[way])
    assert pattern.values.tolist() == VALUES
    assert (pattern.channels, pattern.frame_rate) == (("hip", "knee"), 100)


def test_a_clean_table_has_no_warnings():
    assert load(CLEAN).warnings == ()


@pytest.mark.parametrize(
    ("header", "channels"),
    [
        (["left,,right,", "x,y,x,y"], ("left.x", "left.y", "right.x", "right.y")),
        (["a,a,b,b", "x,y,x,y", "mm,mm,mm,mm"], ("a.x", "a.y", "b.x", "b.y")),
        (["Title", "x,y,x,y"], ("x", "y", "x (2)", "y (2)")),
        (['"Force\n(N)",b,,d'], ("Force\n(N)", "b", "c2", "d")),
        (["0,1,2,3"], ("0", "1", "2", "3")),
        (["a,1,2,3"], ("a", "1", "2", "3")),
        (["m,s,g,N"], ("m", "s", "g", "N")),
        (["A title,,,"], ("c0", "c1", "c2", "c3")),
        (["Rate,100"], ("c0", "c1", "c2", "c3")),
        ([], ("c0", "c1", "c2", "c3")),
    ],
)
def test_names_come_from_as_many_header_rows_as_tell_the_columns_apart(header, channels):
    pattern = load(lines(header, ["1.5,2.5,3.5,4.5", "2.5,1.5,0.5,4.5"] * 2))
    assert (pattern.channels, pattern.frames) == (channels, 4)


def test_a_setting_is_told_from_frames_that_open_with_a_label():
    pattern = load(lines("Rate,100", "label,x", ["walk,1.5"] * 4))
    assert (pattern.channels, pattern.frames, pattern.frame_rate) == (("x",), 4, 100)


def test_names_with_spaces_are_found_in_a_table_of_spaces():
    pattern = load(lines("Time (ms) Force (N)", [f"{10 * i} {i}.5" for i in range(5)]))
    assert (pattern.channels, pattern.frame_rate) == (("Force (N)",), 100)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", "Höhe,Kraft µ"),
        ("cp1251", "Высота колена,Скорость"),
        ("cp1251", "Сила,Момент"),
        ("cp1253", "Χρόνος,Γωνία"),
        ("gbk", "膝盖高度,速度"),
        ("cp949", "무릎 높이,각도"),
        ("cp932", "角度の値,ひざの速度"),
    ],
)
def test_a_legacy_code_page_is_guessed_aloud_or_given(encoding, names):
    data = lines(names, ["1.5,2.5"] * 4).encode(encoding)
    assert load(data).channels == tuple(names.split(","))
    assert "set encoding" in said(load(data))
    assert load(data, encoding=encoding).warnings == ()


def test_a_stray_byte_does_not_spoil_utf8_names():
    data = lines("# NOTE", "Höhe,Länge,Größe", ["1.5,2.5,3"] * 4).encode().replace(b"NOTE", b"\xe9")
    assert load(data).channels == ("Höhe", "Länge", "Größe")


@pytest.mark.parametrize("gap", ["", "NaN", "NA", "#N/A", "#DIV/0!", "-nan(ind)", "null", '""'])
def test_gaps_are_interpolated_and_reported(gap):
    pattern = load(lines("a,b", f"{gap},1", "2,1", f"{gap},1", "6,1", "7,1"))
    assert pattern.values[:, 0].tolist() == [2, 2, 4, 6, 7]
    assert '2 missing values (20% of all) in "a"' in said(pattern)


def test_a_first_row_of_nan_is_a_frame():
    assert load(lines("nan,nan", ["1.5,2.5"] * 4)).frames == 5


def test_empty_channels_are_left_out_and_mostly_empty_ones_named():
    pattern = load(lines("a,b,c", "1,,5", ["2,,"] * 4))
    assert pattern.channels == ("a", "c")
    assert 'empty channel: "b"' in said(pattern)
    assert 'mostly made up by interpolation: "c"' in said(pattern)
    assert "no values at all" in refusal(lines("a,b,c", ["2,,3"] * 4), channels=["a", "b"])


def test_flags_are_numbers():
    pattern = load(lines("x,contact", ["1.5,TRUE", "2.5,False"] * 2))
    assert pattern.values[:, 1].tolist() == [1, 0, 1, 0]


def test_what_only_appears_far_down_is_still_understood():
    rows = ["0;0;"] * 40_000 + ["1,5;2,25;heel strike"]
    pattern = load(lines("a;b;event", rows))
    assert pattern.values[-1].tolist() == [1.5, 2.25]
    assert 'hold text: "event"' in said(pattern)


def test_an_error_far_down_names_its_line():
    rows = ["1.5,2.5"] * 50_000
    assert '"2.x" on line 100004' in refusal(lines("a,b", rows, "", "# half", rows, "1.5,2.x"))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN.replace("3.125", "oops"), ['"oops" on line 4', '"hip"']),
        (CLEAN.replace("1.5", "about 1.5"), ['"about 1.5" on line 2']),
        (lines("oops,2.5", ["1.5,2.5"] * 4), ['"oops" on line 1', "header_rows"]),
        (CLEAN.replace("-2.25", "(2.25)"), ['"(2.25)" on line 3']),
        (CLEAN.replace("3.125", "1_0"), ['"1_0" on line 4']),
        (CLEAN.replace("3.125", "inf"), ["inf on line 4"]),
        (CLEAN.replace("3.125,", ""), ["ragged", "line 4"]),
        (CLEAN.replace("3.125", "3,125"), ["ragged", "line 4"]),
        (lines("1,2", "3,4", "5,6,7", "8,9", "1,2"), ["ragged", "line 3"]),
        (lines("a,b", "1,2", "3", "5,6", "7,8"), ["ragged", "line 3"]),
        (CLEAN[:-9], ["cut off", "line 6"]),
        (lines("a,b", ["1.0000,2.0000"] * 30)[:-3], ["cut off", "line 31"]),
        (CLEAN + CLEAN, ["text where numbers should be", "line 7"]),
        (lines("1.5", "2.5", "oops", ["3.5"] * 9), ["line 3"]),
        (lines(["1.5"] * 9, "oops"), ["line 10"]),
        (CLEAN.replace(".", ","), ["line 1 names 3 columns", "line 2 has 6", "decimal comma"]),
        (EUROPEAN.replace("14,75", "14.75"), ['"14.75" on line 4', "decimal"]),
        (EUROPEAN.replace("14,75", "1.475.123"), ['"1.475.123" on line 4']),
        (lines("a\tb", ["1,234\t5"] * 4), ["ambiguous", "line 2", "decimal"]),
        (lines("force", "1,5", "2,5", "3,5", "4,5"), ["ambiguous", "line 2", "decimal"]),
        (NAMES, ["no rows of numbers"]),
        (lines(NAMES, ROWS[:3]), ["too short", "3 frames"]),
        ("1.5,2,3,4,5,6\n", ["1 row of 6", "frame_axis"]),
        ("", ["empty"]),
        (CLEAN.replace("hip", "h\0p"), ["control character", "line 1"]),
        (bytes(range(256)), ["no known format", "glTF, FBX"]),
        (CLEAN.encode("utf-16")[:-1], ["utf-16", "line 6", "cut off"]),
        (gzip.compress(CLEAN.encode())[:-12], ["cut off"]),
        (gzip.compress(gzip.compress(CLEAN.encode())), ["archive within an archive"]),
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), ["variable", '"a.csv", "b.csv"']),
    ],
    ids=lambda value: "" if not isinstance(value, list) else value[0],
)
def test_a_bad_table_is_refused_with_cause_and_place(content, words):
    message = refusal(content)
    assert [word for word in words if word not in message] == [], message


def test_a_last_number_that_may_be_cut_is_pointed_out():
    whole = lines([f"{1.5 + index / 8}e-05" for index in range(12)])
    assert load(whole.rstrip()).warnings == ()
    assert "line 12" in said(load(whole[:-5]))


def test_decimal_settles_what_a_comma_means():
    tabs, column = lines("a\tb", ["1,234\t5"] * 4), lines(["1,5"] * 4)
    assert load(tabs, decimal="comma").values[0, 0] == 1.234
    assert load(tabs, decimal="point").values[0, 0] == 1234
    assert load(column, decimal="comma").values[0].tolist() == [1.5]
    assert load(column, decimal="point").values[0].tolist() == [1, 5]
    assert "decimal" in said(load(column))


def test_one_column_of_decimal_commas_is_known_by_its_digits():
    pattern = load(lines("force", "0,05", "-0,5", "2", "1,25"))
    assert pattern.values[:, 0].tolist() == [0.05, -0.5, 2, 1.25]


def test_header_rows_settles_where_the_frames_begin():
    counted = lines("5 3", ["1.5 2.5 3.5"] * 5)
    assert "header_rows to 1" in refusal(counted)
    assert load(counted, header_rows=1).values.shape == (5, 3)
    assert load(lines("0,1,2", ["1.5,2.5,3.5"] * 4), header_rows=0).frames == 5


def test_a_bad_column_does_no_harm_when_it_is_not_chosen():
    assert load(CLEAN.replace("3.125", "oops"), channels=["knee"]).values[2, 0] == 14.75


def test_rows_can_be_channels():
    pattern = load("1,2,3,4,5\n6,7,8,9,0\n", frame_axis=1)
    assert np.array_equal(pattern.values.T, [[1, 2, 3, 4, 5], [6, 7, 8, 9, 0]])


def test_rows_left_empty_between_frames_are_mentioned_when_no_clock_accounts_for_them():
    assert "after line 3" in said(load(lines("a,b", "1,2", "3,4", ",", "5,6", "7,8")))
