"""Patterns, characters and models as the service describes them. Fields added later are ignored."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal, Self, TypeAlias, TypedDict, TypeVar
from urllib.parse import quote

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from conceptor_client._session import Session

Array: TypeAlias = "NDArray[np.float64]"
Mask: TypeAlias = "NDArray[np.bool_]"
Axis: TypeAlias = Literal["x", "y", "z"]
T = TypeVar("T")

# The fields that have another type here than in JSON.
_DECODERS: dict[str, Callable[[Any], Any]] = {
    "created_at": datetime.fromisoformat,
    **dict.fromkeys(("channels", "joints", "warnings", "labels", "misfits", "segments"), tuple),
}


def from_json(kind: Callable[..., T], data: Mapping[str, Any]) -> T:
    """A dataclass from the fields of an answer that it knows."""
    known = {each.name: data.get(each.name) for each in fields(kind)}  # type: ignore[arg-type]
    for name in known.keys() & _DECODERS:
        known[name] = None if known[name] is None else _DECODERS[name](known[name])
    return kind(**known)


class ChannelType(TypedDict, total=False):
    type: Literal[
        "quaternion",
        "degrees",
        "radians",
        "position",
        "heading",
        "body",
        "velocity",
        "acceleration",
    ]
    channels: Sequence[str]
    up: Axis | None


ChannelTypes: TypeAlias = Literal["auto", "none"] | Sequence[ChannelType]


@dataclass(frozen=True)
class Pattern:
    """A stored recording. `warnings` tell what was changed or assumed while reading it."""

    id: str
    name: str
    frames: int
    channels: tuple[str, ...] = field(repr=False)
    frame_rate: float | None
    has_skeleton: bool
    warnings: tuple[str, ...] = field(repr=False)
    created_at: datetime = field(repr=False)
    # None if they are left to be detected in training.
    channel_types: list[ChannelType] | None = field(default=None, repr=False, hash=False)


@dataclass(frozen=True)
class Character:
    """A stored rig to put motion on. `joint_map` gives the joint of each role of a humanoid."""

    id: str
    name: str
    joints: tuple[str, ...] = field(repr=False)
    joint_map: Mapping[str, str] = field(repr=False, hash=False)
    warnings: tuple[str, ...] = field(repr=False)
    created_at: datetime = field(repr=False)


JointMap: TypeAlias = Mapping[str, str | None]


def id_of(item: Pattern | Character | ModelInfo | str) -> str:
    return item if isinstance(item, str) else item.id


class Statistics(TypedDict):
    min: float
    max: float
    mean: float
    std: float
    pooled: float


class Gait(TypedDict):
    speed: float
    turn: float
    direction: float
    stride_seconds: float
    footfalls: list[float]
    in_place: bool


class Steering(TypedDict):
    gaits: dict[str, Gait]
    speed: list[float]
    turn: list[float]
    stands: str | None
    leg_length: float


class Part(TypedDict):
    name: str
    role: str | None
    start: int
    stop: int


class LeftOut(TypedDict):
    reason: str
    start: int
    stop: int


class PatternReport(TypedDict):
    name: str
    label: str | None
    driver: str | None
    nature: str
    frames: int
    first_frame: int
    period: float | None
    nrmse: Statistics
    early_error: float | None
    late_error: float | None
    attractor_distance: float | None
    distribution_distance: float | None
    spectrum_distance: float | None
    novelty: float | None
    overshoot: float | None
    forecast_horizon: float | None
    mixes_as_a_system: bool | None
    drift: float | None
    joint_error: float | None
    worst_joint_error: float | None
    role: Literal["gait", "one-shot", "idle", "action", "take"] | None
    style: str | None
    take: str | None
    parts: list[Part] | None
    left_out: list[LeftOut] | None
    used: float | None
    gait: Gait | None
    loop: dict[str, float | None] | None
    peak_velocity: float | None
    recorded_peak_velocity: float | None
    peak_acceleration: float | None
    recorded_peak_acceleration: float | None
    jump: float
    steps: int
    meets_tolerance: bool
    advice: str | None


class Report(TypedDict):
    meets_tolerance: bool
    tolerance: float
    warnings: list[str]
    missing: list[str]
    candidates: list[dict[str, Any]]
    patterns: list[PatternReport]


class Failure(TypedDict):
    code: str
    detail: str


class Joint(TypedDict):
    name: str
    parent: int | None
    offset: list[float]
    channels: list[str]


class Skeleton(TypedDict):
    up_axis: Axis
    joints: list[Joint]


@dataclass(frozen=True, repr=False, eq=False)
class ModelInfo:
    """A model as it was when it was fetched."""

    id: str
    name: str
    status: Literal["queued", "training", "ready", "failed", "canceled"]
    progress: float
    message: str
    patterns: tuple[str, ...]
    pattern_ids: tuple[str | None, ...]
    kind: str
    driver: str
    seed: int
    channels: tuple[str, ...]
    frame_rate: float | None
    has_skeleton: bool
    settings: Mapping[str, Any]
    report: Report | None
    error: Failure | None
    created_at: datetime
    _session: Session
    # The gaits, and what `move` and `path` can reach. None if the model has no gait.
    steering: Steering | None = None
    # The id of the model that this one grew from.
    base: str | None = None
    # The min, max and velocity that playback keeps within, by channel.
    limits: Mapping[str, Mapping[str, float | None]] | None = None
    # The share of the state space that its patterns claim.
    quota: float | None = None

    @classmethod
    def _from_json(cls, data: Mapping[str, Any], session: Session) -> Self:
        names, ids = (tuple(each[key] for each in data["patterns"]) for key in ("name", "id"))
        return from_json(cls, {**data, "patterns": names, "pattern_ids": ids, "_session": session})

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r} {self.status}, patterns={self.patterns}>"


def route(*segments: str) -> str:
    """A path under /v1 in which each segment stays one segment, be it "a/b" or ".."."""
    if not all(segments):
        raise ValueError("An id or a name is empty.")
    return "/v1/" + "/".join(quote(part, safe="").replace(".", "%2E") for part in segments)
