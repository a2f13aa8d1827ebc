"""A trained model: one network, and a conceptor for each pattern."""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles, Indices, Singles
from conceptors._core.algebra import evaluate
from conceptors._core.conceptor import Conceptor
from conceptors._core.network import Network
from conceptors._core.report import PatternReport, Report
from conceptors._core.scaling import Scaling
from conceptors._core.selection import Mix, Selection, Term, names_in
from conceptors._core.settings import Driver, Kind, Settings
from conceptors._errors import UnknownPatternError

if TYPE_CHECKING:
    from conceptors.motion import Skeleton
    from conceptors.motion._codec.codec import MotionCodec


@dataclass(frozen=True, eq=False)
class Memory:
    """All that a model keeps of one pattern. No frame is among it."""

    report: PatternReport
    conceptor: Conceptor
    start: Singles  # the state before the first frame, packed like the conceptor
    constants: Doubles  # (encoded channels,) the value of each that never moves, else NaN
    carry: Doubles  # where a skeleton stands at first; empty without one
    stride: float  # the largest step between two frames
    reach: float  # the largest distance of a frame from the centre of all patterns


@dataclass(frozen=True, eq=False)
class Parts:
    """The inside of a model."""

    network: Network
    scaling: Scaling
    codec: MotionCodec | None
    memories: dict[str, Memory]

    def check_names(self, selection: Selection) -> None:
        for name in names_in(selection):
            if name not in self.memories:
                known = [f'"{known}"' for known in self.memories]
                listed = ", ".join(known[:20]) + (", …" if len(known) > 20 else "")
                raise UnknownPatternError(f'The model has no pattern "{name}". It has {listed}.')

    def memory_of(self, term: Term) -> Memory:
        """An expression takes its start and its tempo from the first pattern that it names."""
        return self.memories[next(names_in(term))]

    def conceptor_of(self, term: Term) -> Conceptor:
        stored = {name: self.memories[name].conceptor for name in names_in(term)}
        return evaluate(term, self.network, stored)

    @cached_property
    def read_blocks(self) -> Indices:
        return self.network.read_blocks()

    @cached_property
    def fingerprint(self) -> int:
        """Ties a state token to these weights."""
        return zlib.crc32(self.network.readout.tobytes(), zlib.crc32(self.network.bias.tobytes()))


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Made by `train` or `load_model`. It never changes, so threads can share it."""

    kind: Kind
    driver: Driver
    seed: int
    channels: tuple[str, ...]
    frame_rate: float | None
    settings: Settings
    report: Report
    _parts: Parts

    @property
    def names(self) -> tuple[str, ...]:
        """The patterns' names, in training order."""
        return tuple(self._parts.memories)

    @property
    def skeleton(self) -> Skeleton | None:
        return self._parts.codec.skeleton if self._parts.codec else None

    @cached_property
    def nbytes(self) -> int:
        """The memory that the weights take."""
        arrays: list[NDArray[Any]] = [
            array for array in self._parts.network if isinstance(array, np.ndarray)
        ]
        for memory in self._parts.memories.values():
            arrays += [memory.conceptor.weights, memory.conceptor.basis]
            arrays += [memory.start, memory.constants]
        return sum(array.nbytes for array in arrays)

    def conception(self, selection: Selection) -> Doubles:
        """The conception vector (N,), or a matrix conceptor's N eigenvalues, largest first."""
        self._parts.check_names(selection)
        term = selection if isinstance(selection, Term) else Mix(*selection.items())
        conceptor = self._parts.conceptor_of(term)
        values = np.zeros(self._parts.network.neurons)
        values[self._parts.network.neurons_of(conceptor.blocks)] = conceptor.weights
        if self.kind == "diagonal":
            return values
        values[: len(conceptor.spectrum)] += conceptor.spectrum
        return np.sort(values)[::-1]

    def __repr__(self) -> str:
        return (
            f"<Model of {len(self.names)} patterns: {self.kind} conceptors, "
            f"{self.driver} driver, {self.settings.neurons} neurons>"
        )
