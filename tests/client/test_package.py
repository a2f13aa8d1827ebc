"""The client as a package of its own."""

import inspect
import json
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from typer.testing import CliRunner

import conceptor_client
from conceptor_client import _resources
from conceptor_service.cli import app

FOLDER = Path(__file__).parents[2] / "clients" / "python"


def python(code, *options):
    done = subprocess.run([sys.executable, *options, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("module", ["conceptor_client", "conceptor_service.cli"])
def test_importing_loads_nothing_heavy(module):
    loaded = set(python(f"import sys, {module}; print(*sys.modules)").split())
    assert not loaded & {
        "numpy",
        "httpx",
        "asyncio",
        "websockets",
        "rich",
        "pydantic",
        "conceptors",
    }


def test_its_own_wheel_holds_the_client_and_needs_httpx_and_numpy(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=FOLDER, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert "conceptor_client/py.typed" in wheel.namelist()
        metadata = wheel.read(next(n for n in wheel.namelist() if n.endswith("METADATA"))).decode()
    needs = [line for line in metadata.splitlines() if line.startswith("Requires-Dist")]
    assert [line.split()[1].split(">")[0] for line in needs if "extra" not in line] == [
        "httpx",
        "numpy",
    ]


def test_the_command_names_the_version_which_the_client_shares():
    version = tomllib.loads((FOLDER / "pyproject.toml").read_text())["project"]["version"]
    assert CliRunner().invoke(app, ["--version"]).stdout == f"conceptor-service {version}\n"


def test_without_websockets_only_live_is_missing(demo_server):
    printed = python(f"""
import sys
sys.modules["websockets"] = None
from conceptor_client import Client
model = Client({demo_server.url!r}).model("figure")
print(len(model.generate("walk", 7)))
try:
    model.live("walk")
except ImportError as error:
    print(error)
""")
    assert printed.startswith("7\n")
    assert "conceptor-client[live]" in printed


@pytest.mark.parametrize("name", ["Client", "Model", "Stream", "Live"])
def test_blocking_and_async_classes_have_the_same_methods(name):
    def methods(cls):
        found = inspect.getmembers(cls, inspect.isfunction)
        return {n.replace("aclose", "close"): inspect.signature(f) for n, f in found if n[0] != "_"}

    blocking, awaited = (getattr(conceptor_client, prefix + name) for prefix in ("", "Async"))
    assert methods(blocking) == methods(awaited)


@pytest.mark.parametrize(
    "name", ["Report", "PatternReport", "Gait", "Steering", "Joint", "Failure"]
)
def test_the_typed_dicts_have_the_fields_that_the_service_sends(name):
    document = json.loads((FOLDER.parents[1] / "docs" / "openapi.json").read_text())
    sent = document["components"]["schemas"][name]["properties"]
    assert getattr(_resources, name).__annotations__.keys() == sent.keys()
