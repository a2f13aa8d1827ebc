"""The codec for plain channels, which are learned as they are."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from conceptors._arrays import Doubles
from conceptors._core.scaling import Scaling
from conceptors._errors import PlaybackError
from conceptors._memory.codec import Codec, Measurement, Metric, Recall, moving_outputs
from conceptors._memory.options import Options
from conceptors._memory.stage import Pipeline


class PlainCodec(Codec):
    kind = "plain"
    carry_size = 0
    weights: Doubles | None = None
    may_be_stationary = True
    bridge_seconds = 0.0
    transition_seconds: tuple[float, float] | None = None

    def __init__(self, channels: Sequence[str]) -> None:
        self.channels, self.width = tuple(channels), len(channels)
        self.plain_channels = self.channels

    def encode(self, values: Doubles) -> Doubles:
        return values

    def start(self, values: Doubles, frame: int = 0) -> Doubles:
        return np.zeros(0)

    def pipeline(
        self, options: Options, carry: Doubles, recall: Recall | None = None, spells: bool = False
    ) -> Pipeline:
        return Pipeline((), (), self.channels, check_without_skeleton(options))

    def steady(self, loop: Doubles, bridge: int = 0) -> Doubles:
        return loop

    def metric(self, encoded: Doubles, scaling: Scaling) -> Metric:
        """The mean NRMSE of the channels that move."""
        judged, deviation = moving_outputs(encoded, scaling), scaling.apply(encoded).std(axis=0)
        weights = judged / np.where(judged, deviation, 1) / max(judged.sum(), 1)
        return Metric(judged, weights, scaling.spread / scaling.spread.max())

    def recall(
        self, generated: Doubles, recorded: Doubles, carry: Doubles, tolerance: float
    ) -> dict[str, Measurement]:
        return {}

    def to_dict(self) -> dict[str, Any]:
        return {}


def check_without_skeleton(options: Options) -> tuple[str, ...]:
    """Refuse the options that need a skeleton. Returns warnings for those that are passed over."""
    if options["output"] != "channels" or options["character"] is not None:
        lacking = (
            f"joint {options['output']}"
            if options["character"] is None
            else "motion for a character"
        )
        raise PlaybackError(
            f"This model has no skeleton, and so no {lacking}. That takes patterns from BVH, glTF "
            "or FBX files, or from AMC files with their ASF."
        )
    return check_without_feet(options)


def check_without_feet(options: Options) -> tuple[str, ...]:
    """The same for the options that need contacts."""
    why = (
        "This model knows no contacts: it has no skeleton with two legs or more, or it was trained "
        "by an earlier release and must be trained again."
    )
    if options["contacts"]:
        raise PlaybackError(why)
    return (f"The feet are not planted. {why}",) if options["feet"] == "planted" else ()
