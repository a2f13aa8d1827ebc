"""Locating the end of a cue: the best pattern, and whether it is good enough to be called known."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from conceptors._arrays import Doubles
from conceptors._errors import CueError
from conceptors._memory.memory import Memory
from conceptors._memory.report import PatternReport
from conceptors._recognition.cue import FEWEST_FRAMES, MOST_FRAMES, Observation
from conceptors._recognition.cue_matching import ROWS, CueMatcher, Match
from conceptors._recognition.driving import driven
from conceptors._recognition.evidence import Evidence, yardstick
from conceptors._recognition.repertoire import Repertoire, repertoire_of
from conceptors._recognition.result import Recognition

# The end of a cue counts for so many time scales. Over longer, a tempo does not stay steady.
_WINDOW = 3 * ROWS // 2
_LONGEST_WINDOW = 256
# A cue is known if its misfit, beyond its noise, is within this share of the yardstick. Another
# take of a stored movement mostly is. A system that the network holds is forecast far better.
_LIMIT, _SYSTEM_LIMIT = 0.27, 0.05
# A few features fit somewhere by chance. With this many the limit is halved.
_FEW_FEATURES = 8
# A gait's stride is a part of its recording over again, so it has to fit clearly better.
_STRIDE_FACTOR, _STRIDE_COST = 1.25, 1e-4
# Noise is excused up to this share of the variance, or noise itself would be known.
_MOST_NOISE = 0.25


@dataclass(frozen=True, eq=False)
class Location:
    recognition: Recognition
    match: Match  # the best, even if it is too poor to be known
    frames: Doubles  # the end of the cue, which was matched, in the model's channels
    strangeness: float  # the best misfit over the yardstick


def locate(
    memory: Memory, cue: Observation, among: Collection[str] | None = None, *, strides: bool = True
) -> Location:
    """`among` limits the patterns that are tried. Without `strides` a gait is its recording."""
    repertoire = repertoire_of(memory)
    frames, evidence = _ending(repertoire, cue)
    matcher = CueMatcher(repertoire, evidence, cue.pace)
    # A take holds all that its parts do, so a part is tried only if it is asked for.
    among = among or {name for name, stored in memory.patterns.items() if not stored.role.take}
    turns = [turn for turn in repertoire.turns if turn.label in among]
    turns = [turn for turn in turns if strides or turn.name == turn.label]
    matches = [driven(memory, matcher, m, frames, cue.pace) for m in matcher.matches(turns)]
    matches = sorted(map(_handicapped, matches), key=lambda match: match.misfit)

    best, scores = matches[0], dict[str, float]()
    limit = _limit(matcher, best, memory.patterns[best.turn.name].report)
    for match in matches:
        scores.setdefault(match.turn.label, limit / (limit + match.misfit))
    found = Recognition(None, None, None, scores, warnings=cue.warnings)
    if best.misfit <= limit:
        label, frame = best.turn.label, _place(memory, best)
        found = replace(found, pattern=label, frame=frame, speed=best.speed)
    usual = yardstick(evidence.values, repertoire.variance[evidence.features])
    return Location(found, best, frames, best.misfit / np.sum(matcher.weights * usual))


def _ending(repertoire: Repertoire, cue: Observation) -> tuple[Doubles, Evidence]:
    """The last frames of a cue. Frames that are all gaps count for time, but not for the window."""
    count = min(round(_WINDOW * repertoire.time_scale / cue.pace), _LONGEST_WINDOW)
    seen = np.flatnonzero(np.isfinite(cue.table).any(axis=1))
    stop = min(len(cue.table), seen[-1] + MOST_FRAMES)  # a tracked recording may be far longer
    frames = cue.frames(max(seen[-max(count, FEWEST_FRAMES) :][0], stop - MOST_FRAMES), stop)
    evidence = Evidence.of(repertoire, frames, cue.pace)
    if not evidence.seen.any():
        raise CueError(
            "The cue's channels tell nothing about this model's patterns: they are constant in all "
            "of them, or hold only a place or a heading. Send other channels."
        )
    return frames, evidence


def _handicapped(match: Match) -> Match:
    if match.turn.name == match.turn.label:
        return match
    return replace(match, misfit=_STRIDE_FACTOR * match.misfit + _STRIDE_COST)


def _limit(matcher: CueMatcher, match: Match, report: PatternReport) -> float:
    """The largest misfit of a known cue."""
    evidence, weights = matcher.evidence, matcher.weights
    if match.turn.has_tempo or not report.meets_tolerance:
        variance = matcher.repertoire.variance[evidence.features]
        # A system that the network does not hold cannot be asked for a close fit.
        share = len(variance) / (len(variance) + _FEW_FEATURES) if match.turn.has_tempo else 1.0
        allowed = share * _LIMIT * yardstick(evidence.values, variance)
    else:
        # Systems may differ in size by far, so each is judged by its own.
        variance = match.turn.variance[evidence.features]
        allowed = _SYSTEM_LIMIT * variance
    noise = np.minimum(evidence.noise, _MOST_NOISE * variance)
    return max(float(np.sum(weights * (allowed + noise))), 1e-30)


def _place(memory: Memory, match: Match) -> float | None:
    report = memory.patterns[match.turn.name].report
    if report.nature == "stationary":
        return None
    if not (period := report.period):
        return report.first_frame + match.frame
    # A place just before the first frame is the first frame, and not the end of a whole turn.
    frame = report.first_frame + max((match.frame + 0.5) % period - 0.5, 0)
    recording = memory.patterns[match.turn.label].report
    if match.turn.name != match.turn.label and frame > recording.first_frame + recording.frames - 1:
        return max(frame - period, 0)
    return frame
