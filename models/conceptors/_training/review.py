"""The last check of a model: play it as a caller would, and measure what that caller would see."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from conceptors._arrays import Doubles
from conceptors._channels.rewinding import warn_of_rewinding
from conceptors._errors import DivergedError
from conceptors._memory.channel_types import rate_orders
from conceptors._memory.memory import StoredPattern
from conceptors._memory.report import LoopReport, PatternReport
from conceptors._memory.role import PLAIN, Role
from conceptors._model import Model
from conceptors._playback.requests import generate
from conceptors._resampling import range_of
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
    reports, warnings, patterns = [], list[str](), dict(model._memory.patterns)
    for pattern in data.patterns:
        stored = model._memory.patterns[pattern.name]
        if stored.driver != "phase" or stored.role.cut_from:
            continue
        tick()
        recording = data.recordings[pattern.source]
        if stored.role.take:
            recording = recording[pattern.first_frame :][: len(pattern.values)]
        report = _with_role(stored)
        try:
            if model.skeleton is None:
                length = max(math.ceil(report.period or 0), report.frames) + 1
                turn = generate(model, report.name).read(length)
                report = _of_a_table(model, report, recording, turn, warnings)
                patterns[report.name] = replace(stored, bounds=_bounds(model, recording, turn))
            elif _loops(stored.role):
                report = _of_a_body(model, report, recording, warnings)
        except DivergedError:
            continue  # it has missed its tolerance already
        if stored.role.kind == "take":
            report = report.model_copy(update={"left_out": list(data.left_out[pattern.source])})
        reports.append(report)
    model = replace(model, _memory=replace(model._memory, patterns=patterns))
    return revised(model, reports, warnings)


def failed(report: PatternReport, advice: str) -> PatternReport:
    advice = f"{report.advice or ''} {advice}".strip()
    return report.model_copy(update={"meets_tolerance": False, "advice": advice})


def revised(model: Model, changed: Sequence[PatternReport], told: Sequence[str] = ()) -> Model:
    """The model with new reports for some patterns, and with further warnings."""
    patterns, warnings = dict(model._memory.patterns), [*model.report.warnings, *told]
    for report in changed:
        stored = patterns[report.name]
        if report.advice and report.advice != stored.report.advice:
            warnings = [w for w in warnings if w != stored.report.advice] + [report.advice]
        patterns[report.name] = replace(stored, report=report)
    reports = [patterns[name].report for name in model.names]
    memory = replace(model._memory, patterns=patterns)
    update = {"patterns": reports, "warnings": warnings, "meets_tolerance": memory.meets_tolerance}
    return replace(model, report=model.report.model_copy(update=update), _memory=memory)


def _with_role(stored: StoredPattern) -> PatternReport:
    role = stored.role
    update: dict[str, object] = {
        "gait": role.gait,
        "role": None if role.kind == "clip" else role.kind,
    }
    update |= {"take": role.take, "style": None if role.style == PLAIN else role.style}
    if role.kind == "one-shot" and role.spans:
        update["used"] = sum(span.stop - span.start for span in role.spans) / stored.report.frames
    return stored.report.model_copy(update=update)


def _loops(role: Role) -> bool:
    """Neither a take nor an action that was cut from one is meant to loop."""
    return role.kind != "take" and (not role.take or role.kind in ("gait", "idle"))


def _of_a_body(
    model: Model, report: PatternReport, recording: Doubles, warnings: list[str]
) -> PatternReport:
    codec, rate = model._memory.codec, model._memory.frames_a_second
    run = generate(model, report.name, contacts=bool(len(codec.inferred)))
    first_pass = run.read(report.frames)
    bridge = round((report.period or 0) - report.frames)
    seam = np.vstack([first_pass[-1:], run.read(max(bridge, 0) + round(_SEAM_SECONDS * rate))])
    down = None if run.contacts is None else np.vstack([run.contacts[:1], run.contacts])
    run.steer(speed=_LONG_SPEED)
    later = run.read(round(_LONG_SECONDS * rate / _LONG_SPEED))
    measured = codec.review(recording, seam, later, down)
    foot, slip, limit = measured.pop("slip", ("", 0, None))
    if report.gait and limit and slip > limit:
        warnings.append(
            f'As "{report.name}" goes on after its recording, "{foot}" slides on the floor by '
            f"{slip:.2g} leg lengths a second. A recording that ends at a steady speed does better."
        )
    loop = LoopReport(**{name: each.value for name, each in measured.items()})
    if missed := faults(measured.values()):
        remedy = _POOR_PART if report.take else _POOR_CLIP
        report = failed(report, f'"{report.name}" does not loop well: {missed}. {remedy}')
    return report.model_copy(update={"loop": loop})


def _bounds(model: Model, recording: Doubles, turn: Doubles) -> Doubles:
    """The recording's range, with room for all that recall does. A rate has none of its own."""
    codec, (low, high) = model._memory.codec, range_of(recording)
    bounds = np.array([np.minimum(low, turn.min(axis=0)), np.maximum(high, turn.max(axis=0))])
    bounds[:, codec.rate_channels] = np.nan
    return np.ascontiguousarray(bounds[:, np.isin(codec.channels, codec.plain_channels)])


def _of_a_table(
    model: Model, report: PatternReport, recording: Doubles, turn: Doubles, warnings: list[str]
) -> PatternReport:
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
    report = report.model_copy(update=update | {"overshoot": float(beyond.max())})
    if report.nature == "cycle":
        return report
    recall_error = np.abs(turn[: report.frames] - recording).max(axis=0) / np.where(moves, size, 1)
    if (excess := beyond.max(axis=0) - recall_error).max() > model.report.tolerance:
        worst = int(excess.argmax())
        report = failed(
            report,
            f'The loop of "{report.name}" takes "{model.channels[worst]}" beyond its recorded '
            f"range, by {beyond[:, worst].max():.1%} of that. Try frames that end at rest.",
        )
    points = {c for kind in codec.types if kind.type == "position" for c in kind.channels}
    moves &= np.isin(model.channels, [*codec.plain_channels, *points])
    if (moves := moves & (rate_orders(codec.types, model.channels) == 0)).any():
        names, way_back = np.array(model.channels, object)[moves], turn[report.frames - 1 :, moves]
        warnings += warn_of_rewinding(report.name, [*names], recording[:, moves], way_back)
    return report


def _peak(differences: Doubles) -> float:
    size = np.abs(differences).max(initial=0) or 1.0  # keeps the squares of huge values finite
    return float(min(size * np.linalg.norm(differences / size, axis=1).max(initial=0), 1e250))
