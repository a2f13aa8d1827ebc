"""The pictures that `conceptors plot` draws."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from conceptor_client import Model, NotFoundError, Pattern
from conceptor_service.cli.connection import CommandError
from conceptor_service.cli.terminal import plain, remark

Array = NDArray[np.float64]
_MOST_PATTERNS = 20
_STATIONARY_FRAMES = 120
_TURNS = 5
_LINE, _RECORDED = "#0b6e8a", "#c9c5bd"


def style() -> AbstractContextManager[None]:
    """Among other things, keeps a "$" in a name from starting mathematics."""
    return matplotlib.rc_context(
        {
            "text.parse_math": False,
            "text.usetex": False,
            "font.size": 9,
            "savefig.dpi": 130,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.titlelocation": "left",
            "axes.titlesize": 9,
            "axes.xmargin": 0,
        }
    )


def of_pattern(pattern: Pattern, values: Array, channels: Sequence[str] | None) -> Figure:
    """A row for each channel."""
    channels = channels or _liveliest(pattern.channels, values, 8, pattern.has_skeleton)
    figure = Figure(figsize=(10, 1 + 1.2 * len(channels)), layout="constrained")
    figure.suptitle(_label(pattern.name), fontweight="bold")
    rows = figure.subplots(len(channels), sharex=True, squeeze=False)[:, 0]
    time = np.arange(len(values)) / (pattern.frame_rate or 1)
    for axes, channel in zip(rows, channels, strict=True):
        axes.plot(time, values[:, pattern.channels.index(channel)], color=_LINE, linewidth=1)
        axes.set_title(_label(channel))
    rows[-1].set_xlabel("seconds" if pattern.frame_rate else "frames")
    return figure


def of_model(model: Model, names: Sequence[str] | None, channels: Sequence[str] | None) -> Figure:
    """A row for each pattern, generated over recorded, and below them the conceptors."""
    assert model.report is not None
    reports = {report["name"]: report for report in model.report["patterns"]}
    if not names and len(reports) > _MOST_PATTERNS:
        remark(f"Drawing {_MOST_PATTERNS} of {len(reports)} patterns; choose with --pattern.")
    names = names or model.patterns[:_MOST_PATTERNS]
    for name in names:
        if name not in reports:
            raise CommandError(f'"{model.name}" has no "{name}". It has {", ".join(reports)}.')
    columns = len(channels) if channels else min(3, len(model.channels))
    heights = [1.55 * len(names), 0.9 + 0.22 * len(names)]
    figure = Figure(figsize=(max(9, 4 * columns), 0.6 + sum(heights)), layout="constrained")
    figure.suptitle(f"{_label(model.name)}: generated over recorded (grey)", fontweight="bold")
    above, below = figure.subfigures(2, height_ratios=heights, squeeze=False)[:, 0]
    for row, name in zip(above.subplots(len(names), columns, squeeze=False), names, strict=True):
        _compare(row, model, reports[name], channels)
    above.supxlabel("seconds" if model.frame_rate else "frames", fontsize=9)
    axes = below.subplots()
    weights = np.array([model.conceptor(name) for name in names])
    image = axes.imshow(weights, aspect="auto", vmin=0, vmax=1, interpolation="nearest")
    axes.set_yticks(range(len(names)), [_label(name, 24) for name in names])
    axes.set_title("Conception vectors" if model.kind == "diagonal" else "Conceptor spectra")
    axes.set_xlabel("neuron" if model.kind == "diagonal" else "singular value")
    below.colorbar(image, pad=0.01, aspect=10)
    return figure


def _compare(
    row: Sequence[Axes], model: Model, report: Mapping[str, Any], channels: Sequence[str] | None
) -> None:
    name, frames = report["name"], report["frames"]
    if report["nature"] == "cycle" and report["period"]:
        frames = min(frames, round(_TURNS * report["period"]))
    elif report["nature"] != "clip":
        frames = min(frames, _STATIONARY_FRAMES)
    # The report judges the network itself, and planting would move the legs off the recording.
    generated = model.generate(name, frames, feet="free" if model.has_skeleton else None)
    try:
        recorded = model.target(name, frames)
    except NotFoundError:  # A service before 0.3 has no such route.
        recorded = None
    time = (report["first_frame"] + np.arange(frames)) / (model.frame_rate or 1)
    channels = channels or _liveliest(model.channels, generated, len(row), model.has_skeleton)
    for axes, channel in zip(row, channels, strict=True):
        column = model.channels.index(channel)
        if recorded is not None:
            axes.plot(time[: len(recorded)], recorded[:, column], color=_RECORDED, linewidth=4)
        axes.plot(time, generated[:, column], color=_LINE, linewidth=1)
        axes.set_title(_label(channel))
    verdict = "meets tolerance" if report["meets_tolerance"] else "misses tolerance"
    row[0].set_ylabel(f"{_label(name, 18)}\n{verdict}")


def _liveliest(channels: Sequence[str], values: Array, count: int, skeletal: bool) -> list[str]:
    """The channels that move most. Of a skeleton, the angles that stay clear of gimbal lock."""
    spread = values.std(axis=0)
    if skeletal and len(values) > 1:
        steady = np.abs(np.diff(values, axis=0)).max(axis=0) < 30
        angles = [name.lower().endswith(("rotation", ".rx", ".ry", ".rz")) for name in channels]
        telling = steady & (np.ptp(values, axis=0) < 170) & angles
        spread = np.where(telling, spread, -1)
    return [channels[i] for i in sorted(np.argsort(-spread, kind="stable")[:count])]


def _label(text: str, most: int = 48) -> str:
    text = plain(text)
    return text if len(text) <= most else text[: most - 1] + "…"
