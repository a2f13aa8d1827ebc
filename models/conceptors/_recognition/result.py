"""What recognition answers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Stretch:
    """Frames `start` up to, but without, `stop` show one pattern or class, or with None neither."""

    pattern: str | None
    start: int
    stop: int


@dataclass(frozen=True)
class Recognition:
    """The pattern that a cue ends in, or None if the model knows nothing like it.

    `frame` is the frame of the pattern's recording that the cue's last frame shows; a stationary
    signal has none. `speed` is the cue's tempo, 1 being the stored one. `scores` has every pattern,
    the best first, from 0 to 1. The best is known if it has 0.5 or more. `labels`, `segments` and
    `misfits` are given when a recording is tracked. A frame's misfit is its distance from the
    nearest frame of any pattern, in the patterns' standard deviations.

    If the model was trained with labels, `label` is the cue's class, or None if it has none, and
    `label_scores` has each class's probability, the best first. Tracking then names classes.
    """

    pattern: str | None
    frame: float | None
    speed: float | None
    scores: dict[str, float]
    labels: tuple[str | None, ...] | None = None
    segments: tuple[Stretch, ...] | None = None
    warnings: tuple[str, ...] = ()
    label: str | None = None
    label_scores: dict[str, float] | None = None
    misfits: tuple[float | None, ...] | None = None
