"""How each typed channel is encoded. A plan is stored in every model of typed channels.

The encoded channels are, in this order:

    plain       the channels that have no type, and the heights of the points
    offsets     where each point stands on the floor, from the centre of all and facing ahead
    step, turn  how far that centre goes and turns until the next frame
    angles      the cosine of each, then the sine of each
    products    q qᵀ for each quaternion

A rotation that is a heading is encoded without the turning, which `turn` holds.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from conceptors._channels.rotations import PRODUCTS, Rotations
from conceptors._memory.channel_types import ChannelType, rate_orders
from conceptors._rotations import floor_axes
from conceptors.motion._rig.joints import Record


class Plan(Record):
    """What a codec has learned from its recordings."""

    types: tuple[ChannelType, ...]
    up: int = 2
    range_starts: tuple[float | None, ...] = ()  # of each angle
    stance: tuple[float, float, float] = (0, 0, 0)  # of the first heading, if it is a quaternion
    shares: tuple[float, ...] = ()  # of each point in the centre
    # Where each point usually stands, if the cloud's own shape gives the heading.
    shape: tuple[tuple[float, float], ...] = ()
    size: float = 0  # of the body, in the unit of its positions; 0 if it is unknown
    weights: tuple[float, ...] = ()


class Layout:
    """Where each kind of channel stands, among the user's and among the encoded ones."""

    def __init__(self, channels: Sequence[str], plan: Plan) -> None:
        self.channels, self.plan = tuple(channels), plan
        place = {channel: column for column, channel in enumerate(channels)}
        self.rotations = rotations = Rotations.among(plan.types, channels)
        points, headings = (
            [[place[c] for c in kind.channels] for kind in plan.types if kind.type == wanted]
            for wanted in ("position", "heading")
        )
        # The columns (points, 1 to 3) of the positions, and those of them that lie on the floor.
        self.points = np.array(points, np.int64).reshape(len(points), -1 if points else 0)
        has_height = self.points.shape[1] == 3
        self.floor = self.points[:, floor_axes(plan.up)] if has_height else self.points
        self.leader = headings[0] if headings else []
        turning = [columns[0] for columns in headings]
        self.turning_angles = np.isin(rotations.angles, turning)
        self.turning_quaternions = np.isin(rotations.quaternions[:, 0], turning)
        typed = np.concatenate([self.floor, rotations.angles, rotations.quaternions], axis=None)
        self.plain = np.setdiff1d(np.arange(len(channels)), typed)
        # For each channel, the power of the pace that it is played with.
        self.orders = rate_orders(plan.types, channels)

        widths = [len(self.plain), self.floor.size, self.floor.shape[1], int(bool(points))]
        widths += [2 * len(rotations.angles), PRODUCTS * len(rotations.quaternions)]
        parts = [slice(*ends) for ends in pairwise(accumulate(widths, initial=0))]
        self.as_is, self.offsets, self.step, self.turn, self.angles, self.products = parts
        self.travel = slice(self.step.start, self.turn.stop)
        self.width, self.weights = sum(widths), np.array(plan.weights)

    def changed(self, **fields: Any) -> "Layout":
        """The layout of the plan with these fields."""
        return Layout(self.channels, self.plan.model_copy(update=fields))
