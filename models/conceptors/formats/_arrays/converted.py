"""The formats that a converter turns into NPZ: MAT files of versions 4 to 7.3, and Parquet."""

import struct
from dataclasses import replace
from importlib.util import find_spec

from conceptors.formats._arrays.npy import npz_arrays
from conceptors.formats._converters import convert
from conceptors.formats._source import Source
from conceptors.formats._table import Table
from conceptors.formats._variables import Variables, columns_table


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


def read_mat(source: Source) -> Variables:
    arrays = _arrays(source, "mat", "a MAT file")
    if not any(array.size > 1 and array.dtype.kind != "U" for array in arrays.values()):
        raise source.error(
            "holds no array of numbers. Tables, timetables, sparse matrices and objects "
            "are not read: convert them in MATLAB with table2array or full, or use writetable."
        )
    return arrays


def is_parquet(source: Source) -> bool:
    return source.data.startswith(b"PAR1\x15")


def read_parquet(source: Source) -> Table:
    """As LeRobot and pandas write it: a row a frame, and lists of numbers in the cells."""
    if find_spec("pyarrow") is None:
        raise source.error(
            'is a Parquet file, and reading those takes the extra "parquet": '
            'pip install "conceptor-service[parquet]". Or export it as CSV.'
        )
    if source.options.variable is not None:
        source.warn("variable was not used: set channels to choose among the columns.")
    return columns_table(_arrays(source, "parquet", "a Parquet file"), source)


def _arrays(source: Source, converter: str, kind: str) -> Variables:
    return npz_arrays(replace(source, data=convert(source, converter, kind, source.data)))[0]
