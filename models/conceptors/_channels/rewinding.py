"""The warning for plain channels that may travel, and that every loop pulls back."""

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


def warn_of_rewinding(name: str, channels: Sequence[str], loop: Doubles, bridge: int) -> list[str]:
    """`loop` (frames, channels) is a clip, closed by its last `bridge` frames."""
    if not bridge:
        return []
    clip, way_back = loop[:-bridge], np.vstack([loop[-bridge - 1 :], loop[:1]])
    steps = np.abs(np.diff(clip, axis=0))
    usual = np.quantile(steps, _USUAL_STEPS, axis=0)
    ends_elsewhere = np.abs(clip[-1] - clip[0]) > _FAR * np.ptp(clip, axis=0)
    counts = ends_elsewhere & ((steps > 0).mean(axis=0) >= _MOVING)
    haste = np.abs(np.diff(way_back, axis=0)).max(axis=0) / np.where(counts, usual, np.inf)
    if (hasty := np.count_nonzero(haste > _MUCH_FASTER)) == 0:
        return []
    worst = int(haste.argmax())
    others = f" and {hasty - 1} more" if hasty > 1 else ""
    return [
        f'Each loop of "{name}" takes "{channels[worst]}"{others} back to the start, '
        f"{haste[worst]:.1f} times as fast as the recording moves. If that is a position that "
        "should travel on, say so in channel_types."
    ]
