"""Frames as the network learns them: rotations without wraps or signs, and travel as velocity."""

import math

import numpy as np

from conceptors._arrays import Doubles
from conceptors._channels._codec.plan import Layout
from conceptors._channels.rotations import to_products
from conceptors._channels.travel import quaternion_heading
from conceptors._locomotion.root_motion import turns_and_steps
from conceptors._rotations import normalised, yawed

# Rounding to so many digits makes a channel that is constant in theory constant in fact.
_DIGITS = 11
# A loop was meant to go straight if it turns by little more than it sways, up to a bound.
_SLIGHT_TURN, _MOST_SWAY = np.radians([3, 25])
# A last frame that is nearer to the first than this share of a step is a repeat of it.
_REPEAT = 0.25
# The last frame may turn by this much more than any recorded one; more is seen as a jerk.
_SEAM_TURN = 1.5
# Errors in a step add up, and a network cannot learn every tremor of so many frames. So a long path
# is smoothed over a fraction of its length, which leaves the tremor to the offsets and rotations.
_LONG, _PATH_DETAIL = 5000, 1000


def encode(layout: Layout, values: Doubles) -> Doubles:
    heading, centre = path(layout, values)
    rotations, encoded = layout.rotations, np.empty((len(values), layout.width))
    encoded[:, layout.as_is] = values[:, layout.plain]
    angles = values[:, rotations.angles] * (math.tau / rotations.turns)
    angles -= heading[:, None] * layout.turning_angles
    quaternions = with_heading(layout, normalised(values[:, rotations.quaternions]), -heading)
    put_rotations(layout, encoded, angles, quaternions)
    if len(layout.points):
        offsets = rotated(values[:, layout.floor] - centre[:, None], -heading[:, None])
        has_plane = centre.shape[1] > 1  # Travel along one axis never turns.
        turns, steps = turns_and_steps(heading, as_complex(centre))
        steps = steps if has_plane else steps * np.exp(1j * heading)
        steps = np.column_stack([steps.real, steps.imag])[:, : centre.shape[1]]
        scale = np.abs(values[:, layout.floor]).max() or 1.0
        encoded[:, layout.offsets] = _rounded(offsets.reshape(len(values), -1), scale)
        encoded[:, layout.step] = _rounded(steps, scale)
        encoded[:, layout.turn] = _rounded(turns[:, None])
        _go_on(layout, encoded)
    return encoded


def path(layout: Layout, values: Doubles) -> tuple[Doubles, Doubles]:
    """The heading (frames,) in radians, and the centre (frames, axes of the floor)."""
    plan, points, heading = layout.plan, values[:, layout.floor], np.zeros(len(values))
    centre = np.einsum("fpa,p->fa", points, np.array(plan.shares))
    if len(layout.leader) == 4:
        heading = quaternion_heading(values[:, layout.leader], np.array(plan.stance), plan.up)
    elif layout.leader:
        [turn] = layout.rotations.turns[layout.rotations.angles == layout.leader[0]]
        heading = np.unwrap(values[:, layout.leader[0]] * (math.tau / turn))
    elif plan.shape:
        # The turn that lays the usual shape best onto the cloud.
        usual = as_complex(np.array(plan.shape)).conj() * plan.shares
        heading = np.unwrap(np.angle(as_complex(points - centre[:, None]) @ usual))
    if len(layout.points) and len(values) >= _LONG:
        heading, centre = (
            _smoothed(series, len(values) / _PATH_DETAIL) for series in (heading, centre)
        )
    return heading, centre


def with_heading(layout: Layout, quaternions: Doubles, heading: Doubles) -> Doubles:
    turning = layout.turning_quaternions
    quaternions[:, turning] = yawed(quaternions[:, turning], heading, layout.plan.up)
    return quaternions


def put_rotations(layout: Layout, encoded: Doubles, angles: Doubles, quaternions: Doubles) -> None:
    encoded[:, layout.angles] = _rounded(np.hstack([np.cos(angles), np.sin(angles)]))
    encoded[:, layout.products] = _rounded(to_products(quaternions).reshape(len(encoded), -1))


def slight_turn(turns: Doubles) -> float | None:
    """How far these turns are from whole circles in all, if that is by accident."""
    sway = min(np.ptp(np.cumsum(turns - turns.mean())), _MOST_SWAY)
    excess = math.remainder(turns.sum(), math.tau)
    return excess if abs(excess) < _SLIGHT_TURN + sway else None


def rotated(vectors: Doubles, angles: Doubles) -> Doubles:
    """Vectors (..., 2) on the floor, turned to the left. Travel along one axis never turns."""
    if vectors.shape[-1] < 2:
        return vectors
    cos, sin, a, b = np.cos(angles), np.sin(angles), vectors[..., 0], vectors[..., 1]
    return np.stack([cos * a - sin * b, sin * a + cos * b], axis=-1)


def as_complex(vectors: Doubles) -> np.ndarray:
    return vectors @ np.array([1, 1j])[: vectors.shape[-1]]


def _go_on(layout: Layout, encoded: Doubles) -> None:
    """Fill in the step and the turn of the last frame, which no recording gives."""
    travel, turns = layout.travel, encoded[:, layout.turn.start]
    poses = np.delete(encoded, travel, axis=1)
    if len(layout.weights):
        poses *= np.delete(layout.weights, travel)
    moves = np.linalg.norm(np.diff(poses, axis=0), axis=1)
    gap = np.linalg.norm(poses[-1] - poses[0])
    is_repeat = gap < _REPEAT * moves[0]
    encoded[-1, travel] = encoded[0 if is_repeat else -2, travel]
    # A clip that closes needs no bridge, so a slight turn is taken back here if it can be.
    if gap <= moves.max() and not is_repeat and (excess := slight_turn(turns)):
        back = turns[-1] - excess
        turns[-1] = back if abs(back) <= _SEAM_TURN * np.abs(turns).max() else turns[-1]


def _smoothed(series: Doubles, sigma: float) -> Doubles:
    from scipy.ndimage import gaussian_filter1d

    # Mirrored through the end points, a series keeps its place and its slope there.
    reach = math.ceil(4 * sigma)
    widths = [(reach, reach)] + [(0, 0)] * (series.ndim - 1)
    padded = np.pad(series, widths, "reflect", reflect_type="odd")
    return gaussian_filter1d(padded, sigma, axis=0)[reach:-reach]


def _rounded(values: Doubles, scale: float = 1.0) -> Doubles:
    return (values / scale).round(_DIGITS) * scale
