"""What glTF and FBX files have in common: one tree of nodes, and named animations of it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from conceptors._arrays import MIN_FRAMES, Doubles
from conceptors._errors import NO_MOTION
from conceptors.formats._skeletal.armature import Armature, SceneNode
from conceptors.formats._source import Source
from conceptors.formats._table import RigMotion
from conceptors.formats._text import printable
from conceptors.motion._rig.joints import UniqueNames


class Timing(NamedTuple):
    """The frames that stand for an animation, and the `keys` of the curve that has the most."""

    start: float
    rate: float
    frames: int
    keys: int


@dataclass
class Scene(ABC):
    """An animation is known by its place in `takes`, which has its title and the nodes it moves."""

    source: Source
    kind: str  # as in "a glTF file"
    nodes: list[SceneNode]
    skins: Iterable[Mapping[int, Doubles]]  # See `Armature`.
    up: int
    takes: Sequence[tuple[str, Iterable[int | None]]]
    # The animation that joins all the others, where they are the parts of one motion.
    whole: int | None = None

    @cached_property
    def armature(self) -> Armature:
        if not any(node.is_bone or node.is_animated for node in self.nodes):
            raise self.source.error(
                f"is {self.kind} with no animation and no skeleton. "
                "Export a rigged character, with its armature.",
                subcode=NO_MOTION,
            )
        return Armature(self.source, self.nodes, self.skins, self.up)

    def animations(self) -> dict[str, int]:
        """Those that are more than a single pose, by names that are neither empty nor alike."""
        return {
            name: own
            for name, own in self._named.items()
            if self.whole in (None, own) and self._timing(own).frames >= MIN_FRAMES
        }

    def read(self) -> RigMotion:
        """The only animation, or the one that `variable` names."""
        if not self._named:
            raise self.source.error(
                f"is {self.kind} with no animation of its skeleton. Export it "
                "with one, baked onto the bones; or upload it as a character.",
                subcode=NO_MOTION,
            )
        is_named = self.source.options.variable in self._named
        offered = self._named if is_named else self.animations() or self._named
        animation = offered[self.source.choose(offered, "animation")]
        start, rate, frames, keys = timing = self._timing(animation)
        channels = len(self.armature.rig.channels)
        self.source.check_keys(frames, channels, keys, start, start + (frames - 1) / rate)
        return self._clip(animation, timing)

    @cached_property
    def _named(self) -> dict[str, int]:
        """Those that move a joint. Mixamo adds an empty one to many files."""
        titles = [printable(title).strip() for title, _ in self.takes]
        stems = [title or f"animation_{index}" for index, title in enumerate(titles)]
        names, joints = UniqueNames(stems), self.armature.rest.keys()
        every = enumerate(map(names.keep, stems))
        return {name: own for own, name in every if not joints.isdisjoint(self.takes[own][1])}

    @abstractmethod
    def _timing(self, animation: int) -> Timing: ...

    @abstractmethod
    def _clip(self, animation: int, timing: Timing) -> RigMotion: ...
