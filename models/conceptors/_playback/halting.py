"""The end of a run that does not loop: when it brakes, and from when it stands."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from conceptors._errors import PlaybackError
from conceptors._playback.mixer import NEVER, Mixer

Ending = Literal["loop", "hold", "stop", "rest"]


@dataclass
class Halt:
    """Frames count from the start of the request, as the run's `played` does."""

    last: float  # the frame of the clip on which it stands
    braking: int  # the frames in which it slows down
    hold_from: int | None  # None while that is not known
    # Checksums, by which a later request that goes on with this movement knows it.
    movement: int
    goal: int = 0

    @classmethod
    def planned(
        cls, mixer: Mixer, ending: Ending, lead: int, first: float, last: float, movement: int
    ) -> Halt:
        """The halt of a clip that plays from `first` to `last`, after a transition of `lead`."""
        speed, braking = mixer.speed.end, 0
        passing = min(max(last - first, 0) / speed, NEVER / 4) if speed else math.inf
        if ending == "rest":
            if not all(player.has_clock for player in mixer.players if player.share.end):
                raise PlaybackError(
                    'A self-driven pattern has one tempo, so it cannot brake. Use "hold".'
                )
            braking = mixer.memory.braking(passing)
        if not speed:
            return cls(last, braking, None, movement)
        steady = max(math.floor(passing - max(braking - 1, 0) / 2 + 1e-9), 0) + 1
        return cls(last, braking, lead + steady + braking, movement)

    def stands_from(self, mixer: Mixer, played: int) -> int:
        """The frame from which the run stands, or one just after if that is not known."""
        if self.hold_from is not None:
            return self.hold_from
        return played + mixer.frames_before(self.last) + self.braking + 2

    def until(self, played: int) -> float:
        """The frames until it stands."""
        return math.inf if self.hold_from is None else self.hold_from - played

    def approach(self, mixer: Mixer, played: int) -> int:
        """Begin to brake if it is time. Returns the frames until that, or until the hold."""
        if self.hold_from is None:
            braking = max(self.braking, 2)
            if left := mixer.frames_before(self.last - mixer.speed.end * (braking - 1) / 2):
                return left
            self.braking, self.hold_from = braking, played + braking
        if self.braking and played == self.hold_from - self.braking:
            mixer.brake(self.braking, self.last)
        ahead = (frame - played for frame in (self.hold_from - self.braking, self.hold_from))
        return next((frames for frames in ahead if frames > 0), NEVER)
