"""Synthetic cohorts in which the plain analysis meets drop-out, missing values, clusters or a small size."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rmst_assets.analysis import Covariate, FollowUp, Population
from rmst_assets.stats.propensity import expit

TAU = 100.0
_RATE, _EFFECT = 0.008, -0.4


@dataclass(frozen=True)
class BiasCohort:
    population: Population
    follow_up: FollowUp
    truth: float
    """The mean effect in this cohort's exposed, from both of their potential times."""


def _cohort(
    rng: np.random.Generator,
    x: np.ndarray,
    exposed: np.ndarray,
    log_hazard: np.ndarray,
    lost_at: np.ndarray,
    ends_at: np.ndarray | float = np.inf,
) -> BiasCohort:
    """`x` has shape (covariates, subjects). Event times are exponential."""
    untreated = rng.standard_exponential(len(exposed)) / (_RATE * np.exp(log_hazard))
    treated = untreated / np.exp(_EFFECT)
    event_at = np.where(exposed, treated, untreated)
    time = np.minimum(event_at, np.minimum(lost_at, ends_at))
    truth = (np.minimum(treated, TAU) - np.minimum(untreated, TAU))[exposed].mean()
    population = Population.of(exposed, {f"x{n}": column for n, column in enumerate(x, 1)})
    return BiasCohort(
        population, FollowUp(time, time == event_at, at_study_end=time == ends_at), float(truth)
    )


def _confounded(
    rng: np.random.Generator, size: int, intercept: float, strength: float = 1
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Three normal covariates, the exposure and the log hazard. The first covariate is illness."""
    x = rng.standard_normal((3, size))
    exposed = rng.random(size) < expit(intercept + strength * (0.4 * x[0] + 0.3 * x[1] - 0.2 * x[2]))
    return x, exposed, 0.8 * x[0] + 0.3 * x[1]


def dropout(rng: np.random.Generator) -> BiasCohort:
    """The sicker exposed leave sooner. The unexposed leave at random."""
    x, exposed, log_hazard = _confounded(rng, 4000, -1.4)
    lost_at = rng.exponential(200, len(exposed)) / np.exp(0.8 * x[0] * exposed)
    return _cohort(rng, x, exposed, log_hazard, lost_at)


def staggered(rng: np.random.Generator) -> BiasCohort:
    """Subjects enter evenly, from 200 to 50 units before the study ends, and a few leave at random."""
    x, exposed, log_hazard = _confounded(rng, 4000, -1.4)
    return _cohort(
        rng, x, exposed, log_hazard, rng.exponential(600, len(exposed)), rng.uniform(50, 200, len(exposed))
    )


def _incomplete(rng: np.random.Generator, intercept: float) -> BiasCohort:
    """The first covariate is often missing, and most often for the exposed who had the event before tau."""
    x, exposed, log_hazard = _confounded(rng, 1500, intercept, strength=0.4)
    cohort = _cohort(rng, x, exposed, log_hazard, rng.exponential(400, len(exposed)))
    had_event = cohort.follow_up.event & (cohort.follow_up.time < TAU)
    is_missing = rng.random(len(exposed)) < np.where(had_event & exposed, 0.4, 0.15)
    first, *others = cohort.population.covariates
    covariates = (replace(first, values=np.where(is_missing, np.nan, first.values)), *others)
    return replace(cohort, population=replace(cohort.population, covariates=covariates))


def clusters(rng: np.random.Generator) -> BiasCohort:
    """Of 60 hospitals, 20 treat everyone and the rest nobody. Each has its own level of risk."""
    hospital = rng.integers(0, 60, 4000).astype(np.int32)
    exposed = hospital < 20
    x = rng.standard_normal((3, len(exposed))) + np.outer([0.3, 0.2, -0.1], exposed)
    log_hazard = 0.8 * x[0] + 0.3 * x[1] + rng.normal(0, 0.5, 60)[hospital]
    cohort = _cohort(rng, x, exposed, log_hazard, rng.exponential(400, len(exposed)))
    cluster = Covariate("hospital", hospital, tuple(f"{n:02}" for n in range(60)))
    return replace(cohort, population=replace(cohort.population, cluster=cluster))


def _hundred_pairs(rng: np.random.Generator, unexposed: int, shift: float) -> BiasCohort:
    """Eight covariates, of which four are `shift` standard deviations higher in the 100 exposed."""
    exposed = np.arange(100 + unexposed) < 100
    x = rng.standard_normal((8, len(exposed)))
    x[:4] += shift * exposed
    return _cohort(rng, x, exposed, 0.3 * x[:6].sum(axis=0), rng.exponential(400, len(exposed)))


COHORTS: dict[str, Callable[[np.random.Generator], BiasCohort]] = {
    "dropout": dropout,
    "staggered": staggered,
    "missing": lambda rng: _incomplete(rng, -0.35),
    "missing_many_controls": lambda rng: _incomplete(rng, -1.4),
    "clusters": clusters,
    "small": lambda rng: _hundred_pairs(rng, 600, 0.25),
    "few_controls": lambda rng: _hundred_pairs(rng, 130, 0.35),
}
