"""One array to a table: which take, and which axis counts the frames."""

import itertools
import math

import numpy as np

from conceptors._arrays import MIN_FRAMES
from conceptors._errors import FormatError
from conceptors.formats._grid import check_take
from conceptors.formats._options import ReadLimits, ReadOptions
from conceptors.formats._table import Table, distinct, listed, printable

NUMERIC = "biuf"


def choose_array_take(array: np.ndarray, name: str, take: int | None) -> np.ndarray:
    if take is None or array.ndim < 3:
        return array
    check_take(name, take, len(array))
    return array[take]


def array_table(array: np.ndarray, name: str, options: ReadOptions, limits: ReadLimits) -> Table:
    if array.dtype.names and array.size == max(array.shape, default=0):
        records = array.reshape(-1)
        return columns_table({field: records[field] for field in array.dtype.names}, name, limits)
    if array.dtype.kind not in NUMERIC:
        kinds = {"c": "complex numbers", "U": "text", "S": "text", "V": "a grid of records"}
        held = kinds.get(array.dtype.kind, "times")
        raise FormatError(f'"{name}" holds {held}; a pattern needs real numbers.')
    if array.size == 0 or array.ndim == 0:
        raise FormatError(f'"{name}" has shape {array.shape}, so it has no frames to read.')
    warnings: list[str] = []
    array = _frames_first(array, name, options.frame_axis, warnings)
    limits.check_shape(name, len(array), math.prod(array.shape[1:]))
    values = np.array(array, dtype=np.float64, order="C").reshape(len(array), -1)
    places = itertools.product(*map(range, array.shape[1:] or (1,)))
    names = ["c" + ".".join(map(str, place)) for place in places]
    return Table(values, names, warnings=warnings)


def columns_table(columns: dict[str, np.ndarray], name: str, limits: ReadLimits) -> Table:
    """Arrays of one length side by side. An array of rows gives "key.0", "key.1" and so forth."""
    usable = {key: array for key, array in columns.items() if array.dtype.kind in NUMERIC + "Mm"}
    rows = len(next(iter(usable.values()), ()))
    if rows == 0:
        raise FormatError(f'"{name}" has no numbers in {listed(columns)}.')
    widths = [array.size // rows for array in usable.values()]
    limits.check_shape(name, rows, sum(widths))
    table = Table(np.empty((rows, sum(widths))), [])
    for (key, array), width in zip(usable.items(), widths, strict=True):
        if array.dtype.kind in "Mm":
            array = _seconds(array, name)
            table.stamps.update([key] if width == 1 else [])
        table.values[:, len(table.names) :][:, :width] = array.reshape(rows, width)
        table.names += [key] if width == 1 else [f"{key}.{index}" for index in range(width)]
    table.names = distinct([printable(column) for column in table.names], table.warnings)
    if text := [key for key in columns if key not in usable]:
        table.warnings.append(f"Left out the columns that hold no numbers: {listed(text)}.")
    return table


def _seconds(times: np.ndarray, name: str) -> np.ndarray:
    try:
        elapsed = times - np.datetime64(0, "s") if times.dtype.kind == "M" else times
        return elapsed / np.timedelta64(1, "s")
    except (TypeError, OverflowError):
        raise FormatError(f'"{name}" has times of type {times.dtype}; use seconds.') from None


def _frames_first(
    array: np.ndarray, name: str, axis: int | None, warnings: list[str]
) -> np.ndarray:
    shape = array.shape
    if axis is not None:
        if axis >= array.ndim:
            raise FormatError(f'"{name}" has shape {shape}, so frame_axis cannot be {axis}.')
        return np.moveaxis(array, axis, 0)
    array = np.atleast_1d(array.squeeze())
    if array.ndim > 2:
        raise FormatError(
            f'"{name}" has shape {shape}, which is ambiguous. If it holds {shape[0]:,} takes, set '
            f"take to one of 0 to {shape[0] - 1}. If it is one take of several points, set "
            "frame_axis to the axis that counts frames, such as 0 for (frames, joints, 3)."
        )
    if array.ndim == 2 and array.shape[1] > len(array):
        remedy = f"If each row is a channel, set frame_axis to {shape.index(array.shape[1])}."
        if len(array) < MIN_FRAMES <= array.shape[1]:
            raise FormatError(f'"{name}" has shape {shape}: too short for rows of frames. {remedy}')
        warnings.append(f"Shape {shape} was read as fewer frames than channels. {remedy}")
    return array
