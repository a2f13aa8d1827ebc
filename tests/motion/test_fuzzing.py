"""Mangled files give a pattern or one of our errors. `MOTION_FUZZ_CASES` sets a longer run."""

import os
import random
import re

import numpy as np
import pytest

from conceptors._errors import FormatError, LimitError, PatternError
from conceptors.motion import Skeleton
from conceptors.motion._codec.codec import MotionCodec
from conceptors.motion._rig.skeleton import rig_of
from tests.motion.clips import ASF, amc, body, bvh, read, strolling, swaying, written

CASES = int(os.environ.get("MOTION_FUZZ_CASES", "300"))
ODD = [
    *"{}#:,.-+()%\n\r\t\x00\x0c\x85\u2028²٣−",
    *["", "0", "-1", "1e308", "1e-320", "9" * 30, "1e12", "nan", "inf", "1_0", "1.#QNAN", "l"],
    *["ROOT", "JOINT", "End Site", "MOTION", "CHANNELS 0", "OFFSET", "Xscale", "Yposition"],
    *["begin", "end", "root", "dof", "tx", "name", ":root", ":hierarchy", ":RADIANS", "rad"],
    ":SAMPLES-PER-SECOND",
]


def mangled(text, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        parts = rng.choice([list(text), re.split(r"(\s+)", text), text.splitlines(True)]) or [""]
        at, other = rng.randrange(len(parts)), rng.choice(parts)
        if rng.random() < 0.15:
            text = text.replace(other.strip() or "0", rng.choice(ODD))
            continue
        cut = slice(at, None if rng.random() < 0.1 else at + 1)
        parts[cut] = rng.choice([[], [other], [other, parts[at]], [rng.choice(ODD)]])
        text = "".join(parts)
    return text


def use(clip):
    """Whatever was accepted must survive everything that is done with a clip."""
    if clip.skeleton:
        assert Skeleton.from_dict(clip.skeleton.to_dict()) == clip.skeleton
        assert np.isfinite(clip.skeleton.positions(clip.values)).all()
    codec = MotionCodec.fit([clip]).codec
    values = codec.decode(codec.encode(clip.values), codec.start(clip.values))
    assert codec._errors(values, clip.values).mean() < 0.3


@pytest.mark.parametrize("target", ["bvh", "amc", "bare amc", "asf"])
def test_a_mangled_file_gives_a_pattern_or_a_clear_error(target):
    rng = random.Random(target)
    source = bvh(body(), strolling(frames=5)) if target == "bvh" else amc(swaying(5, 12))
    outcomes = set()
    for case in range(CASES):
        text = source if target == "asf" else mangled(source, rng)
        asf = {"asf": mangled(ASF, rng), "amc": ASF}.get(target)
        try:
            clip = read(text, asf)
        except (FormatError, PatternError, LimitError) as error:
            assert '"clip"' in str(error) or "of clip" in str(error)  # noqa: PT017
            outcomes.add("refused")
            continue
        outcomes.add("read")
        if case % 4 == 0 and rig_of(clip):
            use(clip)
            if clip.frame_rate:
                again = read(written(clip, "bvh" if target == "bvh" else "amc"), asf)
                assert again.channels == clip.channels
    assert outcomes == {"read", "refused"}
