import csv

import numpy as np
import pybvh
import pytest

from conceptors import formats
from conceptors._errors import PatternError
from conceptors.motion._codec.codec import MotionCodec
from tests.motion.clips import written
from tests.motion.reference import amc_positions, bvh_positions
from tests.shared_data import DATA, needs_data

pytestmark = needs_data


def listed(ending):
    if not DATA.is_dir():
        return []
    rows = csv.DictReader((DATA / "FILES.tsv").read_text().splitlines(), delimiter="\t")
    return [pytest.param(row, id=row["file"]) for row in rows if row["file"].endswith(ending)]


def skeleton_of(path):
    return path.with_name(path.name.split("_")[0] + ".asf")


def load(path):
    skeleton = skeleton_of(path).read_bytes() if path.suffix == ".amc" else None
    return formats.read(path.read_bytes(), name=path.stem, skeleton=skeleton)


@pytest.mark.parametrize("row", listed((".bvh", ".amc")))
def test_a_listed_clip_has_its_listed_shape_and_decodes_to_itself(row):
    if "refuse" in row["notes"]:
        with pytest.raises(PatternError, match="too short"):
            load(DATA / row["file"])
        return
    clip, added = load(DATA / row["file"]), "added" in row["notes"]
    assert clip.values.shape == (int(row["frames"]) - added, int(row["channels"]))
    assert clip.frame_rate == pytest.approx(float(row["frame_rate"]), abs=0.001)
    assert any("T-pose" in warning for warning in clip.warnings) == added

    positions = clip.skeleton.positions(clip.values)
    extent = np.ptp(positions, axis=1).mean(axis=0)
    assert "xyz"[np.argmax(extent)] == clip.skeleton.up_axis
    codec = MotionCodec.fit([clip]).codec
    values = codec.decode(codec.encode(clip.values), codec.start(clip.values))
    np.testing.assert_allclose(clip.skeleton.positions(values), positions, atol=extent.max() / 500)


@pytest.mark.parametrize("row", listed(".amc"))
def test_amc_as_bvh_keeps_every_joint_within_a_thousandth_of_body_height(row, tmp_path):
    path, export = DATA / row["file"], tmp_path / "clip.bvh"
    expected = amc_positions(skeleton_of(path).read_text(), path.read_text())
    height = np.ptp([place[0, 1] for place in expected.values()])
    export.write_text(written(load(path), "bvh", pieces=5))

    other = pybvh.read_bvh_file(export)
    by_pybvh = dict(zip(other.joint_names, other.joint_positions().swapaxes(0, 1), strict=True))
    by_hand = bvh_positions(export.read_text())
    assert (len(by_pybvh), by_hand.keys()) == (31, expected.keys())
    for name, place in [*by_pybvh.items(), *by_hand.items()]:
        assert np.linalg.norm(place - expected[name], axis=1).max() < height / 1000
    assert np.degrees(np.abs(np.diff(other.joint_angles, axis=0))).max() < 45


def test_clips_of_two_subjects_share_the_first_ones_skeleton_and_keep_their_angles():
    walk, kick = load(DATA / "amc/02_walk.amc"), load(DATA / "amc/11_01.amc")
    fit = MotionCodec.fit([walk, kick])
    codec, conformed = fit.codec, fit.recordings[1]
    values = codec.decode(codec.encode(conformed), codec.start(conformed))
    assert codec.skeleton == walk.skeleton
    np.testing.assert_allclose(values[:, 3:], kick.values[:, 3:], atol=1e-3)
    floors = (
        np.median(skeleton.positions(frames)[:, :, 1].min(axis=1))
        for skeleton, frames in ((walk.skeleton, values), (kick.skeleton, kick.values))
    )
    assert next(floors) == pytest.approx(next(floors), abs=0.3)
