"""Recognition, cues, and models that grow from others."""

import json

import numpy as np
import pytest

from tests.service.calls import accepted, frames_of, refused, wave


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
