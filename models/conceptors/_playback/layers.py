"""Layers: some joints follow another pattern, which a mixer of its own plays."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from conceptors._arrays import Doubles, Mask
from conceptors._core.kernel import Ramp
from conceptors._errors import PlaybackError
from conceptors._memory.memory import Memory
from conceptors._memory.role import USUAL_RATE
from conceptors._memory.stage import Chunk
from conceptors._playback.fields import Layer, checked
from conceptors._playback.mixer import Mixer
from conceptors._playback.player import Conceptors
from conceptors._playback.ramps import at

# The most that can be asked for. As many again may be fading out.
MAX_LAYERS = 16
# A layer answers as quickly as a limb can move, unless a transition is given.
_FADE_SECONDS = 0.4

# The weight of each layer, by its pattern and its joints.
Wanted = dict[tuple[str, tuple[str, ...]], float]


@dataclass(eq=False)
class Overlay:
    """One layer as it plays. Its weight moves along a fade of `length` frames."""

    pattern: str
    joints: tuple[str, ...]
    columns: Mask
    mixer: Mixer
    weight: Ramp
    position: int = 0
    length: int = 0

    def apply(self, chunk: Chunk) -> None:
        count, pieces = len(chunk.encoded), list[Doubles]()
        while left := count - sum(len(piece) for piece in pieces):
            pieces.append(self.mixer.step(left).encoded)
        own = np.vstack(pieces)
        self._uprighting(layered := np.where(self.columns, own, chunk.encoded), own)
        along = np.minimum((self.position + np.arange(1, count + 1)) / max(self.length, 1), 1)
        below = chunk.encoded[:, self.columns]
        weight = at(self.weight, along**2 * (3 - 2 * along))[:, None]
        chunk.encoded[:, self.columns] = below + weight * (layered[:, self.columns] - below)
        self.position = min(self.position + count, self.length)

    @cached_property
    def _uprighting(self) -> Callable[[Doubles, Doubles], None]:
        return self.mixer.memory.codec.uprighting(self.joints)

    def weight_now(self) -> float:
        along = self.position / self.length if self.length else 1.0
        return float(at(self.weight, along**2 * (3 - 2 * along)))

    @property
    def is_gone(self) -> bool:
        return self.position == self.length and not self.weight.end


def fade_frames(memory: Memory) -> int:
    return math.ceil(_FADE_SECONDS * (memory.frame_rate or USUAL_RATE))


def wanted_layers(memory: Memory, layers: Sequence[Layer] | None) -> Wanted:
    if not isinstance(layers, Sequence | None) or len(layers or ()) > MAX_LAYERS:
        raise PlaybackError(f"`layers` takes a list of up to {MAX_LAYERS} layers.")
    wanted = {}
    for index, given in enumerate(layers or ()):
        layer = checked(Layer, f"layers.{index}", given)
        memory.check_names(layer["pattern"])
        memory.codec.joint_channels(layer["joints"])
        weight = layer.get("weight")
        wanted[layer["pattern"], tuple(layer["joints"])] = 1.0 if weight is None else weight
    return {key: weight for key, weight in wanted.items() if weight}


def faded_to(
    overlays: list[Overlay], wanted: Wanted, conceptors: Conceptors, frames: int, *, paused: bool
) -> list[Overlay]:
    """The layers, on their way to those that are wanted. Each new one begins at its first frame."""
    speed = 0.0 if paused else 1.0
    playing = {(x.pattern, x.joints): x for x in overlays if not x.is_gone}
    fading = [key for key in playing if key not in wanted][-MAX_LAYERS:]
    result = []
    for key in [key for key in playing | wanted if key in wanted or key in fading]:
        overlay, weight = playing.get(key), wanted.get(key, 0.0)
        if overlay is None:
            (pattern, joints), mixer = key, Mixer(conceptors)
            mixer.begin_at(pattern, 0, speed)
            columns = conceptors.memory.codec.joint_channels(joints)
            overlay = Overlay(pattern, joints, columns, mixer, Ramp(0.0, 0.0))
        overlay.mixer.head_for(overlay.mixer.destination(), frames, speed)
        if overlay.weight.end != weight:
            ramp = Ramp(overlay.weight_now(), weight)
            overlay = replace(overlay, weight=ramp, position=0, length=frames)
        result.append(overlay)
    return result
