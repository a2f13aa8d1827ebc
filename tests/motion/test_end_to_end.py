"""From files, through a network trained with no settings, to files read back by pybvh."""

import json

import numpy as np
import pytest

import conceptors
from benchmarks.motion import GAITS, HALF_MIX, SETS, joint_error, leg_swing, read_set
from conceptors import FormatError, load_model, save_model
from tests.library.damage import rewrite_dataset
from tests.shared_data import needs_data


@pytest.fixture(scope="module")
def figure():
    return conceptors.train(conceptors.example_patterns("figure"))


@needs_data
@pytest.mark.parametrize("files", SETS)
def test_every_clip_comes_back_within_a_degree(files):
    clips = read_set(files)
    model = conceptors.train(clips)
    errors = {clip.name: joint_error(model, clip) for clip in clips}
    assert max(errors.values()) <= 1, errors


@needs_data
def test_a_half_mix_of_walking_and_running_keeps_the_legs_swinging_in_turn():
    clips = [clip for clip in read_set("bvh/one_skeleton/*.bvh") if clip.name in GAITS]
    model = conceptors.train(clips, settings=conceptors.Settings(cycles=True))
    walk, run = (leg_swing(model, gait)[0] for gait in GAITS)
    swing, correlation = leg_swing(model, HALF_MIX)
    assert min(walk, run) > 30
    assert swing >= 0.8 * (walk + run) / 2
    assert correlation < -0.8


def test_the_figure_walks_on_for_ever_unless_it_is_kept_in_place(figure):
    ahead = figure.channels.index("Hips.Zposition")
    walk = conceptors.example_patterns("figure")[0].values
    travel = conceptors.generate(figure, "walk", 5000).read()[:, ahead]
    np.testing.assert_allclose(np.diff(travel), walk[1, ahead] - walk[0, ahead], rtol=0.02)
    assert np.ptp(conceptors.generate(figure, "walk", 500, in_place=True).read()[:, ahead]) == 0


def test_the_figure_morphs_from_a_run_to_a_wave_without_a_leap(figure):
    _, run, *_ = conceptors.example_patterns("figure")
    values = conceptors.morph(figure, "run", "wave", before=500, steps=60, after=100).read()
    steps, usual = (
        np.linalg.norm(np.diff(figure.skeleton.positions(frames), axis=0), axis=2).max()
        for frames in (values, run.values)
    )
    assert steps < 1.2 * usual
    assert np.ptp(values[-50:, figure.channels.index("Hips.Zposition")]) < 1


@pytest.mark.parametrize(
    "change",
    [
        lambda about: about.update(frame_rate=1e300),
        lambda about: about.update(frame_rate=5e-324),
        lambda about: about["patterns"][0]["role"]["gait"].update(speed=5e-324),
    ],
)
def test_a_file_whose_gaits_could_not_be_steered_is_refused(body, tmp_path, change):
    def changed(text):
        change(about := json.loads(text.tobytes()))
        return np.frombuffer(json.dumps(about).encode(), np.uint8)

    save_model(body, path := tmp_path / "model.h5")
    rewrite_dataset(path, "metadata", changed)
    with pytest.raises(FormatError, match="contradicts itself"):
        load_model(path)
