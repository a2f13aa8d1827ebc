"""A trained model: one network, and a conceptor for each pattern."""

from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import Any, Literal
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from conceptors._arrays import Doubles
from conceptors._core.selection import Mix, Selection, Term, names_in
from conceptors._core.settings import DriverName, Kind, Settings
from conceptors._drivers.quota import quota
from conceptors._errors import PlaybackError
from conceptors._locomotion.control.gaits import Gaits, Steering
from conceptors._memory.limits import Limit
from conceptors._memory.matrices import matrices
from conceptors._memory.memory import Memory
from conceptors._memory.report import Report
from conceptors.motion import Skeleton
from conceptors.motion._codec.codec import MotionCodec

# What recognition has come to keep for each model.
TABLE_BYTES: WeakKeyDictionary[Memory, int] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Made by `train` or `load_model`. It never changes, so threads can share it."""

    kind: Kind
    driver: DriverName | Literal["mixed"]  # "mixed" if its patterns have different ones
    seed: int
    channels: tuple[str, ...]
    frame_rate: float | None
    settings: Settings
    report: Report
    _memory: Memory

    @property
    def names(self) -> tuple[str, ...]:
        """The patterns' names, in training order."""
        return self._memory.names

    @property
    def skeleton(self) -> Skeleton | None:
        """The skeleton that the channels move, or None for a model of tables."""
        codec = self._memory.codec
        return codec.skeleton if isinstance(codec, MotionCodec) else None

    @property
    def limits(self) -> dict[str, Limit]:
        """The limits that its frames keep within, by channel."""
        return dict(self._memory.limits)

    @property
    def nbytes(self) -> int:
        """The memory that the weights take, and the tables that the first cue adds to them."""
        return self._weight_bytes + TABLE_BYTES.get(self._memory, 0)

    @cached_property
    def step_bytes(self) -> int:
        """The most bytes of weights that a step of one pattern reads, as a measure of its cost.

        An expression or a nudge may read all `nbytes`.
        """
        memory = self._memory
        is_phased = len(memory.rows) == len(memory.patterns)
        return memory.stepper.step_bytes if is_phased else self._weight_bytes

    @cached_property
    def _weight_bytes(self) -> int:
        arrays: list[NDArray[Any]] = [
            array for array in self._memory.network if isinstance(array, np.ndarray)
        ]
        for stored in self._memory.patterns.values():
            arrays += [stored.conceptor.weights, stored.conceptor.basis]
            arrays += [stored.start, stored.constants]
        arrays += [ring.counts for ring in self._memory.rings.values()]
        return sum(array.nbytes for array in arrays) + self._memory.stepper.nbytes

    @cached_property
    def quota(self) -> float:
        """The share of the state space that the patterns claim, from 0 to 1.

        Only a self-driven block has room for more, so the phase driver's neurons count as claimed.
        """
        return quota(self._memory)

    def conception(self, selection: Selection) -> Doubles:
        """The conception vector (N,), or a matrix conceptor's N eigenvalues, largest first."""
        memory = self._memory
        memory.check_names(selection)
        term = selection if isinstance(selection, Term) else Mix(*selection.items())
        conceptor = memory.conceptor_of(term)
        values = np.zeros(memory.network.neurons)
        values[memory.network.neurons_of(conceptor.blocks)] = conceptor.weights
        if self.kind == "diagonal":
            return values
        values[: len(conceptor.spectrum)] += conceptor.spectrum
        return np.sort(values)[::-1]

    def weights(self, *names: str) -> dict[str, NDArray[Any]]:
        """The network as plain arrays: all of it, or the N `neurons` that some patterns use.

        For the pattern in place j of `names`, or else of the model's, z begins as start[j], and

            r = tanh(W z + W_in clip(A z, low[j], high[j]) + b)
            z ← (1 − leak) z + leak C[j] r
            y = W_out z + offset

        C[j] is a vector or a matrix. W is empty where it would be all zeros. With
        `reads_activation`, y is read from r. A channel that is constant in a pattern has its value
        in constants[j], and any other has NaN. For a skeleton or typed channels y is encoded.
        """
        for name in names:
            self._memory.check_names(name)
        return matrices(self._memory, names or self.names)

    @cached_property
    def steering(self) -> Steering | None:
        """The gaits, and the speeds and turns that they reach. None if it cannot be steered."""
        try:
            return Gaits(self._memory).describe()
        except PlaybackError:
            return None

    def steps_of(
        self, selection: Selection, speed: float | None = None, ending: str = "loop"
    ) -> int:
        """The frames in one pass of a pattern, or of the longest one that a selection names.

        With the ending "rest" they include the braking.
        """
        self._memory.check_names(selection)
        frames = max(self._memory.patterns[name].report.frames for name in names_in(selection))
        passing = frames / (max(speed, 1e-9) if speed and speed > 0 else 1)
        braking = self._memory.braking(passing) // 2 + 2 if ending == "rest" else 0
        return max(1, round(passing)) + braking

    def __repr__(self) -> str:
        return (
            f"<Model of {len(self.names)} patterns: {self.kind} conceptors, "
            f"{self.driver} driver, {self.settings.neurons} neurons>"
        )

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        return f"<p><b>{escape(repr(self)[1:-1])}</b></p>{self.report._repr_html_()}"
