"""Starts a real Dagster UI on loopback, and finds its way around it."""

import signal
import subprocess
import urllib.request
from contextlib import contextmanager, suppress

import psutil

from tests.processes import have_ended, wait_for
from tests.services import free_port


@contextmanager
def serving(*command, **options):
    """The address of the UI that `command --port N` starts. Stopping it must leave no process behind."""
    port = free_port()
    url = f"http://127.0.0.1:{port}"

    def is_up():
        assert server.poll() is None, "the server ended by itself"
        with suppress(OSError), urllib.request.urlopen(f"{url}/server_info", timeout=5):
            return True

    def heed_interrupts():  # Dagster stops by SIGINT, which a background job inherits as ignored
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    arguments = [*map(str, command), "--port", str(port)]
    with subprocess.Popen(arguments, preexec_fn=heed_interrupts, **options) as server:
        try:
            wait_for(is_up, every=1)
            yield url
        finally:
            family = psutil.Process(server.pid).children(recursive=True) if server.poll() is None else []
            server.terminate()
            try:
                wait_for(lambda: server.poll() is not None and have_ended(family), 90)
            finally:
                server.kill()


def open_graph(page, url):
    """The lineage page, with every group opened."""
    page.set_default_timeout(120_000)
    page.goto(f"{url}/asset-groups")
    page.get_by_text("_5_result").last.wait_for()
    page.locator("button:has([aria-label=settings])").last.click()
    page.get_by_role("menuitem", name="Expand all groups").click()
    page.get_by_text("published_result").first.wait_for()
