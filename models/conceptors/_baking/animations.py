"""One pattern of a model as one animation for a game: played, cut to a loop, and given a root."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles
from conceptors._baking.root_paths import RootPath, even, facing, following, in_space, on_floor
from conceptors._memory.report import PatternReport
from conceptors._model import Model
from conceptors._playback.requests import generate
from conceptors._rotations import TO_Y_UP, from_quaternion, slerp, to_quaternion, turned
from conceptors.motion import Character
from conceptors.motion._rig.anatomy import find_hips
from conceptors.motion._rig.joints import above, below
from conceptors.motion._rig.posing import world_pose
from conceptors.motion._rig.skeleton import rig_in

# After a recording has ended, its loop and the planted feet have settled within this time.
_SETTLING_SECONDS = 2.0


class Played(NamedTuple):
    """Poses (joints, frames, ...) in the world with y up, and contacts (frames, feet)."""

    positions: Doubles
    rotations: Doubles
    contacts: NDArray[np.bool_]
    # The frames of one loop. There are then two loops and one frame more.
    period: int | None
    warnings: Sequence[str]


class Performer:
    """Plays a model's patterns on a character, or on its own skeleton. Lengths are the rig's."""

    def __init__(self, model: Model, character: Character | None, rate: float) -> None:
        self._model, self._character, self.rate = model, character, rate
        self._gaits = [report for report in model.report.patterns if report.gait]
        self._has_feet = any(report.role for report in model.report.patterns)
        run = generate(model, model.names[0], 1, character=character, contacts=self._has_feet)
        assert run.skeleton and model.skeleton
        self.rig = rig_in(run.skeleton)
        numbers = {joint.name: index for index, joint in enumerate(self.rig.joints)}
        names = {name: name for name in run.feet or ()}
        if character:
            names = character.matches(model.skeleton, generate(model, model.names[0], 60).read())
        # The joint for each column of the contacts.
        self.feet = {i: numbers[names[x]] for i, x in enumerate(run.feet or ()) if x in names}
        shared = [set(above(self.rig, foot)) for foot in self.feet.values()]
        self.hips = max(set.intersection(*shared), default=0) if shared else find_hips(self.rig)
        if character and "hips" in character.joint_map:
            self.hips = numbers[character.joint_map["hips"]]

    def play(self, report: PatternReport) -> Played:
        period = None
        if report.gait:
            period = round(report.gait.stride_seconds * self.rate)
        elif report.period and (report.role == "idle" or report.nature == "cycle"):
            period = round(report.period)
        start, frames = 0, report.frames
        if period:
            start = math.ceil((frames + _SETTLING_SECONDS * self.rate) / period) * period
            frames = 3 * period + 1
        options: dict[str, Any] = {"character": self._character, "contacts": self._has_feet}
        run = generate(self._model, report.name, start + frames, **options)
        if not period and report.role and report.driver != "self":
            # Asked for by itself it would be the plain recording, whose feet are left to slide.
            run.steer(once=report.name, transition=0)
        run.read(start)
        values = run.read()
        contacts = np.zeros((frames, 0), bool) if run.contacts is None else run.contacts
        if period:
            first = _mid_stance(contacts[:period, 0]) if report.gait else 0
            loops = slice(first, first + 2 * period + 1)
            values, contacts = values[loops], contacts[loops]
        upright, (positions, rotations) = TO_Y_UP[self.rig.up], world_pose(self.rig, values)
        played = Played(
            positions @ upright.T, upright @ rotations @ upright.T, contacts, period, run.warnings
        )
        return self._travelling(played) if report.gait and report.gait.in_place else played

    def root_of(self, played: Played, report: PatternReport) -> RootPath:
        hips = on_floor(played.positions[self.hips])
        faces = facing(played.rotations[self.hips] @ self._body_axes)
        if played.period:
            return even(hips, faces, played.period, self.height, is_gait=bool(report.gait))
        return following(hips, faces, self.rate, self.height)

    @cached_property
    def floor(self) -> float:
        """The height to which the body's lowest joints come down."""
        body = below(self.rig, self.hips) + [
            j for x in self.feet.values() for j in below(self.rig, x)
        ]
        return float(np.quantile(self.sample.positions[body, :, 1].min(axis=0), 0.1))

    @cached_property
    def height(self) -> float:
        """That of the hips above the floor, which sets the scale of the body."""
        return float(np.median(self.sample.positions[self.hips, :, 1])) - self.floor

    @cached_property
    def _typical(self) -> PatternReport:
        """What shows best how the body stands and faces: its straightest gait, if it has any."""
        others = sorted(self._model.report.patterns, key=lambda x: (x.role != "idle", x.frames))
        return min(self._gaits, key=_crookedness, default=others[0])

    @cached_property
    def sample(self) -> Played:
        return self.play(self._typical)

    @cached_property
    def _body_axes(self) -> Doubles:
        """The columns left, up and ahead in the frame of the hips. Files do not say which."""
        sample, gait = self.sample, self._typical.gait
        rotations, hips = sample.rotations[self.hips], sample.positions[self.hips]
        up = rotations[:, 1].mean(axis=0)
        up /= np.linalg.norm(up) or 1
        ahead = np.eye(3)[2 if abs(up[2]) < 0.5 else 1]
        if gait:
            steps = on_floor(np.diff(hips, axis=0)) * np.exp(-1j * math.radians(gait.direction))
            ahead = turned(rotations[1:].mT, in_space(steps)).mean(axis=0)
        left = np.cross(up, ahead)
        left /= np.linalg.norm(left) or 1
        return np.stack([left, up, np.cross(left, up)], axis=1)

    def _travelling(self, played: Played) -> Played:
        """A gait that was animated on the spot, moved on as fast as its standing feet go back."""
        slips = []
        for column, foot in self.feet.items():
            joints = played.positions[below(self.rig, foot)]
            frames = np.flatnonzero(played.contacts[1:, column] & played.contacts[:-1, column])
            lowest = joints[:, frames, 1].argmin(axis=0)
            slips += list(joints[lowest, frames + 1] - joints[lowest, frames])
        step = -np.median(slips or [np.zeros(3)], axis=0) * [1, 0, 1]
        travel = np.arange(len(played.contacts))[:, None] * step
        return played._replace(positions=played.positions + travel)


def faded(places: Doubles, turns: Doubles, period: int) -> tuple[Doubles, Doubles]:
    """One loop of `period` + 1 keys out of two that are nearly alike, for (joints, frames, ...).

    It fades from the second loop to the first. So it begins and ends on the one frame that the two
    share, and comes to it and leaves it just as the run did.
    """
    first, second = slice(period + 1), slice(period, None)
    share = (1 - np.cos(np.linspace(0, np.pi, period + 1)))[:, None] / 2
    quaternions = to_quaternion(turns)
    return (
        places[:, second] + share * (places[:, first] - places[:, second]),
        from_quaternion(slerp(quaternions[:, second], quaternions[:, first], share)),
    )


def stances(played: Played, foot: int, rate: float) -> list[list[float]]:
    """The times at which a foot comes down and goes up, each halfway between two keys."""
    down = played.contacts[:, foot]
    if played.period:
        down = np.append(down[: played.period], down[0])
    changes = np.flatnonzero(np.diff(down, prepend=False, append=False))
    return (np.clip(changes - 0.5, 0, len(down) - 1) / rate).reshape(-1, 2).tolist()


def _mid_stance(down: NDArray[np.bool_]) -> int:
    """The frame of a loop in the middle of a foot's stance.

    A run's stance is shorter than a walk's, so it is their middles that a blend has to line up.
    """
    mean = (down * np.exp(2j * np.pi * np.arange(len(down)) / len(down))).sum()
    return round(np.angle(mean) / (2 * np.pi) * len(down)) % len(down)


def _crookedness(report: PatternReport) -> tuple[bool, float]:
    assert report.gait
    return report.style is not None, abs(report.gait.turn) + abs(report.gait.direction)
