"""Sentences on drop-out, missing values, clusters and chance imbalance. Standard library only."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from rmst_assets.report import formats
from rmst_assets.report.labels import Labels
from rmst_assets.wording import listed, number

if TYPE_CHECKING:
    from rmst_assets.result.refresh import Refresh
    from rmst_assets.result.sections import Interval
    from rmst_assets.study import Study

Remarks = Iterator[tuple[str, str]]


def _difference(found: Interval, result: Refresh) -> str:
    """With the primary estimate's unit, level and decimals."""
    assert result.estimate
    decimals, level = formats.precision(result.estimate), formats.level(result.estimate.confidence)
    limits = formats.interval(found.ci_low, found.ci_high, decimals)
    return f"{formats.fixed(found.difference, decimals)} {result.estimate.unit} ({level} CI {limits})"


def dropout_doubt(result: Refresh) -> str:
    """A sentence for the finding, where the weights move the estimate by more than its standard error."""
    plain, weighted = result.estimate, result.censoring_weighted
    if not plain or not weighted or abs(weighted.difference - plain.difference) <= plain.se:
        return ""
    return (
        " Drop-out may bias the RMST difference: censoring weights move it by more than its standard error."
    )


def weights_remarks(study: Study, result: Refresh, limit: int) -> Remarks:
    assert result.censoring_weighted
    found = result.censoring_weighted
    close = "" if dropout_doubt(result) else ", within a standard error of the primary estimate"
    text = f"With censoring weights, the RMST difference is {_difference(found, result)}{close}."
    yield "Drop-out", f"{text} The largest weight is {found.largest_weight:,.1f}."


def weights_methods(study: Study, result: Refresh) -> Iterator[str]:
    yield (
        "A secondary estimate weighted the subjects who had an event or were followed to the horizon by the "
        "inverse of their chance of not dropping out, from a Cox model on the covariates in each matched "
        "arm. Its variance treated those weights as known."
    )
    if study.outcome.study_end:
        yield "Censoring at the end of the study had weights of its own, from a Kaplan–Meier curve."


def imputation_remarks(study: Study, result: Refresh, limit: int) -> Remarks:
    assert result.imputed and result.cohort
    found = result.imputed
    if any(row.method == "imputed" and row.note for row in result.estimates):
        return
    if not found.fraction_missing_information and found.subjects == result.cohort.subjects:
        yield "Imputed", "Imputation leaves the estimate as it is."
        return
    # Beside the cohort's size, the total could give away a small number of incomplete subjects.
    whom = "eligible" if limit > 1 else f"{found.subjects:,} eligible"
    yield (
        "Imputed",
        f"With missing covariates imputed {found.imputations} times, and all {whom} subjects kept, the RMST "
        f"difference is {_difference(found, result)}; the estimand is the {found.estimand}. The fraction of "
        f"missing information is {found.fraction_missing_information:.0%}.",
    )


def imputation_methods(study: Study, result: Refresh) -> Iterator[str]:
    yield (
        f"For a secondary estimate, missing covariates were imputed {study.missing.imputations} times in "
        "each arm, by chained equations with predictive mean matching, from the other covariates, the event "
        "indicator and the Nelson–Aalen hazard (White and Royston, 2009). The score, matching and estimate "
        "were repeated in each imputation, and pooled by Rubin's rules."
    )


def chance_remarks(study: Study, result: Refresh, limit: int) -> Remarks:
    if not result.balance or not (names := result.balance.within_chance):
        return
    opening = f"Imbalance in {listed(map(Labels(study).column, names), most=5)} was let through as chance"
    if result.adjusted:
        yield (
            "Adjusted",
            f"{opening}. Adjusted for the covariates, the RMST difference is "
            f"{_difference(result.adjusted, result)}.",
        )
    else:
        yield "Adjusted", f"{opening}, and may bias the estimate. {result.adjusted_reason}"


def chance_methods(study: Study, result: Refresh) -> Iterator[str]:
    if result.balance and result.balance.within_chance and (bound := result.balance.chance_limit):
        yield (
            f"Larger differences were accepted, since all were within {bound:.3f}, the bound for chance at "
            f"this size, and that of the score's logit was within {number(study.balance.max_smd)}."
        )


def cluster_methods(study: Study, result: Refresh) -> Iterator[str]:
    if result.estimate and (clusters := result.estimate.clusters):
        name = Labels(study).column(study.cluster or "")
        yield (
            f"Matched variances were clustered both by {name} and by matched set (Cameron, Gelbach and "
            f"Miller, 2011), with t intervals on {clusters - 1:,} degrees of freedom; the others were "
            f"clustered by {name}."
        )


def cluster_scope(result: Refresh) -> str:
    clusters = result.estimate.clusters if result.estimate else None
    return f" Intervals allow for {clusters:,} clusters." if clusters else ""
