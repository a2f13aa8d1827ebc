"""Make the manual's pictures of the web page: docs/images/drive.webp and studio.png.

    python -m benchmarks.pictures

It needs `chromium`. The page is the real one, served by a real service and driven by its keys. Its
clock is stepped by hand, so that the animation is smooth on any machine. A live socket cannot be
slowed down to match, so the page's messages steer a run of the same model in this process.
"""

import io
import json
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Browser, Page, WebSocketRoute, sync_playwright

import conceptors
from conceptor_client import Client
from tests.servers import running_server

IMAGES = Path(__file__).parent.parent / "docs" / "images"
# The model's 60 frames a second are shown as 20.
FRAMES_A_PICTURE, MILLISECONDS = 3, 50
WIDTH = 480
# With no key frames but the first, the file is a third smaller.
ENCODING = {"quality": 45, "method": 4, "kmax": 0}
# Seconds, and the keys that are held for them.
SCRIPT = [
    (0.4, ""),
    (1.3, "a"),
    (1.0, "w a"),
    (1.0, "w Shift"),
    (1.5, "d Shift"),
    (1.0, ""),
    (2.2, "z"),
]


class SteppedSocket:
    """The page's live socket, which sends frames only when `step` is called."""

    def __init__(self, model: conceptors.Model, page: Page) -> None:
        self._model, self.run, self._frames = model, None, 0
        page.route_web_socket("**/live*", self._open)

    def _open(self, socket: WebSocketRoute) -> None:
        self._socket = socket
        socket.on_message(self._steer)

    def _steer(self, text: str) -> None:
        message = json.loads(text)
        if self.run is None:
            options = {"move": {"velocity": [0, 0]}, "output": "pose", "contacts": True}
            self.run = conceptors.generate(self._model, **options)
            self._send(type="header", channels=self.run.channels, feet=self.run.feet, warnings=[])
        else:
            self._send(type="steered", start=self._frames, warnings=self.run.steer(**message))

    def step(self, frames: int) -> None:
        values = self.run.read(frames)
        self._send(
            type="frames",
            start=self._frames,
            values=values.tolist(),
            contacts=self.run.contacts.tolist(),
        )
        self._frames += frames

    def _send(self, **record: object) -> None:
        self._socket.send(json.dumps(record))


def film(browser: Browser, url: str, model: conceptors.Model) -> None:
    page = browser.new_page(viewport={"width": 1360, "height": 880})
    socket = SteppedSocket(model, page)
    page.clock.install(time=0)
    page.clock.pause_at(3600)
    page.goto(url)
    while socket.run is None:
        page.wait_for_timeout(50)
    socket.step(FRAMES_A_PICTURE)

    stage, held, pictures = page.locator(".stage").bounding_box(), set(), []
    for seconds, keys in SCRIPT:
        for key in held - set(keys.split()):
            page.keyboard.up(key)
        for key in sorted(set(keys.split()) - held):
            page.keyboard.down(key)
        held = set(keys.split())
        for _ in range(round(1000 * seconds / MILLISECONDS)):
            socket.step(FRAMES_A_PICTURE)
            page.clock.run_for(MILLISECONDS)
            picture = Image.open(io.BytesIO(page.screenshot(clip=stage)))
            pictures.append(picture.resize((WIDTH, WIDTH * picture.height // picture.width)))
        if keys == "d Shift":
            page.screenshot(path=IMAGES / "studio.png")
    first, *rest = pictures
    first.save(
        IMAGES / "drive.webp", save_all=True, append_images=rest, duration=MILLISECONDS, **ENCODING
    )


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        running_server(Path(folder) / "data", "--demo") as server,
        Client(server.url) as api,
        sync_playwright() as playwright,
    ):
        model = conceptors.load_model(api.model("figure").save(Path(folder) / "figure.h5"))
        path = shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=path, args=["--no-proxy-server"])
        film(browser, server.url, model)
        browser.close()


if __name__ == "__main__":
    main()
