"""Keeping the feet planted when a pose goes onto other legs.

With each bone pointing as in the source, feet of another size on hips of another width would slide
and sink. So each ankle is moved to where its foot follows the source's, in proportion, and the
pelvis rises or falls so that the knees stay bent as they were.
"""

import numpy as np

from conceptors._arrays import Doubles
from conceptors.motion._retarget.body import Body
from conceptors.motion._rig.aiming import dot, length, unit
from conceptors.motion._rig.kinematics import turned

# Lengths are in leg lengths and times in seconds.
# As the heel rises by this much, the foot goes from turning about its ankle to about its ball.
_ROLL = 0.01
# A foot gives up its correction over about this distance in the air, but hardly while it moves
# slower than this: the little that a planted foot moves is the noise of the recording.
_SWING, _CREEP = 0.25, 1.5
# A foot this far above the floor has half the say in the height of the pelvis.
_CLEARANCE = 0.04
# With no foot near the floor, this much say goes to leaving the pelvis where it is.
_INERTIA = 0.05
# A leg is not stretched further than this, since a knee snaps as it comes straight.
_STRETCH = 0.998
_FLAT = [0, 2]


class Feet:
    """Arrays have the left and the right foot first, then the frames."""

    # For each foot, on the floor's two axes: its correction; and for its ankle and its ball, where
    # the source's were and how far ours were from them. The last number is 1 once a run has begun.
    STATE_SIZE = 2 * 2 * 5 + 1

    def __init__(self, source: Body, target: Body, frame_rate: float) -> None:
        self._source, self._target, self._rate = source, target, frame_rate
        self._scale = target.leg_length / source.leg_length
        self.state = np.zeros(self.STATE_SIZE)

    def place(self, given: Doubles, feet: Doubles, legs: Doubles) -> tuple[Doubles, Doubles]:
        """Where the ankles should be, and how far (frames,) to raise the pelvis.

        `given` are the source's ankles, brought to our size and floor; `feet` the frames of the
        feet; `legs` (2, 3, frames, 3) our hips, knees and ankles as the source's angles put them.
        """
        source, target, size = self._source, self._target, self._target.leg_length
        heel = self._scale * source.heel_lift(feet)
        sole = given[..., 1] - np.maximum(heel, 0)
        goals = legs[:, 2].copy()
        goals[..., 1] = sole + np.maximum(target.heel_lift(feet), 0)
        theirs = np.stack([given, given + self._scale * turned(feet, source.balls[:, None])])
        ours = np.stack([legs[:, 2], legs[:, 2] + turned(feet, target.balls[:, None])])
        on_ball = np.clip(0.5 + heel / (_ROLL * size), 0, 1)[..., None]
        goals[..., _FLAT] += self._corrections(theirs[..., _FLAT], ours[..., _FLAT], on_ball)
        say = 1 / (1 + (np.maximum(sole - target.floor, 0) / (_CLEARANCE * size)) ** 2)
        return goals, self._lift(legs, goals, say)

    def _corrections(self, theirs: Doubles, ours: Doubles, on_ball: Doubles) -> Doubles:
        """The shifts along the floor that make the pivot of each foot move as the source's does.

        `theirs` and `ours` are (ankle and ball, 2, frames, 2).
        """
        now = np.concatenate([theirs, theirs - ours])
        saved = self.state[:-1].reshape(5, 2, 1, 2)
        steps = np.diff(now, axis=2, prepend=saved[1:] if self.state[-1] else now[:, :, :1])
        moved, missed = (1 - on_ball) * steps[::2] + on_ball * steps[1::2]
        distance = length(moved) / self._target.leg_length
        speed = distance * self._rate
        kept = np.exp(-distance / _SWING * speed**2 / (speed**2 + _CREEP**2))
        shifts, shift = np.empty_like(missed), saved[0, :, 0]
        for frame in range(shifts.shape[1]):
            shifts[:, frame] = shift = kept[:, frame] * (shift + missed[:, frame])
        self.state = np.concatenate([shift.ravel(), now[:, :, -1].ravel(), [1.0]])
        return shifts

    def _lift(self, legs: Doubles, goals: Doubles, say: Doubles) -> Doubles:
        """The least-squares rise that leaves each leg as long as it was, within its reach."""
        hips, knees, ankles = legs.swapaxes(0, 1)
        reach = hips - goals
        steep, spare = unit(reach)[..., 1], (length(hips - ankles) - length(reach))[..., 0]
        lift = (say * steep * spare).sum(axis=0) / ((say * steep**2).sum(axis=0) + _INERTIA)
        longest = np.maximum(
            _STRETCH * (length(hips - knees) + length(knees - ankles)), length(hips - ankles)
        )
        # Lowering the pelvis helps a leg that points down, and not one that lies or kicks.
        aside = dot(reach[..., _FLAT], reach[..., _FLAT])
        highest = np.sqrt(np.maximum(longest**2 - aside, 0))[..., 0] - reach[..., 1]
        return lift - (np.clip(4 * steep - 2, 0, 1) * np.maximum(lift - highest, 0)).max(axis=0)
