"""Fits a score model that can be shared, since none of its figures or names is one subject's."""

import math
from dataclasses import replace
from itertools import count

import numpy as np

from rmst_assets.analysis.conforming import RARE
from rmst_assets.analysis.inputs import Covariate, Population
from rmst_assets.analysis.scoring import score
from rmst_assets.analysis.terms import INTERCEPT
from rmst_assets.study import Study
from rmst_assets.study.lock import Coding, ScoreModel

_FEWEST = 5


def fit_lock(study: Study, population: Population) -> ScoreModel:
    """It gives the scores of an ordinary fit to within rounding, unless a knot or a fill-in had to move."""
    fewest = max(study.report.min_cell_count, _FEWEST)
    interacting = {name.casefold() for pair in study.propensity.interactions for name in pair}

    def recode(covariate: Covariate, coding: Coding) -> Coding:
        if coding.kind == "category":
            return coding
        known, fill = covariate.values[~covariate.is_missing], coding.fill
        if coding.missing == "scored" and len(known):
            if _is_telling(known, fewest):
                fill = _shared(float(np.median(known)), known, fewest)
                fill = fill if fill > 0 or known.min() <= 0 else 1.0  # It may need a logarithm.
            elif covariate.name.casefold() not in interacting:
                fill = float(f"{fill:.3g}")  # The flag for being missing takes up the difference.
        knots = sorted({_shared(knot, known, fewest) for knot in coding.knots})
        return coding.model_copy(update={"fill": fill, "knots": tuple(knots)})

    unnamed = tuple(_without_rare_names(covariate, fewest) for covariate in population.covariates)
    return _with_round_centres(score(study, replace(population, covariates=unnamed), recode).model)


def _without_rare_names(covariate: Covariate, fewest: int) -> Covariate:
    """A hash of a name would not do, since a list of likely names undoes it."""
    if covariate.levels is None:
        return covariate
    sizes, numbers = np.bincount(covariate.values + 1, minlength=len(covariate.levels) + 1)[1:], count(1)
    levels = (
        f"(rare {next(numbers)})" if size < fewest or RARE.fullmatch(level) else level
        for level, size in zip(covariate.levels, sizes, strict=True)
    )
    return replace(covariate, levels=tuple(levels))


def _is_telling(values: np.ndarray, fewest: int) -> bool:
    """Whether the mean rests on the few subjects who differ from the rest."""
    return int((values != np.median(values)).sum()) < fewest


def _shared(value: float, values: np.ndarray, fewest: int) -> float:
    """`value`, rounded until `fewest` subjects' values round to it too. A quantile is often one subject's."""
    if len(values) < fewest:
        return 0.0
    below, above = values[values <= value].max(), values[values >= value].min()
    if min((values == below).sum(), (values == above).sum()) >= fewest:
        return value
    coarsest = -math.ceil(math.log10(np.abs(values).max())) - 1
    for decimals in range(coarsest + 8, coarsest, -1):
        rounded = round(value, decimals)
        if (np.abs(values - rounded) <= 10.0**-decimals / 2).sum() >= fewest:
            return rounded + 0.0
    return 0.0


def _with_round_centres(model: ScoreModel) -> ScoreModel:
    """Exact means would give away a subject who joined between two locks.

    A centre only keeps the sum precise, so it is rounded to a step that is worth 1 to 10 in the logit.
    """
    centres, shifts = {}, []
    for name, mean in model.centres.items():
        coefficient = model.coefficients[name]
        centre = round(mean, math.floor(math.log10(abs(coefficient)))) if coefficient else 0.0
        shifts.append(coefficient * (centre - mean))
        if centre:
            centres[name] = centre
    intercept = math.fsum([model.coefficients[INTERCEPT], *shifts])
    return model.model_copy(
        update={"centres": centres, "coefficients": model.coefficients | {INTERCEPT: intercept}}
    )
