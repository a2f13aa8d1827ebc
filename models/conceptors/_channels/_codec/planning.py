"""Learning the plan from the recordings of a model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from conceptors._arrays import Doubles
from conceptors._channels._codec.comparing import common_weights
from conceptors._channels._codec.encoding import encode
from conceptors._channels._codec.plan import Layout, Plan
from conceptors._channels.rotations import range_start
from conceptors._channels.travel import judge_up, stance_of
from conceptors._locomotion.root_motion import as_complex
from conceptors._memory.channel_types import ChannelType

# The points of a cloud count by how little they swing. One that swings by less than this share of
# the cloud's size is on the trunk. A few rounds over a sample of the frames settle the weights.
_RIGID, _ROUNDS, _SHAPE_FRAMES = 0.01, 4, 500
# The quantiles between which the speed of a point usually stays.
_USUAL_SPEEDS = (0.1, 0.9)


def make_plan(
    channels: Sequence[str], types: Sequence[ChannelType], recordings: Sequence[Doubles]
) -> Plan:
    """Each step needs the layout that the steps before it have settled."""
    layout, values = Layout(channels, Plan(types=tuple(types))), np.vstack(recordings)
    rotations = layout.rotations
    starts = map(range_start, values[:, rotations.angles].T, rotations.turns)
    layout = layout.changed(range_starts=tuple(starts))
    if len(layout.points):
        paths = (recording[:, layout.points] for recording in recordings)
        longest = max(paths, key=lambda points: np.ptp(points[:, 0], axis=0).max())
        stated = [kind.up for kind in types if kind.up]
        layout = layout.changed(up="xyz".index(stated[0]) if stated else judge_up(longest))
        layout = layout.changed(**_fit_body(layout, values))
    weights = common_weights(layout, [encode(layout, recording) for recording in recordings])
    return layout.changed(weights=tuple(weights.tolist())).plan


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
        fields["stance"] = tuple(stance_of(values[:, layout.leader], up).tolist())
    elif has_shape and not layout.leader:
        fields["shape"] = tuple(zip(shape.real.tolist(), shape.imag.tolist(), strict=True))
    return fields
