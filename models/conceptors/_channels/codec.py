"""The codec for typed channels: rotations without wraps or signs, and travel as velocity.

The encoded channels are, in this order:

    plain       the channels that have no type, and the heights of the points
    offsets     where each point stands on the floor, from the centre of all and facing ahead
    step, turn  how far that centre goes and turns until the next frame
    angles      the cosine of each, then the sine of each
    products    q qᵀ for each quaternion

A rotation that is a heading is encoded without the turning, which `turn` holds.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from conceptors._arrays import Doubles
from conceptors._channels.detection import has_unit_length
from conceptors._channels.rotations import (
    PRODUCTS,
    Rotations,
    floor_axes,
    from_products,
    on_arc,
    range_start,
    to_products,
    turned,
    unit,
    without_flips,
    wrapped,
)
from conceptors._channels.travel import comes_back, judge_up, quaternion_heading, stance_of
from conceptors._core.channel_types import ChannelType, checked_types
from conceptors._core.codec import DECODING, Codec, Figure, Metric, moving_outputs
from conceptors._core.features import Features, changes
from conceptors._core.options import Options
from conceptors._core.plain import check_without_skeleton
from conceptors._core.scaling import Scaling
from conceptors._core.stage import Chunk, Pipeline
from conceptors._errors import FormatError, PatternError
from conceptors._signals import loops
from conceptors.motion._rig.joints import Record, checked

# The carry: the heading, the centre on the floor, and then the last frame's rotations.
_HEADING, _CENTRE, _LAST = 0, slice(1, 3), 3
# Inputs and the carry are cut off here, so that no product of them overflows.
_LARGEST = 1e150
# Rounding to so many digits makes a channel that is constant in theory constant in fact.
_DIGITS = 11
# A channel that varies by less than this share of the largest of its kind, or of the speed for a
# step, is too faint to be judged. So is a turn below this many radians a frame.
_FAINT, _FAINTEST_TURN = 0.05, 1e-3
# A loop was meant to go straight if it turns by little more than it sways, up to a bound.
_SLIGHT_TURN, _MOST_SWAY = np.radians([3, 25])
# A last frame that is nearer to the first than this share of a step is a repeat of it.
_REPEAT = 0.25
# The last frame may turn by this much more than any recorded one; more is seen as a jerk.
_SEAM_TURN = 1.5
# The share of a bridge in which a rotation gets up to speed, and again in which it slows down.
_RAMP = 0.1
# Errors in a step add up, and a network cannot learn every tremor of so many frames. So a long path
# is smoothed over a fraction of its length, which leaves the tremor to the offsets and rotations.
_LONG, _PATH_DETAIL = 5000, 1000
# The most that the step and the turn count, beside the pose, when frames are compared.
_TRAVEL_SHARE = 0.2
# The points of a cloud count by how little they swing. One that swings by less than this share of
# the cloud's size is on the trunk. A few rounds over a sample of the frames settle the weights.
_RIGID, _ROUNDS, _SHAPE_FRAMES = 0.01, 4, 500


class _Plan(Record):
    """What a codec has learned from its recordings."""

    types: tuple[ChannelType, ...]
    up: int = 2
    range_starts: tuple[float | None, ...] = ()  # of each angle
    stance: tuple[float, float, float] = (0, 0, 0)  # of the first heading, if it is a quaternion
    shares: tuple[float, ...] = ()  # of each point in the centre
    # Where each point usually stands, if the cloud's own shape gives the heading.
    shape: tuple[tuple[float, float], ...] = ()
    size: float = 0  # of the body, in the unit of its positions; 0 if it is unknown
    weights: tuple[float, ...] = ()


class TypedCodec(Codec):
    kind = "typed"
    weights: Doubles
    bridge_seconds = 0.0
    transition_seconds: tuple[float, float] | None = None

    def __init__(self, channels: Sequence[str], plan: _Plan) -> None:
        self.channels, self._plan = tuple(channels), plan
        place = {channel: column for column, channel in enumerate(channels)}
        self._rotations = rotations = Rotations.among(plan.types, channels)
        points, headings = (
            [[place[c] for c in kind.channels] for kind in plan.types if kind.type == wanted]
            for wanted in ("position", "heading")
        )
        # The columns (points, 1 to 3) of the positions, and those of them that lie on the floor.
        self._points = np.array(points, np.int64).reshape(len(points), -1 if points else 0)
        has_height = self._points.shape[1] == 3
        self._floor = self._points[:, floor_axes(plan.up)] if has_height else self._points
        self._leader = headings[0] if headings else []
        turning = [columns[0] for columns in headings]
        self._turning_angles = np.isin(rotations.angles, turning)
        self._turning_quaternions = np.isin(rotations.quaternions[:, 0], turning)
        typed = np.concatenate([self._floor, rotations.angles, rotations.quaternions], axis=None)
        self._plain = np.setdiff1d(np.arange(len(channels)), typed)

        widths = [len(self._plain), self._floor.size, self._floor.shape[1], int(bool(points))]
        widths += [2 * len(rotations.angles), PRODUCTS * len(rotations.quaternions)]
        parts = [slice(*ends) for ends in pairwise(accumulate(widths, initial=0))]
        self._as_is, self._offsets, self._step, self._turn, self._angles, self._products = parts
        self._travel = slice(self._step.start, self._turn.stop)
        self.width, self.weights = sum(widths), np.array(plan.weights)
        self.carry_size = _LAST + len(rotations.angles) + rotations.quaternions.size
        self.rates = np.arange(self.width)[self._travel]
        self.may_be_stationary = not points
        # The names of the first encoded channels.
        self.plain_channels = tuple(channels[column] for column in self._plain)

    @classmethod
    def fit(
        cls, channels: Sequence[str], types: Sequence[ChannelType], recordings: Sequence[Doubles]
    ) -> TypedCodec:
        plan, values = _Plan(types=tuple(types)), np.vstack(recordings)
        codec = cls(channels, plan)
        rotations, fields = codec._rotations, dict[str, Any]()
        fields["range_starts"] = tuple(
            range_start(values[:, column], turn)
            for column, turn in zip(rotations.angles, rotations.turns, strict=True)
        )
        if len(codec._points):
            paths = (recording[:, codec._points] for recording in recordings)
            longest = max(paths, key=lambda points: np.ptp(points[:, 0], axis=0).max())
            stated = [kind.up for kind in types if kind.up]
            fields["up"] = "xyz".index(stated[0]) if stated else judge_up(longest)
            codec = cls(channels, plan.model_copy(update=fields))
            fields |= codec._fit_body(values)
        codec = cls(channels, plan := plan.model_copy(update=fields))
        spread = np.mean([codec.encode(values).std(axis=0) for values in recordings], axis=0)
        scale = codec._by_kind(spread, codec.encode(recordings[0]))
        weights = (scale > 0) / np.where(scale > 0, scale, 1)
        weights = codec._pose_first(weights, spread)
        return cls(channels, plan.model_copy(update={"weights": tuple(weights.tolist())}))

    @classmethod
    def from_dict(cls, fields: object, channels: Sequence[str]) -> TypedCodec:
        subject = "The model's encoding of typed channels"
        plan = checked(_Plan, fields, subject)
        try:
            checked_types(plan.types, channels, "the model")
        except PatternError as error:
            raise FormatError(str(error)) from None
        if plan.up in range(3):
            codec = cls(channels, plan)
            counts = len(plan.weights), len(plan.range_starts), len(plan.shares)
            expected = codec.width, len(codec._rotations.angles), len(codec._points)
            has_shape = not plan.shape or np.shape(plan.shape) == codec._floor.shape
            if counts == expected and has_shape:
                return codec
        raise FormatError(f"{subject} does not fit its channels.")

    def to_dict(self) -> dict[str, Any]:
        return self._plan.model_dump(mode="json", exclude_defaults=True)

    @property
    def types(self) -> tuple[ChannelType, ...]:
        return self._plan.types

    def extended(self, names: Sequence[str], recordings: Sequence[Doubles]) -> TypedCodec:
        """The same encoding, with weights for the channels that only these recordings move."""
        for name, values in zip(names, recordings, strict=True):
            for columns in self._rotations.quaternions:
                if not has_unit_length(values[:, columns]):
                    raise PatternError(
                        f'The base has a quaternion at "{self.channels[columns[0]]}", but those '
                        f'channels of "{name}" are not of length 1.'
                    )
        own = TypedCodec.fit(self.channels, self.types, recordings).weights
        weights = tuple(np.where(self.weights > 0, self.weights, own).tolist())
        return TypedCodec(self.channels, self._plan.model_copy(update={"weights": weights}))

    def encode(self, values: Doubles) -> Doubles:
        heading, centre = self._path(values)
        rotations, encoded = self._rotations, np.empty((len(values), self.width))
        encoded[:, self._as_is] = values[:, self._plain]
        angles = values[:, rotations.angles] * (math.tau / rotations.turns)
        angles -= heading[:, None] * self._turning_angles
        quaternions = self._with_heading(unit(values[:, rotations.quaternions]), -heading)
        self._put_rotations(encoded, angles, quaternions)
        if len(self._points):
            offsets = _rotated(values[:, self._floor] - centre[:, None], -heading[:, None])
            steps = _rotated(np.diff(centre, axis=0), -heading[:-1])
            scale = np.abs(values[:, self._floor]).max() or 1.0
            encoded[:, self._offsets] = _rounded(offsets.reshape(len(values), -1), scale)
            encoded[:-1, self._step] = _rounded(steps, scale)
            encoded[:-1, self._turn] = _rounded(np.diff(heading)[:, None])
            self._go_on(encoded)
        return encoded

    def start(self, values: Doubles, frame: int = 0) -> Doubles:
        heading, centre = self._path(values)
        row, rotations = values[frame], self._rotations
        centre = np.pad(centre[frame], (0, 2 - centre.shape[1]))
        parts = heading[frame], centre, row[rotations.angles], unit(row[rotations.quaternions])
        return np.concatenate(parts, axis=None)

    def decode(
        self, encoded: Doubles, carry: Doubles, pace: Doubles, in_place: bool = False
    ) -> tuple[Doubles, Doubles]:
        """The values (frames, channels) and the next carry. `pace` scales the step and the turn."""
        encoded = np.nan_to_num(encoded).clip(-_LARGEST, _LARGEST)
        carry, frames = carry.clip(-_LARGEST, _LARGEST), len(encoded)
        rotations, values = self._rotations, np.empty((frames, len(self.channels)))
        values[:, self._plain] = encoded[:, self._as_is]
        heading = np.zeros(frames)
        if len(self._points):
            # Sums that start from the carry come out the same wherever a run is cut.
            headings = np.cumsum([carry[_HEADING], *(encoded[:, self._turn.start] * pace)])
            heading, carry[_HEADING] = headings[:-1], headings[-1]
            steps = _rotated(encoded[:, self._step] * (pace * (not in_place))[:, None], heading)
            centre = carry[_CENTRE][: steps.shape[1]]
            centres = np.cumsum(np.vstack([centre, steps]), axis=0)
            offsets = encoded[:, self._offsets].reshape(frames, *self._floor.shape)
            values[:, self._floor] = centres[:-1, None] + _rotated(offsets, heading[:, None])
            centre[:] = centres[-1]

        angles, quaternions = self._get_rotations(encoded)
        last_angles, last_quaternions = np.split(carry[_LAST:], [len(rotations.angles)])
        angles = (angles + heading[:, None] * self._turning_angles) * (rotations.turns / math.tau)
        jumps = np.rint(np.diff(np.vstack([last_angles, angles]), axis=0) / rotations.turns)
        continuous = angles - np.cumsum(jumps, axis=0) * rotations.turns
        for index, start in enumerate(self._plan.range_starts):
            series = (continuous if start is None else angles)[:, index]
            values[:, rotations.angles[index]] = wrapped(series, start, rotations.turns[index])
        quaternions = self._with_heading(quaternions, heading)
        quaternions = np.concatenate([last_quaternions.reshape(1, -1, 4), quaternions])
        values[:, rotations.quaternions] = without_flips(quaternions)[1:]
        if frames:
            last_angles[:] = continuous[-1]
            last_quaternions[:] = values[-1, rotations.quaternions].ravel()
        return values, carry

    def features(self, values: Doubles) -> Features:
        """Without the place on the floor and the heading. A gap spoils only what needs it."""
        rotations, weights, turning = self._rotations, self.weights, self._turning_quaternions
        angles = values[:, rotations.angles] * (math.tau / rotations.turns)
        quaternions = unit(values[:, rotations.quaternions])
        free, (first, second) = angles[:, ~self._turning_angles], floor_axes(self._plan.up)
        a, b, c, w = (quaternions[:, turning, axis] for axis in (first, second, self._plan.up, 3))
        # These three are the same at any heading, and tell how the body is tilted.
        tilts = [a * c - b * w, b * c + a * w, a * a + b * b]
        products = to_products(quaternions[:, ~turning]).reshape(len(values), -1)
        turned_parts = np.hstack([np.cos(free), np.sin(free), products, *tilts])
        poses = [values[:, self._plain] * weights[self._as_is], turned_parts * weights[-1]]
        rates = []
        if len(self._points):
            points = values[:, self._floor]
            trunk = points[:, np.argmax(self._plan.shares)]
            offsets = points - trunk[:, None]
            if self._leader or self._plan.shape:
                offsets = np.linalg.norm(offsets, axis=-1)
            poses.append(offsets.reshape(len(values), -1) * weights[self._offsets.start])
            rates.append(np.linalg.norm(changes(trunk), axis=1) * weights[self._step.start])
            if self._leader:  # The twist about the up axis stands in for the heading.
                twists = np.hstack([angles[:, self._turning_angles], 2 * np.arctan2(c, w)])
                rates.append(np.sin(changes(twists[:, 0])) * weights[self._turn.start])
        table = np.column_stack([*rates, *poses])
        return Features(table, np.arange(table.shape[1]) < len(rates), np.zeros(table.shape, bool))

    def pipeline(
        self, options: Options, carry: Doubles, recall: Callable[[], list[Doubles]] | None = None
    ) -> Pipeline:
        decoding = _Decoding(self, carry, options.in_place)
        return Pipeline([decoding], (), self.channels, check_without_skeleton(options))

    def respelled(self, values: Doubles, like: Doubles) -> Doubles:
        result, (quaternions, angles, turns) = values.copy(), astuple(self._rotations)
        result[:, angles] += turns * np.nan_to_num(np.rint((like - values)[:, angles] / turns))
        opposite = np.nansum((values * like)[:, quaternions], axis=2, keepdims=True) < 0
        result[:, quaternions] *= np.where(opposite, -1, 1)
        return result

    def valid(self, values: Doubles) -> Doubles:
        result, (quaternions, angles, turns) = values.copy(), astuple(self._rotations)
        result[:, quaternions] = unit(values[:, quaternions])
        for column, start, turn in zip(angles, self._plan.range_starts, turns, strict=True):
            result[:, column] = wrapped(values[:, column], start, turn)
        return result

    def steady(self, loop: Doubles, bridge: int = 0) -> Doubles:
        loop, share = loop.copy(), np.ones(len(loop))
        if bridge:
            self._bridge_rotations(loop, bridge)
            share[:-bridge], share[-bridge:] = 0, np.hanning(bridge + 2)[1:-1]
        if not len(self._points):
            return loop
        share /= share.sum()
        turns, recorded = loop[:, self._turn.start], loop[: len(loop) - bridge, self._turn.start]
        if bridge:
            # Velocities are too noisy to coast on, so the bridge only eases from one to the other.
            last, first = loop[[-bridge - 2, 0], self._travel]
            loop[-bridge:, self._travel] = last + np.outer(np.cumsum(share)[-bridge:], first - last)
        if (excess := _slight_turn(recorded)) is None:
            turns += (recorded.mean() - turns.mean()) * len(turns) * share
            return loop
        turns -= (excess + turns.sum() - recorded.sum()) * share
        heading = np.cumsum(turns) - turns
        path = np.cumsum(_rotated(loop[:, self._step], heading), axis=0)
        if comes_back(path[-1], float(np.linalg.norm(np.ptp(path, axis=0))), self._plan.size):
            loop[:, self._step] -= _rotated(share[:, None] * path[-1], -heading)
        return loop

    def metric(self, encoded: Doubles, scaling: Scaling) -> Metric:
        """The mean NRMSE, with faint channels measured against the others of their kind."""
        columns, spread = scaling.columns, encoded.std(axis=0)
        faint = _FAINT * self._by_kind(spread, encoded)
        moves = moving_outputs(encoded, scaling)
        judged = moves & (spread >= faint)[columns]
        scale = np.where(moves, np.maximum(spread, faint)[columns], np.inf)
        # Each kind sets its own pace, so that a noisy one does not hurry the bridge of a slow one.
        steps = np.abs(np.diff(encoded, axis=0)).max(axis=0)
        fastest = self._by_kind(steps, encoded)
        worth = self._pose_first((fastest > 0) / np.where(fastest > 0, fastest, 1), steps)
        units = scaling.spread * worth[columns] * moves
        weights = scaling.spread / scale / max(judged.sum(), 1)
        return Metric(judged, weights, units / (units.max() or 1.0))

    def recall(
        self, generated: Doubles, recorded: Doubles, carry: Doubles, tolerance: float
    ) -> dict[str, Figure]:
        rotations, pace = self._rotations, np.ones(len(recorded))
        ours, theirs = (self.decode(frames, carry, pace)[0] for frames in (generated, recorded))
        turns = (ours - theirs)[:, rotations.angles] / rotations.turns
        cosines = (ours[:, rotations.quaternions] * theirs[:, rotations.quaternions]).sum(axis=-1)
        errors = np.hstack(
            [
                360 * np.abs(turns - np.rint(turns)),
                np.degrees(2 * np.arccos(np.abs(cosines).clip(0, 1))),
            ]
        )
        if not errors.size:
            return {}
        return {"joint_error": Figure("rotation error in degrees", float(errors.mean()))}

    def _bridge_rotations(self, loop: Doubles, bridge: int) -> None:
        """Lead each rotation back along its arc, at an even pace between two short ramps.

        A straight line between the encodings of distant rotations would swing round all at once.
        The bridge is as long as that line needs, and the even pace makes up for the longer arc.
        """
        angles, quaternions = self._get_rotations(loop[[-bridge - 2, -bridge - 1, 0, 1]])
        angles, quaternions = np.unwrap(angles, axis=0), without_flips(quaternions)
        time = np.arange(bridge + 1) + 0.5
        pace = np.minimum(np.minimum(time, time[::-1]), _RAMP * len(time))
        along = (np.cumsum(pace) / pace.sum())[:-1, None]

        def coasting(ends: Doubles) -> Doubles:
            """What the bridge adds so as to leave and arrive at the clip's own velocities."""
            still = np.zeros_like(ends[0])
            moving = np.array([still, ends[3] - ends[2], ends[0] - ends[1], still])
            return loops.bridge(moving.reshape(4, -1), bridge).reshape(bridge, *still.shape)

        self._put_rotations(
            loop[-bridge:],
            angles[1] + along * (angles[2] - angles[1]) + coasting(angles),
            unit(on_arc(quaternions[1], quaternions[2], along[..., None]) + coasting(quaternions)),
        )

    def _go_on(self, encoded: Doubles) -> None:
        """Fill in the step and the turn of the last frame, which no recording gives."""
        travel, turns = self._travel, encoded[:, self._turn.start]
        poses = np.delete(encoded, travel, axis=1)
        if len(self.weights):
            poses *= np.delete(self.weights, travel)
        moves = np.linalg.norm(np.diff(poses, axis=0), axis=1)
        gap = np.linalg.norm(poses[-1] - poses[0])
        is_repeat = gap < _REPEAT * moves[0]
        encoded[-1, travel] = encoded[0 if is_repeat else -2, travel]
        # A clip that closes needs no bridge, so a slight turn is taken back here if it can be.
        if gap <= moves.max() and not is_repeat and (excess := _slight_turn(turns)):
            back = turns[-1] - excess
            turns[-1] = back if abs(back) <= _SEAM_TURN * np.abs(turns).max() else turns[-1]

    def _fit_body(self, values: Doubles) -> dict[str, Any]:
        """The fields of the plan that describe the points and their heading."""
        values = values[:: len(values) // _SHAPE_FRAMES + 1]
        cloud, up = values[:, self._points], self._plan.up
        size = np.linalg.norm(np.ptp(cloud, axis=1), axis=1).mean()
        if not size and cloud.shape[2] == 3:  # One point, which is as tall as it stands.
            size = max(cloud[..., up].min(), 0)
        points = _complex(values[:, self._floor]) / (size or 1)
        # Other channels may be tied to the axes of the room, and would not turn with the points.
        others = np.delete(values, self._points.ravel(), axis=1)
        has_shape = (
            len(self._points) >= 3 and cloud.shape[2] > 1 and not np.ptp(others, axis=0).any()
        )
        shares = np.full(len(self._points), 1 / len(self._points))
        shape = points[0] - points[0].mean()
        for _ in range(_ROUNDS):
            offsets = points - (points @ shares)[:, None]
            if cloud.shape[2] > 1:
                offsets *= np.exp(-1j * np.angle(offsets @ (shares * shape.conj())))[:, None]
            shape, shares = (
                offsets.mean(axis=0),
                1 / (offsets.var(axis=0) + _RIGID**2),
            )
            shares /= shares.sum()
        fields: dict[str, Any] = {"size": float(size), "shares": tuple(shares.tolist())}
        if len(self._leader) == 4:
            fields["stance"] = tuple(stance_of(values[:, self._leader], up).tolist())
        elif has_shape and not self._leader:
            fields["shape"] = tuple(zip(shape.real.tolist(), shape.imag.tolist(), strict=True))
        return fields

    def _path(self, values: Doubles) -> tuple[Doubles, Doubles]:
        """The heading (frames,) in radians, and the centre (frames, axes of the floor)."""
        plan, points, heading = self._plan, values[:, self._floor], np.zeros(len(values))
        centre = np.einsum("fpa,p->fa", points, np.array(plan.shares))
        if len(self._leader) == 4:
            heading = quaternion_heading(values[:, self._leader], np.array(plan.stance), plan.up)
        elif self._leader:
            [turn] = self._rotations.turns[self._rotations.angles == self._leader[0]]
            heading = np.unwrap(values[:, self._leader[0]] * (math.tau / turn))
        elif plan.shape:
            # The turn that lays the usual shape best onto the cloud.
            usual = _complex(np.array(plan.shape)).conj() * plan.shares
            heading = np.unwrap(np.angle(_complex(points - centre[:, None]) @ usual))
        if len(self._points) and len(values) >= _LONG:
            heading, centre = (
                _smoothed(series, len(values) / _PATH_DETAIL) for series in (heading, centre)
            )
        return heading, centre

    def _with_heading(self, quaternions: Doubles, heading: Doubles) -> Doubles:
        turning = self._turning_quaternions
        quaternions[:, turning] = turned(quaternions[:, turning], heading, self._plan.up)
        return quaternions

    def _put_rotations(self, encoded: Doubles, angles: Doubles, quaternions: Doubles) -> None:
        encoded[:, self._angles] = _rounded(np.hstack([np.cos(angles), np.sin(angles)]))
        encoded[:, self._products] = _rounded(to_products(quaternions).reshape(len(encoded), -1))

    def _get_rotations(self, encoded: Doubles) -> tuple[Doubles, Doubles]:
        """Angles (frames, angles) in radians, and quaternions (frames, quaternions, 4)."""
        cosines, sines = np.hsplit(encoded[:, self._angles], 2)
        shape = len(encoded), len(self._rotations.quaternions), PRODUCTS
        return np.arctan2(sines, cosines), from_products(encoded[:, self._products].reshape(shape))

    def _pose_first(self, weights: Doubles, sizes: Doubles) -> Doubles:
        """With the step and the turn, which are noisy, counting for little beside any pose."""
        pose = np.linalg.norm(np.delete(weights * sizes, self._travel))
        travel = np.linalg.norm((weights * sizes)[self._travel])
        if 0 < _TRAVEL_SHARE * pose < travel:
            weights[self._travel] *= _TRAVEL_SHARE * pose / travel
        return weights

    def _by_kind(self, sizes: Doubles, encoded: Doubles) -> Doubles:
        """For each encoded channel, the largest of `sizes` among those that share its unit."""
        result, every = sizes.copy(), np.arange(self.width)
        heights = np.flatnonzero(np.isin(self._plain, self._points))
        speed = np.abs(encoded[:, self._step]).mean(axis=0).max(initial=0)
        for kind, least in (
            (np.concatenate([heights, every[self._offsets]]), _FAINT**2 * self._plan.size),
            (every[self._step], _FAINT * speed),
            (every[self._turn], _FAINTEST_TURN),
            (every[self._angles.start :], 0),
        ):
            result[kind] = sizes[kind].max(initial=least)
        return result


class _Decoding:
    name = DECODING

    def __init__(self, codec: TypedCodec, carry: Doubles, in_place: bool) -> None:
        self._codec, self.state, self._in_place = codec, carry, in_place

    def apply(self, chunk: Chunk) -> None:
        decode = self._codec.decode
        chunk.values, self.state = decode(chunk.encoded, self.state, chunk.pace, self._in_place)


def _smoothed(series: Doubles, sigma: float) -> Doubles:
    from scipy.ndimage import gaussian_filter1d

    # Mirrored through the end points, a series keeps its place and its slope there.
    reach = math.ceil(4 * sigma)
    widths = [(reach, reach)] + [(0, 0)] * (series.ndim - 1)
    padded = np.pad(series, widths, "reflect", reflect_type="odd")
    return gaussian_filter1d(padded, sigma, axis=0)[reach:-reach]


def _slight_turn(turns: Doubles) -> float | None:
    """How far these turns are from whole circles in all, if that is by accident."""
    sway = min(np.ptp(np.cumsum(turns - turns.mean())), _MOST_SWAY)
    excess = math.remainder(turns.sum(), math.tau)
    return excess if abs(excess) < _SLIGHT_TURN + sway else None


def _rotated(vectors: Doubles, angles: Doubles) -> Doubles:
    """Vectors (..., 2) on the floor, turned to the left. Travel along one axis never turns."""
    if vectors.shape[-1] < 2:
        return vectors
    cos, sin, a, b = np.cos(angles), np.sin(angles), vectors[..., 0], vectors[..., 1]
    return np.stack([cos * a - sin * b, sin * a + cos * b], axis=-1)


def _complex(vectors: Doubles) -> np.ndarray:
    return vectors @ np.array([1, 1j])[: vectors.shape[-1]]


def _rounded(values: Doubles, scale: float = 1.0) -> Doubles:
    return (values / scale).round(_DIGITS) * scale
