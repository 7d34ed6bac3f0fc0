"""Runs dbt on a study's warehouse. Meant for a worker process: it changes the folder and the environment."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path

from rmst_assets.bundled import DBT_PROJECT

BUILD = ("build", "--exclude-resource-type", "unit_test", "--no-write-json")


@dataclass(frozen=True)
class Node:
    """What became of one model or test."""

    name: str
    kind: str
    status: str
    message: str


def warm_up() -> None:
    # Settings meant for a host project's own dbt must not reach this one.
    for name in [name for name in os.environ if name.startswith("DBT_")]:
        del os.environ[name]
    os.environ["DO_NOT_TRACK"] = "1"
    import dbt.adapters.duckdb
    import dbt.cli.main
    import dbt.task.build  # noqa: F401


def invoke(folder: Path, command: tuple[str, ...] = BUILD) -> list[Node]:
    """Run a dbt command in a study's folder. The project itself is only read."""
    from dbt.adapters.duckdb.connections import DuckDBConnectionManager
    from dbt.cli.main import dbtRunner

    os.chdir(folder)
    target, busy = folder / "work" / "dbt", folder / "work" / "dbt.busy"
    if busy.exists():  # a killed run may have left half a parse cache
        shutil.rmtree(target, ignore_errors=True)
    busy.touch()
    options = {
        "project-dir": DBT_PROJECT,
        "profiles-dir": DBT_PROJECT,
        "target-path": target,
        "log-path": folder / "logs",
        "log-level": "none",
        "log-level-file": "info",
    }
    flags = [f"--{name}={value}" for name, value in options.items()]
    try:
        outcome = dbtRunner().invoke([*command, *flags, "--no-version-check"])
    finally:
        # The adapter would hold the file until the process ends.
        if environment := DuckDBConnectionManager._ENV:
            environment.close()
        DuckDBConnectionManager.close_all_connections()
    busy.unlink()
    if outcome.exception:
        return [Node("dbt", "project", "error", str(outcome.exception))]
    return [
        Node(r.node.name, str(r.node.resource_type), str(r.status), r.message or "")
        for r in getattr(outcome.result, "results", ())
    ]
