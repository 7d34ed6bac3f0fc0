"""Runs the plain analysis and its remedy on the replicates of a scenario of bias."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rmst_assets import analysis
from rmst_assets.analysis.imputing import impute_and_pool
from rmst_assets.analysis.weighting import weigh
from rmst_assets.errors import DesignError
from rmst_assets.result.sections import Interval
from rmst_assets.simulation.bias_cohorts import COHORTS, TAU, BiasCohort
from rmst_assets.simulation.scenarios import BIAS_SCENARIOS, SCENARIOS, BiasScenario
from rmst_assets.stats import NotEstimableError

_IMPUTATIONS = 10
Methods = dict[str, Callable[[], Interval]]


def bias_draws(scenario: BiasScenario, replicates: int, seed: int) -> dict[str, np.ndarray]:
    """By method, a row per replicate: its truth, then the estimate, its error and its interval, or NaN."""
    draws: dict[str, np.ndarray] = {}
    key = len(SCENARIOS) + BIAS_SCENARIOS.index(scenario)
    for replicate in range(replicates):
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(key, replicate)))
        cohort = COHORTS[scenario.label](rng)
        for method, compute in _METHODS[scenario.label](cohort).items():
            row = draws.setdefault(method, np.full((replicates, 5), np.nan))[replicate]
            row[0] = cohort.truth
            with suppress(NotEstimableError, DesignError):
                found = compute()
                row[1:] = found.difference, found.se, found.ci_low, found.ci_high
    return draws


def _estimates(population: analysis.Population, follow_up: analysis.FollowUp) -> analysis.Estimates:
    return analysis.estimate(analysis.design(population, analysis.settings(tau=TAU)), follow_up)


def _weights(cohort: BiasCohort) -> Methods:
    estimates = _estimates(cohort.population, cohort.follow_up)
    return {"matched": lambda: estimates.matched, "censoring_weighted": lambda: weigh(estimates).section}


def _imputation(cohort: BiasCohort) -> Methods:
    population, follow_up = cohort.population, cohort.follow_up
    is_whole = ~population.covariates[0].is_missing
    complete = analysis.Population.of(
        population.exposed[is_whole], {each.name: each.values[is_whole] for each in population.covariates}
    )
    estimates = _estimates(complete, analysis.FollowUp(follow_up.time[is_whole], follow_up.event[is_whole]))
    study = analysis.settings(tau=TAU, missing={"imputations": _IMPUTATIONS})
    return {
        "matched": lambda: estimates.matched,
        "imputed": lambda: impute_and_pool(population, follow_up, study).section,
    }


def _clusters(cohort: BiasCohort) -> Methods:
    return {
        "matched": lambda: _estimates(replace(cohort.population, cluster=None), cohort.follow_up).matched,
        "clustered": lambda: _estimates(cohort.population, cohort.follow_up).matched,
    }


def _chance(cohort: BiasCohort) -> Methods:
    """Only here does the gate apply, so `replicates` counts the designs that pass it."""

    def gated(allow_chance: bool) -> analysis.Estimates:
        design = analysis.design(
            cohort.population, analysis.settings(tau=TAU, balance={"allow_chance": allow_chance})
        )
        if design.balancing.failing:
            raise DesignError("The gate blocks this design.")
        return analysis.estimate(design, cohort.follow_up)

    return {
        "matched": lambda: gated(False).matched,
        "allow_chance": lambda: gated(True).matched,
        "allow_chance_adjusted": lambda: gated(True).adjusted(),
    }


_METHODS = {
    "dropout": _weights,
    "staggered": _weights,
    "missing": _imputation,
    "missing_many_controls": _imputation,
    "clusters": _clusters,
    "small": _chance,
    "few_controls": _chance,
}
