"""Observed frames, and what a model makes of them."""

from typing import Annotated, Self

from pydantic import Discriminator, Field, Tag, model_validator

import conceptors
from conceptor_service.schemas.base import Input, Schema, examples
from conceptor_service.schemas.patterns import shape_of

RowWithGaps = Annotated[list[Annotated[float, Field(strict=True)] | None], Field(fail_fast=True)]


class Cue(Input):
    """Frames that were observed: either `values`, or a stored pattern as the `recording`."""

    values: (
        Annotated[
            Annotated[Annotated[list[RowWithGaps], Field(fail_fast=True)], Tag("<rows>")]
            | Annotated[RowWithGaps, Tag("<flat>")],
            Discriminator(shape_of),
        ]
        | None
    ) = None
    """A row for each frame, or a flat list for one channel. Null is a gap."""
    channels: Annotated[list[str], Field(fail_fast=True)] | None = None
    """The columns of `values`: any of the model's channels. By default all, in its order."""
    frame_rate: float | None = Field(default=None, gt=0)
    """That of `values`, if it is not the model's."""
    recording: str | None = None
    """The id of a stored pattern, which brings its own channels, rate and skeleton."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.values is None) == (self.recording is None):
            raise ValueError('Give either "values" or "recording"')
        if self.recording is not None and (self.channels, self.frame_rate) != (None, None):
            raise ValueError('"channels" and "frame_rate" describe "values", not a "recording"')
        return self

    def to_library(self) -> conceptors.Cue:
        return conceptors.Cue(self.values or [], self.channels, self.frame_rate)  # type: ignore[arg-type]


class Recognize(Cue):
    model_config = examples(
        {"values": [[0.1], [0.4], [None], [0.9]], "channels": ["hip.x"]},
        {"recording": "5f0c2d7e9a41b36c8d17e204", "track": True},
    )

    track: bool = False
    """Label every frame, too."""


class Stretch(Schema):
    pattern: str | None
    start: int
    stop: int
    """The frame after its last."""


class Recognition(Schema):
    model_config = examples(
        {
            "pattern": "walk",
            "frame": 41.5,
            "speed": 1.1,
            "scores": {"walk": 0.97, "run": 0.12},
            "label": None,
            "label_scores": None,
            "labels": None,
            "segments": None,
            "misfits": None,
            "warnings": [],
        }
    )

    pattern: str | None
    """The pattern that the frames end in; null if the model knows nothing like it."""
    frame: float | None
    """The frame of that pattern that the last one shows. A stationary signal has none."""
    speed: float | None
    """The tempo; 1 is the stored one."""
    scores: dict[str, float]
    """For every pattern, best first, from 0 to 1. The best is known if it has 0.5."""
    label: str | None
    """The class of the frames, in a model with labels; null if they are of none."""
    label_scores: dict[str, float] | None
    """In a model with labels: the probability of each class, best first."""
    labels: list[str | None] | None
    """With `track`, the pattern of each frame, or in a model with labels its class."""
    segments: list[Stretch] | None
    """With `track`, the runs of one label."""
    misfits: list[float | None] | None
    """With `track`, each frame's distance from the nearest frame of any pattern, in the patterns'
    standard deviations. Null in a gap."""
    warnings: list[str]
