"""The parts of takes in a trained model: which to keep, and what the report says of them."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from conceptors._errors import PlaybackError
from conceptors._locomotion.analysis.missing import missing
from conceptors._locomotion.control.gaits import Gaits
from conceptors._memory.memory import Memory
from conceptors._memory.report import PartReport
from conceptors._memory.role import Role
from conceptors._model import Model
from conceptors._training.base import Base
from conceptors._training.review import revised

# A gait can stand in for another that is within so many degrees of its direction and of its turn a
# second, and within the first factor of its speed. So can a mix of a slower and a faster one that
# are both within the second.
_LIKE_ANGLE, _LIKE_SPEED, _MIXED_SPEED = 45.0, 1.3, 1.7


def with_parts(model: Model) -> Model:
    """The model, with a report that agrees with the takes and the parts that it has now."""
    patterns = dict(model._memory.patterns)
    takes = {name: list[PartReport]() for name, p in patterns.items() if p.role.kind == "take"}
    if not takes:
        return model
    for name, stored in patterns.items():
        if take := stored.role.take:
            start, role = stored.report.first_frame, stored.report.role
            stop = start + stored.report.frames
            takes[take].append(PartReport(name=name, role=role, start=start, stop=stop))
    for name, parts in takes.items():
        stored = patterns[name]
        used = np.zeros(stored.report.frames, bool)
        for span in stored.role.spans:
            used[span.start : span.stop] = True
        for part in parts:
            used[part.start : part.stop] = True
        report = stored.report.model_copy(update={"parts": parts, "used": float(used.mean())})
        patterns[name] = replace(stored, report=report)
    update = {
        "patterns": [patterns[name].report for name in model.names],
        "missing": _missing(model._memory),
    }
    memory = replace(model._memory, patterns=patterns)
    return replace(model, report=model.report.model_copy(update=update), _memory=memory)


def _missing(memory: Memory) -> list[str]:
    """What a figure cannot do if `move` has no `among`."""
    stands = any(stored.role.stands_at is not None for stored in memory.patterns.values())
    try:
        gaits = Gaits(memory)
    except PlaybackError:
        return ["cannot stand"] * (not stands) + ["no gait"]
    return ["cannot stand"] * (not stands) + missing(gaits.moving.values(), gaits.ground.leg_length)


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
    return revised(Base(model, [*warnings], ()).reduced(tick), [], [*warnings.values()])


def _is_spare(poor: Role, good: list[Role]) -> bool:
    alike = [role for role in good if (role.kind, role.style) == (poor.kind, poor.style)]
    if (own := poor.gait) is None:
        return poor.kind == "idle" and bool(alike)
    ratios = [
        gait.speed / own.speed
        for gait in (role.gait for role in alike if role.gait)
        if abs(math.remainder(gait.direction - own.direction, 360)) < _LIKE_ANGLE
        and abs(gait.turn - own.turn) < _LIKE_ANGLE
    ]
    slower = min((1 / ratio for ratio in ratios if 0 < ratio <= 1), default=math.inf)
    faster = min((ratio for ratio in ratios if ratio >= 1), default=math.inf)
    return min(slower, faster) < _LIKE_SPEED or max(slower, faster) < _MIXED_SPEED
