"""Recognise a file by its content and read it."""

import numpy as np

from conceptors._pattern import Pattern
from conceptors.formats._arrays.variables import Variables, variables_table
from conceptors.formats._finish import finish_clip, finish_table
from conceptors.formats._options import ReadLimits, ReadOptions
from conceptors.formats._registry import INPUT_FORMATS
from conceptors.formats._source import Source
from conceptors.formats._table import Table

_NO_OPTIONS, _USUAL_LIMITS = ReadOptions(), ReadLimits()


def read(
    data: bytes,
    *,
    name: str,
    skeleton: bytes | None = None,
    options: ReadOptions = _NO_OPTIONS,
    limits: ReadLimits = _USUAL_LIMITS,
) -> Pattern:
    """Read a file of any supported format. `skeleton` is the ASF file of an AMC clip.

    Raises FormatError, PatternError or LimitError, with the cause and the remedy.
    """
    # Damaged files hold NaNs and infinities of every kind, which are checked for by name.
    with np.errstate(all="ignore"):
        content: Pattern | Table | Variables | Source
        content = source = Source(data, name, options, limits, skeleton)
        while isinstance(content, Source):
            source = content
            content = next(row for row in INPUT_FORMATS if row.claims(source)).read(source)
        options, warnings = source.options, source.warnings
        if source.skeleton is not None:
            warnings.append("The skeleton was not used: only an AMC clip needs one.")
        del source  # Frees the text before the numbers are worked on.
        if isinstance(content, Pattern):
            return finish_clip(content, warnings, options, limits)
        if isinstance(content, dict):
            content, options = variables_table(content, name, options, limits)
        content.warnings[:0] = warnings
        return finish_table(content, name, options, limits)
