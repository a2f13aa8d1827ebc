"""MATLAB's MAT files, versions 4 to 7.3."""

import struct
from dataclasses import replace

import numpy as np

from conceptors._errors import FormatError
from conceptors.formats._arrays.npy import npz_arrays
from conceptors.formats._converters import convert
from conceptors.formats._source import Source


def is_mat(source: Source) -> bool:
    data = source.data
    if data[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI"):
        return True
    if len(data) < 22:
        return False
    # Version 4 has no signature: it opens with a type code, a shape and a name.
    for order, machine in (("<", 0), (">", 1)):
        code, _, _, imaginary, length = struct.unpack_from(f"{order}5I", data)
        if code // 1000 == machine and code % 1000 <= 52 and imaginary < 2 and 1 < length < 65:
            return data[20:21].isalpha()
    return False


def read_mat(source: Source) -> dict[str, np.ndarray]:
    name = source.name
    converted = convert("mat", "a MAT file", source.data, name, source.limits)
    arrays, _ = npz_arrays(replace(source, data=converted))
    if not any(array.size > 1 and array.dtype.kind != "U" for array in arrays.values()):
        raise FormatError(
            f'"{name}" holds no array of numbers. Tables, timetables, sparse matrices and objects '
            "are not read: convert them in MATLAB with table2array or full, or use writetable."
        )
    return arrays
