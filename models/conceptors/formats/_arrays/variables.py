"""Pick the recording out of named arrays, as an NPZ, MAT or JSON file holds them."""

import re

import numpy as np

from conceptors._errors import FormatError
from conceptors._pattern import MIN_FRAMES
from conceptors.formats._arrays.array_table import (
    NUMERIC,
    array_table,
    choose_array_take,
    columns_table,
)
from conceptors.formats._clock import role_of
from conceptors.formats._options import ReadLimits, ReadOptions
from conceptors.formats._table import Table, distinct, listed, printable, quoted

Variables = dict[str, np.ndarray]

_RATE = re.compile(
    r"fs|fps|sr|srate|sfreq|rate|(mocap)?(frame|sampl(e|ing))(rate|freq(uency)?)(hz)?"
)
_NAMES = re.compile(r"(channel|column|ch)?(names|labels)|channels|columns")


def variables_table(
    variables: Variables, name: str, options: ReadOptions, limits: ReadLimits
) -> tuple[Table, ReadOptions]:
    """The table, and the options that are left to apply to it."""
    series = _series(variables, name, options.variable)
    signals = [key for key in series if not _is_clock(key, series[key], options)]
    matrices = [key for key in signals if not _is_vector(series[key])]
    if options.variable is None and "values" in series:
        matrices = ["values"]
    elif len(signals) == 1 and (options.variable is not None or len(series) == 1):
        matrices = signals

    if len(matrices) == 1:
        [key] = matrices
        array = choose_array_take(series[key], name, options.take)
        if array.ndim < series[key].ndim:
            options = options.model_copy(update={"take": None})
        table = array_table(array, name, options, limits)
        _name_channels(table, variables, key)
        rows = len(table.values)
        others = [other for other in signals if other != key and rows in series[other].shape]
        if others:
            table.warnings.append(
                f"Read {quoted(key)}, not {listed(others)}. Set variable to choose another."
            )
        _add_clock(table, variables, key, name, options, limits)
    elif not matrices and len({array.size for array in series.values()}) == 1:
        key = next(iter(series))
        table = columns_table(_columns(variables, series), name, limits)
    else:
        raise FormatError(
            f'"{name}" holds several arrays. Set variable to one of {_described(series)}.'
        )
    table.frame_rate = _frame_rate(variables, key)
    return table, options


def _series(variables: Variables, name: str, wanted: str | None) -> Variables:
    series = {
        key: array
        for key, array in variables.items()
        if (array.dtype.kind in NUMERIC + "Mmc" or array.dtype.names) and array.size > 1
    }
    if not series:
        raise FormatError(f'"{name}" holds no array of numbers.')
    if wanted in variables:
        return {wanted: variables[wanted]}
    if wanted is not None:
        inside = {k: v for k, v in series.items() if k.startswith((f"{wanted}.", f"{wanted}{{"))}
        if not inside:
            raise FormatError(
                f'"{name}" has no variable {quoted(wanted)}. It holds {_described(series)}.'
            )
        series = inside
    return {k: v for k, v in series.items() if max(v.shape) >= MIN_FRAMES} or series


def _columns(variables: Variables, series: Variables) -> Variables:
    """Vectors of one length, with the text ones beside them, named without a shared prefix."""
    rows = next(iter(series.values())).size
    parents = {_parent(key) for key in series}
    prefix = parents.pop() if len(parents) == 1 else ""
    return {
        key.removeprefix(prefix): array.reshape(-1)
        for key, array in variables.items()
        if key in series
        or (array.shape == (rows,) and array.dtype.kind == "U" and _parent(key) == prefix)
    }


def _is_vector(array: np.ndarray) -> bool:
    return array.size == max(array.shape, default=1) and not array.dtype.names


def _is_clock(key: str, array: np.ndarray, options: ReadOptions) -> bool:
    if key == options.variable or not _is_vector(array):
        return False
    return key == options.time_column or array.dtype.kind in "Mm" or bool(role_of(_leaf(key)))


def _add_clock(
    table: Table,
    variables: Variables,
    key: str,
    name: str,
    options: ReadOptions,
    limits: ReadLimits,
) -> None:
    if options.time_column == "none":
        return
    for other, array in _beside(variables, key):
        label = other if other == options.time_column else _leaf(other)
        if not (_is_clock(other, array, options) and array.size == len(table.values)):
            continue
        if array.dtype.kind not in NUMERIC + "Mm" or label in table.names:
            continue
        clock = columns_table({label: array.reshape(-1)}, name, limits)
        role = role_of(label)
        # A doubtful name would stay behind as a channel unless its values rise.
        if role is None or (role.kind == "time" and (role.certain or _rising(clock))):
            table.values = np.hstack([table.values, clock.values])
            table.names.append(label)
            table.stamps |= clock.stamps
            return


def _rising(clock: Table) -> bool:
    return bool((np.diff(clock.values[:, 0]) > 0).all())


def _name_channels(table: Table, variables: Variables, key: str) -> None:
    for other, array in _beside(variables, key):
        if array.dtype.kind not in "US" or not _NAMES.fullmatch(_plain(other)):
            continue
        if array.size == len(table.names) and array.itemsize:
            names = [_text(item) or f"c{index}" for index, item in enumerate(array.flat)]
            table.names = distinct(names, table.warnings)
            return
        table.warnings.append(
            f"{quoted(other)} has {array.size:,} names for {len(table.names):,} channels, so it "
            "was not used."
        )


def _frame_rate(variables: Variables, key: str) -> float | None:
    for other, array in _beside(variables, key):
        if array.size == 1 and array.dtype.kind in "iuf" and _RATE.fullmatch(_plain(other)):
            rate = float(array.flat[0])
            if 1e-9 < rate < 1e12:
                return rate
    return None


def _beside(variables: Variables, key: str) -> list[tuple[str, np.ndarray]]:
    """The other variables of the same struct, then those of the structs around it."""
    near = [
        item for item in variables.items() if item[0] != key and key.startswith(_parent(item[0]))
    ]
    return sorted(near, key=lambda item: -len(_parent(item[0])))


def _parent(key: str) -> str:
    return key[: key.rfind(".") + 1]


def _leaf(key: str) -> str:
    return key.rpartition(".")[2]


def _plain(key: str) -> str:
    return re.sub(r"[\W_]", "", _leaf(key)).lower()


def _text(item: np.generic) -> str:
    try:
        text = item.decode("utf-8", "replace") if isinstance(item, bytes) else str(item)
        return printable(text).strip()
    except (ValueError, SystemError):
        return ""


def _described(series: Variables) -> str:
    shown = ", ".join(f"{quoted(key)} {array.shape}" for key, array in list(series.items())[:20])
    return shown if len(series) <= 20 else f"{shown} and {len(series) - 20:,} more"
