"""The parts of takes in a trained model: which to keep, and what the report says of them."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from conceptors._errors import PlaybackError
from conceptors._locomotion.control.gaits import Gaits
from conceptors._memory.memory import Memory
from conceptors._memory.report import PartReport
from conceptors._memory.role import Gait, Role, Span
from conceptors._model import Model
from conceptors._training.assemble import revised
from conceptors._training.base import Base

# A gait can stand in for another that is within so many degrees of its direction and of its turn a
# second, and within the first factor of its speed. So can a mix of a slower and a faster one that
# are both within the second.
_LIKE_ANGLE, _LIKE_SPEED, _MIXED_SPEED = 45.0, 1.3, 1.7
# A gait goes a way if it is within so many degrees of it, and straight if it turns by less than so
# many degrees a second.
_SAME_WAY, _STRAIGHT = 35.0, 20.0
_WAYS = {"forward": 0, "backward": 180, "left sideways": 90, "right sideways": -90}
# People break into a run at about this many leg lengths a second.
_RUNNING = 2.1


def with_parts(model: Model) -> Model:
    """The model, with a report that agrees with the takes and the parts that it has now."""
    changes = {}
    for name, take in model._memory.patterns.items():
        if take.role.kind == "take":
            parts = [
                PartReport(
                    name=p.name, role=p.role, start=p.first_frame, stop=p.first_frame + p.frames
                )
                for p in model.report.patterns
                if p.take == name
            ]
            used = np.zeros(take.report.frames, bool)
            stretches: list[Span | PartReport] = [*take.role.spans, *parts]
            for stretch in stretches:
                used[stretch.start : stretch.stop] = True
            changes[name] = {"parts": parts, "used": float(used.mean())}
    if not changes:
        return model
    report = model.report.model_copy(update={"missing": _lacks_of(model._memory)})
    return revised(replace(model, report=report), changes)


def _lacks_of(memory: Memory) -> list[str]:
    """What a figure cannot do if `move` has no `among`."""
    stands = any(stored.role.stands_at is not None for stored in memory.patterns.values())
    try:
        gaits = Gaits(memory)
    except PlaybackError:
        return ["cannot stand"] * (not stands) + ["no gait"]
    return ["cannot stand"] * (not stands) + missing(gaits.moving.values(), gaits.ground.leg_length)


def missing(gaits: Collection[Gait], leg_length: float) -> list[str]:
    """What a figure cannot do with these gaits, in a few words each."""
    lacks = []
    if ahead := [gait for gait in gaits if _angle(gait, 0) < _SAME_WAY]:
        rightmost, leftmost = min(g.turn for g in ahead), max(g.turn for g in ahead)
        found = {
            "cannot go straight": rightmost < _STRAIGHT and leftmost > -_STRAIGHT,
            "no left turn": leftmost > _STRAIGHT,
            "no right turn": rightmost < -_STRAIGHT,
            "no run": max(gait.speed for gait in ahead) > _RUNNING * leg_length,
        }
        lacks = [lack for lack, is_there in found.items() if not is_there]
    ways = [name for name, way in _WAYS.items() if all(_angle(g, way) >= _SAME_WAY for g in gaits)]
    return lacks + [f"no {name} walk" for name in ways]


def _angle(gait: Gait, direction: float) -> float:
    return abs(math.remainder(gait.direction - direction, 360))


def without_poor_parts(model: Model, tick: Callable[[], None]) -> Model:
    """Drop each part that missed the tolerance and that others can stand in for, with a warning."""
    stored = {name: model._memory.patterns[name] for name in model.names}
    good = [pattern.role for pattern in stored.values() if pattern.report.meets_tolerance]
    warnings = {}
    for name, pattern in stored.items():
        role, report = pattern.role, pattern.report
        if role.take and not report.meets_tolerance and _is_spare(role, good):
            warnings[name] = (
                f'The part "{name}", frames {report.first_frame} to '
                f'{report.first_frame + report.frames} of "{role.take}", missed the tolerance and '
                f"was dropped. A similar {role.kind} stands in for it."
            )
    if not warnings:
        return model
    return revised(Base(model, [*warnings], ()).reduced(tick), {}, warnings.values())


def _is_spare(poor: Role, good: list[Role]) -> bool:
    alike = [role for role in good if (role.kind, role.style) == (poor.kind, poor.style)]
    if (own := poor.gait) is None:
        return poor.kind == "idle" and bool(alike)
    ratios = [
        gait.speed / own.speed
        for gait in (role.gait for role in alike if role.gait)
        if max(_angle(gait, own.direction), abs(gait.turn - own.turn)) < _LIKE_ANGLE
    ]
    slower = min((1 / ratio for ratio in ratios if 0 < ratio <= 1), default=math.inf)
    faster = min((ratio for ratio in ratios if ratio >= 1), default=math.inf)
    return min(slower, faster) < _LIKE_SPEED or max(slower, faster) < _MIXED_SPEED
