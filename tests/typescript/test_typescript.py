"""The TypeScript client and the three.js example, as their users get them.

The package is built, packed and installed in a folder of its own. The example is served from
there, so its page has another origin than the service, which also has a key.
"""

import json
import os
import shutil
import subprocess
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

import numpy as np
import pytest

import conceptors
from conceptor_client import Client
from conceptor_service import VERSION
from tests.characters import three
from tests.characters.bodies import Humanoid
from tests.characters.fbx_body import fbx_body
from tests.servers import need, running_server, wait_for
from tests.studio.conftest import browser  # noqa: F401

HERE = Path(__file__).parent
PACKAGE, EXAMPLE = HERE.parents[1] / "clients/typescript", HERE.parents[1] / "examples/three"
# Its base64 has all the letters that a subprotocol may not.
KEY = "akey?>>>???~"
# three.js shows its scenes to this object, which is meant for a browser's developer tools.
WATCH_THE_SCENE = """
window.__THREE_DEVTOOLS__ = new EventTarget();
__THREE_DEVTOOLS__.addEventListener("observe", ({ detail }) => {
  if (detail.isScene) window.scene = detail;
});
window.placeOf = (name) => scene.getObjectByName(name).matrixWorld.elements.slice(12, 15);
"""


def run(*command, folder, **env):
    done = subprocess.run(
        command, cwd=folder, env=os.environ | env, capture_output=True, text=True, timeout=150
    )
    assert done.returncode == 0, (done.stdout + done.stderr)[-6000:]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """A user's project with the example's files, in which the package is installed."""
    need((PACKAGE / "node_modules").is_dir() and three.is_installed(), "what npm installs")
    folder = tmp_path_factory.mktemp("project")
    run("npm", "pack", "--pack-destination", folder, folder=PACKAGE)
    (folder / "package.json").write_text('{"type": "module"}')
    run("npm", "install", "--offline", "--no-audit", next(folder.glob("*.tgz")), folder=folder)
    for file in (*HERE.glob("*.[jt]s"), *EXAMPLE.glob("*.js"), EXAMPLE / "index.html"):
        shutil.copy(file, folder)
    (folder / "node_modules/three").symlink_to(three.VIEWER / "node_modules/three")
    (folder / "body.fbx").write_bytes(fbx_body(up=2))
    return folder


@pytest.fixture(scope="module")
def site(project):
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=project)
    ) as server:
        Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture(scope="module")
def service(site, project, tmp_path_factory):
    """Its address, and the id of the model "moves". It has the characters "glb" and "fbx"."""
    clips = conceptors.example_patterns("steerable")
    model = conceptors.train([clip for clip in clips if clip.name in ("walk", "run", "stand")])
    conceptors.save_model(model, project / "moves.h5")
    settings = {"CONCEPTORS_CORS_ORIGINS": site, "CONCEPTORS_API_KEY": KEY}
    with (
        running_server(tmp_path_factory.mktemp("service"), env=settings) as server,
        Client(server.url, api_key=KEY) as api,
    ):
        stored = api.import_model(project / "moves.h5", name="moves")
        body = Humanoid("unreal", unit=0.01, posed=True).gltf.glb()
        stored.bake(project / "hero.glb", character=api.upload_character(body, name="glb"))
        with pytest.warns(match="Backdrop|Blade"):
            api.upload_character(project / "body.fbx", name="fbx")
        yield server.url, stored.id


@pytest.fixture
def page(browser):  # noqa: F811
    page = browser.new_page(viewport={"width": 200, "height": 150})
    page.add_init_script(WATCH_THE_SCENE)
    yield page
    page.close()


def test_the_package_needs_nothing_and_has_the_services_version(project):
    installed = json.loads((project / "node_modules/conceptor-client/package.json").read_text())
    assert installed["version"] == VERSION and "dependencies" not in installed


def test_the_example_names_the_three_js_that_it_is_tested_with():
    wanted, tested = (json.loads((x / "package.json").read_text()) for x in (EXAMPLE, three.VIEWER))
    assert wanted["dependencies"]["three"] == tested["dependencies"]["three"]


def test_the_example_walks_upright_when_the_takes_also_crouch(project):
    script = """
    import assert from "node:assert/strict";
    import { walkAndRun } from "./gaits.js";
    const gait = (speed, style) => ({ speed, style, turn: 0, direction: 0 });
    const [crouch, walk, run] = [gait(0.8, "crouch"), gait(1.3, null), gait(3, null)];
    assert.deepEqual(walkAndRun([run, crouch, walk]), [walk, run]);
    assert.deepEqual(walkAndRun([crouch]), [crouch, crouch]);
    """
    run("node", "--input-type=module", "--eval", script, folder=project)


def test_its_types_accept_right_programs_and_refuse_wrong_ones(project):
    options = ["--strict", "--noEmit", "--module", "nodenext", "--skipDefaultLibCheck"]
    run(PACKAGE / "node_modules/.bin/tsc", *options, "types.ts", folder=project)


def test_it_works_in_node(project, service):
    url, figure = service
    command = ["node", "--experimental-websocket", "--test-reporter=spec", "client.test.js"]
    run(*command, folder=project, SERVICE=url, KEY=KEY, FIGURE=figure)


@pytest.mark.parametrize(
    ("query", "metre"),
    [("file=hero.glb", 1), ("character=glb", 1), ("character=fbx", 100)],
    ids=["baked", "live", "live in centimetres with z up"],
)
def test_the_example_moves_the_character_as_the_keys_ask(page, site, service, query, metre):
    live = f"&url={service[0]}&model=moves#key={KEY}" if "character" in query else ""
    page.goto(f"{site}/?{query}{live}")
    wait_for(lambda: "Loading" not in page.inner_text("output"), what="the example to load")
    assert "Walk with" in page.inner_text("output")

    def places(*bones):
        return np.array(page.evaluate("bones => bones.map(placeOf)", bones)) / metre

    def travel(distance):
        """Where some bones are, until it has gone so far and enough poses show its stride."""
        poses = []

        def has_arrived():
            poses.append(places("Hips", "foot_l", "thigh_l", "thigh_r", "Head"))
            return len(poses) > 12 and np.linalg.norm(poses[-1][0] - poses[0][0]) > distance

        wait_for(has_arrived, what="the character to walk")
        return np.array(poses)

    for key, way in (("d", [1, 0, 0]), ("ArrowUp", [0, 0, -1])):
        page.keyboard.down(key)
        travel(1.5)
        hips, foot, left, right, head = travel(1.5).swapaxes(0, 1)
        page.keyboard.up(key)
        gone, across = hips[-1] - hips[0], (left - right).mean(axis=0)
        assert gone @ way > 0.95 * np.linalg.norm(gone)
        assert np.cross(across, [0, 1, 0]) @ way > 0.9 * np.linalg.norm(across)
        assert np.ptp((foot - hips) @ way) > 0.3
        assert foot[:, 1].min() > 0 and head[:, 1] == pytest.approx(1.55, abs=0.15)

    def stands():
        before = places("Hips")
        page.wait_for_timeout(400)
        return np.linalg.norm(places("Hips") - before) < 0.02

    wait_for(stands, what="the character to stop")
    assert "Walk with" in page.inner_text("output")


def test_a_page_from_an_origin_that_is_not_listed_is_told_what_to_set(page, site, service):
    page.goto(f"{site.replace('127.0.0.1', 'localhost')}/?url={service[0]}&model=moves#key={KEY}")
    wait_for(lambda: "CONCEPTORS_CORS_ORIGINS lists http://localhost" in page.inner_text("output"))
