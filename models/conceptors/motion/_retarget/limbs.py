"""Finding the two legs and two arms of a skeleton, by its names, its tree and its proportions.

A limb is two long bones of like length. Every such chain gets a score, which names raise or lower
but never settle, since "Leg" and "Shoulder" mean different joints to different makers.
"""

import math
from collections.abc import Iterator
from itertools import combinations, product
from typing import NamedTuple

from conceptors.motion._retarget.names import SIDES, meaning
from conceptors.motion._retarget.sample import RigSample
from conceptors.motion._rig.joints import lineage, meeting

LEG, ARM = ("upper_leg", "lower_leg", "foot"), ("upper_arm", "lower_arm", "hand")

# What a name does to a score, if it can only mean this part, can mean it, or means another.
_CERTAIN, _POSSIBLE, _WRONG = 2.0, 1.5, 0.3
# A bone may run through other joints. Each costs this, so that the collarbone and upper arm of a
# T-pose do not pass for one long bone; less if its name says that it only twists the bone.
_PASSED, _PASSED_TWIST = 0.75, 0.95
_MOST_STEPS = 4
# The ends of a bone that runs through other joints are at least this share of its length apart.
_STRAIGHT = 0.98
# The least ratio of a limb's two bones, and of the lengths of a left and a right limb.
_LIKE_BONES, _LIKE_LIMBS = 0.35, 0.8
# The least ratio of the lengths of an arm and a leg, so that no fingers or toes pass for either.
_SHORTEST = 0.3
_BEST_LIMBS, _BEST_PAIRS = 60, 30


class Limb(NamedTuple):
    score: float
    length: float
    joints: tuple[int, int, int]


class Pair(NamedTuple):
    """A left and a right limb, in either order, and the joint from which both hang."""

    score: float
    limbs: tuple[Limb, Limb]
    hub: int


class LimbFinder:
    def __init__(self, sample: RigSample) -> None:
        self._joints = sample.rig.joints
        self.names = [meaning("end" if joint.end_site else joint.name) for joint in self._joints]
        self._positions = sample.positions[:, len(sample.frames) // 2]
        self._heights = sample.positions[..., 1].mean(axis=1)
        self.parents = list(sample.parents)
        self._adopt("foot", "lower_leg")
        self._adopt("hand", "lower_arm")

    def find(self) -> tuple[Pair | None, Pair | None]:
        """The legs and the arms."""
        legs, arms = self._pairs(LEG), self._pairs(ARM)
        bodies = [
            (leg.score * arm.score * self._order(leg, arm), leg, arm)
            for leg, arm in product(legs, arms)
            if all(self._apart(*two) for two in product(leg.limbs, arm.limbs))
            and meeting(self.parents, leg.hub, arm.hub) is not None
        ]
        if bodies:
            return max(bodies)[1:]
        if arms and (not legs or arms[0].score > legs[0].score):
            return None, arms[0]
        return legs[0] if legs else None, None

    def _adopt(self, end: str, bone: str) -> None:
        """Rigs made for IK often hang a foot from the root. Here it hangs from its shin."""
        for side in SIDES:
            own = [
                (i, name.parts)
                for i, name in enumerate(self.names)
                if name.side == side and not (name.is_helper or name.is_tip)
            ]
            ends = [index for index, parts in own if parts == (end,)]
            bones = [index for index, parts in own if parts == (bone,)]
            # Where only "leg" or "arm" is said, the second bone comes after the first.
            bones = bones or [index for index, parts in own if bone in parts][:2][::-1]
            if not ends or not bones:
                continue
            is_attached = any(set(bones).intersection(lineage(self.parents, i)) for i in ends)
            if not is_attached and ends[0] not in lineage(self.parents, bones[0]):
                self.parents[ends[0]] = bones[0]

    def _bones(self, end: int) -> Iterator[tuple[int, float, float]]:
        """Each joint from which a straight bone runs to `end`, its length, and what it costs."""
        joint, run, cost = end, 0.0, 1.0
        for _ in range(_MOST_STEPS):
            if (start := self.parents[joint]) is None:
                return
            step = math.dist(self._positions[joint], self._positions[start])
            if joint != end:
                name = self.names[joint]
                twists = name.parts == ("twist",) or (
                    len(name.parts) == 1 and name == self.names[start]
                )
                cost *= _PASSED_TWIST if twists or min(step, run) < 1e-3 * (step + run) else _PASSED
            joint, run = start, run + step
            length = math.dist(self._positions[end], self._positions[start])
            if length > _STRAIGHT * run:
                yield start, length, cost

    def _fit(self, joint: int, part: str) -> float:
        name = self.names[joint]
        if name.is_tip and not name.is_helper:
            return 1.0 if part in (LEG[2], ARM[2]) else _WRONG
        if name.is_helper or (name.parts and part not in name.parts):
            return _WRONG
        return 1.0 if not name.parts else _CERTAIN if len(name.parts) == 1 else _POSSIBLE

    def _pairs(self, parts: tuple[str, str, str]) -> list[Pair]:
        limbs = []
        for end in range(len(self._joints)):
            for middle, lower, cost in self._bones(end):
                for top, upper, more in self._bones(middle):
                    is_even = min(upper, lower) > _LIKE_BONES * max(upper, lower)
                    if is_even and not self.names[middle].is_trimming:
                        # The harmonic mean favours the chain that bends near its middle.
                        mean, joints = 2 / (1 / upper + 1 / lower), (top, middle, end)
                        fit = math.prod(map(self._fit, joints, parts))
                        limbs.append(Limb(mean * cost * more * fit, upper + lower, joints))
        pairs = []
        for one, other in combinations(sorted(limbs, reverse=True)[:_BEST_LIMBS], 2):
            tops = one.joints[0], other.joints[0]
            likeness = min(one.length, other.length) / max(one.length, other.length)
            hub = meeting(self.parents, *tops)
            if hub is None or hub in tops or likeness < _LIKE_LIMBS:
                continue
            sides = {self.names[top].side for top in tops}
            depths = [len(lineage(self.parents, top)) for top in tops]
            score = math.sqrt(one.score * other.score) * likeness
            score *= _PASSED ** abs(depths[0] - depths[1])
            score *= 1.0 if sides == {None} else _POSSIBLE if sides == {"left", "right"} else _WRONG
            pairs.append(Pair(score, (one, other), hub))
        return sorted(pairs, reverse=True)[:_BEST_PAIRS]

    def _apart(self, one: Limb, other: Limb) -> bool:
        tops = one.joints[0], other.joints[0]
        likeness = min(one.length, other.length) / max(one.length, other.length)
        return likeness > _SHORTEST and meeting(self.parents, *tops) not in tops

    def _order(self, legs: Pair, arms: Pair) -> float:
        """Legs hang nearer to the root than arms do, and end lower."""
        depths = [len(lineage(self.parents, pair.hub)) for pair in (legs, arms)]
        ends = [self._heights[pair.limbs[0].joints[2]] for pair in (legs, arms)]
        return (_WRONG if depths[0] > depths[1] else 1.0) * (_PASSED if ends[0] > ends[1] else 1.0)
