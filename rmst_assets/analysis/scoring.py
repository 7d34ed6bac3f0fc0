"""Each subject's propensity score, and how well the arms overlap on it."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from rmst_assets.analysis.inputs import Population, selection
from rmst_assets.analysis.support import common_support, require_overlapping_ranges
from rmst_assets.analysis.terms import NamedTerm, matrix_of, propensity_terms
from rmst_assets.errors import DesignError
from rmst_assets.result import sections
from rmst_assets.stats.propensity import Propensity, SeparationError, expit, fit_propensity, overlap_share
from rmst_assets.study import Study
from rmst_assets.wording import count, quoted

_BINS = 40


@dataclass(frozen=True)
class Scoring:
    section: sections.Propensity
    scores: pa.Table
    histogram: pa.Table
    set_aside: list[str]
    """A sentence for each group that has no score."""


def score(study: Study, population: Population) -> Scoring:
    if population.exposed.all() or not population.exposed.any():
        raise DesignError("A propensity score needs both exposed and unexposed subjects; see `exposure`.")
    support = common_support(population, study.matching.caliper is not None)
    rows = selection(support.is_scored)
    exposed, covariates = population.exposed[rows], [each.take(rows) for each in population.covariates]
    terms = propensity_terms(covariates, study.propensity)
    for covariate in covariates:
        require_overlapping_ranges(covariate, exposed)
    fit = _fit(terms, exposed)

    names = np.array(["(intercept)", *(name for term in terms for name in term.names)], dtype=object)
    is_aside = ~support.is_scored
    logit = np.zeros(len(is_aside))
    logit[rows] = fit.logit
    probability = expit(logit)
    section = sections.Propensity(
        coefficients=dict(zip(names[fit.kept], fit.coefficients[fit.kept], strict=True)),
        terms=int(fit.kept.sum()) - 1,
        scored=len(exposed),
        set_aside_unexposed=int((is_aside & ~population.exposed).sum()),
        set_aside_exposed=int((is_aside & population.exposed).sum()),
        dropped_terms=list(names[~fit.kept]),
        overlap_share=overlap_share(fit.logit, exposed),
    )
    scores = {
        "subject_id": population.ids,
        "exposed": population.exposed,
        "score": pa.array(probability, mask=is_aside),
        "logit": pa.array(logit, mask=is_aside),
    }
    return Scoring(section, pa.table(scores), _histogram(probability[rows], exposed), support.notes)


def _fit(terms: list[NamedTerm], exposed: np.ndarray) -> Propensity:
    owners = [term for term in terms for _ in term.names]
    try:
        return fit_propensity(matrix_of(terms, len(exposed)), exposed)
    except SeparationError as error:
        involved = dict.fromkeys(name for column in error.columns for name in owners[column - 1].covariates)
        size = ""
        if len(owners) * 5 > (smaller := int(min(exposed.sum(), (~exposed).sum()))):
            size = f" It has too many terms ({len(owners):,}) for an arm of {count(smaller, 'subject')}."
        raise DesignError(
            f"The propensity model has no solution: its terms in {quoted(involved)} separate the arms, "
            f"predicting some subjects' exposure perfectly.{size} Look for extreme values there, merge rare "
            "categories, or take a covariate or term out of `covariates` or `propensity`."
        ) from None


def score_edges(scores: np.ndarray) -> np.ndarray:
    low, high = scores.min(), scores.max()
    if high - low < 1e-6:
        low, high = max(low - 0.01, 0), min(high + 0.01, 1)
    return np.linspace(low, high, _BINS + 1)


def _histogram(scores: np.ndarray, exposed: np.ndarray) -> pa.Table:
    edges = score_edges(scores)
    counts, others = (np.histogram(scores[arm], edges)[0] for arm in (exposed, ~exposed))
    return pa.table(
        {"score_low": edges[:-1], "score_high": edges[1:], "exposed": counts, "unexposed": others}
    )
