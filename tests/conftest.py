import pytest

from tests.servers import running_server


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A server with default settings that starts empty. Tests share it."""
    with running_server(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture(scope="session")
def demo_server(tmp_path_factory):
    """A server with the models "periodic", "chaotic" and "figure" ready. Tests share it."""
    with running_server(tmp_path_factory.mktemp("demo"), "--demo") as running:
        yield running


@pytest.fixture(scope="session")
def stalled_server(tmp_path_factory):
    """A server without training workers, on which a model stays queued. Tests share it."""
    env = {"CONCEPTORS_TRAINING_WORKERS": 0}
    with running_server(tmp_path_factory.mktemp("stalled"), env=env) as running:
        yield running
