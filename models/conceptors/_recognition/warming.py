"""Compiling the kernels of recognition ahead of the first request."""

import numpy as np

from conceptors._recognition.classes.views import Examples, Neurons
from conceptors._recognition.matching import interpolated, sum_lines
from conceptors._recognition.tracking import viterbi


def warm_up() -> None:
    table, one, index = np.zeros((2, 2), np.float32), np.ones(1), np.zeros(1, np.int64)
    sum_lines(table, table, table, np.zeros((1, 2), np.int64), one, one)
    # A turn is a part of the samples, unless it is the only one. Each is a type of its own.
    for ring in (table, np.zeros((2, 3), np.float32)[:, :2]):
        interpolated(ring, index, one)
    totals, entered = np.zeros(3, np.float32), np.zeros(3, np.int64)
    viterbi(table, np.ones(2), np.array([0, 2]), one, 0, totals, entered)
    examples = Examples.of([table])
    Neurons.drawn(examples, np.random.default_rng(0)).views(examples)
