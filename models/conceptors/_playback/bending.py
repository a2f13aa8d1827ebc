"""`start_at` and `goal`: a movement is bent to other ends by an offset that grows along its way."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from conceptors._arrays import Doubles
from conceptors._errors import PlaybackError
from conceptors._memory.codec import Codec
from conceptors._memory.stage import Chunk, Stage

_LARGEST = 1e100


def frame_of(codec: Codec, name: str, given: ArrayLike | None) -> Doubles | None:
    """The argument `name` as a frame."""
    if given is None:
        return None
    try:
        frame = np.array(given, np.float64).reshape(len(codec.channels))
    except (TypeError, ValueError, OverflowError):
        frame = np.array([np.nan])
    if not (np.abs(frame) < _LARGEST).all():
        raise PlaybackError(
            f"`{name}` takes one frame: a finite number for each of the {len(codec.channels)} "
            "channels."
        )
    return frame


class Bending(Stage):
    """The offset follows the distance travelled, so the movement rests where the recording does.

    During the `lead`, a transition from some earlier run, it eases over from that run's offset.
    """

    name, largest = "bending", _LARGEST

    def __init__(self, codec: Codec, saved: Doubles | None = None) -> None:
        self._codec, frame = codec, (np.float64, len(codec.channels))
        frames = [(name, *frame) for name in ("before", "start", "end", "offset", "last")]
        numbers = [(name, np.float64) for name in ("travelled", "length", "played", "lead")]
        self._record = np.zeros(1, frames + numbers)
        self.state = self._record.view(np.float64)
        if saved is not None:
            self.restore(saved)

    def hold(self, offset: Doubles) -> None:
        """Begin with an offset, which stays until it is let go."""
        for name in ("start", "end", "offset"):
            self._record[name] = offset

    def let_go(self, frames: int) -> bool:
        """Let what offset there is fade, unless it is fading. Returns whether there is any."""
        if self._record["start"].any() or self._record["end"].any():
            self.aim(frames, np.zeros((0, 0)), None, None)
        return bool(self._record["offset"].any())

    def aim_anew(self, way: Doubles, goal: Doubles | None) -> None:
        """Lead from the present offset to another goal, in the frames that are left."""
        self.aim(0, way, way[0] + self._record["offset"][0], goal)

    def aim(self, lead: int, way: Doubles, start_at: Doubles | None, goal: Doubles | None) -> None:
        """Begin a request whose frames after the `lead` would, unbent, be `way`."""
        offset, self.state[:] = self._record["offset"][0].copy(), 0
        (record,) = self._record
        record["before"], record["offset"], record["lead"] = offset, offset, lead
        record["length"] = self._distances(0.0, way[:1], way)[-1] if len(way) else 0
        for name, wanted, frames in (("start", start_at, way[:1]), ("end", goal, way[-1:])):
            if wanted is not None:
                record[name] = self._codec.respelled(wanted[None], frames) - frames
        if not record["length"] and (record["start"] != record["end"]).any():
            raise PlaybackError("The pattern does not move, so it cannot be bent to other ends.")

    def apply(self, chunk: Chunk) -> None:
        (record,), values = self._record, chunk.values
        numbers = record["played"] + np.arange(len(values))
        leading = int((numbers < record["lead"]).sum())
        along = ((numbers[:leading] + 1) / (record["lead"] + 1))[:, None].clip(0, 1)
        offsets = [
            record["before"] + along**2 * (3 - 2 * along) * (record["start"] - record["before"])
        ]
        if len(way := values[leading:]):
            last = way[:1] if numbers[leading] == record["lead"] else record["last"][None]
            travelled = self._distances(record["travelled"], last, way)
            along = (travelled / (abs(record["length"]) or 1.0)).clip(0, 1)[:, None]
            offsets.append(record["start"] + along * (record["end"] - record["start"]))
            record["travelled"], record["last"] = travelled[-1], way[-1]
        record["played"] += len(values)
        record["offset"] = (offset := np.vstack(offsets))[-1]
        chunk.values = self._codec.valid(values + offset)

    def _distances(self, travelled: float, last: Doubles, frames: Doubles) -> Doubles:
        before = np.vstack([last, frames[:-1]])
        steps = np.hypot.reduce(np.abs(self._codec.respelled(frames, before) - before), axis=1)
        return np.cumsum(np.append(travelled, steps))[1:]
