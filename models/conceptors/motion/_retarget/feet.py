"""Keeping the feet planted when a pose goes onto other legs.

With each bone pointing as in the source, feet of another size on hips of another width would slide
and sink. So each ankle is moved to where its foot follows the source's, in proportion, and the
pelvis gives way so that the knees stay bent as they were. No contact is ever labelled: every rule
fades smoothly with height and speed, and none looks ahead, so a live stream is not delayed.
"""

from typing import NamedTuple

import numpy as np

from conceptors._arrays import Doubles
from conceptors._rotations import dot, length, swing, turned, unit
from conceptors.motion._retarget.body import USUAL_FOOT, Body
from conceptors.motion._retarget.figure import UP

# Lengths are in leg lengths, and times in seconds. Heights are those of the sole above the floor.
# A long foot keeps at least this share of the source's tilt, and gets it all back at this height.
_LEAST_TILT, _FREE_TILT = 0.3, 0.7
# Wide hips are levelled while they lean by less than this sine, so that a cartwheel stays one.
_LEAN = 0.4
# As the heel rises by this much, the foot goes from turning about its ankle to about its ball.
_ROLL = 0.002
# Below this height a foot stands, and loses this share of any slip that is slower than the body.
_STANDING, _GRIP = 0.05, 0.8
# A foot gives up its correction over this distance, but hardly while it is slower than this: the
# little that a planted foot moves is noise. One that never steps gives it up over this time.
_SWING, _CREEP, _PATIENCE = 0.25, 1.5, 20.0
# The pelvis follows this share of the feet's corrections. All of it would make its pace uneven.
_FOLLOW = 0.5
# The say that goes to leaving the pelvis at its height, where a standing foot's say is 1.
_INERTIA = 0.05
# A leg gives up at most this share of its slack, since a knee snaps as it comes straight.
_STRETCH = 0.8
# Above this height a foot hangs from its leg. It may then sink, but no lower than the next.
_AIRBORNE, _CLEAR = 0.15, 0.08
_FLOOR_AXES = [0, 2]


class Step(NamedTuple):
    """The source's feet (2, frames, ...), left first, brought to the target's size and floor."""

    ankles: Doubles
    balls: Doubles
    heels: Doubles  # how far each ankle is raised by the tilt of its foot; below 0, toes up
    soles: Doubles  # the height that each ankle would have, were its foot flat
    clearance: Doubles  # of the soles above the floor, in leg lengths


class Feet:
    # Pairs of numbers on the floor, for each foot: its correction; the last places of the source's
    # ankle and ball, and how far ours were from them; that of the hips. Then 1 if a run has begun.
    STATE_SIZE = 6 * 2 * 2 + 1

    def __init__(self, source: Body, target: Body, frame_rate: float) -> None:
        self._source, self._target, self._rate = source, target, frame_rate
        self._size = target.leg_length
        self._scale = target.leg_length / source.leg_length
        feet = max(self._scale * length(source.balls).mean(), USUAL_FOOT * self._size)
        self._tilt = max(feet / max(length(target.balls).mean(), feet), _LEAST_TILT)
        hips = self._scale * source.hip_width
        self._lean = hips / max(target.hip_width, hips, 1e-30)
        self.state = np.zeros(self.STATE_SIZE)

    def levelling(self, left: Doubles) -> Doubles:
        """The turn after which wide hips, whose left is `left`, differ in height as narrow ones."""
        rise = left[..., 1:2]
        return swing(left, left - (1 - self._lean) * _fading(rise, _LEAN) * rise * UP)

    def step(self, ankles: Doubles, feet: Doubles) -> Step:
        """`ankles` are the source's, at our size and on our floor; `feet` their frames."""
        heels = self._scale * self._source.heel_lift(feet)
        soles = ankles[..., 1] - np.maximum(heels, 0)
        balls = ankles + self._scale * turned(feet, self._source.balls[:, None])
        clearance = np.maximum(soles - self._target.floor, 0) / self._size
        return Step(ankles, balls, heels, soles, clearance)

    def flattening(self, step: Step, ups: Doubles) -> Doubles:
        """The turns after which long feet or toes, whose tops face `ups`, lift as short ones."""
        upright = np.clip(0.5 + 1.5 * ups[..., 1:2], 0, 1)  # A kneeling foot is left alone.
        share = (1 - self._tilt) * upright * _fading(step.clearance, _FREE_TILT)[..., None]
        return swing(ups, ups + share * (UP - ups))

    def place(self, step: Step, feet: Doubles, legs: Doubles) -> tuple[Doubles, Doubles]:
        """Where the ankles (2, frames, 3) should be, and how far (frames, 3) to move the pelvis.

        `feet` are the frames of our feet, and `legs` (2, 3, frames, 3) our hips, knees and ankles
        as the source's angles put them.
        """
        ankles = legs[:, 2]
        balls = ankles + turned(feet, self._target.balls[:, None])
        goals, shift = ankles.copy(), np.zeros_like(ankles[0])
        corrections = self._corrections(step, ankles, balls, legs[:, 0])
        goals[..., _FLOOR_AXES] += corrections
        goals[..., 1] = step.soles + np.maximum(self._target.heel_lift(feet), 0)
        shift[:, _FLOOR_AXES] = _FOLLOW * (corrections[0] + corrections[1]) / 2
        shift[:, 1] = self._lift(step, legs + shift, goals)
        hanging = (1 - _fading(step.clearance, _AIRBORNE)) * (ankles + shift - goals)[..., 1]
        room = self._size * np.maximum(step.clearance - _CLEAR, 0) / 2
        goals[..., 1] += np.maximum(hanging, -room)
        return goals, shift

    def _corrections(self, step: Step, ankles: Doubles, balls: Doubles, hips: Doubles) -> Doubles:
        """The shifts along the floor that make the pivot of each foot move as the source's does."""
        body = (hips + hips[::-1]) / 2
        now = np.stack([step.ankles, step.balls, step.ankles - ankles, step.balls - balls, body])
        now, saved = now[..., _FLOOR_AXES], self.state[:-1].reshape(6, 2, 1, 2)
        moves = np.diff(now, axis=2, prepend=saved[1:] if self.state[-1] else now[:, :, :1])
        on_ball = np.clip(0.5 + step.heels / (_ROLL * self._size), 0, 1)[..., None]
        moved, missed = (1 - on_ball) * moves[0:4:2] + on_ball * moves[1:4:2]
        # A foot that keeps pace with the body glides, and one that outruns it is on a treadmill.
        slips = np.maximum(1 - dot(moved, moved) / (dot(moves[4], moves[4]) + 1e-30), 0)
        missed -= _GRIP * slips * _fading(step.clearance, _STANDING)[..., None] * moved
        speed = length(moved) * self._rate / self._size
        fading = speed / _SWING * speed**2 / (speed**2 + _CREEP**2) + 1 / _PATIENCE
        kept = np.exp(-fading / self._rate)
        shifts, shift = np.empty_like(missed), saved[0, :, 0]
        for frame in range(shifts.shape[1]):
            shifts[:, frame] = shift = kept[:, frame] * (shift + missed[:, frame])
        self.state = np.concatenate([shift.ravel(), now[:, :, -1].ravel(), [1.0]])
        return shifts

    def _lift(self, step: Step, legs: Doubles, goals: Doubles) -> Doubles:
        """The least-squares rise that leaves each standing leg as long as it was, within reach."""
        hips, knees, ankles = legs.swapaxes(0, 1)
        reach, span = hips - goals, length(hips - ankles)
        steep, spare = unit(reach)[..., 1], (span - length(reach))[..., 0]
        say = 1 / (1 + (step.clearance / _STANDING) ** 2)
        lift = (say * steep * spare).sum(axis=0) / ((say * steep**2).sum(axis=0) + _INERTIA)
        longest = span + _STRETCH * (length(hips - knees) + length(knees - ankles) - span)
        aside = dot(reach[..., _FLOOR_AXES], reach[..., _FLOOR_AXES])
        highest = np.sqrt(np.maximum(longest**2 - aside, 0))[..., 0] - reach[..., 1]
        # Lowering the pelvis helps a leg that points down, and not one that lies or kicks.
        helps = _fading(step.clearance, _AIRBORNE) * np.clip(4 * steep - 2, 0, 1)
        return lift - (helps * np.maximum(lift - highest, 0)).max(axis=0)


def _fading(values: Doubles, width: float) -> Doubles:
    """From 1 at 0, smoothly to a third at `width` and on to nothing."""
    return np.exp(-((values / width) ** 2))
