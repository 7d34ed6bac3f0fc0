"""Runs Dagster's web server and daemon for some studies, and keeps their definitions current."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from rmst_assets.assets import webserver
from rmst_assets.assets.definitions import build_definitions
from rmst_assets.assets.home import dagster_home
from rmst_assets.assets.ops import SERVES_REPORTS
from rmst_assets.cli.terminal import Terminal
from rmst_assets.errors import RmstError, StudyError
from rmst_assets.store.disk import writing
from rmst_assets.store.layout import Layout
from rmst_assets.study import Study

LOCATION = "rmst_assets.assets.location"
_MOST_OUTCOMES = 12


def serve(screen: Terminal, files: Sequence[Path], output: Path | None, host: str, port: int) -> None:
    studies = [Study.from_file(file, output=output) for file in files]
    definitions = build_definitions(studies)  # a clash of names is better told here than in the browser
    groups = Counter(spec.group_name or "default" for spec in definitions.resolve_all_asset_specs())
    try:
        socket.create_server((host, port)).close()
    except OSError as error:
        raise RmstError(
            f"Cannot listen on {host}:{port} ({error.strerror}). Choose another `--port`."
        ) from None
    layout = Layout.of(studies[0])
    with writing(layout.root):
        layout.create()
        home = dagster_home(studies[0].output_folder)
        log = (layout.logs / "ui.log").open("w")
    environment = {
        "DAGSTER_HOME": str(home),
        "DAGSTER_DISABLE_TELEMETRY": "1",
        "RMST_STUDIES": os.pathsep.join(str(study.file) for study in studies),
        SERVES_REPORTS: "1",
        "RMST_OUTPUT": str(output.resolve()) if output else "",
    }
    command = [
        sys.executable,
        "-m",
        webserver.MODULE,
        "dev",
        "-m",
        LOCATION,
        "--host",
        host,
        "--port",
        str(port),
    ]
    url = f"http://{'127.0.0.1' if host == '0.0.0.0' else host}:{port}"
    # A background job starts with SIGINT ignored, and Dagster's processes stop each other with it.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    with (
        log,
        subprocess.Popen(
            command, cwd=home, env=os.environ | environment, stdout=log, stderr=log, stdin=subprocess.DEVNULL
        ) as server,
    ):
        try:
            with screen.activities() as begin:
                begin("Starting Dagster")
                while server.poll() is None and not _ask(url, "{ version }"):
                    time.sleep(0.5)
            if server.poll() is None:
                screen.out.print(
                    f"The UI is at {graph_link(url, groups)}\nIts log is {log.name}. Ctrl-C stops it."
                )
            _follow(screen, server, studies, url)
        except KeyboardInterrupt:
            return
        finally:
            _stop(server)
    raise RmstError(f"Dagster stopped by itself. The cause is in {log.name}.")


def graph_link(url: str, groups: Mapping[str, int]) -> str:
    """The lineage page with its groups open, except one of so many outcomes that they would hide the rest."""
    crowded = [name for name, size in groups.items() if name.endswith("_outcomes") and size > _MOST_OUTCOMES]
    opened = sorted(groups.keys() - crowded)
    return f"{url}/asset-groups?expanded={','.join(f'global@global:{name}' for name in opened)}"


def _follow(screen: Terminal, server: "subprocess.Popen[bytes]", studies: list[Study], url: str) -> None:
    """Reload the definitions after an edit to a study file, which may name new tables or a new schedule."""
    complaint = ""
    while server.poll() is None:
        time.sleep(1)
        try:
            current = [study.reread() for study in studies]
        except StudyError as error:
            if str(error) != complaint:
                screen.err.print(complaint := str(error))
            continue
        complaint = ""
        is_edited = [study.model_dump() for study in current] != [study.model_dump() for study in studies]
        if is_edited and _ask(url, "mutation { reloadWorkspace { __typename } }"):
            screen.err.print("A study file changed, so the definitions were reloaded.")
            studies = current


def _ask(url: str, query: str) -> Any:
    request = urllib.request.Request(
        f"{url}/graphql", json.dumps({"query": query}).encode(), {"Content-Type": "application/json"}
    )
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with suppress(OSError, ValueError), direct.open(request, timeout=120) as response:
        return json.load(response).get("data")
    return None


def _stop(server: "subprocess.Popen[bytes]") -> None:
    family: list[psutil.Process] = []
    with suppress(psutil.Error):
        family = psutil.Process(server.pid).children(recursive=True)
    server.terminate()
    with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
        server.wait(30)
    server.kill()
    for process in family:  # a refresh under way is safe to kill
        with suppress(psutil.Error):
            process.kill()
