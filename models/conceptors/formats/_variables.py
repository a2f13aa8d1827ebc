"""Named arrays, as an NPZ, MAT or JSON file holds them, to the table of one recording."""

import itertools
import math
import re

import numpy as np

from conceptors._arrays import MIN_FRAMES
from conceptors._errors import FormatError
from conceptors.formats._clock import clock_of, rate_of_period
from conceptors.formats._options import ReadOptions
from conceptors.formats._source import Source
from conceptors.formats._table import Table, distinct
from conceptors.formats._text import listed, printable, quoted

Variables = dict[str, np.ndarray]

_NUMERIC = "biuf"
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


def variables_table(variables: Variables, source: Source) -> Table:
    options = source.options
    series = _series(variables, source, options.variable)
    signals = [key for key in series if not _is_clock(key, series[key], options)]
    matrices = [key for key in signals if not _is_vector(series[key])]
    if options.variable is None and "values" in series:
        matrices = ["values"]
    elif len(signals) == 1 and (options.variable is not None or len(series) == 1):
        matrices = signals

    together = _together(variables, series, matrices, options)
    parts = {key: series[key] for key in together or (matrices if len(matrices) == 1 else ())}
    key = next(iter(parts or series))
    if parts and options.take is not None and all(array.ndim > 2 for array in parts.values()):
        take = source.choose_take(min(map(len, parts.values())))
        parts = {part: array[take] for part, array in parts.items()}
    left = [other for other in signals if other not in parts]
    if together:
        table = _side_by_side(variables, parts, source)
        if options.variable is None:
            passed = f", not {listed(left)}" if left else ""
            source.warn(
                f"Read {listed(parts)} side by side{passed}. Set variable to choose among them."
            )
    elif parts:
        axis = options.frame_axis
        is_named = _plain(key) == "frames" and parts[key].ndim == 2
        table = array_table(parts[key], source, 0 if is_named and axis is None else axis)
        table.names = _channel_names(table, variables, key, source.warnings) or table.names
        if others := [other for other in left if len(table.values) in series[other].shape]:
            source.warn(
                f"Read {quoted(key)}, not {listed(others)}. Set variable to choose another."
            )
    elif not matrices and len({array.size for array in series.values()}) == 1:
        table = columns_table(_columns(variables, series), source)
    else:
        raise source.error(
            f"holds several arrays. Set variable to one of {_described(series)}, "
            "or to several of one length with commas between them."
        )
    if parts and options.time_column != "none":
        _add_clock(table, variables, key)
    table.variables, table.frame_rate = list(variables), _frame_rate(variables, key)
    return table


def array_table(array: np.ndarray, source: Source, axis: int | None) -> Table:
    """`axis` counts the frames. Without one, the shape must show which does."""
    if array.dtype.names and array.size == max(array.shape, default=0):
        records = array.reshape(-1)
        return columns_table({field: records[field] for field in array.dtype.names}, source)
    if array.dtype.kind not in _NUMERIC:
        kinds = {"c": "complex numbers", "U": "text", "S": "text", "V": "a grid of records"}
        held = kinds.get(array.dtype.kind, "times")
        raise source.error(f"holds {held}; a pattern needs real numbers.")
    if array.size == 0 or array.ndim == 0:
        raise source.error(f"has shape {array.shape}, so it has no frames to read.")
    array = _frames_first(array, source, axis)
    source.check_shape(len(array), math.prod(array.shape[1:]))
    values = np.array(array, dtype=np.float64, order="C").reshape(len(array), -1)
    places = itertools.product(*map(range, array.shape[1:] or (1,)))
    return Table(source, values, ["c" + ".".join(map(str, place)) for place in places])


def columns_table(columns: dict[str, np.ndarray], source: Source) -> Table:
    """Arrays of one length side by side. An array of rows gives "key.0", "key.1" and so forth."""
    usable = {key: array for key, array in columns.items() if array.dtype.kind in _NUMERIC + "Mm"}
    rows = len(next(iter(usable.values()), ()))
    if rows == 0:
        raise source.error(f"has no numbers in {listed(columns)}.")
    widths = [array.size // rows for array in usable.values()]
    source.check_shape(rows, sum(widths))
    table = Table(source, np.empty((rows, sum(widths))), [])
    for (key, array), width in zip(usable.items(), widths, strict=True):
        if array.dtype.kind in "Mm":
            array = _seconds(array, source)
            table.stamps.update([key] if width == 1 else [])
        table.values[:, len(table.names) :][:, :width] = array.reshape(rows, width)
        table.names += [key] if width == 1 else [f"{key}.{index}" for index in range(width)]
    table.names = distinct(table.names, source.warnings)
    if text := [key for key in columns if key not in usable]:
        source.warn(f"Left out the columns that hold no numbers: {listed(text)}.")
    return table


def _seconds(times: np.ndarray, source: Source) -> np.ndarray:
    try:
        elapsed = times - np.datetime64(0, "s") if times.dtype.kind == "M" else times
        return elapsed / np.timedelta64(1, "s")
    except (TypeError, OverflowError):
        raise source.error(f"has times of type {times.dtype}; use seconds.") from None


def _frames_first(array: np.ndarray, source: Source, axis: int | None) -> np.ndarray:
    shape = array.shape
    if axis is not None:
        if axis >= array.ndim:
            raise source.error(f"has shape {shape}, so frame_axis cannot be {axis}.")
        return np.moveaxis(array, axis, 0)
    array = np.atleast_1d(array.squeeze())
    if array.ndim > 2:
        raise source.error(
            f"has shape {shape}, which is ambiguous. If it holds {shape[0]:,} takes, set "
            f"take to one of 0 to {shape[0] - 1}. If it is one take of several points, set "
            "frame_axis to the axis that counts frames, such as 0 for (frames, joints, 3)."
        )
    if array.ndim == 2 and array.shape[1] > len(array):
        remedy = f"If each row is a channel, set frame_axis to {shape.index(array.shape[1])}."
        if len(array) < MIN_FRAMES <= array.shape[1]:
            raise source.error(f"has shape {shape}: too short for rows of frames. {remedy}")
        source.warn(f"Shape {shape} was read as fewer frames than channels. {remedy}")
    return array


def _series(variables: Variables, source: Source, wanted: str | None) -> Variables:
    series = {
        key: array
        for key, array in variables.items()
        if (array.dtype.kind in _NUMERIC + "Mmc" or array.dtype.names) and array.size > 1
    }
    if not series:
        raise source.error("holds no array of numbers.")
    if wanted in variables:
        return {wanted: variables[wanted]}
    if wanted is not None and "," in wanted:
        parts = (_series(variables, source, part.strip()) for part in wanted.split(","))
        return {key: array for part in parts for key, array in part.items()}
    if wanted is not None:
        inside = {k: v for k, v in series.items() if k.startswith((f"{wanted}.", f"{wanted}{{"))}
        if not inside:
            raise source.error(f"has no variable {quoted(wanted)}. It holds {_described(series)}.")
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


def _side_by_side(variables: Variables, parts: Variables, source: Source) -> Table:
    """Each channel is named after its array: "root_pos.0", "dof_pos.left_knee"."""
    tables, axis = list[Table](), source.options.frame_axis
    for key, array in parts.items():
        table = array_table(array, source, None if _is_vector(array) else axis or 0)
        if tables and len(table.values) != len(tables[0].values):
            raise FormatError(
                f'In "{source.name}", {quoted(key)} has {len(table.values):,} frames but '
                f"{quoted(next(iter(parts)))} has {len(tables[0].values):,}. Arrays that are read "
                "together need one length. If each row is a channel, set frame_axis to 1."
            )
        # A list of names that does not fit this array may be meant for another, so none warns.
        named = _channel_names(table, variables, key, warnings=[])
        own = named or [column.removeprefix("c") for column in table.names]
        table.names = [key] if len(own) == 1 else [f"{key}.{column}" for column in own]
        tables.append(table)
        source.check_shape(len(table.values), sum(len(each.names) for each in tables))
    if axis is None and all(max(a.shape) > len(a) > 1 for a in parts.values()):
        source.warn(
            f"The first axis of {_described(parts)} was read as the frames, although another is "
            "longer. If it counts channels, set frame_axis; if it counts takes, set take."
        )
    names = distinct([column for table in tables for column in table.names], source.warnings)
    return Table(source, np.hstack([table.values for table in tables]), names)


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
    return key == options.time_column or array.dtype.kind in "Mm" or bool(clock_of(_leaf(key)))


def _add_clock(table: Table, variables: Variables, key: str) -> None:
    options = table.source.options
    for other, array in _beside(variables, key):
        label = other if other == options.time_column else _leaf(other)
        if not (_is_clock(other, array, options) and array.size == len(table.values)):
            continue
        if array.dtype.kind not in _NUMERIC + "Mm" or label in table.names:
            continue
        clock = columns_table({label: array.reshape(-1)}, table.source)
        role = clock_of(label)
        # A doubtful name would stay behind as a channel unless its values rise.
        rises = (np.diff(clock.values[:, 0]) > 0).all()
        if role is None or (role.kind == "time" and (role.certain or rises)):
            table.values = np.hstack([table.values, clock.values])
            table.names.append(label)
            table.stamps |= clock.stamps
            return


def _channel_names(
    table: Table, variables: Variables, key: str, warnings: list[str]
) -> list[str] | None:
    """From a list of names beside the array: one for each channel, or one for each point."""
    width = len(table.names)
    # An array (frames, points, 3) has the channels "c0.0", "c0.1" and so forth.
    places = [column.partition(".") for column in table.names]
    points = len({point for point, _, _ in places})
    for other, array in _name_lists(variables, key):
        names = [_text(item) or f"c{index}" for index, item in enumerate(array.flat[:width])]
        if array.size == width and array.itemsize:
            return distinct(names, warnings)
        if array.size == points < width:
            each = width // points
            dotted = [f"{names[at // each]}.{rest}" for at, (_, _, rest) in enumerate(places)]
            return distinct(dotted, warnings)
        if 3 * array.size == width and "marker" in _plain(other):
            return distinct([f"{n}.{axis}" for n in names for axis in "XYZ"], warnings)
        if _NAMES.fullmatch(_plain(other)):
            warnings.append(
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
