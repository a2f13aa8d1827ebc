"""How frames of typed channels are compared: their features, and how much each channel counts."""

import math
from collections.abc import Sequence

import numpy as np

from conceptors._arrays import Doubles
from conceptors._channels._codec.decoding import decode
from conceptors._channels._codec.plan import Layout
from conceptors._channels.rotations import to_products
from conceptors._core.scaling import Scaling
from conceptors._memory.codec import Features, Metric, changes, moving_outputs
from conceptors._rotations import floor_axes, normalised

# A channel that varies by less than this share of the largest of its kind, or of the speed for a
# step, is too faint to be judged. So is a turn below this many radians a frame.
_FAINT, _FAINTEST_TURN = 0.05, 1e-3
# The most that the step and the turn count, beside the pose, when frames are compared.
_TRAVEL_SHARE = 0.2


def features(layout: Layout, values: Doubles) -> Features:
    """Without the place on the floor and the heading. A gap spoils only what needs it."""
    rotations, weights, turning = layout.rotations, layout.weights, layout.turning_quaternions
    angles = values[:, rotations.angles] * (math.tau / rotations.turns)
    quaternions = normalised(values[:, rotations.quaternions])
    free, (first, second) = angles[:, ~layout.turning_angles], floor_axes(layout.plan.up)
    a, b, c, w = (quaternions[:, turning, axis] for axis in (first, second, layout.plan.up, 3))
    # These three are the same at any heading, and tell how the body is tilted.
    tilts = [a * c - b * w, b * c + a * w, a * a + b * b]
    products = to_products(quaternions[:, ~turning]).reshape(len(values), -1)
    turned_parts = np.hstack([np.cos(free), np.sin(free), products, *tilts])
    poses = [values[:, layout.plain] * weights[layout.as_is], turned_parts * weights[-1]]
    rates = []
    if len(layout.points):
        points = values[:, layout.floor]
        trunk = points[:, np.argmax(layout.plan.shares)]
        offsets = points - trunk[:, None]
        if layout.leader or layout.plan.shape:
            offsets = np.linalg.norm(offsets, axis=-1)
        poses.append(offsets.reshape(len(values), -1) * weights[layout.offsets.start])
        rates.append(np.linalg.norm(changes(trunk), axis=1) * weights[layout.step.start])
        if layout.leader:  # The twist about the up axis stands in for the heading.
            twists = np.hstack([angles[:, layout.turning_angles], 2 * np.arctan2(c, w)])
            rates.append(np.sin(changes(twists[:, 0])) * weights[layout.turn.start])
    table = np.column_stack([*rates, *poses])
    return Features(table, np.arange(table.shape[1]) < len(rates), np.zeros(table.shape, bool))


def respelled(layout: Layout, values: Doubles, like: Doubles) -> Doubles:
    result, rotations = values.copy(), layout.rotations
    if len(angles := rotations.angles):
        turns = np.rint((like - values)[:, angles] / rotations.turns)
        result[:, angles] += rotations.turns * np.nan_to_num(turns)
    if len(quaternions := rotations.quaternions):
        opposite = np.nansum((values * like)[:, quaternions], axis=2, keepdims=True) < 0
        result[:, quaternions] *= np.where(opposite, -1, 1)
    return result


def common_weights(layout: Layout, encoded: Sequence[Doubles]) -> Doubles:
    """The worth of each encoded channel in one common unit, from all recordings."""
    spread = np.mean([frames.std(axis=0) for frames in encoded], axis=0)
    return _worth(layout, spread, encoded[0])


def metric(layout: Layout, encoded: Doubles, scaling: Scaling) -> Metric:
    """The mean NRMSE, with faint channels measured against the others of their kind."""
    columns, spread = scaling.columns, encoded.std(axis=0)
    faint = _FAINT * _by_kind(layout, spread, encoded)
    moves = moving_outputs(encoded, scaling)
    judged = moves & (spread >= faint)[columns]
    scale = np.where(moves, np.maximum(spread, faint)[columns], np.inf)
    # Each kind sets its own pace, so that a noisy one does not hurry the bridge of a slow one.
    steps = np.abs(np.diff(encoded, axis=0)).max(axis=0)
    units = scaling.spread * _worth(layout, steps, encoded)[columns] * moves
    weights = scaling.spread / scale / max(judged.sum(), 1)
    return Metric(judged, weights, units / (units.max() or 1.0))


def rotation_error(
    layout: Layout, generated: Doubles, recorded: Doubles, carry: Doubles
) -> float | None:
    """The mean over all rotations, in degrees, if there are any."""
    rotations = layout.rotations
    ours, theirs = (decode(layout, frames, carry) for frames in (generated, recorded))
    turns = (ours - theirs)[:, rotations.angles] / rotations.turns
    cosines = (ours[:, rotations.quaternions] * theirs[:, rotations.quaternions]).sum(axis=-1)
    errors = np.hstack(
        [
            360 * np.abs(turns - np.rint(turns)),
            np.degrees(2 * np.arccos(np.abs(cosines).clip(0, 1))),
        ]
    )
    return float(errors.mean()) if errors.size else None


def _worth(layout: Layout, sizes: Doubles, encoded: Doubles) -> Doubles:
    """1 / the size of each kind. The step and the turn are noisy, so they count for little."""
    scale = _by_kind(layout, sizes, encoded)
    weights = (scale > 0) / np.where(scale > 0, scale, 1)
    pose = np.linalg.norm(np.delete(weights * sizes, layout.travel))
    travel = np.linalg.norm((weights * sizes)[layout.travel])
    if 0 < _TRAVEL_SHARE * pose < travel:
        weights[layout.travel] *= _TRAVEL_SHARE * pose / travel
    return weights


def _by_kind(layout: Layout, sizes: Doubles, encoded: Doubles) -> Doubles:
    """For each encoded channel, the largest of `sizes` among those that share its unit."""
    result, every = sizes.copy(), np.arange(layout.width)
    heights = np.flatnonzero(np.isin(layout.plain, layout.points))
    speed = np.abs(encoded[:, layout.step]).mean(axis=0).max(initial=0)
    for kind, least in (
        (np.concatenate([heights, every[layout.offsets]]), _FAINT**2 * layout.plan.size),
        (every[layout.step], _FAINT * speed),
        (every[layout.turn], _FAINTEST_TURN),
        (every[layout.angles.start :], 0),
    ):
        result[kind] = sizes[kind].max(initial=least)
    return result
