"""Limits, velocities and the phase, through the service, the client and the command line."""

import json
import subprocess
import sys
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from conceptor_client import ServiceError, ServiceWarning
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


def test_a_stream_has_velocities_and_a_phase_and_is_slowed_for_a_limit(arm):
    with pytest.warns(ServiceWarning, match='velocity limit of "hip"'):
        stream = arm.stream("sway", 150, speed=7, derivatives=2)
    frames = stream.read()
    assert 2.5 < np.abs(stream.velocities[:, 0]).max() < 3
    assert_allclose(stream.velocities[1:-1], np.gradient(frames, axis=0)[1:-1] * RATE, atol=1e-9)
    assert stream.accelerations.shape == frames.shape
    assert frames[-1, 0] == pytest.approx(0.2 * np.sin(2 * np.pi * stream.phase), abs=0.002)
    with pytest.raises(ValueError, match="Use a stream"):
        arm.generate("sway", 5, derivatives=1)


def test_a_file_without_steps_holds_a_whole_pass_although_a_limit_slows_it(arm, tmp_path):
    with warnings.catch_warnings(action="ignore", category=ServiceWarning):
        file = arm.generate("sway", speed=7, to=tmp_path / "pass.csv")
    hip = np.loadtxt(file, delimiter=",", skiprows=1)[:, 0]
    # The recording swings twice, by 0.2 to either side.
    assert np.abs(np.diff(hip)).sum() == pytest.approx(1.6, abs=0.06)


def test_a_live_run_crawls_and_tells_its_phase_with_each_chunk(arm):
    with arm.live("sway", speed=0.1, derivatives=1) as live:
        for _ in range(4):
            assert next(live).shape == live.velocities.shape
        assert live.phase == pytest.approx(0.1 * (live.position - 1) / RATE, abs=1e-5)


def test_files_have_the_derivatives(arm, tmp_path):
    table = arm.generate("sway", 9, derivatives=1, to=tmp_path / "sway.csv").read_text()
    assert table.startswith("hip,other,hip.velocity,other.velocity\n")
    whole = json.loads(arm.generate("sway", 9, derivatives=1, to=tmp_path / "a.json").read_text())
    rows = np.loadtxt(tmp_path / "sway.csv", delimiter=",", skiprows=1)
    assert_allclose(rows, np.hstack([whole["values"], whole["velocities"]]))


def test_the_command_line_takes_limits_and_prints_derivatives(server, arm, tmp_path):
    def command(*words, input=None):
        line = [sys.executable, "-m", "conceptor_service", *map(str, words), "--url", server.url]
        return subprocess.run(line, input=input, capture_output=True, text=True, check=True).stdout

    (tmp_path / "limits.json").write_text('{"other": {"max": 0.05}}')
    told = command("train", arm.pattern_ids[0], "--limits", tmp_path / "limits.json")
    assert "Channels with limits: 1" in told
    assert "misses" in told
    lines = command("live", arm.id, "--derivatives", 2, "--seconds", 0.05, input='{"speed": 1}')
    names, *rows = (line.split(",") for line in lines.splitlines())
    assert (names[4], len(rows)) == ("hip.acceleration", 5)
    assert float(rows[2][2]) == pytest.approx(0.4 * np.pi, rel=0.03)
