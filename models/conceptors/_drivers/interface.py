"""What passes between the steps of a training."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles, Singles
from conceptors._core.conceptor import Conceptor
from conceptors._core.network import Network
from conceptors._core.report import Nature
from conceptors._core.scaling import Scaling
from conceptors._core.settings import Settings
from conceptors._signals.loops import Loop

if TYPE_CHECKING:
    from conceptors.motion._codec.codec import MotionCodec


@dataclass(frozen=True, eq=False)
class Lesson:
    """One pattern as the network is to learn it."""

    index: int  # its place among the model's patterns
    name: str
    values: Doubles  # (frames, outputs), scaled
    first_frame: int  # where in the recording `values` begins
    nature: Nature
    loop: Loop | None  # None for a stationary signal
    judged: NDArray[np.bool_]  # (outputs,) the channels that move in this pattern
    weights: Doubles  # (outputs,) its error is Σ weights · (RMS error of a channel)
    units: Doubles  # (outputs,) what an output is worth when steps and distances are measured
    scaling: Scaling
    codec: MotionCodec | None
    carry: Doubles  # the codec's, at the first frame


@dataclass(frozen=True, eq=False)
class Trace:
    """What one lesson left in a network."""

    conceptor: Conceptor
    start: Singles
    learned: range  # the lesson's frames that a run from `start` recalls
    period: float | None  # None if it was not learned as a loop


@dataclass(frozen=True, eq=False)
class Loaded:
    """A network that holds a group of lessons."""

    network: Network
    traces: list[Trace]
    settings: Settings


def for_each(value: float | list[float] | list[int] | None, count: int) -> list[float]:
    """A per-pattern setting, which a recipe has filled in, as a list."""
    assert value is not None
    return list(value) if isinstance(value, list) else [value] * count
