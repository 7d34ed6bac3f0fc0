"""A refresh with 100 outcomes against one with a single outcome, on the same synthetic files."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import yaml
from pyarrow import csv

from benchmarks.cohorts import COVARIATES, table
from benchmarks.measuring import Row, command
from benchmarks.pipeline import RMST, keep_profile

SUBJECTS, OUTCOMES = 100_000, 100


def write_data(folder: Path, subjects: int, seed: int) -> None:
    """Ten diagnoses a subject. Every outcome has some before the start, so each is matched again."""
    rng, rows = np.random.default_rng(seed), table(subjects, seed).drop_columns(["time", "event"])
    start = np.datetime64("2005-01-01") + rng.integers(0, 1500, subjects)
    died, left = (start + rng.exponential(mean, subjects).astype(int) for mean in (15_000, 6000))
    last = np.minimum(np.minimum(died, left), np.datetime64("2020-12-31"))
    ends = {"died_on": pa.array(died, mask=died > last), "last_contact": last}
    whose = rng.integers(0, subjects, 10 * subjects)
    diagnoses = {
        "id": rows["id"].take(whose),
        "day": start[whose] + rng.integers(-200, 4000, len(whose)),
        "code": np.char.add("D", rng.integers(0, OUTCOMES, len(whose)).astype(str)),
    }
    people = {**{name: rows[name] for name in rows.column_names}, "start": start, **ends}
    for name, columns in (("subjects", people), ("diagnoses", diagnoses)):
        csv.write_csv(pa.table(columns), file := folder / f"{name}.csv")
        os.utime(file, (file.stat().st_mtime - 60,) * 2)


def write_study(folder: Path, outcomes: int) -> Path:
    def outcome(n: int) -> dict[str, object]:
        events = {"table": "diagnoses", "date": "day", "type": "code", "values": [f"D{n}"]}
        return {"events": events, "competing": {"event_dates": ["died_on"]}}

    study = {
        "name": f"bench_{outcomes}",
        "data": {"subjects": "subjects.csv", "diagnoses": "diagnoses.csv"},
        "id": "id",
        "exposure": {"column": "exposed", "exposed": 1},
        "outcome": {"start": "start", "censor_dates": ["last_contact"], **outcome(0)},
        "other_outcomes": {f"d{n}": outcome(n) for n in range(1, outcomes)},
        "tau": 3650,
        "covariates": COVARIATES,
    }
    (file := folder / f"{outcomes}.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    return file


def outcomes(scratch: Path) -> Iterator[Row]:
    (folder := scratch / "outcomes").mkdir()
    write_data(folder, SUBJECTS, 0)
    one, many = (command([RMST, "run", write_study(folder, n)]) for n in (1, OUTCOMES))
    if "withheld" in many.said:
        raise SystemExit(f"An outcome was withheld, so the time is too short:\n{many.said}")
    keep_profile(f"{OUTCOMES} outcomes", many)
    yield Row(
        f"a first `rmst run` with {OUTCOMES} outcomes, {SUBJECTS:,} subjects",
        f"{many.seconds / one.seconds:.1f} times one outcome ({many.seconds:.0f} s); {many.gigabytes:.1f} GB",
    )
