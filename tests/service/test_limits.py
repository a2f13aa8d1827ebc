import io
import json
import sys
from contextlib import ExitStack

import numpy as np
import psutil
import pytest

from conceptors import load_model, recognize
from tests.servers import wait_for
from tests.service.calls import accepted, npy, refused, serving, wave

LIMITS = {
    "max_body_bytes": 2_000_000,
    "max_request_bytes": 200_000,
    "max_decoded_bytes": 1_000_000,
    "max_frames": 5000,
    "max_channels": 50,
    "max_patterns": 2,
    "max_neurons": 5000,
    "max_training_bytes": 50_000_000,
    "max_queued_jobs": 2,
    "max_streams": 3,
    "max_answer_values": 300,
    "max_nesting": 6,
}


@pytest.fixture(scope="module")
def model_bytes(tmp_path_factory, model_file):
    path = tmp_path_factory.mktemp("size") / "model.h5"
    path.write_bytes(model_file)
    return load_model(path).nbytes


@pytest.fixture(scope="module")
def tight(tmp_path_factory, model_bytes):
    """Trains nothing, so what is queued stays queued. It can grow by 1 GB, and no more."""
    settings = {"training_workers": 0, "cache_bytes": 2 * model_bytes, **LIMITS}
    with serving(tmp_path_factory.mktemp("tight"), **settings) as api:
        if sys.platform == "linux":
            process = psutil.Process(api.server.process.pid)
            process.rlimit(psutil.RLIMIT_DATA, (process.memory_info().data + 2**30,) * 2)
        yield api


@pytest.fixture(scope="module")
def model(tight, model_file):
    return tight.add_model(model_file)


def past_limit(response, number):
    assert str(number) in refused(response, 422, "limit_exceeded").replace(",", "")


def test_a_large_body_is_refused_with_or_without_a_stated_length(tight, model):
    form = {"Content-Type": "multipart/form-data; boundary=b"}
    part = b'--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n'
    for path, headers, size in [
        ("/v1/patterns", {}, 2_000_000),
        ("/v1/patterns/upload", form, 2_000_000),
        ("/v1/models/import", form, 2_000_000),
        (f"/v1/models/{model}/generate", {}, 200_000),
    ]:
        for content in (part + bytes(size), iter([part, bytes(size)])):
            response = tight.post(path, content=content, headers=headers)
            assert f"{size:,}" in refused(response, 413, "body_too_large")


@pytest.mark.parametrize(
    ("shape", "limit"), [((5001, 1), 5000), ((4, 51), 50), ((4000, 40), 1_000_000)]
)
def test_frames_channels_and_decoded_size_are_limited(tight, shape, limit):
    values = np.ones(shape, np.int8)
    past_limit(tight.post("/v1/patterns", json={"name": "a", "values": values.tolist()}), limit)
    past_limit(tight.post("/v1/patterns/upload", files={"file": npy(values)}), limit)


def test_a_pattern_right_at_the_limits_is_taken(tight):
    tight.add_pattern("long", np.arange(5000))
    tight.add_pattern("full", np.ones((500, 50), int), channels=[f"[{n},]" for n in range(50)])


def test_a_small_file_cannot_unpack_to_a_large_one(tight):
    packed = io.BytesIO()
    np.savez_compressed(packed, values=np.zeros((5000, 50)))
    assert packed.tell() < 10_000
    past_limit(tight.post("/v1/patterns/upload", files={"file": packed.getvalue()}), 1_000_000)


def test_trainings_are_limited_in_patterns_neurons_and_memory(tight):
    ids = [tight.add_pattern(name, wave(9, 4000)) for name in "abc"]
    past_limit(tight.post("/v1/models", json={"patterns": ids}), 2)
    body = {"patterns": ids[:1], "settings": {"neurons": 5001}}
    past_limit(tight.post("/v1/models", json=body), 5000)
    body = {"patterns": ids[:1], "kind": "matrix", "settings": {"neurons": 5000}}
    assert "memory" in refused(tight.post("/v1/models", json=body), 422, "limit_exceeded")


def test_a_full_queue_says_when_to_try_again(tight):
    patterns = [tight.add_pattern("a", wave(9))]
    first, _ = tight.queue(patterns), tight.queue(patterns)
    response = tight.post("/v1/models", json={"patterns": patterns})
    refused(response, 429, "queue_full")
    assert int(response.headers["retry-after"]) > 0
    assert accepted(tight.post(f"/v1/models/{first}/cancel"))["status"] == "canceled"
    tight.queue(patterns)


def test_open_streams_are_limited_until_one_closes(tight, model):
    def one_more():
        return tight.post(f"/v1/models/{model}/generate", json={"pattern": "slow", "steps": 1})

    with ExitStack() as streams:
        for _ in range(3):
            streams.enter_context(tight.streaming(model, pattern="slow", realtime=True))
        refused(one_more(), 429, "too_many_streams")
        assert "retry-after" in one_more().headers
        with tight.live(model) as socket:
            assert json.loads(socket.recv(20))["code"] == "too_many_streams"
    wait_for(lambda: one_more().status_code == 200, 20, "a free place")


def test_only_a_stream_may_be_of_any_size(tight, model):
    def ask(**body):
        return tight.post(f"/v1/models/{model}/generate", json={"pattern": "slow", **body})

    assert len(accepted(ask(steps=100, stream=False))["values"]) == 100
    past_limit(ask(steps=101, stream=False), 300)
    past_limit(ask(steps=10**14, format="npy"), 300)
    assert len(tight.frames(model, pattern="slow", steps=1000)) == 1000


def test_nesting_is_limited(tight, model):
    def ask(depth):
        body = '{"steps":1,"pattern":' + '{"not":' * depth + '"slow"' + "}" * (depth + 1)
        return tight.post(f"/v1/models/{model}/generate", content=body)

    assert ask(4).status_code == 200
    past_limit(ask(6), 6)
    assert ask(20_000).status_code == 422


def test_a_small_request_cannot_ask_for_endless_algebra(tight, model):
    route = f"/v1/models/{model}/generate"
    past_limit(tight.post(route, json={"pattern": {"or": ["slow"] * 101}, "steps": 1}), 100)
    past_limit(tight.post(route, json={"mix": [0] * 60_000}), 50_000)


def test_the_cache_drops_what_was_used_longest_ago(tight, model_file, model_bytes):
    a, b, c = (tight.add_model(model_file) for _ in range(3))
    before = tight.metric("conceptors_model_loads_total")
    for id, loads in [(a, 1), (b, 2), (a, 2), (c, 3), (a, 3), (b, 4)]:
        tight.frames(id, pattern="slow", steps=1)
        assert tight.metric("conceptors_model_loads_total") == before + loads
    assert tight.metric("conceptors_cache_bytes") == 2 * model_bytes
    tight.delete(f"/v1/models/{b}")
    wait_for(lambda: tight.metric("conceptors_cache_bytes") == model_bytes, 20, "it to be freed")


def test_the_cache_counts_the_tables_that_a_cue_adds(tmp_path, model_file, model_bytes):
    (tmp_path / "model.h5").write_bytes(model_file)
    heard = load_model(tmp_path / "model.h5")
    recognize(heard, wave(40, 30))
    assert heard.nbytes >= model_bytes + 2 * 2 * 64 * 4  # patterns, channels, samples, float32
    with serving(tmp_path / "data", cache_bytes=2 * model_bytes) as api:
        idle, cued = (api.add_model(model_file) for _ in range(2))
        api.frames(idle, pattern="slow", steps=1)
        accepted(api.post(f"/v1/models/{cued}/recognize", json={"values": wave(40, 30).tolist()}))
        wait_for(lambda: api.metric("conceptors_cache_bytes") == heard.nbytes, 20, "the new size")
