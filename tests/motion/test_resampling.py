import numpy as np
import pytest

from conceptors._errors import PatternError
from conceptors._pattern import Pattern
from conceptors._resampling import resample, smooth
from tests.motion.clips import body, bvh, read, strolling


def tones(rate, *frequencies):
    time = np.arange(2 * rate + 1) / rate
    signal = sum(np.sin(2 * np.pi * frequency * time) for frequency in frequencies)
    return np.column_stack([signal, 3 * time, np.full_like(time, 0.1)])


@pytest.mark.parametrize(("old", "new"), [(30, 120), (120, 30), (100, 120), (120, 119)])
def test_a_signal_is_the_same_at_another_rate(old, new):
    result = resample(Pattern("tone", tones(old, 3), frame_rate=old), new)
    np.testing.assert_allclose(result.values, tones(new, 3), atol=0.005)
    assert result.frame_rate == new
    assert (result.values[:, 2] == 0.1).all()


def test_what_a_lower_rate_cannot_hold_is_removed_and_not_aliased():
    result = resample(Pattern("tone", tones(120, 3, 26), frame_rate=120), 30)
    np.testing.assert_allclose(result.values, tones(30, 3), atol=0.01)


def test_smoothing_is_gaussian_and_keeps_trends_and_constants():
    result = smooth(Pattern("tone", tones(120, 5)), 3)
    gain = np.exp(-0.5 * (2 * np.pi * 5 * 3 / 120) ** 2)
    np.testing.assert_allclose(result.values, tones(120, 5) * [gain, 1, 1], atol=1e-3)
    assert (result.values[:, 2] == 0.1).all()


def test_joints_are_filtered_as_rotations_through_wraps_and_gimbal_lock():
    values = strolling("ZYX", turn=4, frames=121)
    values[:, 12] = (np.arange(121) * 7 + 180) % 360 - 180
    clip, thinned = read(bvh(body("ZYX"), values)), read(bvh(body("ZYX"), values[::2], "0.05"))
    assert np.abs(np.diff(values[:, 3:6], axis=0)).max() > 300
    expected = clip.skeleton.positions(clip.values)
    for result in (resample(thinned, 40), smooth(clip, 0.7)):
        np.testing.assert_allclose(clip.skeleton.positions(result.values), expected, atol=1)


def test_resampling_needs_a_rate_and_enough_frames():
    with pytest.raises(PatternError, match="no frame rate"):
        resample(Pattern("tone", tones(30, 1)), 60)
    with pytest.raises(PatternError, match="too short"):
        resample(Pattern("tone", tones(30, 1), frame_rate=30), 1e-9)
