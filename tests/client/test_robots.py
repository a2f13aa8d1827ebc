"""Limits, velocities and the phase, through the service, the client and the command line."""

import numpy as np
import pytest

from conceptor_client import ServiceError
from tests.formats.test_ros import URDF

RATE = 100
TIME = np.arange(200) / RATE


@pytest.fixture(scope="module")
def arm(own_api, tmp_path_factory):
    """Its hip peaks at 1.26 rad/s, and the URDF allows 3."""
    (urdf := tmp_path_factory.mktemp("arm") / "arm.urdf").write_text(URDF, encoding="utf-16")
    values = np.c_[0.2 * np.sin(2 * np.pi * TIME), 0.1 * np.cos(4 * np.pi * TIME)]
    pattern = own_api.create_pattern("sway", values, channels=["hip", "other"], frame_rate=RATE)
    return own_api.train([pattern], limits=urdf)


def test_limits_come_from_a_urdf_and_bad_ones_are_refused_at_once(own_api, arm):
    assert arm.limits == {"hip": {"min": -1, "max": 2, "velocity": 3}}
    with pytest.raises(ServiceError, match='"knee"') as refused:
        own_api.train(arm.pattern_ids, limits={"knee": {"max": 1}})
    assert refused.value.code == "invalid_settings"
