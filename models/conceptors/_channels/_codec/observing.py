"""Observed frames of typed channels, which may have gaps: their features and their spelling."""

import math

import numpy as np

from conceptors._arrays import Doubles
from conceptors._channels._codec.plan import Layout
from conceptors._channels.rotations import to_products
from conceptors._memory.features import Features, changes
from conceptors._rotations import floor_axes, normalised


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
