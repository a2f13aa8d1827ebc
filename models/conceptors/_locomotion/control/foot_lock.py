"""The foot lock: a foot that is down stays where it landed, whatever the animation does to it.

Each foot has an *offset* on the floor from where the animation has it. `_hold` is the lock itself:
the offset takes up what the foot would slide, as far as the foot is gripped, and dies away as it is
released. Two signals can work it. On the model's own body that is the contact which the network
plays (`lock`). A character's feet get no such signal, and go by the feet that they copy (`follow`).

Nothing looks ahead. The lock only says where a foot should be, and its caller bends the legs.
Lengths are in leg lengths, times are in seconds of the recording, and points on the floor are
complex numbers.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from conceptors._compiled import inlined
from conceptors._locomotion.root_motion import direction

# The numbers down to the added steps come from a search for the least skate, penetration and
# acceleration, over some 300 loops, mixes and transitions of public walks and runs.

# The time in which a foot takes hold or lets go.
_GRIP_SECONDS = 0.13
# After plain recall, the lock sets in within this time, or within this distance if that is sooner.
_ONSET_SECONDS, _ONSET_DISTANCE = 0.3, 0.01
# The rate at which an offset dies away: little is left after the swing of a brisk walk.
_RELEASE = 6.5
# A foot pivots on its toe unless that is this much higher than the ankle, as at a heel strike.
_HEEL_STRIKE = 0.04
# A free foot clears the floor the more the faster it moves: by this much at the speed `_SWIFT`,
# plus a share of the body's. That ends as its contact signal rises to `_LANDED`.
_CLEARANCE, _SWIFT, _SWIFT_SHARE, _LANDED = 0.042, 1.1, 0.7, 0.15
# A foot that moves less than this in a frame of a paused run moves only by rounding.
_STILL = 1e-7
# A foot is brought down by at most this much, since one that is higher still stands on something.
_MOST_LOWERING = 0.055
# Limits on a height set in over this range, so that they make no kink.
_SOFTNESS = 0.004
# To keep a leg within reach the pelvis sinks: by at most so much, and with this lag.
MOST_SINKING, _SINKING_SECONDS = 0.02, 0.015
# A body that has come to a stand takes one more step, of so many seconds, for each foot that has
# been down this long and is left this far from its place, or turned by this many radians.
_STEP_SECONDS, _SETTLING_SECONDS, _MISPLACED, _MISTURNED, _STANDING_SPEED = 0.35, 0.4, 0.1, 0.4, 0.3
_STEP_HEIGHT = 0.05
# A foot whose offset is `_OVERSTRETCHED` takes an added step even while the body moves. No offset
# grows beyond `_LARGEST_OFFSET`.
_OVERSTRETCHED, _LARGEST_OFFSET = 0.45, 0.7
# These times suit a human step. A running animal swings a leg in half that time or less, so the
# lock would still hold a paw that is well into its swing, and the paw would land too far behind to
# be held. So on more than two legs the lock's clock runs faster in proportion to the speed, from
# that of a brisk walk (in leg lengths a second) on, and by at most this factor.
_BRISK_WALK, _MOST_HASTE = 2.0, 4.0

# A foot that follows another leaves out this share of any slip that is slower than the body.
_SLIP_TAKEN = 0.8
# It gives up its offset over the distance `_SWING`, but hardly below the speed `_CREEP`, since the
# little that a planted foot moves is noise. One that never steps gives it up within `_PATIENCE`.
_SWING, _CREEP, _PATIENCE = 0.25, 1.5, 20.0
# It stands while its sole is below the height `STANDING`. As its heel rises by `_ROLL`, it goes
# from turning about its ankle to turning about its toe.
STANDING, _ROLL = 0.05, 0.002

# What a foot keeps from frame to frame. `ankle` and `toe` are where they would be by now if they
# had not slid. `twist` is the offset's turn, `grip` goes from 0 (free) to 1 (held), `down` is the
# time since it landed, and `stepping` is what is left of an added step. `onset` goes from 0 to 1 as
# the lock sets in, and `seen` is 0 before the first frame. The first foot also keeps how far the
# pelvis is `sinking` and has `sunk`.
FOOT = np.dtype(
    [
        *[("ankle", "c16"), ("toe", "c16"), ("offset", "c16"), ("twist", "f8"), ("grip", "f8")],
        *[("down", "f8"), ("stepping", "f8"), ("onset", "f8"), ("seen", "f8")],
        *[("sinking", "f8"), ("sunk", "f8")],
    ]
)


class Moment(NamedTuple):
    """What the whole body does in one frame."""

    seconds: float  # since the frame before
    speed: float
    bend: float  # the turn since the frame before that the body makes and the feet should not


class Placing(NamedTuple):
    """Where the animation has one foot. The heights are above those of a foot that stands."""

    ankle: complex
    toe: complex
    ankle_height: float
    toe_height: float
    contact: float  # above 0 while the foot is down


@inlined
def _hold(
    offset: complex, kept: float, grip: float, ankle: complex, toe: complex, on_heel: float
) -> complex:
    """The share of an offset that is `kept`, less the slide of the point that the foot pivots on.

    The `ankle` and the `toe` have slid by so much. The pivot is the ankle if `on_heel` is 1.
    """
    return kept * offset - grip * (toe + on_heel * (ankle - toe))


@inlined
def moment_of(feet: int, seconds: float, speed: float, bend: float) -> Moment:
    """One frame of a body on so many `feet`, by the lock's own clock."""
    haste = min(max(speed / _BRISK_WALK, 1.0), _MOST_HASTE) if feet > 2 else 1.0
    return Moment(haste * seconds, speed / haste, bend)


@inlined
def begin(foot: Any, now: Placing, at_once: bool) -> None:
    """Take a foot as it is. Unless that is `at_once`, the lock then sets in gradually."""
    foot["ankle"], foot["toe"], foot["offset"], foot["twist"] = now.ankle, now.toe, 0j, 0.0
    foot["grip"], foot["down"] = 1.0 * (now.contact > 0), 0.0
    foot["stepping"], foot["sinking"], foot["sunk"] = 0.0, 0.0, 0.0
    foot["onset"], foot["seen"] = 1.0 * at_once, 1.0


@inlined
def keep_stepping(foot: Any, moment: Moment, all_down: bool) -> bool:
    """Go on with an added step, or begin one. Returns whether all feet are still down."""
    foot["stepping"] = min(max(foot["stepping"] - moment.seconds, 0.0), _STEP_SECONDS)
    stands = moment.speed < _STANDING_SPEED and foot["down"] > _SETTLING_SECONDS
    astray = size(foot["offset"]) > _MISPLACED or abs(foot["twist"]) > _MISTURNED
    if all_down and ((stands and astray) or size(foot["offset"]) > _OVERSTRETCHED):
        foot["stepping"] = _STEP_SECONDS
        return False
    return all_down


@inlined
def lock(foot: Any, moment: Moment, now: Placing) -> tuple[complex, float, float]:
    """Go on by a frame. Returns how far to shift the ankle and to raise it, and the grip on it."""
    seconds = moment.seconds
    onset = seconds / _ONSET_SECONDS + seconds * moment.speed / _ONSET_DISTANCE
    foot["onset"] = min(foot["onset"] + onset, 1.0)
    is_down = now.contact > 0 and foot["stepping"] <= 0
    foot["down"] = foot["down"] + seconds if is_down else 0.0
    grip = foot["grip"] + (seconds if is_down else -seconds) / _GRIP_SECONDS
    foot["grip"] = min(max(grip, 0.0), 1.0)
    grip = _eased(foot["grip"])

    # The foot twists about its toe, so the ankle also slides by the change in the twist.
    kept, slid = math.exp(-(1 - grip) * _RELEASE * seconds), now.toe - foot["toe"]
    before = direction(foot["twist"]) * (foot["ankle"] - foot["toe"])
    foot["twist"] = min(max(kept * foot["twist"] - grip * moment.bend, -1.0), 1.0)
    heel = direction(foot["twist"]) * (now.ankle - now.toe)
    on_heel = 1 - _eased((now.ankle_height - now.toe_height) / _HEEL_STRIKE + 1)
    offset = _hold(foot["offset"], kept, grip, slid + heel - before, slid, on_heel)
    foot["offset"] = offset * (_LARGEST_OFFSET / max(size(offset), _LARGEST_OFFSET))

    # A foot that is held comes down to the floor, and one that swings clears it.
    swift = (_SWIFT + _SWIFT_SHARE * moment.speed) * seconds
    lowest = _CLEARANCE * _eased(size(slid) / (swift + _STILL)) * (1 - grip)
    lowest *= 1 - _eased(now.contact / _LANDED)
    lift = math.sin(math.pi * foot["stepping"] / _STEP_SECONDS)
    height, lowest = min(now.ankle_height, now.toe_height), max(lowest, _STEP_HEIGHT * lift * lift)
    rise = _soft_positive(lowest - height) - grip * min(_soft_positive(height), _MOST_LOWERING)
    return foot["offset"] + heel - (now.ankle - now.toe), rise * _eased(foot["onset"]), grip


@inlined
def follow(
    points: np.ndarray,
    places: Any,
    has_begun: bool,
    heel: float,
    height: float,
    seconds: float,
    leg: float,
) -> complex:
    """The next offset of a foot that is to move as another does, whose sole is at `height`.

    The five `places` are those of the other's ankle and toe, of how far ours are behind them, and
    of the body. `points` keeps the offset and then these places, in units of which `leg` make a leg
    length. The other's tilt raises its ankle by `heel`.
    """
    moves = np.empty(5, np.complex128)
    for k in range(5):
        moves[k], points[1 + k] = (places[k] - points[1 + k]) * has_begun, places[k]
    on_heel = 1 - min(max(0.5 + heel / _ROLL, 0.0), 1.0)
    moved, body = size(moves[1] + on_heel * (moves[0] - moves[1])), size(moves[4])
    # A foot that keeps pace with the body glides, and one that outruns it is on a treadmill.
    slip = _SLIP_TAKEN * fading(height, STANDING) * max(1 - moved**2 / (body**2 + 1e-30), 0.0)
    speed = moved / seconds / leg
    release = speed / _SWING * speed**2 / (speed**2 + _CREEP**2) + 1 / _PATIENCE
    kept = math.exp(-release * seconds)
    ankle, toe = slip * moves[0] - moves[2], slip * moves[1] - moves[3]
    points[0] = _hold(points[0], kept, kept, ankle, toe, on_heel)
    return points[0]


@inlined
def sink(first: Any, wanted: float, seconds: float) -> None:
    """Two lags in a row lead the pelvis to where it is wanted, with no kink."""
    share = 1 - math.exp(-seconds / _SINKING_SECONDS)
    first["sinking"] += share * (wanted - first["sinking"])
    first["sunk"] = min(max(first["sunk"] + share * (first["sinking"] - first["sunk"]), 0.0), 1.0)


@inlined
def size(point: complex) -> float:
    """`abs`, without its slow guard against an overflow, which bounded inputs cannot cause."""
    return math.sqrt(point.real * point.real + point.imag * point.imag)


@inlined
def _soft_positive(x: float) -> float:
    """max(x, 0) with its corner cut, so that it is 0 up to 0 and has no kink."""
    return x - _SOFTNESS / 2 if x > _SOFTNESS else max(x, 0.0) * x / (2 * _SOFTNESS)


@inlined
def _eased(x: float) -> float:
    x = min(max(x, 0.0), 1.0)
    return x * x * (3 - 2 * x)


@inlined
def fading(value: float, width: float) -> float:
    """From 1 at 0, smoothly to a third at `width` and on to nothing."""
    return math.exp(-value * value / (width * width))
