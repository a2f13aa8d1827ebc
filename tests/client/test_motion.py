"""Feet, contacts and the character controller, through the client on the demo's figure."""

import asyncio
import json

import numpy as np
import pytest

from conceptor_client import AsyncClient, Segment, ServiceError, ServiceWarning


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


def hips(figure, **request):
    """The track of the hips on the floor, whose axes are x and z."""
    return figure.generate(output="positions", **request)[:, [0, 2]]


def test_the_figure_moves_at_a_speed_within_the_range_that_it_describes(figure):
    gaits = figure.steering["gaits"]
    speed = (gaits["walk"]["speed"] + gaits["run"]["speed"]) / 2
    track = hips(figure, move={"speed": speed}, steps=601)
    travelled = np.linalg.norm(track[-1] - track[0])
    assert travelled / (600 / figure.frame_rate) == pytest.approx(speed, rel=0.05)
    with pytest.warns(ServiceWarning):
        figure.generate(move={"speed": 2 * figure.steering["speed"][1]}, steps=1)
    show = [Segment("wave", 10), Segment(move={"speed": speed}, steps=20, transition=5)]
    assert len(figure.sequence(show)) == 35


def test_the_figure_goes_at_a_velocity_and_warns_that_it_cannot_go_sideways(figure):
    track = hips(figure, move={"velocity": np.array([-120.0, 50.0])}, steps=121)
    assert (track[-1] - track[0]) / 2 == pytest.approx([-120, 50], abs=4)
    with pytest.warns(ServiceWarning, match="no gait that goes 90°"):
        figure.generate(move={"velocity": [100, 0], "facing": [0, 1]}, steps=1)


def test_a_live_caller_cancels_a_pattern_that_plays_once(figure):
    with figure.live(move={"velocity": [0, 0]}, output="positions") as live:
        live.steer(once="wave")
        begins, chunks = live.steer(move={"velocity": [0, 200]}, cancel=True), []
        while live.position < begins + 45:
            chunks.append(next(live))
    assert chunks[-1][-1, 2] > chunks[0][0, 2] + 40


def test_a_path_has_a_length_of_its_own(figure):
    points = np.array([[100, 0], [100, 500], [400, 1000]])
    track = hips(
        figure, path={"points": points, "speed": figure.steering["gaits"]["walk"]["speed"]}
    )
    misses = np.linalg.norm(track[[0, -1]] - points[[0, -1]], axis=1)
    assert misses.max() < 0.25 * figure.steering["leg_length"]


def test_a_layer_changes_only_its_joints(figure):
    plain, layered = (
        figure.generate("walk", 60, feet="free", layers=layers)
        for layers in (None, [{"pattern": "wave", "joints": ["RightArm"]}])
    )
    changed = np.array(figure.channels)[np.abs(layered - plain).max(axis=0) > 0.01]
    assert {name.partition(".")[0] for name in changed} <= {"RightArm", "RightForeArm", "RightHand"}
    assert len(changed)


def test_a_live_figure_is_driven_and_performs_a_pattern_once(demo_server):
    async def drive():
        async with AsyncClient(demo_server.url, api_key="") as api:
            model = await api.model("figure")
            async with model.live(move={"speed": 100}, output="positions") as live:
                await live.steer(move={"speed": 120, "turn": 10})
                await live.steer(layers=[])
                with pytest.raises(ServiceError, match="absent"):
                    await live.steer(once="absent")
                begins = await live.steer(once="jump")
                frames = model.report["patterns"][model.patterns.index("jump")]["frames"]
                chunks = []
                while live.position < begins + frames:
                    chunks.append(await anext(live))
                return np.concatenate(chunks)[:, 1], begins

    heights, begins = asyncio.run(drive())
    assert heights[begins:].max() > 1.1 * heights[0]


@pytest.mark.parametrize(
    "request_",
    [
        {"move": {"speed": 150, "turn": 15}, "layers": [{"pattern": "wave", "joints": ["Chest"]}]},
        {"path": {"points": [[0, 0], [0, 400], [300, 700]], "speed": 150}},
        {"selection": "jump", "ending": "rest"},
    ],
)
def test_the_same_request_with_its_token_goes_on_exactly(figure, request_):
    first = figure.stream(steps=50, **request_)
    parts = [first.read(), figure.generate(steps=150, state=first.state, **request_)]
    assert np.array_equal(np.concatenate(parts), figure.generate(steps=200, **request_))
