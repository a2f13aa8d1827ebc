"""Characters, and files that hold several animations."""

import json
import re
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from conceptors import formats
from tests.characters.files import about
from tests.characters.test_rigs import rigify
from tests.servers import wait_for
from tests.service.calls import accepted, frames_of, refused, stored_files


@pytest.fixture(scope="module")
def glb(api, walker):
    return api.post(f"/v1/models/{walker}/generate", json={"format": "glb", "steps": 30}).content


@pytest.fixture(scope="module")
def giant(api, walker):
    """The id of a character that is the walker at twice its size."""
    bvh = api.post(f"/v1/models/{walker}/generate", json={"format": "bvh", "steps": 2}).text

    def doubled(offset):
        return "OFFSET " + " ".join(str(2 * float(number)) for number in offset[1].split())

    return accepted(upload(api, re.sub(r"OFFSET (.*)", doubled, bvh).encode()), 201)["id"]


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


def test_a_request_can_name_a_control_bone_of_a_rehung_character(api, walker):
    character = accepted(upload(api, rigify("controls").glb()), 201)
    asked = {"character": character["id"], "joint_map": {"head": "ORG-spine.006"}}
    answer = api.post(f"/v1/models/{walker}/generate", json=asked | {"steps": 3, "format": "json"})
    assert "ORG-spine.006" not in character["joints"]
    assert "ORG-spine.006.Xrotation" in accepted(answer)["channels"]


def test_an_uploaded_clip_can_keep_its_control_bones(api):
    glb = rigify("controls").animate("bow", (5, "rotation", [0, 1], about("x", [0, 50]))).glb()
    for fields, is_kept in (({}, False), ({"rehang": "false"}, True)):
        answer = api.post("/v1/patterns/upload", files={"file": ("bow.glb", glb)}, data=fields)
        assert ("ORG-spine.Xrotation" in accepted(answer, 201)["channels"]) == is_kept


def test_a_character_from_before_rehanging_keeps_its_joints_and_its_map(api, walker):
    """It has the facts that format 2 stored, with a joint that is read no longer."""
    rig = rigify("controls").glb()
    new = accepted(upload(api, rig), 201)
    overrides = {"head": "ORG-spine.006", "neck": "in another scene"}
    with closing(sqlite3.connect(api.server.data_dir / "catalog.sqlite3")) as catalog, catalog:
        catalog.execute(
            "UPDATE characters SET facts = json_set(json_remove(facts, '$.rehang'), '$.overrides', "
            "json(?)) WHERE id = ?",
            (json.dumps(overrides), new["id"]),
        )
    asked = {"character": new["id"], "steps": 3, "joint_map": {"chest": "ORG-spine.003"}}
    answer = api.post(f"/v1/models/{walker}/generate", json=asked | {"format": "json"})
    channels = accepted(answer)["channels"]
    assert "ORG-spine.006.Xrotation" in channels and "ORG-spine.006" not in new["joints"]
    old = accepted(api.get(f"/v1/characters/{new['id']}"))
    assert old["joint_map"]["head"] == "ORG-spine.006" and "neck" in old["warnings"][-1]


def test_a_damaged_character_is_never_parsed(api, glb):
    id = accepted(upload(api, glb), 201)["id"]
    (api.server.data_dir / "characters" / id).write_bytes(glb[:-1])
    assert "backup" in refused(api.get(f"/v1/characters/{id}/skeleton"), 500, "damaged_file")
    assert api.delete(f"/v1/characters/{id}").status_code == 204


def test_the_joint_map_can_be_seen_and_corrected(api, glb, walker, waves):
    def matches(id, model=walker, **query):
        return api.get(f"/v1/models/{model}/joint_map", params={"character": id, **query})

    plain = accepted(upload(api, glb), 201)["id"]
    assert accepted(matches(plain))["joint_map"]["Head"] == "Head"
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


def test_any_output_can_be_put_on_a_character_and_resumes(api, walker, giant):
    id = giant
    request = {"character": id, "output": "positions", "steps": 60}
    plain = api.frames(walker, output="positions", steps=60)
    header, *_ = records = api.records(walker, **request)
    whole = frames_of(records)
    joints = accepted(api.get(f"/v1/characters/{id}/skeleton"))["joints"]
    assert len(header["channels"]) == 3 * len(joints)
    assert whole[:, 1].mean() == pytest.approx(2 * plain[:, 1].mean(), rel=0.05)
    state = api.records(walker, **request | {"steps": 25})[-1]["state"]
    assert (api.frames(walker, **request | {"steps": 35, "state": state}) == whole[25:]).all()
    with api.live(walker, f"?character={id}&output=positions") as socket:
        socket.send("{}")
        socket.recv(20)
        assert json.loads(socket.recv(20))["values"][0] == whole[0].tolist()
    for format in ("bvh", "glb"):
        body = {"character": id, "format": format, "steps": 60}
        written = formats.read(
            api.post(f"/v1/models/{walker}/generate", json=body).content, name="out"
        )
        hips = written.skeleton.positions(written.values)[:, 0]
        np.testing.assert_allclose(hips[-1] - hips[0], whole[-1, :3] - whole[0, :3], atol=0.01)


def test_a_character_that_cannot_be_used_is_refused(api, walker, waves, giant):
    def play(model, **body):
        return api.post(f"/v1/models/{model}/generate", json={"steps": 1, **body})

    refused(play(walker, character="absent"), 422, "unknown_character")
    refused(play(walker, joint_map={"hips": "Hips"}), 422, "invalid_request")
    refused(play(walker, character=giant, joint_map={"hips": "Tail"}), 422, "invalid_pattern")
    assert "skeleton" in refused(
        play(waves, pattern="slow", character=giant), 422, "invalid_playback"
    )
