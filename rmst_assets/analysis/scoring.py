"""Each subject's propensity score, from a model that is fitted here or was stored, and the arms' overlap."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from rmst_assets.analysis.conforming import conformed, require_same_design
from rmst_assets.analysis.inputs import Covariate, Population, selection
from rmst_assets.analysis.support import Support, common_support, require_overlapping_ranges
from rmst_assets.analysis.terms import (
    INTERCEPT,
    NamedTerm,
    coding_of,
    column_names,
    covariate_levels,
    matrix_of,
    propensity_terms,
)
from rmst_assets.errors import DesignError, LockError
from rmst_assets.result import sections
from rmst_assets.stats.model_matrix import ModelMatrix
from rmst_assets.stats.propensity import Propensity, SeparationError, expit, fit_propensity, overlap_share
from rmst_assets.study import Study
from rmst_assets.study.lock import FORMAT, RESTORE, Coding, ScoreModel, Size, Spread, definitions
from rmst_assets.wording import count, quoted

_BINS = 40


@dataclass(frozen=True)
class Scoring:
    section: sections.Propensity
    scores: pa.Table
    histogram: pa.Table
    set_aside: list[str]
    """A sentence for each group that has no score."""
    model: ScoreModel
    """Unless it came from a lock, its knots and the names of its levels can be single subjects' values."""


def score(
    study: Study,
    population: Population,
    recode: Callable[[Covariate, Coding], Coding] = lambda covariate, coding: coding,
) -> Scoring:
    """Fits the model. `recode` may alter how a covariate is coded, seeing the subjects who get a score."""
    support = _support(study, population)
    rows = selection(support.is_scored)
    exposed, covariates = population.exposed[rows], [each.take(rows) for each in population.covariates]
    splined = {name.casefold() for name in study.propensity.splines}
    codings = {}
    for whole, scored in zip(population.covariates, covariates, strict=True):
        coding = coding_of(scored, has_spline=scored.name.casefold() in splined)
        codings[scored.name] = recode(scored, _with_set_aside(coding, whole) if support.notes else coding)
    terms = propensity_terms(covariates, codings, study.propensity)
    for covariate in covariates:
        require_overlapping_ranges(covariate, exposed)
    matrix = matrix_of(terms, len(exposed))
    fit = _fit(terms, matrix, exposed)

    names = np.array(column_names(terms), dtype=object)
    coefficients = np.append(fit.centred_intercept, fit.coefficients[1:])
    is_centred = fit.kept & (matrix.centres != 0)
    by_arm = np.concatenate([fit.logit[exposed], fit.logit[~exposed]])
    model = ScoreModel(
        format=FORMAT,
        fitted_on=Size(exposed=int(population.exposed.sum()), unexposed=int((~population.exposed).sum())),
        definitions=definitions(study),
        covariates=codings,
        propensity=study.propensity,
        coefficients=dict(zip(names[fit.kept], coefficients[fit.kept], strict=True)),
        centres=dict(zip(names[is_centred], matrix.centres[is_centred], strict=True)),
        dropped=tuple(names[~fit.kept]),
        caliper_width_per_unit=Spread(logit=by_arm.std(ddof=1), probability=expit(by_arm).std(ddof=1)),
    )
    return _scoring(population, support, model, fit.logit, fit.coefficients[0])


def score_with(model: ScoreModel, study: Study, population: Population) -> Scoring:
    """Fits nothing. Raises `MisfitError` where the model has no score for someone who should have one."""
    require_same_design(model, study, population)
    support = _support(study, population)
    covariates = conformed(model, population, support.is_scored)
    terms = propensity_terms(covariates, model.covariates, model.propensity)
    names = column_names(terms)
    if odd := set(names) ^ {*model.coefficients, *model.dropped}:
        raise LockError(
            f"The lock is damaged: its coefficients and its covariates disagree on "
            f"{quoted(sorted(odd), most=5)}. {RESTORE}"
        )
    coefficients, centres = (
        np.array([values.get(name, 0.0) for name in names]) for values in (model.coefficients, model.centres)
    )
    matrix = ModelMatrix([named.term for named in terms], int(support.is_scored.sum()), centres)
    intercept = coefficients[0] - coefficients @ centres
    return _scoring(population, support, model, matrix.dot(coefficients), intercept)


def _support(study: Study, population: Population) -> Support:
    if population.exposed.all() or not population.exposed.any():
        raise DesignError("A propensity score needs both exposed and unexposed subjects; see `exposure`.")
    return common_support(population, study.matching.caliper is not None)


def _with_set_aside(coding: Coding, whole: Covariate) -> Coding:
    levels, scored = covariate_levels(whole) if whole.levels else (), set(coding.levels)
    missing = "set_aside" if coding.missing == "none" and whole.is_missing.any() else coding.missing
    set_aside = tuple(level for level in levels if level not in scored)
    return coding.model_copy(update={"set_aside": set_aside, "missing": missing})


def _scoring(
    population: Population, support: Support, model: ScoreModel, of_scored: np.ndarray, intercept: float
) -> Scoring:
    rows, is_aside = selection(support.is_scored), ~support.is_scored
    exposed, logit = population.exposed[rows], np.zeros(len(is_aside))
    logit[rows] = of_scored
    probability = expit(logit)
    section = sections.Propensity(
        coefficients=model.coefficients | {INTERCEPT: intercept},
        terms=len(model.coefficients) - 1,
        scored=len(exposed),
        set_aside_unexposed=int((is_aside & ~population.exposed).sum()),
        set_aside_exposed=int((is_aside & population.exposed).sum()),
        dropped_terms=list(model.dropped),
        overlap_share=overlap_share(of_scored, exposed),
    )
    scores = {
        "subject_id": population.ids,
        "exposed": population.exposed,
        "score": pa.array(probability, mask=is_aside),
        "logit": pa.array(logit, mask=is_aside),
    }
    return Scoring(section, pa.table(scores), _histogram(probability[rows], exposed), support.notes, model)


def _fit(terms: Sequence[NamedTerm], matrix: ModelMatrix, exposed: np.ndarray) -> Propensity:
    owners = [term for term in terms for _ in term.names]
    try:
        return fit_propensity(matrix, exposed)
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
