"""The sines and arctangents of compiled loops, against NumPy's."""

import numpy as np

from conceptors.motion._rig.trigonometry import arctan2, half_angle


def test_half_angles_give_the_sine_and_cosine_of_the_whole_angle():
    turns = np.r_[np.linspace(-3, 3, 193), np.random.default_rng(0).uniform(-3, 3, 500)]
    sine, cosine = np.array([half_angle(each) for each in turns]).T
    whole = (cosine + 1j * sine) ** 2
    np.testing.assert_allclose(whole, np.exp(2j * np.pi * turns), rtol=0, atol=4e-15)
    assert half_angle(0.0) == half_angle(1e300) == (0, 1)


def test_arctangents_are_right_in_every_quadrant_and_on_the_axes():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(2000, 2)) * 10 ** rng.uniform(-2, 2, (2000, 2))
    points = [*points, *[(y, x) for y in (-1.0, -0.0, 0.0, 1.0) for x in (-1.0, 0.0, 1.0)]]
    found = [arctan2(y, x) for y, x in points]
    np.testing.assert_allclose(found, np.arctan2(*np.transpose(points)), rtol=1e-15)
    assert np.isnan([arctan2(np.nan, 1.0), arctan2(1.0, np.nan)]).all()
