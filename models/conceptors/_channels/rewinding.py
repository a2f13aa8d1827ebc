"""The warning for channels that travel in a recording, and that every loop pulls back."""

from collections.abc import Sequence

import numpy as np

from conceptors._arrays import Doubles

# A channel ends elsewhere if its ends are this share of its range apart.
_FAR = 0.6
# The way back is much faster than the recording at this many times the speed of all but its
# fastest frames. Joints that a bridge merely hurries stay below it.
_MUCH_FASTER, _USUAL_STEPS = 2.5, 0.95
# A channel that moves in fewer frames than this share is a switch, which has no speed of its own.
_MOVING = 0.25
# A channel is under way throughout if it covers at least this share of an even part of its way in
# each of so many parts of the clip. A reach rests at its ends, and a joint turns round.
_STEADY, _PARTS = 0.45, 8
# In a clip with strides it may also pause. There, this share of the channels goes back and forth by
# so many times its range, even when their noise is averaged out over so many parts of the clip.
_SWINGING, _SWINGS, _SMOOTHED_PARTS = 0.25, 3, 32


def warn_of_rewinding(
    name: str, channels: Sequence[str], clip: Doubles, way_back: Doubles
) -> list[str]:
    """`way_back` (frames, channels) leads from the clip's last frame to the next pass's first."""
    way = clip[-1] - clip[0]
    is_undone = np.sign(way) * (way_back[-1] - clip[0]) < np.abs(way) / 2
    # Steps over two frames, since some files hold every frame twice.
    steps = np.abs(clip[2:] - clip[:-2]) / 2
    counts = is_undone & (np.abs(way) > _FAR * np.ptp(clip, axis=0))
    counts &= (steps > 0).mean(axis=0) >= _MOVING
    usual = np.where(counts, np.quantile(steps, _USUAL_STEPS, axis=0), np.inf)
    haste = np.abs(np.diff(way_back, axis=0)).max(axis=0) / usual
    parts = np.diff(clip[np.linspace(0, len(clip) - 1, _PARTS + 1).round().astype(int)], axis=0)
    least = -_STEADY if _strides(clip) else _STEADY
    goes_on = (parts * np.sign(way) > least * np.abs(way) / _PARTS).all(axis=0)
    if not (lost := counts & (goes_on | (haste > _MUCH_FASTER))).any():
        return []
    worst = int((lost * haste).argmax())
    others = f" and {lost.sum() - 1} more" if lost.sum() > 1 else ""
    return [
        f'Each loop of "{name}" takes "{channels[worst]}"{others} back to the start, '
        f"{haste[worst]:.1f} times as fast as the recording moves. If that is a position that "
        "should travel on, say so in channel_types."
    ]


def _strides(clip: Doubles) -> bool:
    means = [part.mean(axis=0) for part in np.array_split(clip, min(_SMOOTHED_PARTS, len(clip)))]
    ways = np.abs(np.diff(means, axis=0)).sum(axis=0)
    return bool(np.mean(ways > _SWINGS * np.ptp(clip, axis=0)) >= _SWINGING)
