"""The records of a trajectory, for the OpenAPI document. streams/ writes them without pydantic."""

from typing import Annotated, Any, Literal

from pydantic import Field, RootModel

from conceptor_service.schemas.base import Schema, examples
from conceptor_service.schemas.patterns import PatternValues
from conceptor_service.schemas.recognition import Recognition

_VALUES = [[0.1, 0.2], [0.1, 0.3]]
_LAYOUT = {"channels": ["hip.x", "hip.y"], "frame_rate": 120.0}
_METHOD = {"method": "conceptor", "warnings": []}
EXAMPLE_RECORDS: tuple[dict[str, Any], ...] = (
    {"type": "header", **_LAYOUT, "steps": 2, **_METHOD},
    {"type": "frames", "start": 0, "values": _VALUES},
    {"type": "end", "steps": 2, "state": "AQx3…", "reason": "complete"},
)


class HeaderRecord(Schema):
    """The first record."""

    model_config = examples(EXAMPLE_RECORDS[0])

    type: Literal["header"]
    channels: list[str]
    frame_rate: float | None
    steps: int | None
    """How many frames will follow; null if there is no end."""
    method: str
    """How patterns are mixed or changed."""
    warnings: list[str]
    feet: list[str] | None = None
    """With `contacts`, the joint of each foot."""
    recognition: Recognition | None = None
    """With a `cue`, what the model made of it."""


class FramesRecord(Schema):
    model_config = examples(EXAMPLE_RECORDS[1])

    type: Literal["frames"]
    start: int
    """The number of the first frame here, counted from 0 in each answer."""
    values: list[list[float]]
    """A row for each frame. In the NPY stream, `bytes` stands in its place."""
    contacts: list[list[bool]] | None = None
    """With `contacts`, a row for each frame: which of the header's `feet` are on the floor."""
    velocities: list[list[float]] | None = None
    """With `derivatives`, the change of each value a second, or a frame if there is no rate."""
    accelerations: list[list[float]] | None = None
    phase: float | None = None
    """How far the last frame here is into its turn, from 0 to 1, if the pattern has turns."""
    state: str | None = None
    """With `checkpoints`, now and then: resumes after the last frame here."""


class EndRecord(Schema):
    """The last record. A stream that stops without this or an error was cut off."""

    model_config = examples(EXAMPLE_RECORDS[2])

    type: Literal["end"]
    steps: int
    """How many frames were sent."""
    state: str
    """Sent back, this continues the run exactly, on any replica."""
    reason: Literal["complete", "shutdown"]
    """After `shutdown`, ask for the rest with `state`."""


class ErrorRecord(Schema):
    """Ends an HTTP stream. On the live socket, after a bad message, the run goes on."""

    model_config = examples(
        {"type": "error", "code": "diverged", "detail": "The run diverged at frame 512."}
    )

    type: Literal["error"]
    code: str
    detail: str


class SteeredRecord(Schema):
    """On the live socket, the answer to each accepted message after the first."""

    model_config = examples({"type": "steered", "start": 480, "warnings": []})

    type: Literal["steered"]
    start: int
    """The frame at which the change begins."""
    warnings: list[str]


class Record(
    RootModel[
        Annotated[
            HeaderRecord | FramesRecord | EndRecord | ErrorRecord | SteeredRecord,
            Field(discriminator="type"),
        ]
    ]
):
    """One line of a stream, or one message from the live socket."""


class Trajectory(PatternValues):
    """The answer to `stream: false` and `format: "json"`."""

    model_config = examples({**_LAYOUT, **_METHOD, "values": _VALUES, "state": "AQx3…"})

    method: str
    warnings: list[str]
    state: str
    recognition: Recognition | None = None
    feet: list[str] | None = None
    contacts: list[list[bool]] | None = None
    """With `contacts`, a row for each frame: which of the `feet` are on the floor."""
    velocities: list[list[float]] | None = None
    accelerations: list[list[float]] | None = None
