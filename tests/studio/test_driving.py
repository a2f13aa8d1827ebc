"""The demo's figure is driven on the page, and from the Python client."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.servers import wait_for
from tests.studio.pages import SMALL, button, downloaded, expect_sent, spy_on_sockets

WALK, RUN = 123.75, 300  # The figure's own, in centimetres a second.


def figure_page(visit, server):
    page = visit(server, "/#model/figure", viewport=SMALL)
    expect(button(page, "Play")).to_be_visible()
    return page, spy_on_sockets(page)


def expect_move(page, sent, speed, turn=0):
    """The latest move has this speed, and a turn of this sign."""

    def is_asked():
        page.wait_for_timeout(20)
        moves = [message["move"] for message in sent if "move" in message]
        return moves and (moves[-1]["speed"], np.sign(moves[-1]["turn"])) == (
            pytest.approx(speed, rel=0.06),
            turn,
        )

    wait_for(is_asked, 30, f"a move at {speed} that turns to {turn}")


def test_keys_stick_and_gamepad_drive_the_figure_and_perform_its_one_shots(
    visit, demo_server, tmp_path
):
    page, sent = figure_page(visit, demo_server)
    assert page.evaluate("document.documentElement.scrollWidth") == SMALL["width"]
    page.keyboard.down("w")
    expect_move(page, sent, WALK)
    page.keyboard.down("ArrowLeft")
    expect_move(page, sent, WALK, 1)
    page.keyboard.down("Shift")
    expect_move(page, sent, RUN, 1)
    for key in ("Shift", "ArrowLeft", "w"):
        page.keyboard.up(key)
    expect_move(page, sent, 0)
    expect(page.locator(".caption")).to_have_text("standing")
    button(page, "Perform kick once").click()
    expect_sent(page, sent, {"once": "kick"})

    stick = page.locator(".stick").bounding_box()
    page.mouse.move(stick["x"] + stick["width"] / 2, stick["y"] + stick["height"] / 2)
    page.mouse.down()
    page.mouse.move(stick["x"] + stick["width"] / 2, stick["y"] - 30)
    expect_move(page, sent, RUN)
    page.mouse.up()
    expect_move(page, sent, 0)

    # No browser can be given a gamepad from outside, so this one is its API's description of one.
    page.evaluate("""() => {
        window.pad = { axes: [0.5, -0.6], buttons: [{ pressed: true }] };
        navigator.getGamepads = () => [null, pad];
    }""")
    expect_move(page, sent, WALK, -1)
    expect_sent(page, sent, {"once": "leap"})
    page.evaluate("pad.axes = [0.05, 0.05]")
    expect_move(page, sent, 0)
    assert [message["once"] for message in sent if "once" in message] == ["kick", "leap"]
    expect(page.locator(".stage .note.bad")).to_have_count(0)
    button(page, "Pause").click()

    sent.clear()
    page.get_by_label("Seconds").last.press("w")
    page.wait_for_timeout(200)
    assert sent == []
    page.get_by_text("Python", exact=True).click()
    expect(page.locator(".snippet code")).to_contain_text('generate(move={"speed": 124, "turn": -')
    code = page.locator(".snippet code").text_content()
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True, capture_output=True)
    assert downloaded(page).path().read_bytes() == (tmp_path / "figure_move.bvh").read_bytes()


def test_the_figure_walks_to_a_click_behind_it_and_stops_there(visit, demo_server):
    page, _ = figure_page(visit, demo_server)
    records = []
    page.on("websocket", lambda ws: ws.on("framereceived", records.append))
    # Where the opening view shows a point behind the figure and to its right. The scene measures in
    # heights, of which this figure has 1.4 between its toes and its fingertips.
    goal, height = np.array([-200.0, -60.0]), 176
    pixel = page.locator(".stage canvas").evaluate(
        """async (canvas, [x, z]) => {
            const { Camera } = await import("./studio/scene/camera.js");
            const { x: left, y: top } = new Camera()
                .view(canvas.clientWidth, canvas.clientHeight)
                .point([x, 0, z]);
            return { x: left, y: top };
        }""",
        list(goal / height),
    )
    page.locator(".stage canvas").click(position=pixel)
    expect(page.locator(".caption")).to_contain_text("right")
    expect(page.locator(".caption")).to_have_text("standing")
    page.wait_for_timeout(700)
    button(page, "Pause").click()
    x, _, z = json.loads(records[-1])["values"][-1][:3]
    assert np.hypot(*(goal - [x, z])) < 85  # A leg length. A slow browser steers late.

    page.locator(".stage canvas").click(position={"x": 30, "y": 260})
    expect(page.locator(".caption")).to_contain_text("speed")
    button(page, "Pause").click()
    page.wait_for_timeout(300)
    expect(button(page, "Play")).to_be_visible(timeout=1000)


def test_each_contact_leaves_a_print_in_its_foot_s_colour(visit, demo_server):
    page, _ = figure_page(visit, demo_server)
    # The same walk is drawn with the contacts of no foot, one and both. The floor is grey.
    tints = """async contacts => {
        const { figureScene } = await import("./studio/scene/figure-scene.js");
        const ask = async (path, how) => (await fetch(`v1/models/figure/${path}`, how)).json();
        const body = JSON.stringify(
            { pattern: "walk", steps: 90, output: "positions", contacts: true, stream: false });
        const headers = { "Content-Type": "application/json" };
        const run = await ask("generate", { method: "POST", headers, body });
        const canvas = document.body.appendChild(document.createElement("canvas"));
        canvas.getContext("2d", { willReadFrequently: true });
        const scene = figureScene(canvas, { drivable: false });
        scene.restart(await ask("skeleton"), run.feet);
        for (const [i, row] of run.values.entries()) {
            const pose = row.concat(run.contacts[i].map((down, foot) => +(down && contacts[foot])));
            scene.advance({ pose, passed: [pose] }, 1 / 60);
        }
        scene.draw();
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        const warmth = [...data].flatMap((red, i) => (i % 4 ? [] : [red - data[i + 2]]));
        return [warmth.filter((w) => w < -40).length, warmth.filter((w) => w > 50).length];
    }"""
    none, first, both = (np.array(page.evaluate(tints, c)) for c in ([0, 0], [1, 0], [1, 1]))
    assert sorted(first > none + 10) == [False, True]
    assert (both > none + 10).all()


def test_the_page_opens_on_a_figure_that_can_be_driven(visit, demo_server):
    expect(visit(demo_server, viewport=SMALL).locator(".stick")).to_be_visible()


def test_the_report_shows_gaits_and_the_feet_beside_the_recording(visit, demo_server):
    page, _ = figure_page(visit, demo_server)
    expect(page.locator(".gaits tr", has_text="run_right")).to_contain_text("70°/s right")
    leap = page.locator("article", has=page.get_by_role("heading", name="leap"))
    expect(leap).to_contain_text("one-shot · 110 frames · phase driver")
    for label in ("Skate", "Penetration"):
        expect(leap.locator(".measures div", has_text=label)).to_contain_text("recorded")
    expect(leap.locator("dt")).to_contain_text(["Worst joint", "Height drift"])
    page.locator("#models").get_by_role("link", name="chaotic").click()
    first = page.locator("article").first
    expect(first).to_contain_text("self driver")
    expect(first.locator("dt")).to_contain_text(["Distribution", "Spectrum", "Forecast"])


def test_the_example_drives_the_figure_from_the_client(demo_server):
    script = Path(__file__).parents[2] / "examples" / "drive.py"
    command = [sys.executable, script, "--url", demo_server.url]
    lines = subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()
    walked, turned, ran, stopped, leapt = (np.array(x.split()[-3:], float) for x in lines[1:])
    assert lines[-1].startswith("leap, once")
    assert walked[2] > 80
    assert turned[0] > walked[0] + 30  # It faced +z, so its left is +x.
    assert np.linalg.norm(ran - turned) > 1.5 * np.linalg.norm(turned - walked)
    assert np.linalg.norm(leapt - stopped) < 0.3 * np.linalg.norm(stopped - ran) + 30


def test_walking_on_a_french_keyboard_performs_no_one_shot(visit, demo_server):
    """The key in the place of W types a Z there."""
    page, sent = figure_page(visit, demo_server)
    page.dispatch_event("body", "keydown", {"code": "KeyW", "key": "z"})
    expect_move(page, sent, WALK)
    page.dispatch_event("body", "keyup", {"code": "KeyW", "key": "z"})
    expect_move(page, sent, 0)
    assert [message for message in sent if "once" in message] == []
