import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from conceptors._errors import FormatError
from conceptors.formats import write
from tests.formats.reading import load

AWKWARD = ["=1+1", "+a", "-a", "@a", "\t=a", " =a", "a;=1", "a\n=1", "'a", "a'", "'", "", " ", '"']
AWKWARD += ["time", "Frame#", "t", "1", "1.5", "nan", "true", "#a", "//", "[1]", '{"', "a,b", "a:"]
AWKWARD += ["2024-01-01", "mm", "rate 100", "sep=;", "HIERARCHY", "MARKER_NAMES", "ROOT {", ":root"]
BREAKS_AND_TURNS = "\u2028\u2029\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"
LETTERS = st.characters(exclude_categories=["Cs", "Cc"], exclude_characters=BREAKS_AND_TURNS)
NAMES = st.sampled_from(AWKWARD) | st.text(LETTERS) | st.text("'\",;=\t\n a1.#-", max_size=6)
NUMBERS = st.floats(-1e150, 1e150) | st.integers(-3, 3).map(float)


def written(format, values, channels, pieces=3):
    chunks = np.array_split(values, pieces)
    return b"".join(write(format, chunks, frames=len(values), channels=channels))


@st.composite
def tables(draw):
    channels = draw(st.lists(NAMES, min_size=1, max_size=5, unique=True))
    return draw(arrays(float, (draw(st.integers(4, 9)), len(channels)), elements=NUMBERS)), channels


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(tables(), st.integers(1, 12))
def test_csv_and_npy_read_back_exactly(table, pieces):
    values, channels = table
    from_csv = load(written("csv", values, channels, pieces))
    assert from_csv.channels == tuple(channels)
    assert from_csv.values.tobytes() == values.tobytes()
    assert load(written("npy", values, channels, pieces)).values.tobytes() == values.tobytes()


@pytest.mark.parametrize("separator", ",;\t")
def test_no_name_becomes_a_formula_whatever_the_spreadsheets_separator(separator):
    text = written("csv", np.ones((4, len(AWKWARD))), AWKWARD).decode()
    cells = [cell for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row]
    assert [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))] == []


@pytest.mark.parametrize("character", "\x1b\x7f\x85\x9b" + BREAKS_AND_TURNS)
def test_no_name_in_a_csv_can_command_a_terminal_or_turn_its_line_round(character):
    assert written("csv", np.ones((4, 1)), [f"a{character}b"]).startswith(b"a b\n")


def test_other_readers_understand_the_files():
    values = np.random.default_rng(0).normal(size=(7, 2)).astype(np.float32)
    text = written("csv", values, ["Hips.Xposition", "Höhe"]).decode()
    assert text.startswith("Hips.Xposition,Höhe\n")
    assert np.array_equal(np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1), values)
    assert np.array_equal(np.load(io.BytesIO(written("npy", values, ["a", "b"]))), values)


@pytest.mark.parametrize("format", ["csv", "npy"])
def test_chunks_are_drawn_only_as_the_file_is_read(format):
    chunks = iter([np.ones((2, 1))] * 3)
    pieces = write(format, chunks, frames=6, channels=["a"])
    next(pieces), next(pieces)
    assert len(list(chunks)) == 2


@pytest.mark.parametrize("format", ["bvh", "amc", "fbx"])
def test_an_impossible_format_is_refused_before_the_first_byte(format):
    with pytest.raises(FormatError, match=r"(?i)csv"):
        write(format, [], frames=4, channels=["a"], frame_rate=30, skeleton=None)


@pytest.mark.parametrize(
    "chunk", [np.ones((3, 1)), np.ones((5, 1)), np.ones((4, 2)), np.full((4, 1), np.nan)]
)
def test_a_file_that_would_belie_its_header_is_not_finished(chunk):
    with pytest.raises(FormatError):
        list(write("npy", [chunk], frames=4, channels=["a"]))
