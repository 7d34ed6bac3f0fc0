"""Synthetic prescriptions, diagnoses and laboratory values for a new-user study of two diabetes drugs.

No row is a real person. The newer drug goes more often to people with heart disease, which hides its benefit
from a comparison that does not adjust.
"""

import numpy as np

from rmst_assets.demo.synthetic import as_csv
from rmst_assets.stats.propensity import expit

PEOPLE = 20_000
TAU_DAYS = 1095
_HAZARD_RATIO = 0.6
_DAY_ZERO, _EXTRACTED = np.datetime64("2012-01-01"), 4382  # the last day of 2023
_NEWER, _OLDER, _STATINS = ["A10BK01", "A10BK03"], ["A10BH01", "A10BH05"], ["C10AA01", "C10AA05"]

Rows = tuple[np.ndarray, ...]


def generate(seed: int = 1) -> tuple[dict[str, str], float]:
    """The CSV files by name, and the true effect on the RMST of the newer drug's new users, in days."""
    rng, n = np.random.default_rng(seed), PEOPLE
    joined = rng.integers(0, 1800, n)
    history = rng.integers(30, 2400, n)  # days from joining to the first fill
    start = joined + history
    left = np.minimum(start + 1 + rng.exponential(3000, n).astype(int), _EXTRACTED)
    age, is_male = rng.uniform(40, 85, n), rng.random(n) < 0.55
    has_disease = rng.random(n) < expit(-1.1 + 0.03 * (age - 62) + 0.4 * is_male)
    takes_statin = rng.random(n) < expit(-0.3 + 1.2 * has_disease)
    hba1c = rng.normal(8.0, 1.0, n).clip(5.5, 13).round(1)

    takes_newer = rng.random(n) < expit(-2.3 + 1.5 * has_disease + 0.3 * (hba1c - 8) + 0.25 * is_male)
    takes_either, takes_both = rng.random(n) < 0.85, rng.random(n) < 0.005
    hazard = 1.1e-4 * np.exp(
        0.035 * (age - 62) + 1.3 * has_disease + 0.25 * (hba1c - 8) + 0.2 * is_male - 0.15 * takes_statin
    )
    wait = rng.exponential(size=n) / (hazard * np.where(takes_newer, _HAZARD_RATIO, 1))
    failure = np.where(rng.random(n) < 0.02, start - rng.integers(1, 30, n), start + wait.round().astype(int))

    def rows(who: np.ndarray, day: np.ndarray, codes: list[str], *values: np.ndarray) -> Rows:
        """A record for each of `who` whose day is observed."""
        seen = np.flatnonzero(who & (joined <= day) & (day <= left))
        return seen, day[seen], rng.choice(codes, len(seen)), *(value[seen] for value in values)

    def before(days: int) -> np.ndarray:
        return start - 1 - (rng.random(n) * np.minimum(days, history)).astype(int)

    def anytime() -> np.ndarray:
        return rng.integers(joined, left + 1)

    everyone = np.ones(n, bool)
    fills = [
        *(rows(takes_either & takes_newer, start + 90 * k, _NEWER) for k in range(3)),
        *(rows(takes_either & ~takes_newer, start + 90 * k, _OLDER) for k in range(3)),
        rows(takes_either & takes_both & takes_newer, start, _OLDER),
        rows(takes_statin, before(180), _STATINS),
        *(rows(rng.random(n) < 0.7, anytime(), ["A10BA02", "C09AA05"]) for _ in range(4)),
    ]
    diagnoses = [
        rows(has_disease, before(2400), ["I25.1", "I25.9", "I21.4"]),
        rows(everyone, failure, ["I50.0", "I50.1", "I50.9"]),
        *(rows(everyone, anytime(), ["E11.9", "I10", "J06.9", "M54.5"]) for _ in range(2)),
    ]
    labs = [
        rows(rng.random(n) < 0.99, before(200), ["hba1c"], hba1c),
        # The drugs change this later value, so it must never reach the design.
        rows(everyone, start + rng.integers(0, 200, n), ["hba1c"], (hba1c - 0.5 - takes_newer / 2).round(1)),
        rows(everyone, anytime(), ["ldl"], rng.normal(2.8, 0.7, n).clip(0.8).round(1)),
    ]
    ids = np.array([f"P{number:05d}" for number in range(1, n + 1)])

    def table(groups: list[Rows], *names: str) -> dict[str, np.ndarray]:
        who, day, *others = (np.concatenate(column) for column in zip(*groups, strict=True))
        order = np.lexsort((day, who))
        columns = (ids[who], _DAY_ZERO + day, *others)
        return {name: column[order] for name, column in zip(("person", *names), columns, strict=True)}

    tables = {
        "people": {
            "person": ids,
            "born_on": _DAY_ZERO + start - (age * 365.25).astype(int),
            "sex": np.where(is_male, "male", "female"),
        },
        "cover": {"person": ids, "joined_on": _DAY_ZERO + joined, "left_on": _DAY_ZERO + left},
        "fills": table(fills, "filled_on", "atc"),
        "diagnoses": table(diagnoses, "diagnosed_on", "icd10"),
        "labs": table(labs, "taken_on", "test", "result"),
    }
    exposed = hazard[takes_either & takes_newer & ~takes_both & (history >= 365) & (failure >= start)]
    effect = _mean_rmst(exposed * _HAZARD_RATIO) - _mean_rmst(exposed)
    return {f"synthetic_{name}.csv": as_csv(columns) for name, columns in tables.items()}, round(effect, 4)


def _mean_rmst(hazard: np.ndarray) -> float:
    return float(np.mean(-np.expm1(-hazard * TAU_DAYS) / hazard))
