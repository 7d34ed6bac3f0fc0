"""From covariates and the study's `propensity` section to the named columns of a regression."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rmst_assets.analysis.inputs import Covariate
from rmst_assets.errors import DesignError
from rmst_assets.stats.model_matrix import ModelMatrix, Term
from rmst_assets.stats.propensity import natural_spline, spline_knots
from rmst_assets.study.lock import Coding
from rmst_assets.study.sections import Propensity
from rmst_assets.wording import count

MOST_TERMS = 2000
INTERCEPT, MISSING = "(intercept)", "(missing)"


@dataclass(frozen=True)
class NamedTerm:
    names: list[str]
    """One per column."""
    term: Term
    covariates: tuple[str, ...]


def matrix_of(terms: Sequence[NamedTerm], size: int) -> ModelMatrix:
    return ModelMatrix([named.term for named in terms], size)


def coding_of(covariate: Covariate, *, has_spline: bool = False) -> Coding:
    """A missing number becomes the mean, with a flag. A missing category becomes a level."""
    is_missing = covariate.is_missing
    missing: Literal["scored", "none"] = "scored" if is_missing.any() else "none"
    if covariate.levels is not None:
        return Coding(kind="category", levels=covariate_levels(covariate), missing=missing)
    known = covariate.values[~is_missing] if missing == "scored" else covariate.values
    if too_large := int((np.abs(known) > 1e50).sum()):
        raise DesignError(
            f"'{covariate.name}' is beyond 1e50 in size for {count(too_large, 'subject')}. "
            "If that stands for a missing value, list it under the source's `na_values`."
        )
    return Coding(
        kind="date" if covariate.is_date else "number",
        missing=missing,
        fill=np.nanmean(covariate.values) if missing == "scored" and len(known) else 0,
        knots=tuple(spline_knots(known)) if has_spline and len(known) else (),
        is_constant=bool(not len(known) or known.min() == known.max()),
    )


def covariate_levels(covariate: Covariate) -> tuple[str, ...]:
    """The levels that some subject has."""
    assert covariate.levels is not None
    sizes = np.bincount(covariate.values + 1, minlength=len(covariate.levels) + 1)[1:]
    return tuple(level for level, size in zip(covariate.levels, sizes, strict=True) if size)


def main_effects(covariates: Sequence[Covariate]) -> list[NamedTerm]:
    return [term for covariate in covariates for term in _with_flag(covariate, coding_of(covariate))]


def _with_flag(covariate: Covariate, coding: Coding) -> list[NamedTerm]:
    terms = [_main_effect(covariate, coding)]
    if covariate.levels is None and coding.missing == "scored":
        flag = Term(codes=covariate.is_missing.astype(np.int8) - 1)
        terms.append(NamedTerm([f"{covariate.name}={MISSING}"], flag, (covariate.name,)))
    return terms


def _main_effect(covariate: Covariate, coding: Coding) -> NamedTerm:
    name = covariate.name
    if covariate.levels is None:
        return NamedTerm([name], Term(_filled(covariate, coding)), (name,))
    labels = (*coding.levels, MISSING) if coding.missing == "scored" else coding.levels
    # The first level is the reference. A lone level keeps an empty column, to be reported as dropped.
    places = {level: place - 1 for place, level in enumerate(coding.levels)}
    column_of = np.array([*(places.get(level, -1) for level in covariate.levels), len(places) - 1], np.int32)
    names = [f"{name}={label}" for label in labels[1:]] or [name]
    return NamedTerm(names, Term(codes=column_of[covariate.values], width=len(names)), (name,))


def _filled(covariate: Covariate, coding: Coding) -> np.ndarray:
    if coding.missing != "scored":
        return covariate.values
    return np.where(covariate.is_missing, coding.fill, covariate.values)


def propensity_terms(
    covariates: Sequence[Covariate], codings: Mapping[str, Coding], extra: Propensity
) -> list[NamedTerm]:
    """The main effects, then the extra terms. `codings` are by covariate. Raises `DesignError`."""
    by_name = {each.name.casefold(): (each, codings[each.name]) for each in covariates}
    terms = [term for coded in by_name.values() for term in _with_flag(*coded)]
    for key in ("squares", "logs", "splines"):
        for name in dict.fromkeys(name.casefold() for name in getattr(extra, key)):
            terms.extend(_curves(key, *by_name[name]))
    _require_few(sum(len(named.names) for named in terms))
    for pair in extra.interactions:
        first, second = (_main_effect(*by_name[name.casefold()]) for name in pair)
        _require_few(sum(len(named.names) for named in terms) + len(first.names) * len(second.names))
        names = [f"{a}:{b}" for a in first.names for b in second.names]
        terms.append(NamedTerm(names, first.term.times(second.term), first.covariates + second.covariates))
    return terms


def column_names(terms: Sequence[NamedTerm]) -> list[str]:
    """The intercept's, then each term's. Users' names can make two alike, and the later is then numbered."""
    names = {INTERCEPT: None}
    for name in (name for term in terms for name in term.names):
        forms = (name if n == 1 else f"{name} ({n})" for n in itertools.count(1))
        names[next(form for form in forms if form not in names)] = None
    return list(names)


def _curves(key: str, covariate: Covariate, coding: Coding) -> list[NamedTerm]:
    name = covariate.name
    if covariate.levels is not None:
        raise DesignError(
            f"`propensity.{key}` names '{name}', which is categorical; only a number can have such a term. "
            "Take it out of that list."
        )
    values = _filled(covariate, coding)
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
        basis = natural_spline(values, np.array(coding.knots))
        columns = {f"spline({name}, {k})": column for k, column in enumerate(basis, 1)}
    return [NamedTerm([label], Term(column), (name,)) for label, column in columns.items()]


def _require_few(terms: int) -> None:
    if terms > MOST_TERMS:
        raise DesignError(
            f"The propensity model would have at least {terms:,} terms, and the limit is {MOST_TERMS:,}. "
            "Merge rare categories, remove some `propensity.interactions`, or move a covariate with "
            "many categories from `covariates` to `matching.exact`."
        )
