"""The floor, and when each foot is on it.

Lengths are in leg lengths. A foot has two markers, its ankle and its toe, and their positions are
(frames, feet, 2, 3): two floor axes, then the height.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from conceptors._arrays import Doubles, Mask

# A marker is at its floor in the lowest tenth of the frames; noise and heel strikes lie below that.
_FLOOR_QUANTILE = 0.1
# Speeds are taken over this many seconds, in which the jitter of optical capture averages out.
_SPEED_SECONDS = 1 / 30
# A marker is down if it is this low and this slow. Captured feet slide more the faster the body
# moves, so the speed grows by a share of the body's. A floor may also tilt by a few centimetres.
_LOW, _SLOW, _SLOW_SHARE = 0.1, 0.35, 0.25
# In a run, a foot that slides in the recording is still down while it is this low.
_GRAZING, _GRAZING_SHARE = 0.02, 0.6
# Shorter stances and swings, in seconds, are flicker.
_SHORTEST_STANCE, _SHORTEST_SWING = 0.05, 0.1
# A keyframed foot may slip for this long within a stance, which shows in an ankle that stays low.
_LONGEST_SLIP = 0.25
# The contact signal is the time to the nearest touch-down or lift-off, cut off at this many
# seconds. A foot that has been down for long gives only a faint signal, so that a mix of standing
# and walking steps when the walk does: it falls to `_STANDING` between these two times.
_HORIZON, _STANDING, _LONG_STANCE = 0.15, 0.025, (0.45, 1.0)
# Rounds the signal's corners, which would cost the network many harmonics.
_ROUNDING_SECONDS = 0.02
# The floor moves like a treadmill if the supporting foot slides one way at this speed, and
# the body travels at less than this share of it.
_SLOWEST_TREADMILL, _TRAVEL_IN_PLACE = 0.25, 0.25
# A recording of so many seconds may stand on several levels, such as the floor and a box.
_SECONDS_FOR_LEVELS = 10.0
# The seconds for which feet must rest on a level, and in which the floor moves to it.
_SECONDS_ON_A_LEVEL, _LEVEL_CHANGE_SECONDS = 0.2, 0.06


class Footing(NamedTuple):
    """How one clip stands on the floor."""

    floors: Doubles  # (frames, feet, 2) the height of each marker when it is down
    treadmill: complex  # the travel a second that the feet make and the body does not
    contacts: Doubles  # (frames, feet) the contact signal in seconds: above 0 while a foot is down


def marker_floors(clips: Sequence[Doubles]) -> Doubles:
    """The height (feet, 2) of each marker when it is down, as the clips have it on the whole."""
    return np.median([_lows(markers) for markers in clips], axis=0)


def floor_of(markers: Doubles, floors: Doubles) -> float:
    """How far these frames stand above `floors`. A heel need not come down, as in a sprint."""
    return float(np.median((_lows(markers) - floors).min(axis=1)))


def find_footing(markers: Doubles, body: Doubles, floors: Doubles, frame_rate: float) -> Footing:
    """`body` (frames, 2) is the root's place on the floor."""
    velocities = velocity(markers[..., 0] + 1j * markers[..., 1], frame_rate)
    travel = velocity(body[:, 0] + 1j * body[:, 1], frame_rate)
    levels = _levels(markers, floors, np.abs(travel), frame_rate)[:, None, None]
    level = markers - levels[..., None] * [0, 0, 1]
    floors = np.minimum(_lows(level), floors + floor_of(level, floors) + _LOW) + levels
    heights = markers[..., 2] - floors
    treadmill = _treadmill(heights, velocities, travel)
    speeds, pace = np.abs(velocities + treadmill), np.abs(travel + treadmill)[:, None, None]
    down = (heights < _LOW) & (speeds < _SLOW + _SLOW_SHARE * pace)
    down |= (heights < _GRAZING) & (speeds < _GRAZING_SHARE * pace)
    signals = [
        _signal(_without_flicker(foot, ankle, frame_rate), frame_rate)
        for foot, ankle in zip(down.any(axis=2).T, heights[..., 0].T, strict=True)
    ]
    return Footing(floors, treadmill, np.column_stack(signals))


def cyclic_signals(down: Mask, frame_rate: float) -> Doubles:
    """The contact signals (frames, feet) of a cycle in which the feet are `down` so."""
    signals = [_signal(np.tile(foot, 3), frame_rate) for foot in down.T]
    return np.column_stack(signals)[len(down) : 2 * len(down)]


def velocity(series: np.ndarray, frame_rate: float) -> np.ndarray:
    """The change a second along the first axis, centred on each frame."""
    span = min(max(1, round(_SPEED_SECONDS * frame_rate / 2)), len(series) - 1)
    frames = np.arange(len(series))
    before, after = np.maximum(frames - span, 0), np.minimum(frames + span, len(series) - 1)
    seconds = ((after - before) / frame_rate).reshape(-1, *[1] * (series.ndim - 1))
    return (series[after] - series[before]) / seconds


def _lows(markers: Doubles) -> Doubles:
    return np.quantile(markers[..., 2], _FLOOR_QUANTILE, axis=0)


def _levels(markers: Doubles, floors: Doubles, pace: Doubles, frame_rate: float) -> Doubles:
    """How far the ground of each frame is above that which the recording mostly stands on."""
    from scipy.ndimage import gaussian_filter1d, median_filter

    heights = (markers[..., 2] - floors).reshape(len(markers), -1)
    frames, lowest = np.arange(len(markers)), heights.argmin(axis=1)
    motion = velocity(markers, frame_rate).reshape(len(markers), -1, 3)[frames, lowest]
    resting = frames[np.linalg.norm(motion, axis=1) < _SLOW + _SLOW_SHARE * pace]
    if len(markers) < _SECONDS_FOR_LEVELS * frame_rate or not len(resting):
        return np.zeros(len(markers))
    window = 2 * round(_SECONDS_ON_A_LEVEL * frame_rate) + 1
    levels = median_filter(heights.min(axis=1)[resting], window, mode="mirror")
    levels -= np.median(levels)
    levels = np.interp(frames, resting, levels * (np.abs(levels) > _LOW))
    return gaussian_filter1d(levels, _LEVEL_CHANGE_SECONDS * frame_rate, mode="nearest")


def _treadmill(heights: Doubles, velocities: np.ndarray, travel: np.ndarray) -> complex:
    frames, lowest = np.arange(len(heights)), heights.reshape(len(heights), -1).argmin(axis=1)
    height, sliding = (x.reshape(len(frames), -1)[frames, lowest] for x in (heights, velocities))
    sliding = sliding[height <= max(_GRAZING, height.min())]
    treadmill = -complex(np.median(sliding.real), np.median(sliding.imag))
    stays = abs(travel.mean()) < _TRAVEL_IN_PLACE * abs(treadmill)
    return treadmill if stays and abs(treadmill) > _SLOWEST_TREADMILL else 0j


def _without_flicker(down: Mask, ankle: Doubles, frame_rate: float) -> Mask:
    down = down.copy()
    for state, seconds in ((False, _SHORTEST_SWING), (True, _SHORTEST_STANCE)):
        edges = np.flatnonzero(np.diff(down)) + 1
        for first, stop in pairwise(edges):
            slips = not state and ankle[first:stop].max() < _GRAZING
            frames = round((_LONGEST_SLIP if slips else seconds) * frame_rate)
            if down[first] == state and stop - first < frames:
                down[first:stop] = not state
    return down


def _signal(down: Mask, frame_rate: float) -> Doubles:
    """Unlike 0 and 1, such signals mix well: a mix touches down between its parts."""
    from scipy.ndimage import distance_transform_edt, gaussian_filter1d

    if down.all() or not down.any():
        return np.full(len(down), _STANDING if down[0] else -_HORIZON)
    seconds = (distance_transform_edt(down) + distance_transform_edt(~down) - 0.5) / frame_rate
    stance = np.interp(seconds, [0, _HORIZON, *_LONG_STANCE], [0, _HORIZON, _HORIZON, _STANDING])
    signal = np.where(down, stance, -np.minimum(seconds, _HORIZON))
    return gaussian_filter1d(signal, _ROUNDING_SECONDS * frame_rate, mode="nearest")
