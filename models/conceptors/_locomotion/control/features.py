"""What motion matching compares, worked out from the network's own output when it is first needed.

A *pose* is where the feet are and how they and the root move. A *trajectory* is the velocity and
the facing at some times ahead, without the sway of the steps. Both are seen from where the body
faces in that frame. Lengths are in leg lengths, and a velocity is complex: ahead + i · left.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from conceptors._arrays import Doubles
from conceptors._core.selection import Term, Weights
from conceptors._locomotion.control.gaits import Course, Gaits
from conceptors._memory.codec import Ground
from conceptors._memory.memory import Memory
from conceptors._memory.role import Span

# Gives encoded frames of a pattern: `count` of them, from a frame on, and `step` frames apart.
Play = Callable[[str, float, int, float], Doubles]

# The seconds ahead at which a trajectory is known. The first is the present, and is not compared.
TIMES = (0.0, 0.15, 0.4, 0.7, 1.0)
# The weights come from a search for a quick response with few strange poses, on public takes. A
# foot's place, its velocity, the root's velocity and turn, and a contact signal in seconds:
_FOOT, _FOOT_VELOCITY, _ROOT_VELOCITY, _ROOT_TURN, _CONTACT = 3.2, 0.2, 0.6, 0.25, 5.0
# The velocity and the facing in radians, at each of the later times:
_VELOCITY, _FACING = (0.85, 0.85, 0.85, 0.35), (1.0, 0.95, 0.95, 0.45)
# The widths, in seconds, of the Gaussians that take the sway out of the velocity and the facing.
_VELOCITY_SWAY, _FACING_SWAY = 0.12, 0.15
# So many frames a second can be cut to, and a cut needs so many seconds left of its span.
_ROWS_A_SECOND, _LEAST_LEFT = 30, 0.5
# The search may return a frame that is this share further off than the best. That makes it up to
# six times as quick, and it nearly always finds the best all the same.
_SLACK = 0.7
# A pivot is entered at this speed or more. The sharpest one must last for so many rows, since one
# lucky frame is not enough to cut to.
_ENTERING, _PIVOT_ROWS = 0.5, 10
# A steady span keeps this share of its greatest speed, and its turn within so many radians.
_STEADY_SPEED, _STEADY_TURN = 0.7, 0.4
# The phases of a stride that are compared, the frames that are played at once, and more frames than
# any pattern has.
_PHASES, _BLOCK, _APART = 32, 2048, 2**42


class RootTrajectory(NamedTuple):
    """At each of the TIMES. The fields are lists, or arrays (times, rows) for many at once."""

    velocities: Sequence[complex] | np.ndarray
    facings: Sequence[float] | np.ndarray

    def features(self) -> list[float]:
        numbers: list[float] = []
        later = zip(self.velocities[1:], self.facings[1:], _VELOCITY, _FACING, strict=True)
        for velocity, facing, weight, facing_weight in later:
            numbers += weight * velocity.real, weight * velocity.imag, facing_weight * facing
        return numbers


def poses(ground: Ground, encoded: Doubles, rate: float, step: float = 1.0) -> Doubles:
    """The poses of all frames but the first: (frames − 1, features), with the velocities last.

    The frames are `step` apart, in a recording of `rate` frames a second.
    """
    feet = ground.feet(encoded).reshape(len(encoded), -1)
    steps = ground.steps(encoded[1:])[:, None] * (_ROOT_VELOCITY * rate)
    moved = (feet[1:] - feet[:-1]) * (_FOOT_VELOCITY * rate / step)
    contacts = _CONTACT * ground.contacts(encoded[1:])
    turns = ground.turns(encoded[1:])[:, None] * (_ROOT_TURN * rate)
    return np.concatenate([_FOOT * feet[1:], contacts, moved, steps.real, steps.imag, turns], 1)


class Strides:
    """The poses of each stride at even phases, from which those of any mix follow."""

    def __init__(self, memory: Memory, gaits: Gaits, play: Play) -> None:
        ground, rate = gaits.ground, memory.frames_a_second
        self._poses: dict[str, Doubles] = {}
        self._sways: dict[Term, list[float]] = {}
        for name, stride in gaits.strides.items():
            period = memory.patterns[stride].report.period or 1.0
            encoded = play(stride, -period / _PHASES, _PHASES + 1, period / _PHASES)
            self._poses[name] = table = poses(ground, encoded, rate, period / _PHASES)
            # The velocities are kept as if the stride took a second.
            self._moving = slice(-3 * ground.contacts(encoded).shape[1] - 3, None)
            table[:, self._moving] *= period / rate
            turns = ground.turns(encoded[:-1]) * period / _PHASES
            sway = np.cumsum(turns - turns.mean())
            self._sways[stride] = (sway - sway.mean()).tolist()
        self._standing = np.zeros(table.shape[1])
        if gaits.stands:
            frame = memory.patterns[gaits.stands].role.stands_at or 0
            self._standing = poses(ground, play(gaits.stands, frame, 1, 1)[[0, 0]], 0.0)[0]

    def distance(self, pose: Doubles, course: Course) -> float:
        """The squared distance of a pose from the nearest one of a mix of gaits and standing."""
        table = np.zeros((_PHASES, len(pose)))
        for name, weight in course.weights.items():
            table += course.share * weight * self._poses[name]
        table[:, self._moving] *= course.cadence
        table += (1 - course.share) * self._standing - pose
        return float(np.einsum("pf,pf->p", table, table).min())

    def sway(self, mix: Weights, phase: float) -> float:
        """The radians by which the hips have swung to the left, at a phase of a mix of strides."""
        index = round(phase / math.tau * _PHASES) % _PHASES
        return sum(w * self._sways[term][index] for term, w in mix.items() if term in self._sways)


class _Rows(NamedTuple):
    """One row for each recorded frame that is looked at. It stands for the moment after it."""

    keys: np.ndarray  # the number of its pattern times _APART, plus its frame
    poses: Doubles
    velocities: np.ndarray  # (rows, TIMES)
    facings: np.ndarray
    left: Doubles  # the seconds to the end of its span

    @classmethod
    def of(cls, ground: Ground, play: Play, name: str, span: Span, rate: float, key: int) -> _Rows:
        from scipy.ndimage import gaussian_filter1d

        parts = []
        for first in range(span.start, span.stop - 1, _BLOCK):
            encoded = play(name, first, min(_BLOCK + 1, span.stop - first), 1.0)
            root = ground.turns(encoded[1:]), ground.steps(encoded[1:])
            parts.append((poses(ground, encoded, rate), *root))
        pose, turns, steps = map(np.concatenate, zip(*parts, strict=True))
        headings = np.cumsum(turns)  # after each frame
        velocities = steps * np.exp(1j * (headings - turns)) * rate
        velocities = gaussian_filter1d(velocities, _VELOCITY_SWAY * rate, mode="nearest")
        facings = gaussian_filter1d(headings, _FACING_SWAY * rate, mode="nearest")

        frames = np.arange(0, len(pose), max(1, round(rate / _ROWS_A_SECOND)))
        later = (frames[:, None] + np.rint(np.array(TIMES) * rate).astype(int)).clip(
            0, len(pose) - 1
        )
        now, keys = headings[frames, None], key + span.start + 1 + frames
        velocities = (velocities[later] * np.exp(-1j * now)).astype(np.complex64)
        return cls(
            keys, pose[frames], velocities, facings[later] - now, (len(pose) - frames) / rate
        )

    def is_steady(self) -> bool:
        """Whether they keep one speed and one turn, and so have nothing that the gait mix lacks."""
        inner = self.left > TIMES[3]
        speeds, turns = np.abs(self.velocities[:, 0]), self.facings[:, 3] - self.facings[:, 0]
        is_even = not inner.any() or np.ptp(turns[inner]) < _STEADY_TURN
        return bool(is_even and speeds.min() > _STEADY_SPEED * speeds.max())


class Recordings:
    """The frames that can be cut to. It is false if there are none."""

    def __init__(self, memory: Memory, gaits: Gaits, play: Play) -> None:
        from scipy.spatial import cKDTree

        rate, self._names, self._tree = memory.frames_a_second, list(gaits.spans), None
        self._keys = {name: number * _APART for number, name in enumerate(self._names)}
        self._spacing = max(1, round(rate / _ROWS_A_SECOND))
        self.fastest = self.sharpest = 0.0  # the speed ahead, and the radians a second of a pivot
        tables = [
            _Rows.of(gaits.ground, play, name, span, rate, self._keys[name])
            for name, spans in gaits.spans.items()
            for span in spans
            if span.stop - span.start > _LEAST_LEFT * rate + 2
        ]
        if not (tables := [table for table in tables if not table.is_steady()]):
            return
        self._rows = rows = _Rows(*map(np.concatenate, zip(*tables, strict=True)))
        self.fastest = float(rows.velocities[:, :3].real.min(axis=1).max())
        turns = np.abs(rows.facings[:, 3] - rows.facings[:, 0]) / TIMES[3]
        turns *= rows.velocities[:, 0].real > _ENTERING
        self.sharpest = float(np.sort(turns)[-_PIVOT_ROWS:][0])

        self._open = np.flatnonzero(rows.left >= _LEAST_LEFT)
        trajectories = RootTrajectory(rows.velocities.T, rows.facings.T)
        features = np.column_stack([rows.poses, *trajectories.features()])[self._open]
        # A k-d tree splits along the axes, so they are turned to those of the greatest variance.
        centred = features - features.mean(axis=0)
        self._axes = np.linalg.eigh(centred.T @ centred)[1]
        self._tree = cKDTree(features @ self._axes, leafsize=32, balanced_tree=False)
        self._rows = rows._replace(poses=np.empty(0))  # The tree has them.

    def row_of(self, name: str, frame: float) -> tuple[int, float] | None:
        """The row of a pattern's frame and the seconds left of its span, if it is in one."""
        if not self or name not in self._keys or abs(frame) > _APART / 2:
            return None
        key, keys = self._keys[name] + round(frame), self._rows.keys
        row = int(keys.searchsorted(key + self._spacing // 2, "right")) - 1
        return (row, self._rows.left[row]) if abs(keys[row] - key) <= self._spacing else None

    def frame_of(self, row: int) -> tuple[str, int]:
        number, frame = divmod(int(self._rows.keys[row]), _APART)
        return self._names[number], frame

    def trajectory(self, row: int) -> RootTrajectory:
        return RootTrajectory(self._rows.velocities[row].tolist(), self._rows.facings[row].tolist())

    def nearest(self, pose: Doubles, trajectory: list[float], most: float) -> int | None:
        """The row whose squared distance from the features is least, if that is below `most`."""
        if self._tree is None:
            return None
        query = np.concatenate([pose, trajectory]) @ self._axes
        distance, index = self._tree.query(query, eps=_SLACK, distance_upper_bound=math.sqrt(most))
        return int(self._open[index]) if distance < math.inf else None

    def __bool__(self) -> bool:
        return self._tree is not None
