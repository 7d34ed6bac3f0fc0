"""Feeds the analysis from a data frame, as the pipeline does from the warehouse."""

from dataclasses import dataclass, field
from unittest.mock import patch

import numpy as np
import pandas as pd
import pyarrow as pa
import yaml

from rmst_assets import Study, analysis
from rmst_assets.checks import Page
from rmst_assets.quality import arms
from rmst_assets.refresh.runner import record_of
from rmst_assets.steps import Plan
from rmst_assets.steps.context import Context, Options
from rmst_assets.store.records import Snapshot


def study_from(folder, covariates=("age", "sex"), **settings):
    content = {
        "name": "test",
        "data": "cohort.csv",
        "id": "id",
        "exposure": {"column": "exposed", "exposed": 1},
        "outcome": {"time": "time", "event": "event", "unit": "years"},
        "tau": 5,
        "covariates": list(covariates),
    }
    file = folder / "study.yaml"
    file.write_text(yaml.safe_dump(content | settings))
    return Study.from_file(file)


def synthetic(size=1500, seed=0):
    """A synthetic cohort, confounded by age and sex."""
    rng = np.random.default_rng(seed)
    age, sex = rng.normal(60, 10, size), rng.choice(["F", "M"], size)
    risk = 0.04 * (age - 60) + 0.4 * (sex == "M")
    exposed = rng.random(size) < 1 / (1 + np.exp(1.8 - risk))
    death, loss = rng.exponential(8 * np.exp(-risk - 0.3 * exposed)), rng.exponential(15, size)
    return pd.DataFrame(
        {
            "id": [f"s{k}" for k in range(size)],
            "exposed": exposed.astype(int),
            "time": np.minimum(death, loss),
            "event": (death < loss).astype(int),
            "age": age,
            "sex": sex,
            "bmi": rng.lognormal(3.2, 0.2, size),
            "site": rng.choice(list("abcd"), size),
        }
    )


def _covariate(column, is_categorical):
    if not is_categorical and pd.api.types.is_numeric_dtype(column):
        return analysis.Covariate(column.name, column.to_numpy(float), None)
    codes, levels = pd.factorize(column, sort=True)
    return analysis.Covariate(column.name, codes.astype(np.int32), tuple(map(str, levels)))


def arrays(study, frame):
    frame = frame.assign(_id=(frame[study.id] if study.id else pd.RangeIndex(1, len(frame) + 1)).astype(str))
    if study.missing.action == "exclude":
        frame = frame.dropna(subset=list(study.covariates))
    frame = frame.sort_values("_id")
    subjects = analysis.Population(
        pa.chunked_array([pa.array(list(frame["_id"]), pa.string())]),
        frame[study.exposure.column].astype(str).isin(study.exposure.exposed).to_numpy(),
        tuple(_covariate(frame[name], name in study.categorical) for name in study.covariates),
        tuple(_covariate(frame[name], True) for name in study.matching.exact),
    )
    time, event = frame[study.outcome.time].to_numpy(float), frame[study.outcome.event].to_numpy(bool)
    return subjects, analysis.FollowUp(time, event)


class InMemory(Context):
    """Gives a step arrays in place of the warehouse."""

    snapshot = Snapshot(run_id="test", code_version="", study_text="", suites={})
    validator = None

    def __init__(self, step, study, population, follow_up, run):
        super().__init__(step, study, Options("test"))
        self.records, self._given, self._tables = run.records, (population, follow_up), run.tables

    def design(self, *, with_covariates=True):
        stored = {"scores": self._tables.get("propensity_scores"), "pairs": self._tables.get("matched_pairs")}
        return analysis.design(self._given[0], self.study, **stored, lock=self.lock)

    def follow_up(self):
        return self._given[1]


@dataclass
class Run:
    records: dict = field(default_factory=dict)
    tables: dict = field(default_factory=dict)
    checks: dict = field(default_factory=dict)
    result: dict = field(default_factory=dict)

    def frame(self, table):
        return self.tables[table].to_pandas()

    @property
    def blocked_by(self):
        return next((check for check in self.checks.values() if check.blocks), None)


def run_steps(study, population, follow_up, until=None):
    """The real steps between the cohort and publishing, stopping at the first that blocks."""
    plan, run = Plan(study), Run()
    # The checks on tau have tests of their own, and Great Expectations would treble the time of these.
    with patch.object(arms, "check_matched_arms", return_value=([], Page("", "", []))):
        for name in list(plan.steps)[len(plan.upstream("cohort")) + 1 : -1]:
            context = InMemory(name, study, population, follow_up, run)
            findings = context.step.work(context)
            record = run.records[name] = record_of(context, findings)
            run.tables |= findings.tables
            run.checks |= {check.name: check for check in record.checks}
            run.result = context.sections.model_dump(mode="json", exclude_unset=True)
            if record.blocks or name == until:
                break
    return run


def analyse(study, frame, until=None):
    return run_steps(study, *arrays(study, frame), until)
