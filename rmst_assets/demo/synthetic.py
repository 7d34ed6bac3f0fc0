"""A synthetic cohort with the size and covariates of the ARIC analysis in Lin, Ni and Lu (2023).

No row is a real person. Smokers are made younger and leaner than the others, which hides part of the harm
from a comparison that does not adjust.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rmst_assets.stats.propensity import expit

SUBJECTS = 14_549
TAU_MONTHS = 240
_PRIOR_STROKES, _NO_LIPIDS = 212, 180  # further rows, which the study excludes
_SHAPE, _SCALE_MONTHS, _SMOKING_HAZARD_RATIO = 1.6, 600.0, 2.2
_STROKE_SHARE = 0.2  # of first events; the rest are deaths
# Months to each, on average, whoever the subject is.
_NEGATIVE_CONTROLS = {"ankle sprain": 900, "ingrown nail": 2000, "wasp sting": 5000, "dog bite": 12_000}
_DAYS_PER_MONTH = 30.4375
_STUDY_END = np.datetime64("2011-12-31")


def generate(seed: int = 1) -> tuple[dict[str, str], dict[str, Any]]:
    """The CSV files by name, and the true effects of smoking on the analysed smokers, in months."""
    rng = np.random.default_rng(seed)
    n = SUBJECTS + _PRIOR_STROKES + _NO_LIPIDS
    is_black, is_male = rng.random(n) < 0.25, rng.random(n) < 0.45
    age = rng.integers(44, 67, n)
    bmi = np.clip(np.exp(rng.normal(3.29 + 0.06 * is_black, 0.18)), 14.2, 65.9).round(1)
    hdl = np.clip(np.exp(rng.normal(4.0 - 0.22 * is_male, 0.28)), 10, 163).round().astype(int)
    ldl = np.clip(rng.normal(138, 39, n), 20, 500).round(1)
    diabetes = rng.random(n) < expit(-2.55 + 0.05 * (age - 55) + 0.1 * (bmi - 28) + 0.6 * is_black)
    hypertension = rng.random(n) < expit(-0.95 + 0.06 * (age - 55) + 0.08 * (bmi - 28) + is_black)

    taste = -0.075 * (age - 55) - 0.075 * (bmi - 28) - 0.008 * (hdl - 52) + 0.3 * is_black + 0.1 * is_male
    smokes = rng.random(n) < expit(-1.2 + taste - 0.15 * hypertension)
    frailty = np.exp(
        0.085 * (age - 55) + 0.02 * (bmi - 28) - 0.005 * (hdl - 52) + 0.002 * (ldl - 138)
        + 0.25 * is_black + 0.3 * is_male + 0.7 * diabetes + 0.45 * hypertension - 0.45
    )  # fmt: skip
    hazard = frailty * np.where(smokes, _SMOKING_HAZARD_RATIO, 1)
    months = _SCALE_MONTHS * (rng.exponential(size=n) / hazard) ** (1 / _SHAPE)

    visit = np.datetime64("1987-01-01") + rng.integers(0, 3 * 365, n)
    first_event = visit + _days(months)
    left = np.minimum(visit + _days(rng.exponential(3000, n)), _STUDY_END)
    is_stroke = rng.random(n) < _STROKE_SHARE
    death = np.where(is_stroke, first_event + _days(rng.exponential(70, n)), first_event)
    last_contact = np.minimum(left, death)

    order = rng.permutation(n)
    had_stroke, no_lipids = order[:_PRIOR_STROKES], order[_PRIOR_STROKES : _PRIOR_STROKES + _NO_LIPIDS]
    analysed = order[-SUBJECTS:]
    strokes = np.flatnonzero(is_stroke & (first_event <= left))
    infarcts = np.flatnonzero(rng.random(n) < 0.08)
    ids = np.array([f"S{number:05d}" for number in range(1, n + 1)])
    event_days = [
        visit[had_stroke] - rng.integers(30, 3000, _PRIOR_STROKES),
        first_event[strokes],
        visit[infarcts]
        + ((last_contact - visit)[infarcts].astype(int) * rng.random(len(infarcts))).astype(int),
    ]
    holders, kinds = [had_stroke, strokes, infarcts], ["stroke", "stroke", "myocardial infarction"]
    for kind, mean in _NEGATIVE_CONTROLS.items():
        day = visit + _days(rng.exponential(mean, n))
        holders.append(np.flatnonzero(day <= last_contact))
        event_days.append(day[holders[-1]])
        kinds.append(kind)
    subjects = {
        "subject": ids,
        "first_visit": visit,
        "smoking": np.where(smokes, "current", np.where(rng.random(n) < 0.43, "former", "never")),
        "race": np.where(is_black, "Black", "White"),
        "sex": np.where(is_male, "male", "female"),
        "age": age,
        "last_contact": last_contact,
        "died_on": np.where(death <= left, death.astype(str), ""),
    }
    exams = {
        "subject": ids,
        "bmi": bmi,
        "hdl": hdl,
        "ldl": np.where(np.isin(np.arange(n), no_lipids), "", ldl.astype(str)),
        "diabetes": np.where(diabetes, "yes", "no"),
        "hypertension": np.where(hypertension, "yes", "no"),
    }
    events = {
        "subject": ids[np.concatenate(holders)],
        "diagnosed_on": np.concatenate(event_days),
        "diagnosis": np.repeat(kinds, list(map(len, holders))),
    }

    def effect(is_member: np.ndarray, share: float = 1) -> float:
        smokers = frailty[analysed][(smokes & is_member)[analysed]]
        return round(share * (_mean_rmst(smokers * _SMOKING_HAZARD_RATIO) - _mean_rmst(smokers)), 4)

    truths = {
        "difference_months": effect(smokes),
        "by_sex": {"female": effect(~is_male), "male": effect(is_male)},
        "time_lost": {"stroke": effect(smokes, -_STROKE_SHARE), "death": effect(smokes, _STROKE_SHARE - 1)},
        "negative_controls": dict.fromkeys(_NEGATIVE_CONTROLS, 0),
    }
    tables = {"subjects": subjects, "exams": exams, "events": events}
    return {f"synthetic_{name}.csv": as_csv(columns) for name, columns in tables.items()}, truths


def _mean_rmst(hazard: np.ndarray) -> float:
    months = np.linspace(0, TAU_MONTHS, 961)
    survival = np.exp(-np.outer(hazard, (months / _SCALE_MONTHS) ** _SHAPE)).mean(axis=0)
    return float(np.trapezoid(survival, months))


def _days(months: np.ndarray) -> np.ndarray:
    return np.round(months * _DAYS_PER_MONTH).astype(int)


def as_csv(columns: Mapping[str, np.ndarray]) -> str:
    rows = zip(*(column.astype(str) for column in columns.values()), strict=True)
    return "\n".join(",".join(row) for row in [list(columns), *rows]) + "\n"
