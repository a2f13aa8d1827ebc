import json
import re
import shlex
import subprocess

import pytest

from tests.servers import serve_command, server_environment, wait_for
from tests.service.calls import Api, accepted, frames_of, refused


def test_a_request_is_logged_under_its_id(api):
    def entries():
        lines = api.server.output().splitlines()
        return [json.loads(line) for line in lines if "trace-41" in line]

    response = api.get("/v1/models/absent", headers={"X-Request-ID": "trace-41"})
    assert response.headers["x-request-id"] == "trace-41"
    (entry,) = wait_for(entries, 10, "the log line")
    assert (entry["method"], entry["path"], entry["status"]) == ("GET", "/v1/models/absent", 404)
    made_up = [api.get("/healthz", headers={"X-Request-ID": 'a "b"'}) for _ in range(2)]
    assert len({response.headers["x-request-id"] for response in made_up}) == 2


def test_metrics_count_by_route_and_not_by_id(api, waves):
    labels = {"route": "/v1/models/{id}/generate", "status": "200"}
    requests = api.metric("conceptors_requests_total", **labels)
    frames = api.metric("conceptors_frames_total")
    api.frames(waves, pattern="slow", steps=123)
    # A request is counted just after its last byte has been sent.
    wait_for(lambda: api.metric("conceptors_requests_total", **labels) == requests + 1, 10)
    assert api.metric("conceptors_frames_total") == frames + 123
    assert api.metric("conceptors_models", status="ready") >= 1
    assert waves not in api.get("/metrics").text


def test_readiness_fails_without_the_store_and_health_does_not(api):
    folder = api.server.data_dir / "models"
    moved = folder.rename(folder.with_name("moved"))
    try:
        assert "models/" in refused(api.get("/readyz"), 503, "store_unavailable")
        accepted(api.get("/healthz"))
    finally:
        moved.rename(folder)
    accepted(api.get("/readyz"))


def test_unknown_routes_and_methods_are_problems_too(api):
    refused(api.get("/v2/models"), 404, "not_found")
    refused(api.put("/v1/models"), 405, "method_not_allowed")
    refused(api.get("/v1/models/%00"), 404, "not_found")


@pytest.mark.parametrize("page", ["/", "/docs"])
def test_pages_need_nothing_from_elsewhere(api, page):
    links = re.findall(r'(?:src|href)="([^"#]+)"', api.get(page).text)
    assert links
    for link in links:
        assert "//" not in link or link.startswith("data:")
        assert link.startswith("data:") or api.get(link).status_code == 200


def test_the_demo_prints_a_curl_line_that_streams(demo_server):
    line = wait_for(lambda: re.search(r"curl .*", demo_server.output()), 10, "the curl line")
    _, _, url, *_, body = shlex.split(line[0])
    with Api(demo_server) as api:
        assert len(frames_of(map(json.loads, api.post(url, content=body).iter_lines()))) == 100
        for id in ("periodic", "chaotic", "figure"):
            assert api.model(id)["status"] == "ready"


def test_a_server_that_cannot_start_says_why_in_one_line(api, tmp_path):
    (tmp_path / "catalog.sqlite3").write_text("This is not a database. " * 50)
    attempts = {
        "CONCEPTORS_MAX_STREAMS": ([], {"CONCEPTORS_MAX_STREAMS": "many"}),
        "in use": (["--port", api.base_url.port], {}),
        "not a database": ([], {}),
    }
    for cause, (args, env) in attempts.items():
        command, env = serve_command(tmp_path, *args), server_environment(env)
        result = subprocess.run(command, env=env, capture_output=True, text=True, timeout=60)
        assert result.returncode == 1
        assert cause in result.stderr
        assert len(result.stderr.splitlines()) == 1
