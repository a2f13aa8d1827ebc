"""Small patterns whose continuation is known."""

import numpy as np


def circle(period, frames=200):
    angle = 2 * np.pi * np.arange(frames) / period
    return np.column_stack([np.sin(angle), 3 + 2 * np.cos(angle)])


def as_csv(values):
    return ("x,y\n" + "".join(f"{x!r},{y!r}\n" for x, y in values.tolist())).encode()
