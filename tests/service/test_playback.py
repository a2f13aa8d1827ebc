import io
import json
import socket
import time
from itertools import islice

import numpy as np
import pytest

import conceptors
from conceptors import And, Aperture, Mix, Not, Or, formats
from tests.servers import wait_for
from tests.service.calls import RATE, accepted, edited, frames_of, refused, wave


@pytest.fixture(scope="module")
def library_model(api, waves, tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "waves.h5"
    path.write_bytes(api.get(f"/v1/models/{waves}/file").content)
    return conceptors.load_model(path)


@pytest.fixture
def play(api, waves):
    def post(route="generate", accept="*/*", **body):
        return api.post(f"/v1/models/{waves}/{route}", json=body, headers={"Accept": accept})

    return post


def test_a_stream_is_a_header_the_frames_and_an_end(api, waves):
    header, *middle, end = api.records(waves, pattern="slow", steps=30_000)
    assert header["type"] == "header"
    assert header["channels"] == ["x", "y", "still"]
    assert (header["frame_rate"], header["steps"]) == (RATE, 30_000)
    assert (end["type"], end["steps"], end["reason"]) == ("end", 30_000, "complete")
    frames = frames_of(middle)
    assert frames.shape == (30_000, 3)
    np.testing.assert_allclose(frames[:200], wave(40), atol=0.05)
    assert (frames[:, 2] == 0.1).all()


def test_a_state_continues_a_run_exactly(api, waves):
    mix = {"slow": 0.3, "quick": 0.7}
    state = api.records(waves, mix=mix, steps=777)[-1]["state"]
    rest = api.frames(waves, mix=mix, steps=223, state=state)
    assert (rest == api.frames(waves, mix=mix, steps=1000)[777:]).all()


@pytest.mark.parametrize(
    ("wire", "selection"),
    [
        ({"or": ["slow", "quick"]}, Or("slow", "quick")),
        ({"and": ["slow", {"not": "quick"}]}, And("slow", Not("quick"))),
        (
            {"mix": [{"pattern": {"aperture": {"of": "slow", "factor": 1.1}}, "weight": 1}]},
            Mix((Aperture("slow", 1.1), 1)),
        ),
    ],
)
def test_expressions_mean_what_they_do_in_the_library(api, waves, library_model, wire, selection):
    expected = conceptors.generate(library_model, selection, 50).read()
    assert (api.frames(waves, pattern=wire, steps=50) == expected).all()


def test_a_heavy_run_is_the_same_though_threads_step_it(api, waves, library_model):
    names = ["slow", "quick"] * 10
    segments = [{"pattern": name, "steps": 1, "transition": 1} for name in names]
    parts = [conceptors.Segment(name, 1, transition=1) for name in names]
    played = api.frames(waves, "sequence", segments=segments, realtime=True)
    assert (played == conceptors.sequence(library_model, parts).read()).all()


def test_morphs_and_sequences_pass_on_their_arguments(api, waves, library_model):
    ramp = {"before": 5, "steps": 40, "after": 7, "mu_end": 0.8, "speed": 2, "method": "conceptor"}
    morphed = api.frames(waves, "morph", source="slow", target="quick", **ramp)
    assert len(morphed) == 52
    assert (morphed == conceptors.morph(library_model, "slow", "quick", **ramp).read()).all()
    segments = [
        {"pattern": "slow", "steps": 9},
        {"mix": {"quick": 1}, "steps": 8, "transition": 30},
    ]
    parts = [conceptors.Segment("slow", 9), conceptors.Segment("quick", 8, transition=30)]
    played = api.frames(waves, "sequence", segments=segments)
    assert len(played) == 47
    assert (played == conceptors.sequence(library_model, parts).read()).all()


def test_every_form_of_answer_holds_the_same_frames(api, waves, play):
    body = {"pattern": "quick", "steps": 25_000}
    *records, end = api.records(waves, **body)
    frames = frames_of(records)
    whole = accepted(play(**body, stream=False))
    assert (whole["values"], whole["state"]) == (frames.tolist(), end["state"])
    assert (np.load(io.BytesIO(play(**body, format="npy").content)) == frames).all()
    csv = play(**body, format="csv")
    assert csv.headers["content-disposition"].endswith('.csv"')
    assert (np.loadtxt(io.StringIO(csv.text), delimiter=",", skiprows=1) == frames).all()
    bare = play(**body, accept="application/jsonl;q=0.5, application/octet-stream")
    assert bare.headers["conceptors-channels"] == "3"
    assert bare.content == frames.astype("<f4").tobytes()
    binary, chunks = (
        io.BytesIO(play(**body, accept="application/vnd.conceptors.npy-stream").content),
        [],
    )
    while (record := json.loads(binary.readline()))["type"] != "end":
        if record["type"] == "frames":
            chunks.append(np.load(io.BytesIO(binary.read(record["bytes"]))))
    assert record == end
    assert (np.concatenate(chunks) == frames).all()


def test_a_motion_comes_as_bvh_or_as_positions(api, walker, walk):
    route = f"/v1/models/{walker}/generate"
    clip = formats.read(api.post(route, json={"format": "bvh", "steps": 50}).content, name="out")
    assert (clip.channels, clip.frames) == (walk.channels, 50)
    body = {"output": "positions", "steps": 50, "stream": False}
    positions = accepted(api.post(route, json=body))
    assert positions["channels"] == list(walk.skeleton.position_channels)
    expected = walk.skeleton.positions(clip.values).reshape(50, -1)
    np.testing.assert_allclose(positions["values"], expected, atol=0.01)


def test_a_whole_answer_without_steps_is_one_pass(api, waves, play):
    frames = api.model(waves)["report"]["patterns"][0]["frames"]
    assert len(accepted(play(pattern="slow", stream=False))["values"]) == frames
    assert len(accepted(play(pattern="slow", stream=False, speed=2))["values"]) == round(frames / 2)


@pytest.mark.parametrize(
    ("body", "code", "cause"),
    [
        ({"pattern": "trot"}, "unknown_pattern", '"trot"'),
        ({"mix": {"slow": 1, "trot": 1}, "format": "csv"}, "unknown_pattern", '"quick"'),
        ({}, "invalid_request", '"slow"'),
        ({"pattern": "slow", "mix": {"slow": 1}}, "invalid_request", "not both"),
        ({"pattern": {"xor": []}}, "invalid_request", "and, or, not"),
        ({"pattern": {"not": {"and": ["slow", 3]}}}, "invalid_request", "pattern.not.and[1]"),
        ({"pattern": "slow", "steps": -1}, "invalid_request", "steps"),
        ({"pattern": "slow", "step": 1}, "invalid_request", '"step"'),
        ({"pattern": "slow", "speed": 999}, "invalid_request", "speed"),
        ({"pattern": "slow", "state": "AAAA"}, "invalid_state", "token"),
        ({"pattern": "slow", "output": "positions"}, "invalid_playback", "skeleton"),
        ({"pattern": "slow", "format": "bvh"}, "invalid_file", "csv"),
        ({"pattern": "slow", "format": "csv", "realtime": True}, "invalid_request", "realtime"),
    ],
)
def test_bad_requests_are_refused_before_any_stream(play, body, code, cause):
    assert cause.lower() in refused(play(**body), 422, code).lower()


def test_a_body_is_json_whatever_curl_calls_it(api, waves):
    def post(content):
        headers = {"Content-Type": "application/x-www-form-urlencoded"}
        return api.post(f"/v1/models/{waves}/generate", content=content, headers=headers)

    assert len(accepted(post('{"pattern":"slow","steps":3,"stream":false}'))["values"]) == 3
    assert "JSON" in refused(post("pattern=slow"), 422, "invalid_request")
    assert "JSON" in refused(post('{"mix":{"slow":NaN}}'), 422, "invalid_request")


def test_a_run_that_diverges_ends_with_an_error_and_no_nulls(api, model_file):
    def amplify(file):
        file["network/readout"][...] *= 1e12

    id, body = api.add_model(edited(model_file, amplify)), {"pattern": "slow", "steps": 5000}
    *records, last = api.records(id, **body)
    assert (last["type"], last["code"]) == ("error", "diverged")
    assert np.isfinite(frames_of(records).astype(float)).all()
    refused(api.post(f"/v1/models/{id}/generate", json=body | {"format": "csv"}), 422, "diverged")


def test_a_paced_stream_is_never_early_and_its_checkpoints_resume_it(api, waves):
    began = time.monotonic()
    records = api.records(waves, pattern="slow", steps=RATE // 2, realtime=True, checkpoints=True)
    assert time.monotonic() - began > 0.49
    frames, first = frames_of(records), records[1]
    rest = api.frames(waves, pattern="slow", steps=20, state=first["state"])
    assert (rest == frames[len(first["values"]) :][:20]).all()


def test_a_stalled_reader_stops_the_work_and_a_hang_up_ends_it(api, waves):
    def has_stalled():
        before = api.metric("conceptors_frames_total")
        time.sleep(0.3)
        return before > start and api.metric("conceptors_frames_total") == before

    start, body = api.metric("conceptors_frames_total"), '{"pattern":"slow"}'
    with socket.create_connection((api.base_url.host, api.base_url.port)) as reader:
        head = f"POST /v1/models/{waves}/generate HTTP/1.1\r\nHost: localhost\r\n"
        reader.sendall(f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode())
        wait_for(has_stalled, 20, "the stream to fill its socket")
        assert api.metric("conceptors_open_streams") == 1
    wait_for(lambda: api.metric("conceptors_open_streams") == 0, 20, "the stream to close")


def test_a_stream_outlives_its_model(api, model_file):
    id = api.add_model(model_file)
    with api.streaming(id, pattern="slow", steps=200_000) as records:
        first = list(islice(records, 2))
        assert api.delete(f"/v1/models/{id}").status_code == 204
        refused(api.post(f"/v1/models/{id}/generate", json={"pattern": "slow"}), 404, "not_found")
        assert len(frames_of([*first, *records])) == 200_000


def test_digits_shorten_the_json_and_leave_the_run_as_it_is(api, waves, wave_ids):
    request = {"pattern": "slow", "steps": 200, "stream": False}
    exact, short = (
        api.post(f"/v1/models/{waves}/generate", json=request | more)
        for more in ({}, {"digits": 4})
    )
    expected = [[float(f"{value:.3e}") for value in row] for row in exact.json()["values"]]
    assert short.json() == exact.json() | {"values": expected}
    assert len(short.content) < 0.6 * len(exact.content)
    with api.live(waves, "?digits=4") as socket:
        socket.send('{"pattern": "slow"}')
        socket.recv(20)
        assert json.loads(socket.recv(20))["values"][0] == expected[0]
    stored = accepted(api.get(f"/v1/patterns/{wave_ids[0]}/values?digits=2"))
    assert stored["values"][:2] == [[0, 4, 0.1], [0.16, 4, 0.1]]


def test_a_model_lists_the_formats_that_it_can_write(api, waves, walker):
    def names(id):
        return {format["name"] for format in accepted(api.get(f"/v1/models/{id}/formats"))["items"]}

    assert names(waves) == {"json", "csv", "npy"}
    assert "bvh" in names(walker)
    for name in names(walker):
        assert api.post(f"/v1/models/{walker}/generate", json={"format": name}).status_code == 200


@pytest.mark.parametrize("ending", ["hold", "rest"])
def test_a_whole_answer_after_a_state_holds_the_transition_and_the_whole_clip(api, ending):
    time = np.linspace(0, 1, 120)
    model = api.train([api.add_pattern("reach", np.column_stack([time, time**2]), frame_rate=60)])
    state = api.records(model, steps=60)[-1]["state"]
    body = {"ending": ending, "state": state, "transition": 50, "stream": False}
    frames = np.array(accepted(api.post(f"/v1/models/{model}/generate", json=body))["values"])
    np.testing.assert_allclose(frames[[50, -1]], [[0, 0], [1, 1]], atol=0.01)
    assert (frames[-1] != frames[-3]).any()


def test_a_whole_answer_after_a_cue_reaches_the_end_of_a_mix(api):
    time = np.linspace(0, 1, 120)
    reaches = {"low": np.c_[time, time**2], "high": np.c_[time, time**3 + time]}
    model = api.train([api.add_pattern(name, x, frame_rate=60) for name, x in reaches.items()])
    body = {"mix": {"low": 0.5, "high": 0.5}, "ending": "hold", "transition": 50, "stream": False}
    body["cue"] = {"values": reaches["low"][30:60].tolist()}
    frames = accepted(api.post(f"/v1/models/{model}/generate", json=body))["values"]
    np.testing.assert_allclose(frames[-1], [1, 1.5], atol=0.01)


def test_a_movement_is_bent_to_a_start_and_a_goal_and_comes_to_rest(api):
    time = np.linspace(0, 1, 120)
    model = api.train([api.add_pattern("reach", np.column_stack([time, time**2]), frame_rate=60)])
    body = {"ending": "rest", "start_at": [0.1, -0.1], "goal": [1.5, 0.8], "stream": False}
    frames = np.array(accepted(api.post(f"/v1/models/{model}/generate", json=body))["values"])
    np.testing.assert_allclose(frames[[0, -1]], [body["start_at"], body["goal"]], atol=1e-4)
    steps = np.linalg.norm(np.diff(frames, axis=0), axis=1)
    assert steps[-1] < 0.1 * steps.max()
    assert api.model(model)["steering"] is None
    for bad, code in [
        ({"goal": [1.5, 0.8]}, "invalid_playback"),
        ({"goal": [1.5], "ending": "stop"}, "invalid_playback"),
        ({"move": {"speed": 1}}, "invalid_playback"),
        ({"move": {"sped": 1}}, "invalid_request"),
        ({"move": {"speed": 1}, "pattern": "reach"}, "invalid_request"),
        ({"path": {"points": [[0, 0]], "speed": 1}}, "invalid_request"),
    ]:
        refused(api.post(f"/v1/models/{model}/generate", json={"steps": 5, **bad}), 422, code)
