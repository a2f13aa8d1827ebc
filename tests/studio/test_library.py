"""Animations, characters, models made from models, and labels, on the page."""

import json

import numpy as np
from playwright.sync_api import expect

from conceptor_client import Client
from tests.characters.bodies import Humanoid
from tests.characters.files import about, crane, fbx, swinging, unpacked
from tests.client.signals import as_csv, circle
from tests.motion.clips import written
from tests.motion.takes import changed, session
from tests.studio.pages import button, downloaded, expect_movement, file


def test_each_animation_of_a_dropped_file_becomes_a_pattern(visit, server):
    gltf = swinging("hoist").animate("slew", (2, "rotation", [0, 1], about("y", [0, 40])))
    page = visit(server)
    ticked = page.locator(".pattern-row:has(:checked) .name")
    page.locator("#files").set_input_files([file("crane", gltf.glb())])
    expect(ticked).to_have_text(["slew", "hoist"])
    button(page, "Tick none").click()

    files = [
        file("takes.fbx", fbx({"up": 30, "down": -30})),
        file("bare.glb", Humanoid().gltf.glb()),
    ]
    page.locator("#files").set_input_files(files)
    expect(ticked).to_have_text(["takes.down", "takes.up"])
    expect(page.locator("#characters")).to_contain_text("bare")
    page.get_by_text("Reading options").click()
    expect(page.get_by_label("up_axis").locator("option")).to_have_text(["", "x", "y", "z"])
    expect(page.get_by_label("channel_types")).to_be_editable()


def test_a_character_is_added_played_downloaded_and_deleted(visit, demo_server):
    knight = Humanoid("unreal")
    page = visit(demo_server, "/#model/figure", refusals=[422])
    sockets = []
    page.on("websocket", sockets.append)
    files = [file("knight.glb", knight.gltf.glb()), file("crane.glb", crane().glb())]
    page.get_by_label("Add a rigged character").set_input_files(files)
    menu = page.get_by_role("combobox", name="Character")
    menu.focus()
    menu.select_option(label="knight")
    expect(page.locator(".stage canvas")).to_be_focused()  # So the arrows drive.
    expect(button(page, "Play")).to_be_visible()
    expect_movement(page)
    assert f"character={menu.input_value()}" in sockets[-1].url
    button(page, "Pause").click()
    download = downloaded(page)
    assert download.suggested_filename == "walk.glb"
    tree, _ = unpacked(download.path().read_bytes())
    assert tree["meshes"] == json.loads(json.dumps(knight.gltf.tree["meshes"]))
    assert len(tree["animations"]) == 1
    page.get_by_text("Bake", exact=True).click()
    baked, _ = unpacked(downloaded(page).path().read_bytes())
    assert {"walk", "run", "leap"} <= {animation["name"] for animation in baked["animations"]}
    assert baked["skins"][0]["joints"] == tree["skins"][0]["joints"]

    menu.select_option(label="crane")
    expect(page.locator("#notices")).to_contain_text("hips")
    expect(menu).to_have_value("")
    for name in ("knight", "crane"):
        button(page, f"Delete {name}").click()
        page.get_by_role("dialog").get_by_role("button", name="Delete").click()
        expect(button(page, f"Delete {name}")).to_have_count(0)


def test_a_recording_is_labelled_and_patterns_are_added_and_removed(visit, server):
    with Client(server.url) as api:
        parts = {"slow": circle(40), "wide": 3 * circle(16)}
        stored = [api.create_pattern(name, x, channels=["x", "y"]) for name, x in parts.items()]
        model = api.train(stored, name="rings")
    page = visit(server, f"/#model/{model.id}")
    take = np.vstack([parts["slow"], parts["slow"][:40], parts["wide"][:80], circle(9, 80) - 30])
    page.get_by_label("Drop a recording").set_input_files([file("take.csv", as_csv(take))])
    expect(page.locator(".lane .name")).to_have_text(["slow", "wide", "Unknown"])
    whole, bar = (page.locator(x).nth(1).bounding_box() for x in (".bars", ".bars i"))
    start, width = (bar["x"] - whole["x"]) / whole["width"], bar["width"] / whole["width"]
    assert np.allclose([start, width], [0.6, 0.2], atol=0.03)

    rows = page.locator(".mixer button")
    page.locator("#files").set_input_files([file("quick.csv", as_csv(circle(11)))])
    button(page, "Add to “rings”").click()
    expect(rows).to_have_text(["slow", "wide", "quick"], timeout=120_000)
    button(page, "Remove wide").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("rings + quick − wide")
    expect(rows).to_have_text(["slow", "quick"], timeout=120_000)
    expect(page.locator("#models").get_by_role("link", name="rings 2 patterns")).to_be_visible()


def test_a_take_shows_its_parts_on_a_timeline(visit, server, tmp_path):
    path = tmp_path / "session.bvh"
    path.write_text(written(changed(session(), 6, 6.05, LeftUpLeg_Xrotation=120), "bvh"))
    with Client(server.url, api_key="") as api:
        model = api.train([api.upload(path)])
    card = visit(server, f"/#model/{model.id}").locator(".takes")
    lanes = ["idle", "walk", "walk-left", "run", "jump", "Left out: glitch"]
    expect(card.locator(".lane .name")).to_have_text(lanes)
    expect(card).to_contain_text("no backward walk")
    expect(card.locator(".lane i").first).to_be_visible()
