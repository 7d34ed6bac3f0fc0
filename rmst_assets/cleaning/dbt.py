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


def environment() -> dict[str, str]:
    """For dbt in a study's folder. Settings meant for a host project's own dbt must not reach this one."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("DBT_")}
    # The path is relative, so that it is the same for every study and dbt's parse cache stays valid.
    return kept | {"DO_NOT_TRACK": "1", "RMST_WAREHOUSE": "warehouse.duckdb", "RMST_CHOOSES_MODELS": "1"}


def warm_up() -> None:
    wanted = environment()
    for name in os.environ.keys() - wanted.keys():
        del os.environ[name]
    os.environ.update(wanted)
    import dbt.adapters.duckdb
    import dbt.cli.main
    import dbt.task.build  # noqa: F401


def invoke(folder: Path, command: tuple[str, ...] = BUILD) -> list[Node]:
    """Run a dbt command in a study's folder. The project itself is only read."""
    warm_up()  # first, so that the settings of a host are gone before dbt loads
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
        if database := DuckDBConnectionManager._ENV:
            database.close()
        DuckDBConnectionManager.close_all_connections()
    busy.unlink()
    if outcome.exception:
        return [Node("dbt", "project", "error", str(outcome.exception))]
    return [
        Node(r.node.name, str(r.node.resource_type), str(r.status), r.message or "")
        for r in getattr(outcome.result, "results", ())
    ]
