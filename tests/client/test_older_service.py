"""What could be asked of release 0.2 is asked in a way that its service still understands."""

import socket

import numpy as np
import pytest
from typer.testing import CliRunner

from conceptor_client import StreamError, _lifecycle, _live
from conceptor_client._session import Session
from conceptor_service.cli import app, figures

OLD_FIELDS = {"pattern", "steps", "method", "ending", "output", "in_place", "contacts", "format"}


@pytest.mark.filterwarnings("ignore:The model has no frame rate")
def test_a_live_run_does_without_tokens_and_then_reports_a_break(api, monkeypatch):
    monkeypatch.setattr(_live, "_TOKENS", "newer_than_the_service")
    model = api.model("periodic")
    with model.live("five_a") as run:
        frames = next(run)
        assert np.array_equal(frames, model.generate("five_a", len(frames)))
        run.steer("five_b")
        run._feed._socket._connection.socket.shutdown(socket.SHUT_RDWR)
        with pytest.raises(StreamError, match="not resumed"):
            sum(1 for _ in zip(range(600), run, strict=False))


def test_the_command_line_sends_no_newer_field_unasked(demo_server, monkeypatch, tmp_path):
    sent, send = set(), Session.open

    def noting(self, method, path, **request):
        sent.update(request.get("body", ()))
        return send(self, method, path, **request)

    monkeypatch.setattr(Session, "open", noting)
    arguments = ["generate", "periodic", "five_a", "--steps", "3", "-o", str(tmp_path / "out.csv")]
    assert CliRunner().invoke(app, [*arguments, "--url", demo_server.url]).exit_code == 0
    assert "pattern" in sent
    assert sent <= OLD_FIELDS


def test_a_plot_does_without_the_route_of_targets(api, monkeypatch):
    route = _lifecycle.route
    monkeypatch.setattr(_lifecycle, "route", lambda *parts: route(*parts).replace("target", "new"))
    assert len(figures.of_model(api.model("periodic"), ["five_a"], None).axes[0].lines) == 1
