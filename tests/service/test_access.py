import base64
import json
import re

import pytest
from websockets.exceptions import InvalidStatus

from tests.service.calls import Api, accepted, refused, serving, wave

KEY, READ_KEY = "main-8c1f0b7d", "read-52ae9e43"
FRIEND = "https://studio.example"


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    settings = {"api_key": KEY, "read_key": READ_KEY, "cors_origins": FRIEND, "log_level": "debug"}
    with serving(tmp_path_factory.mktemp("keyed"), key=KEY, **settings) as api:
        yield api


@pytest.fixture(scope="module")
def model(keyed, model_file):
    return keyed.add_model(model_file)


def bearer_protocols(key):
    return ["conceptors", "bearer." + base64.urlsafe_b64encode(key.encode()).decode().rstrip("=")]


@pytest.mark.parametrize("host", ["localhost:1", "127.0.0.1", "[::1]:8000", "LOCALHOST"])
def test_without_a_key_this_machine_is_let_in(api, host):
    accepted(api.get("/v1/models", headers={"Host": host, "Origin": f"http://{host}"}))


@pytest.mark.parametrize(
    "host", ["other.example", "localhost.other.example", "127.0.0.1.example:1"]
)
def test_without_a_key_a_foreign_host_is_refused(api, host):
    refused(api.get("/v1/models", headers={"Host": host}), 403, "foreign_host")


@pytest.mark.parametrize("origin", [FRIEND, "null", "http://127.0.0.1:1"])
def test_without_a_key_a_foreign_origin_is_refused(api, origin):
    response = api.post("/v1/patterns", headers={"Origin": origin}, json={})
    refused(response, 403, "foreign_origin")
    assert "access-control-allow-origin" not in response.headers
    with pytest.raises(InvalidStatus, match="403"), api.live("any", origin=origin):
        pass


def test_only_health_and_static_pages_are_open(keyed):
    with Api(keyed.server) as nobody, Api(keyed.server, KEY[:-1]) as guesser:
        for path in ("/", "/docs", "/openapi.json", "/healthz", "/readyz"):
            assert nobody.get(path).status_code == 200
        for path, methods in nobody.get("/openapi.json").json()["paths"].items():
            for method in methods if path not in ("/healthz", "/readyz") else ():
                response = nobody.request(method, path)
                refused(response, 401, "unauthorized")
                assert response.headers["www-authenticate"] == "Bearer"
        assert "wrong" in refused(guesser.get("/v1/models"), 401, "unauthorized")
        assert nobody.get("/studio/%2e%2e/config.py").status_code == 404


def test_the_read_key_can_only_read_and_generate(keyed, model):
    with Api(keyed.server, READ_KEY) as reader:
        assert len(reader.frames(model, pattern="slow", steps=5)) == 5
        assert len(reader.frames(model, "morph", source="slow", target="quick", steps=5)) == 5
        assert reader.get(f"/v1/models/{model}/file").status_code == 200
        cue = {"values": wave(40, 30).tolist()}
        assert accepted(reader.post(f"/v1/models/{model}/recognize", json=cue))["pattern"] == "slow"
        assert reader.everything("characters") == []
        changes = "patterns", "patterns/upload", "characters", "models", "models/import"
        for path in (*changes, "models/a/cancel"):
            refused(reader.post(f"/v1/{path}", json={}), 403, "read_only_key")
        refused(reader.delete(f"/v1/models/{model}"), 403, "read_only_key")


def test_a_socket_takes_its_key_as_a_header_or_a_subprotocol(keyed, model):
    header = {"additional_headers": {"Authorization": f"Bearer {KEY}"}}
    for options in (header, {"subprotocols": bearer_protocols(READ_KEY)}):
        with keyed.live(model, **options) as socket:
            socket.send('{"pattern": "slow"}')
            assert json.loads(socket.recv(20))["type"] == "header"
    for options in ({}, {"subprotocols": bearer_protocols("guess")}):
        with pytest.raises(InvalidStatus, match="401"), keyed.live(model, **options):
            pass


def test_cors_admits_the_listed_origin_alone(keyed):
    def preflight(origin):
        asked = {"Access-Control-Request-Method": "POST", "Origin": origin}
        asked["Access-Control-Request-Headers"] = "authorization,content-type,idempotency-key"
        return nobody.options("/v1/models", headers=asked)

    with Api(keyed.server) as nobody:
        assert preflight(FRIEND).status_code == 200
        assert "access-control-allow-origin" not in preflight("https://other.example").headers
        refusal = nobody.get("/v1/models", headers={"Origin": FRIEND})
        assert refusal.headers["access-control-allow-origin"] == FRIEND


def test_keys_stay_out_of_the_log(keyed, model):
    keyed.get(f"/v1/models?key={KEY}")
    with keyed.live(model, f"?key={READ_KEY}", subprotocols=bearer_protocols(READ_KEY)):
        pass
    keyed.get("/healthz")
    log = keyed.server.output()
    assert '"/v1/models"' in log
    for secret in (KEY, READ_KEY, bearer_protocols(READ_KEY)[1]):
        assert secret not in log


def test_beyond_loopback_a_key_is_generated_printed_once_and_kept(tmp_path):
    with serving(tmp_path, "--host", "0.0.0.0") as api:
        key = re.search(r"Generated API key: (\w{32,})", api.server.output())[1]
        refused(api.get("/v1/models"), 401, "unauthorized")
    assert (tmp_path / "api-key").stat().st_mode & 0o077 == 0
    with serving(tmp_path, "--host", "0.0.0.0", key=key) as api:
        accepted(api.get("/v1/models", headers={"Host": "conceptors.example"}))
        assert key not in api.server.output()
