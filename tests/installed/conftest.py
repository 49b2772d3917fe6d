import os
import re
import shutil
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.installed.installation import Installation
from tests.processes import PATIENCE

CHROMIUM_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    # Routes cover the pages' requests. This also covers their sockets, and the browser's own requests.
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-proxy-server",
]


def program(name):
    """Its path. Tests skip without it; in CI they fail."""
    if found := shutil.which(name, path=Path(sys.executable).parent) or shutil.which(name):
        return found
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not on PATH")


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    installation = Installation.create(tmp_path_factory.mktemp("installed"), program("uv"))
    yield installation
    shutil.rmtree(installation.venv)


@pytest.fixture(scope="module")
def browser():
    """A Chromium window that reaches nothing but this machine."""
    chromium = program("chromium")
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS)
        window = launched.new_context(viewport={"width": 1500, "height": 950}, reduced_motion="reduce")
        window.route(re.compile(r"^(?!http://127\.0\.0\.1:)"), lambda route: route.abort())
        window.set_default_timeout(1000 * PATIENCE)
        expect.set_options(timeout=1000 * PATIENCE)
        yield window
        launched.close()
