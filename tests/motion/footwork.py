"""Measures of a figure's feet and course for the tests, from joint positions alone."""

import numpy as np

FEET = ("LeftFoot", "LeftFoot_End", "RightFoot", "RightFoot_End")
LEG = 85.0  # the example figure's thigh and shin, in centimetres


def joints(source, values, *names):
    known = [joint["name"] for joint in source.skeleton.hierarchy()]
    return source.skeleton.positions(values)[:, [known.index(name) for name in names]]


def skate(source, values):
    """Leg lengths a second that the slowest low marker slides, in the worst half second."""
    markers = joints(source, values, *FEET) / LEG
    heights = markers[..., 1] - np.array([7, 0, 7, 0]) / LEG
    low = np.maximum.reduce([heights[:-4], heights[2:-2], heights[4:]]) < 0.03
    assert low.any(axis=1).mean() > 0.3, "A figure that floats does not skate either."
    speeds = (
        np.linalg.norm((markers[3:-1] - markers[1:-3])[..., ::2], axis=2) * source.frame_rate / 2
    )
    sliding = np.nan_to_num(np.where(low, speeds, np.inf).min(axis=1), posinf=0)
    window = round(source.frame_rate / 2)
    return np.convolve(sliding, np.ones(window) / window).max()


def floor_track(source, values):
    return joints(source, values, "Hips")[:, 0, ::2]


def speed(source, values):
    steps = np.diff(floor_track(source, values), axis=0)
    return np.linalg.norm(steps, axis=1).mean() * source.frame_rate


def turn(source, values):
    """Degrees a second to the left."""
    left, right = joints(source, values, "LeftUpLeg", "RightUpLeg").swapaxes(0, 1)
    heading = np.unwrap(np.arctan2(-(left - right)[:, 2], (left - right)[:, 0]))
    return np.degrees(np.polyfit(np.arange(len(heading)) / source.frame_rate, heading, 1)[0])


def largest_step(source, values):
    return np.linalg.norm(np.diff(source.skeleton.positions(values), axis=0), axis=2).max()


def leaps(source, values):
    """How many times the hips rise well above standing."""
    high = joints(source, values, "Hips")[:, 0, 1] > 105
    return int(np.count_nonzero(high[1:] & ~high[:-1]))
