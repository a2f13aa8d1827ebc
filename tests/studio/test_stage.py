"""What the stage draws, judged by its pixels."""

import io

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from conceptor_client import Client
from tests.characters.bodies import Humanoid
from tests.characters.files import data_uri
from tests.servers import wait_for
from tests.studio.pages import SMALL, button, pixels

HUES = {"red": (1, 0, 0), "green": (0, 1, 0), "magenta": (1, 0, 1), "blue": (0, 0, 1)}


def places(image, hue):
    """The (row, column) of each pixel that has this hue, however it is lit."""
    on, solid = np.array(HUES[hue], bool), image[..., :3] * (image[..., 3:] == 255)
    return np.argwhere(solid[..., on].min(-1) > 60 + 2 * solid[..., ~on].max(-1))


def painted():
    """A figure with a red head, a green left foot, a textured chest and a rigid blue hand."""
    body = Humanoid("unreal", posed=True, unit=0.01)
    gltf, roles = body.gltf, list(body.names)
    texture = io.BytesIO()
    halves = np.repeat([[[0, 0, 0], [255, 0, 255]]], 8, axis=1)
    Image.fromarray(halves.astype(np.uint8)).save(texture, "PNG")
    gltf.tree["images"] = [{"uri": data_uri(texture.getvalue(), "image/png")}]
    # An octahedron has faces towards every side, and they turn outwards.
    signs = np.array(list(np.ndindex(2, 2, 2))) * 2 - 1
    corners = 0.13 * np.vstack([np.diag(s)[:: s.prod()] for s in signs])

    def primitive(base, around, joint=None):
        attributes = {"POSITION": corners + around, "TEXCOORD_0": [[0.75, 0.5]] * len(corners)}
        attributes = {name: gltf.accessor(values) for name, values in attributes.items()}
        if joint:
            attributes["JOINTS_0"] = gltf.accessor([[roles.index(joint), 0, 0, 0]] * 24, "uint8")
            attributes["WEIGHTS_0"] = gltf.accessor([[1, 0, 0, 0]] * 24)
        material = gltf.add("materials", {"pbrMetallicRoughness": base})
        return {"attributes": attributes, "material": material}

    bases = {
        "head": {"baseColorFactor": [1, 0, 0, 1]},
        "left_foot": {"baseColorFactor": [0, 1, 0, 1]},
        "chest": {"baseColorTexture": {"index": 0}},
    }
    skinned = [primitive(base, body.points[role], role) for role, base in bases.items()]
    gltf.tree["meshes"] = [{"primitives": skinned}]
    held = gltf.add("meshes", {"primitives": [primitive({"baseColorFactor": [0, 0, 1, 1]}, 0)]})
    node = gltf.add("nodes", {"name": "Head", "mesh": held, "scale": [100] * 3})
    gltf.tree["nodes"][roles.index("left_hand")]["children"] = [node]
    return gltf


@pytest.fixture
def page(visit, demo_server):
    opened = visit(demo_server, "/#model/figure", viewport=SMALL, refusals=["CONTEXT_LOST"])
    expect(button(opened, "Play")).to_be_visible()
    return opened


def wear(page, server, gltf, folder):
    (folder / "worn.glb").write_bytes(gltf.glb())
    with Client(server.url) as api:
        character = api.upload_character(folder / "worn.glb")
    page.evaluate("dispatchEvent(new Event('focus'))")
    page.get_by_role("combobox", name="Character").select_option(character.id)


def test_a_character_s_meshes_are_drawn_in_their_colours_and_move(page, demo_server, tmp_path):
    assert not any(len(places(pixels(page), hue)) for hue in HUES)
    wear(page, demo_server, painted(), tmp_path)
    wait_for(lambda: len(places(pixels(page), "red")), 30, "the mesh")
    image = pixels(page)
    rows = [places(image, hue)[:, 0].mean() for hue in ("red", "magenta", "blue", "green")]
    assert rows == sorted(rows)  # From the head down, with the arms hanging as they do in a walk.
    assert rows[-1] - rows[0] > 0.35 * len(image)

    button(page, "Play").click()
    strides = []

    def foot_swings():
        image = pixels(page)
        head, foot = (places(image, hue)[:, 1].mean() for hue in ("red", "green"))
        strides.append(foot - head)
        return np.ptp(strides) > 0.12 * len(image)

    wait_for(foot_swings, 30, "the foot to swing")


def test_meshes_that_cannot_be_read_leave_the_mannequin_and_say_so(page, demo_server, tmp_path):
    gltf = painted()
    position = gltf.tree["meshes"][0]["primitives"][0]["attributes"]["POSITION"]
    del gltf.tree["accessors"][position]["bufferView"]  # As with Draco.
    wear(page, demo_server, gltf, tmp_path)
    expect(page.locator("#notices")).to_contain_text("mannequin")
    wait_for(lambda: (np.ptp(pixels(page)[..., :3], axis=-1) > 100).sum() > 500, 30, "its limbs")


def test_the_figure_has_a_shadow_and_each_contact_leaves_a_print_in_its_foot_s_colour(page):
    # The same walk is drawn with the contacts of no foot, one and both. The floor is grey.
    walk = """async contacts => {
        const { figureScene } = await import("./studio/scene/figure-scene.js");
        const ask = async (path, how) => (await fetch(`v1/models/figure/${path}`, how)).json();
        const body = JSON.stringify(
            { pattern: "walk", steps: 90, output: "pose", contacts: true, stream: false });
        const headers = { "Content-Type": "application/json" };
        const run = await ask("generate", { method: "POST", headers, body });
        const canvas = document.createElement("canvas");
        document.querySelector(".stage canvas").replaceWith(canvas);
        const scene = figureScene(canvas, { drivable: false }, new AbortController().signal);
        scene.restart({ skeleton: await ask("skeleton") }, run);
        for (const [i, row] of run.values.entries()) {
            const pose = row.concat(run.contacts[i].map((down, foot) => +(down && contacts[foot])));
            scene.advance({ pose, passed: [pose] }, 1 / 60);
        }
        scene.draw();
    }"""

    def tints(contacts):
        page.evaluate(walk, contacts)
        warmth = (image := pixels(page))[..., 0] - image[..., 2]
        return np.array([(warmth < -40).sum(), (warmth > 50).sum()])

    none, first, both = map(tints, ([0, 0], [1, 0], [1, 1]))
    assert sorted(first > none + 10) == [False, True]
    assert (both > none + 10).all()
    # The darker tiles have a red of 216, and the figure's grey is bluish.
    red, _, blue, alpha = np.moveaxis(pixels(page), -1, 0)
    assert ((alpha == 255) & (red < 200) & (red >= blue) & (red < blue + 20)).sum() > 300


def test_the_stage_returns_after_the_browser_took_its_graphics_away(page):
    before = pixels(page)
    page.locator(".stage canvas").evaluate("""async canvas => {
        const after = on => new Promise(go => canvas.addEventListener(on, () => setTimeout(go)));
        const graphics = canvas.getContext("webgl2").getExtension("WEBGL_lose_context");
        graphics.loseContext();
        await after("webglcontextlost");
        graphics.restoreContext();
        await after("webglcontextrestored");
    }""")
    assert np.array_equal(pixels(page), before)
