"""Ways to work the page, and to watch what it does."""

import base64
import io
import json

import numpy as np
from PIL import Image

from tests.servers import wait_for

SMALL = {"width": 390, "height": 700}


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def picture(page):
    return page.locator(".stage canvas").evaluate("canvas => canvas.toDataURL()")


def expect_movement(page, by_itself=False):
    if not by_itself:
        button(page, "Play").click()
    seen = set()
    wait_for(lambda: seen.add(picture(page)) or len(seen) > 3, 30, "the stage to move")


def let_timers_run(page, milliseconds):
    """Timers fire in order, so after this all that the page set for up to so long have fired."""
    page.evaluate("delay => new Promise(done => setTimeout(done, delay))", milliseconds)


def downloaded(page):
    # Until the model's formats have come, JSON is the only one.
    page.locator("[aria-label=Format] input").nth(1).wait_for(state="attached")
    with page.expect_download() as waiting:
        button(page, "Download").click()
    return waiting.value


def spy_on_sockets(page):
    """What the page sends over its live sockets from now on."""
    sent = []
    page.on("websocket", lambda ws: ws.on("framesent", lambda text: sent.append(json.loads(text))))
    return sent


def expect_sent(page, sent, fields):
    def was_sent():
        page.wait_for_timeout(20)  # Playwright delivers events only while it is being called.
        return any(fields.items() <= message.items() for message in sent)

    wait_for(was_sent, 30, f"{fields} to be sent")


def file(name, content):
    return {"name": name, "mimeType": "application/octet-stream", "buffer": content}


def pixels(page):
    """The stage as (rows, columns, red green blue alpha)."""
    data = base64.b64decode(picture(page).partition(",")[2])
    return np.asarray(Image.open(io.BytesIO(data)).convert("RGBA"), int)
