"""New patterns in the channels of a base, whichever codec it has."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from conceptors._arrays import MIN_FRAMES
from conceptors._channels.codec import TypedCodec
from conceptors._channels.detection import types_of
from conceptors._codecs import in_one_order
from conceptors._core.codec import Fit
from conceptors._core.extension import Extension
from conceptors._core.memory import Memory
from conceptors._pattern import Pattern
from conceptors._recalling import recalled
from conceptors.motion._codec import extending
from conceptors.motion._codec.codec import MotionCodec

_BASE = "the base"


def check_channels(memory: Memory, patterns: Sequence[Pattern]) -> None:
    """Quickly refuse patterns whose channels clash. The first frames of each are enough."""
    extend(memory, [replace(p, values=p.values[:MIN_FRAMES]) for p in patterns])


def extend(memory: Memory, patterns: Sequence[Pattern]) -> Extension:
    """Refuses patterns that cannot share the base's channels."""
    codec = memory.codec
    if isinstance(codec, MotionCodec):
        return extending.extend(
            codec, replace(recalled(memory, memory.names[0]), name=_BASE), patterns
        )
    first = Pattern(_BASE, np.zeros((MIN_FRAMES, len(codec.channels))), codec.channels)
    recordings = in_one_order([first, *patterns])[1:]
    known = codec.types if isinstance(codec, TypedCodec) else ()
    typed, warnings = {channel for kind in known for channel in kind.channels}, []
    for pattern in patterns:
        found = [channel for kind in types_of(pattern) for channel in kind.channels]
        if odd := [channel for channel in found if channel not in typed]:
            warnings.append(
                f'The base has no type for the channel "{odd[0]}", so "{pattern.name}" is learned '
                "as plain numbers there, without regard to wraps, signs or travel."
            )
        elif pattern.skeleton:
            warnings.append(
                f'The base has no skeleton, so "{pattern.name}" is learned as plain numbers.'
            )
    if isinstance(codec, TypedCodec):
        codec = codec.extended([pattern.name for pattern in patterns], recordings)
    return Extension.unchanged(Fit(codec, recordings, warnings))
