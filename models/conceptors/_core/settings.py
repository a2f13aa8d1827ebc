"""Training settings. Each one that is left out is derived from the patterns."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

Kind = Literal["diagonal", "matrix"]
DriverName = Literal["self", "phase"]
Preset = Literal["thesis-periodic", "thesis-chaotic", "thesis-motion"]

FEWEST_NEURONS = 8
# Frames from one delayed copy to the next, and to the last. Each frame takes a neuron or more.
MOST_LAG, LONGEST_SPAN = 1000, 2000

_Aperture = Annotated[float, Field(ge=1e-3, le=1e8)]
_Length = Annotated[int, Field(ge=1, le=10_000_000)]
_Rate = Annotated[float, Field(gt=0, le=1)]


class Settings(BaseModel):
    """Settings of a training. A trained model carries the ones that were used.

    Those marked (self) or (phase) belong to one driver, and giving one selects that driver.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    cycles: bool | list[str] | None = None
    """Cut repetitive clips to their best single cycle and align the cycles' phases, so that they
    mix in step: true for every clip that repeats, or a list of names."""
    frame_rate: float | None = Field(default=None, ge=1e-6, le=1e9)
    """The model's frame rate, to which other patterns are resampled. By default the most common
    one."""
    neurons: int | None = Field(default=None, ge=FEWEST_NEURONS, le=10_000_000)
    """N, the size of the whole network."""
    groups: int | None = Field(default=None, ge=1, le=100_000)
    """Into how many groups the patterns are divided. The patterns of a group share a block of
    neurons, and their conceptors are zero on the other groups' blocks."""
    grow: bool | None = None
    """With a base: false loads the new patterns into the neurons that it has. That takes a
    self-driven base, and fails if its memory is full."""
    candidates: int | None = Field(default=None, ge=1, le=12)
    """The most candidates to try for a pattern."""
    aperture: _Aperture | list[_Aperture] | None = None
    """α: one for all patterns, or one for each in their order."""
    radius: float | None = Field(default=None, ge=0, le=10)
    """Spectral radius of the random weights W*."""
    ridge: float | None = Field(default=None, ge=0, le=1e9)
    """Ridge of the readout. It is added to the sum over frames (self) or to the sum of the
    patterns' means (phase). 0 gives a least-squares solve."""
    initial: Literal["random", "ones"] | None = None
    """The initial conception vectors. For matrix conceptors, `random` is the random initial scaling
    and `ones` the classical scheme with no conceptor in the loop."""
    gain: float | None = Field(default=None, ge=0.1, le=1e5)
    """(phase) The largest input gain; it grows with the detail in one turn."""
    preset: Preset | None = None
    """(self) The settings of one of the thesis's experiments, for the model's kind. Other settings
    override it."""
    weights: Literal["factored", "dense"] | None = None
    """(self) `factored` keeps W = W* + W_in A. `dense` is the thesis's scheme: a random sparse W*,
    replaced by a dense loaded W."""
    leak: float | None = Field(default=None, ge=1e-3, le=1)
    """(self) The leaking rate; 1 is no leak."""
    input_scale: float | None = Field(default=None, gt=0, le=1e3)
    """(self) Scale of the input weights."""
    bias_scale: float | None = Field(default=None, ge=0, le=1e3)
    """(self) Scale of the bias."""
    noise: float | None = Field(default=None, ge=0, le=10)
    """(self) Noise on the driver in stage 2, in the pattern's standard deviations."""
    recovery: float | None = Field(default=None, ge=0, le=1)
    """(self) The weight of a second pass with noise as large as the pattern, which teaches the way
    back from far away. 0 leaves it out, and the feedback unbounded."""
    caution: float | None = Field(default=None, gt=0, le=1e4)
    """(self) Derives `recovery` from the fit: its root is this multiple of the error of one step.
    More holds an attractor more firmly, and forecasts less far."""
    refits: int | None = Field(default=None, ge=0, le=50)
    """(self) The most rounds in which free runs that have strayed from the pattern are taught the
    way back. They need a `recovery` above 0, and factored weights."""
    rehearsals: int | None = Field(default=None, ge=0, le=100)
    """(self) The most rounds in which clips are played on the network's own feedback and fitted
    again. The `noise` then acts only across a clip's path. They need factored weights and a readout
    of the state."""
    delays: int | None = Field(default=None, ge=0, le=16)
    """(self) Delayed copies of the driver that a chain of neurons keeps, for a signal that shows
    too little of its state."""
    lag: int | None = Field(default=None, ge=1, le=MOST_LAG)
    """(self) Frames from one delayed copy to the next."""
    steepness: float | None = Field(default=None, ge=1, le=100)
    """(self) Above 1, some neurons get input weights up to so many times larger, and each neuron is
    centred on a recorded frame."""
    whitening: float | None = Field(default=None, ge=0, le=1)
    """(self) How far the input weights even out the pattern's strong and faint directions: 0 is not
    at all."""
    loading_ridge: float | None = Field(default=None, ge=0, le=1e9)
    """(self) Ridge of the loaded weights, A or W."""
    washout: _Length | Literal["auto"] | None = None
    """(self) Frames to discard first. `auto` drives from all zeros and from all ones, and waits
    until the two states agree."""
    stage1: _Length | list[_Length] | None = None
    """(self) Frames that the conceptor is learned from."""
    stage2: _Length | list[_Length] | None = None
    """(self) Frames that the weights are fitted on; by default all."""
    reuse_stage1: bool | None = None
    """(self) Begin stage 2 again at the first frame of stage 1."""
    loop: bool | None = None
    """(self) Close clips and cycles into loops. False drives with the recording as it is, as the
    thesis does, and loses the frames before stage 2."""
    learning: Literal["explicit", "autoconceptor"] | None = None
    """(self) Compute the conceptor after stage 1, or adapt it at every step."""
    learning_rate: _Rate | list[_Rate] | None = None
    """(self) λ of an autoconceptor; a diagonal one also takes one for each neuron."""
    readout: Literal["state", "activation"] | None = None
    """(self) Read the frame from the state z or the activation r."""
    scaling: Literal["shared", "none"] | None = None
    """(self) Centre and scale each channel once over all patterns, or feed the values in as they
    are."""


PHASE_ONLY = ("gain",)
SELF_ONLY = (
    *("preset", "weights", "leak", "input_scale", "bias_scale", "noise", "loading_ridge"),
    *("washout", "stage1", "stage2", "reuse_stage1", "loop", "learning", "learning_rate"),
    *("readout", "scaling", "recovery", "caution", "refits", "delays", "lag"),
    *("steepness", "whitening", "rehearsals"),
)
PER_PATTERN = ("aperture", "stage1", "stage2")


def given(settings: Settings) -> dict[str, Any]:
    """The settings that have a value."""
    return settings.model_dump(exclude_none=True)
