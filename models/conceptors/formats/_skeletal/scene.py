"""What glTF and FBX files have in common: one tree of nodes, and named animations of it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

from conceptors._arrays import MIN_FRAMES, Doubles
from conceptors._errors import NO_MOTION
from conceptors.formats._skeletal.armature import Armature, SceneNode
from conceptors.formats._source import Source
from conceptors.formats._table import Clip
from conceptors.formats._text import printable
from conceptors.motion._rig.joints import UniqueNames


class Scene(ABC):
    """An animation is known by its place in the file's list, from 0."""

    kind: str  # as in "a glTF file"
    rehang = True  # See `Armature`. It must be set before that is made.

    def __init__(
        self, source: Source, nodes: list[SceneNode], titles: Sequence[str], up: int
    ) -> None:
        self.source, self.nodes, self._titles, self._up = source, nodes, titles, up
        # The animation that joins all the others, where they are the parts of one motion.
        self._whole: int | None = None

    @cached_property
    def armature(self) -> Armature:
        if not any(node.is_bone or node.is_animated for node in self.nodes):
            raise self.source.error(
                f"is {self.kind} with no animation and no skeleton. "
                "Export a rigged character, with its armature.",
                subcode=NO_MOTION,
            )
        return Armature(self.source, self.nodes, self._skins(), self._up, self.rehang)

    def animations(self) -> dict[str, int]:
        """Those that are more than a single pose, by names that are neither empty nor alike."""
        return {
            name: own
            for name, own in self._named.items()
            if self._whole in (None, own) and self._frames(own) >= MIN_FRAMES
        }

    def read(self) -> Clip:
        """The only animation, or the one that `variable` names."""
        if not self._named:
            raise self.source.error(
                f"is {self.kind} with no animation of its skeleton. Export it "
                "with one, baked onto the bones; or upload it as a character.",
                subcode=NO_MOTION,
            )
        is_named = self.source.options.variable in self._named
        offered = self._named if is_named else self.animations() or self._named
        return self._pattern(offered[self.source.choose(offered, "animation")])

    def _check_length(self, frames: int, keys: int, start: float, rate: float) -> None:
        channels = len(self.armature.rig.channels)
        self.source.check_length(frames, channels, keys, start, start + (frames - 1) / rate)

    @cached_property
    def _named(self) -> dict[str, int]:
        """Those that move a joint. Mixamo adds an empty one to many files."""
        stems = [printable(own).strip() or f"animation_{i}" for i, own in enumerate(self._titles)]
        names, joints = UniqueNames(stems), self.armature.rest.keys()
        every = enumerate(map(names.keep, stems))
        return {name: own for own, name in every if not joints.isdisjoint(self._targets(own))}

    @abstractmethod
    def _skins(self) -> Iterable[Mapping[int, Doubles]]:
        """See `Armature`."""

    @abstractmethod
    def _targets(self, animation: int) -> Iterable[int]:
        """The nodes that it animates."""

    @abstractmethod
    def _frames(self, animation: int) -> int: ...

    @abstractmethod
    def _pattern(self, animation: int) -> Clip: ...
