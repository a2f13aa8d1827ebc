"""Baking over HTTP, with the client and on the command line."""

import json

from typer.testing import CliRunner

from conceptor_client import Client
from conceptor_service.cli import app
from tests.characters.baked import Baked
from tests.characters.fbx_body import fbx_body
from tests.service.calls import accepted, refused


def test_the_route_gives_a_file_on_a_stored_character_with_its_warnings(api, walker):
    giant = api.post(f"/v1/models/{walker}/generate", json={"format": "glb", "steps": 2}).content
    character = accepted(api.post("/v1/characters", files={"file": ("giant.glb", giant)}), 201)
    answer = api.post(f"/v1/models/{walker}/bake", json={"character": character["id"]})
    assert answer.headers["content-type"] == "model/gltf-binary"
    assert "baked.glb" in answer.headers["content-disposition"]
    assert "0.01 m" in json.loads(answer.headers["conceptors-warnings"])[0]
    assert Baked(answer.content).extras["walk"]["role"] == "gait"


def test_the_route_says_what_cannot_be_baked(api, walker, waves):
    assert "skeleton" in refused(
        api.post(f"/v1/models/{waves}/bake", json={}), 422, "invalid_playback"
    )
    for body, code in (
        ({"patterns": ["trot"]}, "unknown_pattern"),
        ({"character": "nobody"}, "unknown_character"),
        ({"unit": -1}, "invalid_request"),
    ):
        refused(api.post(f"/v1/models/{walker}/bake", json=body), 422, code)


def test_the_client_and_the_command_write_the_same_file(server, walker, tmp_path):
    (rig := tmp_path / "body.fbx").write_bytes(fbx_body())
    command = ["bake", walker, "walk", "--character", rig, "--in-place", "-o", tmp_path / "a.glb"]
    result = CliRunner().invoke(app, [*map(str, command), "--url", server.url])
    assert result.exit_code == 0, result.output
    with Client(server.url, api_key="") as client:
        character = client.upload_character(rig)
        path = client.model(walker).bake(tmp_path / "b.glb", character=character, in_place=True)
    assert path.read_bytes() == (tmp_path / "a.glb").read_bytes()
    file = Baked(path.read_bytes())
    assert file.extras["walk"]["speed"] > 1 and not file.place("walk", "Root").any()
