"""Missing values: drop the channels that have nothing else, fill the rest, and say so."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from conceptors._arrays import Doubles
from conceptors._channels.rotations import Rotations
from conceptors.formats._table import Table, empty_columns
from conceptors.formats._text import counted, listed, quoted

# A user must be able to find every doubtful channel of an ordinary marker set in the warning.
_MOST_NAMED = 200


def drop_empty(table: Table, *, chosen: bool) -> None:
    names = list(compress(table.names, empty := empty_columns(table.values)))
    if not names:
        return
    if chosen or len(names) == len(empty):
        remedy = "Leave them out of channels." if chosen else "Check the export."
        raise table.source.error(f"has no values at all in {listed(names)}. {remedy}")
    table.source.warn(
        f"Left out {counted(len(names), 'empty channel')}: {listed(names, _MOST_NAMED)}."
    )
    table.keep(list(compress(table.names, np.logical_not(empty))))


def describe_gaps(values: Doubles, names: Sequence[str]) -> list[str]:
    """Warnings about the values that are missing."""
    missing = np.isnan(values)
    counts = missing.sum(axis=0)
    if not counts.any():
        return []
    longest, worst = 0, 0
    for index in np.flatnonzero(counts):
        edges = np.flatnonzero(np.diff(missing[:, index], prepend=False, append=False))
        if (length := int((edges[1::2] - edges[::2]).max())) > longest:
            longest, worst = length, int(index)
    affected = list(compress(names, counts))
    warnings = [
        f"Filled gaps by interpolation: {counted(int(counts.sum()), 'missing value')} "
        f"({float(f'{100 * missing.mean():.2g}'):g}% of all) in {listed(affected, 6)}. "
        f"The longest gap is {counted(longest, 'frame')}, in {quoted(names[worst])}."
    ]
    if sparse := list(compress(names, 2 * counts > len(missing))):
        warnings.append(
            f"Mostly empty, and so mostly made up by interpolation: {listed(sparse, _MOST_NAMED)}. "
            "Set channels to leave them out."
        )
    return warnings


def fill_gaps(values: Doubles, rotations: Rotations) -> None:
    """Draw a straight line across each gap, the short way round; at either end, hold the value."""
    missing = np.isnan(values)
    filled = rotations.filter(values, _interpolated)
    for columns in rotations.quaternions:
        # A filled quaternion keeps the sign of the known one before it.
        known = np.flatnonzero(~missing[:, columns[0]])
        before = known[np.maximum(np.searchsorted(known, np.arange(len(filled))) - 1, 0)]
        agreement = (filled[:, columns] * values[:, columns]).sum(axis=1)
        filled[:, columns] *= np.sign(agreement[before])[:, None]
    np.copyto(values, filled, where=missing)


def _interpolated(values: Doubles) -> Doubles:
    """In place."""
    for index in np.flatnonzero(np.isnan(values).any(axis=0)):
        column = values[:, index]
        missing = np.isnan(column)
        known = np.flatnonzero(~missing)
        column[missing] = np.interp(np.flatnonzero(missing), known, column[known])
    return values
