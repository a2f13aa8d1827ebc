"""Stages: the steps between the network's output and the frames that a caller gets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from conceptors._arrays import Doubles

NO_STATE = np.zeros(0)
# Extras that the core knows of. A stage gives which feet are down. The mixer gives, to steer by,
# the radians a frame to turn further, and the share of an in-place gait's steps that travels.
CONTACTS, BEND, TRAVEL = "contacts", "bend", "travel"


@dataclass(eq=False)
class Chunk:
    """Consecutive frames on their way through the stages, which change them in place."""

    encoded: Doubles  # (frames, width) what the network gave, without its scaling
    pace: Doubles  # (frames,) how many recorded frames each one stands for
    values: Doubles  # (frames, channels); the same as `encoded` until a stage decodes it
    recalled: bool = False  # whether they are the first pass of one recording, and nothing else
    # Further values for each frame, by name: from the mixer or a stage, to a stage or the caller.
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
    feet: tuple[str, ...] = ()  # the names for the extra `CONTACTS`, if the stages give it
    skeleton: Any = None  # the one that the frames are on, which the core only hands to the caller
