"""Stages: the steps between the network's output and the frames that a caller gets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from conceptors._arrays import Doubles

NO_STATE = np.zeros(0)


@dataclass(eq=False)
class Chunk:
    """Consecutive frames on their way through the stages, which change them in place."""

    encoded: Doubles  # (frames, width) what the network gave, without its scaling
    pace: Doubles  # (frames,) how many recorded frames each one stands for
    values: Doubles  # (frames, channels); the same as `encoded` until a stage decodes it
    # What a stage tells later stages or the caller about each frame, by name.
    extras: dict[str, Doubles] = field(default_factory=dict)


class Stage(Protocol):
    """One step. Its result must not depend on where a run is cut into chunks.

    `state` is all that it keeps from one frame to the next. A token saves it under `name`, and
    gives it back as finite numbers of the same count, which may otherwise be anything.
    """

    name: str
    state: Doubles

    def apply(self, chunk: Chunk) -> None: ...


@dataclass(frozen=True, eq=False)
class Pipeline:
    """The stages of one run, in order."""

    edits: Sequence[Stage]  # they decode, and end in the model's own channels
    views: Sequence[Stage]  # they read `values` alone, and may give other channels
    channels: tuple[str, ...]  # after the last view
    warnings: tuple[str, ...] = ()
