"""A new-user study on synthetic records in Parquet: 50 records a person, and 30 derived columns."""

from collections.abc import Iterator
from pathlib import Path

import duckdb
import yaml

from benchmarks.measuring import Row, Usage, command, median
from benchmarks.pipeline import FLOOR, RMST, in_floors, keep_profile

_START = "date '2014-01-01' + (hash(id, 'start') % 1500)::int"
_ANY_DAY = f"{_START} + (hash(id, k, 'day') % 2200)::int - 1100"
# The records of each table per person, and its columns. Everyone's first fill is of one of the two drugs.
_TABLES = {
    "people": (1, "date '1940-01-01' + (hash(id, 'born') % 14000)::int as born_on"),
    "cover": (1, f"{_START} - 1100 as joined_on, {_START} + 1100 as left_on"),
    "fills": (
        22,
        f"if(k = 0, {_START}, {_ANY_DAY}) as day, case when k > 0 then 'C' || 100 + hash(id, k, 'c') % 400 "
        "when hash(id, 'arm') % 4 = 0 then 'NEW' else 'OLD' end as code",
    ),
    "diagnoses": (18, f"{_ANY_DAY} as day, 'I' || 1000 + hash(id, k, 'i') % 2000 as code"),
    "labs": (
        10,
        f"if(k < 4, {_START} - 1 - (hash(id, k) % 700)::int, {_ANY_DAY}) as day, 'test' || k % 4 as code, "
        "(500 + hash(id, k, 'v') % 1000) / 10 as result",
    ),
}


def write_study(folder: Path, people: int) -> Path:
    folder.mkdir(exist_ok=True)
    for name, (each, columns) in _TABLES.items():
        # A table of numbers, because DuckDB scans a table on every core and a range on one.
        with duckdb.connect() as connection:
            connection.execute("set enable_progress_bar = false")
            connection.execute(f"create table ids as select range + 1 as id from range({people})")
            rows = f"select id, {columns} from (select id, unnest(range({each})) as k from ids)"
            connection.execute(f"copy ({rows}) to ? (format parquet)", [str(folder / f"{name}.parquet")])
    summaries = ("last", "last", "mean", "max")
    derive = {
        "age": {"years_since": "born_on"},
        **{f"n_{table}": {"count": table, "days_before": 365} for table in ("fills", "diagnoses", "labs")},
        **{f"drug_{n}": {"any": "fills", "prefixes": [f"C{10 + n}"], "days_before": 365} for n in range(10)},
        **{f"disease_{n}": {"any": "diagnoses", "prefixes": [f"I{10 + n}"]} for n in range(12)},
        **{f"test_{n}": {how: "labs", "values": [f"test{n}"]} for n, how in enumerate(summaries)},
    }
    coded = {"date": "day", "code": "code"}
    study = {
        "name": "records",
        "data": {
            "people": "people.parquet",
            "cover": {"path": "cover.parquet", "periods": {"from": "joined_on", "to": "left_on"}},
            "fills": {"path": "fills.parquet", "records": coded},
            "diagnoses": {"path": "diagnoses.parquet", "records": {**coded}},
            "labs": {"path": "labs.parquet", "records": {**coded, "value": "result"}},
        },
        "id": "id",
        "exposure": {"first_of": "fills", "exposed": "NEW", "unexposed": "OLD", "washout_days": 365},
        "outcome": {"events": {"table": "diagnoses", "prefixes": ["I299"]}},
        "tau": 1000,
        "derive": derive,
        "covariates": list(derive),
    }
    (folder / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    return folder / "study.yaml"


def _refresh(folder: Path, people: int) -> Usage:
    usage = command([RMST, "run", write_study(folder, people)])
    keep_profile(f"{people:,} with records", usage)
    return usage


def records(scratch: Path) -> Iterator[Row]:
    tenth, whole = _refresh(scratch / "tenth", 10**5), _refresh(scratch / "records", 10**6)
    floor = median([command(FLOOR) for _ in range(3)]).seconds
    yield Row(
        "the first `rmst run` from Parquet: 1 million people, 50 million records, 30 derived columns",
        f"{in_floors(whole.seconds, floor)}; {whole.gigabytes:.1f} GB; "
        f"{whole.seconds / tenth.seconds:.1f} times a tenth of it",
    )
