"""The first stage: each subject's propensity score, and how well the arms overlap on it."""

import numpy as np
import pyarrow as pa

from rmst_assets.analysis.inputs import Findings, Subjects, selection
from rmst_assets.analysis.support import common_support, require_overlapping_ranges
from rmst_assets.analysis.terms import ModelError, NamedTerm, design_of, propensity_terms
from rmst_assets.checks import Check, verdict
from rmst_assets.stats.propensity import Propensity, SeparationError, expit, fit_propensity, overlap_share
from rmst_assets.study import Study
from rmst_assets.wording import count, quoted

_LEAST_OVERLAP = 0.2
_BINS = 40


def score(study: Study, subjects: Subjects) -> Findings:
    """Gives the tables `propensity_scores` and `score_overlap`, unless `score_fitted` fails."""
    try:
        if subjects.exposed.all() or not subjects.exposed.any():
            raise ModelError("A propensity score needs both exposed and unexposed subjects; see `exposure`.")
        support = common_support(subjects, study.matching.caliper is not None)
        rows = selection(support.is_scored)
        exposed, covariates = subjects.exposed[rows], [each.take(rows) for each in subjects.covariates]
        terms = propensity_terms(covariates, study.propensity)
        for covariate in covariates:
            require_overlapping_ranges(covariate, exposed)
        fit = _fit(terms, exposed)
    except ModelError as error:
        return Findings(checks=[Check("score_fitted", False, "error", str(error))])

    names = np.array(["(intercept)", *(name for term in terms for name in term.names)], dtype=object)
    dropped, share = list(names[~fit.kept]), overlap_share(fit.logit, exposed)
    is_aside, n_terms = ~support.is_scored, int(fit.kept.sum()) - 1
    logit = np.zeros(len(is_aside))
    logit[rows] = fit.logit
    probability = expit(logit)
    summary = {
        "coefficients": dict(zip(names[fit.kept], fit.coefficients[fit.kept], strict=True)),
        "terms": n_terms,
        "scored": len(exposed),
        "set_aside_unexposed": (is_aside & ~subjects.exposed).sum(),
        "set_aside_exposed": (is_aside & subjects.exposed).sum(),
        "dropped_terms": dropped,
        "overlap_share": share,
    }
    scores = {
        "subject_id": subjects.ids,
        "exposed": subjects.exposed,
        "score": pa.array(probability, mask=is_aside),
        "logit": pa.array(logit, mask=is_aside),
    }
    fitted = f"The propensity model converged, with {n_terms:,} term{'s' * (n_terms != 1)}."
    return Findings(
        {"propensity": summary},
        {"propensity_scores": pa.table(scores), "score_overlap": _histogram(probability[rows], exposed)},
        [
            Check("score_fitted", True, "error", fitted),
            _terms_check(dropped),
            verdict("scores_for_all", "warn", support.notes, "Every subject has a propensity score."),
            _overlap_check(share),
        ],
    )


def _fit(terms: list[NamedTerm], exposed: np.ndarray) -> Propensity:
    owners = [term for term in terms for _ in term.names]
    try:
        return fit_propensity(design_of(terms, len(exposed)), exposed)
    except SeparationError as error:
        involved = dict.fromkeys(name for column in error.columns for name in owners[column - 1].covariates)
        size = ""
        if len(owners) * 5 > (smaller := int(min(exposed.sum(), (~exposed).sum()))):
            size = f" It has too many terms ({len(owners):,}) for an arm of {count(smaller, 'subject')}."
        raise ModelError(
            f"The propensity model has no solution: its terms in {quoted(involved)} separate the arms, "
            f"predicting some subjects' exposure perfectly.{size} Look for extreme values there, merge rare "
            "categories, or take a covariate or term out of `covariates` or `propensity`."
        ) from None


def _terms_check(dropped: list[str]) -> Check:
    fault = (
        f"The propensity model leaves out {quoted(dropped)}: among the scored subjects, "
        f"{'each' if len(dropped) > 1 else 'it'} is constant or follows from earlier terms. "
        "The scores are not affected."
    )
    return verdict("score_terms", "warn", [fault] if dropped else [], "The propensity model uses every term.")


def _overlap_check(share: float) -> Check:
    message = f"{share:.0%} of the scored subjects have a preference score between 0.3 and 0.7."
    if share < _LEAST_OVERLAP:
        message += (
            f" Below {_LEAST_OVERLAP:.0%}, the arms are largely different kinds of subject. "
            "Consider narrowing the cohort with `include`, or setting `matching.caliper`."
        )
    return Check("overlap", share >= _LEAST_OVERLAP, "warn", message)


def _histogram(scores: np.ndarray, exposed: np.ndarray) -> pa.Table:
    low, high = scores.min(), scores.max()
    if high - low < 1e-6:
        low, high = max(low - 0.01, 0), min(high + 0.01, 1)
    counts, edges = np.histogram(scores[exposed], _BINS, (low, high))
    others, _ = np.histogram(scores[~exposed], _BINS, (low, high))
    return pa.table(
        {"score_low": edges[:-1], "score_high": edges[1:], "exposed": counts, "unexposed": others}
    )
