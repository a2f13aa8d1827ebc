"""What a loop looks like beside its recording: sliding, sinking and floating, in leg lengths."""

import numpy as np

from conceptors._arrays import Doubles
from conceptors._locomotion.analysis.contacts import marker_floors, velocity
from conceptors._memory.codec import Measurement, PlayedLoop
from conceptors.motion._codec.encoding import encode, marker_positions
from conceptors.motion._codec.plan import MotionPlan
from conceptors.motion._rig.conventions import clear_up_axis, up_evidence
from conceptors.motion._rig.posing import positions_of

# A marker touches if it stays this near its floor for so many seconds on either side. Its speed
# has no say, since that would excuse sliding.
_TOUCHING, _TOUCH_SECONDS = 0.03, 1 / 30
# Skate is the speed of the slowest marker that touches, over the worst stretch of so many seconds.
_WORST_SECONDS = 0.5
# What a loop may have over its recording before it is seen. Less skate than the last never is.
_MORE_SKATE, _MORE_PENETRATION, _DRIFT, _UNSEEN_SKATE = 0.1, 0.02, 0.1, 0.3


def review(plan: MotionPlan, loop: PlayedLoop) -> dict[str, Measurement]:
    recording, whole, seam, down, later = loop
    # A model with the wrong up axis keeps its own height well, so the recording is asked.
    up = clear_up_axis(up_evidence(plan.rig, recording), plan.rig.up)
    recorded, played = (
        positions_of(plan.rig, values, [plan.hips])[:, 0, up]
        for values in (recording, np.vstack([seam, later]))
    )
    drift = max(played.max() - recorded.max(), recorded.min() - played.min(), 0) / plan.leg_length
    measured = {"height_drift": Measurement("drift in height", float(drift), _DRIFT)}
    if (feet := plan.feet) is None or down is None:
        return measured
    own, looped = (marker_positions(plan, feet.legs, values) for values in (recording, seam))
    floors = marker_floors([marker_positions(plan, feet.legs, whole)])
    treadmill = float(np.hypot(*encode(plan, recording)[0, feet.treadmill])) * plan.frame_rate
    skate, depth = _on_the_floor(own, floors, treadmill, plan.frame_rate)
    loop_skate, loop_depth = _on_the_floor(looped, floors, treadmill, plan.frame_rate)
    # Skate looks at the steadiest foot, which would hide one paw that slips beside three that hold.
    speeds = np.linalg.norm(np.diff(looped[..., :2], axis=0), axis=-1) * plan.frame_rate
    held = down[1:] & down[:-1]
    slips = (np.abs(speeds - treadmill).min(axis=2) * held).sum(axis=0) / held.sum(axis=0).clip(1)
    worst = plan.rig.joints[feet.legs[slips.argmax()].ankle].name
    return measured | {
        "slip": Measurement(worst, float(slips.max()), _UNSEEN_SKATE),
        "skate": Measurement("foot skate", loop_skate, max(skate + _MORE_SKATE, _UNSEEN_SKATE)),
        "recorded_skate": Measurement("", skate),
        "penetration": Measurement("depth in the floor", loop_depth, depth + _MORE_PENETRATION),
        "recorded_penetration": Measurement("", depth),
    }


def _on_the_floor(
    markers: Doubles, floors: Doubles, treadmill: float, rate: float
) -> tuple[float, float]:
    """The skate and the penetration. A foot that keeps up with the `treadmill` does not skate."""
    from scipy.ndimage import maximum_filter1d, uniform_filter1d

    heights = markers[..., 2] - floors
    touches = maximum_filter1d(heights, 2 * max(round(_TOUCH_SECONDS * rate), 1) + 1, 0) < _TOUCHING
    slip = np.abs(np.linalg.norm(velocity(markers[..., :2], rate), axis=-1) - treadmill)
    sliding = np.nan_to_num(np.where(touches, slip, np.inf).min(axis=(1, 2)), posinf=0)
    worst = uniform_filter1d(sliding, max(round(_WORST_SECONDS * rate), 1), mode="constant").max()
    return float(worst), float(max(-heights.min(), 0))
