"""How much each encoded channel counts, when frames are compared and errors are measured."""

from collections.abc import Sequence

import numpy as np

from conceptors._arrays import Doubles
from conceptors._channels._codec.decoding import decode
from conceptors._channels._codec.plan import Layout
from conceptors._core.scaling import Scaling
from conceptors._memory.codec import Metric, moving_outputs

# A channel that varies by less than this share of the largest of its kind, or of the speed for a
# step, is too faint to be judged. So is a turn below this many radians a frame.
_FAINT, _FAINTEST_TURN = 0.05, 1e-3
# The most that the step and the turn count, beside the pose, when frames are compared.
_TRAVEL_SHARE = 0.2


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
