"""The manual's `python` and `sh` examples run, page by page, against the demo."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from conceptors import Settings
from tests.servers import server_environment

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "clients/python/README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(r"^```(python|sh)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def label(page):
    return str(page.relative_to(ROOT))


def as_script(page):
    """One Python program, so that later examples see the names of earlier ones."""
    parts = ["import subprocess"]
    for language, code in EXAMPLE.findall(page.read_text()):
        shell = f"subprocess.run(['bash', '-euo', 'pipefail', '-c', {code!r}], check=True)"
        parts.append(code if language == "python" else shell)
    return "\n".join(parts)


@pytest.mark.parametrize("page", [p for p in PAGES if EXAMPLE.search(p.read_text())], ids=label)
def test_the_examples_of_a_page_run_from_top_to_bottom(page, demo_server, tmp_path):
    script = as_script(page).replace("127.0.0.1:8000", demo_server.url.removeprefix("http://"))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    result = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=server_environment({"CONCEPTORS_URL": demo_server.url, "PATH": path}),
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert result.returncode == 0, result.stderr[-3000:]
    # curl ends well on an error answer, too.
    assert not re.search(r'"status": ?[45]\d\d|"type": ?"error"', result.stdout)


@pytest.mark.parametrize("page", PAGES, ids=label)
def test_the_links_of_a_page_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_setting_is_in_the_manual():
    manual = (ROOT / "docs/method.md").read_text()
    assert [name for name in Settings.model_fields if f"`{name}`" not in manual] == []
