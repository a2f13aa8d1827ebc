"""A Parquet file to NPZ: an array for each column, with the fields of structs as "pose.x".

A column that holds no numbers, such as text or pictures, is not unpacked and gives an empty text.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet, types

NamedArrays = Iterator[tuple[str, np.ndarray]]


def is_list(kind: Any) -> bool:
    return bool(types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind))


def is_number(kind: Any) -> bool:
    tests = types.is_integer, types.is_floating, types.is_boolean, types.is_decimal
    return any(test(kind) for test in tests)


def is_time(kind: Any) -> bool:
    return bool(types.is_timestamp(kind) or types.is_duration(kind))


def has_numbers(kind: Any) -> bool:
    if types.is_struct(kind):
        return any(has_numbers(field.type) for field in kind)
    if isinstance(kind, pa.BaseExtensionType):
        return has_numbers(kind.storage_type)
    return has_numbers(kind.value_type) if is_list(kind) else is_number(kind) or is_time(kind)


def unfold(key: str, column: Any, max_bytes: int) -> NamedArrays:
    if isinstance(column.type, pa.BaseExtensionType):
        column = column.storage
    if types.is_struct(column.type):
        for field, child in zip(column.type, column.flatten(), strict=True):
            yield from unfold(f"{key}.{field.name}", child, max_bytes)
    elif is_list(column.type):
        lengths = column.value_lengths().fill_null(0).to_numpy()
        width, filled = int(lengths.max(initial=0)), lengths > 0
        if (lengths[filled] != width).any():
            raise ValueError(f'the lists in "{key}" are not all of one length')
        for inner, items in unfold(key, column.flatten(), max_bytes) if width else ():
            if items.dtype.kind != "f":
                yield inner, np.array("")
                continue
            if 8 * len(column) * width * items[0].size > max_bytes:
                raise MemoryError
            rows = np.full((len(column), width * items[0].size), np.nan)
            rows[filled] = items.reshape(filled.sum(), -1)
            yield inner, rows
    elif is_number(column.type):
        yield key, column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    else:
        yield key, column.to_numpy(zero_copy_only=False) if is_time(column.type) else np.array("")


def main(data: bytes, max_bytes: int) -> NamedArrays:
    file = parquet.ParquetFile(pa.BufferReader(data))
    if 8 * file.metadata.num_rows > max_bytes:
        raise MemoryError
    for field in file.schema_arrow:
        if has_numbers(field.type):
            column = file.read([field.name], use_threads=False).column(field.name)
            yield from unfold(field.name, column.combine_chunks(), max_bytes)
        else:
            yield field.name, np.array("")
