"""The inside of a model: one network, and what it keeps of each pattern."""

import cmath
import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np

from conceptors._arrays import Doubles, Indices, Singles
from conceptors._core.algebra import evaluate
from conceptors._core.conceptor import Conceptor
from conceptors._core.network import Network
from conceptors._core.ring import Ring, outside
from conceptors._core.scaling import Scaling
from conceptors._core.selection import Selection, Term, names_in
from conceptors._core.settings import DriverName, Kind
from conceptors._core.stepping import Stepper
from conceptors._errors import UnknownPatternError
from conceptors._memory.channel_types import RateSource
from conceptors._memory.codec import Codec
from conceptors._memory.limits import Extent, Limit
from conceptors._memory.report import PatternReport
from conceptors._memory.role import USUAL_RATE, Role

_F = TypeVar("_F", bound=Callable[..., Any])

_NAMES_LISTED = 20
# Braking takes so many seconds, but at most this share of the clip.
_BRAKING_SECONDS, _BRAKING_SHARE = 0.4, 0.3


@dataclass(frozen=True, eq=False)
class StoredPattern:
    """All that a model keeps of one pattern. Only the carry may hold a frame: the first."""

    report: PatternReport
    driver: DriverName
    role: Role
    conceptor: Conceptor
    start: Singles  # the state before the first frame, packed like the conceptor
    constants: Doubles  # (encoded channels,) the value of each that never moves, else NaN
    carry: Doubles  # the codec's, at the first frame
    largest_step: float  # between two frames
    largest_distance: float  # of a frame from the centre of all patterns
    ring: Ring | None = None  # its first block, if that is a ring
    # (2, plain channels) the lowest and the highest values that it plays, or NaN where it is free.
    bounds: Doubles | None = None

    @cached_property
    def rotation(self) -> complex:
        """What its clock multiplies e^{iφ} by in a step, or 0 if it has no period."""
        return cmath.rect(1, math.tau / period) if (period := self.report.period) else 0j


@dataclass(frozen=True, eq=False)
class Memory:
    network: Network
    kind: Kind
    frame_rate: float | None
    scaling: Scaling
    codec: Codec
    patterns: dict[str, StoredPattern]  # the caller's, then the cycles that were cut from them
    limits: dict[str, Limit] = field(default_factory=dict)  # by channel
    rate_sources: tuple[RateSource, ...] = ()

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The names that callers can select."""
        return tuple(name for name, stored in self.patterns.items() if not stored.role.cut_from)

    def check_names(self, selection: Selection) -> None:
        for name in [selection] if isinstance(selection, str) else names_in(selection):
            if name not in self.patterns or self.patterns[name].role.cut_from:
                known = [f'"{known}"' for known in self.names]
                listed = ", ".join(known[:_NAMES_LISTED]) + ", …" * (len(known) > _NAMES_LISTED)
                raise UnknownPatternError(f'The model has no pattern "{name}". It has {listed}.')

    def pattern_of(self, term: Term) -> StoredPattern:
        """An expression takes its start and its tempo from the first pattern that it names."""
        return self.patterns[term if isinstance(term, str) else next(names_in(term))]

    def braking(self, frames: float) -> int:
        """The frames in which a pass of so many comes to rest. Odd, to end on a whole one."""
        most = min(_BRAKING_SECONDS * self.frames_a_second, _BRAKING_SHARE * frames)
        return max(2 * int(most / 2) + 1, 3)

    def conceptor_of(self, term: Term) -> Conceptor:
        stored = {name: self.patterns[name].conceptor for name in names_in(term)}
        return evaluate(term, self.network, stored)

    @cached_property
    def frames_a_second(self) -> float:
        """The frame rate, or the usual one if the model has none."""
        return float(self.frame_rate or USUAL_RATE)

    @cached_property
    def allowed(self) -> Extent:
        """The limits, as arrays over all channels."""
        return Extent.allowed(self.limits, self.codec.channels, self.frame_rate)

    @cached_property
    def bounds(self) -> tuple[dict[Term, int], Doubles]:
        """The patterns that have bounds, with their rows in a table of those."""
        known = {name: p.bounds for name, p in self.patterns.items() if p.bounds is not None}
        return {name: row for row, name in enumerate(known)}, np.array([*known.values()])

    @cached_property
    def rates(self) -> Indices:
        """For each of the codec's rates (rates, 2): its channel, and its output or else −1."""
        outputs = {channel: output for output, channel in enumerate(self.scaling.columns.tolist())}
        pairs = [(channel, outputs.get(channel, -1)) for channel in self.codec.rates.tolist()]
        return np.array(pairs, np.int64).reshape(-1, 2)

    @cached_property
    def rows(self) -> dict[Term, int]:
        """The patterns that the phase kernel can play, and their rows in its tables."""
        rows = self.stepper.rows
        return {name: rows[p.conceptor] for name, p in self.patterns.items() if p.conceptor in rows}

    @cached_property
    def start_drivers(self) -> dict[Term, Singles]:
        """For each pattern in `rows`, the driver that its start state feeds back."""
        stored = {name: self.pattern_of(name) for name in self.rows}
        return {n: self.stepper.driver_of(p.start, p.conceptor.blocks) for n, p in stored.items()}

    @cached_property
    def rings(self) -> dict[int, Ring]:
        """The rings by their blocks, in order."""
        found = {p.conceptor.blocks[0]: p.ring for p in self.patterns.values() if p.ring}
        return dict(sorted(found.items()))

    @cached_property
    def stepper(self) -> Stepper:
        phased = (stored for stored in self.patterns.values() if stored.driver == "phase")
        return Stepper(self.network, [(p.conceptor, p.report.period, p.ring) for p in phased])

    @cached_property
    def fingerprint(self) -> int:
        """Ties a state token to these weights.

        A ring counts by what is stored of it, since its last digits depend on the processor.
        """
        readout = self.network.readout[:, outside(self.rings, self.network.edges)]
        checksum = zlib.crc32(readout.tobytes(), zlib.crc32(self.network.bias.tobytes()))
        for ring in self.rings.values():
            checksum = zlib.crc32(ring.counts.tobytes(), checksum)
        return checksum


def remembered(most: int) -> Callable[[_F], _F]:
    """Keep up to so many results of a function whose first argument is a memory, while that lives.

    A result must not refer to the memory, or neither would ever be freed.
    """

    def decorate(function: _F) -> _F:
        results = WeakKeyDictionary[Memory, dict[tuple[Any, ...], Any]]()

        @wraps(function)
        def look_up(memory: Memory, *arguments: Any) -> Any:
            known = results.setdefault(memory, {})
            if (result := known.get(arguments)) is None:
                if len(known) >= most:
                    known.clear()
                result = known[arguments] = function(memory, *arguments)
            return result

        return cast(_F, look_up)

    return decorate
