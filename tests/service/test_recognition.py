"""Recognition, cues, and models that grow from others."""

import json

import numpy as np
import pytest

from tests.service.calls import RATE, accepted, frames_of, refused, wave


def recognize(api, model, **body):
    return api.post(f"/v1/models/{model}/recognize", json=body)


def test_a_few_frames_of_some_channels_with_gaps_are_recognised(api, waves):
    rows = wave(25)[40:70, [1, 0]].tolist()
    rows[7][0] = None
    found = accepted(recognize(api, waves, values=rows, channels=["y", "x"]))
    assert (found["pattern"], list(found["scores"])) == ("quick", ["quick", "slow"])
    assert found["frame"] % 25 == pytest.approx(69 % 25, abs=0.5)
    assert found["speed"] == pytest.approx(1, abs=0.02)
    noise = np.random.default_rng(0).normal(size=40).tolist()
    assert accepted(recognize(api, waves, values=noise, channels=["x"]))["pattern"] is None


def test_a_long_recording_is_tracked_as_numbers_or_as_a_stored_pattern(api, waves):
    # That is more numbers than a request may have items.
    values = np.concatenate([wave(40, 9000), wave(25, 9000)])
    sent = accepted(recognize(api, waves, values=values.tolist(), track=True))
    assert len(sent["labels"]) == 18_000
    assert [segment["pattern"] for segment in sent["segments"]] == ["slow", "quick"]
    assert sent["segments"][0]["stop"] == pytest.approx(9000, abs=20)
    stored = api.add_pattern("take", values, channels=["x", "y", "still"])
    assert accepted(recognize(api, waves, recording=stored, track=True)) == sent


@pytest.mark.parametrize(
    ("body", "code", "cause"),
    [
        ({"values": []}, "invalid_cue", "empty"),
        ({"values": [[0, 1, 2]]}, "invalid_cue", "too short"),
        ({"values": [0] * 3000, "channels": ["x"]}, "invalid_cue", "too long"),
        ({"values": [0, 1, 2], "channels": ["z"]}, "invalid_cue", '"z"'),
        ({"values": [[0, 1, 2], [0, 1], [0]]}, "invalid_cue", "table"),
        ({"values": [0, "NaN", 2], "channels": ["x"]}, "invalid_request", "values[1]"),
        ({}, "invalid_request", "recording"),
        ({"recording": "absent"}, "unknown_pattern", "absent"),
    ],
)
def test_a_bad_cue_is_refused_with_the_cause(api, waves, body, code, cause):
    assert cause in refused(recognize(api, waves, **body), 422, code)


def test_a_run_goes_on_from_a_cue_and_resumes(api, waves):
    cue = {"values": wave(25)[40:70, 0].tolist(), "channels": ["x"]}
    header, *_ = records = api.records(waves, cue=cue, steps=50)
    assert header["recognition"]["pattern"] == "quick"
    np.testing.assert_allclose(whole := frames_of(records), wave(25)[70:120], atol=0.05)
    state = api.records(waves, cue=cue, steps=20)[-1]["state"]
    assert (api.frames(waves, cue=cue, steps=30, state=state) == whole[20:]).all()
    stored = api.add_pattern("seen", wave(25)[40:70, :1], channels=["x"])
    assert (api.frames(waves, cue={"recording": stored}, steps=50) == whole).all()
    with api.live(waves) as socket:
        socket.send(json.dumps({"cue": cue}))
        assert json.loads(socket.recv(20))["recognition"] == header["recognition"]
        assert json.loads(socket.recv(20))["values"][0] == whole[0].tolist()
        socket.send(json.dumps({"cue": cue}))
        while (record := json.loads(socket.recv(20)))["type"] == "frames":
            pass
        assert "first message" in record["detail"]


def test_a_model_grows_from_an_imported_base_that_is_deleted_meanwhile(api, model_file):
    base = api.add_model(model_file)
    before = api.frames(base, pattern="slow", steps=100)
    large = api.add_pattern("large", 3 * wave(16), channels=["x", "y", "still"], frame_rate=RATE)
    grown = api.queue([large], base=base)
    for path in (f"/v1/models/{base}", f"/v1/patterns/{large}"):
        assert api.delete(path).status_code == 204
    model = api.reaches(grown, "ready")
    assert (model["base"], model["name"]) == (base, "slow, quick, large")
    assert model["patterns"][1:] == [{"id": None, "name": "quick"}, {"id": large, "name": "large"}]
    np.testing.assert_allclose(api.frames(grown, pattern="slow", steps=100), before, atol=1e-5)
    np.testing.assert_allclose(
        api.frames(grown, pattern="large", steps=200), 3 * wave(16), atol=0.1
    )
    shrunk = api.model(api.train([], base=grown, remove=["quick"]))
    assert [pattern["name"] for pattern in shrunk["patterns"]] == ["slow", "large"]


def test_a_change_that_cannot_work_is_refused_at_once(api, waves, wave_ids):
    for body, code in [
        ({"base": "absent", "patterns": wave_ids}, "unknown_model"),
        ({"base": waves}, "invalid_request"),
        ({"patterns": wave_ids, "remove": ["slow"]}, "invalid_request"),
        ({"base": waves, "remove": ["absent"]}, "unknown_pattern"),
        ({"base": waves, "remove": ["slow", "quick"]}, "invalid_settings"),
        ({"base": waves, "patterns": wave_ids[:1]}, "invalid_pattern"),
        (
            {"base": waves, "patterns": wave_ids[:1], "remove": ["slow"], "kind": "matrix"},
            "invalid_settings",
        ),
    ]:
        refused(api.post("/v1/models", json=body), 422, code)
