"""The codec for typed channels, as training and playback see it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple
from typing import Any

import numpy as np

from conceptors._arrays import Doubles
from conceptors._channels._codec import comparing, decoding, encoding
from conceptors._channels._codec.plan import Layout, Plan
from conceptors._channels._codec.planning import make_plan
from conceptors._channels.detection import has_unit_length
from conceptors._channels.rotations import wrapped
from conceptors._core.scaling import Scaling
from conceptors._errors import FormatError, PatternError
from conceptors._memory.channel_types import ChannelType, checked_types
from conceptors._memory.codec import Codec, Features, Measurement, Metric, Recall
from conceptors._memory.options import Options, check_without_skeleton
from conceptors._memory.stage import Pipeline
from conceptors._rotations import normalised
from conceptors.motion._rig.joints import checked


def warm_up() -> None:
    """Compile or load the kernels, on one quaternion."""
    types = (ChannelType(type="quaternion", channels=tuple("xyzw")),)
    layout = Layout("xyzw", Plan(types=types))
    decoding.decode(layout, np.zeros((1, layout.width)), np.zeros(decoding.carry_size(layout)))


class TypedCodec(Codec):
    kind = "typed"
    weights: Doubles

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.channels, self.types = layout.channels, layout.plan.types
        self.width, self.weights = layout.width, layout.weights
        self.carry_size = decoding.carry_size(layout)
        self.rate_channels = np.flatnonzero(layout.orders)
        recorded = np.flatnonzero(layout.orders[layout.plain])
        self.rates = np.append(recorded, np.arange(self.width)[layout.travel])
        self.may_be_stationary = not len(layout.points)
        self.plain_channels = tuple(self.channels[column] for column in layout.plain)

    @classmethod
    def fit(
        cls, channels: Sequence[str], types: Sequence[ChannelType], recordings: Sequence[Doubles]
    ) -> TypedCodec:
        return cls(Layout(channels, make_plan(channels, types, recordings)))

    @classmethod
    def from_dict(cls, fields: object, channels: Sequence[str]) -> TypedCodec:
        subject = "The model's encoding of typed channels"
        plan = checked(Plan, fields, subject)
        try:
            checked_types(plan.types, channels, "the model")
        except PatternError as error:
            raise FormatError(str(error)) from None
        if plan.up in range(3):
            layout = Layout(channels, plan)
            counts = len(plan.weights), len(plan.range_starts), len(plan.shares)
            expected = layout.width, len(layout.rotations.angles), len(layout.points)
            has_shape = not plan.shape or np.shape(plan.shape) == layout.floor.shape
            if counts == expected and has_shape:
                return cls(layout)
        raise FormatError(f"{subject} does not fit its channels.")

    def to_dict(self) -> dict[str, Any]:
        return self._layout.plan.model_dump(mode="json", exclude_defaults=True)

    def extended(self, names: Sequence[str], recordings: Sequence[Doubles]) -> TypedCodec:
        """The same encoding, with weights for the channels that only these recordings move."""
        for name, values in zip(names, recordings, strict=True):
            for columns in self._layout.rotations.quaternions:
                if not has_unit_length(values[:, columns]):
                    raise PatternError(
                        f'The base has a quaternion at "{self.channels[columns[0]]}", but those '
                        f'channels of "{name}" are not of length 1.'
                    )
        own = make_plan(self.channels, self.types, recordings).weights
        weights = np.where(self.weights > 0, self.weights, own)
        return TypedCodec(self._layout.changed(weights=tuple(weights.tolist())))

    def encode(self, values: Doubles) -> Doubles:
        return encoding.encode(self._layout, values)

    def start(self, values: Doubles, frame: int = 0) -> Doubles:
        return decoding.start(self._layout, values, frame)

    def features(self, values: Doubles) -> Features:
        return comparing.features(self._layout, values)

    def respelled(self, values: Doubles, like: Doubles) -> Doubles:
        return comparing.respelled(self._layout, values, like)

    def pipeline(
        self, options: Options, carry: Doubles, recall: Recall | None = None, spells: bool = False
    ) -> Pipeline:
        stage = decoding.Decoding(self._layout, carry, options["in_place"])
        return Pipeline([stage], (), self.channels, check_without_skeleton(options))

    def valid(self, values: Doubles) -> Doubles:
        result, (quaternions, angles, turns) = values.copy(), astuple(self._layout.rotations)
        result[:, quaternions] = normalised(values[:, quaternions])
        for column, start, turn in zip(angles, self._layout.plan.range_starts, turns, strict=True):
            result[:, column] = wrapped(values[:, column], start, turn)
        return result

    def steady(self, loop: Doubles, bridge: int = 0) -> Doubles:
        return encoding.steady(self._layout, loop, bridge)

    def metric(self, encoded: Doubles, scaling: Scaling) -> Metric:
        return comparing.metric(self._layout, encoded, scaling)

    def recall(
        self, generated: Doubles, recorded: Doubles, carry: Doubles, tolerance: float
    ) -> dict[str, Measurement]:
        error = comparing.rotation_error(self._layout, generated, recorded, carry)
        return (
            {}
            if error is None
            else {"joint_error": Measurement("rotation error in degrees", error)}
        )
