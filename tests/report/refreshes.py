"""Real results for the report to show: a synthetic cohort, put through the analysis as a refresh would."""

import csv
import html
import re
import tempfile
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import yaml

from rmst_assets import Study, analysis
from rmst_assets.report import figures
from rmst_assets.report.page import write_report
from rmst_assets.result.refresh import Refresh, Sections
from rmst_assets.steps import declared
from rmst_assets.steps.declaration import shown
from tests.analysis.cohorts import run_steps

FIGURES = [figure for step in declared()[:-1] for figure in step.figures]
LATE = list(declared()[-1].figures)
PARTS = [step.part for step in declared() if step.part]
# Those of a study with one question and no records. test_questions.py and tests/records draw the rest.
_USUAL = [spec for spec in FIGURES + LATE if ".questions:" not in spec.function and spec.needs != "records"]
NAMES = list(dict.fromkeys(spec.name for spec in _USUAL))
PROVENANCE = {
    **dict.fromkeys(("fingerprint", "study_hash", "code_version", "run_id"), ""),
    "sources": {},
    "packages": {},
    "time": "2026-03-02T09:30:00+00:00",
}
CHANGES = {
    **dict.fromkeys(("subjects_added", "new_events", "events_lost", "follow_up_shrunk", "pairs_kept")),
    **dict.fromkeys(("pairs_before", "difference_before", "difference_change")),
    "subjects_lost": 0,
    "since": "2026-02-02T09:30:00+00:00",
    "study_changed": False,
}


def typed(result):
    """A result from its JSON, of which a test need give only the sections."""
    heading = {"format_version": 1, "study": "synthetic", "status": "published", "directory": ""}
    return Refresh.model_validate(
        heading | {"checks": [], "changes": None, "provenance": PROVENANCE} | result
    )


@dataclass
class Run:
    """The result and its history are JSON, which a test can edit."""

    study: Study
    result: dict
    tables: dict = field(default_factory=dict)
    history: list = field(default_factory=list)

    @property
    def material(self):
        history = [typed(result) for result in (*self.history, self.result)]
        return figures.Material(self.study, history[-1], self.tables, history)

    def due(self, specs):
        return [spec for spec in specs if self.result.get(spec.needs)]

    def draw(self, name):
        """From the sections alone, as a step draws."""
        material = replace(self.material, result=Sections.model_validate(self.result))
        return figures.draw([s for s in self.due(FIGURES + LATE) if s.name == name][:1], material).get(name)

    def write(self, folder, drawings=None, late=LATE):
        given = drawings or {}
        drawn = figures.draw([spec for spec in self.due(FIGURES) if spec.name not in given], self.material)
        write_report(folder, self.material, drawn | given, late, PARTS)
        return (folder / "report.html").read_text("utf-8")

    def write_without_drawing(self, folder):
        blank = {spec.name: figures.Drawing(b"<svg/>", b"png") for spec in self.due(FIGURES + LATE)}
        return self.write(folder, blank, [spec for spec in LATE if spec.name == "attrition"])

    def estimator(self, method):
        return next(row for row in self.result["estimates"] if row["method"] == method)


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


def refresh(columns, exposed, time, event, *, excluded=(("Missing age", 30),), **settings):
    study = study_of(columns, **settings)
    n = len(exposed)
    population = analysis.Population.of(exposed, columns)
    exact = tuple(covariate for covariate in population.covariates if covariate.name in study.matching.exact)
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
            "missing": {},
            "t_max": {"exposed": float(time[exposed].max()), "unexposed": float(time[~exposed].max())},
        },
        "sources": {
            "subjects": {
                "location": str(study.locate("cohort.csv")),
                "rows": rows,
                "guesses": {"delimiter": ","},
            }
        },
        "changes": None,
        "provenance": PROVENANCE
        | {
            "sources": {"subjects": "5e" * 32},
            "study_hash": study.digest,
            "packages": {"numpy": np.__version__},
        },
    }
    run = run_steps(study, replace(population, exact=exact), analysis.FollowUp(time, event))
    checks = [shown(check, study.report.min_cell_count).model_dump() for check in run.checks.values()]
    result |= run.result | {"checks": checks, "status": "blocked" if run.blocked_by else "published"}
    private = {table.name for step in declared() for table in step.tables if table.has_subjects}
    return Run(study, result, {name: table for name, table in run.tables.items() if name not in private})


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
def with_long_labels():
    long = "people who were given <b>the $new^$ treatment</b> within a year of their first diagnosis, " * 2
    labels = dict.fromkeys(("exposed", "unexposed", "outcome"), long)
    labels |= {"columns": {"age": long}, "levels": {"region": {"west": long}}}
    return refresh(*synthetic(), title=long, labels=labels)


@cache
def without_events():
    columns, exposed, time, event = synthetic(500)
    return refresh(columns, exposed, time + 100, event)
