"""Whether a recording is an uncut take, the parts that it has, and the frames fit for matching."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from conceptors._arrays import MIN_FRAMES, Indices, Mask
from conceptors._locomotion.analysis.contacts import cyclic_signals, marker_floors
from conceptors._locomotion.analysis.frame_labels import STYLES, Label, label_frames
from conceptors._locomotion.analysis.gaits import find_gaits
from conceptors._locomotion.analysis.movement import Movement, runs
from conceptors._locomotion.analysis.roles import gait_with, other_role, standing_still
from conceptors._locomotion.analysis.strides import find_stride
from conceptors._memory.role import Finding, LeftOut, Role, Span, TakePart

# A recording of fewer seconds is a clip that somebody has cut.
_SHORTEST_TAKE = 6.0
# In a recording of fewer seconds, other speeds and turns of one gait are not enough for a take.
_LONGEST_CLIP = 20.0
# A take without any gait lasts so many seconds, is `_MOSTLY` locomotion, and `_OFTEN` has a foot
# in the air. That leaves out dances and long gestures.
_SHORTEST_WITHOUT_GAITS, _MOSTLY, _OFTEN = 12.0, 0.75, 0.1
# Seconds of locomotion that are worth jumping into.
_SHORTEST_SPAN = 0.5
# The seconds that an idle may last. It is worth halving its length to narrow the gap between its
# last pose and its first by `_IDLE_SEAM` leg lengths.
_SHORTEST_IDLE, _LONGEST_IDLE, _IDLE_SEAM = 0.5, 4.0, 0.02
# The ends of an idle are sought this many seconds apart.
_IDLE_GRID = 0.1
# The radians of a turn on the spot. The one that is nearest to the usual angle is kept.
_LEAST_TURN, _USUAL_TURN = np.pi / 4, np.pi / 2
# It stays within so many leg lengths of its start, and has so many seconds of standing around it.
_ON_THE_SPOT, _PAUSE = 0.5, 0.15
# So many jumps, and so many other actions, are kept of a take, of at most so many seconds.
_ACTIONS_KEPT, _LONGEST_ACTION = 3, 10.0


def survey(movement: Movement) -> Finding:
    """What the recording is as a whole and, if it is a take, its parts."""
    labels, window = label_frames(movement), find_stride(movement)
    posing, stretches = labels == Label.T_POSE, _stretches(labels)
    whole = gait_with(movement, window) if window else Finding(other_role(movement, posing))
    spans = tuple(
        Span(start=start, stop=stop, style=label.word)
        for label, start, stop in stretches
        if label in STYLES and stop - start >= movement.frames_in(_SHORTEST_SPAN)
    )
    parts = _parts(movement, labels) if len(movement) >= movement.frames_in(_SHORTEST_TAKE) else []
    if _is_a_take(movement, whole.role, labels, parts):
        left_out = tuple(
            LeftOut(reason=label.word, start=start, stop=stop)
            for label, start, stop in stretches
            if label > Label.JUMP
        )
        # Without an idle, a single frame of standing is better than none.
        stands = max(runs(standing_still(movement) & (labels == Label.PLAIN)), key=len, default=())
        stands_at = stands[len(stands) // 2] if stands else None
        take = Role(kind="take", steps=True, spans=spans, stands_at=stands_at)
        return whole._replace(take=take, parts=tuple(parts), left_out=left_out)
    is_gait = whole.role.kind == "gait"
    style = Label(int(labels[whole.first_frame] if is_gait else np.bincount(labels).argmax()))
    update: dict[str, object] = {"style": style.word} if style in STYLES else {}
    # The standing before a kick or a dance belongs to that, and is no way to stand about.
    if is_gait or (whole.role.steps and np.isin(labels, STYLES).all()):
        update["spans"] = spans
    return whole._replace(role=whole.role.model_copy(update=update))


def _is_a_take(movement: Movement, whole: Role, labels: Indices, parts: list[TakePart]) -> bool:
    seconds, stepping = len(movement) / movement.frame_rate, movement.support < 1
    if not any(part.finding.role.kind == "gait" for part in parts):
        roams = np.isin(labels, STYLES).mean() >= _MOSTLY and stepping.mean() >= _OFTEN
        return bool(seconds >= _SHORTEST_WITHOUT_GAITS and roams and whole.kind != "gait")
    variants = set() if seconds >= _LONGEST_CLIP else {"slow", "fast", "left", "right", "diagonal"}
    kinds = {frozenset(part.name.split("-")) - variants for part in parts}
    return len(kinds) > 1 or bool((labels > Label.JUMP).any())


def _stretches(labels: Indices) -> list[tuple[Label, int, int]]:
    edges = [0, *(np.flatnonzero(np.diff(labels)) + 1).tolist(), len(labels)]
    return [(Label(labels[start]), start, stop) for start, stop in pairwise(edges)]


def _parts(movement: Movement, labels: Indices) -> list[TakePart]:
    """In the order of time. Each has a name of its own, which begins with its style."""
    still, found = standing_still(movement), list(find_gaits(movement, labels))
    for style in STYLES:
        standing = runs(still & (labels == style))
        found += [(style, part) for part in _idle(movement, standing)]
        found += [(style, part) for part in _turns(movement, standing, labels == style)]
    found += [(Label.PLAIN, part) for part in _actions(movement, labels)]
    parts, counts = [], Counter[str]()
    for style, part in sorted(found, key=lambda pair: pair[1].start):
        name = part.name if style.word in ("plain", *part.name.split("-")) else None
        name = name or f"{style.word}-{part.name}"
        counts[name] += 1
        role = part.finding.role.model_copy(update={"style": style.word})
        name += f"-{counts[name]}" * (counts[name] > 1)
        parts.append(part._replace(name=name, finding=part.finding._replace(role=role)))
    return [part for part in parts if len(part.encoded) >= MIN_FRAMES]


def _idle(movement: Movement, standing: list[range]) -> Iterator[TakePart]:
    """The stretch of standing that is long, and ends most nearly as it began."""
    grid, options = movement.frames_in(_IDLE_GRID), []
    shortest, longest = map(movement.frames_in, (_SHORTEST_IDLE, _LONGEST_IDLE))
    for run in standing:
        places = movement.places[run.start : run.stop]
        for length in range(shortest, min(longest, len(run) - 1) + 1, grid):
            seams = np.linalg.norm(places[length::grid] - places[:-length:grid], axis=2).max(axis=1)
            cost = seams.min() / _IDLE_SEAM - np.log2(length)
            options.append((cost, run.start + grid * int(seams.argmin()), length))
    if options:
        _, start, length = min(options)
        # A captured floor is uneven, and the feet must stay at the height at which they stand here.
        cut = movement.cut(start, start + length)
        encoded = cut.encoded.copy()
        encoded[:, cut.columns.floor] = marker_floors([cut.markers]).ravel()
        # In the take its feet soon lift again. Here they never do, so their signals are faint.
        encoded[:, cut.columns.contacts] = cyclic_signals(cut.down, cut.frame_rate)
        yield TakePart("idle", start, encoded, Finding(Role(kind="idle", stands_at=0)))


def _turns(movement: Movement, standing: list[range], within: Mask) -> Iterator[TakePart]:
    """A turn on the spot to each side, from standing to standing."""
    pause, options = movement.frames_in(_PAUSE), []
    for before, after in pairwise(standing):
        start, stop = max(before.start, before.stop - pause), min(after.stop, after.start + pause)
        centres = movement.places[start:stop, :, :2].mean(axis=1)
        stays = np.linalg.norm(centres - centres[0], axis=1).max() < _ON_THE_SPOT
        if stays and within[start:stop].all():
            options.append((movement.turns[start:stop].sum(), start, stop))
    for side, sign in (("left", 1), ("right", -1)):
        turns = [(abs(sign * x - _USUAL_TURN), *at) for x, *at in options if sign * x > _LEAST_TURN]
        if turns:
            _, start, stop = min(turns)
            role = Role(kind="one-shot", steps=True)
            yield TakePart(f"turn-{side}", start, movement.encoded[start:stop], Finding(role))


def _actions(movement: Movement, labels: Indices) -> Iterator[TakePart]:
    """A few whole ones of each sort, from the slowest to the fastest over the floor."""
    longest, around = movement.frames_in(_LONGEST_ACTION), np.pad(labels, 1, constant_values=-1)
    for label in (Label.JUMP, Label.ACTION):
        whole = [
            run
            for run in runs(labels == label)
            if len(run) <= longest and np.isin(around[[run.start, run.stop + 1]], STYLES).all()
        ]
        whole.sort(key=lambda run: movement.speeds[run].mean())
        for group in np.array_split(np.arange(len(whole)), _ACTIONS_KEPT):
            if len(group):
                run = whole[group[len(group) // 2]]
                # A guard or a squat before an action is no pose to stand about in.
                role = other_role(movement.cut(run.start, run.stop), np.ones(len(run), bool))
                yield TakePart(label.word, run.start, movement.encoded[run], Finding(role))
