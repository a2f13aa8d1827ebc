"""Patterns made from equations: the thesis's periodic and chaotic ones, and a stick figure."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from conceptors._arrays import Doubles
from conceptors._errors import PatternError
from conceptors._examples.figure import demo_motions, steerable_motions
from conceptors._pattern import Pattern

_FRAMES = 5000
_TRANSIENT = 200

_Point = tuple[float, float, float]


def example_patterns(which: Literal["periodic", "chaotic", "figure", "steerable"]) -> list[Pattern]:
    """Patterns that can share a model: four of each kind, and sixteen of the steerable figure."""
    if which == "steerable":
        return steerable_motions()
    if which == "figure":
        return demo_motions()
    if which not in ("periodic", "chaotic"):
        raise PatternError(
            f'The examples are "periodic", "chaotic", "figure" and "steerable", not "{which}".'
        )
    return _periodic() if which == "periodic" else _chaotic()


def _periodic() -> list[Pattern]:
    frames = np.arange(1, _FRAMES + 1)
    series = {
        "sine_8.83": np.sin(2 * np.pi * frames / 8.8342522),
        "sine_9.83": np.sin(2 * np.pi * frames / 9.8342522),
        "five_a": np.resize([0.1, 0.9, -0.9, -0.5, 0.6], _FRAMES),
        "five_b": np.resize([0.35, 0.9, -0.9, -0.2, 0.45], _FRAMES),
    }
    return [Pattern(name, values, ["y"]) for name, values in series.items()]


def _chaotic() -> list[Pattern]:
    series = {
        "roessler": _flow(lambda x, y, z: (-y - z, x + 0.2 * y, 0.2 + z * (x - 8)), every=150),
        "lorenz": _flow(lambda x, y, z: (10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z), 15),
        "mackey_glass": _mackey_glass(),
        "henon": _henon(),
    }
    settled = {name: values[_TRANSIENT:] for name, values in series.items()}
    return [
        Pattern(name, (values - values.min(axis=0)) / np.ptp(values, axis=0), ["x", "y"])
        for name, values in settled.items()
    ]


def _flow(velocity: Callable[[float, float, float], _Point], every: int) -> Doubles:
    """Euler steps of 1/200, as in the thesis."""
    x, y, z = 1.0, 2.0, 1.0
    points = []
    for _ in range(_FRAMES + _TRANSIENT):
        for _ in range(every):
            dx, dy, dz = velocity(x, y, z)
            x, y, z = x + dx / 200, y + dy / 200, z + dz / 200
        points.append((x, y))
    return np.array(points)


def _mackey_glass() -> Doubles:
    """τ = 17, in Euler steps of 1/10; every 30th gives (x(t), x(t − τ))."""
    delay, history = 170, [1.2] * 171
    for _ in range(30 * (_FRAMES + _TRANSIENT)):
        now, then = history[-1], history[-1 - delay]
        history.append(now + (0.2 * then / (1 + then**10) - 0.1 * now) / 10)
    return np.column_stack([history[delay + 1 :: 30], history[1:-delay:30]])


def _henon() -> Doubles:
    series = [0.1, 0.1]
    for _ in range(_FRAMES + _TRANSIENT):
        series.append(1 - 1.4 * series[-1] ** 2 + 0.3 * series[-2])
    return np.column_stack([series[2:], series[1:-1]])
