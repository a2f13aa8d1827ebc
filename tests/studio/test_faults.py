"""The page says what is so, loses nothing in silence, and offers a way out of what goes wrong."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from conceptor_client import Client
from tests.characters.bodies import Humanoid
from tests.client.signals import as_csv, circle
from tests.servers import running_server, wait_for
from tests.service.calls import Api
from tests.studio.pages import SMALL, button, expect_movement, file, let_timers_run, spy_on_sockets

TICKED = ".pattern-row:has(:checked) .name"
KEYS = {"CONCEPTORS_API_KEY": "the-main-key", "CONCEPTORS_READ_KEY": "the-read-key"}


@pytest.fixture(scope="module")
def locked(demo_server, tmp_path_factory):
    """A server with two keys and two figures, and with room for one stream."""
    folder, env = tmp_path_factory.mktemp("locked"), KEYS | {"CONCEPTORS_MAX_STREAMS": 1}
    with running_server(folder / "data", env=env) as running:
        with Client(demo_server.url) as demo, Client(running.url, api_key="the-main-key") as api:
            for name in ("older", "newer"):
                api.import_model(demo.model("figure").save(folder / f"{name}.h5"))
        yield running


def drop(page, *paths):
    """Drags files or folders from the disk onto the page, as the desktop does."""
    data = {"items": [], "files": list(map(str, paths)), "dragOperationsMask": 1}
    session = page.context.new_cdp_session(page)
    for kind in ("dragEnter", "dragOver", "drop"):
        session.send("Input.dispatchDragEvent", {"type": kind, "x": 600, "y": 30, "data": data})


def test_a_chart_lays_the_output_over_what_was_to_be_learned(visit, server):
    turn = np.linspace(0, 4 * np.pi, 200)
    quaternions = np.column_stack([0 * turn, np.sin(np.sin(turn)), 0 * turn, np.cos(np.sin(turn))])
    quaternions[50:] *= -1
    with Client(server.url) as api:
        pattern = api.create_pattern("flipped", quaternions, channels=["qx", "qy", "qz", "qw"])
        model = api.train([pattern])
    page = visit(server, f"/#model/{model.id}")
    page.locator(".charts").scroll_into_view_if_needed()
    # For each column of pixels, how far the middle of the grey line is from that of the blue.
    gaps = """canvas => {
        const { width, height } = canvas;
        const copy = new OffscreenCanvas(width, height).getContext("2d");
        copy.drawImage(canvas, 0, 0);
        const { data } = copy.getImageData(0, 0, width, height);
        const middle = (x, color) => {
            const has = y => color.every((c, i) => Math.abs(data[4 * (y * width + x) + i] - c) < 4);
            const ys = [...Array(height - 20).keys()].filter(has);
            return (ys[0] + ys.at(-1)) / 2;
        };
        const gap = x => Math.abs(middle(x, [217, 213, 202, 255]) - middle(x, [10, 119, 130]));
        return [...Array(width).keys()].slice(50).map(gap).filter(Number.isFinite);
    }"""
    found = wait_for(lambda: page.locator(".chart canvas").evaluate(gaps), 30, "the chart")
    assert len(found) > 100
    assert max(found) < 6


def test_a_folder_is_taken_with_its_subfolders_and_namesakes_keep_apart(visit, server, tmp_path):
    for path, period in (("a/loop.csv", 9), ("b/deep/loop.csv", 11), ("top.csv", 13)):
        (tmp_path / "set" / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "set" / path).write_bytes(as_csv(circle(period)))
    np.savez(tmp_path / "set" / "shape.npz", gender="male", betas=np.ones(16))
    page = visit(server, refusals=[422])
    drop(page, tmp_path / "set")
    expect(page.get_by_role("alert")).to_contain_text("holds no motion: shape.npz")
    expect(page.locator(TICKED)).to_have_text(["top", "set/b/deep/loop.csv", "set/a/loop.csv"])

    drop(page, tmp_path / "set" / "top.csv")
    expect(page.locator(".pattern-row", has_text="older").filter(has_text="top")).to_have_count(1)
    expect(page.locator(TICKED, has_text="top")).to_have_count(1)


def test_a_refusal_is_announced_and_options_go_with_their_own_files(visit, stalled_server):
    page = visit(stalled_server, refusals=[422], viewport={"width": 900, "height": 400})
    page.get_by_text("Reading options").click()
    page.get_by_label("frame_rate", exact=True).fill("77")
    page.locator("#files").set_input_files([file("timed.csv", as_csv(circle(9)))])
    expect(page.locator(".pattern-row", has_text="timed")).to_contain_text("77 fps")
    page.get_by_text("Training options").click()
    page.get_by_label("Seed").fill("5")
    button(page, "Train on 1 pattern").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("timed")

    files = [file("noise.bin", bytes(range(256))), file("unrelated.csv", as_csv(circle(9)))]
    page.locator("#files").set_input_files(files)
    expect(page.locator(".pattern-row", has_text="unrelated")).not_to_contain_text("fps")
    expect(page.get_by_label("Seed")).to_have_value("")
    expect(page.locator("#notices")).to_contain_text("noise.bin")
    expect(page.locator(".refused")).not_to_be_in_viewport()
    button(page, "Show why").click()
    expect(page.locator(".refused")).to_be_in_viewport()


def test_a_reload_asks_first_and_then_names_the_files_that_it_lost(visit, server):
    page = visit(server)
    held, asked = [], []
    page.route("**/upload", lambda route: held.append(route))
    page.on("dialog", lambda dialog: (asked.append(dialog.type), dialog.accept()))
    page.get_by_text("Reading options").click()
    page.locator("#files").set_input_files([file(f"{n}.csv", as_csv(circle(9))) for n in "pq"])
    expect(page.locator(".upload-row")).to_have_count(2)
    page.reload()
    assert asked == ["beforeunload"]
    expect(page.locator("#notices")).to_contain_text("p.csv, q.csv")


def test_a_saved_model_comes_back_with_its_name_and_its_recordings(visit, server, tmp_path):
    name = "walk + run: 50% / é (2)"
    long = [f"dataset-2_walk-turn-left_normal_{n:03}" for n in (1, 2)]
    with Client(server.url) as api:
        stored = [api.create_pattern(x, circle(n)) for x, n in zip(long, (9, 14), strict=True)]
        model = api.train(stored, name=name)
    page = visit(server, f"/#model/{model.id}")
    with page.expect_download() as waiting:
        button(page, "Save model").click()
    waiting.value.save_as(saved := tmp_path / waiting.value.suggested_filename)
    page.locator("#files").set_input_files(saved)
    expect(page.locator("#models .name", has_text="walk + run")).to_have_text([name, name])
    expect(page).not_to_have_url(re.compile(model.id))
    is_whole = "x => x.scrollWidth <= x.clientWidth && x.scrollHeight <= x.clientHeight"
    assert button(page, long[1]).evaluate(is_whole)
    page.locator(".charts").scroll_into_view_if_needed()
    expect(page.locator(".report article").first).to_contain_text("Drawn over the newest")

    page.locator("#files").set_input_files([file(f"{long[0]}.csv", as_csv(circle(21)))])
    expect(button(page, f"Replace 1 in “{name}”")).to_be_visible()


def test_a_pattern_of_a_model_is_replaced_by_a_corrected_file(visit, server):
    with Client(server.url) as api:
        parts = {"kept": circle(9), "mended": circle(14)}
        stored = [api.create_pattern(name, x, channels=["x", "y"]) for name, x in parts.items()]
        page = visit(server, f"/#model/{api.train(stored, name='pair').id}")
        page.locator("#files").set_input_files([file("mended.csv", as_csv(circle(20, 120)))])
        button(page, "Replace 1 in “pair”").click()
    expect(page.locator("article .hint").nth(1)).to_contain_text("120 frames", timeout=120_000)


def test_a_pause_holds_through_a_morph_and_the_numbers_shown_are_true(visit, demo_server):
    page = visit(demo_server, "/#model/periodic")
    expect(button(page, "Play")).to_be_visible()
    for name, share in (("sine_9.83", "0.5"), ("five_a", "0.33")):  # 33.5% each of two others
        page.get_by_label(f"Share of {name}").fill(share)
    shown = page.locator(".mixer .readout").all_text_contents()
    assert sum(int(text.rstrip("%")) for text in shown) == 100

    page.locator(".morph").get_by_label("Seconds").fill("12")
    expect(page.locator(".export")).to_contain_text("The morph takes 12 s, so the file is as long")
    button(page, "Play morph").click()
    button(page, "Pause").click()
    let_timers_run(page, 1600)  # The morph would have begun by now.
    assert button(page, "Play").is_visible()


def enter(page, key):
    page.get_by_label("API key").fill(key)
    page.keyboard.press("Enter")


def test_a_key_is_checked_at_once_and_a_read_only_one_is_shown_as_such(visit, locked):
    page = visit(locked, refusals=[401, 403])
    page.get_by_role("dialog").get_by_role("button", name="Cancel").click()
    expect(page.locator("main [role=alert]")).to_have_text("This service needs a key.")
    button(page, "Enter a key").click()
    enter(page, "the-read-key")
    expect(button(page, "Save model")).to_be_visible()
    expect(page.get_by_role("button", name="Delete")).to_have_count(0)
    page.locator("#files").set_input_files([file("new.csv", as_csv(circle(9)))])
    expect(page.locator(".refused").get_by_role("button", name="Enter a key")).to_be_visible()

    button(page, "Read-only key").click()
    enter(page, "a-wrong-key")
    expect(page.get_by_role("dialog")).to_contain_text("not accepted")
    enter(page, "the-main-key")
    expect(button(page, "Key")).to_be_visible()
    button(page, "Try again").click()
    expect(page.locator(TICKED)).to_have_text("new")


def test_a_figure_outlasts_a_service_that_is_away_full_or_hung(visit, locked):
    page = visit(locked, "/#model/none", refusals=[401, 429, "net::ERR_"], viewport=SMALL)
    enter(page, "the-read-key")
    expect(button(page, "Play")).to_be_visible()
    page.context.set_offline(True)
    page.locator("#models").get_by_role("link", name="older").click()
    expect(page.locator("#outage")).to_be_visible()
    remark = page.locator(".stage .note")

    with Api(locked, "the-read-key") as api:
        wait_for(lambda: api.metric("conceptors_open_streams") == 0, what="the page to let go")
        id = page.evaluate("location.hash").rpartition("/")[2]
        with api.live(id, additional_headers={"Authorization": "Bearer the-read-key"}):
            wait_for(lambda: api.metric("conceptors_open_streams") == 1, what="the only place")
            page.context.set_offline(False)
            expect(remark).to_contain_text("busy")
    expect(page.locator("#outage")).to_be_hidden()
    expect_movement(page)

    sent = spy_on_sockets(page)
    with locked.frozen():
        expect(remark).to_contain_text("does not answer")
    expect(remark).not_to_contain_text("does not answer")
    assert sent[-1]["state"]  # It goes on from where it was.


def test_the_joints_of_a_character_can_be_corrected(visit, server):
    knight = Humanoid("unreal")
    with Client(server.url) as api:
        page = visit(server)
        page.get_by_label("Add a rigged").set_input_files([file("mixed up.glb", knight.gltf.glb())])
        button(page, "Joints of mixed up").click()
        page.get_by_label("left foot").select_option("ball_l")
        with page.expect_response(lambda response: response.request.method == "DELETE"):
            button(page, "Save").click()
        (stored,) = (each for each in api.characters() if each.name == "mixed up")
        assert (stored.joint_map["left_foot"], stored.joint_map["hips"]) == ("ball_l", "Hips")
