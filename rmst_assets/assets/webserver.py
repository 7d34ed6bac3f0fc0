"""`dagster dev`, with the studies' reports served on the UI's own address. `rmst ui` runs this module.

Dagster has no setting that adds a route, so two of its names are replaced here. A system test opens a
report through them.
"""

import os
import re
import sys
from typing import Any

from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse, Response
from starlette.routing import Route

from rmst_assets.errors import StudyError
from rmst_assets.store.layout import Layout
from rmst_assets.study import Study

MODULE = "rmst_assets.assets.webserver"
# Everything else in a result's folder has subject-level data or small counts.
_SHAREABLE = re.compile(
    r"(?:history/\d+-(?:published|blocked)|check)/(?:report\.html|(?:figures|tables)(?:/\w[\w.-]*)+)"
)
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src data:; style-src 'unsafe-inline'; script-src 'none'",
    "X-Content-Type-Options": "nosniff",
}


def shared_file(request: Request) -> Response:
    name, path = request.path_params["study"], request.path_params["path"]
    for file in os.environ["RMST_STUDIES"].split(os.pathsep):
        try:
            study = Study.from_file(file, output=os.environ.get("RMST_OUTPUT"))
        except StudyError:
            continue
        found = Layout.of(study).root.resolve() / path
        if study.name == name and _SHAREABLE.fullmatch(path) and found.is_file() and found.resolve() == found:
            return FileResponse(found, headers=_HEADERS)
    return PlainTextResponse("Only a result's report, figures and tables are served here.", 404)


def _run_dev() -> None:
    from dagster._cli import dev

    start = dev.open_ipc_subprocess

    def start_ours(command: list[str], **options: Any) -> Any:
        return start([MODULE if word == "dagster_webserver" else word for word in command], **options)

    dev.open_ipc_subprocess = start_ours  # type: ignore[assignment]
    dev.dev_command(sys.argv[2:])


def _run_webserver() -> None:
    from dagster_webserver import app, cli

    class WithReports(app.DagsterWebserver):
        def build_routes(self) -> list[Any]:
            return [Route("/reports/{study}/{path:path}", shared_file), *super().build_routes()]

    app.DagsterWebserver = WithReports  # type: ignore[misc]
    cli.main()


if __name__ == "__main__":
    if sys.argv[1] == "dev":
        _run_dev()
    else:
        _run_webserver()
