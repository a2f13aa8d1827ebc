"""The voices of a run, and the transition that they are in."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from conceptors._arrays import Doubles
from conceptors._core import kernel
from conceptors._core.selection import Weights
from conceptors._model import Model
from conceptors._playback.goals import Goal, mixes_well
from conceptors._playback.voice import Conceptors, Voice

# Transitions that interrupt each other leave voices that are still fading. Only so many are kept.
MAX_FADING = 32


@dataclass(eq=False)
class Ensemble:
    """The output is the readout of Σ share · state: a blend of states."""

    model: Model
    conceptors: Conceptors
    voices: list[Voice] = field(default_factory=list)
    speeds: tuple[float, float] = (1.0, 1.0)
    position: int = 0
    length: int = 0  # of the ramp; 0 when there is none

    def begin(self, goal: Goal, speed: float) -> None:
        """Stand just before the first frame."""
        self.speeds = (speed, speed)
        self.voices = [self._entering(mix, (share, share), speed - 1) for mix, share in goal.voices]

    def weights(self, end: int = 1) -> Weights:
        """How much of each term is heard at the end of the ramp, or with 0 at its start."""
        total: Weights = {}
        for voice in self.voices:
            for term, weight in voice.mixes[end].items():
                total[term] = total.get(term, 0) + voice.shares[end] * weight
        return {term: weight for term, weight in total.items() if weight}

    def heard(self) -> tuple[tuple[Weights, float], ...]:
        """The mix and the share of each voice that outlasts the ramp."""
        return tuple((voice.mixes[1], voice.shares[1]) for voice in self.voices if voice.shares[1])

    def is_heading_for(self, goal: Goal, speed: float) -> bool:
        heard = self.heard()
        same = len(heard) == len(goal.voices) and all(voice in heard for voice in goal.voices)
        return same and speed == self.speeds[1]

    def head_for(self, goal: Goal, frames: int, speed: float, *, afresh: bool = False) -> None:
        """Start a transition from wherever the last one has got to.

        A voice that can go on does. A new one reaches its first frame as the transition ends.
        """
        if not afresh and self.is_heading_for(goal, speed):
            return
        along = self.position / self.length if self.length else 1.0
        now = self.speeds[0] + along * (self.speeds[1] - self.speeds[0])
        old = [voice.frozen_at(along) for voice in self.voices]
        old = sorted((v for v in old if v.shares[0]), key=lambda v: -abs(v.shares[0]))
        # The sum of the speeds along the ramp, and the part of a step that the speed adds.
        lead_in = frames * now + (speed - now) * (frames + 1) / 2 * (frames > 0) + speed - 1
        voices = []
        for mix, share in goal.voices:
            going_on = next((v for v in old if not afresh and self._carries(v, mix, goal)), None)
            if going_on:
                old.remove(going_on)
                nudged = goal.method == "nudge"
                voices.append(going_on.heading_for(self.conceptors, mix, share, nudged=nudged))
                voices[-1].land_on_a_frame(self.model, max(frames, 1), (now, speed))
            else:
                voices.append(self._entering(mix, (0.0, share), lead_in))
        fading = old[: MAX_FADING + len(self.model.names)]
        voices += [voice.heading_for(self.conceptors, voice.mixes[0], 0.0) for voice in fading]
        self.voices, self.speeds = voices, (now, speed)
        self.position, self.length = 0, max(frames, 1)

    def step(self, count: int) -> tuple[Doubles, Doubles | float]:
        """Outputs (up to `count`, outputs) and their speeds. It stops where the ramp ends."""
        parts = self.model._parts
        if self.length:
            count = min(count, self.length - self.position)
        out = np.zeros((count, len(parts.network.readout)))
        for voice in self.voices:
            gate = voice.gate(self.model, self.conceptors, self.speeds)
            kernel.play(
                parts.network, gate, self.position, self.length, voice.state, parts.read_blocks, out
            )
        if not self.length:
            return out, self.speeds[1]
        along = (self.position + np.arange(1, count + 1)) / self.length
        speeds = self.speeds[0] + along * (self.speeds[1] - self.speeds[0])
        self.position += count
        if self.position == self.length:
            self.voices = [
                voice.settled(self.conceptors) for voice in self.voices if voice.shares[1]
            ]
            self.speeds, self.position, self.length = (self.speeds[1], self.speeds[1]), 0, 0
        return out, speeds

    def _entering(self, mix: Weights, shares: tuple[float, float], lead_in: float) -> Voice:
        voice = Voice.at_start(self.conceptors, mix, shares)
        if lead_in:
            voice.rewind(self.model, self.conceptors, lead_in)
        return voice

    def _carries(self, voice: Voice, mix: Weights, goal: Goal) -> bool:
        """Whether a running voice can be led to a mix, rather than fade out."""
        if goal.method in ("conceptor", "nudge") or voice.mixes[0].keys() == mix.keys():
            return True
        terms = voice.mixes[0] | mix
        return goal.method == "auto" and all(mixes_well(self.model, term) for term in terms)
