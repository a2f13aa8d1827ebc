"""The limits of a machine, which a model's frames keep within."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from conceptors._arrays import Doubles
from conceptors._memory.codec import Codec
from conceptors._memory.role import Value

# Bridges and steady playback use this share of a velocity limit. The rest is left for transitions.
HEADROOM = 0.9


class Limit(Value):
    """What one channel may do, in its own unit. What is left out is not limited."""

    min: float | None = None
    max: float | None = None
    velocity: float | None = Field(default=None, gt=0)
    """A second, either way."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min is {self.min:g}, which is above max, {self.max:g}")
        return self


class Extent(NamedTuple):
    """How far and how fast channels go, or may go. Each array is (channels,)."""

    low: Doubles
    high: Doubles
    step: Doubles  # from one frame to the next, either way

    @classmethod
    def of(cls, frames: Doubles, codec: Codec) -> Extent:
        steps = np.abs(codec.respelled(frames[1:], frames[:-1]) - frames[:-1])
        return cls(frames.min(axis=0), frames.max(axis=0), steps.max(axis=0, initial=0))

    @classmethod
    def allowed(
        cls, limits: Mapping[str, Limit], channels: Sequence[str], frame_rate: float | None
    ) -> Extent:
        """Infinite where there is no limit."""
        each = [limits.get(channel, Limit()) for channel in channels]
        return cls(
            np.array([-math.inf if x.min is None else x.min for x in each]),
            np.array([math.inf if x.max is None else x.max for x in each]),
            np.array([x.velocity or math.inf for x in each]) / (frame_rate or 1),
        )

    def breaches(
        self, allowed: Extent, channels: Sequence[str], frame_rate: float | None
    ) -> str | None:
        """How this goes beyond what is allowed, as in 'takes "knee" to 2, where its max is 1'."""
        excess = np.array([allowed.low - self.low, self.high - allowed.high])
        if excess.max() <= 0:
            excess = np.vstack([excess, self.step / allowed.step - 1])
        if not (count := int((excess.max(axis=0) > 0).sum())):
            return None
        kind, worst = divmod(int(excess.argmax()), len(channels))
        unit, per = ((frame_rate or 1), " a second") if kind == 2 else (1, "")
        return (
            f'takes "{channels[worst]}" to {self[kind][worst] * unit:.5g}{per}, where its '
            f"{[*Limit.model_fields][kind]} is {allowed[kind][worst] * unit:.5g}"
            + f" (and {count - 1} more beyond their limits)"
            * (count > 1)
        )
