"""A Playwright page in the system's Chromium. Import the `page` fixture, or use `chromium()` directly."""

import os
import shutil
from contextlib import contextmanager
from dataclasses import dataclass, field

import pytest

from tests.services import unavailable

_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")
_QUIET = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)


@contextmanager
def chromium():
    """A running browser: the one that RMST_CHROMIUM names, or else the first on PATH."""
    named = os.environ.get("RMST_CHROMIUM")
    executable = next(filter(None, map(shutil.which, [named] if named else _NAMES)), None)
    if executable is None:
        unavailable("no Chromium was found: put one on PATH, or name it in RMST_CHROMIUM")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        running = playwright.chromium.launch(executable_path=executable, args=_QUIET)
        try:
            yield running
        finally:
            running.close()


@dataclass
class Traffic:
    """What a page has asked for, and the errors it has logged or thrown."""

    requests: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


def watch(page):
    """Start recording. Call it before `page.goto`."""
    seen = Traffic()
    page.on("request", lambda request: seen.requests.append(request.url))
    page.on("console", lambda message: message.type == "error" and seen.errors.append(message.text))
    page.on("pageerror", lambda error: seen.errors.append(str(error)))
    return seen


@pytest.fixture(scope="module")
def page():
    """One page for a test module, since starting the browser is most of the cost."""
    with chromium() as running:
        yield running.new_page(viewport={"width": 1280, "height": 900})
