import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=30_000)


# Not for the session: Playwright keeps an event loop running, which asyncio.run() would trip over.
@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        required = os.environ.get("CONCEPTORS_TEST_REQUIRE_ALL") == "1"
        (pytest.fail if required else pytest.skip)("chromium is not on the PATH")
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=path, args=["--no-proxy-server"])
        yield launched
        launched.close()


@pytest.fixture
def visit(browser):
    """Opens a page. The test fails if it logs an error or asks another host for anything.

    The browser itself logs every refused request: `refusals` are the statuses or the
    network errors that are expected.
    """
    pages, faults = [], []

    def open_page(server, path="/", refusals=(), **context):
        # Drawing without a GPU is costly: keep the window small, and the stage still until asked.
        usual = {"viewport": {"width": 1060, "height": 640}, "reduced_motion": "reduce"}
        page = browser.new_page(**usual | context)
        pages.append(page)
        words = [f"status of {each}" if isinstance(each, int) else each for each in refusals]
        words.append("GPU stall due to ReadPixels")  # Without a GPU, Chromium says so of any WebGL.

        def on_console(message):
            expected = any(word in message.text for word in words)
            if message.type in ("error", "warning") and not expected:
                faults.append(message.text)

        def on_request(request):
            if not request.url.removeprefix("blob:").startswith((server.url, "data:")):
                faults.append(request.url)

        page.on("console", on_console)
        page.on("request", on_request)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.goto(server.url + path)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert faults == []
