"""Random records in a few weeks, so that ties, touching periods and the edges of windows are all common."""

import csv
import random
from datetime import date, timedelta

import yaml

DAY_ZERO = date(2020, 1, 1)
CODES = ["A10.1", "a101", "A10.2", "B20", "B21", "C30", "C30", "C31", "D40", None]
STUDY = {
    "name": "random_records",
    "data": {
        "people": "people.csv",
        "cover": {"path": "cover.csv", "periods": {"from": "first", "to": "last"}},
        "fills": {"path": "fills.csv", "records": {"date": "day", "code": "code"}},
        "labs": {"path": "labs.csv", "records": {"date": "day", "code": "code", "value": "value"}},
    },
    "id": "id",
    "exposure": {
        "first_of": "fills",
        "exposed": {"prefixes": ["A10"]},
        "unexposed": {"values": ["B20", "b21"]},
        "washout_days": 5,
    },
    "outcome": {"events": {"table": "fills", "values": ["D40"], "lookback_days": 4}},
    "tau": 10,
    "derive": {
        "age": {"years_since": "born"},
        "ever": {"any": "fills", "prefixes": ["c3"]},
        "yesterday": {"any": "labs", "days_before": 1},
        "fills": {"count": "fills", "days_before": 7},
        "tests": {"count": "labs", "values": ["C30"], "prefixes": ["C3", "A1.0"]},
        "latest": {"last": "labs", "days_before": 9},
        "usual": {"mean": "labs", "prefixes": ["C", "B"]},
        "lowest": {"min": "labs", "values": ["c30"], "days_before": 12},
        "it's {{ high }}": {"max": "labs"},
    },
    "missing": {"max_fraction": 1, "action": "indicator"},
}
STUDY["covariates"] = list(STUDY["derive"])


def random_people(seed, n=1500):
    """By id: the person's own columns, periods, and rows of each records table. Days are numbers."""
    rng, people = random.Random(seed), {}
    for number in range(n):
        firsts = [rng.randrange(-5, 35) for _ in range(rng.randrange(6))]
        tables = {}
        for name, most in (("fills", 9), ("labs", 25)):
            rows = [
                (rng.randrange(45), rng.choice(CODES), rng.choice([None, *range(-20, 90)]))
                for _ in range(rng.randrange(most))
            ]
            rows = [(day, code, value and value / 10) for day, code, value in rows]
            if rng.random() < 0.03:
                rows.append((None, rng.choice(["B20", "C30"]), 1.5))
            tables[name] = rows + rows[: rng.randrange(2)]
        periods = [(first, first + rng.randrange(25)) for first in firsts]
        people[f"p{number}"] = ({"born": rng.choice([20, -9000, -20000 + number])}, periods, tables)
    return people


def day(number):
    return None if number is None else DAY_ZERO + timedelta(number)


def write_table(file, header, rows):
    with file.open("w", newline="") as stream:
        csv.writer(stream).writerows([header, *rows])


def write_study(folder, study):
    (folder / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    return folder / "study.yaml"


def write_people(folder, people):
    write_table(folder / "people.csv", ["id", "born"], [(i, day(p[0]["born"])) for i, p in people.items()])
    spans = [(i, day(first), day(last)) for i, p in people.items() for first, last in p[1]]
    write_table(folder / "cover.csv", ["id", "first", "last"], spans)
    for name in ("fills", "labs"):
        rows = [(i, day(d), code, value) for i, p in people.items() for d, code, value in p[2][name]]
        random.Random(0).shuffle(rows)
        write_table(folder / f"{name}.csv", ["id", "day", "code", "value"], rows)
