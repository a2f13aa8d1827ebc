"""A MAT file of any version to NPZ, with structs and cells spelled out as "walk{2}.angles"."""

import io
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

MOST_DEPTH, MOST_ARRAYS = 32, 20_000
COMPRESSED = 15

NamedArrays = Iterator[tuple[str, np.ndarray]]


class Budget:
    def __init__(self, size: int) -> None:
        self.size = size

    def spend(self, size: int) -> None:
        self.size -= size
        if self.size < 0:
            raise MemoryError


def classic(data: bytes, budget: Budget) -> NamedArrays:
    from scipy.io import loadmat

    if data[126:128] in (b"IM", b"MI"):
        measure(data, budget)
    for key, value in loadmat(io.BytesIO(data)).items():
        if not key.startswith("__"):
            yield from unfold(key, value, 0)


def measure(data: bytes, budget: Budget) -> None:
    """Unpack each compressed variable without keeping it, to learn its true size."""
    at, order = 128, "<" if data[126:128] == b"IM" else ">"
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        start, at = at + 8, at + 8 + size
        if at > len(data):
            raise ValueError("it ends in the middle of a variable")
        if kind == COMPRESSED:
            stream = zlib.decompressobj()
            for block in range(start, at, 2**14):
                budget.spend(len(stream.decompress(data[block : min(block + 2**14, at)])))


def unfold(key: str, value: Any, depth: int) -> NamedArrays:
    if depth > MOST_DEPTH:
        raise ValueError(f"it is nested more than {MOST_DEPTH} levels deep")
    # Sparse matrices, functions and objects are other types, or subclasses.
    if type(value) is not np.ndarray:
        return
    items = value.ravel(order="F")
    if value.dtype.names:
        for index, item in enumerate(items):
            prefix = key if len(items) == 1 else f"{key}{{{index + 1}}}"
            for field in value.dtype.names:
                yield from unfold(f"{prefix}.{field}", item[field], depth + 1)
    elif not value.dtype.hasobject:
        yield key, value
    elif len(items) and all(np.asarray(item).dtype.kind == "U" for item in items):
        yield key, np.array(["".join(item.flat)[:200] for item in items])
    else:
        for index, item in enumerate(items):
            yield from unfold(f"{key}{{{index + 1}}}", item, depth + 1)


def hdf5(data: bytes, budget: Budget) -> NamedArrays:
    """Version 7.3. Links, external storage and virtual data can name local files: all skipped."""
    import h5py

    toll = budget.size // (5 * MOST_ARRAYS)

    def visit(key: str, node: Any, depth: int) -> NamedArrays:
        if depth > MOST_DEPTH:
            raise ValueError(f"it is nested more than {MOST_DEPTH} levels deep")
        budget.spend(toll)  # References can form loops.
        if isinstance(node, h5py.Group):
            for field in () if "MATLAB_sparse" in node.attrs else node:
                if field[0] != "#" and isinstance(node.get(field, getlink=True), h5py.HardLink):
                    yield from visit(f"{key}.{field}" if key else field, node[field], depth + 1)
            return
        if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual:
            return
        if "MATLAB_empty" in node.attrs or "MATLAB_object_decode" in node.attrs or not node.size:
            return
        budget.spend(node.size * max(node.dtype.itemsize, 8))
        if h5py.check_ref_dtype(node.dtype):
            cells = [
                found
                for index, reference in enumerate(np.ravel(node[()]))
                for found in visit(f"{key}{{{index + 1}}}", file[reference], depth + 1)
            ]
            if len(cells) == node.size and all(cell.dtype.kind == "U" for _, cell in cells):
                yield key, np.array([cell.flat[0] for _, cell in cells])
            else:
                yield from cells
        elif node.dtype.kind in "biuf":
            array = np.asarray(node[()]).T  # MATLAB stores by columns.
            if node.attrs.get("MATLAB_class") in (b"char", "char"):
                rows = np.atleast_2d(array)[:, :200]
                array = np.array(["".join(map(chr, row)) for row in rows])
            yield key, array

    with h5py.File(io.BytesIO(data), "r") as file:
        yield from visit("", file, 0)


def main(data: bytes, max_bytes: int) -> NamedArrays:
    arrays = hdf5 if data[512:516] == b"\x89HDF" else classic
    for count, named in enumerate(arrays(data, Budget(max_bytes)), 1):
        if count > MOST_ARRAYS:
            raise ValueError(f"it holds more than {MOST_ARRAYS:,} arrays")
        yield named
