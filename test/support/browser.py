"""Opens a page in headless Chromium through Playwright, with no network but loopback."""

import contextlib
import shutil
import threading
from pathlib import Path

import pytest

from isarac_planner.report.live.follower import Follower
from isarac_planner.report.live.server import LiveServer

_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
_OWN = ("file:", "data:", "http://127.0.0.1:")
PATIENCE_MS = 120_000
# What a user might call a thing. It must come out as text.
MARKUP = '</title></script><script>document.write("x")</script><img src=x> {{ 7*7 }} $\\bad{$'


@contextlib.contextmanager
def opened(target, width_px=1200):
    """A Playwright page that shows a file or a URL. An error in a script fails the test.

    Its `outside` lists what it asked of other machines. Those requests are cut off here.
    """
    api = pytest.importorskip("playwright.sync_api", reason="it needs the extra `dev`")
    chromium = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if not chromium:
        pytest.skip("Chromium is not installed")
    api.expect.set_options(timeout=PATIENCE_MS)
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=_FLAGS)
        page = browser.new_page(viewport={"width": width_px, "height": 800})
        page.set_default_timeout(PATIENCE_MS)
        page.outside = []
        errors = []

        def cut_off(route):
            page.outside.append(route.request.url)
            route.abort()

        def note_refusal(message):
            if "Content Security Policy" in message.text:
                errors.append(message.text)

        page.route(lambda url: not url.startswith(_OWN), cut_off)
        page.on("pageerror", errors.append)
        page.on("console", note_refusal)
        page.goto(target.absolute().as_uri() if isinstance(target, Path) else target)
        yield page
        browser.close()
    assert errors == []


def evaluate(file, expression, width_px=1200):
    """The value of a JavaScript expression, in which `d` is the document of a page's file."""
    with opened(file, width_px) as page:
        value = page.evaluate(f"() => {{ const d = document; return ({expression}); }}")
        assert page.outside == []
    return value


def layer_names(page):
    """The labels of the map's switches."""
    labels = page.locator(".leaflet-control-layers label").all_text_contents()
    return [each.strip() for each in labels]


@contextlib.contextmanager
def served(run):
    """The server of `isarac watch`, in this process. The test says when it reads the run."""
    server = LiveServer(Follower(run), 0)
    server.url = f"http://127.0.0.1:{server.server_port}/"
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        yield server
    finally:
        server.shutdown()
        server.server_close()
