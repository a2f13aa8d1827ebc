"""The last check of a model: play it as a caller would, and measure what that caller would see."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from conceptors._arrays import Doubles
from conceptors._channels.rewinding import warn_of_rewinding
from conceptors._codecs import recalled
from conceptors._errors import DivergedError
from conceptors._memory.channel_types import rate_orders
from conceptors._memory.codec import PlayedLoop
from conceptors._memory.limits import Extent, Limit
from conceptors._memory.report import LoopReport, PatternReport
from conceptors._memory.role import Role
from conceptors._model import Model
from conceptors._playback.requests import generate
from conceptors._resampling import range_of
from conceptors._training.assemble import failure, revised
from conceptors._training.prepare import TrainingSet
from conceptors._training.verify import faults

# Seconds after the first pass: those that show the seam and a few strides, and the long run,
# which is hurried through at this speed.
_SEAM_SECONDS, _LONG_SECONDS, _LONG_SPEED = 3, 60, 4.0
# A range below this share of the largest one, or of the channel's own value, is only rounding.
_DUST = 1e-9
_POOR_CLIP = (
    "If the up axis is wrong, give `up_axis`; otherwise try a range of frames that begins and ends "
    "alike."
)
_POOR_PART = "Add a take that keeps this up for longer, or `remove` the part."


def reviewed(model: Model, data: TrainingSet, tick: Callable[[], None]) -> Model:
    """The model, with what its clips look like in playback added to its report."""
    changes, warnings, patterns = {}, list[str](), dict(model._memory.patterns)
    for pattern, (name, stored) in zip(data.patterns, model._memory.patterns.items(), strict=True):
        if stored.driver != "phase" or stored.role.cut_from:
            continue
        tick()
        report = stored.report
        whole = recording = data.recordings[pattern.source]
        if stored.role.take:
            recording = recording[pattern.first_frame :][: len(pattern.values)]
        with suppress(DivergedError):  # it has missed its tolerance already
            if model.skeleton is None:
                length = max(math.ceil(report.period or 0), report.frames) + 1
                turn = generate(model, name).read(length)
                changes[name] = _of_a_table(model, report, recording, turn, warnings)
                patterns[name] = replace(stored, bounds=_bounds(model, recording, turn))
            elif _loops(stored.role):
                whole = whole if report.gait else recording
                changes[name] = _of_a_body(model, report, recording, whole, warnings)
    model = replace(model, _memory=replace(model._memory, patterns=patterns))
    return revised(model, changes, warnings)


def with_limits(
    model: Model, limits: dict[str, Limit], recordings: Mapping[str, Doubles], base: Model | None
) -> Model:
    """The model with these limits, and a report that fails each pattern that breaks them."""
    memory, layout = model._memory, (model.channels, model.frame_rate)
    allowed, changes = Extent.allowed(limits, *layout), {}
    if base and limits and limits != base.limits:  # Its recordings are gone, so recall is judged.
        recordings = {name: recalled(memory, name).values for name in model.names} | {**recordings}
    for name, frames in recordings.items() if limits else ():
        if breach := Extent.of(frames, memory.codec).breaches(allowed, *layout):
            advice = f'"{name}" {breach}. So it is played more slowly, or cut off at the stop.'
            changes[name] = failure(memory.patterns[name].report, advice)
    return revised(replace(model, _memory=replace(memory, limits=limits)), changes)


def _loops(role: Role) -> bool:
    """Neither a take nor an action that was cut from one is meant to loop."""
    return role.kind != "take" and (not role.take or role.kind in ("gait", "idle"))


def _of_a_body(
    model: Model, report: PatternReport, recording: Doubles, whole: Doubles, warnings: list[str]
) -> dict[str, Any]:
    codec, rate = model._memory.codec, model._memory.frames_a_second
    run = generate(model, report.name, contacts=bool(len(codec.inferred)))
    first_pass = run.read(report.frames)
    bridge = round((report.period or 0) - report.frames)
    seam = np.vstack([first_pass[-1:], run.read(max(bridge, 0) + round(_SEAM_SECONDS * rate))])
    down = None if run.contacts is None else np.vstack([run.contacts[:1], run.contacts])
    run.steer(speed=_LONG_SPEED)
    later = run.read(round(_LONG_SECONDS * rate / _LONG_SPEED))
    measured = codec.review(PlayedLoop(recording, whole, seam, down, later))
    foot, slip, limit = measured.pop("slip", ("", 0, None))
    if report.gait and limit and slip > limit:
        warnings.append(
            f'As "{report.name}" goes on after its recording, "{foot}" slides on the floor by '
            f"{slip:.2g} leg lengths a second. A recording that ends at a steady speed does better."
        )
    update = {"loop": LoopReport(**{name: each.value for name, each in measured.items()})}
    if missed := faults(measured.values()):
        remedy = _POOR_PART if report.take else _POOR_CLIP
        update |= failure(report, f'"{report.name}" does not loop well: {missed}. {remedy}')
    return update


def _bounds(model: Model, recording: Doubles, turn: Doubles) -> Doubles:
    """The recording's range, with room for all that recall does. A rate has none of its own."""
    codec, (low, high) = model._memory.codec, range_of(recording)
    bounds = np.array([np.minimum(low, turn.min(axis=0)), np.maximum(high, turn.max(axis=0))])
    bounds[:, codec.rate_channels] = np.nan
    return np.ascontiguousarray(bounds[:, np.isin(codec.channels, codec.plain_channels)])


def _of_a_table(
    model: Model, report: PatternReport, recording: Doubles, turn: Doubles, warnings: list[str]
) -> dict[str, Any]:
    """`turn` has the first pass, any bridge, and the first frame of the next pass."""
    codec, per_second, update = model._memory.codec, model.frame_rate or 1.0, {}
    for prefix, values in (("", turn[: report.frames]), ("recorded_", recording)):
        steps = codec.respelled(values[1:], values[:-1]) - values[:-1]
        bends = codec.respelled(values[:-2], values[1:-1]) - values[1:-1]
        update[f"{prefix}peak_velocity"] = _peak(steps) * per_second
        update[f"{prefix}peak_acceleration"] = _peak(steps[1:] + bends) * per_second**2
    size = np.ptp(recording, axis=0)
    moves = size > _DUST * np.maximum(size.max(), np.abs(recording[0]))
    beyond = np.maximum(turn - recording.max(axis=0), recording.min(axis=0) - turn).clip(0)
    beyond /= np.where(moves & np.isin(model.channels, codec.plain_channels), size, np.inf)
    update["overshoot"] = float(beyond.max())
    if report.nature == "cycle":
        return update
    recall_error = np.abs(turn[: report.frames] - recording).max(axis=0) / np.where(moves, size, 1)
    if (excess := beyond.max(axis=0) - recall_error).max() > model.report.tolerance:
        worst = int(excess.argmax())
        update |= failure(
            report,
            f'The loop of "{report.name}" takes "{model.channels[worst]}" beyond its recorded '
            f"range, by {beyond[:, worst].max():.1%} of that. Try frames that end at rest.",
        )
    points = {c for kind in codec.types if kind.type == "position" for c in kind.channels}
    moves &= np.isin(model.channels, [*codec.plain_channels, *points])
    if (moves := moves & (rate_orders(codec.types, model.channels) == 0)).any():
        names, way_back = np.array(model.channels, object)[moves], turn[report.frames - 1 :, moves]
        warnings += warn_of_rewinding(report.name, [*names], recording[:, moves], way_back)
    return update


def _peak(differences: Doubles) -> float:
    size = np.abs(differences).max(initial=0) or 1.0  # keeps the squares of huge values finite
    return float(min(size * np.linalg.norm(differences / size, axis=1).max(initial=0), 1e250))
