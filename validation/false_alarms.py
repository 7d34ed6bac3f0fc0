"""How often the warnings on ranges, distributions and censoring fire in studies with nothing wrong."""

from collections import Counter

import numpy as np

from rmst_assets import analysis
from rmst_assets.analysis import FollowUp, Population
from rmst_assets.stats.propensity import expit
from rmst_assets.steps import covariate_balance, rmst_estimate

WARNINGS = ("controls_in_range", "distributions_balanced", "censoring_unrelated")
_COHORTS, _TAU = 200, 5


def sound_cohort(rng: np.random.Generator) -> tuple[Population, FollowUp]:
    """Confounded, but with the right score, enough controls, and censoring that biases nothing."""
    size = round(1000 * 20 ** rng.random())
    entry, site = rng.uniform(0, 8, size), rng.choice(5, size, p=[0.45, 0.3, 0.15, 0.07, 0.03])
    numbers = {
        "age": rng.normal(60, 10, size).round(),
        "marker": rng.lognormal(0, 0.8, size),
        "cost": rng.pareto(3, size),
        "visits": rng.negative_binomial(1, 0.3, size).astype(float),
        "male": rng.binomial(1, 0.5, size).astype(float),
        "rare": rng.binomial(1, 0.04, size).astype(float),
        "distance": rng.exponential(1, size),
        "year": 2010 + np.floor(entry),
    }
    z = np.array([(values - values.mean()) / values.std() for values in numbers.values()])
    # The negative effects leave the unexposed with the heavier tails.
    on_exposure = np.array([0.35, 0.15, -0.3, -0.2, 0.2, 0.1, 0, 0.1]) @ z + 0.1 * site
    exposed = rng.random(size) < expit(-2.4 + on_exposure)
    on_event = np.array([0.5, 0.2, 0.1, 0.2, 0.15, 0.1, 0, -0.1]) @ z + 0.1 * site - 0.3 * exposed
    death = rng.exponential(np.exp(-on_event) / rng.uniform(0.02, 0.2))
    # Follow-up closes at one time for all or on one date. Drop-out follows the arm, and a harmless covariate.
    end = np.full(size, 6.0) if rng.random() < 0.5 else 10 - entry
    rate = rng.uniform(0.001, 0.12) * np.exp(0.3 * numbers["distance"] + 0.3 * exposed)
    end = np.minimum(end, rng.exponential(1 / rate))
    per_year = rng.choice([1, 12, 365])
    death, end = np.ceil(death * per_year) / per_year, np.ceil(end * per_year) / per_year
    return Population.of(exposed, numbers | {"site": site}), FollowUp(np.minimum(death, end), death <= end)


def alarms(cohorts: int, seed: int = 0) -> list[set[str]]:
    """The warnings that each cohort gets. Matching is 1:1 and 1:3 by turns."""
    fired = []
    for number in range(cohorts):
        population, follow_up = sound_cohort(np.random.default_rng([seed, number]))
        design = analysis.design(
            population, analysis.settings(tau=_TAU, matching={"ratio": 3 if number % 2 else 1})
        )
        # Every cohort counts, even one that chance would stop at the gate.
        checks = covariate_balance.CHECKS.run(design) + rmst_estimate.CHECKS.run(
            analysis.estimate(design, follow_up)
        )
        passed = {check.name: check.passed for check in checks}
        fired.append({name for name in WARNINGS if not passed[name]})
    return fired


def report(seed: int) -> bool:
    fired = alarms(_COHORTS, seed)
    counts, warned = Counter(name for names in fired for name in names), sum(map(bool, fired))
    print(f"| Warning | Sound cohorts that get it, of {_COHORTS} |\n| --- | ---: |")
    for name in WARNINGS:
        print(f"| `{name}` | {counts[name]} |")
    print(f"| Any of them | {warned} |")
    return warned <= 0.03 * _COHORTS
