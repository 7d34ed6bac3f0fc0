"""Finds where being censored goes with the risk of the event, which Kaplan–Meier assumes it does not."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rmst_assets.analysis.estimating import Estimates
from rmst_assets.analysis.inputs import Covariate, FollowUp
from rmst_assets.result.sections import Arm
from rmst_assets.stats import NotEstimableError
from rmst_assets.stats.censoring import censoring_bias, fit_censoring
from rmst_assets.stats.cox import CoxFit, fit_cox
from rmst_assets.stats.incidence import Incidence
from rmst_assets.stats.intervals import chi_squared_tail
from rmst_assets.stats.kaplan_meier import Curve, Timeline

_FALSE_ALARMS = 0.01
_PREDICTS_EVENT = 0.01
_FEWEST = 10
# To matter, the bias must pass both a share of the arm's standard error and one of its time lost.
_LEAST_IN_ERRORS, _LEAST_SHARE = 0.25, 0.01
_TAIL, _MOST_DEVIATIONS = 0.01, 5
# These bound the work and the memory, whatever the cohort.
_MOST_LEVELS, _MOST_CELLS = 20, 1_000_000
_FIRST_YEAR, _LAST_YEAR = 1900, 2100


@dataclass(frozen=True)
class Dependence:
    covariates: list[str]
    bias: float
    """In the RMST, or with a `cause` in the time lost to it."""
    cause: str | None = None


def dependence(estimates: Estimates, arm: Arm) -> Dependence | None:
    """None where the bias in that matched arm is too small to matter. Raises `NotEstimableError`."""
    population, sets, found = estimates.design.population, estimates.design.sets, estimates.matched
    rows, se = (sets.exposed, found.se_exposed) if arm == "exposed" else (sets.controls, found.se_unexposed)
    covariates = (*population.covariates, *population.only_exact)
    least = max(_LEAST_IN_ERRORS * se, _LEAST_SHARE * min(found.rmst(arm), found.tau - found.rmst(arm)))
    try:
        return next(_links(covariates, estimates.follow_up, np.sort(rows), found.tau, least), None)
    except np.linalg.LinAlgError as error:
        raise NotEstimableError(str(error)) from None


def _links(
    covariates: Sequence[Covariate], follow_up: FollowUp, rows: np.ndarray, tau: float, least: float
) -> Iterator[Dependence]:
    """The covariates that predict both in one arm, and bias its RMST by over `least`, or a cause's share."""
    width = sum(min(len(each.levels), _MOST_LEVELS) if each.levels else 1 for each in covariates)
    rows = rows[:: max(1, math.ceil(len(rows) * width / _MOST_CELLS))]
    time, event = follow_up.time[rows], follow_up.event[rows]
    is_lost, counted = ~event & (time < tau), event & (time <= tau)
    if follow_up.at_study_end is not None:
        is_lost &= ~follow_up.at_study_end[rows]
    if min(is_lost.sum(), counted.sum()) < _FEWEST:
        return

    columns: list[np.ndarray] = []
    spans = {}
    for covariate in covariates:
        own = _columns(covariate.take(rows))
        # Whoever enters late is followed briefly by design, so calendar time is only adjusted for.
        if own and not is_calendar(covariate):
            spans[covariate.name] = slice(len(columns), len(columns) + len(own))
        columns += own
    if not spans:
        return
    x = np.array(columns, dtype=np.float64).T

    def predictors(fit: CoxFit, names: Sequence[str], level: float) -> list[str]:
        return [name for name in names if chi_squared_tail(*fit.wald(spans[name])) < level]

    leaving = fit_censoring(time, event, is_lost, x, _penalty(is_lost))
    if not (suspects := predictors(leaving, list(spans), _FALSE_ALARMS / (2 * len(spans)))):
        return

    def link(is_cause: np.ndarray) -> tuple[list[str], float]:
        failing = fit_cox(time, counted & is_cause, x, _penalty(counted & is_cause))
        if not (both := predictors(failing, suspects, _PREDICTS_EVENT)):
            return [], 0.0
        predictor = sum(x[:, spans[name]] @ failing.coefficients[spans[name]] for name in both)
        return both, censoring_bias(time, is_cause, is_lost, np.exp(np.clip(predictor, -10, 10)), tau)

    both, bias = link(event)
    if abs(bias) > least:
        yield Dependence(both, bias)
    if follow_up.competing is None or not (is_competing := follow_up.competing[rows]).any():
        return
    # A covariate that raises one cause and lowers the other leaves the RMST alone, and biases each share.
    for cause, is_cause in (("event", event & ~is_competing), ("competing event", is_competing)):
        if (counted & is_cause).sum() < _FEWEST:
            continue
        both, bias = link(is_cause)
        lost, psi = Incidence(_curve(time, event, tau), is_cause).time_lost()
        # That bias is in the time that the cause would take if nothing competed with it.
        alone = tau - _curve(time, is_cause, tau).rmst(tau)
        bias *= -lost / alone if alone else 0
        if abs(bias) > max(_LEAST_IN_ERRORS * float(np.linalg.norm(psi)), _LEAST_SHARE * lost):
            yield Dependence(both, bias, cause)


def _curve(time: np.ndarray, event: np.ndarray, tau: float) -> Curve:
    timeline = Timeline(time, event, tau)
    return Curve(timeline, timeline.tally())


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
