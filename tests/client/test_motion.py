"""Feet, contacts and the character controller, through the client on the demo's figure."""

import json

import numpy as np
import pytest

from conceptor_client import ServiceError


def test_contacts_come_with_every_kind_of_answer(figure, tmp_path):
    stream = figure.stream("walk", 600, contacts=True, output="positions")
    frames, contacts = stream.read(), stream.contacts
    assert contacts.shape == (600, 2)
    for foot, down in zip(stream.feet, contacts.T, strict=True):
        column = next(i for i, name in enumerate(stream.channels) if name.startswith(foot))
        speed = np.linalg.norm(np.gradient(frames[:, column : column + 3], axis=0), axis=1)
        assert speed[down].mean() < 0.3 * speed[~down].mean()
    file = figure.generate("walk", 600, contacts=True, to=tmp_path / "walk.json")
    assert json.loads(file.read_text())["contacts"] == contacts.tolist()
    with figure.live("walk", contacts=True) as live:
        count = len(next(live))
        assert (live.feet, live.contacts.tolist()) == (stream.feet, contacts[:count].tolist())
    with pytest.raises(ServiceError, match="no place"):
        figure.generate("walk", contacts=True, to=tmp_path / "walk.bvh")
    with pytest.raises(ValueError, match="stream"):
        figure.generate("walk", contacts=True)


def test_feet_are_planted_in_a_mix_unless_they_are_freed(figure):
    default, planted, free = (
        figure.generate({"walk": 0.5, "run": 0.5}, 200, feet=feet)
        for feet in (None, "planted", "free")
    )
    assert np.array_equal(default, planted)
    assert not np.allclose(planted, free)


def test_a_live_run_pauses_and_goes_on(figure):
    with figure.live("wave") as live:
        paused = live.steer(speed=0, transition=0)
        while live.position < paused + 5:
            last = next(live)[-1]
        assert np.array_equal(next(live)[-1], last)
        resumed = live.steer(speed=1, transition=0)
        while live.position < resumed + 5:
            later = next(live)[-1]
    assert not np.allclose(later, last)
