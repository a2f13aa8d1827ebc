"""The codec for typed channels, as training and playback see it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from conceptors._arrays import Doubles
from conceptors._channels._codec import encoding
from conceptors._channels._codec.decoding import TableDecoding, tabulate
from conceptors._channels._codec.plan import Layout, TablePlan, make_layout
from conceptors._channels.detection import has_unit_length
from conceptors._core.scaling import Scaling
from conceptors._errors import FormatError, PatternError
from conceptors._locomotion.root_motion import ROOT_SIZE
from conceptors._memory.channel_types import ChannelType, checked_types
from conceptors._memory.codec import (
    Codec,
    Features,
    Measurement,
    Metric,
    Recall,
    changes,
    decoded,
    moving_outputs,
)
from conceptors._memory.options import Options, check_without_skeleton
from conceptors._memory.stage import Pipeline
from conceptors._rotations import floor_axes, normalised, to_products
from conceptors.motion._rig.joints import validated

# A channel that varies by less than this share of the largest of its kind, or of the speed for a
# step, is too faint to be judged. So is a turn below this many radians a frame.
_FAINT, _FAINTEST_TURN = 0.05, 1e-3
# The most that the step and the turn count, beside the pose, when frames are compared.
_TRAVEL_SHARE = 0.2


def warm_up() -> None:
    """Compile or load the kernel, on one quaternion."""
    types = (ChannelType(type="quaternion", channels=tuple("xyzw")),)
    codec = TypedCodec(Layout("xyzw", TablePlan(types=types)))
    decoded(codec, np.zeros((1, codec.width)), 1.0, np.zeros(codec.carry_size))


class TypedCodec(Codec):
    kind = "typed"
    weights: Doubles

    def __init__(self, layout: Layout) -> None:
        self._layout, self._rows = layout, tabulate(layout)
        self.channels, self.types = layout.channels, layout.plan.types
        self.width, self.weights = layout.width, layout.weights
        quaternions, angles, _ = layout.rotations
        self.carry_size = ROOT_SIZE + angles.size + quaternions.size
        self.rate_channels = np.flatnonzero(layout.orders)
        recorded = np.flatnonzero(layout.orders[layout.plain])
        self.rates = np.append(recorded, np.arange(self.width)[layout.travel])
        self.may_be_stationary = not len(layout.points)
        self.plain_channels = tuple(self.channels[column] for column in layout.plain)

    @classmethod
    def fit(
        cls, channels: Sequence[str], types: Sequence[ChannelType], recordings: Sequence[Doubles]
    ) -> TypedCodec:
        layout = make_layout(channels, types, recordings)
        encoded = [encoding.encode(layout, recording) for recording in recordings]
        spread = np.mean([frames.std(axis=0) for frames in encoded], axis=0)
        return cls(layout.changed(weights=tuple(_worth(layout, spread, encoded[0]).tolist())))

    @classmethod
    def from_dict(cls, fields: object, channels: Sequence[str]) -> TypedCodec:
        subject = "The model's encoding of typed channels"
        plan = validated(TablePlan, fields, subject)
        try:
            checked_types(plan.types, channels, "the model")
        except PatternError as error:
            raise FormatError(str(error)) from None
        layout = Layout(channels, plan)
        counts = len(plan.weights), len(plan.range_starts), len(plan.shares)
        expected = layout.width, len(layout.rotations.angles), len(layout.points)
        if counts != expected or (plan.shape and np.shape(plan.shape) != layout.floor.shape):
            raise FormatError(f"{subject} does not fit its channels.")
        return cls(layout)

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
        own = self.fit(self.channels, self.types, recordings).weights
        weights = np.where(self.weights > 0, self.weights, own)
        return TypedCodec(self._layout.changed(weights=tuple(weights.tolist())))

    def encode(self, values: Doubles) -> Doubles:
        return encoding.encode(self._layout, values)

    def start(self, values: Doubles, frame: int = 0) -> Doubles:
        root, row = encoding.travel_of(self._layout, values).carry(frame), values[frame]
        quaternions, angles, _ = self._layout.rotations
        return np.concatenate([root, row[angles], normalised(row[quaternions])], axis=None)

    def features(self, values: Doubles) -> Features:
        """They leave out the place and the heading. A NaN spoils only those made from it."""
        layout = self._layout
        rotations, weights, turning = layout.rotations, layout.weights, layout.turning_quaternions
        angles = values[:, rotations.angles] * (math.tau / rotations.turns)
        quaternions = normalised(values[:, rotations.quaternions])
        free, (first, second) = angles[:, ~layout.turning_angles], floor_axes(layout.plan.up)
        a, b, c, w = (quaternions[:, turning, axis] for axis in (first, second, layout.plan.up, 3))
        # These three are the same at any heading, and tell how the body is tilted.
        tilts = [a * c - b * w, b * c + a * w, a * a + b * b]
        products = to_products(quaternions[:, ~turning]).reshape(len(values), -1)
        turned_parts = np.hstack([np.cos(free), np.sin(free), products, *tilts])
        poses = [values[:, layout.plain] * weights[layout.as_is], turned_parts * weights[-1]]
        rates = []
        if len(layout.points):
            points = values[:, layout.floor]
            trunk = points[:, np.argmax(layout.plan.shares)]
            offsets = points - trunk[:, None]
            if layout.leader or layout.plan.shape:
                offsets = np.linalg.norm(offsets, axis=-1)
            poses.append(offsets.reshape(len(values), -1) * weights[layout.offsets.start])
            rates.append(np.linalg.norm(changes(trunk), axis=1) * weights[layout.step.start])
            if layout.leader:  # The twist about the up axis stands in for the heading.
                twists = np.hstack([angles[:, layout.turning_angles], 2 * np.arctan2(c, w)])
                rates.append(np.sin(changes(twists[:, 0])) * weights[layout.turn.start])
        table = np.column_stack([*rates, *poses])
        return Features(table, np.arange(table.shape[1]) < len(rates), np.zeros(table.shape, bool))

    def respelled(self, values: Doubles, like: Doubles) -> Doubles:
        result, rotations = values.copy(), self._layout.rotations
        if len(angles := rotations.angles):
            turns = np.rint((like - values)[:, angles] / rotations.turns)
            result[:, angles] += rotations.turns * np.nan_to_num(turns)
        if len(quaternions := rotations.quaternions):
            opposite = np.nansum((values * like)[:, quaternions], axis=2, keepdims=True) < 0
            result[:, quaternions] *= np.where(opposite, -1, 1)
        return result

    def pipeline(
        self, options: Options, carry: Doubles, recall: Recall | None = None, spells: bool = False
    ) -> Pipeline:
        stage = TableDecoding(self._layout, self._rows, carry, options["in_place"])
        return Pipeline([stage], (), self.channels, check_without_skeleton(options))

    def valid(self, values: Doubles) -> Doubles:
        return self._layout.rotations.made_valid(values.copy(), self._layout.plan.range_starts)

    def steady(self, loop: Doubles, bridge: int = 0) -> Doubles:
        return encoding.steady(self._layout, loop, bridge)

    def metric(self, encoded: Doubles, scaling: Scaling) -> Metric:
        """The mean NRMSE, with faint channels measured against the others of their kind."""
        columns, spread = scaling.columns, encoded.std(axis=0)
        faint = _FAINT * _by_kind(self._layout, spread, encoded)
        moves = moving_outputs(encoded, scaling)
        judged = moves & (spread >= faint)[columns]
        scale = np.where(moves, np.maximum(spread, faint)[columns], np.inf)
        # Each kind sets its own pace, so that a noisy one does not hurry the bridge of a slow one.
        steps = np.abs(np.diff(encoded, axis=0)).max(axis=0)
        units = scaling.spread * _worth(self._layout, steps, encoded)[columns] * moves
        weights = scaling.spread / scale / max(judged.sum(), 1)
        return Metric(judged, weights, units / (units.max() or 1.0))

    def recall(
        self, generated: Doubles, recorded: Doubles, carry: Doubles, tolerance: float
    ) -> dict[str, Measurement]:
        """The mean error of all rotations, if there are any."""
        quaternions, angles, whole = self._layout.rotations
        ours, theirs = (decoded(self, frames, 1.0, carry)[0] for frames in (generated, recorded))
        turns = (ours - theirs)[:, angles] / whole
        cosines = np.abs((ours * theirs)[:, quaternions].sum(axis=-1)).clip(0, 1)
        errors = 360 * np.hstack([np.abs(turns - np.rint(turns)), np.arccos(cosines) / np.pi])
        if not errors.size:
            return {}
        return {"joint_error": Measurement("rotation error in degrees", float(errors.mean()))}


def _worth(layout: Layout, sizes: Doubles, encoded: Doubles) -> Doubles:
    """Each channel's weight: 1 / the size of its kind, but less for the noisy step and turn."""
    scale = _by_kind(layout, sizes, encoded)
    weights = (scale > 0) / np.where(scale > 0, scale, 1)
    pose = np.linalg.norm(np.delete(weights * sizes, layout.travel))
    travel = np.linalg.norm((weights * sizes)[layout.travel])
    if 0 < _TRAVEL_SHARE * pose < travel:
        weights[layout.travel] *= _TRAVEL_SHARE * pose / travel
    return weights


def _by_kind(layout: Layout, sizes: Doubles, encoded: Doubles) -> Doubles:
    """For each encoded channel, the largest of `sizes` among those that share its unit."""
    result, every = sizes.copy(), np.arange(layout.width)
    heights = np.flatnonzero(np.isin(layout.plain, layout.points))
    speed = np.abs(encoded[:, layout.step]).mean(axis=0).max(initial=0)
    for kind, least in (
        (np.concatenate([heights, every[layout.offsets]]), _FAINT**2 * layout.plan.size),
        (every[layout.step], _FAINT * speed),
        (every[layout.turn], _FAINTEST_TURN),
        (every[layout.angles.start :], 0),
    ):
        result[kind] = sizes[kind].max(initial=least)
    return result
