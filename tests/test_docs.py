"""The manual's `python` and `sh` examples run, page by page, against the demo.

The tutorials draw their own pictures. CONCEPTORS_TEST_REDRAW=1 saves them into the manual.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

from conceptor_client import Client
from conceptors import Settings
from tests.servers import server_environment

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "clients/python/README.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLE = re.compile(r"^```(python|sh)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
TUTORIALS = ROOT / "docs/tutorials"
# What a script of examples/ needs in order to run, or to end soon.
ARGUMENTS = {
    "draw_clips.py": ["walk.bvh"],
    "drive.py": ["--url", "{url}"],
    "robot_loop.py": ["walk.bvh", "--seconds", "1"],
}


@pytest.fixture(scope="module")
def demo_server(demo_server):
    """Other tests share the server and find things by name, so the examples' things are deleted."""
    with Client(demo_server.url) as api:
        listings = (api.models, api.patterns, api.characters)
        before = {item.id for listing in listings for item in listing()}
        yield demo_server
        for item in [item for listing in listings for item in listing() if item.id not in before]:
            api.delete(item)


def label(page):
    return str(page.relative_to(ROOT))


def as_script(page):
    """One Python program, so that later examples see the names of earlier ones."""
    parts = ["import subprocess"]
    for language, code in EXAMPLE.findall(page.read_text()):
        shell = f"subprocess.run(['bash', '-euo', 'pipefail', '-c', {code!r}], check=True)"
        parts.append(code if language == "python" else shell)
    return "\n".join(parts)


def run_python(arguments, server, folder):
    """Runs as a reader would, who has the service running and stands beside examples/."""
    (folder / "examples").symlink_to(ROOT / "examples")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    result = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=server_environment({"CONCEPTORS_URL": server.url, "PATH": path, "MPLBACKEND": "agg"}),
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert result.returncode == 0, result.stderr[-3000:]
    return result.stdout


def check_pictures(tutorial, folder):
    """A tutorial shows the pictures that its code has drawn into `folder`, and no others."""
    shown = re.findall(r"\]\(images/([^)]+)\)", tutorial.read_text())
    assert sorted(shown) == sorted(picture.name for picture in folder.glob("*.png"))
    if os.environ.get("CONCEPTORS_TEST_REDRAW") == "1":
        for name in shown:
            small = (
                Image.open(folder / name).convert("RGB").quantize(64, Image.Quantize.MAXCOVERAGE)
            )
            small.save(TUTORIALS / "images" / name, optimize=True)


@pytest.mark.parametrize("page", [p for p in PAGES if EXAMPLE.search(p.read_text())], ids=label)
def test_the_examples_of_a_page_run_from_top_to_bottom(page, demo_server, tmp_path):
    script = as_script(page).replace("127.0.0.1:8000", demo_server.url.removeprefix("http://"))
    output = run_python(["-c", script], demo_server, tmp_path)
    # curl ends well on an error answer, too.
    assert not re.search(r'"status": ?[45]\d\d|"type": ?"error"', output)
    if page.parent == TUTORIALS:
        check_pictures(page, tmp_path)


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=label)
def test_an_example_script_runs_and_gives_a_result(script, demo_server, tmp_path):
    with Client(demo_server.url) as api:
        api.model("figure").generate("walk", to=tmp_path / "walk.bvh")
    arguments = [word.format(url=demo_server.url) for word in ARGUMENTS.get(script.name, [])]
    output = run_python([script, *arguments], demo_server, tmp_path)
    assert output or list(tmp_path.glob("*.png"))


@pytest.mark.parametrize("page", PAGES, ids=label)
def test_the_links_of_a_page_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_setting_is_in_the_manual():
    manual = (ROOT / "docs/training.md").read_text()
    assert [name for name in Settings.model_fields if f"`{name}`" not in manual] == []


def test_the_menu_of_the_site_lists_every_page():
    """The site's own build checks the links, but not the menu."""
    listed = re.findall(r"^ +- .*: (\S+\.md)$", (ROOT / "mkdocs.yml").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(["README.md", *map(label, ROOT.glob("docs/**/*.md"))])
