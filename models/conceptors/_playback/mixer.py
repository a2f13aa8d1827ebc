"""The mixer: the players of a run, and the transition that they are in."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from conceptors._arrays import Doubles
from conceptors._core import kernel
from conceptors._core.kernel import Ramp
from conceptors._core.memory import Memory
from conceptors._core.selection import Weights
from conceptors._playback.mixing import Destination, Part, share_a_state
from conceptors._playback.player import Conceptors, Player

# Transitions that interrupt each other leave players that are still fading. Only so many are kept.
MAX_FADING = 32


@dataclass(eq=False)
class Mixer:
    """The output is the readout of Σ share · state: a blend of states."""

    conceptors: Conceptors
    players: list[Player] = field(default_factory=list)
    speed: Ramp = field(default=Ramp(1.0, 1.0))
    position: int = 0
    length: int = 0  # of the transition; 0 when there is none

    @property
    def memory(self) -> Memory:
        return self.conceptors.memory

    def begin(self, destination: Destination, speed: float) -> None:
        """Stand just before the first frame."""
        self.speed = Ramp(speed, speed)
        self.players = [
            self._entering(mix, Ramp(share, share), speed - 1) for mix, share in destination.parts
        ]

    def parts(self) -> tuple[Part, ...]:
        """What the players that outlast the transition will play."""
        return tuple(Part(p.target, p.share.end) for p in self.players if p.share.end)

    def weights(self, *, at_start: bool = False) -> Weights:
        """How much of each term is in the output at the end of the transition, or at its start."""
        parts = [Part(p.source, p.share.start) for p in self.players] if at_start else self.parts()
        total: Weights = {}
        for mix, share in parts:
            for term, weight in mix.items():
                total[term] = total.get(term, 0) + share * weight
        return {term: weight for term, weight in total.items() if weight}

    def is_heading_for(self, destination: Destination, speed: float) -> bool:
        parts, wanted = self.parts(), destination.parts
        same = len(parts) == len(wanted) and all(part in parts for part in wanted)
        return same and speed == self.speed.end

    def head_for(
        self, destination: Destination, frames: int, speed: float, *, afresh: bool = False
    ) -> None:
        """Start a transition from wherever the last one has got to.

        A player that can go on does. A new one reaches its first frame as the transition ends.
        """
        if not afresh and self.is_heading_for(destination, speed):
            return
        along = self.position / self.length if self.length else 1.0
        now = self.speed.start + along * (self.speed.end - self.speed.start)
        old = [player.frozen_at(along) for player in self.players]
        old = sorted((p for p in old if p.share.start), key=lambda p: -abs(p.share.start))
        # The sum of the speeds along the transition, and the part of a step that the speed adds.
        lead_in = frames * now + (speed - now) * (frames + 1) / 2 * (frames > 0) + speed - 1
        players = []
        for mix, share in destination.parts:
            able = (p for p in old if not afresh and self._can_reach(p, mix, destination))
            if going_on := next(able, None):
                old.remove(going_on)
                nudged = destination.method == "nudge"
                players.append(going_on.heading_for(mix, share, nudged=nudged))
                players[-1].land_on_a_frame(max(frames, 1), Ramp(now, speed))
            else:
                players.append(self._entering(mix, Ramp(0.0, share), lead_in))
        fading = old[: MAX_FADING + len(self.memory.patterns)]
        self.players = players + [player.heading_for(player.source, 0.0) for player in fading]
        self.speed, self.position, self.length = Ramp(now, speed), 0, max(frames, 1)

    def step(self, count: int) -> tuple[Doubles, Doubles | float]:
        """Outputs (up to `count`, outputs) and their speeds. It stops where the transition ends."""
        network, read_blocks = self.memory.network, self.memory.read_blocks
        if self.length:
            count = min(count, self.length - self.position)
        out = np.zeros((count, len(network.readout)))
        for player in self.players:
            morph = player.morph(self.speed)
            kernel.play(network, morph, self.position, self.length, player.state, read_blocks, out)
        if not self.length:
            return out, self.speed.end
        along = (self.position + np.arange(1, count + 1)) / self.length
        speeds = self.speed.start + along * (self.speed.end - self.speed.start)
        self.position += count
        if self.position == self.length:
            self.players = [player.settled() for player in self.players if player.share.end]
            self.speed, self.position, self.length = Ramp(self.speed.end, self.speed.end), 0, 0
        return out, speeds

    def _entering(self, mix: Weights, share: Ramp, lead_in: float) -> Player:
        player = Player.at_start(self.conceptors, mix, share)
        player.rewind(lead_in)
        return player

    def _can_reach(self, player: Player, mix: Weights, destination: Destination) -> bool:
        """Whether a running player can be led to a mix, rather than fade out."""
        if player.source.keys() == mix.keys():
            return True
        return share_a_state(self.memory, player.source | mix, destination.method)
