"""Whether the `limits` of a training fit its channels, and whether its recordings keep them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pydantic import TypeAdapter, ValidationError

from conceptors._arrays import Doubles
from conceptors._codecs import fit_codec, recalled
from conceptors._errors import SettingsError
from conceptors._memory.limits import Extent, Limit
from conceptors._model import Model
from conceptors._pattern import Pattern
from conceptors._training.review import failed, revised

GivenLimits = Mapping[str, Limit | Mapping[str, Any]] | None
_LIMITS = TypeAdapter(dict[str, Limit])


def checked_limits(
    given: GivenLimits,
    patterns: Sequence[Pattern],
    base: Model | None,
    frame_rate: float | None = None,
) -> dict[str, Limit]:
    """A base's limits hold unless others are given."""
    if given is None:
        return base.limits if base else {}
    try:
        limits = _LIMITS.validate_python(given)
    except ValidationError as error:
        fault = error.errors()[0]
        raise SettingsError(
            f"`limits` are not valid at {list(fault['loc'])}: {fault['msg']}. Give each channel "
            '{"min": …, "max": …, "velocity": …}, or use `formats.read_limits` on a URDF file.'
        ) from None
    codec = base._memory.codec if base else fit_codec(patterns).codec
    angles = {
        c for kind in codec.types if kind.type in ("degrees", "radians") for c in kind.channels
    }
    for channel, limit in limits.items():
        if channel not in codec.channels:
            shown = ", ".join(f'"{name}"' for name in codec.channels[:12])
            raise SettingsError(f'`limits` name "{channel}", but the channels begin with {shown}.')
        has_stops = (limit.min, limit.max) != (None, None)
        if channel not in codec.plain_channels and (has_stops or channel not in angles):
            raise SettingsError(
                f'"{channel}" belongs to a skeleton, a rotation or a position that travels, and '
                "cannot have these `limits`. If it is a joint with stops, set its channel_types."
            )
        if limit.velocity and not (base.frame_rate if base else frame_rate):
            raise SettingsError(f'The velocity limit of "{channel}" needs a `frame_rate`.')
    return limits


def with_limits(
    model: Model, limits: dict[str, Limit], recordings: Mapping[str, Doubles], base: Model | None
) -> Model:
    """The model with these limits, and a report that fails each pattern that breaks them."""
    memory, layout = model._memory, (model.channels, model.frame_rate)
    allowed, reports = Extent.allowed(limits, *layout), []
    if base and limits and limits != base.limits:  # Its recordings are gone, so recall is judged.
        recordings = {name: recalled(memory, name).values for name in model.names} | {**recordings}
    for name, frames in recordings.items() if limits else ():
        if breach := Extent.of(frames, memory.codec).breaches(allowed, *layout):
            advice = f'"{name}" {breach}. So it is played more slowly, or cut off at the stop.'
            reports.append(failed(memory.patterns[name].report, advice))
    return revised(replace(model, _memory=replace(memory, limits=limits)), reports)
