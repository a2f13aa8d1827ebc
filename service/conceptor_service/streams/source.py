"""A run as the wire needs it: the channels that were asked for, in chunks of a fitting size."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conceptor_service.errors import ServiceError
from conceptor_service.schemas.playback import Playback
from conceptor_service.streams.effort import Effort
from conceptors import Model, Run, Skeleton

Frames = NDArray[np.float64]

# A chunk is about a millisecond of JSON encoding, or a few of stepping, whichever is less.
CHUNK_VALUES = 16_384
CHUNK_WEIGHT_BYTES = 2**30
DEFAULT_PACE = 60.0

HTTP_HEADERS = {
    "Conceptors-Channels": "how many values a frame has.",
    "Conceptors-Frame-Rate": "frames a second, if the model has a rate.",
    "Conceptors-Method": "how patterns are mixed or changed.",
    "Conceptors-Warnings": "a JSON list of warnings.",
}


def skeleton_of(model: Model, code: str = "invalid_playback") -> Skeleton:
    if model.skeleton is None:
        raise ServiceError(
            code,
            "This model has no skeleton, and so no joint positions. That takes patterns from BVH "
            "files, or from AMC files with their ASF.",
        )
    return model.skeleton


class Source:
    def __init__(self, model: Model, run: Run, request: Playback, effort: Effort) -> None:
        self.effort = effort
        self.model = model
        self.run = run
        self._skeleton = skeleton_of(model) if request.output == "positions" else None
        self.channels = self._skeleton.position_channels if self._skeleton else model.channels
        self.pace = (model.frame_rate or DEFAULT_PACE) if request.realtime else None
        self.warnings = list(run.warnings)
        if request.realtime and model.frame_rate is None:
            self.warnings.append(
                f"The model has no frame rate, so it is paced at {DEFAULT_PACE:g} frames a second. "
                "Upload patterns with a frame_rate to set one."
            )
        self.given = 0
        self.on_read: Callable[[int], None] = lambda count: None

    @property
    def chunk(self) -> int:
        most = CHUNK_VALUES // len(self.channels), CHUNK_WEIGHT_BYTES // self.effort.step_bytes
        return max(1, min(most))

    @property
    def is_spent(self) -> bool:
        return self.given == self.run.steps

    def frames_in(self, seconds: float) -> int:
        return max(1, int(min(self.chunk, (self.pace or 0) * seconds)))

    def read(self, count: int) -> Frames:
        values = self.run.read(count)
        if self._skeleton is not None:
            values = self._skeleton.positions(values).reshape(len(values), len(self.channels))
        self.given += len(values)
        self.on_read(len(values))
        return np.ascontiguousarray(values, dtype=np.float64)

    def header(self) -> dict[str, Any]:
        return {
            "type": "header",
            "channels": self.channels,
            "frame_rate": self.model.frame_rate,
            "steps": self.run.steps,
            "method": self.run.method,
            "warnings": self.warnings,
        }

    def end(self) -> dict[str, Any]:
        reason = "complete" if self.is_spent else "shutdown"
        return {"type": "end", "steps": self.given, "state": self.run.state(), "reason": reason}

    def http_headers(self) -> dict[str, str]:
        """The header record's gist, for answers that have no place for it."""
        headers = {
            "Conceptors-Channels": str(len(self.channels)),
            "Conceptors-Method": self.run.method,
            "Conceptors-Warnings": json.dumps([warning[:300] for warning in self.warnings[:8]]),
        }
        if self.model.frame_rate is not None:
            headers["Conceptors-Frame-Rate"] = repr(self.model.frame_rate)
        return headers
