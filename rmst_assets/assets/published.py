"""The resource through which a host project reads a published result in SQL."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
from dagster_duckdb import DuckDBResource
from duckdb import DuckDBPyConnection
from pydantic import Field

from rmst_assets.assets.loading import require_published_input
from rmst_assets.result import table_files
from rmst_assets.result.refresh import Refresh
from rmst_assets.sources import sql
from rmst_assets.store import history
from rmst_assets.store.layout import Layout
from rmst_assets.study import Study

_HISTORY = """
    create temporary view history as select
        number::integer as number, status, time::timestamptz as time, directory,
        subjects::bigint as subjects, pairs::bigint as pairs, difference::double as difference,
        se::double as se, ci_low::double as ci_low, ci_high::double as ci_high,
        failed_checks::varchar[] as failed_checks
    from history_rows
"""


class PublishedStudy(DuckDBResource):
    """A DuckDB connection with a view of each table of a study's newest published result, and `history`.

    An asset that uses it should depend on the study's `published_result`.
    """

    study: str = Field(description="The study file.")
    output: str | None = Field(default=None, description="Overrides the study file's output folder.")
    database: str = Field(default=":memory:", description="A database of your own, to join the views with.")

    @classmethod
    def _is_dagster_maintained(cls) -> bool:
        return False

    @contextmanager
    def get_connection(self) -> Iterator[DuckDBPyConnection]:
        study = Study.from_file(self.study, output=self.output)
        require_published_input(study)
        newest = history.newest_published(Layout.of(study))
        results = history.read_all(Layout.of(study))
        with super().get_connection() as connection, closing(connection):
            for name, file in table_files(newest).items():
                connection.execute(
                    f"create temporary view {sql.identifier(name)} as "
                    f"from read_parquet({sql.file_literal(file)}, hive_partitioning = false)"
                )
            connection.register("history_rows", pa.Table.from_pylist([_row(result) for result in results]))
            connection.execute(_HISTORY)
            yield connection


def _row(result: Refresh) -> dict[str, Any]:
    figures = ("difference", "se", "ci_low", "ci_high")
    return {
        "number": int(Path(result.directory).name.partition("-")[0]),
        "status": result.status,
        "time": result.provenance.time,
        "directory": result.directory,
        "subjects": result.cohort.subjects if result.cohort else None,
        "pairs": result.matching.pairs if result.matching else None,
        **{name: getattr(result.estimate, name, None) for name in figures},
        "failed_checks": [check.name for check in result.checks if not check.passed],
    }
