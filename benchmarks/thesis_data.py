"""The thesis's patterns, read in place from the folder of public recordings."""

import sys

import numpy as np

from conceptors import Pattern, example_patterns
from tests.shared_data import DATA

FOLDER = DATA / "thesis"
_ORDERS = {
    "periodic": ["sine_8.83", "sine_9.83", "five_a", "five_b"],
    "chaotic": ["roessler", "lorenz", "mackey_glass", "henon"],
}


def paths(which):
    """The CSV files of "periodic", "chaotic" or "motion15", in the thesis's order."""
    if not (FOLDER / which).is_dir():
        sys.exit(
            f"This needs the thesis's patterns as CSV files in {FOLDER / which}. "
            "They come from github.com/jorispdejong/DiagonalConceptors."
        )
    if which in _ORDERS:
        return [FOLDER / which / f"{name}.csv" for name in _ORDERS[which]]
    return sorted((FOLDER / which).glob("*.csv"))


def patterns(which):
    """Without the files, the periodic and chaotic patterns are made from their equations."""
    if which in _ORDERS and not (FOLDER / which).is_dir():
        return example_patterns(which)
    return [Pattern(path.stem, np.loadtxt(path, delimiter=",")) for path in paths(which)]
