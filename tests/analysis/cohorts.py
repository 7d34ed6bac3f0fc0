"""Feeds the analysis from a data frame, as the pipeline does from the warehouse."""

import json
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import yaml

from rmst_assets import Study, analysis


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
    subjects = analysis.Subjects(
        pa.chunked_array([pa.array(list(frame["_id"]), pa.string())]),
        frame[study.exposure.column].astype(str).isin(study.exposure.exposed).to_numpy(),
        tuple(_covariate(frame[name], name in study.categorical) for name in study.covariates),
        tuple(_covariate(frame[name], True) for name in study.matching.exact),
    )
    time, event = frame[study.outcome.time].to_numpy(float), frame[study.outcome.event].to_numpy(bool)
    return subjects, analysis.Outcomes(time, event)


@dataclass
class Run:
    result: dict = field(default_factory=dict)
    tables: dict = field(default_factory=dict)
    checks: dict = field(default_factory=dict)

    def add(self, findings):
        self.result |= json.loads(json.dumps(findings.summary, allow_nan=False))
        self.tables |= findings.tables
        self.checks |= {check.name: check for check in findings.checks}
        return not findings.blocks

    def frame(self, table):
        return self.tables[table].to_pandas()

    @property
    def blocked_by(self):
        return next((check for check in self.checks.values() if check.blocks), None)


def analyse(study, frame):
    """Every stage in turn, stopping at the first that blocks."""
    (subjects, outcomes), run = arrays(study, frame), Run()
    if not run.add(analysis.score(study, subjects)):
        return run
    scores = run.tables["propensity_scores"].select(["score", "logit"])
    if not run.add(analysis.match(study, subjects, scores)):
        return run
    pairs = run.tables["matched_pairs"].drop_columns(["exposed_id", "unexposed_id"])
    if run.add(analysis.balance(study, subjects, scores, pairs)):
        run.add(analysis.estimate(study, subjects, scores, pairs, outcomes))
        run.add(analysis.compare(study, subjects, scores, outcomes))
        run.add(analysis.sensitivity(study, run.result["estimate"]))
    return run
