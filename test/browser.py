"""Opens a page in headless Chromium, with no network."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--allow-file-access-from-files",
]


def evaluate(page, expression, width_px=1200):
    """The value of a JavaScript expression, in which `d` is the document of `page`."""
    chromium = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if not chromium:
        pytest.skip("Chromium is not installed")
    # The report allows no script, so a page around it asks the question.
    probe = page.with_name("probe.html")
    probe.write_text(
        f'<meta charset="utf-8"><iframe width="{width_px}" src="{page.name}"></iframe><pre></pre>'
        "<script>onload = () => { const d = frames[0].document;"
        f"document.querySelector('pre').textContent = JSON.stringify({expression}) }}</script>"
    )
    flags = [*_FLAGS, f"--user-data-dir={page.parent / 'profile'}"]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    dom = subprocess.check_output(
        [chromium, *flags, "--dump-dom", probe.absolute().as_uri()], text=True, timeout=120
    )
    return json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom, re.S)[1]))
