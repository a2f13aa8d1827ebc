"""Planted feet: a foot that is down stays where it landed, whatever mixing or looping did to it.

Each foot has an *offset* on the floor from where the animation has it. While the foot is down the
offset takes up all that it would slide, and while it swings the offset dies away. Nothing looks
ahead: the contact signals, which the network plays, say when a foot is down. Lengths are in leg
lengths, and times in seconds of the recording.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles
from conceptors._compiled import compiled, inlined
from conceptors.motion._edit import ik
from conceptors.motion._rig import posing
from conceptors.motion._rig.anatomy import Leg
from conceptors.motion._rig.joints import Rig
from conceptors.motion._rig.vectors import (
    UNTURNED,
    Vector,
    about,
    plus,
    row_of,
    scaled,
    unit_vector,
    vector,
    vector_at,
)

# The numbers down to the added steps come from a search for the least skate, penetration and
# acceleration, over some 300 loops, mixes and transitions of public walks and runs.

# The time in which a foot takes hold or lets go.
_GRIP_SECONDS = 0.13
# After plain recall, planting sets in within this time, or within this distance if that is sooner.
_ONSET_SECONDS, _ONSET_DISTANCE = 0.3, 0.01
# The rate at which an offset dies away: little is left after the swing of a brisk walk.
_RELEASE = 6.5
# A foot pivots on its ball unless that is this much higher than the ankle, as at a heel strike.
_HEEL_STRIKE = 0.04
# A free foot clears the floor the more the faster it moves: by this much at the speed `_SWIFT`,
# plus a share of the body's. That ends as its contact signal rises to `_LANDED`.
_CLEARANCE, _SWIFT, _SWIFT_SHARE, _LANDED = 0.042, 1.1, 0.7, 0.15
# A foot is brought down by at most this much, since one that is higher still stands on something.
_MOST_LOWERING = 0.055
# Limits on a height set in over this range, so that they make no kink.
_SOFTNESS = 0.004
# To keep a leg within reach the pelvis sinks: by at most so much, and with this lag.
_MOST_SINKING, _SINKING_SECONDS = 0.02, 0.015
# A body that has come to a stand takes one more step, of so many seconds, for each foot that has
# been down this long and is left this far from its place, or turned by this many radians.
_STEP_SECONDS, _SETTLING_SECONDS, _MISPLACED, _MISTURNED, _STANDING_SPEED = 0.35, 0.4, 0.1, 0.4, 0.3
_STEP_HEIGHT = 0.05
# Any body steps at this offset, and no offset grows beyond the second.
_OVERSTRETCHED, _LARGEST_OFFSET = 0.45, 0.7

_LEG = np.dtype([("hip", "i8"), ("knee", "i8"), ("ankle", "i8"), ("ball", "i8"), ("axis", "f8", 3)])
# What a foot keeps from frame to frame. Points on the floor are complex. `ankle` and `ball` are
# where the animation last had them, `twist` is the offset's turn, `grip` goes from 0 (free) to 1
# (held), `down` is the time since it landed, and `stepping` is what is left of an added step.
# `onset` goes from 0 to 1 as planting sets in, and `seen` is 0 before the first frame. The first
# foot also keeps how far the pelvis is `sinking` and has `sunk`.
FOOT = np.dtype(
    [
        *[("ankle", "c16"), ("ball", "c16"), ("offset", "c16"), ("twist", "f8"), ("grip", "f8")],
        *[("down", "f8"), ("stepping", "f8"), ("onset", "f8"), ("seen", "f8")],
        *[("sinking", "f8"), ("sunk", "f8")],
    ]
)


class Moment(NamedTuple):
    """What is known of a frame besides its values."""

    seconds: float  # since the frame before
    belt: complex  # the travel to the next frame that the feet make and the body does not
    bend: float  # the turn from the last frame that the body makes and the feet do not
    speed: float  # of the body


class Columns(NamedTuple):
    """Where each of these begins in an encoded frame."""

    step: int  # two rates a frame, in the heading's frame and at pace 1
    belt: int  # the same
    floors: int  # the height of each ankle and ball when it is down
    contacts: int  # each foot's signal


class Body(NamedTuple):
    joints: posing.Joints  # those that the feet hang from
    legs: NDArray[np.void]
    up: int
    leg_length: float
    frame_rate: float
    rising: Doubles  # (channels,) what they change by when the whole body rises by one unit
    columns: Columns


def tabulate(
    rig: Rig, legs: Sequence[Leg], length: float, rate: float, rising: Doubles, columns: Columns
) -> Body:
    used = posing.carrying(rig, [leg.ball for leg in legs])
    rows = [(*map(used.index, (leg.hip, leg.knee, leg.ankle, leg.ball)), leg.axis) for leg in legs]
    joints = posing.tabulate(rig, used)
    return Body(joints, np.array(rows, _LEG), rig.up, length, rate, rising, columns)


@compiled
def plant(
    body: Body,
    feet: NDArray[np.void],
    encoded: Doubles,
    pace: Doubles,
    headings: Doubles,
    bends: Doubles,
    values: Doubles,
    edits: bool,
) -> None:
    """Plant the feet of `values` (frames, channels) in place, or without `edits` only follow them.

    The contact signals in `encoded` are made negative for added steps.
    """
    joints, legs, length, up, rising = body.joints, body.legs, body.leg_length, body.up, body.rising
    floors, contacts = body.columns.floors, body.columns.contacts
    first = 0 if edits else max(len(values) - 1, 0)
    positions, rotations = posing.posed(joints, values[first:], edits)
    goals, limbs = np.empty((len(legs), 3)), np.empty(len(legs), ik.LIMB)
    vertical, lifted = unit_vector(up), np.flatnonzero(rising)
    for m in range(len(positions)):
        n, wanted = first + m, 0.0
        moment = _moment(body.columns, body.frame_rate, encoded, n, pace[n], headings[n], bends[n])
        steady = True  # whether all feet are down
        for f in range(len(legs)):
            steady = steady and encoded[n, contacts + f] > 0 and feet[f]["stepping"] <= 0
        for f in range(len(legs)):
            leg, foot, limb, contact = legs[f], feet[f], limbs[f], encoded[n, contacts + f]
            ankle, ankle_height = _split(vector_at(positions, m, leg["ankle"]), up, length)
            ball, ball_height = _split(vector_at(positions, m, leg["ball"]), up, length)
            if not (edits and foot["seen"]):
                _start(foot, ankle, ball, contact, edits)
            if edits:
                ankle_height -= encoded[n, floors + 2 * f]
                ball_height -= encoded[n, floors + 2 * f + 1]
                steady = _keep_stepping(foot, moment, steady)
                on_ball = _eased((ankle_height - ball_height) / _HEEL_STRIKE + 1)
                hold = _hold(foot, moment, contact, ankle, ball, on_ball)
                height = min(ankle_height, ball_height)
                rise = _rise(foot, moment, height, _size(ball - foot["ball"]), hold, contact)
                encoded[n, contacts + f] = -1.0 if foot["stepping"] > 0 else contact
                ik.measure(limb, leg, joints, positions, rotations, m)
                spread, drop = _split(plus(vector(limb["thigh"]), vector(limb["shin"])), up, length)
                spread += foot["offset"] + (_turned(foot["twist"]) - 1) * (ankle - ball)
                drop += rise * _eased(foot["onset"])
                longest = ik.longest_reach(limb) / length
                lowest = -math.sqrt(max(longest**2 - _size(spread) ** 2, 0.0))
                wanted = max(wanted, hold * min(lowest - drop, _MOST_SINKING))
                goals[f, 0], goals[f, 1], goals[f, 2] = _joined(spread, drop, up, length)
            foot["ankle"], foot["ball"] = ankle - moment.belt, ball - moment.belt
        if not edits:
            break
        sunk = feet[0]["sunk"] * length
        for k in range(len(lifted)):
            values[n, lifted[k]] -= sunk * rising[lifted[k]]
        for f in range(len(legs)):
            goal = plus(row_of(goals, f), scaled(vertical, sunk))
            twist = about(vertical, feet[f]["twist"]) if feet[f]["twist"] else UNTURNED
            ik.reach(limbs[f], legs[f], joints, rotations, goal, twist, values, n)
        _sink(feet[0], wanted * (len(lifted) > 0), moment.seconds)


@inlined
def _moment(
    at: Columns, rate: float, encoded: Doubles, n: int, pace: float, heading: float, bend: float
) -> Moment:
    step = complex(encoded[n, at.step], encoded[n, at.step + 1])
    belt = complex(encoded[n, at.belt], encoded[n, at.belt + 1])
    carried = pace * belt * _turned(heading) if belt else 0j
    return Moment(pace / rate, carried, pace * bend, _size(step + belt) * rate)


@inlined
def _start(foot: Any, ankle: complex, ball: complex, contact: float, at_once: bool) -> None:
    foot["ankle"], foot["ball"], foot["offset"], foot["twist"] = ankle, ball, 0j, 0.0
    foot["grip"], foot["down"] = 1.0 * (contact > 0), 0.0
    foot["stepping"], foot["sinking"], foot["sunk"] = 0.0, 0.0, 0.0
    foot["onset"], foot["seen"] = 1.0 * at_once, 1.0


@inlined
def _sink(first: Any, wanted: float, seconds: float) -> None:
    """Two lags in a row lead the pelvis to where it is wanted, with no kink."""
    share = 1 - math.exp(-seconds / _SINKING_SECONDS)
    first["sinking"] += share * (wanted - first["sinking"])
    first["sunk"] = min(max(first["sunk"] + share * (first["sinking"] - first["sunk"]), 0.0), 1.0)


@inlined
def _keep_stepping(foot: Any, moment: Moment, steady: bool) -> bool:
    """Go on with an added step, or begin one. Returns whether all feet are still down."""
    foot["stepping"] = min(max(foot["stepping"] - moment.seconds, 0.0), _STEP_SECONDS)
    stands = moment.speed < _STANDING_SPEED and foot["down"] > _SETTLING_SECONDS
    astray = _size(foot["offset"]) > _MISPLACED or abs(foot["twist"]) > _MISTURNED
    if steady and ((stands and astray) or _size(foot["offset"]) > _OVERSTRETCHED):
        foot["stepping"] = _STEP_SECONDS
        return False
    return steady


@inlined
def _hold(
    foot: Any, moment: Moment, contact: float, ankle: complex, ball: complex, on_ball: float
) -> float:
    """Move the offset on by a frame. Returns how firmly the foot is held, from 0 to 1."""
    seconds = moment.seconds
    onset = seconds / _ONSET_SECONDS + seconds * moment.speed / _ONSET_DISTANCE
    foot["onset"] = min(foot["onset"] + onset, 1.0)
    is_down = contact > 0 and foot["stepping"] <= 0
    foot["down"] = foot["down"] + seconds if is_down else 0.0
    grip = foot["grip"] + (seconds if is_down else -seconds) / _GRIP_SECONDS
    foot["grip"] = min(max(grip, 0.0), 1.0)
    hold = _eased(foot["grip"])
    kept = math.exp(-(1 - hold) * _RELEASE * seconds)
    before = _turned(foot["twist"]) * (foot["ankle"] - foot["ball"])
    foot["twist"] = min(max(kept * foot["twist"] - hold * moment.bend, -1.0), 1.0)
    # The foot twists about its ball, so the ankle also slides by the change in the twist.
    swivel = _turned(foot["twist"]) * (ankle - ball) - before
    offset = kept * foot["offset"] - hold * (ball - foot["ball"] + (1 - on_ball) * swivel)
    foot["offset"] = offset * (_LARGEST_OFFSET / max(_size(offset), _LARGEST_OFFSET))
    return hold


@inlined
def _rise(
    foot: Any, moment: Moment, height: float, moved: float, hold: float, contact: float
) -> float:
    """How far to raise a foot that has `moved` since the last frame, and is at `height`."""
    swift = (_SWIFT + _SWIFT_SHARE * moment.speed) * moment.seconds
    lowest = _CLEARANCE * _eased(moved / (swift + 1e-300)) * (1 - hold)
    lowest *= 1 - _eased(contact / _LANDED)
    if foot["stepping"]:
        lift = math.sin(math.pi * foot["stepping"] / _STEP_SECONDS) ** 2
        lowest = max(lowest, _STEP_HEIGHT * lift)
    lowering = min(_soft_positive(height), _MOST_LOWERING)
    return _soft_positive(lowest - height) - hold * lowering


@inlined
def _soft_positive(x: float) -> float:
    """max(x, 0) with its corner cut, so that it is 0 up to 0 and has no kink."""
    return x - _SOFTNESS / 2 if x > _SOFTNESS else max(x, 0.0) ** 2 / (2 * _SOFTNESS)


@inlined
def _eased(x: float) -> float:
    x = min(max(x, 0.0), 1.0)
    return x * x * (3 - 2 * x)


@inlined
def _size(point: complex) -> float:
    """`abs`, without its slow guard against an overflow, which bounded inputs cannot cause."""
    return math.sqrt(point.real**2 + point.imag**2)


@inlined
def _turned(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle)) if angle else 1 + 0j


@inlined
def _split(point: Vector, up: int, length: float) -> tuple[complex, float]:
    """A point's place on the floor and its height, in leg lengths."""
    x, y, z = scaled(point, 1 / length)
    return (complex(y, z), x) if up == 0 else (complex(z, x), y) if up == 1 else (complex(x, y), z)


@inlined
def _joined(place: complex, height: float, up: int, length: float) -> Vector:
    a, b, h = scaled((place.real, place.imag, height), length)
    return (h, a, b) if up == 0 else (b, h, a) if up == 1 else (a, b, h)
