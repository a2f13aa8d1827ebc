"""Turning bones to point somewhere. Vectors are (..., 3) and rotations (..., 3, 3)."""

import numpy as np

from conceptors._arrays import Doubles
from conceptors._rotations import from_quaternion, turned

# A knee is taken to stand at least this far, in limb lengths, to the side that it bends to.
_LEAST_BEND = 0.01


def dot(first: Doubles, second: Doubles) -> Doubles:
    """With shape (..., 1), so that it scales vectors."""
    return (first * second).sum(axis=-1, keepdims=True)


def length(vectors: Doubles) -> Doubles:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Doubles) -> Doubles:
    return vectors / np.maximum(length(vectors), 1e-30)


def cross(first: Doubles, second: Doubles) -> Doubles:
    """As np.cross, which takes ten times as long on the few frames of a live chunk."""
    ahead, behind = [1, 2, 0], [2, 0, 1]
    return first[..., ahead] * second[..., behind] - first[..., behind] * second[..., ahead]


def across(vectors: Doubles, axis: Doubles) -> Doubles:
    """The part of each vector that is square to a unit `axis`."""
    return vectors - dot(vectors, axis) * axis


def swing(start: Doubles, end: Doubles) -> Doubles:
    """The least rotation that takes the direction `start` to `end`; none if they are opposite."""
    start, end = unit(start), unit(end)
    return from_quaternion(np.concatenate([cross(start, end), 1 + dot(start, end)], axis=-1))


def two_bone(
    upper: Doubles, lower: Doubles, goal: Doubles, bend: Doubles
) -> tuple[Doubles, Doubles]:
    """The turns, in the world, of two bones that bring the end of the second to `goal`.

    The bones and the goal are vectors: hip to knee, knee to ankle, and hip to where the ankle
    should be. `bend` is the side on which a straight knee should come out. A limb that is too
    short points at the goal.

    Planting has a solver of its own, and `_edit.ik` says why.
    """
    first, second, line = length(upper), length(lower), unit(upper + lower)
    bend, knee = unit(across(bend, line)), across(upper, line)
    knee = knee + np.maximum(_LEAST_BEND * (first + second) - dot(knee, bend), 0) * bend
    whole, aim = swing(line, goal), unit(goal)
    reach = np.clip(length(goal), np.abs(first - second) + 1e-9 * first, first + second)
    along = (reach**2 + first**2 - second**2) / (2 * reach)
    knee = along * aim + np.sqrt(np.maximum(first**2 - along**2, 0)) * unit(turned(whole, knee))
    return (
        swing(turned(whole, upper), knee) @ whole,
        swing(turned(whole, lower), reach * aim - knee) @ whole,
    )
