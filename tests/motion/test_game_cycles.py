"""A clip of exactly one stride, as games have them, goes on along its own line."""

import numpy as np
import pytest

from conceptors import Pattern, example_patterns, formats, generate, train
from tests.shared_data import DATA, needs_data


def courses(clip, frames):
    """The direction of each of twelve strides, in degrees from +z."""
    values = generate(train([clip]), clip.name, 12 * frames + 1).read(12 * frames + 1)
    steps = np.diff(values[::frames], axis=0)
    return np.degrees(np.arctan2(steps[:, 0], steps[:, 2]))


@pytest.mark.parametrize("repeats_first_frame", [True, False])
def test_hips_that_sway_fast_at_the_seam_do_not_turn_the_body(repeats_first_frame):
    (run,) = (own for own in example_patterns("figure") if own.name == "run")
    stride = round(train([run]).report.patterns[0].gait.stride_seconds * run.frame_rate)
    # Its first stride, closed exactly, and with hips that swing by 12°.
    values, along = run.values[: stride + 1].copy(), np.linspace(0, 1, stride + 1)
    values -= np.outer(along, values[-1] - values[0]) * (np.arange(len(run.channels)) != 2)
    values[:, run.channels.index("Hips.Yrotation")] += 12 * np.cos(2 * np.pi * along + 0.3)
    values[:, run.channels.index("Hips.Yrotation")] += 3 * np.cos(6 * np.pi * along)
    values = values[: stride + repeats_first_frame]
    clip = Pattern("cycle", values, run.channels, 60, run.skeleton)
    assert np.abs(courses(clip, stride)).max() < 0.5


@needs_data
def test_a_real_run_goes_on_straight():
    clip = formats.read((DATA / "failing/travel_Running.bvh").read_bytes(), name="run")
    assert np.abs(courses(clip, clip.frames - 1)).max() < 0.5
