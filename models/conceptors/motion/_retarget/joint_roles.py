"""The joint map of a humanoid: which joint is its hips, its left upper leg, and so on."""

import math
import re
from collections.abc import Mapping

import numpy as np

from conceptors._arrays import Doubles
from conceptors._rotations import across, dot, length, unit
from conceptors.motion._retarget.limbs import ARM, LEG, LimbFinder, Pair
from conceptors.motion._retarget.names import FINGERS, SIDES, meaning
from conceptors.motion._retarget.sample import UP, RigSample
from conceptors.motion._rig.joints import children_of, lineage, meeting

Roles = dict[str, int]

LIMB_ROLES = tuple(f"{side}_{part}" for limb in (LEG, ARM) for side in SIDES for part in limb)
FINGER_ROLES = tuple(f"{s}_{finger}_{n}" for s in SIDES for finger in FINGERS for n in (1, 2, 3))
HANDS = tuple(f"{side}_hand" for side in SIDES)
REQUIRED = ("hips", *LIMB_ROLES)
ROLES = (
    *("hips", "spine", "chest", "neck", "head"),
    *(f"{side}_{part}" for side in SIDES for part in (*LEG, "toes", "shoulder", *ARM)),
    *FINGER_ROLES,
)

# A body stands on two legs if its trunk is within this angle of their line. A fox's is at 90°.
_STANDING = math.cos(math.radians(50))
# A paw comes within this many leg lengths of the ankles' height, in this share of the frames.
_RAISED, _STANCE = 0.3, 0.25
# Toes that are this far ahead of the ankles, in leg lengths, show which way a body faces.
_CLEAR_TOES = 0.04
# A toe joint is no nearer to its ankle than this, in leg lengths.
_SHORTEST_BONE = 0.02
_IN_PALM = re.compile("carpal|inhand", re.IGNORECASE)


class RoleFinder:
    """`skin` has, for joints that move a mesh, the way to its middle in the zero pose."""

    def __init__(self, sample: RigSample, skin: Mapping[int, Doubles]) -> None:
        self._sample, self._joints, self._skin = sample, sample.rig.joints, skin
        limbs = LimbFinder(sample)
        self._names, self._parents = limbs.names, limbs.parents
        self._children = children_of(self._parents)
        self._rest = sample.assembled(sample.rest_turns())[0][:, None]
        legs, arms = limbs.find()
        self._size = next((pair.limbs[0].length for pair in (legs, arms) if pair), 1.0)
        self._stated = {joint.role: i for i, joint in enumerate(self._joints) if joint.role}
        self.on_all_fours = bool(legs and arms and not (self._stated or self._stands(legs, arms)))
        self._limbs = self._sided(legs, None if self.on_all_fours else arms) | self._stated

    def roles(self, overrides: Mapping[str, int | None]) -> Roles:
        """The map, in which whatever is neither overridden nor stated follows from the limbs."""
        found: Roles = {}

        def settle(role: str, joint: int | None) -> None:
            # A joint that the file gives one role is not guessed to have another.
            joint = self._stated.get(role, None if joint in self._stated.values() else joint)
            if role in overrides:
                joint = overrides[role]
            elif joint in overrides.values() or joint in found.values():
                return
            if joint is not None:
                found[role] = joint

        for role in LIMB_ROLES:
            settle(role, self._limbs.get(role))
        # A hand that is switched off still marks the end of its forearm.
        found = {role: self._limbs[role] for role in HANDS if role in self._limbs} | found
        # 3ds Max's Biped hangs the legs from the spine and the arms from the neck.
        legs, arms = self._hub(found, "upper_leg"), self._hub(found, "upper_arm")
        settle("hips", self._parent_if(legs, "trunk", "hips"))
        settle("chest", chest := self._parent_if(arms, "neck", "trunk"))
        chest = found.get("chest", chest)
        settle("spine", self._first_towards(chest, found.get("hips")))
        settle("head", head := self._head(found, arms))
        neck = self._first_towards(head := found.get("head", head), chest)
        settle("neck", None if neck == head else neck)
        for side in SIDES:
            settle(f"{side}_shoulder", self._first_towards(found.get(f"{side}_upper_arm"), arms))
            settle(f"{side}_toes", self._toes(found.get(f"{side}_foot")))
            for finger in FINGERS:
                chain = self._finger(found.get(f"{side}_lower_arm"), finger)
                for count in range(3):
                    settle(f"{side}_{finger}_{count + 1}", chain[count] if chain[count:] else None)
        return {role: found[role] for role in ROLES if role in found}

    def _stands(self, legs: Pair, arms: Pair) -> bool:
        """In the zero pose, or else in most frames: on some rigs the zero pose is no pose."""
        for positions in (self._rest, self._sample.positions):
            hips, feet = _middle(positions, legs, 0), _middle(positions, legs, 2)
            trunk = _middle(positions, arms, 0) - hips
            if np.median(dot(unit(trunk), unit(hips - feet))) > _STANDING:
                return True
        # A clip without a skin may show nothing but a crouch. A hand still keeps off the floor.
        hands, feet = (
            self._sample.positions[[own.joints[2] for own in p.limbs]] for p in (arms, legs)
        )
        clearance = np.quantile(hands[..., 1] - feet[..., 1].min(axis=0), _STANCE, axis=1)
        return self._sample.rig.posed and bool(clearance.max() > _RAISED * self._size)

    def _sided(self, legs: Pair | None, arms: Pair | None) -> Roles:
        """The roles of the limbs, once it is known which is the left."""
        positions, found = self._sample.positions, Roles()
        left = np.array([1.0, 0.0, 0.0])  # as in glTF, when nothing else tells
        for pair, parts in ((legs, LEG), (arms, ARM)):
            if pair is None:
                continue
            first, second = (limb.joints for limb in pair.limbs)
            towards_first = unit(positions[first[0]] - positions[second[0]])
            named = [self._names[limb[0]].side for limb in (first, second)]
            vote = float(np.median(dot(towards_first, left)))
            if pair is legs or legs is None:
                by_name = named.count("left") and (1 if named[0] == "left" else -1)
                vote = self._vote(pair, towards_first, by_name, vote) if legs else by_name or vote
            left = towards_first if vote >= 0 else -towards_first
            for side, limb in zip(SIDES, (first, second)[:: 1 if vote >= 0 else -1], strict=True):
                joints = (*limb[:2], self._hand(limb[2]) if pair is arms else limb[2])
                found |= {f"{side}_{part}": j for part, j in zip(parts, joints, strict=True)}
        return found

    def _vote(self, legs: Pair, left: Doubles, by_name: float, by_custom: float) -> float:
        """Above 0 if the left is `left`. Toes outvote names, which a mirrored file has swapped.

        Without toes, moving knees do so too. A still knee may be a bird's, and the skin of an ankle
        may be a heel, so in a single pose names give way only to the skin and custom together.
        """
        by_toes, ankles = self._toes_ahead(legs, left), [limb.joints[2] for limb in legs.limbs]
        if len(self._sample.frames) == 1 and self._toes(ankles[0]) is None:
            shoe = np.mean([self._skin.get(ankle, np.zeros(3)) for ankle in ankles], axis=0)
            by_skin = float(shoe @ np.cross(left[0], UP)) / self._size
            if abs(by_skin) > _CLEAR_TOES and (not by_name or by_skin * by_custom > 0):
                return by_skin
        elif abs(by_toes) > _CLEAR_TOES:
            return by_toes
        return by_name or by_toes or by_custom

    def _toes_ahead(self, legs: Pair, left: Doubles) -> float:
        """How far the toes, or failing them the knees, are ahead if the left is `left`."""
        positions, ahead = self._sample.positions, []
        for hip, knee, ankle in (limb.joints for limb in legs.limbs):
            toes = self._toes(ankle)
            up = unit(positions[knee if toes else hip] - positions[ankle])
            reach = across(positions[toes or knee] - positions[ankle], up)
            ahead.append(dot(reach, np.cross(left, up)) / self._size)
        return float(np.median(ahead))

    def _hub(self, found: Roles, part: str) -> int | None:
        tops = [found[role] for side in SIDES if (role := f"{side}_{part}") in found]
        return meeting(self._parents, *tops) if len(tops) == 2 else None

    def _parent_if(self, joint: int | None, own: str, parents: str) -> int | None:
        """The joint's parent, if their names say that they are these parts; or else the joint."""
        if joint is None or (parent := self._parents[joint]) is None:
            return joint
        named = own in self._names[joint].parts and parents in self._names[parent].parts
        return parent if named else joint

    def _first_towards(self, end: int | None, start: int | None) -> int | None:
        """The first joint on the way to `end` from which `start` does not hang."""
        if end is None or start is None:
            return None
        shared = set(lineage(self._parents, start))
        return next((j for j in reversed(lineage(self._parents, end)) if j not in shared), None)

    def _below(self, top: int, skipped: frozenset[int] = frozenset()) -> list[int]:
        """The joints under `top`, nearest first, without helpers and the `skipped` branches."""
        found = [top]
        for joint in found:
            children = self._children[joint]
            found += [j for j in children if j not in skipped and not self._names[j].is_helper]
        return found[1:]

    def _head(self, found: Roles, chest: int | None) -> int | None:
        if chest is None:
            return None
        tops = (
            found.get(f"{side}_{part}") for side in SIDES for part in ("upper_arm", "upper_leg")
        )
        limbs = frozenset(j for top in tops if (j := self._first_towards(top, chest)) is not None)
        # The neck may part from the spine a joint below the arms.
        for top in lineage(self._parents, chest)[:2]:
            for joint in self._below(top, limbs):
                if self._names[joint].parts == ("head",) and self._names[joint].side is None:
                    return joint
        # Without a name: on the way to the highest joint, the first fork, or the second joint.
        positions = self._sample.positions
        up = unit(positions[chest] - positions[found["hips"]]) if "hips" in found else UP
        above = {
            j: dot(positions[j] - positions[chest], up).mean() for j in self._below(chest, limbs)
        }
        if not above or max(above.values()) <= 0:
            return None
        line = lineage(self._parents, max(above, key=above.__getitem__))
        line = [j for j in line[: line.index(chest)][::-1] if not self._joints[j].end_site]
        # Rigify counts the neck and the head among the bones of the spine.
        if spine := [j for j in line if self._names[j] == meaning("spine")][1:]:
            return spine[-1]
        forks = [joint for joint in line if len(self._children[joint]) > 1]
        return next(iter(forks or line[1:2] or line), None)

    def _toes(self, foot: int | None) -> int | None:
        """The toe joint: by name, or else the farthest of the joints next to the ankle."""
        if foot is None:
            return None
        reach = {joint: self._distance(foot, joint) for joint in self._below(foot)}
        far = [joint for joint, distance in reach.items() if distance > _SHORTEST_BONE]
        nearest = [
            joint for joint in far if reach.get(self._parents[joint] or 0, 0) <= _SHORTEST_BONE
        ]
        bones = [joint for joint in far if not self._names[joint].is_tip]
        named = [joint for joint in bones if self._names[joint].parts == ("toes",)]
        # A rigid part may hang from the foot under the foot's own name.
        tips = [joint for joint in nearest if self._names[joint].is_tip]
        return named[0] if named else max(tips or nearest, key=reach.__getitem__, default=None)

    def _hand(self, end: int) -> int:
        """Some rigs have a wrist that only twists, and then a hand that carries the fingers."""
        if "wrist" in self._joints[end].name.lower():
            for child in self._children[end]:
                carries = any(not self._joints[j].end_site for j in self._children[child])
                if self._names[child].parts == ("hand",) and carries:
                    return child
        return end

    def _finger(self, forearm: int | None, finger: str) -> list[int]:
        """A finger's joints from the knuckle on. One joint alone is no finger to pose."""
        below = [] if forearm is None else self._below(forearm)
        chain = [joint for joint in below if self._names[joint].parts == (finger,)]
        if chain and finger != "thumb" and _IN_PALM.search(self._joints[chain[0]].name):
            chain = chain[1:]
        chain = [joint for joint in chain if not self._names[joint].is_tip]
        return chain if len(chain) > 1 else []

    def _distance(self, first: int, second: int) -> float:
        return float(length(self._rest[first, 0] - self._rest[second, 0])[0] / self._size)


def _middle(positions: Doubles, pair: Pair, place: int) -> Doubles:
    return (positions[pair.limbs[0].joints[place]] + positions[pair.limbs[1].joints[place]]) / 2
