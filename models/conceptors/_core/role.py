"""The role of a stored pattern: how playback enters it, mixes it and goes on after it."""

from pydantic import BaseModel, ConfigDict


class Role(BaseModel):
    """A codec that understands its patterns gives them roles. By default a pattern just loops."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    # Set on a cycle that was cut from the clip of this name. Callers never see such a cycle.
    cut_from: str | None = None
