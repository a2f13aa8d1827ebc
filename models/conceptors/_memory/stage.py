"""Stages: the steps between the network's output and the frames that a caller gets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from conceptors._arrays import Doubles, Floats, Mask

NO_STATE = np.zeros(0)


class Controls(NamedTuple):
    """How a steered body's root motion is changed from what the network plays."""

    bend: float = 0.0  # radians a frame to turn further to the left
    travel: float = 0.0  # the share of an in-place gait's steps that travels; 1 if it is steered
    # Each step is multiplied by the complex number 1 + stretch + i · veer.
    stretch: float = 0.0
    veer: float = 0.0


# The columns of a chunk's controls. The pace is how many recorded frames a frame stands for.
BEND, TRAVEL, STRETCH, VEER, PACE, CONTROL_COLUMNS = range(6)


@dataclass(eq=False, slots=True)
class Chunk:
    """Consecutive frames on their way through the stages, which change them in place."""

    encoded: Doubles  # (frames, width) what the network gave, without its scaling
    controls: Doubles  # (frames, CONTROL_COLUMNS)
    values: Doubles  # (frames, channels); the same as `encoded` until a stage decodes it
    recalled: bool = False  # whether they are the first pass of one recording, and nothing else
    # A skeleton's frames are this pose, and `values` lacks its angles, until they are spelled.
    pose: Doubles | None = None
    headings: Doubles | None = None
    planted: bool = False  # whether the legs of the pose were changed
    contacts: Mask | None = None

    @classmethod
    def at_pace(cls, encoded: Floats, pace: float | Doubles) -> Chunk:
        """A copy of some encoded frames, which nothing steers."""
        frames = np.array(encoded, float, order="C")
        controls = np.zeros((len(frames), CONTROL_COLUMNS))
        controls[:, PACE] = pace
        return cls(frames, controls, frames)


class Stage(Protocol):
    """One step. Its result must not depend on where a run is cut into chunks.

    `state` is all that it keeps from one frame to the next, and is only ever changed in place. A
    token saves it under `name`, and may give back any finite numbers. They are cut off at
    `largest`, so that no product of them overflows.
    """

    name: str
    state: Doubles = NO_STATE
    largest: float = 1e30

    def apply(self, chunk: Chunk) -> None: ...

    def restore(self, saved: Doubles) -> None:
        """Take a state back from a token, unless it is that of a stage of another size."""
        if len(saved) == len(self.state) > 0:
            self.state[:] = saved.clip(-self.largest, self.largest)


@dataclass(frozen=True, eq=False)
class Pipeline:
    """The stages of one run, in order."""

    edits: Sequence[Stage]  # they decode, and end in the model's own channels or in its pose
    views: Sequence[Stage]  # they may give other channels
    channels: tuple[str, ...]  # after the last view
    warnings: tuple[str, ...] = ()
    feet: tuple[str, ...] = ()  # the names for a chunk's contacts
    skeleton: Any = None  # the one that the frames are on, which is only handed to the caller
