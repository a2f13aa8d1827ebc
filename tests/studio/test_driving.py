"""The demo's figure is driven on the page, and from the Python client."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.servers import wait_for
from tests.studio.pages import (
    SMALL,
    button,
    downloaded,
    expect_sent,
    let_timers_run,
    picture,
    spy_on_sockets,
)

WALK, RUN = 123.75, 300  # The figure's own, in centimetres a second.
GAZE = 0.95 + np.pi  # Of the camera at first, in radians from z, which the figure faces, towards x.


def figure_page(visit, server):
    page = visit(server, "/#model/figure", viewport=SMALL)
    expect(button(page, "Play")).to_be_visible()
    return page, spy_on_sockets(page)


def expect_move(page, sent, speed, way=0, facing=None):
    """The latest move has this speed. Its directions are in degrees left of the camera's gaze."""

    def pair(length, degrees):
        return length * np.array(
            [np.sin(GAZE + np.radians(degrees)), np.cos(GAZE + np.radians(degrees))]
        )

    def is_asked():
        page.wait_for_timeout(20)
        move = next((message["move"] for message in reversed(sent) if "move" in message), None)
        faces = (0, 0) if facing is None else pair(1, facing)
        return (
            move
            and np.allclose(move["velocity"], pair(speed, way), atol=0.15 * speed)
            and np.hypot(*move["velocity"]) == pytest.approx(speed, rel=0.06)
            and np.allclose(move.get("facing", (0, 0)), faces, atol=0.15)
        )

    wait_for(is_asked, 30, f"a move at {speed} towards {way}")


def places_received(page):
    """The root's [x, z] in each frame that the page gets from now on."""
    places = []

    def note(text):
        places.extend(row[0:3:2] for row in json.loads(text).get("values", ()))

    page.on("websocket", lambda ws: ws.on("framereceived", note))
    return places


def test_keys_stick_and_gamepad_drive_relative_to_the_camera_and_perform_one_shots(
    visit, demo_server
):
    page, sent = figure_page(visit, demo_server)
    assert page.evaluate("document.documentElement.scrollWidth") == SMALL["width"]
    for change, key, *move in (
        ("down", "w", WALK, 0),
        ("down", "ArrowLeft", WALK, 45),
        ("down", "Shift", RUN, 45),
        ("up", "Shift", WALK, 45),
        ("up", "w", WALK, 90),
        ("down", "f", WALK, 90, 90),
        ("down", "ArrowDown", WALK, 135, 90),
        ("up", "f", WALK, 135),
        ("up", "ArrowLeft", WALK, 180),
        ("up", "ArrowDown", 0),
    ):
        getattr(page.keyboard, change)(key)
        expect_move(page, sent, *move)
    expect(page.locator(".caption")).to_have_text("standing")
    expect(page.locator(".one-shots button")).to_have_text(["leapZ", "kickX"])  # No stop or pivot.
    button(page, "Perform kick once").click()
    expect_sent(page, sent, {"once": "kick"})

    for _ in range(5):  # Each takes the camera 0.12 radians round the figure.
        page.locator(".stage canvas").press("j")
    stick = page.locator(".stick").bounding_box()
    page.mouse.move(stick["x"] + stick["width"] / 2, stick["y"] + stick["height"] / 2)
    page.mouse.down()
    page.mouse.move(stick["x"] + stick["width"] / 2, stick["y"] - 30)
    expect_move(page, sent, RUN, np.degrees(0.6))
    page.mouse.up()
    expect_move(page, sent, 0)
    page.locator(".stage canvas").press("0")

    # No browser can be given a gamepad from outside, so these are its API's descriptions of two.
    page.evaluate("""() => {
        const pedals = { mapping: "", axes: [-1, -1, -1, -1], buttons: [{}, { pressed: true }] };
        window.pad = { mapping: "standard", axes: [0.6, 0, 0, 0], buttons: [{ pressed: true }] };
        navigator.getGamepads = () => [null, pedals, pad];
    }""")
    expect_move(page, sent, WALK, -90)
    expect_sent(page, sent, {"once": "leap"})
    page.evaluate("pad.axes = [0.05, 0.05, 0, 0]")
    expect_move(page, sent, 0)
    assert [message["once"] for message in sent if "once" in message] == ["kick", "leap"]
    expect(page.locator(".stage .note.bad")).to_have_count(0)
    button(page, "Pause").click()
    sent.clear()
    page.get_by_label("Seconds").first.press("w")
    let_timers_run(page, 200)
    assert sent == []
    assert button(page, "Play").is_visible()


def test_the_move_download_is_the_drive_that_was_made(visit, demo_server, tmp_path):
    page, sent = figure_page(visit, demo_server)
    page.get_by_text("Move", exact=True).click()
    expect(button(page, "Download")).to_be_disabled()
    places = places_received(page)

    def play(frames):
        until = len(places) + frames
        wait_for(lambda: page.wait_for_timeout(20) or len(places) > until, 30, "frames")

    button(page, "stand").click()
    page.evaluate("scrollTo(0, 0)")
    play(90)
    del places[:-1]
    page.locator(".stage canvas").focus()
    for keys in (("Shift", "a"), ("w",)):
        for key in keys:
            page.keyboard.down(key)
        play(100)
        for key in keys:
            page.keyboard.up(key)
    expect_move(page, sent, 0)
    play(90)
    button(page, "Pause").click()

    page.get_by_text("CSV", exact=True).click()
    got = downloaded(page).path()
    made = np.genfromtxt(got, delimiter=",", names=True)
    made, driven = np.column_stack([made["HipsXposition"], made["HipsZposition"]]), np.array(places)
    way = driven[-1] - driven[0]
    assert np.hypot(*way) > 300
    assert np.hypot(*(made[-1] - made[0] - way)) < 85  # A leg length.
    page.get_by_text("Python", exact=True).click()
    code = page.locator(".snippet code").text_content()
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True, capture_output=True)
    assert got.read_bytes() == (tmp_path / "figure_move.csv").read_bytes()


@pytest.mark.parametrize("refresh", ["usual", "never"])
def test_the_figure_goes_to_a_click_however_seldom_the_page_is_drawn(visit, demo_server, refresh):
    page, sent = figure_page(visit, demo_server)
    places = places_received(page)
    # Where the opening view shows a point behind the figure and to its right. The scene measures in
    # heights, of which this figure has 1.4 between its toes and its fingertips.
    goal, height = np.array([-200.0, -60.0]), 176
    x, y = page.locator(".stage canvas").evaluate(
        """async (canvas, [x, z]) => {
            const { Camera } = await import("./studio/scene/camera.js");
            const { left, top, width, height } = canvas.getBoundingClientRect();
            const seen = new Camera().view(width, height).matrix.transformPoint({ x, z });
            const [across, up] = [seen.x / seen.w, seen.y / seen.w];
            return [left + (width * (1 + across)) / 2, top + (height * (1 - up)) / 2];
        }""",
        list(goal / height),
    )
    if refresh == "never":
        page.evaluate("() => { window.requestAnimationFrame = () => 0; }")
    page.mouse.click(x, y)
    wait_for(lambda: page.wait_for_timeout(20) or len(places) > 30, 30, "the figure to set off")
    expect_move(page, sent, 0)
    stopped = len(places)
    wait_for(lambda: page.wait_for_timeout(20) or len(places) > stopped + 60, 30, "it to stand")
    # The figure had walked a little before its first picture, and the goal is counted from there.
    assert np.hypot(*(goal + places[0] - places[-1])) < 45  # Half a leg length.


def test_a_double_click_only_resets_the_camera_and_a_pause_ends_the_way_to_a_goal(
    visit, demo_server
):
    page, sent = figure_page(visit, demo_server)
    canvas, floor, home = page.locator(".stage canvas"), {"x": 30, "y": 260}, picture(page)
    canvas.press("j")
    # The page's clock stands still, so the second click is in time however slow the machine is.
    page.clock.install(time=0)
    page.clock.pause_at(3600)
    canvas.dblclick(position=floor)
    page.clock.run_for(600)
    page.clock.resume()
    assert (sent, picture(page)) == ([], home)
    expect(button(page, "walk")).to_have_attribute("aria-pressed", "true")

    with demo_server.frozen():  # So the figure cannot reach its goal before the pause.
        canvas.click(position=floor)
        expect(page.locator(".caption")).to_contain_text("speed")
        button(page, "Pause").click()
    expect(page.locator(".caption")).to_have_text("standing")
    let_timers_run(page, 300)
    assert button(page, "Play").is_visible()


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
