"""Choosing how the motion of one skeleton goes onto another, or saying why it cannot."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from conceptors._arrays import Doubles
from conceptors._errors import PatternError
from conceptors._rotations import length
from conceptors.motion._retarget.body import Body
from conceptors.motion._retarget.humanoid import HumanoidTransfer
from conceptors.motion._retarget.joint_roles import HANDS, REQUIRED, ROLES, RoleFinder, Roles
from conceptors.motion._retarget.limbs import ARM, LEG
from conceptors.motion._retarget.links import Pairs
from conceptors.motion._retarget.names import SIDES, advice_on_controls, stand_in
from conceptors.motion._retarget.same import fit_joints, same_transfer
from conceptors.motion._retarget.sample import RigSample
from conceptors.motion._retarget.transfer import Transfer
from conceptors.motion._rig.joints import Rig, lineage

JointMap = Mapping[str, str | None]


class MismatchError(PatternError):
    """One of the two skeletons lacks joints."""


class NamedRig:
    """One of the two skeletons. `label` names it in messages, with its own quotes."""

    def __init__(
        self,
        label: str,
        rig: Rig,
        clips: Sequence[Doubles],
        skin: Mapping[int, Doubles] | None = None,
    ) -> None:
        # For each joint that moves a part of a mesh, the way to the middle of that part.
        self.skin = skin or {}
        self.label, self.rig, self.sample = label, rig, RigSample(rig, clips)
        self.places = {joint.name: index for index, joint in enumerate(rig.joints)}

    @cached_property
    def finder(self) -> RoleFinder:
        return RoleFinder(self.sample, self.skin)

    def joint(self, name: str | None) -> int | None:
        if name is not None and name not in self.places:
            raise PatternError(
                f'The joint map names "{name!s:.80}", but {self.label} has no such joint. '
                f"Its joints are {_listed(list(self.rig.indices))}."
            )
        return None if name is None else self.places[name]

    def lack(self, roles: Roles) -> str | None:
        """Why these roles do not make a humanoid, as a clause, or None if they do."""
        if missing := [role for role in REQUIRED if role not in roles]:
            stance = "stands on four legs, so it " if self.finder.on_all_fours else ""
            return f"{self.label} {stance}has no joint for {', '.join(missing)}"
        names = {role: self.rig.joints[joint].name for role, joint in roles.items()}
        owners = {roles[role]: role for role in reversed(roles)}
        for role, joint in roles.items():
            if (owner := owners[joint]) != role:
                return f'{self.label} has "{names[role]}" for both {owner} and {role}'
        positions, parents = self.sample.positions[:, 0], self.sample.parents
        least = 1e-6 * np.ptp(positions, axis=0).max()
        for side in SIDES:
            for limb in (LEG, ARM):
                line = ["hips", *(f"{side}_{part}" for part in limb)]
                for place, role in enumerate(line[1:], 1):
                    for above in line[:place]:
                        if roles[role] in lineage(parents, roles[above]):
                            return f'in {self.label}, {above} ("{names[above]}") hangs from {role}'
                    bone = positions[roles[role]] - positions[roles[line[place - 1]]]
                    if place > 1 and length(bone) <= least:
                        return f"in {self.label}, {line[place - 1]} and {role} are in one place"
        return None


def match(source: NamedRig, target: NamedRig, joint_map: JointMap, frame_rate: float) -> Transfer:
    """Raises PatternError, with the joints that are missing, if there is no way."""
    joint_map = {stand_in(key, source.places): name for key, name in joint_map.items()}
    for key in joint_map:
        if key not in ROLES and key not in source.places:
            raise PatternError(
                f'The joint map has the key "{key!s:.80}", which is neither a joint of '
                f"{source.label} nor a role. The roles are {_listed(ROLES, 21)}."
                f"{advice_on_controls(source.places)}"
            )
    fit = fit_joints(source.rig, target.rig)
    if fit is None or not fit.is_exact:
        theirs, ours, pairs = _resolve(source, target, joint_map)
        lacks = [lack for lack in (source.lack(theirs), target.lack(ours)) if lack]
        if not lacks:
            bodies = Body(source.sample, theirs), Body(target.sample, ours)
            return HumanoidTransfer(*bodies, pairs, frame_rate)
        if fit is None:
            raise MismatchError(
                f"The motion of {source.label} cannot be put on {target.label}: "
                f"{'; and '.join(lacks)}. Different skeletons must both be humanoids."
            )
    matches = _changed(source, target, fit.namesakes, joint_map)
    return same_transfer(source.rig, target.rig, fit, matches, target.sample.frames[0])


def retarget_clips(
    source: Rig,
    clips: Sequence[Doubles],
    frame_rate: float,
    target: Rig,
    target_clips: Sequence[Doubles],
    names: tuple[str, str],
) -> tuple[Rig, list[Doubles]]:
    """`target` with any channels that the motion needs, and `clips` in those, on its floor.

    `names` are those of a clip of the source and of the target. Raises PatternError.
    """
    rigs = NamedRig(f'"{names[0]}"', source, clips), NamedRig(f'"{names[1]}"', target, target_clips)
    transfer = match(*rigs, {}, frame_rate)
    results = []
    for clip in clips:
        transfer.state[:] = 0
        results.append(transfer.apply(clip))
    return transfer.rig, results


def _changed(
    source: NamedRig, target: NamedRig, namesakes: dict[int, int], joint_map: JointMap
) -> dict[int, int]:
    """`namesakes`, less the joints that a map switches off, and with those that it pairs.

    A role that is given a joint changes nothing, since that joint has a namesake to follow.
    """
    matches = dict(namesakes)
    for key, name in joint_map.items():
        joint = target.joint(name)
        if key in ROLES and joint is None:
            silent = target.finder.roles({}).get(key)
            matches = {index: own for index, own in matches.items() if own != silent}
        elif key not in ROLES and (followed := source.places[key]) in namesakes:
            matches = {i: own for i, own in matches.items() if i != followed and own != joint}
            if joint is not None and not target.rig.joints[joint].end_site:
                matches[followed] = joint
    return matches


def overridden(target: NamedRig, joint_map: JointMap) -> dict[str, int | None]:
    """The entries of a joint map that name a role."""
    joints = {key: target.joint(name) for key, name in joint_map.items()}
    return {key: joint for key, joint in joints.items() if key in ROLES}


def _resolve(source: NamedRig, target: NamedRig, joint_map: JointMap) -> tuple[Roles, Roles, Pairs]:
    """The roles of both, and for further joints of the target the source's that they follow.

    An entry that pairs two joints gives the role of one of them to the other.
    """
    our_changes, their_changes = overridden(target, joint_map), dict[str, int | None]()
    theirs, ours = (
        {joint: role for role, joint in named.finder.roles(changes).items()}
        for named, changes in ((source, their_changes), (target, our_changes))
    )
    pairs = {}
    for key, name in joint_map.items():
        if key in ROLES:
            continue
        followed, joint = source.places[key], target.joint(name)
        if followed in theirs:
            our_changes[theirs[followed]] = joint
        elif joint in ours:
            their_changes[ours[joint]] = followed
        elif joint is not None:
            pairs[joint] = followed
    their_roles, our_roles = source.finder.roles(their_changes), target.finder.roles(our_changes)
    extra = _namesakes(source, target, their_roles, our_roles, joint_map)
    off = [
        our_roles[role] for role in HANDS if role in our_roles and our_changes.get(role, 0) is None
    ]
    return their_roles, our_roles, extra | pairs | dict.fromkeys(off)


def _namesakes(
    source: NamedRig, target: NamedRig, theirs: Roles, ours: Roles, joint_map: JointMap
) -> dict[int, int]:
    """A tail, a skirt or a jaw follows its namesake, if that is on the body and has no role."""
    free = [
        named.places.keys() - {named.rig.joints[j].name for j in _on_the_way(named, roles)}
        for named, roles in ((source, theirs), (target, ours))
    ]
    pairs = {
        target.places[name]: source.places[name] for name in free[0] & free[1] - set(joint_map)
    }
    return {
        joint: followed
        for joint, followed in pairs.items()
        if not target.rig.joints[joint].end_site
        and not set(lineage(target.sample.parents, joint)).isdisjoint(ours.values())
    }


def _on_the_way(named: NamedRig, roles: Roles) -> set[int]:
    """The joints that have a role, or had one before the map changed it, and all above them."""
    ends = {*roles.values(), *named.finder.roles({}).values()}
    return {joint for end in ends for joint in lineage(named.sample.parents, end)}


def _listed(names: Sequence[str], most: int = 40) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(f'"{name}"' for name in names[:most]) + more
