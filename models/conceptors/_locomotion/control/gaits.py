"""What a model's gaits can reach, and the mix of them that has a given speed and turn."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from conceptors._errors import PlaybackError
from conceptors._memory.memory import Memory
from conceptors._memory.role import Gait

# Gaits that go within this many degrees of one way can be mixed to steer.
_SAME_WAY = 50
# The tempos that still look natural. Below the slowest, steps get shorter as standing is mixed in;
# a model that cannot stand slows down to the third instead.
_SLOWEST, _FASTEST, _SLOWEST_WITHOUT_STANDING = 0.75, 1.3, 0.5
# A gait can be bent by this many degrees a second before the legs look twisted.
MOST_BEND = 45.0
# What is equally unwelcome in a mix: this share of its speed left to the tempo, this many degrees a
# second left to bending, gaits that turn by this many more or less than is wanted, and gaits whose
# speed is off by this share.
_TEMPO_COST, _BEND_COST, _OTHER_TURN, _OTHER_SPEED = 0.15, 15.0, 30.0, 1.2
# Makes the weights sum to 1 in a least-squares fit.
_BINDING = 100.0
_NO_COST = np.array([0, 0, 0, _BINDING])
# A gait with less weight is not worth stepping.
_FAINT = 0.02
# A model keeps the gaits of so many different `among`.
_CHOICES_KEPT = 32


class Steering(BaseModel):
    """What `move` and `path` can ask of a model."""

    model_config = ConfigDict(frozen=True)

    gaits: dict[str, Gait]
    speed: tuple[float, float] = Field(
        description="The least and the most, in the skeleton's length units a second."
    )
    turn: tuple[float, float] = Field(
        description="The most to the right, which is negative, and to the left, in degrees a "
        "second. Only the speeds near those of the turning gaits reach all of it."
    )
    stands: str | None = Field(description="The pattern whose pose it stands in at speed 0.")
    leg_length: float = Field(description="Thigh and shin, in the skeleton's length units.")


class Course(NamedTuple):
    """How to move at `speed` and `turn`, which are the nearest to those that were asked for."""

    speed: float
    turn: float
    weights: dict[str, float]  # of the gaits, summing to 1
    share: float  # of the gaits beside standing
    tempo: float
    bend: float  # degrees a second that the gaits do not turn by themselves
    direction: float  # radians from where the body faces to where it goes


class _Stride(NamedTuple):
    """One stride of a gait, in the terms in which gaits are mixed."""

    speed: float
    turn: float
    cadence: float  # strides a second
    way: complex  # that it travels, where the real axis is ahead
    degrees: float  # that it turns

    @classmethod
    def of(cls, gait: Gait) -> _Stride:
        seconds = gait.stride_seconds
        way = cmath.rect(gait.speed * seconds, math.radians(gait.direction))
        return cls(gait.speed, gait.turn, 1 / seconds, way, gait.turn * seconds)


class Gaits:
    """The gaits of a model that go one way: ahead, if any do."""

    def __init__(self, memory: Memory, among: Sequence[str] | None = None) -> None:
        for name in among or ():
            memory.check_names(name)
        roles = {name: memory.patterns[name].role for name in among or memory.names}
        self.all = {name: role.gait for name, role in roles.items() if role.gait and role.stride}
        moving = {name: gait for name, gait in self.all.items() if gait.speed > 0}
        if not moving or (ground := memory.codec.ground) is None:
            raise PlaybackError(f"There is no gait to steer by: {_why_not(memory, among)}.")
        self.ground = ground
        way = min((gait.direction for gait in moving.values()), key=abs)
        self._strides = {
            name: _Stride.of(gait)
            for name, gait in moving.items()
            if abs(math.remainder(gait.direction - way, 360)) < _SAME_WAY
        }
        speeds, turns, *_ = zip(*self._strides.values(), strict=True)
        self._slowest, self._fastest = min(speeds), max(speeds)
        self._rightmost, self._leftmost = min(turns), max(turns)
        # An idle is best, then the pose that a clip begins in, then one that it ends in.
        standing = {n: r for n, r in roles.items() if r.stands_at is not None}
        ranks = {
            n: (r.kind != "idle", r.kind is None, r.stands_at != 0) for n, r in standing.items()
        }
        self.stands = min(ranks, key=ranks.__getitem__, default=None)
        least = 0.0 if self.stands else _SLOWEST_WITHOUT_STANDING * self._slowest
        self.speed_range = least, _FASTEST * self._fastest

    @classmethod
    def of(cls, memory: Memory, among: Sequence[str] | None = None) -> Gaits:
        """The same, kept with the model, since a figure is steered many times a second."""
        known, names = _KNOWN.setdefault(memory, {}), tuple(dict.fromkeys(among or ()))
        if (gaits := known.get(names)) is None:
            if len(known) >= _CHOICES_KEPT:
                known.clear()
            gaits = known[names] = cls(memory, names)
        return gaits

    def describe(self) -> Steering:
        return Steering(
            gaits=self.all,
            speed=self.speed_range,
            turn=(self._rightmost - MOST_BEND, self._leftmost + MOST_BEND),
            stands=self.stands,
            leg_length=self.ground.leg_length,
        )

    def course(self, speed: float, turn: float) -> Course:
        speed = min(max(speed, self.speed_range[0]), self.speed_range[1])
        weights = self._weights(speed, turn)
        # A mix has the mean stride and the mean cadence of its gaits.
        cadence, way, degrees = 0.0, 0j, 0.0
        for name, weight in weights.items():
            stride = self._strides[name]
            cadence += weight * stride.cadence
            way += weight * stride.way
            degrees += weight * stride.degrees
        factor = speed / (abs(way) * cadence)
        tempo = max(factor, _SLOWEST) if self.stands else factor
        own = factor * cadence * degrees
        bend = min(max(turn - own, -MOST_BEND), MOST_BEND)
        reached = turn if bend == turn - own else own + bend
        return Course(speed, reached, weights, factor / tempo, tempo, bend, cmath.phase(way))

    def _weights(self, speed: float, turn: float) -> dict[str, float]:
        """A few gaits near the request, whose mix leaves little to the tempo and to bending."""
        from scipy.optimize import nnls

        speed = min(max(speed, self._slowest), self._fastest)
        turn = min(max(turn, self._rightmost), self._leftmost)
        costs: list[float] = []
        for stride in self._strides.values():
            faster, sharper = stride.speed / speed - 1, stride.turn - turn
            unlike = abs(sharper) / _OTHER_TURN + (faster / _OTHER_SPEED) ** 2
            costs += faster / _TEMPO_COST, sharper / _BEND_COST, unlike, _BINDING
        fit = nnls(np.array(costs).reshape(-1, 4).T, _NO_COST)[0].tolist()
        faint = _FAINT * sum(fit)
        kept = {name: w for name, w in zip(self._strides, fit, strict=True) if w >= faint}
        total = sum(kept.values())
        return {name: weight / total for name, weight in kept.items()}


_KNOWN = WeakKeyDictionary[Memory, dict[tuple[str, ...], Gaits]]()


def _why_not(memory: Memory, among: Sequence[str] | None) -> str:
    if memory.codec.ground is None:
        return (
            "that takes a skeleton with legs and a root that can move and turn, in a model that "
            "this release has trained"
        )
    if among:
        return "none of the patterns in `among` is one"
    return "none of the model's clips takes a whole stride at a steady pace"
