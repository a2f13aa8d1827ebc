"""Characters, and files that hold several animations."""

import json

import pytest

from tests.servers import wait_for
from tests.service.calls import accepted, refused, stored_files


@pytest.fixture(scope="module")
def glb(api, walker):
    return api.post(f"/v1/models/{walker}/generate", json={"format": "glb", "steps": 30}).content


def upload(api, content, headers=None, **fields):
    files = {"file": ("knight.GLB", content)}
    return api.post("/v1/characters", files=files, data=fields, headers=headers)


def test_a_character_is_stored_listed_given_back_and_deleted(api, glb):
    stored, again = (accepted(upload(api, glb, {"Idempotency-Key": "rig"}), 201) for _ in range(2))
    assert stored == again
    assert (stored["name"], stored["bytes"], stored["warnings"]) == ("knight", len(glb), [])
    assert stored["joint_map"]["hips"] == "Hips"
    path = f"/v1/characters/{stored['id']}"
    assert accepted(api.get(path)) == stored
    assert api.everything("characters").count(stored) == 1
    file = api.get(f"{path}/file")
    assert (file.content, "knight.glb" in file.headers["content-disposition"]) == (glb, True)
    joints = accepted(api.get(f"{path}/skeleton"))["joints"]
    assert set(stored["joints"]) <= {joint["name"] for joint in joints}
    assert api.delete(path).status_code == 204
    for suffix in ("", "/file", "/skeleton"):
        refused(api.get(path + suffix), 404, "not_found")
    wait_for(lambda: stored["id"] not in str(stored_files(api.server.data_dir)), 10, "its file")


@pytest.mark.parametrize(
    ("size", "fields", "code", "cause"),
    [
        (900, {}, "invalid_file", "knight"),
        (None, {"joint_map": "hips=Hips"}, "invalid_request", "JSON"),
        (None, {"joint_map": '{"hips": "Tail"}'}, "invalid_pattern", "Tail"),
    ],
)
def test_a_bad_character_is_refused_and_nothing_stays(api, glb, size, fields, code, cause):
    before = api.everything("characters")
    assert cause in refused(upload(api, glb[:size], **fields), 422, code)
    assert api.everything("characters") == before


def test_a_damaged_character_is_never_parsed(api, glb):
    id = accepted(upload(api, glb), 201)["id"]
    (api.server.data_dir / "characters" / id).write_bytes(glb[:-1])
    assert "backup" in refused(api.get(f"/v1/characters/{id}/skeleton"), 500, "damaged_file")
    assert api.delete(f"/v1/characters/{id}").status_code == 204


def test_the_joint_map_can_be_seen_and_corrected(api, glb, walker, waves):
    def matches(id, model=walker, **query):
        return api.get(f"/v1/models/{model}/joint_map", params={"character": id, **query})

    glb = glb.replace(b'"Left', b'"L___').replace(b'"Right', b'"R____').replace(b"Head", b"head")
    plain = accepted(upload(api, glb), 201)["id"]
    assert accepted(matches(plain))["joint_map"]["Head"] == "head"
    headless = json.dumps({"Head": None})
    corrected = accepted(upload(api, glb, joint_map=headless), 201)["id"]
    for answer in (matches(corrected), matches(plain, joint_map=headless)):
        assert "Head" not in accepted(answer)["joint_map"]
    refused(matches("absent"), 422, "unknown_character")
    refused(matches(plain, waves), 422, "invalid_playback")


def test_only_scene_files_have_animations_to_list(api, glb):
    def names(content):
        return accepted(api.post("/v1/patterns/animations", files={"file": content}))["animations"]

    assert len(names(glb)) == 1
    assert names(b"x,y\n1,2\n3,4\n") == []
