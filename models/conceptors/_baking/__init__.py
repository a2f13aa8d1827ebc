"""A model's gaits, idles and actions as one GLB file, which a game plays without a server."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from conceptors._baking.animations import Performer, Played, faded, stances
from conceptors._baking.root_paths import RootPath
from conceptors._errors import PlaybackError
from conceptors._memory.report import PatternReport
from conceptors._model import Model
from conceptors.formats._skeletal.glb_game import GameFile, Pose
from conceptors.motion import Character
from conceptors.motion._retarget.character import glb_of, unit_of

# The units that motion comes in, in metres. The last is that of CMU's skeletons.
_UNITS = (1.0, 0.1, 0.01, 0.001, 0.0254, 0.0254 / 0.45)
# The usual height of the hips in metres, on two legs and on more.
_PERSON, _ANIMAL = 0.9, 0.5
# A body that differs from the usual by more than this factor leaves its unit in doubt.
_UNUSUAL = 1.5
# Hips that are higher than this many metres show that a file's stated unit is wrong.
_GIANT = 10.0


def bake(
    model: Model,
    *,
    character: Character | None = None,
    patterns: Sequence[str] | None = None,
    in_place: bool = False,
    unit: float | None = None,
) -> bytes:
    """A GLB file in metres, with a named animation for each gait, idle and action of the model.

    It has the meshes of the `character`, or else a plain figure. `patterns` chooses among the
    animations, and a take's name stands for its parts. A gait that was recorded to one side only
    comes for the other side too, as "<gait>.mirrored". Travel and turning are on a root bone, or
    are left out with `in_place`. `unit` is the length in metres of one unit of the character, or
    of the skeleton without one. By default it is read from the file or judged by the body's size.

    Each animation has the extras {role, style, loop, speed, turn, velocity, contacts}, and the
    scene has {root, unit, warnings}. Raises PlaybackError.
    """
    model = _with_mirror_images(model)
    if model.skeleton is None or not model.frame_rate:
        raise PlaybackError(
            "Only a model with a skeleton and a frame rate can be baked. Train it on BVH, glTF or "
            "FBX files, or on AMC clips together with their ASF file."
        )
    if unit is not None and not 1e-9 <= unit <= 1e9:
        raise PlaybackError(f"`unit` is a length in metres, such as 0.01, and cannot be {unit}.")
    reports = _chosen(model, patterns)
    performer = Performer(model, character, model.frame_rate)
    unit, warnings = (unit, []) if unit else _find_unit(performer, character)
    # A character stands on its own floor, whereas a recording's may be at any height.
    floor = [0, 0 if character and glb_of(character) else performer.floor, 0]

    def in_metres(played: Played) -> Pose:
        return unit * (played.positions - floor), played.rotations

    file = GameFile(character, performer.rig, performer.hips, in_metres(performer.sample), unit)
    for report in reports:
        played = performer.play(report)
        warnings += [warning for warning in played.warnings if warning not in warnings]
        root = performer.root_of(played, report)
        root = root._replace(places=unit * root.places)
        local = file.local(in_metres(played), root.pose())
        if played.period:
            local = faded(*local, played.period)
        root = root.from_origin(frames=local[0].shape[1])
        extras = _extras(report, played, root, performer.rate)
        extras["contacts"] = {
            file.name_of(foot): stances(played, column, performer.rate)
            for column, foot in performer.feet.items()
        }
        if in_place:
            root = RootPath(0 * root.places, 0 * root.headings)
        file.add(report.name, extras, performer.rate, local, root.pose())
    return file.finish(warnings)


def _extras(report: PatternReport, played: Played, root: RootPath, rate: float) -> dict[str, Any]:
    velocity, seconds = root.step() * rate, (len(root.places) - 1) / rate
    return {
        "role": report.role if report.role in ("gait", "idle") else "action",
        "style": report.style,
        "loop": played.period is not None,
        "speed": _rounded(abs(velocity)),
        "turn": _rounded(math.degrees(root.headings[-1]) / seconds),
        "velocity": [_rounded(velocity.imag), _rounded(velocity.real)],
    }


def _with_mirror_images(model: Model) -> Model:
    """A copy in which the mirror images of one-sided gaits can be played by name.

    Steering uses them for the side that was not recorded, and a blend space needs that side too.
    """
    patterns = dict(model._memory.patterns)
    reports = {report.name: report for report in model.report.patterns}
    for hidden, stored in model._memory.patterns.items():
        role, name = stored.role, f"{stored.role.cut_from}.mirrored"
        if role.mirrored and role.gait and role.cut_from in reports and name not in patterns:
            del patterns[hidden]
            patterns[name] = replace(stored, role=role.model_copy(update={"cut_from": None}))
            changes = {"name": name, "gait": role.gait, "frames": stored.report.frames}
            reports[name] = reports[role.cut_from].model_copy(update=changes)
    report = model.report.model_copy(update={"patterns": tuple(reports.values())})
    return replace(model, report=report, _memory=replace(model._memory, patterns=patterns))


def _chosen(model: Model, names: Sequence[str] | None) -> list[PatternReport]:
    """A whole take is no animation, so its parts stand for it."""
    if isinstance(names, str):
        raise PlaybackError(f'`patterns` is a list of names, such as ["{names}"].')
    chosen = {}
    for name in model.names if names is None else names:
        model._memory.check_names(name)
        for report in model.report.patterns:
            if name in (report.name, report.take) and report.role != "take":
                chosen[report.name] = report
    if not chosen:
        raise PlaybackError("There is nothing to bake: no gait, idle or action was named or found.")
    return list(chosen.values())


def _find_unit(performer: Performer, character: Character | None) -> tuple[float, list[str]]:
    """The unit in metres, and a warning if it is in doubt."""
    stated, height = character and unit_of(character), performer.height
    if stated and stated * height < _GIANT:
        return stated, []
    usual = _ANIMAL if len(performer.feet) > 2 else _PERSON
    misfits = np.abs(np.log(np.array(_UNITS) * (height if height > 0 else usual) / usual))
    unit = _UNITS[misfits.argmin()]
    if not stated and misfits.min() < math.log(_UNUSUAL):
        return unit, []
    return unit, [
        f"One unit of length was taken to be {unit:.3g} m, which puts the hips {unit * height:.2f} "
        "m above the floor. If that is wrong, give `unit`."
    ]


def _rounded(number: float) -> float:
    return round(number, 6) + 0.0
