"""What free runs of a trained network showed."""

from html import escape
from typing import Literal

from pydantic import Field

from conceptors._core.settings import DriverName, Settings
from conceptors._memory.role import Gait, LeftOut, Value

Nature = Literal["clip", "cycle", "stationary"]


class Nrmse(Value):
    """Normalised root mean square error, over the channels that are not constant."""

    min: float
    max: float
    mean: float
    std: float
    pooled: float
    """One NRMSE over all numbers, about their grand mean: the thesis's 'Mean'."""


class LoopReport(Value):
    """What a skeleton's loop looks like after the first pass, beside its recording."""

    height_drift: float
    """How far the hips leave the recording's range of heights in a looped minute, in leg
    lengths."""
    skate: float | None = None
    """How fast the supporting foot slides in the worst half second, in leg lengths a second. Null
    without legs."""
    recorded_skate: float | None = None
    penetration: float | None = None
    """The greatest depth of a foot in the floor, in leg lengths."""
    recorded_penetration: float | None = None


class PartReport(Value):
    """A pattern that was cut from a take: its frames from `start` up to `stop`."""

    name: str
    role: Literal["gait", "one-shot", "idle", "action"] | None
    start: int = Field(ge=0)
    stop: int = Field(ge=0)


class PatternReport(Value):
    """One pattern, run freely from its stored start."""

    name: str
    label: str | None = None
    """The class that it is an example of."""
    driver: DriverName | None = None
    """What drives this pattern. Older reports leave it to the model."""
    nature: Nature
    """A clip is recalled and looped, a cycle repeats with its period, and a stationary signal is
    continued with new output."""
    frames: int = Field(ge=1, le=2**40)
    """Frames that were learned."""
    first_frame: int = Field(ge=0)
    """The frame of the recording where playback begins."""
    period: float | None = Field(ge=1, le=1e8)
    """Frames in one turn, a clip's bridge included."""
    nrmse: Nrmse
    """Recall of the learned frames. It does not judge a stationary signal, whose output is meant to
    part from the recording, or a skeleton."""
    early_error: float | None
    """NRMSE of the first window, phase-aligned."""
    late_error: float | None
    """NRMSE of the last window, phase-aligned."""
    attractor_distance: float | None
    """For a stationary signal."""
    distribution_distance: float | None = None
    """For a stationary signal: how differently the run and the recording share their time among the
    parts of the attractor, from 0 to 1."""
    spectrum_distance: float | None = None
    """For a stationary signal: how much their power spectra differ, from 0 to 1."""
    novelty: float | None = None
    """For a stationary signal: the least NRMSE between the run and itself some time later. It is
    near 0 for a run that has become periodic."""
    overshoot: float | None = None
    """Without a skeleton: how far the run left a plain channel's recorded range, as a share of that
    range. A clip's bridge is included."""
    forecast_horizon: float | None = None
    """For a stationary signal: the mean number of frames for which a forecast stays within 0.3
    standard deviations, from cues in frames that the main fit left out."""
    mixes_as_a_system: bool | None = None
    """For a stationary signal: whether its mix with others of its block is one system by default.
    Models of earlier releases average the runs."""
    drift: float | None = None
    """By how much its output has changed, in all, as later patterns were loaded into its neurons.
    The other measures are from before. It counts against the tolerance."""
    joint_error: float | None
    """Mean angle to the recorded joints, in degrees."""
    worst_joint_error: float | None = None
    """The largest such angle, of any joint in any frame."""
    role: Literal["gait", "one-shot", "idle", "action", "take"] | None = None
    """What a clip of a body with legs was found to be."""
    style: str | None = None
    """How a gait or an idle moves, if not plainly: "crouch", for one."""
    take: str | None = None
    """Of a part: the take that it was cut from."""
    parts: list[PartReport] | None = None
    """Of a take: what was found in it. Each is a pattern of the model."""
    left_out: list[LeftOut] | None = None
    used: float | None = None
    """Of a take: the share of its frames that steering may play, or a part holds. A one-shot has it
    if it is all locomotion, such as a start, a stop or a pivot."""
    gait: Gait | None = None
    loop: LoopReport | None = None
    peak_velocity: float | None = None
    """Without a skeleton: the largest change of a frame in recall, in the channels' units a second,
    or a frame if there is no rate."""
    recorded_peak_velocity: float | None = None
    peak_acceleration: float | None = None
    recorded_peak_acceleration: float | None = None
    jump: float
    """The largest step between frames, over the recording's."""
    steps: int
    """Length of the free run."""
    meets_tolerance: bool
    advice: str | None
    """What missed, and what to try."""


class Candidate(Value):
    """One network that was trained and run for a group of patterns."""

    patterns: list[str]
    driver: DriverName
    settings: Settings
    score: float
    """The worst measure over its limit; up to 1 passes."""
    forecast_horizon: float | None = None
    """The shortest of its stationary patterns' horizons. Of the candidates that pass with room to
    spare, the one that forecasts furthest is chosen."""
    chosen: bool


class Report(Value):
    """The verdict on a model. One that misses the tolerance is still usable."""

    meets_tolerance: bool
    tolerance: float
    patterns: list[PatternReport]
    candidates: list[Candidate]
    warnings: list[str]
    missing: list[str] = Field(default_factory=list)
    """What steering lacks in a model with takes, such as "no backward walk"."""

    def _repr_html_(self) -> str:
        """What a notebook shows: a row for each pattern, and the warnings."""
        rows = [_summary(pattern) for pattern in self.patterns]
        heads = [head for head in rows[0] if any(row[head] is not None for row in rows)]

        def line(tag: str, cells: list[object]) -> str:
            texts = ("" if c is None else f"{c:.3g}" if isinstance(c, float) else c for c in cells)
            return "<tr>" + "".join(f"<{tag}>{escape(str(t))}</{tag}>" for t in texts) + "</tr>"

        body = "".join(line("td", [row[head] for head in heads]) for row in rows)
        warnings = "".join(f"<p>{escape(warning)}</p>" for warning in self.warnings)
        return f"<table>{line('th', [*heads])}{body}</table>{warnings}"


def _summary(report: PatternReport) -> dict[str, object]:
    """Recall judges neither a skeleton nor a signal that is meant to part from its recording."""
    recalls = report.nature != "stationary" and report.joint_error is None
    return {
        "Pattern": report.name,
        "Label": report.label,
        "Nature": report.nature,
        "Driver": report.driver,
        "Frames": report.frames,
        "NRMSE": report.nrmse.mean if recalls else None,
        "Joint error (°)": report.joint_error,
        "Attractor distance": report.attractor_distance,
        "Forecast (frames)": report.forecast_horizon and round(report.forecast_horizon),
        "Verdict": "meets" if report.meets_tolerance else "misses",
    }
