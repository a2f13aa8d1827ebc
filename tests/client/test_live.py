"""Steering a live run."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from conceptor_client import AsyncClient, Segment, ServiceError
from conceptor_client._socket import Socket
from tests.servers import wait_for


def take(live, frames):
    chunks = []
    while live.position < frames:
        chunks.append(next(live))
    return chunks


def test_a_steer_takes_effect_at_the_frame_that_it_names(figure):
    with figure.live("walk") as live:
        assert live.channels == figure.channels
        chunks = take(live, 4)
        start = live.steer("run", transition=12)
        chunks += take(live, start + 18)
    expected = figure.sequence([Segment("walk", start), Segment("run", 6, transition=12)])
    assert np.allclose(np.concatenate(chunks)[: start + 18], expected, atol=1e-9)
    assert list(live) == []


def test_a_refused_steer_raises_and_the_run_goes_on(figure):
    with figure.live("walk") as live:
        with pytest.raises(ServiceError, match="stroll"):
            live.steer("stroll")
        frames = np.concatenate(take(live, 10))
    assert np.array_equal(frames, figure.generate("walk", len(frames)))
    with pytest.raises(ServiceError) as caught:
        figure.live("stroll")
    assert caught.value.code == "unknown_pattern"


def test_one_thread_steers_and_closes_while_another_reads(figure):
    with ThreadPoolExecutor() as pool, figure.live("walk", output="positions") as live:
        reading = pool.submit(list, live)
        starts = [live.steer({"walk": 1 - share, "run": share}) for share in (0.2, 0.5, 0.9)]
        starts.append(live.steer(speed=2))
    assert starts == sorted(starts)
    assert sum(map(len, reading.result())) == live.position


def test_one_task_steers_while_another_reads(demo_server, figure):
    async def main():
        async with (
            AsyncClient(demo_server.url) as api,
            (await api.model("figure")).live("wave") as live,
        ):
            steering = asyncio.create_task(live.steer(speed=2))
            chunks = []
            async for chunk in live:
                chunks.append(chunk)
                if steering.done() and live.position > steering.result() + 10:
                    return steering.result(), np.concatenate(chunks)

    start, frames = asyncio.run(main())
    unsteered = figure.generate("wave", len(frames))
    assert np.array_equal(frames[:start], unsteered[:start])
    assert not np.allclose(frames[start:], unsteered[start:])


def test_a_refusal_that_comes_before_the_first_message_keeps_its_cause(figure, monkeypatch):
    send = Socket.send

    async def send_late(self, text):
        wait_for(lambda: self._connection.close_code, what="the service to hang up")
        await send(self, text)

    monkeypatch.setattr(Socket, "send", send_late)
    with pytest.raises(ServiceError, match="digits"):
        figure.live("walk", digits=99)
