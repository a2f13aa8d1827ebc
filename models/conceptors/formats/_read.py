"""Recognise a file by its content and read it."""

import io

import numpy as np

from conceptors._errors import FormatError
from conceptors._pattern import Pattern
from conceptors.formats._options import ReadLimits, ReadOptions


def read(
    data: bytes,
    *,
    name: str,
    skeleton: bytes | None = None,
    options: ReadOptions = ReadOptions(),  # noqa: B008
    limits: ReadLimits = ReadLimits(),  # noqa: B008
) -> Pattern:
    channels = None
    try:
        if data.startswith(b"\x93NUMPY"):
            values = np.load(io.BytesIO(data), allow_pickle=False)
        else:
            lines = data.decode("utf-8-sig").splitlines()
            try:
                [float(cell) for cell in lines[0].split(",")]
            except ValueError:
                channels = lines.pop(0).split(",")
            values = np.loadtxt(lines, delimiter=",", ndmin=2)
    except (ValueError, IndexError) as error:
        raise FormatError(f'"{name}" cannot be read: {error}') from None
    return Pattern(name, values[options.start : options.stop], channels, options.frame_rate)
