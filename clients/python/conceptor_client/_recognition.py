"""Observed frames, and what a model makes of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeAlias

from conceptor_client._errors import warn
from conceptor_client._resources import ModelInfo, Pattern, from_json, route
from conceptor_client._selection import given, listed

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Cue:
    """Observed frames (frames, channels), where NaN or None is a gap.

    `channels` names the columns: any of the model's, and by default all. `frame_rate` is needed
    only if it is not the model's.
    """

    values: ArrayLike
    channels: Sequence[str] | None = None
    frame_rate: float | None = None


Observed: TypeAlias = "Cue | Pattern | Mapping[str, Any] | ArrayLike"


class Stretch(NamedTuple):
    """Frames `start` up to, but without, `stop` show one pattern or class, or with None neither."""

    pattern: str | None
    start: int
    stop: int


@dataclass(frozen=True)
class Recognition:
    """The pattern that some frames end in, or None if the model knows nothing like it.

    `frame` is the place of the last frame in that pattern, and `speed` the tempo. `scores` has
    every pattern, best first, from 0 to 1. `labels`, `segments` and `misfits` come with `track`.
    A model with labels also gives `label` and `label_scores`, and tracks classes.
    """

    pattern: str | None
    frame: float | None
    speed: float | None
    scores: Mapping[str, float] = field(repr=False)
    labels: tuple[str | None, ...] | None = field(default=None, repr=False)
    segments: tuple[Stretch, ...] | None = field(default=None, repr=False)
    label: str | None = None
    label_scores: Mapping[str, float] | None = field(default=None, repr=False)
    misfits: tuple[float | None, ...] | None = field(default=None, repr=False)

    @classmethod
    def _from_json(cls, data: Mapping[str, Any]) -> Self:
        segments = data["segments"] and [
            Stretch(each["pattern"], each["start"], each["stop"]) for each in data["segments"]
        ]
        return from_json(cls, {**data, "segments": segments})


async def recognize(
    model: ModelInfo, cue: Observed, channels: Sequence[str] | None = None, *, track: bool = False
) -> Recognition:
    """Name the pattern that some observed frames end in. With `track`, label each frame too.

    `cue` is a `Cue`, a stored `Pattern`, or bare values whose columns `channels` names.
    """
    body = cue_fields(cue) | given(channels=listed(channels), track=track)
    data = await model._session.call("POST", route("models", model.id, "recognize"), body=body)
    warn(data["warnings"])
    return Recognition._from_json(data)


def cue_fields(cue: Observed) -> dict[str, Any]:
    import numpy as np

    if isinstance(cue, Pattern):
        return {"recording": cue.id}
    if isinstance(cue, Mapping):
        cue = Cue(**cue)
    elif not isinstance(cue, Cue):
        cue = Cue(cue)
    values = np.asarray(cue.values, dtype=np.float64)
    with_gaps = values.astype(object)
    with_gaps[np.isnan(values)] = None
    return given(values=with_gaps, channels=listed(cue.channels), frame_rate=cue.frame_rate)
