import json
import time
from contextlib import ExitStack

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed

from conceptor_service.streams.live import CROWD
from tests.servers import wait_for
from tests.service.calls import RATE, frames_of, refused, wave


class Listener:
    """Keeps every record that it hears."""

    def __init__(self, socket):
        self.socket, self.records = socket, []

    def hear(self):
        self.records.append(json.loads(self.socket.recv(20)))
        return self.records[-1]

    def ask(self, message):
        self.socket.send(message if isinstance(message, str) else json.dumps(message))
        while (record := self.hear())["type"] == "frames":
            pass
        return record

    def hear_up_to(self, frames):
        while len(frames_of(self.records)) < frames:
            self.hear()
        return frames_of(self.records)


def test_steering_changes_the_pattern_smoothly_from_the_frame_that_it_names(api, waves):
    with api.live(waves) as socket:
        live, began = Listener(socket), time.monotonic()
        assert live.ask({"pattern": "slow"})["channels"] == ["x", "y", "still"]
        live.hear_up_to(10)
        start = live.ask({"pattern": "quick", "transition": 20})["start"]
        assert start == len(frames_of(live.records))
        frames = live.hear_up_to(start + 80)
        assert time.monotonic() - began > (len(frames) - 3) / RATE
    assert (frames[:start] == api.frames(waves, pattern="slow", steps=start)).all()
    np.testing.assert_allclose(frames[-25:], frames[-50:-25], atol=0.05)
    steps = [np.linalg.norm(np.diff(series, axis=0), axis=1).max() for series in (frames, wave(25))]
    assert steps[0] <= 1.5 * steps[1]
    wait_for(lambda: api.metric("conceptors_open_streams") == 0, 20, "the session to close")


def test_bad_messages_get_errors_and_leave_the_run_as_it_was(api, waves):
    with api.live(waves) as socket:
        live = Listener(socket)
        assert live.ask({"speed": 2})["code"] == "invalid_request"
        assert live.ask({"pattern": "slow"})["type"] == "header"
        assert live.ask({"pattern": "trot"})["code"] == "unknown_pattern"
        for message in ("{", "[]", {}, {"speed": 999}, {"pattern": "slow", "state": "AA"}):
            assert live.ask(message)["code"] == "invalid_request"
        frames = live.hear_up_to(len(frames_of(live.records)) + 6)
        assert live.ask({"speed": 2})["type"] == "steered"
    assert (frames == api.frames(waves, pattern="slow", steps=len(frames))).all()


@pytest.mark.parametrize("kind", ["diagonal", "matrix"])  # Matrices are steered in a thread.
def test_a_flood_of_messages_is_answered_in_order_with_the_frames(api, wave_ids, kind):
    messages = [{"pattern": name, "transition": 9} for name in ("quick", "slow") * 200]
    model = api.train(wave_ids, kind=kind)
    with api.live(model) as socket:
        live = Listener(socket)
        live.ask({"pattern": "slow"})
        for message in messages:
            socket.send(json.dumps(message))
        answered = frames = 0
        while answered < len(messages):
            record = live.hear()
            assert record["start"] == frames
            answered += record["type"] == "steered"
            frames += len(record.get("values", ()))
        live.hear_up_to(frames + 1)


def test_the_runs_of_a_crowd_each_get_their_own_frames_whole(api, waves):
    names = ["slow", "quick"] * (CROWD // 2 + 2)
    with ExitStack() as stack:
        runs = [Listener(stack.enter_context(api.live(waves, max_queue=None))) for _ in names]
        for live, name in zip(runs, names, strict=True):
            assert live.ask({"pattern": name})["type"] == "header"
        heard = [live.hear_up_to(RATE // 2)[: RATE // 2] for live in runs]
    own = {name: api.frames(waves, pattern=name, steps=RATE // 2) for name in set(names)}
    assert all((frames == own[name]).all() for frames, name in zip(heard, names, strict=True))
    wait_for(lambda: api.metric("conceptors_open_streams") == 0, 20, "the sessions to close")


@pytest.mark.parametrize("output", ["positions", "pose"])
def test_a_session_goes_on_from_a_state_in_the_view_that_it_asks_for(api, walker, output):
    view = {"output": output, "in_place": True}
    state = api.records(walker, steps=30, **view)[-1]["state"]
    with api.live(walker, f"?output={output}&in_place=true") as socket:
        live = Listener(socket)
        live.ask({"pattern": "walk", "state": state})
        frames = live.hear_up_to(4)
    assert (frames == api.frames(walker, steps=30 + len(frames), **view)[30:]).all()


@pytest.mark.parametrize(
    ("id", "query", "code"),
    [
        ("absent", "", "not_found"),
        (None, "?output=sound", "invalid_request"),
        (None, "?output=positions", "invalid_playback"),
    ],
)
def test_a_session_that_cannot_be_says_why_and_closes(api, waves, id, query, code):
    with api.live(id or waves, query) as socket:
        assert json.loads(socket.recv(20))["code"] == code
        with pytest.raises(ConnectionClosed, match="1008"):
            socket.recv(20)


def test_plain_http_is_told_to_upgrade(api, waves):
    assert "ws://" in refused(api.get(f"/v1/models/{waves}/live"), 426, "upgrade_required")
