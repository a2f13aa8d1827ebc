"""The page in a real browser, against real servers."""

import subprocess
import sys

import numpy as np
import pybvh
import pytest
from playwright.sync_api import expect

from conceptor_client import Client
from tests.client.signals import as_csv, circle
from tests.servers import running_server, wait_for
from tests.shared_data import DATA, needs_data
from tests.studio.pages import (
    button,
    downloaded,
    expect_movement,
    expect_sent,
    file,
    picture,
    pixels,
    spy_on_sockets,
)

HOSTILE = """<img src=x onerror="document.title='ran'"> '$(touch ran)' `touch ran` \\ {0}/.."""


def test_upload_train_play_morph_download(visit, server, demo_server, tmp_path):
    with Client(demo_server.url) as api:
        figure = api.model("figure")
        clips = [figure.generate(name, 70, to=tmp_path / f"{name}.bvh") for name in ("walk", "run")]
    page = visit(server)
    sent = spy_on_sockets(page)
    page.locator("#files").set_input_files(clips)
    page.get_by_label("Model name").fill("from the page")
    button(page, "Train on 2 patterns").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("from the page")
    expect(page.locator(".verdict")).to_have_text(["Meets", "Meets"], timeout=120_000)
    expect_movement(page)

    button(page, "run").click()
    expect_sent(page, sent, {"pattern": "run"})
    page.get_by_label("Share of walk").fill("0.25")
    expect_sent(page, sent, {"mix": {"walk": 0.25, "run": 0.75}})
    page.get_by_label("Speed").fill("1")
    expect_sent(page, sent, {"speed": 2})
    page.locator(".morph").get_by_label("Seconds").fill("0.5")
    button(page, "Play morph").click()
    expect_sent(page, sent, {"pattern": "run", "transition": 30})
    expect(page.locator(".stage .note.bad")).to_have_count(0)
    button(page, "Pause").click()

    download = downloaded(page)
    assert download.suggested_filename == "walk_to_run.bvh"
    download.save_as(tmp_path / "got.bvh")
    assert pybvh.read_bvh_file(tmp_path / "got.bvh").frame_count == 600
    with Client(server.url) as api:
        model = api.model(page.url.rpartition("/")[2])
        same = model.morph("walk", "run", 30, before=285, after=285, speed=2, to=tmp_path / "s.bvh")
    assert (tmp_path / "got.bvh").read_bytes() == same.read_bytes()

    page.locator(".heat-map").scroll_into_view_if_needed()
    expect(page.locator(".chart canvas")).to_have_count(2)
    colors = """canvas => {
        const copy = new OffscreenCanvas(200, 40).getContext("2d", { willReadFrequently: true });
        copy.drawImage(canvas, 0, 0, 200, 40);
        return new Set(copy.getImageData(0, 0, 200, 40).data).size;
    }"""
    wait_for(lambda: page.locator(".heat-map canvas").evaluate(colors) > 50, 30, "the heat map")


def test_hostile_names_stay_text_on_the_page_and_in_its_snippets(visit, server, tmp_path):
    with Client(server.url) as api:
        patterns = [
            api.create_pattern(name, circle(period), channels=[HOSTILE, "y"])
            for name, period in ((HOSTILE, 20), ("__proto__", 13), ("..", 9))
        ]
        model = api.train(patterns, name=HOSTILE)
        expected = model.generate({HOSTILE: 0.5, "__proto__": 0.5}, 600)
    page = visit(server, f"/#model/{model.id}")
    expect(page.get_by_role("heading", level=1)).to_have_text(HOSTILE)
    expect_movement(page)
    page.get_by_label("Share of __proto__").fill("0.5")
    expect(page.locator(".caption")).to_have_text(f"50% {HOSTILE} + 50% __proto__")
    button(page, "Pause").click()

    download = downloaded(page)
    assert np.allclose(np.loadtxt(download.path(), delimiter=",", skiprows=1), expected, atol=1e-5)
    for language, runner in (("curl", "sh"), ("Python", sys.executable)):
        page.get_by_text(language, exact=True).click()
        (folder := tmp_path / language).mkdir()
        code = page.locator(".snippet code").text_content()
        subprocess.run([runner, "-c", code], cwd=folder, check=True, capture_output=True)
        assert [made.read_bytes() for made in folder.iterdir()] == [download.path().read_bytes()]

    page.locator(".heat-map").scroll_into_view_if_needed()
    expect(page.locator(".heat-map")).to_have_attribute("aria-busy", "false")
    page.locator("#patterns").get_by_role("link", name=HOSTILE).click()
    expect(page.locator(".chart option").first).to_have_text(HOSTILE)
    assert page.title() == f"{HOSTILE} · Conceptors"
    assert page.locator("main img, aside img").count() == 0


def test_refusals_and_warnings_are_words_and_a_training_can_be_canceled(
    visit, stalled_server, tmp_path
):
    np.save(tmp_path / "takes.npy", np.random.default_rng(0).normal(size=(2, 300, 4)))
    lines = as_csv(circle(20)).splitlines()
    lines[30] = b"," + lines[30].split(b",")[1]
    page = visit(stalled_server, refusals=[422])
    page.locator("#files").set_input_files([file("with a gap.csv", b"\n".join(lines))])
    row = page.locator(".pattern-row", has_text="with a gap")
    row.get_by_text("1 warning").click()
    expect(row).to_contain_text("interpolation")
    row.get_by_role("checkbox").uncheck()

    page.locator("#files").set_input_files(tmp_path / "takes.npy")
    expect(page.locator(".refused")).to_contain_text("take")
    page.get_by_text("Reading options").click()
    page.get_by_label("take", exact=True).fill("1")
    button(page, "Try again").click()
    button(page, "Train on 1 pattern").click()
    expect(page.get_by_role("progressbar")).to_be_visible()
    page.locator("main").get_by_role("button", name="Cancel").click()
    expect(page.get_by_text("The training was canceled")).to_be_visible()

    page.locator("main").get_by_role("button", name="Delete").click()
    page.get_by_role("dialog").get_by_role("button", name="Delete").click()
    expect(page.locator("#models").get_by_role("link", name="takes")).to_have_count(0)

    with Client(stalled_server.url) as api:
        pattern = api.create_pattern("made elsewhere", circle(7))
        page.evaluate("dispatchEvent(new Event('focus'))")
        expect(page.get_by_role("link", name="made elsewhere")).to_be_visible()
        api.delete(pattern)
        page.evaluate("dispatchEvent(new Event('focus'))")
        expect(page.get_by_role("link", name="made elsewhere")).to_have_count(0)


def test_the_shares_of_many_patterns_sum_to_one(visit, demo_server):
    page = visit(demo_server, "/#model/periodic")
    expect(button(page, "Play")).to_be_visible()
    sent = spy_on_sockets(page)
    # Rounded one by one to thousandths, these shares would sum to 0.999.
    for name, share in (("sine_9.83", "0.5"), ("five_a", "0.33"), ("five_b", "0.13")):
        page.get_by_label(f"Share of {name}").fill(share)
    wait_for(
        lambda: page.wait_for_timeout(20) or len(sent and sent[-1].get("mix", ())) == 4, 30, "a mix"
    )
    assert sum(sent[-1]["mix"].values()) == pytest.approx(1, abs=1e-9)


def test_a_self_driven_pattern_plays_after_a_clip_was_sped_up(visit, server, demo_server):
    with Client(demo_server.url) as demo, Client(server.url) as api:
        chaos = demo.values(demo.model("chaotic").pattern_ids[3])[:1200]
        parts = {"ring": circle(20), "henon": chaos}
        model = api.train([api.create_pattern(name, values) for name, values in parts.items()])
    assert model.driver == "mixed"
    page = visit(server, f"/#model/{model.id}")
    expect(button(page, "Play")).to_be_visible()
    sent = spy_on_sockets(page)
    page.get_by_label("Speed").fill("1")
    expect_sent(page, sent, {"speed": 2})
    button(page, "henon").click()
    expect_sent(page, sent, {"pattern": "henon", "speed": 1})
    expect(page.get_by_label("Speed")).to_be_disabled()
    expect_movement(page, by_itself=True)
    expect(page.locator(".stage .note.bad")).to_have_count(0)


def test_the_report_charts_a_cycle_without_a_period_and_gives_a_tables_recall(visit, server):
    yaw = {"channels": ["yaw"], "channel_types": [{"type": "radians", "channels": ["yaw"]}]}
    with Client(server.url) as api:
        sine = api.create_pattern("sine", np.sin(2 * np.pi * np.arange(1500) / 8.83))
        thesis = api.train([sine], settings={"preset": "thesis-periodic"})
        typed = api.train([api.create_pattern("swing", circle(20)[:, 0], **yaw)])
    assert thesis.report["patterns"][0]["period"] is None
    assert typed.report["patterns"][0]["joint_error"] is not None
    for model in (thesis, typed):
        page = visit(server, f"/#model/{model.id}")
        page.locator(".charts").scroll_into_view_if_needed()
        expect(page.locator(".chart canvas")).to_have_count(1)
        expect(page.locator(".measures")).to_contain_text("Recall")


@needs_data
def test_a_dropped_amc_clip_gets_its_skeleton(visit, server):
    files = [
        [f"{name[:-4]}.txt", (DATA / "amc" / name).read_text()]
        for name in ("11.asf", "02.asf", "02_walk.amc")
    ]
    page = visit(server)
    transfer = page.evaluate_handle(
        """files => {
            const transfer = new DataTransfer();
            for (const [name, text] of files) transfer.items.add(new File([text], name));
            return transfer;
        }""",
        files,
    )
    page.dispatch_event("body", "drop", {"dataTransfer": transfer})
    page.locator(".pattern-row:has(:checked)").get_by_role("link", name="02_walk").click()
    expect(page.locator(".heading")).to_contain_text("with a skeleton")


def test_the_key_is_asked_for_and_used_everywhere(visit, demo_server, tmp_path):
    key = "k?>~ey-of-the-page>>>???"  # Its base64 holds characters that a subprotocol cannot.
    with running_server(tmp_path / "data", env={"CONCEPTORS_API_KEY": key}) as locked:
        with Client(demo_server.url) as demo, Client(locked.url, api_key=key) as api:
            api.import_model(demo.model("periodic").save(tmp_path / "periodic.h5"))
        page = visit(locked, refusals=[401])
        for typed, reason in (("wrong", "CONCEPTORS_API_KEY"), (key, "not accepted")):
            expect(page.get_by_role("dialog")).to_contain_text(reason)
            page.get_by_label("API key").fill(typed)
            page.keyboard.press("Enter")
        expect_movement(page)
        button(page, "Pause").click()
        assert downloaded(page).path().read_text().count("\n") == 601
        assert key not in page.locator("body").inner_text()
        page.close()


def test_the_keyboard_steers_orbits_and_pauses(visit, demo_server):
    page = visit(demo_server, "/#model/figure")
    expect(button(page, "Play")).to_be_visible()
    sent = spy_on_sockets(page)
    for key in ("Tab", "Enter", "Tab", "Tab", "Tab"):
        page.keyboard.press(key)
    expect(page.locator(".stage canvas")).to_be_focused()
    still = picture(page)
    page.keyboard.press("j")
    assert picture(page) != still
    page.keyboard.press("0")
    assert picture(page) == still
    page.keyboard.press("3")
    expect_sent(page, sent, {"pattern": "wave"})
    page.keyboard.press("Space")
    expect(button(page, "Play")).to_be_visible()


def test_a_narrow_screen_needs_no_sideways_scrolling_in_either_theme(visit, demo_server):
    narrow = {"width": 340, "height": 700}
    page = visit(
        demo_server,
        "/#model/chaotic",
        viewport=narrow,
        color_scheme="dark",
        reduced_motion="no-preference",
    )
    expect_movement(page, by_itself=True)
    assert page.evaluate("document.documentElement.scrollWidth") == 340
    brightness = "Number(getComputedStyle(document.body).backgroundColor.match(/\\d+/)[0])"
    assert page.evaluate(brightness) < 50
    button(page, "Light theme").click()
    assert page.evaluate(brightness) > 200
    expect(page.get_by_role("heading", name="Models")).not_to_be_in_viewport()
    button(page, "Library").click()
    expect(page.get_by_role("heading", name="Models")).to_be_in_viewport()


def test_with_reduced_motion_a_signal_shows_its_first_frame(visit, server):
    with Client(server.url) as api:
        # At this rate, the stage pauses long before a second frame comes.
        model = api.train([api.create_pattern("hourly", circle(12), frame_rate=1 / 3600)])
    page = visit(server, f"/#model/{model.id}")
    expect(button(page, "Play")).to_be_visible()
    assert pixels(page)[..., 3].any()


def test_the_api_docs_render_offline(visit, demo_server):
    page = visit(demo_server, "/docs")
    expect(page.get_by_text("/v1/models/{id}/morph").first).to_be_visible()
