"""Lands a study and casts it with the dbt project's own macros, without the cost of starting dbt."""

import tempfile
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path

import duckdb
import jinja2
import yaml

from rmst_assets import Study
from rmst_assets.sources.landing import land

UNREADABLE = "unreadable"
AS_DATES = {"covariates": ["arm"], "include": [{"column": "x", "min": "1900-01-01"}]}
_MACROS = Path(__file__).parents[2] / "dbt_project" / "macros"


@cache
def _macros():
    text = "".join((_MACROS / name).read_text("utf-8") for name in ("study.sql", "casts.sql"))
    return jinja2.Environment(extensions=["jinja2.ext.do"]).from_string(text).module


@dataclass
class Landed:
    tables: list
    values: dict  # of the first table, by the column's name in lower case
    hashes: list

    def __getitem__(self, name):
        return self.values[name]

    @property
    def table(self):
        return self.tables[0]

    def column(self, name):
        return next(column for column in self.table.columns if column.name.lower() == name)


def study_of(folder, data, **settings):
    content = {
        "name": "trial",
        "data": data,
        "id": "id",
        "exposure": {"column": "arm", "exposed": 1},
        "outcome": {"time": "t", "event": "dead"},
        "tau": 5,
        "covariates": ["x"],
    }
    file = folder / "study.yaml"
    file.write_text(yaml.safe_dump(content | settings, sort_keys=False), "utf-8")
    return Study.from_file(file)


def read(study):
    with tempfile.TemporaryDirectory(prefix="scratch[1]*") as scratch, duckdb.connect() as connection:
        connection.execute("begin; create schema raw")
        tables = land(study, connection, Path(scratch))
        names, casts = ["id"], ["subject_id"]
        for column in tables[0].columns:
            spelling = asdict(column) | {"relation": "subjects"}
            names.append(column.name.lower())
            if column.kind == "text":
                casts.append(_macros().cell(spelling))
            else:
                cell, typed = _macros().cell(spelling), _macros().as_typed(spelling)
                casts.append(f"({typed}, {cell} is not null and {typed} is null)")
        rows = connection.execute(
            f"select row_number, row_hash, {', '.join(casts)} from raw.subjects as subjects order by 1"
        ).fetchall()
    numbers, hashes, *by_column = zip(*rows, strict=True)
    assert list(numbers) == list(range(1, tables[0].rows + 1))
    values = {name: [_value(cell) for cell in column] for name, column in zip(names, by_column, strict=True)}
    return Landed(tables, values, list(hashes))


def _value(cell):
    if not isinstance(cell, tuple):
        return cell
    return UNREADABLE if cell[1] else cell[0]


def read_text(folder, content, source=None, **settings):
    """Land one file with the columns id, arm, t, dead and x."""
    (folder / "cohort.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return read(study_of(folder, {"path": "cohort.csv", **(source or {})}, **settings))


def columns(x, **others):
    """A table whose column x has these values."""
    n = len(x)
    return {"id": list(range(n)), "arm": [1] * n, "t": [5] * n, "dead": [0] * n, "x": x} | others


def with_cells(cells, delimiter=",", **others):
    """A file whose column x has these cells."""
    columns = {"x": cells, **others}
    rows = [["id", "arm", "t", "dead", *columns]]
    for n, row in enumerate(zip(*columns.values(), strict=True), 1):
        rows.append([str(n), str(n % 2), "7", "0", *(f'"{cell}"' for cell in row)])
    return "".join(delimiter.join(row) + "\n" for row in rows)
