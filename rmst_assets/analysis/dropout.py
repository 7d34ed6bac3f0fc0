"""Finds where being censored goes with the risk of the event, which Kaplan–Meier assumes it does not."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rmst_assets.analysis.estimating import Estimates
from rmst_assets.analysis.inputs import Covariate, FollowUp
from rmst_assets.result.sections import Arm
from rmst_assets.stats import NotEstimableError
from rmst_assets.stats.censoring import censoring_bias, fit_censoring
from rmst_assets.stats.cox import CoxFit, fit_cox
from rmst_assets.stats.intervals import chi_squared_tail

_FALSE_ALARMS = 0.01
_PREDICTS_EVENT = 0.01
_FEWEST = 10
# To matter, the bias must pass both a share of the arm's standard error and one of its time lost.
_LEAST_IN_ERRORS, _LEAST_SHARE = 0.25, 0.01
_TAIL, _MOST_DEVIATIONS = 0.01, 5
# These bound the work and the memory, whatever the cohort.
_MOST_LEVELS, _MOST_CELLS = 20, 5_000_000
_FIRST_YEAR, _LAST_YEAR = 1900, 2100


@dataclass(frozen=True)
class Dependence:
    covariates: list[str]
    bias: float


def dependence(estimates: Estimates, arm: Arm) -> Dependence | None:
    """None where the bias in that matched arm is too small to matter. Raises `NotEstimableError`."""
    population, sets, found = estimates.design.population, estimates.design.sets, estimates.matched
    rows, se = (sets.exposed, found.se_exposed) if arm == "exposed" else (sets.controls, found.se_unexposed)
    covariates = (*population.covariates, *population.only_exact)
    try:
        link = _dependence(covariates, estimates.follow_up, np.sort(rows), found.tau)
    except np.linalg.LinAlgError as error:
        raise NotEstimableError(str(error)) from None
    least = max(_LEAST_IN_ERRORS * se, _LEAST_SHARE * min(found.rmst(arm), found.tau - found.rmst(arm)))
    return link if link and abs(link.bias) > least else None


def _dependence(
    covariates: Sequence[Covariate], follow_up: FollowUp, rows: np.ndarray, tau: float
) -> Dependence | None:
    """The covariates that predict both in one arm, if any do, and the bias in that arm's RMST."""
    width = sum(min(len(each.levels), _MOST_LEVELS) if each.levels else 1 for each in covariates)
    rows = rows[:: max(1, math.ceil(len(rows) * width / _MOST_CELLS))]
    time, event = follow_up.time[rows], follow_up.event[rows]
    is_lost, counted = ~event & (time < tau), event & (time <= tau)
    if follow_up.at_study_end is not None:
        is_lost &= ~follow_up.at_study_end[rows]
    if min(is_lost.sum(), counted.sum()) < _FEWEST:
        return None

    columns: list[np.ndarray] = []
    spans = {}
    for covariate in covariates:
        own = _columns(covariate.take(rows))
        # Whoever enters late is followed briefly by design, so calendar time is only adjusted for.
        if own and not is_calendar(covariate):
            spans[covariate.name] = slice(len(columns), len(columns) + len(own))
        columns += own
    if not spans:
        return None
    x = np.array(columns, dtype=np.float64).T

    def predictors(fit: CoxFit, names: Sequence[str], level: float) -> list[str]:
        return [name for name in names if chi_squared_tail(*fit.wald(spans[name])) < level]

    leaving = fit_censoring(time, event, is_lost, x, _penalty(is_lost))
    if not (suspects := predictors(leaving, list(spans), _FALSE_ALARMS / (2 * len(spans)))):
        return None
    failing = fit_cox(time, counted, x, _penalty(counted))
    if not (both := predictors(failing, suspects, _PREDICTS_EVENT)):
        return None
    predictor = sum(x[:, spans[name]] @ failing.coefficients[spans[name]] for name in both)
    risk = np.exp(np.clip(predictor, -10, 10))
    return Dependence(both, censoring_bias(time, event, is_lost, risk, tau))


def _penalty(is_counted: np.ndarray) -> float:
    """A weak ridge. It bounds the fit where a category has no event, or entry dates fix who is censored."""
    return max(0.25, 0.002 * is_counted.sum())


def _columns(covariate: Covariate) -> list[np.ndarray]:
    """A standardised number and its flag for missing, or flags that leave out the commonest level."""
    if covariate.levels is not None:
        sizes = np.bincount(covariate.values + 1)
        commonest = np.argsort(-sizes, kind="stable")[1:_MOST_LEVELS]
        return [covariate.values == slot - 1 for slot in commonest if sizes[slot]]
    is_missing = covariate.is_missing
    if is_missing.all():
        return []
    known, flags = covariate.values[~is_missing], [is_missing] if is_missing.any() else []
    if known.min() == known.max():
        return flags
    # Without its tails pulled in, one wild value would hide what the rest show.
    low, high = np.quantile(known, [_TAIL, 1 - _TAIL])
    if low < high:
        known = known.clip(low, high)
    column = np.zeros(len(is_missing))
    column[~is_missing] = ((known - known.mean()) / known.std()).clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)
    return [column, *flags]


def is_calendar(covariate: Covariate) -> bool:
    """A date, or a column whose every value is a year or begins with one."""
    if covariate.levels is None:
        values = covariate.values
        return covariate.is_date or not ((values < _FIRST_YEAR) | (values > _LAST_YEAR)).any()
    return all(re.match(r"(19|20)\d\d(?!\d)", level) for level in covariate.levels)
