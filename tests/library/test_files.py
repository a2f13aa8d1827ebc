from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from conceptors import (
    ConceptorError,
    FormatError,
    LimitError,
    NewerFormatError,
    example_patterns,
    generate,
    load_model,
    load_pattern,
    morph,
    save_model,
    save_pattern,
)
from tests.library.damage import rewrite_dataset

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format1"


@pytest.fixture
def saved(chaos_model, tmp_path):
    save_model(chaos_model, tmp_path / "model.h5")
    return tmp_path / "model.h5"


@pytest.mark.parametrize("fixture", ["clip_model", "matrix_model", "chaos_model", "figure_model"])
def test_a_model_comes_back_whole_and_takes_its_old_tokens(fixture, request, tmp_path):
    model = request.getfixturevalue(fixture)
    save_model(model, tmp_path / "model.h5")
    loaded = load_model(tmp_path / "model.h5")
    for field in ("names", "channels", "frame_rate", "skeleton", "settings", "report", "kind"):
        assert getattr(loaded, field) == getattr(model, field)
    run = morph(model, *model.names[:2], after=200)
    assert_array_equal(morph(loaded, *model.names[:2], after=200).read(50), run.read(50))
    resumed = morph(loaded, *model.names[:2], after=200, state=run.state())
    assert_array_equal(resumed.read(), run.read())


def test_a_pattern_comes_back_whole(tmp_path):
    pattern = example_patterns("figure")[0]
    save_pattern(pattern, tmp_path / "pattern.h5")
    loaded = load_pattern(tmp_path / "pattern.h5")
    assert_array_equal(loaded.values, pattern.values)
    for field in ("name", "channels", "frame_rate", "skeleton", "warnings"):
        assert getattr(loaded, field) == getattr(pattern, field)


@pytest.mark.parametrize("name", ["model", "matrix", "dense", "figure"])
def test_models_of_format_1_still_play_what_they_did(name):
    model = load_model(FORMAT_1 / f"{name}.h5")
    with np.load(FORMAT_1 / "expected.npz") as expected:
        for pattern in model.names:
            frames = expected[f"{name}.{pattern}"]
            assert_allclose(generate(model, pattern, 24).read(), frames, atol=1e-3 * np.ptp(frames))


def test_a_token_of_format_1_still_resumes():
    model, token = load_model(FORMAT_1 / "model.h5"), (FORMAT_1 / "state.txt").read_text().strip()
    frames = morph(model, "circle", "sweep", before=10, steps=30, after=10, state=token).read()
    with np.load(FORMAT_1 / "expected.npz") as expected:
        assert_allclose(frames, expected["resumed"], atol=1e-3)


def test_patterns_of_format_1_still_open():
    pattern, frames = load_pattern(FORMAT_1 / "pattern.h5"), np.arange(120)
    assert (pattern.name, pattern.channels, pattern.frame_rate) == ("sweep", ("x", "y", "z"), 30)
    assert pattern.warnings == ("A warning that is kept.",)
    assert_allclose(pattern.values[:, 1], np.sin((frames / 30) ** 2 / 2), atol=1e-14)
    clip = load_pattern(FORMAT_1 / "clip.h5")
    assert clip.skeleton.channels == clip.channels


def test_a_newer_format_is_refused_by_name(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["format_version"] = 4
    with pytest.raises(NewerFormatError, match="format_version 4"):
        load_model(saved)


def test_a_pattern_file_is_no_model():
    with pytest.raises(FormatError, match="no model file"):
        load_model(FORMAT_1 / "pattern.h5")


def test_a_flipped_byte_never_reads_as_another_number(tmp_path):
    original = (FORMAT_1 / "model.h5").read_bytes()
    expected, refused = generate(load_model(FORMAT_1 / "model.h5"), "sweep", 30).read(), 0
    for place in np.random.default_rng(0).integers(len(original), size=80):
        damaged = bytearray(original)
        damaged[place] ^= 0x40
        (tmp_path / "damaged.h5").write_bytes(damaged)
        try:
            model = load_model(tmp_path / "damaged.h5")
        except ConceptorError:
            refused += 1
        else:
            assert_array_equal(generate(model, "sweep", 30).read(), expected)
    assert refused > 40


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("network/edges", lambda a: a + 1),
        ("network/edges", lambda a: a[:1]),
        ("network/shifts", lambda a: a + 10**6),
        ("network/shifts", lambda a: -a - 1),
        ("network/diagonals", lambda a: a[:-1]),
        ("network/dense", lambda a: np.zeros((3, 3), "f4")),
        ("network/feedback", lambda a: a[:1]),
        ("network/readout", lambda a: a[:, :-1]),
        ("network/bias", lambda a: a * np.float32("nan")),
        ("network/bias", lambda a: a.astype("i4")),
        ("scaling/columns", lambda a: a + 5),
        ("start_states", lambda a: a[:1]),
        ("conception_vectors", lambda a: a + 1),
        ("metadata", lambda a: a[:-9]),
    ],
)
def test_shapes_and_indices_are_checked_before_the_kernel_sees_them(saved, name, change):
    rewrite_dataset(saved, name, change)
    with pytest.raises(FormatError):
        load_model(saved)


@pytest.mark.parametrize("way", ["external link", "soft link", "external storage", "virtual"])
def test_a_file_cannot_reach_into_other_files(saved, tmp_path, way):
    other = tmp_path / "other.h5"
    other.write_bytes(saved.read_bytes())
    with h5py.File(saved, "r+") as file:
        shape = file["network/bias"].shape
        file.move("network/bias", "moved")
        if way == "external link":
            file["network/bias"] = h5py.ExternalLink(str(other), "network/bias")
        elif way == "soft link":
            file["network/bias"] = h5py.SoftLink("/moved")
        elif way == "external storage":
            file.create_dataset("network/bias", shape, "f4", external=[(other, 0, 4 * shape[0])])
        else:
            layout = h5py.VirtualLayout(shape, "f4")
            layout[:] = h5py.VirtualSource(other, "network/bias", shape)
            file.create_virtual_dataset("network/bias", layout)
    with pytest.raises(FormatError, match=r"hard links|other files"):
        load_model(saved)


def test_a_small_file_that_declares_terabytes_is_refused(saved):
    with h5py.File(saved, "r+") as file:
        del file["network/bias"]
        file.create_dataset("network/bias", (2 * 10**12,), "f4", chunks=(1024,))
    with pytest.raises(LimitError, match="network/bias"):
        load_model(saved)
