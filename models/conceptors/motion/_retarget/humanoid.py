"""The motion of one humanoid on another, whatever their proportions and rest poses.

A joint's `turn` here is how far it has turned in the world since the pose of reference. A joint
that nothing drives turns with its parent.
"""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles, Indices
from conceptors._compiled import compiled, inlined
from conceptors._rotations import (
    TO_Y_UP,
    UNTURNED,
    Y_AXIS,
    Quaternion,
    arc,
    nlerp,
    plus,
    product,
    quaternion,
    rotated,
    to_quaternion,
    vector,
)
from conceptors.motion._retarget import feet
from conceptors.motion._retarget.body import Body
from conceptors.motion._retarget.feet import SOLE, Standing, turn_by
from conceptors.motion._retarget.links import Pairs, find_links, linkable
from conceptors.motion._retarget.names import SIDES
from conceptors.motion._retarget.transfer import COPY, Transfer, copy
from conceptors.motion._rig.channels import by_name, with_channels
from conceptors.motion._rig.joints import ZERO, Rig, lineage
from conceptors.motion._rig.posing import (
    between,
    place_at,
    put,
    set_joint_pose,
    turn_at,
)

# A turn lies a `share` of the way between the world rotations of two joints of the source, each
# times its change.
_LINK = np.dtype([("joints", "i8", 2), ("changes", "f8", (2, 4)), ("share", "f8")])
# A limb's bone, which is aimed from one joint of the source to another.
_BONE = np.dtype([("row", "i8"), ("ends", "i8", 2), ("bone", "f8", 3)])
# A joint of the target. `row` is its turn, or −1 for none. It hangs from `hook` in the body, at
# `bone`. `rest` is its world rotation in the pose of reference, and `follows` says along which
# axes it goes with the pelvis.
_JOINT = np.dtype(
    [("row", "i8"), ("hook", "i8"), ("bone", "f8", 3), ("rest", "f8", 4), ("follows", "f8", 3)]
)


class _Linkage(NamedTuple):
    links: NDArray[np.void]
    bones: NDArray[np.void]
    joints: NDArray[np.void]
    order: Indices  # of the joints, each after its hook
    pelvis: int  # its turn
    their_up: Quaternion  # the turn that makes the source's up axis y
    scale: float
    lift: float  # from the source's floor, at our size, to ours


class HumanoidTransfer(Transfer):
    """Poses the target in the world first, and then has its joints copy that pose."""

    def __init__(self, source: Body, target: Body, pairs: Pairs, rate: float) -> None:
        rig, links = rig_for(target, pairs), find_links(source, target, pairs)
        self.matches = {own.joints[int(own.share > 0.5)]: joint for joint, own in links.items()}
        shared = (
            role for role in target.roles if role in source.roles and target.roles[role] in links
        )
        self.matches |= {source.roles[role]: target.roles[role] for role in shared}

        # A root that steers has a turn of its own, after those of the links.
        steering = [target.carrier] if target.steers and target.carrier is not None else []
        turned = {joint: row for row, joint in enumerate([*links, *steering])}
        lines = [lineage(target.parents, joint) for joint in range(len(rig.joints))]
        rows = np.array([next((turned[j] for j in line if j in turned), -1) for line in lines])
        copies = _copies(rig, turned, _moving_joints(target))
        still = _reference_frame(rig, target)
        super().__init__(source.sample.rig, rig, still, copies, feet=feet.STATE_SIZE)

        joints = np.zeros(len(lines), _JOINT)
        for index, (hook, line) in enumerate(zip(target.parents, lines, strict=True)):
            bone = target.positions[index] - (0 if hook is None else target.positions[hook])
            rises = target.pelvis in line
            travels = rises or target.carrier in line
            hook = -1 if hook is None else hook
            joints[index] = rows[index], hook, bone, UNTURNED, (travels, rises, travels)
        joints["rest"] = to_quaternion(target.rotations)
        table, bones = np.zeros(len(links), _LINK), np.zeros(8, _BONE)
        table["joints"], table["share"], changes = zip(*links.values(), strict=True)
        table["changes"] = to_quaternion(source.rotations[table["joints"]].swapaxes(2, 3) @ changes)
        theirs, ours = (np.vstack([body.legs, body.arms]) for body in (source, target))
        bones["row"] = rows[ours[:, :2]].ravel()
        bones["ends"] = theirs[:, [0, 1, 1, 2]].reshape(8, 2)
        bones["bone"] = np.diff(target.positions[ours], axis=1).reshape(8, 3)
        self._tables = _Linkage(
            links=table,
            bones=bones,
            joints=joints,
            order=np.argsort([len(line) for line in lines], kind="stable"),
            pelvis=int(rows[target.pelvis]),
            their_up=quaternion(to_quaternion(TO_Y_UP[source.sample.rig.up])),
            scale=(scale := target.leg_length / source.leg_length),
            lift=target.floor - scale * source.floor,
        )
        has_toes = all(target.roles.get(f"{side}_toes") in links for side in SIDES)
        self._standing = feet.tabulate(source, target, rows, has_toes, rate)
        self._points = self.state[: feet.STATE_SIZE - 1].view(complex).reshape(-1, 2)

    def _leaders(self, world: Doubles) -> Doubles:
        has_begun = bool(self.state[feet.STATE_SIZE - 1])
        result = np.empty((len(world), len(self.rig.joints), 7))
        _retarget(self._tables, self._standing, self._points, has_begun, world, result)
        self.state[feet.STATE_SIZE - 1] = has_begun or len(world) > 0
        return result


def warm_up() -> None:
    """Compile or load the kernels, by giving them no frames."""
    links, bones, joints, order = (np.zeros(0, kind) for kind in (_LINK, _BONE, _JOINT, np.int64))
    tables = _Linkage(links, bones, joints, order, 0, UNTURNED, 1.0, 0.0)
    standing = Standing(np.zeros(0, feet.LEG), order, ZERO, 1.0, 1.0, 0.0, 1.0, 1.0)
    _retarget(tables, standing, np.zeros((0, 2), complex), False, *np.zeros((2, 0, 1, 7)))
    copy(np.zeros(0, COPY), 1.0, *np.zeros((2, 0, 1, 7)))


@compiled
def _retarget(
    tables: _Linkage,
    standing: Standing,
    points: np.ndarray,
    has_begun: bool,
    world: Doubles,
    result: Doubles,
) -> None:
    joints, steering, soles = tables.joints, len(tables.links), np.empty(2, SOLE)
    given, turns = np.empty((1, world.shape[1], 7)), np.empty((1, steering + 1, 7))
    for n in range(len(world)):
        # The source, with y up, at our size and on our floor.
        floor, placed = (0.0, tables.lift, 0.0), result[n : n + 1]
        for j in range(world.shape[1]):
            place = plus(floor, rotated(tables.their_up, place_at(world, n, j)), tables.scale)
            put(given, 0, j, place, product(tables.their_up, turn_at(world, n, j)))

        for row in range(steering):
            link = tables.links[row]
            first = product(turn_at(given, 0, link["joints"][0]), quaternion(link["changes"][0]))
            second = product(turn_at(given, 0, link["joints"][1]), quaternion(link["changes"][1]))
            put(turns, 0, row, ZERO, nlerp(first, second, link["share"]))
        put(turns, 0, steering, ZERO, UNTURNED)
        # A bone with twist joints or position channels in it does not quite follow its joint.
        for bone in tables.bones:
            aim = between(given, 0, bone["ends"][0], bone["ends"][1])
            now = rotated(turn_at(turns, 0, bone["row"]), vector(bone["bone"]))
            turn_by(turns, bone["row"], arc(now, aim))

        feet.level(standing, given, turns, soles)
        hips = turn_at(turns, 0, tables.pelvis)
        put(turns, 0, steering, ZERO, product(arc(rotated(hips, Y_AXIS), Y_AXIS), hips))
        _assemble(tables, turns, placed)
        shift = feet.stand(standing, points, has_begun or n > 0, given, soles, placed, turns)
        _assemble(tables, turns, placed)

        for j in range(len(joints)):
            for axis in range(3):
                placed[0, j, axis] += joints[j]["follows"][axis] * shift[axis]


@inlined
def _assemble(tables: _Linkage, turns: Doubles, placed: Doubles) -> None:
    """Put each joint where the turns take it from the pose of reference, and turn it."""
    for j in tables.order:
        joint = tables.joints[j]
        hook, place = joint["hook"], vector(joint["bone"])
        if hook >= 0:
            above = tables.joints[hook]
            place = rotated(turn_at(turns, 0, above["row"]), place)
            place = plus(place_at(placed, 0, hook), place, 1.0)
        turn = product(turn_at(turns, 0, joint["row"]), quaternion(joint["rest"]))
        put(placed, 0, j, place, turn)


def _copies(rig: Rig, turning: Collection[int], moving: Collection[int]) -> NDArray[np.void]:
    """Each joint copies itself, as it stands in the world with y up."""
    copies, upright = [], to_quaternion(TO_Y_UP[rig.up])
    for index, joint in enumerate(rig.joints):
        parent = -1 if joint.parent is None else joint.parent
        above = parent, -1 if joint.placement == "world" else parent
        kinds = index in turning and not joint.end_site, index in moving
        changes = [upright if row < 0 else UNTURNED for row in above]
        if any(kinds):
            copies.append((index, index, *kinds, above, changes, UNTURNED, ZERO))
    return np.array(copies, COPY)


def _reference_frame(rig: Rig, body: Body) -> Doubles:
    """The values (1, channels) of the pose of reference, which undriven joints keep."""
    values = by_name(rig, body.sample.rig, np.median(body.sample.frames, axis=0)[None])
    for index, joint in enumerate(rig.joints):
        local = TO_Y_UP[rig.up].T @ body.turns[index] if joint.parent is None else body.turns[index]
        if len(columns := rig.rotations[index].columns) == 3:
            set_joint_pose(rig, values, index, rotations=local[None])
        elif np.allclose(local, np.eye(3)):
            values[:, columns] = 0.0
    return values


def rig_for(body: Body, extra: Iterable[int] = ()) -> Rig:
    """The body's rig, with all the channels that another's motion needs."""
    rig = body.sample.rig
    turning = {*linkable(body), *extra}
    turning |= {body.carrier} if body.steers and body.carrier is not None else set()
    joints = [joint for joint in turning if not rig.joints[joint].end_site]
    return with_channels(rig, joints, _moving_joints(body))


def _moving_joints(body: Body) -> list[int]:
    """The joints that their parents do not carry to where they should be."""
    return [
        index
        for index, joint in enumerate(body.sample.rig.joints)
        if not joint.end_site
        if index in (body.pelvis, body.carrier)
        or joint.parent != body.parents[index]
        or joint.placement == "world"
    ]
