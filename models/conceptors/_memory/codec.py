"""The codec: between the user's channels and the encoded channels that a network learns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from conceptors._arrays import Doubles, Floats, Indices, Mask
from conceptors._core.scaling import Scaling
from conceptors._errors import PlaybackError
from conceptors._memory.channel_types import ChannelType
from conceptors._memory.options import DEFAULTS, Options, check_without_skeleton
from conceptors._memory.role import Finding
from conceptors._memory.stage import Chunk, Pipeline


class Features(NamedTuple):
    """Numbers that stay the same however a frame is spelled, and wherever a body stands.

    A feature is NaN in the frames that lack a channel which it needs. Where a codec has `weights`,
    the features share its common unit.
    """

    values: Doubles  # (frames, features)
    rates: Mask  # (features,) those that are a change since the frame before, and so go with tempo
    # (frames, features) those that only stand in for better ones, which the frame has too.
    spare: Mask

    @classmethod
    def plain(cls, values: Doubles) -> Features:
        return cls(values, np.zeros(values.shape[1], bool), np.zeros(values.shape, bool))


def changes(series: Doubles) -> Doubles:
    """The change since the frame before. The first frame changes as the second does."""
    steps = np.diff(series, axis=0)
    return np.concatenate([steps[:1], steps])


class Metric(NamedTuple):
    """How the network's outputs count for one pattern. Each array is (outputs,)."""

    judged: Mask  # the outputs that move in this pattern
    weights: Doubles  # its error is Σ weights · (RMS error of an output)
    units: Doubles  # what an output is worth when steps and distances are measured
    rounding: Doubles | float = 0.0  # the RMS error that nobody sees, for each unit of tolerance


class Measurement(NamedTuple):
    """A measured value for the report. Without a limit it only informs."""

    label: str  # as it reads in "its ... is 3, above 2"
    value: float
    limit: float | None = None


class PlayedLoop(NamedTuple):
    """How a pattern goes on after its first pass. Frames are in the user's channels."""

    recording: Doubles
    whole: Doubles  # the recording whose floor it is played on: for a gait of a take, that take
    seam: Doubles  # the frames right after the first pass
    down: Mask | None  # the contacts in those
    later: Doubles  # a long run after them


class Ground(Protocol):
    """Where a body that can be steered is. Points are complex, and angles count to the left."""

    leg_length: float

    def on_floor(self, points: Doubles) -> np.ndarray:
        """Points (n, 2) that are given on the floor's axes, in the order x, y, z."""

    def whereabouts(self, carry: Doubles) -> tuple[complex, float]:
        """The point that it stands on in the next frame, and the way that it faces."""

    def placed(self, carry: Doubles, point: complex, facing: float) -> Doubles: ...

    def feet(self, encoded: Doubles) -> Doubles:
        """Each ankle (frames, feet, 3) from the root, in leg lengths, whichever way it faces."""

    def contacts(self, encoded: Doubles) -> Doubles:
        """Each foot's signal (frames, feet), which is above 0 while it is down."""

    def turns(self, encoded: Doubles) -> Doubles:
        """The radians to the next frame."""

    def steps(self, encoded: Doubles) -> np.ndarray:
        """The leg lengths that it would walk to the next frame, where the real axis is ahead."""


# Gives some frames of each pattern as the model plays it, for a stage that learns from them.
Recall = Callable[[], list[Doubles]]


class Codec:
    """All that training and playback know of what the channels mean.

    This class is the codec of plain channels, which are learned as they are. Others derive from it.

    The *carry* is the decoder's state: what it keeps from one frame to the next, such as the
    position that velocities add up to. A codec is frozen, and is pickled to reach workers.
    """

    kind = "plain"  # its name in model files
    channels: tuple[str, ...]  # the user's
    width: int  # the number of encoded channels
    carry_size = 0
    # The channels of a table that are learned as they are. They are the first encoded ones.
    plain_channels: tuple[str, ...] = ()
    types: tuple[ChannelType, ...] = ()  # of a table's channels
    # (width,) the worth of each encoded channel in one common unit, or None if they share none.
    weights: Doubles | None = None
    may_be_stationary = True  # whether a recording may be continued as a dynamical system
    bends = True  # whether `start_at` and `goal` may move its frames
    bridge_seconds = 0.0  # the least time for the way from a clip's end back to its start
    transition_seconds: tuple[float, float] | None = None  # bounds on a default transition
    # The encoded channels that are changes to the next frame, and so scale with the tempo.
    rates: Indices = np.zeros(0, np.int64)
    # The user's channels that are velocities or accelerations, and so are 0 while a run stands.
    rate_channels: Indices = np.zeros(0, np.int64)
    # (width,) how much each encoded channel tells of the phase of a stride, if it finds strides.
    stride_weights: Doubles = np.zeros(0)
    # The encoded channels that take a whole recording to tell, such as the contacts of feet.
    inferred: Indices = np.zeros(0, np.int64)
    ground: Ground | None = None

    def __init__(self, channels: Sequence[str]) -> None:
        self.channels = self.plain_channels = tuple(channels)
        self.width = len(channels)

    def encode(self, values: Doubles) -> Doubles:
        """Frames (frames, channels) as (frames, width)."""
        return values

    def start(self, values: Doubles, frame: int = 0) -> Doubles:
        """The carry with which the encoded frames, from `frame` on, decode to themselves."""
        return np.zeros(0)

    def features(self, values: Doubles) -> Features:
        """What recognition compares of observed frames (frames, channels), where NaN is a gap."""
        return Features.plain(values)

    def respelled(self, values: Doubles, like: Doubles) -> Doubles:
        """Frames that mean the same as `values`, in numbers nearest to `like`, which has gaps."""
        return values

    def find_role(self, values: Doubles, encoded: Doubles) -> Finding:
        """What a recording is to playback."""
        return Finding()

    def mirror_image(self, encoded: Doubles) -> Doubles | None:
        """The values (frames, channels) with left and right changed over, if they are alike."""
        return None

    def pipeline(
        self, options: Options, carry: Doubles, recall: Recall | None = None, spells: bool = False
    ) -> Pipeline:
        """The stages of a run. The first edit, if there is any, holds the carry as `DECODING`.

        With `spells`, the edits end in the model's own channels, whatever the views make of them.
        """
        return Pipeline((), (), self.channels, check_without_skeleton(options))

    def uprighting(self, joints: Sequence[str]) -> Callable[[Doubles, Doubles], None]:
        """What corrects encoded frames in place, given the frames that these joints came from."""
        return lambda layered, own: None

    def joint_channels(self, joints: Sequence[str]) -> Mask:
        """The encoded channels (width,) of some joints and all below them."""
        raise PlaybackError("This model has no skeleton, and so no joints for `layers`.")

    def valid(self, values: Doubles) -> Doubles:
        """Frames that were changed by adding to them, made valid again."""
        return values

    def review(self, loop: PlayedLoop) -> dict[str, Measurement]:
        """Measurements of a loop, by their fields in its report.

        The key "slip" is no such field. Its measurement is named after the foot that slips most.
        """
        return {}

    def steady(self, loop: Doubles, bridge: int = 0) -> Doubles:
        """An encoded loop without the slight drift that would add up over its repeats.

        If its last `bridge` frames were added to a clip, only those may change. A loop that needs
        no change is returned itself.
        """
        return loop

    def metric(self, encoded: Doubles, scaling: Scaling) -> Metric:
        """How errors count for this recording: here, as the mean NRMSE of what moves."""
        judged, deviation = moving_outputs(encoded, scaling), scaling.apply(encoded).std(axis=0)
        weights = judged / np.where(judged, deviation, 1) / max(judged.sum(), 1)
        return Metric(judged, weights, scaling.spread / scaling.spread.max())

    def recall(
        self, generated: Doubles, recorded: Doubles, carry: Doubles, tolerance: float
    ) -> dict[str, Measurement]:
        """Errors of encoded frames, by report field. Those with a limit replace the NRMSE."""
        return {}

    def to_dict(self) -> dict[str, Any]:
        """All that a model file needs to make the codec again, ready for JSON."""
        return {}


DECODING = "decoding"


def decoded(
    codec: Codec, encoded: Floats, pace: float | Doubles, carry: Doubles
) -> tuple[Doubles, Doubles]:
    """Encoded frames in the user's channels, without the edits of playback, and the next carry."""
    chunk = Chunk.at_pace(encoded, pace)
    stages = codec.pipeline({**DEFAULTS, "feet": "free"}, carry).edits
    for stage in stages:
        stage.apply(chunk)
    return chunk.values, stages[0].state if stages else carry


@dataclass(frozen=True, eq=False)
class Fit:
    """A codec that was chosen for some recordings, and each of them in its channels.

    If it was made from a base's codec, what that has encoded keeps its meaning and its carry.
    """

    codec: Codec
    recordings: list[Doubles]
    warnings: list[str]
    # Only if it is wider than the base's: where each of the base's encoded channels is now, and
    # (width,) the value that each other one has in the base's patterns.
    places: Indices | None = None
    rest: Doubles | float = 0.0

    def moved(self, columns: Indices) -> Indices:
        """Where some of the base's encoded channels are now."""
        return columns if self.places is None else self.places[columns]

    def widened(self, encoded: Doubles) -> Doubles:
        """Values (..., the base's width) as (..., width)."""
        wide = np.full((*encoded.shape[:-1], self.codec.width), self.rest)
        wide[..., self.moved(np.arange(encoded.shape[-1]))] = encoded
        return wide


# A range this small, by itself and beside the largest one, is the rounding of another program.
_DUST, _RELATIVE_DUST = 1e-12, 1e-9
# Float64 cannot hold a change much smaller than this share of the value.
_RESOLUTION = 1e-14


def moving_outputs(encoded: Doubles, scaling: Scaling) -> Mask:
    """The outputs that hold more than rounding errors in this recording."""
    values = encoded[:, scaling.columns]
    size = np.ptp(values, axis=0)
    dust = min(_DUST, _RELATIVE_DUST * size.max())
    moves = size > np.maximum(dust, _RESOLUTION * np.abs(values[0]))
    return moves & (scaling.apply(encoded).std(axis=0) > 0)
