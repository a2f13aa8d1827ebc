"""Layers: some joints follow another pattern, which a mixer of its own plays."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from conceptors._arrays import Doubles
from conceptors._errors import PlaybackError
from conceptors._memory.memory import Memory
from conceptors._memory.stage import Chunk
from conceptors._playback import transitions
from conceptors._playback.fields import Layer, checked
from conceptors._playback.mixer import Mixer
from conceptors._playback.player import Fader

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
    mixer: Mixer
    weight: Fader
    position: int = 0
    length: int = 0

    def __post_init__(self) -> None:
        codec = self.mixer.memory.codec
        self._columns = codec.joint_channels(self.joints)
        self._uprighting = codec.uprighting(self.joints)

    def apply(self, chunk: Chunk) -> None:
        own = transitions.next_frames(self.mixer, count := len(chunk.encoded))
        self._uprighting(layered := np.where(self._columns, own, chunk.encoded), own)
        weights = self._weights(self.position + np.arange(1, count + 1))[:, None]
        chunk.encoded += weights * self._columns * (layered - chunk.encoded)
        chunk.recalled, self.position = False, min(self.position + count, self.length)

    def fade_to(self, weight: float, frames: int) -> None:
        if weight != self.weight.end:
            now = self._weights(np.array(self.position)) if self.length else self.weight.end
            self.weight, self.position, self.length = Fader(float(now), weight), 0, frames

    @property
    def is_gone(self) -> bool:
        return self.position == self.length and not self.weight.end

    def _weights(self, positions: np.ndarray) -> Doubles:
        along = np.minimum(positions / max(self.length, 1), 1)
        start, end = self.weight.start, self.weight.end
        return start + along**2 * (3 - 2 * along) * (end - start)


def fade_frames(memory: Memory) -> int:
    return math.ceil(_FADE_SECONDS * memory.frames_a_second)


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


def faded_to(overlays: list[Overlay], wanted: Wanted, below: Mixer, frames: int) -> list[Overlay]:
    """The layers, on their way to those that are wanted. They pause while the mixer `below` does.

    Each new one begins at its first frame.
    """
    speed = 1.0 if below.speed.end else 0.0
    playing = {(x.pattern, x.joints): x for x in overlays if not x.is_gone}
    fading = [key for key in playing if key not in wanted][-MAX_LAYERS:]
    result = []
    for key in [key for key in playing | wanted if key in wanted or key in fading]:
        if (overlay := playing.get(key)) is None:
            mixer = Mixer.before_frame(below.conceptors, key[0], 0, speed)
            overlay = Overlay(*key, mixer, Fader(0.0, 0.0))
        transitions.head_for(overlay.mixer, overlay.mixer.destination(), frames, speed)
        overlay.fade_to(wanted.get(key, 0.0), frames)
        result.append(overlay)
    return result
