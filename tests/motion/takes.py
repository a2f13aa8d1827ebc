"""An uncut take of the example figure, whose contents are known because they were asked for."""

from dataclasses import replace
from functools import cache

import numpy as np

from conceptors import Segment, example_patterns, sequence, train

# What the figure does, and for how many seconds. Half a second leads from each into the next.
SCRIPT = (("stand", 3), ("walk", 5), ("walk_left", 4), ("run", 4), ("stand", 2), ("leap", 3))
SCRIPT += (("stand", 2),)


@cache
def session():
    clips = [clip for clip in example_patterns("steerable") if clip.name in dict(SCRIPT)]
    script = [Segment(name, 60 * seconds, transition=30) for name, seconds in SCRIPT]
    run = sequence(train(clips), script)
    return replace(clips[0], name="session", values=run.read())


def changed(take, start, stop, ease=0.0, **amounts):
    """With amounts added to channels from `start` to `stop` seconds, and eased in and out."""
    values, seconds = take.values.copy(), np.arange(take.frames) / take.frame_rate
    outside = np.maximum(start - seconds, seconds - stop)
    share = 0.5 + 0.5 * np.cos(np.pi * np.clip(outside / max(ease, 1e-9), 0, 1))
    for channel, amount in amounts.items():
        values[:, take.channels.index(channel.replace("_", "."))] += amount * share
    return replace(take, values=values)
