"""Requests for a trajectory.

Each field but those of `Delivery` goes to the library as the keyword argument of its name, so a
new option needs nothing in the service but its field here.
"""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

import conceptors
from conceptor_service.schemas.base import Input, Rounding, Seed, examples
from conceptor_service.schemas.characters import Casting
from conceptor_service.schemas.formats import FORMATS, JSON, Format
from conceptor_service.schemas.patterns import Row
from conceptor_service.schemas.recognition import Cue
from conceptor_service.schemas.selections import Choice, Expression, MixOf, Weighted

# Under the library's 2**48, and exact in JavaScript's numbers.
MOST_STEPS = 10**14
# The library's own limit, stated here so that a long list is refused before it is checked.
MOST_LAYERS = 16
FASTEST = 100

Steps = Annotated[int, Field(ge=1, le=MOST_STEPS)]
StepsOrZero = Annotated[int, Field(ge=0, le=MOST_STEPS)]


Speed = Annotated[
    Annotated[float, Field(ge=0, le=FASTEST)] | None,
    Field(
        description="The tempo of phase-driven patterns; 0 pauses. By default 1, or the `state`'s."
    ),
]
Transition = Annotated[
    StepsOrZero | None,
    Field(description="Frames in which to get here from what played before. Smooth by default."),
]
Method = Annotated[
    Literal["auto", "conceptor", "nudge", "blend"],
    Field(
        description="How to go between patterns: by mixing conceptors, by that and a nudge to "
        "the target's start state, or by blending states. `auto` picks; the header says which."
    ),
]


class OutputOptions(Casting):
    """What the frames hold."""

    output: Literal["channels", "positions", "pose"] = "channels"
    """The model's own channels, or for a skeleton the joints' world `positions`, or its `pose`: the
    root's place and each joint's local quaternion."""
    in_place: bool = False
    """Keep a skeleton's root from travelling."""
    feet: Literal["planted", "free"] | None = None
    """Whether a foot on the floor is kept from sliding. It is, if the model knows its contacts."""
    contacts: bool = False
    """Say with each frame which feet are on the floor."""
    derivatives: int = Field(default=0, ge=0, le=2)
    """1 gives the `velocities` of each frame as well, and 2 its `accelerations` too."""


class LiveQuery(Rounding, OutputOptions):
    """What holds for the whole of a live run."""

    checkpoints: bool = False
    """Put a `state` in a frames record after each change and about once a second."""


class Delivery(Rounding):
    """How the frames travel, which the library has no part in."""

    stream: bool = True
    """False gives one JSON object."""
    format: Format | None = None
    """Gives a file."""
    realtime: bool = False
    """Pace the stream at the model's frame rate."""
    checkpoints: bool = False
    """Put a `state` in a frames record about once a second, to resume a broken stream from."""

    @property
    def is_whole(self) -> bool:
        return self.format is not None or not self.stream

    def arguments(self) -> dict[str, Any]:
        arguments = super().arguments()
        return {name: arguments[name] for name in arguments.keys() - Delivery.model_fields.keys()}


class Playback(Delivery, OutputOptions):
    state: str | None = None
    """A token from an earlier answer. With the same request, the run goes on exactly."""
    start: Literal["stored", "zero", "random"] = "stored"
    """The network's first state, when there is no `state`."""
    seed: Seed = 0
    """For a random start or a perturbation."""
    speed: Speed = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.realtime and self.is_whole:
            raise ValueError('"realtime" paces a stream; drop it, or "format" and "stream"')
        if self.contacts and self.format not in (None, JSON.name):
            raise ValueError(f'{self.format} has no place for "contacts"; use a stream or json')
        if self.derivatives and self.format and FORMATS[self.format].joint_channels:
            raise ValueError(f'{self.format} has no place for "derivatives"; use csv, npy or json')
        if self.output != "channels" and self.format and FORMATS[self.format].joint_channels:
            others = ", ".join(name for name, row in FORMATS.items() if not row.joint_channels)
            raise ValueError(
                f"{self.format} holds joint angles; for {self.output} use one of {others}"
            )
        return self


class Perturbation(Input):
    """One random push to the network's state."""

    step: StepsOrZero
    size: float = Field(ge=0)

    def to_library(self) -> conceptors.Perturbation:
        return conceptors.Perturbation(**self.arguments())


class Action(Choice):
    """What the figure does: a pattern, a mix or a `move`, and any layers over that."""

    move: conceptors.Move | None = None
    """In place of `pattern` or `mix`. The model picks and mixes its gaits."""
    layers: (
        Annotated[list[conceptors.Layer], Field(fail_fast=True, max_length=MOST_LAYERS)] | None
    ) = None
    """Joints that follow other patterns."""

    @model_validator(mode="after")
    def _moves_or_plays(self) -> Self:
        if self.move is not None and self.expression is not None:
            raise ValueError('Give "move" in place of "pattern" or "mix", not beside it')
        return self

    @property
    def is_chosen(self) -> bool:
        return self.expression is not None or self.move is not None

    @property
    def played(self) -> Expression:
        """All that is stepped at once, as far as the request names it."""
        layers = [Weighted(pattern=layer["pattern"], weight=1) for layer in self.layers or ()]
        if not layers:
            return self.expression or ""
        main = Weighted.model_construct(pattern=self.expression or "", weight=1)
        return MixOf.model_construct(mix=[main, *layers])


class Change(Input):
    """What a live caller would send, and the `start` that it would be answered with."""

    start: StepsOrZero
    move: conceptors.Move | None = None
    once: str | None = None
    cancel: bool = False


class Generate(Playback, Action):
    model_config = examples(
        {"pattern": "walk", "steps": 600},
        {"mix": {"walk": 0.3, "run": 0.7}, "realtime": True},
        {"pattern": {"or": ["walk", "run"]}, "steps": 600, "format": "csv"},
        {
            "move": {"speed": 150, "turn": 20},
            "layers": [{"pattern": "wave", "joints": ["RightArm"]}],
        },
        {"path": {"points": [[0, 0], [0, 400], [400, 400]], "speed": 120}, "format": "glb"},
    )

    steps: Steps | None = None
    """By default a stream has no end, and a file or object holds one pass of the pattern."""
    ending: Literal["loop", "hold", "stop", "rest"] = "loop"
    """What follows the last frame of a clip. `rest` brakes onto it, where `hold` stops dead."""
    path: conceptors.FloorPath | None = None
    """In place of `pattern` or `mix`. The run begins on the first point and ends at the last."""
    start_at: Row | None = None
    """A frame to begin with. The movement is bent to meet it. `ending` must not be `loop`."""
    goal: Row | None = None
    """A frame to end with, likewise."""
    transition: Transition = None
    method: Method = "auto"
    perturbation: Perturbation | None = None
    cue: Cue | None = None
    """Go on from these observed frames, at their tempo unless `speed` is given. Without `pattern`,
    the one that they show is played."""
    changes: list[Change] = Field(default=[], fail_fast=True)
    """Steers the run on its way, to make a file of a live drive. In the order of their frames."""

    @model_validator(mode="after")
    def _can_be_changed(self) -> Self:
        if self.changes and not self.is_whole:
            raise ValueError('"changes" needs a "format", or "stream": false')
        if any(a.start > b.start for a, b in pairwise(self.changes)):
            raise ValueError('Give "changes" in the order of their "start"')
        return self

    @property
    def is_chosen(self) -> bool:
        return super().is_chosen or self.path is not None or self.cue is not None


class Morph(Playback):
    model_config = examples(
        {"source": "walk", "target": "run", "before": 60, "steps": 120, "after": 60}
    )

    source: Expression
    target: Expression
    before: StepsOrZero = 0
    """Frames at `mu_start`."""
    steps: StepsOrZero = 120
    """Frames in which μ goes from `mu_start` to `mu_end`."""
    after: StepsOrZero = 0
    """Frames at `mu_end`."""
    mu_start: float = 0
    """0 is the source and 1 the target; values beyond them extrapolate."""
    mu_end: float = 1
    method: Method = "auto"


class Segment(Action):
    steps: StepsOrZero | None = None
    """Frames after the transition. By default, one pass of the pattern."""
    transition: Transition = None
    speed: Speed = None
    method: Method = "auto"

    def to_library(self) -> conceptors.Segment:
        return conceptors.Segment(**self.arguments())


class Sequence(Playback):
    model_config = examples(
        {
            "segments": [
                {"pattern": "walk", "steps": 240},
                {"mix": {"walk": 0.5, "run": 0.5}, "steps": 120, "transition": 60},
            ]
        }
    )

    segments: list[Segment] = Field(min_length=1, fail_fast=True)


class LiveMessage(Action):
    """What a caller sends on the live socket. What a later message leaves out stays as it is;
    `layers: []` fades the layers out.
    """

    model_config = examples(
        {"pattern": "walk"},
        {"pattern": "run", "transition": 30},
        {"speed": 2},
        {"move": {"speed": 150, "turn": -20}},
        {"move": {"velocity": [0, 150], "facing": [1, 0]}},
        {"once": "jump"},
    )

    transition: Transition = None
    speed: Speed = None
    method: Method = "auto"
    once: str | None = None
    """A pattern to play one time, after which the run returns to what it was doing."""
    cancel: bool = False
    """Break off the pattern that is playing once, if there is one."""
    ending: Literal["loop", "hold", "rest"] | None = None
    """Only in the first message. A run that has come to stand can be steered on."""
    state: str | None = None
    """Only in the first message: go on from this token."""
    cue: Cue | None = None
    """Only in the first message: go on from these observed frames."""
    resume: str | None = None
    """As the whole first message: go on exactly with whatever this token's run was doing."""

    @model_validator(mode="after")
    def _resumes_alone(self) -> Self:
        if self.resume is not None and self.model_fields_set != {"resume"}:
            raise ValueError('"resume" changes nothing, so it stands alone. Or give "state"')
        return self
