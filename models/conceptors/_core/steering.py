"""What a model's gaits can reach, and the mix of them that has a given speed and turn."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from conceptors._core.memory import Memory
from conceptors._core.role import Gait
from conceptors._errors import PlaybackError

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
# A gait with less weight is not worth stepping.
_FAINT = 0.02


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


class Gaits:
    """The gaits of a model that go one way: ahead, if any do."""

    def __init__(self, memory: Memory, among: Sequence[str] | None = None) -> None:
        for name in among or ():
            memory.check_names(name)
        roles = {name: memory.patterns[name].role for name in among or memory.names}
        self.all = {name: role.gait for name, role in roles.items() if role.gait and role.stride}
        if not self.all or (ground := memory.codec.ground) is None:
            raise PlaybackError(f"There is no gait to steer by: {_why_not(memory, among)}.")
        self.ground = ground
        way = min((gait.direction for gait in self.all.values()), key=abs)
        gaits = {
            name: gait
            for name, gait in self.all.items()
            if abs(math.remainder(gait.direction - way, 360)) < _SAME_WAY and gait.speed > 0
        }
        self._names = list(gaits)
        table = [(g.speed, g.turn, g.stride_seconds, g.direction) for g in gaits.values()]
        self._speeds, self._turns, self._seconds, directions = np.reshape(table, (-1, 4)).T
        self._strides = self._speeds * self._seconds * np.exp(1j * np.radians(directions))
        # An idle is best, then the pose that a clip begins in, then one that it ends in.
        standing = {n: r for n, r in roles.items() if r.stands_at is not None}
        ranks = {
            n: (r.kind != "idle", r.kind is None, r.stands_at != 0) for n, r in standing.items()
        }
        self.stands = min(ranks, key=ranks.__getitem__, default=None)
        least = 0.0 if self.stands else _SLOWEST_WITHOUT_STANDING * self._speeds.min()
        self.speed_range = float(least), float(_FASTEST * self._speeds.max())

    def describe(self) -> Steering:
        return Steering(
            gaits=self.all,
            speed=self.speed_range,
            turn=(self._turns.min() - MOST_BEND, self._turns.max() + MOST_BEND),
            stands=self.stands,
            leg_length=self.ground.leg_length,
        )

    def course(self, speed: float, turn: float) -> Course:
        speed = min(max(speed, self.speed_range[0]), self.speed_range[1])
        weights = self._weights(speed, turn)
        # A mix has the mean stride and the mean cadence of its gaits.
        cadence, stride = weights @ (1 / self._seconds), weights @ self._strides
        factor = speed / (abs(stride) * cadence)
        tempo = max(factor, _SLOWEST) if self.stands else factor
        own = factor * cadence * (weights @ (self._turns * self._seconds))
        bend = min(max(turn - own, -MOST_BEND), MOST_BEND)
        return Course(
            speed=speed,
            turn=turn if bend == turn - own else float(own + bend),
            weights={name: float(w) for name, w in zip(self._names, weights, strict=True) if w},
            share=float(factor / tempo),
            tempo=float(tempo),
            bend=float(bend),
            direction=cmath.phase(stride),
        )

    def _weights(self, speed: float, turn: float) -> np.ndarray:
        """A few gaits near the request, whose mix leaves little to the tempo and to bending."""
        from scipy.optimize import nnls

        faster = self._speeds / np.clip(speed, self._speeds.min(), self._speeds.max()) - 1
        sharper = self._turns - np.clip(turn, self._turns.min(), self._turns.max())
        unlike = np.abs(sharper) / _OTHER_TURN + (faster / _OTHER_SPEED) ** 2
        rows = [faster / _TEMPO_COST, sharper / _BEND_COST, unlike, np.full(len(unlike), _BINDING)]
        weights = nnls(np.array(rows), np.array([0, 0, 0, _BINDING]))[0]
        weights[weights < _FAINT * weights.sum()] = 0
        return weights / weights.sum()


def _why_not(memory: Memory, among: Sequence[str] | None) -> str:
    if memory.codec.ground is None:
        return (
            "that takes a skeleton with legs and a root that can move and turn, in a model that "
            "this release has trained"
        )
    if among:
        return "none of the patterns in `among` is one"
    return "none of the model's clips takes a whole stride at a steady pace"
