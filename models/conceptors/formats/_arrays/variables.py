"""Pick the recording out of named arrays, as an NPZ, MAT or JSON file holds them."""

import re

import numpy as np

from conceptors._arrays import MIN_FRAMES
from conceptors._errors import FormatError
from conceptors.formats._array_table import (
    NUMERIC,
    array_table,
    choose_array_take,
    columns_table,
)
from conceptors.formats._clock import rate_of_period, role_of
from conceptors.formats._options import ReadLimits, ReadOptions
from conceptors.formats._table import Table, distinct, listed, printable, quoted

Variables = dict[str, np.ndarray]

# In order of trust: a bare "freq" may be the signal's own.
_RATES = (
    re.compile(
        r"fs|fps|sr|srate|sfreq|rate"
        r"|(mocap|motion|data|capture)?(fps|(frame|sampl(e|ing))(rate|freq(uency)?))(hz)?"
    ),
    re.compile(r"freq(uency)?(hz)?|hz"),
)
_PERIOD = re.compile(r"dt|timestep|frame(duration|time|period)|sampl(e|ing)(time|period|interval)")
_NAMES = re.compile(r"(channel|column|ch)?(names|labels)|channels|columns")
# Such as "dof_names" beside "dof_positions", or "markerName" beside "data".
_NAMES_OF = re.compile(r"(dof|joint|body|link|marker|point|sensor|signal|var\w*?)(names?|labels)")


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

    together = _together(variables, series, matrices, options)
    if together:
        key, parts = together[0], {part: variables[part] for part in together}
        if options.take is not None and all(array.ndim > 2 for array in parts.values()):
            parts = {k: choose_array_take(array, name, options.take) for k, array in parts.items()}
            options = options.model_copy(update={"take": None})
        table = _side_by_side(variables, parts, name, options, limits)
        if options.variable is None:
            left = [other for other in signals if other not in parts]
            passed = f", not {listed(left)}" if left else ""
            table.warnings.append(
                f"Read {listed(parts)} side by side{passed}. Set variable to choose among them."
            )
        _add_clock(table, variables, key, name, options, limits)
    elif len(matrices) == 1:
        [key] = matrices
        array = choose_array_take(series[key], name, options.take)
        if array.ndim < series[key].ndim:
            options = options.model_copy(update={"take": None})
        if _plain(key) == "frames" and array.ndim == 2 and options.frame_axis is None:
            options = options.model_copy(update={"frame_axis": 0})
        table = array_table(array, name, options, limits)
        table.names = _channel_names(table, variables, key) or table.names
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
            f'"{name}" holds several arrays. Set variable to one of {_described(series)}, '
            "or to several of one length with commas between them."
        )
    table.variables = list(variables)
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
    if wanted is not None and "," in wanted:
        parts = (_series(variables, name, part.strip()) for part in wanted.split(","))
        return {key: array for part in parts for key, array in part.items()}
    if wanted is not None:
        inside = {k: v for k, v in series.items() if k.startswith((f"{wanted}.", f"{wanted}{{"))}
        if not inside:
            raise FormatError(
                f'"{name}" has no variable {quoted(wanted)}. It holds {_described(series)}.'
            )
        series = inside
    return {k: v for k, v in series.items() if max(v.shape) >= MIN_FRAMES} or series


def _together(
    variables: Variables, series: Variables, matrices: list[str], options: ReadOptions
) -> list[str]:
    """The arrays to read side by side: those asked for, or the unlike parts of one recording."""
    if options.variable not in variables and "," in (options.variable or ""):
        return list(series)
    shapes = {series[key].shape for key in matrices}
    # Arrays of one shape are likelier takes than parts.
    if len(shapes) < 2 or len({shape[0] for shape in shapes}) > 1 or options.frame_axis:
        return []
    if options.take is not None and min(map(len, shapes)) > 2:
        return matrices
    shows_frames = options.frame_axis == 0 or any(map(_has_rows_of_frames, shapes))
    return matrices if shows_frames and min(shapes)[0] >= MIN_FRAMES else []


def _has_rows_of_frames(shape: tuple[int, ...]) -> bool:
    """The first axis of a wider or a deeper array may well count channels or takes."""
    return len(shape) < 3 and shape[0] == max(shape)


def _side_by_side(
    variables: Variables, parts: Variables, name: str, options: ReadOptions, limits: ReadLimits
) -> Table:
    """Each channel is named after its array: "root_pos.0", "dof_pos.left_knee"."""
    tables: list[Table] = []
    for key, array in parts.items():
        axis = None if _is_vector(array) else options.frame_axis or 0
        table = array_table(array, name, options.model_copy(update={"frame_axis": axis}), limits)
        if tables and len(table.values) != len(tables[0].values):
            raise FormatError(
                f'In "{name}", {quoted(key)} has {len(table.values):,} frames but '
                f"{quoted(next(iter(parts)))} has {len(tables[0].values):,}. Arrays that are read "
                "together need one length. If each row is a channel, set frame_axis to 1."
            )
        own = _channel_names(table, variables, key) or [c.removeprefix("c") for c in table.names]
        table.names = [key] if len(own) == 1 else [f"{key}.{column}" for column in own]
        tables.append(table)
        limits.check_shape(name, len(table.values), sum(len(each.names) for each in tables))
    warnings = []
    if options.frame_axis is None and all(max(a.shape) > len(a) > 1 for a in parts.values()):
        warnings.append(
            f"The first axis of {_described(parts)} was read as the frames, although another is "
            "longer. If it counts channels, set frame_axis; if it counts takes, set take."
        )
    names = distinct([printable(column) for table in tables for column in table.names], warnings)
    return Table(np.hstack([table.values for table in tables]), names, warnings=warnings)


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


def _channel_names(table: Table, variables: Variables, key: str) -> list[str] | None:
    """From a list of names beside the array: one for each channel, or one for each point."""
    lists = _name_lists(variables, key)
    width = len(table.names)
    # An array (frames, points, 3) has the channels "c0.0", "c0.1" and so forth.
    places = [column.partition(".") for column in table.names]
    points = len({point for point, _, _ in places})
    for other, array in lists:
        names = [_text(item) or f"c{index}" for index, item in enumerate(array.flat[:width])]
        if array.size == width and array.itemsize:
            return distinct(names, table.warnings)
        if array.size == points < width:
            each = width // points
            dotted = [f"{names[at // each]}.{rest}" for at, (_, _, rest) in enumerate(places)]
            return distinct(dotted, table.warnings)
        if 3 * array.size == width and "marker" in _plain(other):
            return distinct([f"{n}.{axis}" for n in names for axis in "XYZ"], table.warnings)
        if _NAMES.fullmatch(_plain(other)):
            table.warnings.append(
                f"{quoted(other)} has {array.size:,} names for {width:,} channels, so it was not "
                "used."
            )
    return None


def _name_lists(variables: Variables, key: str) -> list[tuple[str, np.ndarray]]:
    """The lists that may name an array's columns, the likeliest first."""
    matrices = [_plain(other) for other, array in variables.items() if not _is_vector(array)]
    own, general = [], []
    for other, array in _beside(variables, key):
        if array.dtype.kind not in "US":
            continue
        if _NAMES.fullmatch(_plain(other)):
            general.append((other, array))
        elif found := _NAMES_OF.fullmatch(_plain(other)):
            if _plain(key).startswith(found[1]):
                own.append((other, array))
            # Beside "body_positions", "body_names" is for that array alone.
            elif not any(matrix.startswith(found[1]) for matrix in matrices):
                general.append((other, array))
    return own + general


def _frame_rate(variables: Variables, key: str) -> float | None:
    figures = [
        (_plain(other), float(array.flat[0]))
        for other, array in _beside(variables, key)
        if array.size == 1 and array.dtype.kind in "iuf" and 1e-9 < array.flat[0] < 1e12
    ]
    sure, doubtful = ([f for label, f in figures if rate.fullmatch(label)] for rate in _RATES)
    # A duration of 1 or more counts steps or milliseconds.
    periods = [rate_of_period(f) for label, f in figures if _PERIOD.fullmatch(label) and f < 1]
    return next(iter([*sure, *periods, *doubtful]), None)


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
