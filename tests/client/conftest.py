import socket

import pytest

from conceptor_client import Client


@pytest.fixture(scope="module")
def api(demo_server):
    with Client(demo_server.url, api_key="") as client:
        yield client


@pytest.fixture(scope="module")
def figure(api):
    return api.model("figure")


@pytest.fixture(scope="module")
def own_api(server):
    """For tests that store things, which the demo's server is kept free of."""
    with Client(server.url, api_key="") as client:
        yield client


@pytest.fixture
def closed_port():
    """A port that this test holds and does not listen on."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]
