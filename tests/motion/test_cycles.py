import numpy as np
import pytest

from conceptors._errors import PatternError
from conceptors._signals.cycles import Cycle, align_cycles, find_cycle

TIME = np.arange(900.0)
RNG = np.random.default_rng(0)


def cycle_of(signal):
    signal = signal.reshape(len(signal), -1)
    return find_cycle(signal, np.ones(signal.shape[1]), None, "signal")


def gait(phase):
    """Two legs in turn, and a bounce at each step that is larger than their swing."""
    angle = 2 * np.pi * phase
    return np.column_stack([np.sin(angle), -np.sin(angle), 2 * np.cos(2 * angle)])


@pytest.mark.parametrize("period", [4, 8.83, 20.4, 111.3, 600])
def test_the_cycle_is_one_period_and_not_several(period):
    assert len(cycle_of(np.sin(2 * np.pi * TIME / period)).values) == round(period)


def test_the_cycle_is_a_stride_and_not_a_step():
    assert len(cycle_of(gait(TIME / 70) + RNG.normal(0, 0.05, (900, 3))).values) == 70


def test_the_cycle_is_where_the_body_moves_and_not_where_it_trembles():
    signal = 0.02 * gait(TIME / 13)
    signal[500:750] = gait(TIME[:250] / 60) + RNG.normal(0, 0.1, (250, 3))
    cycle = cycle_of(signal)
    assert len(cycle.values) == 60
    assert 500 <= cycle.first_frame <= 690


def test_a_cycle_that_does_not_quite_repeat_closes_without_a_seam():
    signal = gait(TIME / 80) + 0.004 * TIME[:, None]
    cycle = cycle_of(signal)
    bends = np.linalg.norm(np.diff(np.tile(cycle.values, (2, 1)), 2, axis=0), axis=1)
    assert bends.max() < 1.15 * np.linalg.norm(np.diff(signal, 2, axis=0), axis=1).max()
    source = signal[cycle.first_frame :][:80]
    np.testing.assert_allclose(cycle.values[20:60], source[20:60])


@pytest.mark.parametrize(
    "signal",
    [TIME, 0 * TIME, np.exp(-((TIME / 90 - 5) ** 2)), RNG.normal(size=900), TIME[:5]],
    ids=["ramp", "constant", "bump", "noise", "short"],
)
def test_what_does_not_repeat_is_refused(signal):
    with pytest.raises(PatternError, match="Nothing repeats"):
        cycle_of(signal)


def test_gaits_share_a_phase_whatever_else_is_among_the_cycles():
    def padded(values, before):
        return Cycle(np.roll(np.hstack([values, 0 * values]), before, axis=1), 10)

    wave = padded(gait(np.arange(50) / 50), 3)
    walk, run = padded(gait(np.arange(120) / 120 + 0.3), 0), padded(gait(np.arange(60) / 60), 0)
    same, walk, run = align_cycles([wave, walk, run], np.ones(6))
    np.testing.assert_array_equal(same.values, wave.values)
    np.testing.assert_allclose(run.values, walk.values[::2], atol=1e-9)
    assert (walk.first_frame, run.first_frame) == (10, 28)


@pytest.mark.parametrize("repeats_first", [False, True])
@pytest.mark.parametrize("period", [12, 31, 200])
@pytest.mark.parametrize("start", [0, 0.25, 0.6])
@pytest.mark.parametrize("channels", [1, 3])
def test_a_clip_of_exactly_one_cycle_is_that_cycle(channels, start, period, repeats_first):
    signal = gait(start + np.arange(period + repeats_first) / period)[:, :channels]
    cycle = cycle_of(signal)
    assert cycle.first_frame == 0
    np.testing.assert_allclose(cycle.values, signal[:period], atol=1e-9)


def test_a_loop_cut_by_eye_is_closed_and_part_of_a_cycle_is_not():
    cycle = cycle_of(gait(np.arange(196) / 200)).values
    steps = np.linalg.norm(np.diff(np.tile(cycle, (2, 1)), axis=0), axis=1)
    assert (len(cycle), steps.max() < 0.15) == (195, True)
    with pytest.raises(PatternError, match="Nothing repeats"):
        cycle_of(gait(np.arange(140) / 200))


def test_several_noisy_strides_that_happen_to_close_give_one():
    assert len(cycle_of(gait(TIME[:90] / 30) + RNG.normal(0, 0.3, (90, 3))).values) == 30
