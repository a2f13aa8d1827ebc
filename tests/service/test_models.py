import json

import h5py
import numpy as np
import pytest

from conceptors import generate, load_model
from tests.servers import wait_for
from tests.service.calls import RATE, accepted, edited, refused, stored_files, wave


def test_a_ready_model_describes_itself(api, waves, wave_ids):
    model = api.model(waves)
    assert model["patterns"] == [
        {"id": wave_ids[0], "name": "slow"},
        {"id": wave_ids[1], "name": "quick"},
    ]
    assert (model["status"], model["progress"], model["error"]) == ("ready", 1, None)
    assert (model["channels"], model["frame_rate"]) == (["x", "y", "still"], RATE)
    assert model["driver"] in ("self", "phase")
    assert model["report"]["meets_tolerance"]
    assert model in api.everything("models")


def test_events_follow_a_training_to_its_end(api, wave_ids):
    id = api.queue(wave_ids, seed=3, settings={"neurons": 96})
    response = api.get(f"/v1/models/{id}/events")
    assert response.headers["content-type"].startswith("text/event-stream")
    events = [json.loads(line[5:]) for line in response.iter_lines() if line.startswith("data:")]
    progress = [event["progress"] for event in events]
    assert progress == sorted(progress)
    assert events[-1] == api.model(id)
    assert (events[-1]["status"], events[-1]["settings"]["neurons"]) == ("ready", 96)
    assert accepted(api.post(f"/v1/models/{id}/cancel")) == events[-1]
    refused(api.get("/v1/models/absent/events"), 404, "not_found")


def test_deleting_its_patterns_does_not_harm_a_queued_model(api):
    patterns = api.add_waves()
    with api.held_training() as (ahead, _):
        id = api.queue(patterns)
        for pattern in patterns:
            assert api.delete(f"/v1/patterns/{pattern}").status_code == 204
        detail = refused(api.post(f"/v1/models/{ahead}/generate", json={}), 409, "model_not_ready")
        assert "/events" in detail
        refused(api.get(f"/v1/models/{ahead}/file"), 409, "model_not_ready")
        assert api.delete(f"/v1/models/{ahead}").status_code == 204
    api.reaches(id, "ready")
    np.testing.assert_allclose(api.frames(id, pattern="slow", steps=200), wave(40), atol=0.05)
    wait_for(lambda: ahead not in str(stored_files(api.server.data_dir)), 10, "its files to go")


def test_a_training_that_cannot_work_is_refused_at_once(api, wave_ids):
    narrow = api.add_pattern("narrow", wave(9)[:, :2])
    before = api.everything("models")
    for body, code, cause in [
        ({"patterns": [wave_ids[0], narrow]}, "invalid_pattern", "narrow"),
        ({"patterns": [wave_ids[0]] * 2}, "invalid_pattern", "slow"),
        ({"patterns": ["absent"]}, "unknown_pattern", "absent"),
        ({"patterns": []}, "invalid_request", "patterns"),
        ({"patterns": wave_ids, "kind": "round"}, "invalid_request", "matrix"),
        ({"patterns": wave_ids, "settings": {"leak": 7}}, "invalid_request", "settings.leak"),
        ({"patterns": wave_ids, "settings": {"nerons": 9}}, "invalid_request", "settings.nerons"),
        ({"patterns": wave_ids, "settings": {"gain": 3, "leak": 1}}, "invalid_settings", "gain"),
        ({"patterns": wave_ids, "settings": {"neurons": 10**7}}, "limit_exceeded", "neurons"),
    ]:
        assert cause in refused(api.post("/v1/models", json=body), 422, code)
    assert api.everything("models") == before


def test_a_repeated_request_trains_once(api, wave_ids):
    def train(**fields):
        body = {"patterns": wave_ids, **fields}
        return api.post("/v1/models", json=body, headers={"Idempotency-Key": "once"})

    id = accepted(train(), 202)["id"]
    api.reaches(id, "ready")
    assert accepted(train(seed=0), 202) == api.model(id)
    refused(train(seed=1), 422, "idempotency_key_reused")


def test_an_exported_model_plays_the_same_in_the_library_and_once_imported(api, waves, tmp_path):
    exported = api.get(f"/v1/models/{waves}/file")
    assert exported.headers["content-disposition"] == 'attachment; filename="waves.h5"'
    (tmp_path / "waves.h5").write_bytes(exported.content)
    expected = generate(load_model(tmp_path / "waves.h5"), "quick", 60).read()
    copy = api.add_model(('wa"ves\r\n ü.h5', exported.content))
    assert api.model(copy)["patterns"][0] == {"id": None, "name": "slow"}
    assert api.model(copy)["report"] == api.model(waves)["report"]
    state = api.records(waves, pattern="quick", steps=25)[-1]["state"]
    assert (api.frames(copy, pattern="quick", steps=35, state=state) == expected[25:]).all()
    disposition = api.get(f"/v1/models/{copy}/file").headers["content-disposition"]
    assert disposition.count('"') == 2
    assert disposition.endswith("%C3%BC.h5")


def link_out(file):
    file["elsewhere"] = h5py.ExternalLink("other.h5", "/")


def from_the_future(file):
    file.attrs["format_version"] = 99


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (lambda content: b"not a model", "invalid_file"),
        (lambda content: content[: len(content) // 2], "invalid_file"),
        (lambda content: edited(content, link_out), "invalid_file"),
        (lambda content: edited(content, from_the_future), "newer_format"),
    ],
    ids=["text", "cut", "link", "newer"],
)
def test_a_bad_model_file_is_refused(api, model_file, spoil, code):
    before = api.everything("models")
    detail = refused(api.post("/v1/models/import", files={"file": spoil(model_file)}), 422, code)
    assert str(api.server.data_dir) not in detail
    assert api.everything("models") == before


def test_a_conception_vector_has_a_weight_for_each_neuron(api):
    id = api.train([api.add_pattern("arm/left ü", wave(12))])
    vector = accepted(api.get(f"/v1/models/{id}/conceptors/arm%2Fleft ü"))["values"]
    assert len(vector) == api.model(id)["settings"]["neurons"]
    assert 0 <= min(vector) < max(vector) <= 1
    assert "arm/left" in refused(api.get(f"/v1/models/{id}/conceptors/leg"), 404, "not_found")


def test_only_a_model_of_motion_has_a_skeleton(api, walker, walk, waves):
    skeleton = accepted(api.get(f"/v1/models/{walker}/skeleton"))
    assert [joint["name"] for joint in skeleton["joints"]] == [
        joint["name"] for joint in walk.skeleton.hierarchy()
    ]
    assert "BVH" in refused(api.get(f"/v1/models/{waves}/skeleton"), 404, "not_found")
