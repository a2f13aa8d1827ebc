"""The module of rotations, beside SciPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation, Slerp

from conceptors import _rotations as rotations

SOME = Rotation.from_quat(np.random.default_rng(0).normal(size=(5, 4)))


def apart(quaternions, expected):
    return (Rotation.from_quat(quaternions) * expected.inv()).magnitude()


def test_a_turn_by_series_is_right_to_rounding_over_many_circles():
    axis, angles = np.array([2, -1, 2]) / 3, np.linspace(-20, 20, 4001)
    quaternions = np.column_stack(rotations.about_by_series(tuple(axis), angles))
    assert apart(quaternions, Rotation.from_rotvec(angles[:, None] * axis)).max() < 1e-14
    assert_allclose(np.linalg.norm(quaternions, axis=1), 1, rtol=1e-14)


@pytest.mark.parametrize("angle", [1e17, -1e140])
def test_an_angle_too_large_to_mean_anything_still_gives_a_rotation(angle):
    assert np.linalg.norm(rotations.about_by_series((0.0, 1.0, 0.0), angle)) == pytest.approx(1)


def test_a_mix_of_products_or_of_matrices_gives_the_mean_rotation():
    products = rotations.to_products(SOME.as_quat()).mean(axis=0)
    assert apart(rotations.nearest_quaternion(products), SOME.mean()) < 1e-7
    assert apart(rotations.from_products(products), SOME.mean()) < 1e-12
    assert_allclose(rotations.mean_rotation(SOME.as_matrix()), SOME.mean().as_matrix(), atol=1e-12)


@pytest.mark.parametrize("sign", [1, -1])
def test_interpolation_takes_the_short_way_at_an_even_pace(sign):
    (first, second), along = SOME[:2].as_quat(), np.linspace(0, 1, 9)
    between = rotations.slerp(first, sign * second, along[:, None])
    assert apart(between, Slerp([0, 1], SOME[:2])(along)).max() < 1e-12
