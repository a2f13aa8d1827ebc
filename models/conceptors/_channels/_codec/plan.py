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
from pydantic import Field

from conceptors._arrays import Doubles
from conceptors._channels.rotations import Rotations, range_start
from conceptors._channels.travel import judge_up
from conceptors._locomotion.root_motion import as_complex, usual_stance
from conceptors._memory.channel_types import ChannelType, rate_orders
from conceptors._rotations import PRODUCTS, floor_axes, from_quaternion
from conceptors.motion._rig.joints import StoredValue

# The points of a cloud count by how little they swing. One that swings by less than this share of
# the cloud's size is on the trunk. A few rounds over a sample of the frames settle the weights.
_RIGID, _ROUNDS, _SHAPE_FRAMES = 0.01, 4, 500
# The quantiles between which the speed of a point usually stays.
_USUAL_SPEEDS = (0.1, 0.9)


class TablePlan(StoredValue):
    """What a codec has learned from its recordings."""

    types: tuple[ChannelType, ...]
    up: int = Field(default=2, ge=0, le=2)
    range_starts: tuple[float | None, ...] = ()  # of each angle
    stance: tuple[float, float, float] = (0, 0, 0)  # of the first heading, if it is a quaternion
    shares: tuple[float, ...] = ()  # of each point in the centre
    # Where each point usually stands, if the cloud's own shape gives the heading.
    shape: tuple[tuple[float, float], ...] = ()
    size: float = 0  # of the body, in the unit of its positions; 0 if it is unknown
    weights: tuple[float, ...] = ()


class Layout:
    """Where each kind of channel stands, among the user's and among the encoded ones."""

    def __init__(self, channels: Sequence[str], plan: TablePlan) -> None:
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


def make_layout(
    channels: Sequence[str], types: Sequence[ChannelType], recordings: Sequence[Doubles]
) -> Layout:
    """All of a plan but its weights. Each step needs what the steps before it have settled."""
    layout, values = Layout(channels, TablePlan(types=tuple(types))), np.vstack(recordings)
    rotations = layout.rotations
    starts = map(range_start, values[:, rotations.angles].T, rotations.turns)
    layout = layout.changed(range_starts=tuple(starts))
    if len(layout.points):
        paths = (recording[:, layout.points] for recording in recordings)
        longest = max(paths, key=lambda points: np.ptp(points[:, 0], axis=0).max())
        stated = [kind.up for kind in types if kind.up]
        layout = layout.changed(up="xyz".index(stated[0]) if stated else judge_up(longest))
        layout = layout.changed(**_fit_body(layout, values))
    return layout


def _fit_body(layout: Layout, values: Doubles) -> dict[str, Any]:
    """The fields of the plan that describe the points and their heading."""
    values = values[:: len(values) // _SHAPE_FRAMES + 1]
    cloud, up = values[:, layout.points], layout.plan.up
    size = np.linalg.norm(np.ptp(cloud, axis=1), axis=1).mean()
    if not size and cloud.shape[2] == 3:  # One point, which is as tall as it stands.
        size = max(cloud[..., up].min(), 0)
    points = as_complex(values[:, layout.floor]) / (size or 1)
    # Other channels may be tied to the axes of the room, and would not turn with the points.
    others = np.delete(values, layout.points.ravel(), axis=1)
    has_shape = len(layout.points) >= 3 and cloud.shape[2] > 1 and not np.ptp(others, axis=0).any()
    # The trunk keeps the most even speed. By rigidity alone the fit could settle on the two knees,
    # whose line swings far at every step.
    slow, fast = np.quantile(np.abs(np.diff(points, axis=0)), _USUAL_SPEEDS, axis=0)
    evenness = (fast.max() / (fast - slow + _RIGID * fast.max() + 1e-300)) ** 2 + 1e-300
    shares = evenness / evenness.sum()
    shape = points[0] - points[0] @ shares
    for _ in range(_ROUNDS):
        offsets = points - (points @ shares)[:, None]
        if cloud.shape[2] > 1:
            offsets *= np.exp(-1j * np.angle(offsets @ (shares * shape.conj())))[:, None]
        shape, shares = offsets.mean(axis=0), evenness / (offsets.var(axis=0) + _RIGID**2)
        shares /= shares.sum()
    fields: dict[str, Any] = {"size": float(size), "shares": tuple(shares.tolist())}
    if len(layout.leader) == 4:
        stance = usual_stance(from_quaternion(values[:, layout.leader]), np.eye(3)[up])
        fields["stance"] = tuple(stance.tolist())
    elif has_shape and not layout.leader:
        fields["shape"] = tuple(zip(shape.real.tolist(), shape.imag.tolist(), strict=True))
    return fields
