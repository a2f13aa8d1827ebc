"""NumPy's NPY and NPZ. An array is a view of the file's bytes, and nothing is ever unpickled."""

import io
import math
import warnings
from collections.abc import Iterator
from tokenize import TokenError

import numpy as np

from conceptors._errors import FormatError
from conceptors.formats._output import Output
from conceptors.formats._source import Source
from conceptors.formats._text import listed

_MAGIC = b"\x93NUMPY"
# A header is a Python literal, and its parser can fail in all these ways.
_DAMAGE = ValueError, TypeError, LookupError, SyntaxError, TokenError, RecursionError, MemoryError


def is_npy(source: Source) -> bool:
    return source.data.startswith(_MAGIC)


def is_npz(source: Source) -> bool:
    return any(member.endswith(".npy") for member in source.members)


def read_npy(source: Source) -> dict[str, np.ndarray]:
    array = _array(source.data, source)
    if array is None:
        raise source.error(
            "holds pickled Python objects, which are never loaded because they "
            "can run code. Save an array of numbers instead."
        )
    return {source.options.variable or "values": array}


def read_npz(source: Source) -> dict[str, np.ndarray]:
    arrays, pickled = npz_arrays(source)
    if pickled and (not arrays or source.options.variable in pickled):
        raise FormatError(
            f'In "{source.name}", {listed(pickled)} holds pickled Python objects, which are never '
            "loaded because they can run code. Save arrays of numbers instead."
        )
    if pickled:
        source.warn(f"Passed over pickled objects, which are never loaded: {listed(pickled)}.")
    return arrays


def npz_arrays(source: Source) -> tuple[dict[str, np.ndarray], list[str]]:
    """The arrays by name, and the names of the pickled ones, which are passed over."""
    arrays, pickled = {}, []
    for member in source.members:
        if member.endswith(".npy"):
            array = _array(source.member(member), source)
            if array is None:
                pickled.append(member.removesuffix(".npy"))
            else:
                arrays[member.removesuffix(".npy")] = array
    return arrays, pickled


def write_npy(output: Output) -> Iterator[bytes]:
    header, shape = io.BytesIO(), (output.frames, len(output.channels))
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    yield header.getvalue()
    for chunk in output.chunks:
        yield chunk.astype("<f8", copy=False).tobytes()


def _array(data: bytes, source: Source) -> np.ndarray | None:
    stream = io.BytesIO(data)
    try:
        major, _ = np.lib.format.read_magic(stream)
        read_header = (
            np.lib.format.read_array_header_1_0
            if major == 1
            else np.lib.format.read_array_header_2_0
        )
        with warnings.catch_warnings(action="ignore"):
            shape, by_columns, dtype = read_header(stream, max_header_size=2**18)
        if dtype.hasobject:
            return None
        if major == 3 and dtype.names:  # Version 3 differs from 2 only in spelling names in UTF-8.
            dtype.names = tuple(field.encode("latin-1").decode() for field in dtype.names)
        size, present = math.prod(shape) * dtype.itemsize, len(data) - stream.tell()
        if min(shape, default=0) < 0:
            raise ValueError(f"shape {shape}")
        if size <= present:
            order = "F" if by_columns else "C"
            return np.ndarray(shape, dtype, data, stream.tell(), order=order)  # type: ignore[arg-type]
    except _DAMAGE:
        raise source.error("has a damaged NPY header. Save it again.") from None
    raise source.error(
        f"is cut off: an array of shape {shape} needs {size:,} bytes, and {present:,} "
        "are there. Copy or save it again."
    )
