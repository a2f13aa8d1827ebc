"""What a driver is given, what it gives back, and what it can be asked.

The driver is the input u that a network is loaded to replace by its own feedback.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from numpy.random import Generator

from conceptors._arrays import Doubles, Singles
from conceptors._core.conceptor import Conceptor
from conceptors._core.kernel import Morph, Ramp
from conceptors._core.network import Network
from conceptors._core.ring import Ring
from conceptors._core.scaling import Scaling
from conceptors._core.settings import DriverName, Kind, Settings
from conceptors._memory.codec import Codec, Metric
from conceptors._memory.report import Nature, PatternReport
from conceptors._memory.role import LeftOut, Role
from conceptors._signals.loops import Loop


@dataclass(frozen=True, eq=False)
class TrainingPattern:
    """One pattern as the network is to learn it."""

    index: int  # its place among all that the network learns
    source: int  # the place of the caller's pattern that it is, or was cut from
    role: Role
    name: str
    values: Doubles  # (frames, outputs), encoded and scaled
    first_frame: int  # where in the recording `values` begins
    nature: Nature
    loop: Loop | None  # None for a stationary signal
    metric: Metric
    rounding: Doubles  # (outputs,) the RMS error that rounding may add, or zeros
    scaling: Scaling
    codec: Codec
    carry: Doubles  # the codec's, at the first frame
    constants: Doubles  # (encoded channels,) the value of each that never moves, else NaN
    left_out: tuple[LeftOut, ...]  # the stretches of its recording that are of no use


Group = tuple[TrainingPattern, ...]  # patterns that share a block of neurons


@dataclass(frozen=True, eq=False)
class LoadedPattern:
    """What one pattern left in a network."""

    conceptor: Conceptor
    start: Singles
    learned: range  # the pattern's frames that a run from `start` recalls
    period: float | None  # None if it was not learned as a loop
    horizon: float | None = None  # frames that it forecasts, if it is a stationary signal
    ring: Ring | None = None  # its first block, if that is a ring


@dataclass(frozen=True, eq=False)
class LoadedGroup:
    """A network that holds a group of patterns."""

    network: Network
    patterns: list[LoadedPattern]
    settings: Settings


class Ingredient(NamedTuple):
    """One conceptor of a mix, with its weight μ along a transition."""

    conceptor: Conceptor
    mu: Ramp
    period: float | None


class Recipes(Protocol):
    """A driver's settings for one training. A *recipe* is a full set of settings to try."""

    attempts: int  # how many candidates a pattern gets by default
    first_attempt_alone: int  # where the attempts begin for a pattern whose group failed

    def order(self, patterns: Sequence[TrainingPattern]) -> list[TrainingPattern]:
        """The patterns, with those next to each other that share a block well."""

    def fits(self, group: Group) -> bool:
        """Whether these patterns should share a block."""

    def fewest_attempts(self, group: Group) -> int:
        """Candidates to compare even if the first one passes."""

    def neurons(self, group: Group, attempt: int) -> int: ...

    def needs_regression(self, group: Group) -> bool:
        """Whether loading the group takes memory that grows with the square of its neurons."""

    def settings(self, group: Group, attempt: int, neurons: int) -> dict[str, Any]: ...

    def repeats(self, recipe: Settings, used: Settings) -> bool:
        """Whether a recipe would add nothing to one that was used."""


class Driver(Protocol):
    name: DriverName
    has_clock: bool  # whether a run has a phase that can be read, turned and sped up
    watched_steps: int  # the length of the free run that verifies a pattern

    def recipes(self, kind: Kind, tolerance: float, given: Settings) -> Recipes: ...

    def load(self, group: Group, kind: Kind, recipe: Settings, rng: Generator) -> LoadedGroup:
        """Learn the conceptors of a group, and the weights that hold it."""

    def remedy(self, nature: Nature, given: Settings) -> str:
        """What to try for a pattern that missed the tolerance."""

    def morph(self, network: Network, mix: Sequence[Ingredient], blocks: tuple[int, ...]) -> Morph:
        """What the kernel needs to step one state under a mix of conceptors."""

    def mixes_cycles(self, kind: Kind) -> bool:
        """Whether a mix of the conceptors of cycles gives something between them."""

    def mixing_warnings(self, kind: Kind, mix: Sequence[tuple[PatternReport, float]]) -> list[str]:
        """What may go wrong when several conceptors are mixed with these weights."""

    def rewind(self, network: Network, morph: Morph, state: Singles, frames: float) -> None:
        """Move a state back along its loop, in place, as well as the driver can."""


def for_each(value: float | list[float] | list[int] | None, count: int) -> list[float]:
    """A per-pattern setting, which a recipe has filled in, as a list."""
    assert value is not None
    return list(value) if isinstance(value, list) else [value] * count
