"""Damage good files at random: every outcome is a pattern or one of the library's errors.

FUZZ_ROUNDS=20000 makes a longer run of it.
"""

import json
import os
import random

import numpy as np
import pytest

from conceptors._errors import FormatError, LimitError, PatternError
from conceptors.formats import ReadLimits
from tests.formats import test_arrays, test_producers, test_tables
from tests.formats.reading import lines, load
from tests.formats.samples import c3d, mat, npy, npz, xlsx
from tests.formats.test_clocks import MOMENTS, timed

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 300))
VALUES = test_arrays.VALUES
TOKENS = [*"\n\t ,;\"'#.-:e0[]{}", "\n\n", "nan", "1e999", "1e-320", "9" * 30, "time", "\0", "é"]
TOKENS += [
    "null",
    "²",
    "٣",
    "\u2028",
    "\n\x1c\n",
    "```",
    "Frame,Sub Frame",
    "2024-01-01",
    "\\ud800",
    '""',
]
OPTIONS = [{}] * 12 + [{"take": 1}, {"frame_axis": 1}, {"header_rows": 2}, {"decimal": "comma"}]
OPTIONS += [{"separator": "space"}, {"time_column": "a"}, {"variable": "a"}, {"channels": ["a"]}]
OPTIONS += [{"time_unit": "ns"}, {"time_column": "none"}, {"start": 1, "frame_rate": 5}]

SEEDS = {
    "tables": list(test_tables.SAVED_OTHER_WAYS.values()),
    "producers": [
        test_producers.NEXUS,
        test_producers.TRC,
        test_producers.MOTIVE,
        test_producers.QUATERNIONS,
        lines(test_producers.QTM, test_producers.POINTS),
    ],
    "clocks": [
        timed("when", [moment.isoformat() for moment in MOMENTS]),
        timed("frame", range(12)),
        timed("time", [index / 8 for index in range(12)]),
    ],
    "json": [
        json.dumps(test_arrays.RECORDS),
        json.dumps({"values": test_arrays.ROWS, "channels": ["a", "b"], "fps": 5, "t": [1] * 6}),
        json.dumps({"a": {"b": [[[1, 2]] * 4] * 2}, "time": ["10:00:01"] * 4}),
    ],
    "numpy": [
        npy(VALUES),
        npy(np.ones((2, 5, 2), ">i2")),
        npy(np.ones(5, [("time", "M8[s]"), ("a", "f4", 2), ("b", "U2")])),
        npz(x=VALUES, fs=5, names=["a", "b"]),
    ],
    "c3d": [
        c3d(VALUES.reshape(4, 1, 3), "dec", long_count="TRIAL"),
        c3d(VALUES.reshape(4, 1, 3), "mips", 0.5, analog=2, long_count="FRAMES"),
    ],
    "mat": [mat({"s": {"x": VALUES, "names": np.array(["a", "b"], object)}})],
    "xlsx": [xlsx(Data=test_arrays.ROWS)],
}


def damaged(seed, chance):
    data = bytearray(seed.encode() if isinstance(seed, str) else seed)
    for _ in range(chance.choice([1, 1, 2, 3, 8])):
        # Headers are where the sizes are.
        at = chance.randrange(min(len(data), chance.choice([24, 128, 700, 10**6])) + 1)
        length = chance.choice([1, 1, 2, 8, 40])
        match chance.randrange(7):
            case 0:
                del data[at : at + length]
            case 1:
                data[at:at] = data[at : at + length] * chance.choice([1, 9])
            case 2:
                data[at:at] = chance.choice(TOKENS).encode()
            case 3:
                data[at : at + length] = chance.choice(TOKENS).encode()
            case 4 if chance.random() < 0.3:
                del data[at:]
            case _:
                data[at : at + 1] = [chance.choice([0, 255, *b"019,\n", chance.randrange(256)])]
    return bytes(data)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("family", SEEDS)
def test_a_damaged_file_gives_a_pattern_or_a_clear_error(family):
    chance = random.Random(f"{family} {ROUNDS}")
    # These two start a process for each file.
    for _ in range(ROUNDS // 150 if family in ("mat", "xlsx") else ROUNDS):
        data, options = damaged(chance.choice(SEEDS[family]), chance), chance.choice(OPTIONS)
        try:
            pattern = load(data, ReadLimits(max_bytes=2**24), **options)
            words = [*pattern.channels, *pattern.warnings]
            assert np.isfinite(pattern.values).all()
        except (FormatError, PatternError, LimitError) as error:
            words = [str(error)]
            assert any(word in words[0] for word in ('"clip"', "encoding")), words
        # They travel as JSON.
        json.dumps(words, ensure_ascii=False).encode()
