"""Broken lines, busy servers and restarts."""

import asyncio
import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from email.utils import formatdate

import numpy as np
import pytest

from conceptor_client import (
    AccessError,
    AsyncClient,
    Client,
    Segment,
    ServiceError,
    StreamError,
    TransportError,
    _retry,
)
from tests.client.faults import FaultyLine, HurriedLine, break_after, replace_end
from tests.client.signals import as_csv, circle
from tests.servers import running_server, wait_for

KEY = "a-key-for-these-tests"


@pytest.fixture
def line(monkeypatch):
    monkeypatch.setattr(_retry, "_FIRST_PAUSE", 0.001)
    return FaultyLine()


@pytest.fixture
def shaky(demo_server, line):
    """The demo's figure, over `line`."""
    with Client(demo_server.url, transport=line, retries=2) as api:
        yield api.model("figure")


@pytest.mark.parametrize("quietly", [False, True])
def test_a_cut_stream_comes_whole(figure, shaky, line, quietly):
    line.faults = [break_after(size, quietly=quietly) for size in (10, 300_000, 700_000, 1_500_000)]
    assert np.array_equal(shaky.generate("walk", 6000), figure.generate("walk", 6000))
    assert not line.faults


def test_a_lost_end_record_repeats_no_frame(figure, shaky, line):
    line.faults = [replace_end(b"")]
    stream = shaky.stream_morph("walk", "run", 200)
    assert np.array_equal(np.concatenate(list(stream)), figure.morph("walk", "run", 200))
    assert stream.state is not None


def test_a_stream_that_never_gets_its_end_raises(shaky, line):
    line.faults = [replace_end(b"")] * 10
    with pytest.raises(StreamError, match="after 50 frames") as caught:
        shaky.generate("walk", 50)
    assert caught.value.code == "incomplete"


def test_an_error_record_raises_and_is_not_retried(shaky, line):
    line.faults = [replace_end(b'{"type":"error","code":"diverged","detail":"It blew up."}\n')]
    line.requests.clear()
    with pytest.raises(StreamError, match="It blew up") as caught:
        shaky.generate("walk", 50)
    assert (caught.value.code, len(line.requests)) == ("diverged", 1)


def test_a_cut_download_is_fetched_again_or_leaves_nothing(figure, shaky, line, tmp_path):
    line.faults = [break_after(1000)] * 4
    with pytest.raises(TransportError):
        shaky.generate("run", 80, to=tmp_path / "run.npy")
    assert not list(tmp_path.iterdir())
    path = shaky.generate("run", 80, to=tmp_path / "run.npy")
    assert np.array_equal(np.load(path), figure.generate("run", 80))


def test_a_lost_answer_neither_creates_twice_nor_fails_a_deletion(server, line, tmp_path):
    path = tmp_path / "just once.csv"
    path.write_bytes(as_csv(circle(12)))
    with Client(server.url, transport=line) as api:
        line.faults = [break_after(0)]
        pattern = api.upload(path)
        assert len(line.requests) == 2
        assert [found for found in api.patterns() if found.name == "just once"] == [pattern]
        line.faults = [break_after(0)]
        api.delete(pattern)
        assert pattern not in api.patterns()


def test_a_wrong_address_is_reported_after_few_tries(closed_port, line):
    with Client(f"127.0.0.1:{closed_port}", transport=line) as api:
        with pytest.raises(TransportError, match=f"{closed_port}.*conceptors serve") as caught:
            api.models()
        assert (caught.value.code, len(line.requests)) == ("unreachable", 3)
        assert not api.is_ready()


def test_retry_after_may_be_a_date():
    assert _retry.retry_after(formatdate(time.time() + 30, usegmt=True)) == pytest.approx(30, abs=5)
    assert _retry.retry_after("soon") is None


class Restartable:
    """A server with a key and the demo's figure, that comes back on the same port."""

    def __init__(self, stack, data_dir):
        self.stack, self.data_dir, self.port = stack, data_dir, 0
        self.start()

    def start(self):
        env = {"CONCEPTORS_API_KEY": KEY, "CONCEPTORS_MAX_STREAMS": 4}
        started = running_server(self.data_dir, "--port", self.port, env=env)
        self.server = self.stack.enter_context(started)
        self.url, self.port = self.server.url, self.server.url.rpartition(":")[2]


@pytest.fixture(scope="module")
def site(figure, tmp_path_factory):
    with ExitStack() as stack:
        site = Restartable(stack, tmp_path_factory.mktemp("site"))
        site.api = stack.enter_context(Client(site.url, api_key=KEY, retries=12))
        site.model = site.api.import_model(
            figure.save(tmp_path_factory.mktemp("file") / "figure.h5")
        )
        yield site


def test_the_key_is_needed_and_may_come_from_the_environment(site, monkeypatch):
    monkeypatch.setenv("CONCEPTORS_URL", site.url)
    monkeypatch.setenv("CONCEPTORS_API_KEY", KEY + "\n")
    with Client() as api, api.model(site.model.id).live("walk") as live:
        assert len(next(live))
    with Client(api_key="wrong") as api, pytest.raises(AccessError) as caught:
        api.models()
    assert caught.value.status == 401


def test_a_busy_server_is_asked_again_when_it_says(site, line):
    with ExitStack() as streams, Client(site.url, api_key=KEY, transport=line, retries=0) as hasty:
        for _ in range(4):
            streams.enter_context(site.model.stream("walk", realtime=True))
        with pytest.raises(ServiceError) as caught:
            hasty.model(site.model.id).generate("walk", 5)
        assert (caught.value.status, caught.value.code) == (429, "too_many_streams")
        with Client(site.url, api_key=KEY, transport=line) as patient:
            model = patient.model(site.model.id)
            line.faults = [lambda refusal: streams.close() or refusal]
            began = time.monotonic()
            assert len(model.generate("walk", 5)) == 5
        assert time.monotonic() - began >= caught.value.retry_after >= 1


@pytest.mark.parametrize("ending", ["kill", "terminate"])
def test_streams_outlive_a_restart_without_a_gap_or_a_repeat(site, ending, monkeypatch):
    monkeypatch.setattr(_retry, "_FIRST_PAUSE", 0.001)
    monkeypatch.setattr(_retry, "_LONGEST_PAUSE", 0.2)
    line, third = HurriedLine(), round(site.model.frame_rate)
    # Paced, these would outlast every wait of this test, so the restart is sure to break them.
    long = 70 * third
    segments = [Segment("wave", third), Segment("run", third, transition=third)]
    push = {"step": 2 * third, "size": 0.01}

    async def read_async():
        async with AsyncClient(site.url, api_key=KEY, retries=500) as api:
            return await (await api.model(site.model.id)).sequence(segments, realtime=True)

    with (
        Client(site.url, api_key=KEY, transport=line, retries=500) as api,
        ThreadPoolExecutor() as pool,
    ):
        model = api.model(site.model.id)
        sequenced = pool.submit(asyncio.run, read_async())
        streams = [
            model.stream("walk", long, perturbation=push, realtime=True),
            model.stream_morph("walk", "run", 2 * third, after=long, realtime=True),
        ]
        read = [pool.submit(lambda s=stream: np.concatenate(list(s))) for stream in streams]
        live = model.live("run")
        played = []
        cut_off = pool.submit(played.extend, live)
        wait_for(lambda: min(stream.position for stream in streams) > 1.4 * third)
        getattr(site.server.process, ending)()
        site.server.process.wait()
        site.start()
        walked, morphed = (future.result() for future in read)
        if ending == "kill":
            with live:
                wait_for(lambda: live.position > 3 * third, what="the live run to go on")
            cut_off.result()
        else:
            assert cut_off.exception().code == "shutdown"
            with model.live("run", state=live.state) as resumed_live:
                played.append(next(resumed_live))
        assert np.array_equal(np.concatenate(played), model.generate("run", sum(map(len, played))))

    assert np.array_equal(walked, site.model.generate("walk", long, perturbation=push))
    assert np.array_equal(morphed, site.model.morph("walk", "run", 2 * third, after=long))
    assert np.array_equal(sequenced.result(), site.model.sequence(segments))
    resumed = [r.url.path for r in line.requests if r.content and "state" in json.loads(r.content)]
    assert {path.rpartition("/")[2] for path in resumed} == {"generate", "morph"}
