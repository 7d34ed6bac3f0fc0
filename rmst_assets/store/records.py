"""What the steps leave in the warehouse for each other, beside their tables. Each is typed, as JSON."""

from collections.abc import Mapping
from typing import TypeVar

import pyarrow as pa
from duckdb import DuckDBPyConnection
from pydantic import BaseModel, ConfigDict

from rmst_assets.checks import Check, Page
from rmst_assets.result.refresh import Sections
from rmst_assets.result.sections import Cohort
from rmst_assets.sources.landed import LandedTable
from rmst_assets.store.warehouse import transaction
from rmst_assets.study.lock import digest


class Kept(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


K = TypeVar("K", bound=Kept)


class Snapshot(Kept):
    """All that a refresh was started with. Later steps work from this, whatever has changed since."""

    run_id: str
    code_version: str
    study_text: str
    suites: dict[str, str]
    lock_text: str | None = None
    fingerprint: str = ""
    """Of the whole refresh."""
    marks: dict[str, str] | None = None
    settings: str = ""
    """A hash of the settings with which the raw tables were landed."""
    tables: list[LandedTable] = []

    @property
    def digests(self) -> dict[str, str]:
        return {table.name: table.digest for table in self.tables}

    @property
    def lock_digest(self) -> str | None:
        return None if self.lock_text is None else digest(self.lock_text)


class Record(Kept):
    """What a step found, and the fingerprint of the inputs and settings that it read."""

    fingerprint: str
    sections: Sections
    checks: list[Check]
    pages: list[Page]
    tables: list[str]

    @property
    def blocks(self) -> bool:
        return any(check.blocks for check in self.checks)


class Review(Kept):
    """The checks on the cleaned cohort that no edit to the design can change."""

    checks: list[Check]
    pages: list[Page] = []
    cohort: Cohort | None = None
    """None where its figures cannot be trusted."""


class Cleaned(Kept):
    """What dbt made of the raw tables. Landing new ones deletes it."""

    fingerprint: str
    review: Review
    rows: dict[str, int]
    """By model."""
    run_id: str = ""


def kept(connection: DuckDBPyConnection, kind: type[K], name: str = "") -> K | None:
    """None where there is none, or another version of the code wrote it in another form."""
    rows = connection.execute(
        "select content from meta.kept where key = ?", [kind.__name__ + name]
    ).fetchall()
    try:
        return kind.model_validate_json(rows[0][0]) if rows else None
    except ValueError:
        return None


def forget(connection: DuckDBPyConnection, kind: type[Kept], name: str = "") -> None:
    connection.execute("delete from meta.kept where key = ?", [kind.__name__ + name])


def keep(connection: DuckDBPyConnection, value: Kept, name: str = "") -> None:
    forget(connection, type(value), name)
    row = [type(value).__name__ + name, value.model_dump_json(exclude_unset=True)]
    connection.execute("insert into meta.kept values (?, ?)", row)


def save(connection: DuckDBPyConnection, step: str, record: Record, tables: Mapping[str, pa.Table]) -> None:
    """A step's tables and its record, together or not at all."""
    with transaction(connection):
        for name, table in tables.items():
            connection.register("incoming", table)
            connection.execute(f"create or replace table {name} as from incoming")
            connection.execute(f"comment on table {name} is 'fingerprint {record.fingerprint}'")
            connection.unregister("incoming")
        keep(connection, record, step)
