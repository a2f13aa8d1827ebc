import csv

import c3d
import numpy as np
import pytest

from tests.formats.reading import load, refusal
from tests.shared_data import DATA, needs_data

pytestmark = needs_data

REFUSALS = {
    "bvh/assorted/accad_one_frame.bvh": "too short",
    "c3d/rotations_only.c3d": "no markers",
    "arrays/robot_demos.npy": "take",
}


def listing():
    if not DATA.is_dir():
        return []
    with (DATA / "FILES.tsv").open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


@pytest.mark.parametrize("entry", listing(), ids=lambda entry: entry["file"])
def test_each_listed_file_has_its_shape_or_is_refused_as_noted(entry):
    data, options = (DATA / entry["file"]).read_bytes(), {}
    if entry["file"].endswith(".asf"):
        assert "skeleton" in refusal(data)
        return
    if entry["file"] in REFUSALS:
        assert REFUSALS[entry["file"]] in refusal(data)
        if "picks a take" not in entry["notes"]:
            return
        options = {"take": 7}
    pattern = load(data, **options)
    # The list counts an added first pose, which is dropped.
    frames = int(entry["frames"]) - ("added" in entry["notes"])
    assert pattern.values.shape == (frames, int(entry["channels"]))
    rate = None if entry["frame_rate"] == "-" else pytest.approx(float(entry["frame_rate"]), 1e-4)
    assert pattern.frame_rate == rate


def test_one_take_in_three_byte_orders_agrees():
    real, dec, sgi = (
        load((DATA / f"c3d/vicon370_{kind}.c3d").read_bytes())
        for kind in ("pc_real", "dec_int", "sgi_int")
    )
    assert real.channels == dec.channels == sgi.channels
    # The integers are in steps of 0.28 mm.
    assert np.abs(real.values - dec.values).max() < 0.29
    assert np.abs(real.values - sgi.values).max() < 0.29


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["vicon370_pc_real", "vicon370_sgi_int", "optitrack_walk"])
def test_markers_agree_with_an_independent_reader(name):
    path = DATA / f"c3d/{name}.c3d"
    with path.open("rb") as file:
        theirs = np.array([points.copy() for _, points, _ in c3d.Reader(file).read_frames()])
    ours = load(path.read_bytes()).values.reshape(len(theirs), -1, 3)
    seen = theirs[..., 3] >= 0
    np.testing.assert_allclose(ours[seen], theirs[..., :3][seen], rtol=1e-6)
    assert ours[~seen].any(axis=1).all()


def test_the_thesis_patterns_are_read_as_they_are():
    paths = sorted(DATA.glob("thesis/*/*.csv"))
    assert paths
    for path in paths:
        pattern = load(path.read_bytes())
        assert np.array_equal(pattern.values, np.loadtxt(path, delimiter=",", ndmin=2))
        assert (pattern.frame_rate, pattern.warnings) == (None, ())


@pytest.mark.parametrize(
    ("name", "shape", "rate", "first", "types"),
    [
        ("humanoid3d_backflip.txt", (29, 43), 16, "c1", {"position", "heading", "quaternion"}),
        ("dog_spin.txt", (46, 19), 60, "c0", {"position", "heading"}),
        ("walk1.trc", (364, 84), 150, "R.ASIS.X", {"position"}),
        ("data_xsens.txt", (953, 13), 50, "Acc_X", {"quaternion", "velocity"}),
        ("xsens_dot.csv", (352, 8), 60, "Quat_W", {"quaternion"}),
        ("WinterTableA1.txt", (106, 16), 69.9, "RIB CAGE.X", {"position"}),
        ("swing_6D.tsv", (904, 48), 256, "Upper Leg IMU.X", {"degrees"}),
        ("walk1.forces", (1092, 49), 450, "FX1", set()),
        ("00033_EulerAngles.csv", (6313, 3), None, "Roll | Phi | X (degrees)", {"degrees"}),
    ],
)
def test_the_tables_of_robots_and_sensors_are_read_as_listed(name, shape, rate, first, types):
    pattern = load((DATA / "misread" / name).read_bytes())
    assert (pattern.values.shape, pattern.frame_rate, pattern.channels[0]) == (shape, rate, first)
    assert {kind.type for kind in pattern.channel_types} == types
