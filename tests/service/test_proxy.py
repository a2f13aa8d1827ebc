"""The service behind a real nginx, set up as docs/deployment.md says."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from conceptor_client import Client, ServiceError
from tests.servers import SYSTEM_PATH, free_port, is_listening, need, stop, wait_for
from tests.service.calls import npy

MANUAL = Path(__file__).parents[2] / "docs" / "deployment.md"


@pytest.fixture(scope="module")
def proxied(server, tmp_path_factory):
    """The service's address under the proxy, which here takes bodies of 100 kB at most."""
    program = need(shutil.which("nginx", path=SYSTEM_PATH), "nginx")
    folder, port = tmp_path_factory.mktemp("nginx"), free_port()
    location = re.search(r"```nginx\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]
    location = location.replace("http://127.0.0.1:8000", server.url).replace("256m", "100k")
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    folders = "".join(f"{kind}_temp_path {kind};" for kind in kinds)
    (folder / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; events {}"
        f"http {{ access_log off; {folders} server {{ listen 127.0.0.1:{port}; {location} }} }}"
    )
    process = subprocess.Popen([program, "-p", folder, "-c", "nginx.conf", "-e", "stderr"])
    try:
        wait_for(lambda: is_listening(port), what="nginx")
        yield f"http://127.0.0.1:{port}/conceptors"
    finally:
        stop(process)


def test_the_client_streams_and_steers_under_a_sub_path(proxied, waves):
    with Client(proxied, api_key="") as api:
        model = api.model(waves)
        frames = model.generate("slow", 500)
        with model.live("slow") as live:
            first = next(live)
            assert live.steer("quick") > 0
    assert (first == frames[: len(first)]).all()


@pytest.mark.parametrize("frames", [20_000, 4_000_000])
def test_the_proxys_own_size_limit_is_named_as_the_cause(proxied, frames):
    with (
        Client(proxied, api_key="") as api,
        pytest.raises(ServiceError, match=r"proxy.*size") as no,
    ):
        api.upload(npy(np.zeros(frames)))
    assert (no.value.status, no.value.code) == (413, "body_too_large")


def test_the_api_page_loads_and_sends_requests_under_a_sub_path(proxied):
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = need(shutil.which("chromium"), "Chromium")
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(
            executable_path=chromium, args=["--no-proxy-server"]
        ).new_page()
        page.goto(f"{proxied}/docs")
        page.get_by_text("Check health").click()
        page.get_by_role("button", name="Try it out").click()
        with page.expect_response(f"{proxied}/healthz") as answer:
            page.get_by_role("button", name="Execute").click()
        assert answer.value.json() == {"status": "ok"}
