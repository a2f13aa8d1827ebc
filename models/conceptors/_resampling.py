"""Other frame rates and smoothing, for plain signals and for joints that rotate."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from conceptors._arrays import Doubles
from conceptors._channels.detection import is_body, types_of
from conceptors._channels.rotations import Rotations
from conceptors._errors import PatternError
from conceptors._pattern import Pattern
from conceptors._rotations import from_quaternion, to_quaternion, without_flips
from conceptors._signals.loops import SLACK
from conceptors.motion._rig.joints import Rig
from conceptors.motion._rig.posing import joint_pose, set_joint_pose
from conceptors.motion._rig.skeleton import rig_of

Filter = Callable[[Doubles], Doubles]

# Rates within a few percent, such as 120 and 119.88, have nothing to alias.
_ALIASING_RATIO = 1.05
# The low-pass filter: a sinc of so many lobes a side, cut off at this share of the new Nyquist
# rate, under a Kaiser window that damps by about 60 dB.
_LOBES, _CUTOFF, _KAISER = 8, 0.85, 6
# A narrower Gaussian changes nothing, and beyond four deviations it is 0.
_LEAST_SIGMA, _SIGMAS = 0.1, 4
# A channel is smooth if its differences of this order stay below this share of its range, as those
# of a sine do that has nine frames or more in a period. Noise, steps and stops are far above it.
_SMOOTH_ORDER, _SMOOTH = 16, 2e-3
# A spline takes several times the memory of its data.
_CHANNELS_AT_ONCE = 16


def resampled_length(pattern: Pattern, frame_rate: float) -> int:
    """How many frames `resample` gives: all that fall within the pattern."""
    if pattern.frame_rate is None:
        raise PatternError(
            f'"{pattern.name}" has no frame rate, so it cannot be resampled. Give its frame rate.'
        )
    if not (math.isfinite(frame_rate) and frame_rate > 0):
        raise PatternError(f"Cannot resample to {frame_rate} frames a second; it must be above 0.")
    steps = (pattern.frames - 1) * frame_rate / pattern.frame_rate
    return math.floor(min(steps, 1e18) + 1e-6) + 1


def resample(pattern: Pattern, frame_rate: float) -> Pattern:
    """The pattern at another rate, by cubic spline. What a lower rate cannot hold is removed.

    The channels of a table keep within their range.
    """
    frames = resampled_length(pattern, frame_rate)
    assert pattern.frame_rate is not None
    if math.isclose(pattern.frame_rate, frame_rate, rel_tol=1e-9):
        return replace(pattern, frame_rate=frame_rate)
    ratio, has_skeleton = pattern.frame_rate / frame_rate, is_body(pattern)
    if frames == 1:  # too short, as Pattern will say
        return replace(pattern, values=pattern.values[:1])

    def convert(series: Doubles) -> Doubles:
        bounds = (-np.inf, np.inf) if has_skeleton else range_of(series)
        if ratio > _ALIASING_RATIO:
            taps = np.arange(-math.ceil(_LOBES * ratio), math.ceil(_LOBES * ratio) + 1)
            series = _convolved(
                series, np.sinc(_CUTOFF * taps / ratio) * np.kaiser(len(taps), _KAISER)
            )
        rows = np.arange(len(series), dtype=np.float64)
        return interpolated(
            rows, series.clip(*bounds), ratio * np.arange(frames, dtype=np.float64), bounds
        )

    return _filtered(pattern, convert, frame_rate=frame_rate)


def smooth(pattern: Pattern, sigma_frames: float) -> Pattern:
    """The pattern under a Gaussian window. Its ends, and steady travel, stay where they are."""
    if not (math.isfinite(sigma_frames) and sigma_frames >= 0):
        raise PatternError(f"Cannot smooth over {sigma_frames} frames; give 0 or more.")
    if sigma_frames < _LEAST_SIGMA:
        return pattern
    sigma = min(sigma_frames, pattern.frames)
    taps = np.arange(-math.ceil(_SIGMAS * sigma), math.ceil(_SIGMAS * sigma) + 1)
    window = np.exp(-0.5 * (taps / sigma) ** 2)
    return _filtered(pattern, lambda series: _convolved(series, window))


def fill_frames(pattern: Pattern, numbers: Doubles) -> Pattern:
    """The pattern with every frame, given the rising whole `numbers` of those that it has."""

    def fill(series: Doubles) -> Doubles:
        wanted = np.arange(numbers[0], numbers[-1] + 1)
        return np.column_stack([np.interp(wanted, numbers, column) for column in series.T])

    return _filtered(pattern, fill)


def _filtered(pattern: Pattern, apply: Filter, **changes: Any) -> Pattern:
    """Apply a linear filter, to rotations in a form that neither wraps nor locks."""
    types = types_of(pattern)
    if rig := rig_of(pattern) if is_body(pattern) else None:
        return replace(pattern, values=_filtered_body(rig, pattern.values, apply), **changes)
    rotations = Rotations.among(types, pattern.channels)
    values = rotations.filter(pattern.values, lambda smooth: _in_groups(smooth, apply))
    return replace(pattern, values=values, **changes)


def _in_groups(values: Doubles, apply: Filter) -> Doubles:
    edges = range(_CHANNELS_AT_ONCE, values.shape[1], _CHANNELS_AT_ONCE)
    result = np.hstack([apply(some) for some in np.hsplit(values, list(edges))])
    is_constant = np.ptp(values, axis=0) == 0
    result[:, is_constant] = values[0, is_constant]
    return result


def _filtered_body(rig: Rig, values: Doubles, apply: Filter) -> Doubles:
    values, varies = values.copy(), np.ptp(values, axis=0) > 0
    angles = [column for turns in rig.rotations for column in turns.columns]
    turn = math.tau / rig.radians_per_unit
    values[:, angles] = np.unwrap(values[:, angles], period=turn, axis=0)
    result = _in_groups(values, apply)
    for index, (columns, _) in enumerate(rig.rotations):
        if varies[columns].sum() == 3:
            quaternions = apply(without_flips(to_quaternion(joint_pose(rig, values, index)[1])))
            set_joint_pose(rig, result, index, None, from_quaternion(quaternions), near=values[0])
    return result


def _convolved(series: Doubles, window: Doubles) -> Doubles:
    from scipy.signal import oaconvolve

    reach = len(window) // 2
    # Mirrored through the end points, a series keeps its slope there.
    padded = np.pad(series - series[0], ((reach, reach), (0, 0)), "reflect", reflect_type="odd")
    return series[0] + oaconvolve(padded, (window / window.sum())[:, None], "valid", axes=0)


def range_of(series: Doubles) -> tuple[Doubles, Doubles]:
    """The range of each channel. That of a smooth one has room for its peaks between frames."""
    low, high = series.min(axis=0), series.max(axis=0)
    roughness = np.abs(np.diff(series, _SMOOTH_ORDER, axis=0)).max(axis=0, initial=0)
    is_smooth = (roughness < _SMOOTH * (high - low)) & (len(series) > 2 * _SMOOTH_ORDER)
    # Between two frames, a parabola rises by an eighth of its bend at most. Twice that is safe.
    peaks = np.abs(np.diff(series, 2, axis=0)).max(axis=0, initial=0) / 4
    slack = SLACK * (high - low) + is_smooth * peaks
    return low - slack, high + slack


def interpolated(
    times: Doubles, series: Doubles, wanted: Doubles, bounds: tuple[Any, Any] | None = None
) -> Doubles:
    """A cubic spline through the series, made flatter where it would leave the `bounds`.

    Those are the series' own range by default. A cubic stays between its four Bézier points, of
    which the inner two lie a third of a step along the tangents.
    """
    from scipy.interpolate import CubicHermiteSpline, CubicSpline

    low, high = bounds or range_of(series)
    slopes, thirds = CubicSpline(times, series)(times, 1), np.diff(times)[:, None] / 3
    slopes[:-1] = slopes[:-1].clip((low - series[:-1]) / thirds, (high - series[:-1]) / thirds)
    slopes[1:] = slopes[1:].clip((series[1:] - high) / thirds, (series[1:] - low) / thirds)
    return CubicHermiteSpline(times, series, slopes)(wanted)
