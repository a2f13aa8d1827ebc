"""Models on the wire."""

from datetime import datetime
from typing import Literal, Self

from pydantic import Field, model_validator

from conceptor_service.schemas.base import (
    Input,
    Name,
    Page,
    Rounding,
    Schema,
    Seed,
    Upload,
    examples,
)
from conceptors import Limit, Report, Settings, Skeleton, Steering

Kind = Literal["diagonal", "matrix"]
Driver = Literal["auto", "self", "phase"]

_IDS = ["5f0c2d7e9a41b36c8d17e204", "b81e66a0c3f5497d20ac5e13"]
_GAITS = {
    "id": "0d94c1b7f2e85a3361cf40aa",
    "name": "gaits",
    "status": "training",
    "progress": 0.4,
    "message": "Fitting the readout",
    "patterns": [{"id": _IDS[0], "name": "walk"}, {"id": _IDS[1], "name": "run"}],
    "kind": "diagonal",
    "driver": "auto",
    "seed": 0,
    "channels": ["hip.x", "hip.y"],
    "frame_rate": 120.0,
    "has_skeleton": False,
    "settings": {},
    "report": None,
    "error": None,
    "created_at": "2026-01-15T09:31:00Z",
}


class NewModel(Input):
    model_config = examples(
        {"patterns": _IDS, "name": "gaits"},
        {"base": _GAITS["id"], "patterns": _IDS[:1], "remove": ["run"]},
    )

    patterns: list[str] = Field(default_factory=list, fail_fast=True)
    """The ids of the patterns to store. They need the same channels and different names."""
    base: str | None = None
    """The id of a model to begin with. Its patterns are kept as they are, and it is not changed."""
    remove: list[Name] = Field(default_factory=list, fail_fast=True)
    """The names of patterns of `base` to leave out."""
    labels: dict[Name, Name] | None = None
    """The class of each pattern, by its name, for `recognize`. It may name those of `base` too."""
    name: Name | None = None
    """By default, the patterns' names."""
    kind: Kind = "diagonal"
    """With `base`, the default is its kind."""
    driver: Driver = "auto"
    """`phase` suits clips and cycles, `self` long stationary signals; `auto` chooses for each
    pattern."""
    seed: Seed = 0
    """The same seed gives the same model."""
    tolerance: float | None = Field(default=None, gt=0)
    """The error to aim for."""
    settings: Settings | None = None
    """Whatever is left out is derived from the data."""
    limits: dict[str, Limit] | str | None = None
    """What playback keeps within: by channel, or as a URDF file's text. By default a base's."""

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.remove and self.base is None:
            raise ValueError('"remove" names patterns of a "base"; give that too')
        if not (self.patterns or self.remove or (self.base and self.labels)):
            raise ValueError(
                'Give at least one id in "patterns", or with "base" a name in "remove" or "labels"'
            )
        return self


class ModelUpload(Input):
    file: Upload
    """A model file, as `GET /v1/models/{id}/file` gives it."""
    name: Name | None = None
    """By default, the file's name less its end."""


class PatternReference(Schema):
    id: str | None
    """Null in an imported model. The pattern may have been deleted since."""
    name: str


class Failure(Schema):
    code: str
    detail: str


class ModelInfo(Schema):
    model_config = examples(_GAITS)

    id: str
    name: str
    status: Literal["queued", "training", "ready", "failed", "canceled"]
    progress: float = Field(ge=0, le=1)
    message: str
    """What the training is doing."""
    patterns: list[PatternReference]
    """Once it is ready, the parts that were found in takes follow. They have no ids."""
    base: str | None = None
    """The id of the model that this one grew from. It may have been deleted since."""
    kind: Kind
    driver: Literal[Driver, "mixed"]
    """As asked for; once ready, the one that won. If that is `mixed`, the report has each
    pattern's."""
    seed: int
    channels: list[str]
    frame_rate: float | None
    has_skeleton: bool
    steering: Steering | None = None
    """The gaits, and what `move` and `path` can reach. Null until ready, or if there are none."""
    limits: dict[str, Limit] | None = None
    """What playback keeps within, by channel."""
    quota: float | None = Field(default=None, ge=0, le=1)
    """The share of the state space that its patterns claim. Null until ready, and in a model that
    an earlier release stored."""
    settings: Settings
    """As asked for; once ready, as used. `neurons` is N."""
    report: Report | None
    """How well each pattern comes back in a free run. Null until ready."""
    error: Failure | None
    """Why the training failed."""
    created_at: datetime


class ModelPage(Page[ModelInfo]):
    model_config = examples({"items": [_GAITS], "next": "41"})


class Conception(Schema):
    model_config = examples({"pattern": "walk", "kind": "diagonal", "values": [0.71, 0.02, 0.55]})

    pattern: str
    kind: Kind
    values: list[float]
    """The conception vector, a weight for each neuron; or a matrix conceptor's spectrum."""


class TargetQuery(Rounding):
    pattern: str
    """The name of one of the model's patterns."""
    steps: int | None = Field(default=None, ge=1)
    """The most frames to give. By default, one pass."""


class Joint(Schema):
    name: str
    parent: int | None
    """An index into `joints`; null for a root."""
    offset: list[float]
    """From the parent, in the file's units."""
    channels: list[str]


class SkeletonInfo(Schema):
    model_config = examples(
        {
            "up_axis": "y",
            "joints": [
                {"name": "Hips", "parent": None, "offset": [0, 0, 0], "channels": ["Xposition"]},
                {"name": "Spine", "parent": 0, "offset": [0, 9.5, 0], "channels": ["Zrotation"]},
            ],
        }
    )

    up_axis: Literal["x", "y", "z"]
    joints: list[Joint]
    """Parents first, end sites included, in the order of `output: "positions"`."""

    @classmethod
    def of(cls, skeleton: Skeleton) -> Self:
        return cls.model_validate({"up_axis": skeleton.up_axis, "joints": skeleton.hierarchy()})
