"""Parquet, as LeRobot and pandas write it: a row a frame, and lists of numbers in the cells."""

from dataclasses import replace
from importlib.util import find_spec

from conceptors._errors import FormatError
from conceptors.formats._array_table import columns_table
from conceptors.formats._arrays.npy import npz_arrays
from conceptors.formats._converters import convert
from conceptors.formats._source import Source
from conceptors.formats._table import Table


def is_parquet(source: Source) -> bool:
    return source.data.startswith(b"PAR1\x15")


def read_parquet(source: Source) -> Table:
    if find_spec("pyarrow") is None:
        raise FormatError(
            f'"{source.name}" is a Parquet file, and reading those takes the extra "parquet": '
            'pip install "conceptor-service[parquet]". Or export it as CSV.'
        )
    converted = convert("parquet", "a Parquet file", source.data, source.name, source.limits)
    columns, _ = npz_arrays(replace(source, data=converted))
    if source.options.variable is not None:
        source.warnings.append("variable was not used: set channels to choose among the columns.")
    return columns_table(columns, source.name, source.limits)
