"""From the user's patterns to what the network learns: one rate, one codec, one scaling."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from conceptors._arrays import Doubles
from conceptors._codecs import fit_codec
from conceptors._core.scaling import Scaling
from conceptors._drivers.interface import TrainingPattern
from conceptors._errors import PatternError
from conceptors._locomotion.control.gaits import is_one_sided, likeness
from conceptors._memory.codec import Codec
from conceptors._memory.role import USUAL_RATE, Finding, Role
from conceptors._pattern import Pattern
from conceptors._resampling import resample
from conceptors._signals.cycles import Cycle, align_cycles, find_cycle, single_cycle
from conceptors._signals.loops import Loop
from conceptors._signals.periods import find_loop, only_nearly_repeats
from conceptors._signals.stationarity import is_stationary
from conceptors._training.base import Base
from conceptors._training.base.rewiring import claim
from conceptors._training.bridges import bridged
from conceptors._training.checks import Request, rates_differ

# The share of the tolerance that a cycle may be off from the recording that it stands for.
# However lax the tolerance, a clip is not replaced by a cycle that only resembles it.
_CYCLE_ERROR, _LAXEST_TOLERANCE = 0.8, 0.1
# Where errors are absolute, a clip that hardly moves would pass for any cycle. So a cycle must also
# explain all but this share of the movement.
_UNEXPLAINED = 0.05
# A cycle that is less than this share of its clip may not be the part that the caller wanted.
_MOSTLY_CUT = 0.2
# A gait's mirror image is found in so many of its strides. A recording gets one if at least this
# share of it is locomotion.
_MIRRORED_STRIDES, _WORTH_MIRRORING = 4, 0.5
# About the neurons that a second of motion takes. Mirror images get only those that are left over.
_NEURONS_A_SECOND = 40


class TrainingSet(NamedTuple):
    patterns: list[TrainingPattern]  # they share one codec and one scaling
    recordings: list[Doubles]  # the caller's patterns, in the codec's channels
    warnings: list[str]


def prepare(
    patterns: Sequence[Pattern], request: Request, tick: Callable[[], None], base: Base | None
) -> TrainingSet:
    """`tick` is called now and then, and may raise."""
    warnings: list[str] = []
    patterns = [at_rate(pattern, request.frame_rate, warnings) for pattern in patterns]
    fit = base.fit(patterns) if base else fit_codec(patterns)
    codec, warnings = fit.codec, warnings + fit.warnings
    series, findings = [], []
    for values in fit.recordings:
        tick()
        series.append(codec.encode(values))
        findings.append(codec.find_role(values, series[-1]))
    cycles = _cut_cycles(patterns, series, findings, codec, request, warnings, base)
    pieces = _pieces(patterns, series, findings, cycles, request, base.names if base else ())
    # Neurons that the caller has counted out are not spent on mirror images.
    if not request.settings.neurons and request.kind == "diagonal":
        pieces += _mirror_images(pieces, codec, request, tick)
    for piece in pieces:
        if piece.role.kind == "stride":
            piece.encoded[:, codec.rates] *= len(piece.encoded) / (request.frame_rate or USUAL_RATE)
    series = [piece.encoded for piece in pieces]
    rescale = request.settings.scaling != "none"
    scaling = base.scaling(series) if base else Scaling.fit(series, rescale=rescale)

    prepared = []
    for index, piece in enumerate(pieces):
        tick()
        values, metric = scaling.apply(piece.encoded), codec.metric(piece.encoded, scaling)
        pattern = TrainingPattern(
            index=index,
            source=piece.source,
            role=piece.role,
            name=piece.name,
            values=values,
            first_frame=piece.first_frame,
            nature="cycle" if piece.is_cycle else "clip",
            loop=Loop.through(values) if piece.is_cycle else None,
            metric=metric,
            rounding=np.full(len(metric.judged), request.tolerance * metric.rounding),
            scaling=scaling,
            codec=codec,
            carry=codec.start(fit.recordings[piece.source], piece.first_frame),
            constants=np.where(np.ptp(piece.encoded, axis=0) == 0, piece.encoded[0], np.nan),
            left_out=findings[piece.source].left_out,
        )
        pattern = pattern if piece.is_cycle else _classified(pattern, request)
        prepared.append(_with_role(pattern, request))
    return TrainingSet(bridged(prepared, request, "clip"), fit.recordings, warnings)


def at_rate(pattern: Pattern, rate: float | None, warnings: list[str]) -> Pattern:
    if rate is None or pattern.frame_rate == rate:
        return pattern
    if rates_differ(pattern.frame_rate, rate):
        warnings.append(
            f'"{pattern.name}" was resampled from {pattern.frame_rate:g} to {rate:g} frames a '
            "second, the model's rate."
        )
        return resample(pattern, rate)
    if pattern.frame_rate is None:
        warnings.append(f'"{pattern.name}" has no frame rate and is taken to have {rate:g}.')
    return replace(pattern, frame_rate=rate)


class _Piece(NamedTuple):
    """Frames that the network is to learn: a caller's pattern, or something cut from one."""

    name: str
    source: int  # the place of the caller's pattern
    role: Role
    encoded: Doubles
    first_frame: int = 0
    is_cycle: bool = False


def _pieces(
    patterns: Sequence[Pattern],
    series: list[Doubles],
    findings: list[Finding],
    cycles: dict[int, Cycle],
    request: Request,
    taken: Sequence[str],
) -> list[_Piece]:
    """The caller's patterns, then the parts of takes, and then the strides of all gaits."""
    names = {*taken, *(pattern.name for pattern in patterns)}
    whole, parts, strides = list[_Piece](), list[_Piece](), list[_Piece]()

    def with_stride(piece: _Piece, finding: Finding, start: int = 0) -> _Piece:
        if piece.role.kind != "gait" or finding.stride is None:
            return piece
        name, own = claim(f"{piece.name} (stride)", names), piece.role
        role = Role(kind="stride", cut_from=piece.name, gait=own.gait, steps=True, style=own.style)
        first = start + finding.first_frame
        strides.append(_Piece(name, piece.source, role, finding.stride.copy(), first, True))
        return piece._replace(role=own.model_copy(update={"stride": name}))

    for source, (pattern, finding) in enumerate(zip(patterns, findings, strict=True)):
        # Roles need clocks, which the self driver does not have.
        role = Role() if request.driver == "self" else finding.role
        piece = _Piece(pattern.name, source, role, series[source])
        if cycle := cycles.get(source):
            # The cycle has none of the recording's spans, nor its last frame to stand in.
            stands_at = 0 if role.stands_at == 0 else None
            role = role.model_copy(update={"spans": (), "stands_at": stands_at})
            piece = _Piece(pattern.name, source, role, cycle.values, cycle.first_frame, True)
        elif finding.take and request.driver != "self":
            piece = piece._replace(role=finding.take)
            for name, start, frames, found in finding.parts:
                role = found.role.model_copy(update={"take": pattern.name})
                part = _Piece(claim(f"{pattern.name}.{name}", names), source, role, frames, start)
                parts.append(with_stride(part, found, start))
        whole.append(with_stride(piece, finding))
    return whole + parts + strides


def _mirror_images(
    pieces: list[_Piece], codec: Codec, request: Request, tick: Callable[[], None]
) -> list[_Piece]:
    """Hidden patterns for steering: of recorded changes of course, and of one-sided gaits."""
    images, names = [], {piece.name for piece in pieces}
    known = {(p.role.style, likeness(p.role.gait)) for p in pieces if p.role.gait}
    room = request.max_neurons / _NEURONS_A_SECOND * (request.frame_rate or USUAL_RATE)
    room -= sum(len(piece.encoded) for piece in pieces)
    for piece in pieces:
        tick()
        own, name = piece.role, claim(f"{piece.name} (mirrored)", names)
        hidden = {"cut_from": own.cut_from or piece.name, "mirrored": True}
        if own.kind == "stride" and own.gait and is_one_sided(own.gait):
            values = codec.mirror_image(np.tile(piece.encoded, (_MIRRORED_STRIDES, 1)))
            found = Finding() if values is None else codec.find_role(values, codec.encode(values))
            gait = found.role.gait
            if gait and found.stride is not None and (own.style, likeness(gait)) not in known:
                known.add((own.style, likeness(gait)))
                role = own.model_copy(update=hidden | {"gait": gait})
                images.append(piece._replace(name=name, role=role, encoded=found.stride))
        elif own.spans and own.steps and own.kind != "gait" and len(piece.encoded) < room:
            usable = sum(span.stop - span.start for span in own.spans) / len(piece.encoded)
            if (
                usable >= _WORTH_MIRRORING
                and (values := codec.mirror_image(piece.encoded)) is not None
            ):
                role = Role(kind="action", steps=True, spans=own.spans).model_copy(update=hidden)
                images.append(piece._replace(name=name, role=role, encoded=codec.encode(values)))
                room -= len(values)
    return images


def _cut_cycles(
    patterns: Sequence[Pattern],
    series: list[Doubles],
    findings: list[Finding],
    codec: Codec,
    request: Request,
    warnings: list[str],
    base: Base | None,
) -> dict[int, Cycle]:
    asked, weights = request.settings.cycles, codec.weights
    if not asked:
        return {}
    if weights is None:
        spread = np.mean([values.std(axis=0) for values in series], axis=0)
        weights = (spread > 0) / np.where(spread > 0, spread, 1)
    found, strides = {}, {}
    for index, (pattern, values, finding) in enumerate(
        zip(patterns, series, findings, strict=True)
    ):
        if asked is not True and pattern.name not in asked:
            continue
        if finding.stride is not None:
            strides[index] = Cycle(finding.stride, finding.first_frame)
            continue
        try:
            found[index] = find_cycle(values, weights, request.frame_rate, pattern.name)
        except PatternError as error:
            warnings.append(f'"{pattern.name}" is stored whole. {error}')
    fixed = base.cycles() if base else []
    aligned = align_cycles([*fixed, *found.values()], weights)[len(fixed) :]
    cycles = strides | {
        index: Cycle(codec.steady(cycle.values), cycle.first_frame)
        for index, cycle in zip(found, aligned, strict=True)
    }
    for index, cycle in sorted(cycles.items()):
        kept, frames = len(cycle.values), len(series[index])
        if kept < _MOSTLY_CUT * frames:
            warnings.append(
                f'`cycles` keeps {kept} of the {frames} frames of "{patterns[index].name}": one '
                f"cycle, near frame {cycle.first_frame}. Leave it out of `cycles` to keep them all."
            )
    return cycles


def _classified(pattern: TrainingPattern, request: Request) -> TrainingPattern:
    values, metric, codec = pattern.values, pattern.metric, pattern.codec
    error = _CYCLE_ERROR * min(request.tolerance, _LAXEST_TOLERANCE)
    loop = find_loop(values, metric.weights, error)
    repeats = loop and (codec.weights is None or _explains(loop, pattern))
    if loop and repeats and not only_nearly_repeats(loop, values, metric.weights):
        return replace(pattern, nature="cycle", loop=loop)
    if codec.may_be_stationary and is_stationary(values[:, metric.judged]):
        return replace(pattern, nature="stationary")
    if repeats:
        return replace(pattern, nature="cycle", loop=loop)
    # A clip that is one cycle, as a game's loop is, runs on from its end without a bridge.
    if codec.kind == "typed" and (period := single_cycle(values * metric.units)):
        return replace(pattern, loop=Loop.through(values[:period]))
    return pattern


def _with_role(pattern: TrainingPattern, request: Request) -> TrainingPattern:
    """The role, now that it is known whether the pattern is a cycle. A cycle just goes round."""
    role = pattern.role
    if pattern.nature == "cycle" and role.kind in ("one-shot", "action"):
        role = role.model_copy(update={"kind": None})
    elif pattern.nature == "clip" and role.kind is None and request.driver != "self":
        role = Role(kind="clip")
    return replace(pattern, role=role)


def _explains(loop: Loop, pattern: TrainingPattern) -> bool:
    values, weights = pattern.values, pattern.metric.weights
    return bool(
        loop.misses(values).std(axis=0) @ weights <= _UNEXPLAINED * values.std(axis=0) @ weights
    )
