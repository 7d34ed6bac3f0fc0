"""Real results for the report to show: a synthetic cohort, put through the analysis as a refresh would."""

import csv
import html
import re
import tempfile
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
import yaml

from rmst_assets import Study, analysis
from rmst_assets.report import figures
from rmst_assets.report.page import write_report


@dataclass
class Refresh:
    study: Study
    result: dict
    tables: dict = field(default_factory=dict)
    history: list = field(default_factory=list)

    def draw(self, name):
        return figures.draw(name, self.study, self.result, self.tables, self.history)

    def write(self, folder, drawings=None):
        write_report(folder, self.study, self.result, self.tables, self.history, drawings or {})
        return (folder / "report.html").read_text("utf-8")

    def write_without_drawing(self, folder):
        return self.write(folder, dict.fromkeys(figures.NAMES, figures.Drawing(b"<svg/>", b"png")))


def study_of(covariates=("age",), **settings):
    content = {
        "name": "synthetic",
        "data": "cohort.csv",
        "id": "id",
        "exposure": {"column": "treated", "exposed": 1},
        "outcome": {"time": "time", "event": "died", "unit": "months"},
        "tau": 60,
        "covariates": list(covariates),
        "balance": {"max_smd": 0.25},
    }
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "study.yaml"
        file.write_text(yaml.safe_dump(content | settings, sort_keys=False), "utf-8")
        return Study.from_file(file)


def synthetic(n=1200, *, seed=1, effect=-0.5, confounding=0.6, levels=("north", "south", "west")):
    """Covariates by name, then exposure, time and event."""
    rng = np.random.default_rng(seed)
    age, sex, region = rng.normal(size=n), rng.random(n) < 0.4, rng.choice(levels, n)
    exposed = rng.random(n) < 1 / (1 + np.exp(1.3 - confounding * age - 0.4 * sex))
    death = rng.exponential(70 / np.exp(0.4 * age + effect * exposed))
    end = rng.uniform(20, 140, n)
    columns = {"age": 60 + 10 * age, "male": sex.astype(float), "region": region}
    return columns, exposed, np.minimum(death, end), death <= end


def _covariate(name, values):
    if values.dtype.kind == "f":
        return analysis.Covariate(name, values, None)
    levels, codes = np.unique(values, return_inverse=True)
    return analysis.Covariate(name, codes.astype(np.int32), tuple(map(str, levels)))


def refresh(columns, exposed, time, event, *, excluded=(("Missing age", 30),), **settings):
    study = study_of(columns, **settings)
    n = len(exposed)
    covariates = tuple(_covariate(name, values) for name, values in columns.items())
    exact = tuple(covariate for covariate in covariates if covariate.name in study.matching.exact)
    ids = pa.chunked_array([[f"subject{i:07}" for i in range(n)]])
    subjects, outcomes = analysis.Subjects(ids, exposed, covariates, exact), analysis.Outcomes(time, event)
    rows = remaining = n + sum(count for _, count in excluded)
    attrition = []
    for reason, count in (("Rows in the subjects table", 0), *excluded):
        remaining -= count
        attrition.append({"reason": reason, "excluded": count, "remaining": remaining})
    result = {
        "study": study.name,
        "status": "published",
        "directory": str(study.output_folder),
        "cohort": {
            "subjects": n,
            "exposed": int(exposed.sum()),
            "events": int(event.sum()),
            "attrition": attrition,
        },
        "checks": [],
        "sources": {
            "subjects": {
                "location": str(study.locate("cohort.csv")),
                "rows": rows,
                "guesses": {"delimiter": ","},
            }
        },
        "changes": None,
        "provenance": {
            "sources": {"subjects": "5e" * 32},
            "study_hash": study.digest,
            "packages": {"numpy": np.__version__},
            "time": "2026-03-02T09:30:00+00:00",
        },
    }
    tables = {}
    stages = (
        lambda: analysis.score(study, subjects),
        lambda: analysis.match(study, subjects, tables["propensity_scores"]),
        lambda: analysis.balance(study, subjects, tables["propensity_scores"], tables["matched_pairs"]),
        lambda: analysis.estimate(
            study, subjects, tables["propensity_scores"], tables["matched_pairs"], outcomes
        ),
        lambda: analysis.compare(study, subjects, tables["propensity_scores"], outcomes),
        lambda: analysis.sensitivity(study, result["estimate"]),
    )
    for stage in stages:
        found = stage()
        result.update(found.summary)
        tables.update(found.tables)
        result["checks"] += [check.as_result(study.report.min_cell_count) for check in found.checks]
        if any(check.blocks for check in found.checks):
            result["status"] = "blocked"
            break
    for name in ("propensity_scores", "matched_pairs"):
        tables.pop(name, None)
    return Refresh(study, result, tables)


def read_csv(folder, name):
    with (folder / "tables" / f"{name}.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def words(page):
    """The text that a reader of the page sees."""
    body = re.sub(r"<[^>]*>", " ", page.partition("<body>")[2])
    return " ".join(html.unescape(body).split())


def labels(drawing):
    return [node.text for node in ElementTree.fromstring(drawing.svg).findall(".//{*}text")]


# The studies that several modules share. Tests copy one before they change it.


@cache
def published():
    return refresh(*synthetic())


@cache
def blocked():
    return refresh(*synthetic(confounding=1.8), balance={})


@cache
def with_caliper():
    settings = {"matching": {"caliper": 0.2, "ratio": 2, "exact": ["region"]}, "variance": "hosmer"}
    return refresh(*synthetic(confounding=1.5, effect=0.8), confidence=0.9, **settings)


AWKWARD = ("<script>alert(1)</script>", "$x^$", "=1+1", "{{ 1/0 }}", "東京", "Москва", "दिल्ली")


@cache
def with_awkward_names():
    columns, *rest = synthetic(levels=AWKWARD)
    columns["</title>@\x0b\"a'"] = columns.pop("male")
    outcome = {"time": "<i>t", "event": "d", "unit": "<b>$月^$"}
    return refresh(columns, *rest, excluded=[("<img src=x> is $missing^$", 9)], outcome=outcome)


@cache
def with_long_names():
    columns, exposed, time, event = synthetic(2500)
    rng = np.random.default_rng(2)
    for i in range(37):
        name = "systolic_blood_pressure_mean_of_three_seated_readings", "Admitted for heart disease " * 4
        columns[f"{name[i % 2]}{i}"] = rng.normal(size=len(time)) * 10 ** (i % 5)
    excluded = [(f"Missing {name}", 1000 * i + 2) for i, name in enumerate(list(columns)[:6])]
    outcome = {"time": "time", "event": "died", "unit": "seconds since the first prescription was filled"}
    return refresh(columns, exposed, time * 2.6e6, event, excluded=excluded, tau=1.56e8, outcome=outcome)


@cache
def without_events():
    columns, exposed, time, event = synthetic(500)
    return refresh(columns, exposed, time + 100, event)
