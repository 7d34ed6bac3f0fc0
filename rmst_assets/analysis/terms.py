"""From covariates and the study's `propensity` section to the named columns of a regression."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rmst_assets.analysis.inputs import Covariate
from rmst_assets.errors import DesignError
from rmst_assets.stats.model_matrix import ModelMatrix, Term
from rmst_assets.stats.propensity import natural_spline, spline_knots
from rmst_assets.study.sections import Propensity
from rmst_assets.wording import count

MOST_TERMS = 2000
MISSING = "(missing)"


@dataclass(frozen=True)
class NamedTerm:
    names: list[str]
    """One per column."""
    term: Term
    covariates: tuple[str, ...]


def matrix_of(terms: Sequence[NamedTerm], size: int) -> ModelMatrix:
    return ModelMatrix([named.term for named in terms], size)


def main_effects(covariates: Sequence[Covariate]) -> list[NamedTerm]:
    """A missing number becomes the mean, with a flag. A missing category becomes a level."""
    terms = []
    for covariate in covariates:
        terms.append(_main_effect(covariate))
        if covariate.levels is None and (is_missing := covariate.is_missing).any():
            flag = Term(codes=is_missing.astype(np.int8) - 1)
            terms.append(NamedTerm([f"{covariate.name}={MISSING}"], flag, (covariate.name,)))
    return terms


def _main_effect(covariate: Covariate) -> NamedTerm:
    name = covariate.name
    if covariate.levels is None:
        return NamedTerm([name], Term(_filled(covariate)), (name,))
    labels = (*covariate.levels, MISSING)
    is_present = np.roll(np.bincount(covariate.values + 1, minlength=len(labels)), -1) > 0
    # The first level present is the reference. A lone level keeps an empty column, to be reported as dropped.
    column_of = (np.cumsum(is_present) - 2).astype(np.int32)
    names = [f"{name}={labels[level]}" for level in np.flatnonzero(is_present)[1:]] or [name]
    return NamedTerm(names, Term(codes=column_of[covariate.values], width=len(names)), (name,))


def _filled(covariate: Covariate) -> np.ndarray:
    is_missing = covariate.is_missing
    if not is_missing.any():
        return covariate.values
    return np.where(is_missing, 0.0 if is_missing.all() else np.nanmean(covariate.values), covariate.values)


def propensity_terms(covariates: Sequence[Covariate], extra: Propensity) -> list[NamedTerm]:
    """The main effects, then the extra terms. Raises `DesignError`."""
    by_name = {covariate.name.casefold(): covariate for covariate in covariates}
    for covariate in covariates:
        if covariate.levels is None and (too_large := int((np.abs(covariate.values) > 1e50).sum())):
            raise DesignError(
                f"'{covariate.name}' is beyond 1e50 in size for {count(too_large, 'subject')}. "
                "If that stands for a missing value, list it under the source's `na_values`."
            )
    terms = main_effects(covariates)
    for key in ("squares", "logs", "splines"):
        for name in dict.fromkeys(name.casefold() for name in getattr(extra, key)):
            terms.extend(_curves(key, by_name[name]))
    _require_few(sum(len(named.names) for named in terms))
    for pair in extra.interactions:
        first, second = (_main_effect(by_name[name.casefold()]) for name in pair)
        _require_few(sum(len(named.names) for named in terms) + len(first.names) * len(second.names))
        names = [f"{a}:{b}" for a in first.names for b in second.names]
        terms.append(NamedTerm(names, first.term.times(second.term), first.covariates + second.covariates))
    return terms


def _curves(key: str, covariate: Covariate) -> list[NamedTerm]:
    name = covariate.name
    if covariate.levels is not None:
        raise DesignError(
            f"`propensity.{key}` names '{name}', which is categorical; only a number can have such a term. "
            "Take it out of that list."
        )
    values = _filled(covariate)
    if key == "squares":
        columns = {f"{name}^2": values * values}
    elif key == "logs":
        if not (values > 0).all():
            raise DesignError(
                f"`propensity.logs` names '{name}', which is 0 or less for "
                f"{count(int((covariate.values <= 0).sum()), 'subject')}. "
                "Move it to `propensity.splines`, which takes any number."
            )
        columns = {f"log({name})": np.log(values)}
    else:
        known = covariate.values[~covariate.is_missing]
        basis = natural_spline(values, spline_knots(known if len(known) else values))
        columns = {f"spline({name}, {k})": column for k, column in enumerate(basis, 1)}
    return [NamedTerm([label], Term(column), (name,)) for label, column in columns.items()]


def _require_few(terms: int) -> None:
    if terms > MOST_TERMS:
        raise DesignError(
            f"The propensity model would have at least {terms:,} terms, and the limit is {MOST_TERMS:,}. "
            "Merge rare categories, remove some `propensity.interactions`, or move a covariate with "
            "many categories from `covariates` to `matching.exact`."
        )
