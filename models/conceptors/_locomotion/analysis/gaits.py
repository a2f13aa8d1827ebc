"""The gaits in a take: one typical stride for each style, footfall, speed, turn and direction."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from conceptors._arrays import Doubles, Indices
from conceptors._locomotion.analysis.frame_labels import STYLES, Label
from conceptors._locomotion.analysis.movement import Movement, runs, window_means
from conceptors._locomotion.analysis.roles import gait_with
from conceptors._locomotion.analysis.strides import Repeats, Window, find_repeats, footfalls
from conceptors._memory.role import TakePart

# A stride can be repeated if its ends match this well, and if the speeds in its halves differ by
# less than this share. A walk that is cut badly reaches 0.25.
_MISMATCH, _SPEED_CHANGE = 0.15, 0.2
# In degrees a second. A stride that turns by less than `_TURNING` is straightened. One that turns
# by more than `_PIVOT` is no gait, since nobody keeps that up.
_TURNING, _PIVOT = 28.0, 150.0
# A gait's tempo can make good this factor in speed. Beyond it, a slow or fast one is worth having.
_OTHER_SPEED = 1.2
# A kind of stride is no accident if the frames at which one begins add up to this many seconds.
_LEAST_EVIDENCE = 0.2
# In a walk, each foot is down for more than this share of the time.
_WALKING_DUTY = 0.52
# Two of four legs step together, or take turns, if they do so within this share of a stride.
_IN_TIME = 0.14
# In the choice of a stride, each of these costs as much as the worst mismatch: a speed that is off
# the typical one by this share, and a turn and a direction that are off by so many degrees.
_ODD_SPEED, _ODD_TURN, _ODD_DIRECTION = 0.25, 20.0, 25.0
# The strides beside the best one belong to its part while they cost at most this much more.
_ALIKE = 0.25
# The ways to go, in steps of 45° to the left.
_DIRECTIONS = (
    *("", "diagonal-left", "sideways-left", "backward-left"),
    *("backward", "backward-right", "sideways-right", "diagonal-right"),
)


def find_gaits(movement: Movement, labels: Indices) -> Iterator[tuple[Label, TakePart]]:
    for style in STYLES:
        if (labels == style).any():
            found = find_repeats(movement, 2 if style is Label.SKIP else 1)
            found = found.only(found.starts + found.lengths < len(movement))
            pure = window_means(labels == style, found.starts, found.lengths + 1) == 1
            if len((steady := _steady(movement, found.only(pure))).starts):
                yield from ((style, part) for part in _typical(movement, steady, style))


def _steady(movement: Movement, found: Repeats) -> Repeats:
    starts, half = found.starts, found.lengths // 2
    early, late = (window_means(movement.speeds, first, half) for first in (starts, starts + half))
    even = np.abs(late - early) < _SPEED_CHANGE * (late + early) / 2
    return found.only(even & (found.mismatches < _MISMATCH))


def _typical(movement: Movement, found: Repeats, style: Label) -> Iterator[TakePart]:
    """The best stride of each kind."""
    starts, lengths, mismatches = found
    travel = window_means(movement.steps, starts, lengths) * np.exp(-1j * movement.ahead)
    turns = np.degrees(window_means(movement.turns, starts, lengths)) * movement.frame_rate
    speeds, directions = np.log(np.abs(travel)), np.degrees(np.angle(travel))
    sectors = np.rint(directions / 45).astype(int)
    askew = directions - 45 * sectors
    sides = np.sign(turns) * (np.abs(turns) > _TURNING)
    usable = np.abs(turns) < np.where(sectors == 0, _PIVOT, _TURNING)
    families = np.array(
        ["skip"] * len(starts) if style is Label.SKIP else _families(movement, found)
    )

    kinds: dict[str, list[int]] = defaultdict(list)
    for family in np.unique(families[usable]):
        own = usable & (families == family)
        straight = own & (sides == 0) & (sectors == 0)
        usual = np.median(speeds[straight if straight.any() else own])
        tempos = np.trunc((speeds - usual) / math.log(_OTHER_SPEED)).clip(-1, 1) * straight
        for i in np.flatnonzero(own).tolist():
            tempo, side = ("", "fast", "slow")[int(tempos[i])], ("", "left", "right")[int(sides[i])]
            words = (tempo, family, _DIRECTIONS[sectors[i]], side)
            kinds["-".join(filter(None, words))].append(i)

    # Strides near the border between two kinds would give the same gait twice, so the rarer kind
    # must have some that begin elsewhere. Going straight comes first, however rare it is.
    free = np.ones(len(starts), bool)
    for name in sorted(kinds, key=lambda name: (name.count("-"), -len(kinds[name]))):
        members = [i for i in kinds[name] if free[i]]
        if len(members) < movement.frames_in(_LEAST_EVIDENCE):
            continue
        turning = bool(sides[members[0]])
        cost = mismatches[members] / _MISMATCH + (askew[members] / _ODD_DIRECTION) ** 2
        cost += ((speeds[members] - np.median(speeds[members])) / _ODD_SPEED) ** 2
        cost += ((turns[members] - turning * np.median(turns[members])) / _ODD_TURN) ** 2
        best = members[int(cost.argmin())]
        free &= np.abs(starts - starts[best]) > lengths[best]
        window = Window(int(starts[best]), int(lengths[best]), turning)
        yield _part(movement, name, window, starts[members][cost <= cost.min() + _ALIKE])


def _part(movement: Movement, name: str, window: Window, alike: Indices) -> TakePart:
    """The stride with up to one more on either side, as far as those that begin there are alike."""
    start, length, _ = window
    near = np.isin(np.arange(start - length, start + length + 1), alike)
    run = next(run for run in runs(near) if length in run)
    first, stop = start - length + run.start, start + run.stop
    cut = movement.cut(first, stop)
    return TakePart(name, first, cut.encoded, gait_with(cut, window._replace(start=start - first)))


def _families(movement: Movement, found: Repeats) -> list[str]:
    """The name of each stride's gait, from how long its feet are down, and which go together."""
    starts, lengths, _ = found
    if movement.down.shape[1] != 4:
        duties = window_means(movement.support, starts, lengths)
        return ["walk" if duty > _WALKING_DUTY else "run" for duty in duties]
    feet = movement.markers[:, :, 0, :2].mean(axis=0) @ [1, 1j] * np.exp(-1j * movement.ahead)
    hind, fore = (pair[np.argsort(feet.imag[pair])] for pair in np.argsort(feet.real).reshape(2, 2))
    signs = np.where(movement.down, 1.0, -1.0)
    phases = np.array([footfalls(signs[a : a + n]) for a, n in zip(*found[:2], strict=True)])

    def apart(first: Indices, second: Indices) -> Doubles:
        """From 0 for legs that step together, to a half for those that take turns."""
        return np.abs((phases[:, first] - phases[:, second] + 0.5) % 1 - 0.5).mean(axis=1)

    across, along = apart(*np.array([hind, fore]).T), apart(hind, fore)
    kinds = [across < 0.5 - _IN_TIME, along > 0.5 - _IN_TIME, along < _IN_TIME]
    return np.select(kinds, ["gallop", "trot", "pace"], "walk").tolist()
