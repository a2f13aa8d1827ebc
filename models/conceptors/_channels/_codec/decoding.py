"""From the network's frames back to the user's, with the travel added up."""

import math

import numpy as np

from conceptors._arrays import Doubles
from conceptors._channels._codec.encoding import path, rotated, with_heading
from conceptors._channels._codec.plan import Layout
from conceptors._channels.rotations import PRODUCTS, from_products, unit, without_flips, wrapped
from conceptors._memory.codec import DECODING
from conceptors._memory.stage import Chunk

# The carry: the heading, the centre on the floor, and then the last frame's rotations.
_HEADING, _CENTRE, _LAST = 0, slice(1, 3), 3
# Inputs and the carry are cut off here, so that no product of them overflows.
_LARGEST = 1e150


def carry_size(layout: Layout) -> int:
    return _LAST + len(layout.rotations.angles) + layout.rotations.quaternions.size


def start(layout: Layout, values: Doubles, frame: int) -> Doubles:
    heading, centre = path(layout, values)
    row, rotations = values[frame], layout.rotations
    centre = np.pad(centre[frame], (0, 2 - centre.shape[1]))
    parts = heading[frame], centre, row[rotations.angles], unit(row[rotations.quaternions])
    return np.concatenate(parts, axis=None)


def decode(
    layout: Layout, encoded: Doubles, carry: Doubles, pace: Doubles, in_place: bool = False
) -> tuple[Doubles, Doubles]:
    """The values (frames, channels) and the next carry. `pace` scales the step and the turn."""
    encoded = np.nan_to_num(encoded).clip(-_LARGEST, _LARGEST)
    carry, frames = carry.clip(-_LARGEST, _LARGEST), len(encoded)
    rotations, values = layout.rotations, np.empty((frames, len(layout.channels)))
    values[:, layout.plain] = encoded[:, layout.as_is]
    heading = np.zeros(frames)
    if len(layout.points):
        # Sums that start from the carry come out the same wherever a run is cut.
        headings = np.cumsum([carry[_HEADING], *(encoded[:, layout.turn.start] * pace)])
        heading, carry[_HEADING] = headings[:-1], headings[-1]
        steps = rotated(encoded[:, layout.step] * (pace * (not in_place))[:, None], heading)
        centre = carry[_CENTRE][: steps.shape[1]]
        centres = np.cumsum(np.vstack([centre, steps]), axis=0)
        offsets = encoded[:, layout.offsets].reshape(frames, *layout.floor.shape)
        values[:, layout.floor] = centres[:-1, None] + rotated(offsets, heading[:, None])
        centre[:] = centres[-1]

    angles, quaternions = get_rotations(layout, encoded)
    last_angles, last_quaternions = np.split(carry[_LAST:], [len(rotations.angles)])
    angles = (angles + heading[:, None] * layout.turning_angles) * (rotations.turns / math.tau)
    jumps = np.rint(np.diff(np.vstack([last_angles, angles]), axis=0) / rotations.turns)
    continuous = angles - np.cumsum(jumps, axis=0) * rotations.turns
    for index, start in enumerate(layout.plan.range_starts):
        series = (continuous if start is None else angles)[:, index]
        values[:, rotations.angles[index]] = wrapped(series, start, rotations.turns[index])
    quaternions = with_heading(layout, quaternions, heading)
    quaternions = np.concatenate([last_quaternions.reshape(1, -1, 4), quaternions])
    values[:, rotations.quaternions] = without_flips(quaternions)[1:]
    if frames:
        last_angles[:] = continuous[-1]
        last_quaternions[:] = values[-1, rotations.quaternions].ravel()
    return values, carry


def get_rotations(layout: Layout, encoded: Doubles) -> tuple[Doubles, Doubles]:
    """Angles (frames, angles) in radians, and quaternions (frames, quaternions, 4)."""
    cosines, sines = np.hsplit(encoded[:, layout.angles], 2)
    shape = len(encoded), len(layout.rotations.quaternions), PRODUCTS
    return np.arctan2(sines, cosines), from_products(encoded[:, layout.products].reshape(shape))


class Decoding:
    """The stage of playback that holds the carry."""

    name = DECODING

    def __init__(self, layout: Layout, carry: Doubles, in_place: bool) -> None:
        self._layout, self.state, self._in_place = layout, carry, in_place

    def apply(self, chunk: Chunk) -> None:
        chunk.values, self.state = decode(
            self._layout, chunk.encoded, self.state, chunk.pace, self._in_place
        )
