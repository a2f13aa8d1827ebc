"""Quick checks of a training request, before any time or memory is spent on it."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pydantic import TypeAdapter, ValidationError

from conceptors._arrays import MIN_FRAMES
from conceptors._codecs import check_channels, check_extension, fit_codec
from conceptors._core.settings import (
    FEWEST_NEURONS,
    LONGEST_SPAN,
    PER_PATTERN,
    PHASE_ONLY,
    SELF_ONLY,
    DriverName,
    Kind,
    Settings,
    given,
)
from conceptors._drivers.phase.method import gets_a_ring
from conceptors._drivers.self.presets import with_preset
from conceptors._drivers.self.recipes import can_rehearse
from conceptors._errors import LimitError, PatternError, SettingsError
from conceptors._memory.limits import Limit
from conceptors._model import Model
from conceptors._pattern import Pattern
from conceptors._resampling import resampled_length

DEFAULT_TOLERANCE = 0.02
# The NRMSE that the thesis calls a success.
_THESIS_TOLERANCE = 0.1
# Rates this close, such as 120 and 119.88, are one rate.
_SAME_RATE = 2e-3
# Float64 copies of the frames that a training holds: resampled, encoded, scaled, harmonics.
_COPIES = 6
# Beyond this, values that are fed in as they are overflow float32 sums.
_LARGEST_UNSCALED = 1e6
# Rows that the phase driver samples for each unit of gain, bytes that a neuron takes for each
# output while it is trained, and the smallest block that is planned for.
_ROWS_PER_GAIN, _BYTES_PER_WEIGHT, _SMALLEST_BLOCK = 16, 40, 256

GivenLimits = Mapping[str, Limit | Mapping[str, Any]] | None
_LIMITS = TypeAdapter(dict[str, Limit])


class Arguments(NamedTuple):
    """What the caller of `train` asked for, not yet checked."""

    kind: Kind
    driver: str
    seed: int
    tolerance: float | None
    settings: Settings
    limits: GivenLimits
    max_neurons: int
    max_bytes: int


@dataclass(frozen=True)
class Request:
    """A training request that has been checked, with its preset filled in."""

    kind: Kind
    driver: DriverName | None  # None leaves the choice to the patterns
    seed: int
    tolerance: float
    settings: Settings
    frame_rate: float | None
    max_neurons: int
    largest_block: int  # the most neurons that one regression can take within the memory limit
    limits: dict[str, Limit]


def check_request(patterns: Sequence[Pattern], asked: Arguments, base: Model | None) -> Request:
    kind, driver, seed, tolerance, settings, limits, max_neurons, max_bytes = asked
    if kind not in ("diagonal", "matrix"):
        raise SettingsError(f'The kind is "diagonal" or "matrix", not "{kind}".')
    if not 0 <= seed < 2**63:
        raise SettingsError(f"The seed must be from 0 to 2**63 - 1, not {seed}.")
    if tolerance is not None and not 0 < tolerance < math.inf:
        raise SettingsError(f"The tolerance is an NRMSE above 0, not {tolerance}.")
    _check_names(patterns)
    width = check_channels(patterns)
    rate = settings.frame_rate or _common_rate(patterns)
    lengths = [_length_at(pattern, rate) for pattern in patterns]
    settings = with_preset(
        settings, kind, {p.name: n for p, n in zip(patterns, lengths, strict=True)}
    )
    chosen = _driver(driver, settings)
    _check_settings(settings, kind, patterns)
    _check_delays(settings, settings.neurons or max_neurons)
    _check_lengths(settings, patterns, lengths)
    if tolerance is None:
        periodic_or_motion = settings.preset in ("thesis-periodic", "thesis-motion")
        tolerance = _THESIS_TOLERANCE if periodic_or_motion else DEFAULT_TOLERANCE
    # Each pattern then has a block of its own. A skeleton's clip may bring a stride, which shares.
    apart = (settings.groups or 1) >= len(patterns) and not any(p.skeleton for p in patterns)
    rings = chosen == "phase" and apart and gets_a_ring(1, kind, settings.radius)
    largest = _largest_block(settings, kind, rings, width, lengths, max_neurons, max_bytes)
    if base:
        check_extension(base._memory, patterns)
    checked = checked_limits(limits, patterns, base, rate)
    return Request(kind, chosen, seed, tolerance, settings, rate, max_neurons, largest, checked)


def checked_limits(
    given: GivenLimits, patterns: Sequence[Pattern], base: Model | None, frame_rate: float | None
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
        if limit.velocity and not frame_rate:
            raise SettingsError(f'The velocity limit of "{channel}" needs a `frame_rate`.')
    return limits


def check_labels(labels: Mapping[str, str] | None, names: Collection[str]) -> None:
    if labels is not None and not isinstance(labels, Mapping):
        raise SettingsError("`labels` is a dict from the name of a pattern to that of its class.")
    for name, label in (labels or {}).items():
        if name not in names:
            raise SettingsError(f'`labels` names "{name}", which is not one of the patterns.')
        if not (isinstance(label, str) and label.strip()):
            raise SettingsError(f'The label of "{name}" is {label!r}. Give the name of a class.')


def rates_differ(rate: float | None, common: float | None) -> bool:
    return rate is not None and common is not None and abs(rate / common - 1) > _SAME_RATE


def _common_rate(patterns: Sequence[Pattern]) -> float | None:
    rates = Counter(pattern.frame_rate for pattern in patterns if pattern.frame_rate)
    return max(rates, key=lambda rate: (rates[rate], rate), default=None)


def _length_at(pattern: Pattern, rate: float | None) -> int:
    if rate and rates_differ(pattern.frame_rate, rate):
        return resampled_length(pattern, rate)
    return pattern.frames


def _check_names(patterns: Sequence[Pattern]) -> None:
    if not patterns:
        raise PatternError("A model needs at least one pattern.")
    for name, count in Counter(pattern.name for pattern in patterns).items():
        if count > 1:
            raise PatternError(
                f'{count} patterns are called "{name}". Patterns are played by name, so each in '
                "a model needs its own."
            )


def _driver(driver: str, settings: Settings) -> DriverName | None:
    if driver not in ("auto", "self", "phase"):
        raise SettingsError(f'The driver is "auto", "self" or "phase", not "{driver}".')
    of_self, of_phase = (
        [n for n in names if n in given(settings)] for names in (SELF_ONLY, PHASE_ONLY)
    )
    if of_self and (of_phase or driver == "phase"):
        other = f"`{of_phase[0]}`" if of_phase else 'driver "phase"'
        raise SettingsError(
            f"`{of_self[0]}` is a setting of the self driver and does not go with {other}. "
            "Leave one of them out."
        )
    if of_phase and driver == "self":
        raise SettingsError(f"`{of_phase[0]}` is a setting of the phase driver. Leave it out.")
    if of_self or driver == "self":
        return "self"
    return "phase" if of_phase or driver == "phase" else None


def _check_settings(settings: Settings, kind: Kind, patterns: Sequence[Pattern]) -> None:
    for name in PER_PATTERN:
        value = getattr(settings, name)
        if isinstance(value, list) and len(value) != len(patterns):
            raise SettingsError(
                f"`{name}` has {len(value)} values for {len(patterns)} patterns. "
                "Give one value, or one for each."
            )
    names = {pattern.name for pattern in patterns}
    for name in settings.cycles if isinstance(settings.cycles, list) else []:
        if name not in names:
            raise SettingsError(f'`cycles` names "{name}", which is not one of the patterns.')
    for pattern in patterns if settings.scaling == "none" else []:
        if (size := np.abs(pattern.values).max()) > _LARGEST_UNSCALED:
            raise SettingsError(
                f'"{pattern.name}" reaches {size:.3g}, too much to feed in as it is. '
                'Set `scaling` to "shared".'
            )
    groups = settings.groups or 1
    # A gait brings its stride along and a take its parts, which the settings of a trained model
    # count too. Each of them takes some frames.
    if groups > len(patterns) + sum(p.frames // MIN_FRAMES for p in patterns if p.skeleton):
        raise SettingsError(f"{len(patterns)} patterns cannot fill {groups} groups. Ask for fewer.")
    if settings.neurons and settings.neurons < FEWEST_NEURONS * groups:
        raise SettingsError(f"{groups} groups need at least {FEWEST_NEURONS * groups} neurons.")
    if groups > 1 and (settings.weights == "dense" or settings.readout == "activation"):
        raise SettingsError("Dense weights and a readout of the activation need `groups` to be 1.")
    if settings.rehearsals and not can_rehearse(settings):
        raise SettingsError('`rehearsals` need `weights` "factored" and `readout` "state".')
    if settings.learning_rate is not None and settings.learning != "autoconceptor":
        raise SettingsError('`learning_rate` needs `learning` to be "autoconceptor".')
    if isinstance(settings.learning_rate, list) and (
        kind == "matrix" or groups > 1 or len(settings.learning_rate) != settings.neurons
    ):
        raise SettingsError(
            "A list of learning rates needs diagonal conceptors, one group, and `neurons` equal "
            f"to its length, {len(settings.learning_rate)}."
        )


def _check_delays(settings: Settings, neurons: int) -> None:
    if not settings.delays:
        return
    if settings.weights == "dense" or settings.learning == "autoconceptor":
        raise SettingsError('`delays` need `weights` "factored" and `learning` "explicit".')
    span = settings.delays * (settings.lag or 1)
    if span > LONGEST_SPAN:
        raise SettingsError(
            f"`delays` times `lag` is {span} frames, above the limit of {LONGEST_SPAN}."
        )
    if neurons < (needed := 2 * span * (settings.groups or 1)):
        raise SettingsError(
            f"Delayed copies that span {span} frames need {needed} neurons or more, since they "
            "may take half of each group's. Ask for more `neurons` or fewer `delays`."
        )


def _check_lengths(settings: Settings, patterns: Sequence[Pattern], lengths: list[int]) -> None:
    washout = settings.washout if isinstance(settings.washout, int) else 0
    for place, (pattern, length) in enumerate(zip(patterns, lengths, strict=True)):
        if length < MIN_FRAMES:
            raise PatternError(
                f'"{pattern.name}" has only {length} frames at the model\'s frame rate. '
                "Set a higher `frame_rate`."
            )
        stage1 = settings.stage1[place] if isinstance(settings.stage1, list) else settings.stage1
        lost = washout + ((stage1 or 1) if settings.reuse_stage1 is False else 0)
        if settings.loop is False and length < lost + 2:
            raise SettingsError(
                f'"{pattern.name}" has {length} frames, but the washout and stage 1 take {lost}, '
                "which leaves too few for stage 2. Shorten them, or set `reuse_stage1`."
            )


def _largest_block(
    settings: Settings,
    kind: Kind,
    only_rings: bool,
    width: int,
    lengths: list[int],
    max_neurons: int,
    max_bytes: int,
) -> int:
    if max(settings.neurons or 0, FEWEST_NEURONS) > max_neurons:
        raise LimitError(f"{settings.neurons} neurons are above the limit of {max_neurons}.")
    stages = [
        settings.washout,
        settings.stage1,
        settings.stage2,
        _ROWS_PER_GAIN * (settings.gain or 0),
    ]
    longest = sum(np.max(stage) for stage in stages if stage not in (None, "auto"))
    frames = 8 * _COPIES * width * (sum(lengths) + int(longest))
    # Float64 matrices of n² that are alive at once: the sums, their factor, and eigenvectors.
    matrices = 3 if kind == "diagonal" and settings.weights != "dense" else 8 + len(lengths) // 2
    block = 0 if only_rings else (settings.neurons or 0) // (settings.groups or 1)
    needed = frames + 8 * matrices * max(block, _SMALLEST_BLOCK) ** 2
    needed += _BYTES_PER_WEIGHT * width * (settings.neurons or 0)
    if needed > max_bytes:
        raise LimitError(
            f"This training would need about {needed / 2**20:,.0f} MiB of memory, above the limit "
            f"of {max_bytes / 2**20:,.0f} MiB. Use fewer frames or neurons, or more `groups`."
        )
    return math.isqrt((max_bytes - frames) // (8 * matrices))
