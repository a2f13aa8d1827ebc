"""What recognition answers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Stretch:
    """Frames `start` up to, but without, `stop` show one pattern, or with None something else."""

    pattern: str | None
    start: int
    stop: int


@dataclass(frozen=True)
class Recognition:
    """The pattern that a cue ends in, or None if the model knows nothing like it.

    `frame` is the frame of the pattern's recording that the cue's last frame shows; a stationary
    signal has none. `speed` is the cue's tempo, 1 being the stored one. `scores` has every pattern,
    the best first, from 0 to 1. The best is known if it has 0.5 or more. `labels` and `segments`
    are given when a recording is tracked.
    """

    pattern: str | None
    frame: float | None
    speed: float | None
    scores: dict[str, float]
    labels: tuple[str | None, ...] | None = None
    segments: tuple[Stretch, ...] | None = None
    warnings: tuple[str, ...] = ()
