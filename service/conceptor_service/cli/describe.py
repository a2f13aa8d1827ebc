"""Patterns, characters and models as text."""

from collections.abc import Mapping, Sequence
from typing import Any

from conceptor_client import Character, Model, Pattern
from conceptor_service.cli.terminal import say, table

# The heading, the report's field and the form of each. A column that no pattern has is left out.
_MEASURES = (
    ("Late error", "late_error", "{:.4f}"),
    ("Attractor distance", "attractor_distance", "{:.4f}"),
    ("Distribution", "distribution_distance", "{:.2f}"),
    ("Spectrum", "spectrum_distance", "{:.2f}"),
    ("Forecast", "forecast_horizon", "{:.0f} frames"),
    ("Overshoot", "overshoot", "{:.1%}"),
    ("Mean joint error", "joint_error", "{:.2f}°"),
    ("Worst", "worst_joint_error", "{:.1f}°"),
)
# The characters in a take's timeline.
_TIMELINE = 30


def patterns(items: Sequence[Pattern]) -> None:
    table(
        ["Pattern", "Frames", "Channels", "Frame rate", "Id"],
        ([p.name, p.frames, len(p.channels), p.frame_rate, p.id] for p in items),
    )


def models(items: Sequence[Model]) -> None:
    table(
        ["Model", "Status", "Patterns", "Neurons", "Id"],
        ([m.name, _status(m), len(m.patterns), m.settings.get("neurons"), m.id] for m in items),
    )


def characters(items: Sequence[Character]) -> None:
    table(["Character", "Joints", "Id"], ([c.name, len(c.joints), c.id] for c in items))


def character(item: Character) -> None:
    characters([item])
    if item.joint_map:
        say("")
        table(["Role", "Joint"], item.joint_map.items())
    if others := [joint for joint in item.joints if joint not in item.joint_map.values()]:
        say("")
        say(f"Joints without a role: {', '.join(others)}")


def pattern(item: Pattern) -> None:
    patterns([item])
    say("")
    say(f"Channels: {', '.join(item.channels)}")
    say(f"Skeleton: {'yes' if item.has_skeleton else 'no'}")
    for typed in item.channel_types or ():
        say(f"Type {typed['type']}: {', '.join(typed['channels']) or 'all channels'}")
    warnings(item.warnings)


def model(item: Model) -> None:
    models([item])
    if item.error is not None:
        say(f"Cause: {item.error['detail']}")
    if item.report is None:
        return
    say("")
    reports = [report for report in item.report["patterns"] if not report.get("take")]
    columns: dict[str, list[object]] = {
        "Pattern": [r["name"] for r in reports],
        "Label": [r.get("label") for r in reports],
        "Nature": [r["nature"] for r in reports],
        "Role": [r["role"] for r in reports],
        "Driver": [r["driver"] if item.driver == "mixed" else None for r in reports],
        "Frames": [r["frames"] for r in reports],
        # Recall judges neither a skeleton nor a signal that is meant to part from its recording.
        "Recall": [
            _measure(r["nrmse"]["mean"])
            if r["nature"] != "stationary" and r["joint_error"] is None
            else None
            for r in reports
        ],
        **{head: [_measure(r.get(key), form) for r in reports] for head, key, form in _MEASURES},
        "Used": [_measure(r.get("used"), "{:.0%}") for r in reports],
        "Skate (recorded)": [_skate(r["loop"]) for r in reports],
        "Verdict": ["meets" if r["meets_tolerance"] else "misses" for r in reports],
    }
    filled = {head: cells for head, cells in columns.items() if set(cells) != {None}}
    table(list(filled), zip(*filled.values(), strict=True))
    say("")
    rate = f" at {item.frame_rate:g} frames a second" if item.frame_rate else ""
    say(f"Channels: {len(item.channels)}{rate}.")
    if item.limits:
        say(f"Channels with limits: {len(item.limits)}.")
    say(f"Conceptors: {item.kind}. Driver: {item.driver}. Seed: {item.seed}.")
    for report in reports:
        if report["role"] == "take":
            _take(item, report)
    if item.driver != "phase" and item.quota is not None:
        say(f"Quota: {item.quota:.0%} of the state space is claimed.")
    if item.steering is not None:
        (slowest, fastest), (right, left) = item.steering["speed"], item.steering["turn"]
        say("")
        if clips := [[r["name"], *_pace(r)] for r in reports if r["gait"]]:
            table(["Gait", "Speed", "Turn"], clips)
        say(f"Speeds: {slowest:.4g} to {fastest:.4g}. Turns: {right:+.0f}°/s to {left:+.0f}°/s.")
    if missing := item.report.get("missing"):
        say(f"Missing: {', '.join(missing)}.")


def _take(item: Model, take: Mapping[str, Any]) -> None:
    """A row for each part and for each reason to leave frames out, on the take's timeline."""
    assert item.report
    reports = {report["name"]: report for report in item.report["patterns"]}

    def when(stretches: list[Mapping[str, Any]]) -> list[str]:
        cells, scale = ["."] * _TIMELINE, _TIMELINE / take["frames"]
        for each in stretches:
            for cell in range(int(each["start"] * scale), int((each["stop"] - 1) * scale) + 1):
                cells[cell] = "#"
        first = [stretches[0][end] / (item.frame_rate or 1) for end in ("start", "stop")]
        return ["".join(cells), "{:.1f} to {:.1f}".format(*first) + ", ..." * (len(stretches) > 1)]

    rows = [
        [part["name"], part["role"], *when([part]), *_pace(reports[part["name"]])]
        for part in take["parts"]
    ]
    for reason in dict.fromkeys(each["reason"] for each in take["left_out"]):
        stretches = [each for each in take["left_out"] if each["reason"] == reason]
        rows.append([f"({reason})", "left out", *when(stretches), None, None])
    say("")
    table([f"Parts of {take['name']}", "Role", "Timeline", "Seconds", "Speed", "Turn"], rows)


def _pace(report: Mapping[str, Any]) -> list[str | None]:
    gait = report["gait"]
    return [f"{gait['speed']:.4g}", f"{gait['turn']:+.0f}°/s"] if gait else [None, None]


def details(item: Model) -> None:
    """What `train` has already said as warnings, and the settings."""
    if item.report is None:
        return
    used = (f"{key}={value}" for key, value in item.settings.items() if value is not None)
    say(f"Tolerance: {item.report['tolerance']:g}. Settings: {', '.join(used)}")
    warnings(item.report["warnings"])


def warnings(texts: Sequence[str]) -> None:
    for warning in texts:
        say(f"Warning: {warning}")


def _status(item: Model) -> str:
    if item.status == "training":
        return f"training, {item.progress:.0%}"
    if item.report is not None and not item.report["meets_tolerance"]:
        return "ready, misses the tolerance"
    return item.status


def _skate(loop: Mapping[str, float | None] | None) -> str | None:
    if loop is None or loop["skate"] is None:
        return None
    return f"{loop['skate']:.2f} ({_measure(loop['recorded_skate'], '{:.2f}')})"


def _measure(value: object, form: str = "{:.4f}") -> str | None:
    return None if value is None else form.format(value)
