"""One set of types for all the patterns of a model."""

from collections.abc import Sequence

import numpy as np

from conceptors._arrays import Doubles
from conceptors._channels.detection import BODY, describe, find_rotations, has_unit_length, types_of
from conceptors._channels.rotations import FULL_TURN
from conceptors._errors import PatternError
from conceptors._memory.channel_types import RATE_ORDERS, ChannelType, FoundTypes, is_quaternion
from conceptors._pattern import Pattern


def common_types(
    patterns: Sequence[Pattern], recordings: Sequence[Doubles]
) -> tuple[list[ChannelType], list[str]]:
    """The types, and warnings. `recordings` are the values, in the channels of the first pattern.

    What is stated for any pattern holds for all. Otherwise whatever was found in one pattern holds
    for all, since a clip that stands still or never wraps shows nothing.
    """
    each = [types_of(pattern) for pattern in patterns]
    stated = {
        frozenset(types): (pattern, types)
        for pattern, types in zip(patterns, each, strict=True)
        if not isinstance(types, FoundTypes)
    }
    if len(stated) > 1:
        (first, _), (second, _), *_ = stated.values()
        raise PatternError(
            f'"{first.name}" and "{second.name}" state different channel_types. Patterns in one '
            "model need the same; state them for one, and the others follow."
        )
    for pattern, types in stated.values():
        is_overruled = any(other and set(other) != set(types) for other in each)
        told = [f'The channel_types of "{pattern.name}" hold for all patterns.'] * is_overruled
        return [kind for kind in types if kind != BODY], told
    found = _merged(each, recordings, patterns[0].channels)
    is_told = all(p.channel_types != "auto" and p.channel_types == tuple(found) for p in patterns)
    return found, [] if is_told else describe(found)


def _merged(
    each: Sequence[Sequence[ChannelType]], recordings: Sequence[Doubles], channels: Sequence[str]
) -> list[ChannelType]:
    place = {channel: column for column, channel in enumerate(channels)}

    def evidence(types: Sequence[ChannelType], values: Doubles) -> tuple[int, float]:
        """The pattern that goes farthest knows best which way is up and how it turns."""
        travel = [kind for kind in types if kind.type in ("position", "heading")]
        columns = [place[channel] for kind in travel for channel in kind.channels]
        return len(travel), float(np.ptp(values[:, columns], axis=0).sum())

    def holds_in_all(kind: ChannelType) -> bool:
        columns = [place[channel] for channel in kind.channels]
        return not is_quaternion(kind) or all(has_unit_length(v[:, columns]) for v in recordings)

    best = max(range(len(each)), key=lambda index: evidence(each[index], recordings[index]))
    merged = [kind for kind in each[best] if kind != BODY]
    others = [kind for types in each for kind in types]
    if len(recordings) > 1:  # A quaternion that is constant in each pattern shows only among all.
        others += [k for k in find_rotations(np.vstack(recordings), channels) if is_quaternion(k)]
    for kind in others:
        taken = {channel for known in merged for channel in known.channels}
        free = tuple(channel for channel in kind.channels if channel not in taken)
        if kind.type in FULL_TURN | RATE_ORDERS and free:
            merged.append(kind.model_copy(update={"channels": free}))
        elif is_quaternion(kind) and len(free) == 4:
            merged.append(ChannelType(type="quaternion", channels=free))
    if not all(holds_in_all(kind) for kind in merged if kind.type == "heading"):
        merged = [kind for kind in merged if kind.type not in ("position", "heading")]
    return list(filter(holds_in_all, merged))
