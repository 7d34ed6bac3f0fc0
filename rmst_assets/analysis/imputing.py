"""Multiple imputation: a design and an estimate in each imputation, then Rubin's rules."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from rmst_assets.analysis.contrasts import Groups, contrasts
from rmst_assets.analysis.designing import Design, design
from rmst_assets.analysis.estimating import estimate
from rmst_assets.analysis.inputs import Covariate, FollowUp, Population
from rmst_assets.analysis.pairing import estimand
from rmst_assets.errors import DesignError
from rmst_assets.result.sections import Imputed
from rmst_assets.stats import NotEstimableError
from rmst_assets.stats.imputation import Column, impute, nelson_aalen, pool
from rmst_assets.study import Study


@dataclass(frozen=True)
class Imputing:
    section: Imputed
    unbalanced: dict[str, float]
    """Each covariate whose SMD, averaged over the imputations, is beyond the gate's limit."""


def has_gaps(population: Population) -> bool:
    return any(each.is_missing.any() for each in (*population.covariates, *population.exact))


def impute_and_pool(
    population: Population,
    follow_up: FollowUp,
    study: Study,
    progress: Callable[[int], None] = lambda done: None,
) -> Imputing:
    """Raises `NotEstimableError` if any imputation fails, since pooling the rest would be a selection."""
    found, freedoms, smds, limits = [], [], [], []
    for number, filled in enumerate(completed(population, follow_up, study), 1):
        matched = design(filled, study)
        try:
            estimates = estimate(matched, follow_up)
            found.append(estimates.matched)
        except (DesignError, NotEstimableError) as error:
            raise NotEstimableError(
                f"imputation {number} cannot be analysed: {str(error).rstrip('.')}"
            ) from None
        if estimates.sample.freedom:
            freedoms.append(estimates.sample.freedom)
        smds.append(_smds(matched))
        limits.append(matched.limit_for(len(smds[-1])))
        progress(number)
    differences, variances = [each.difference for each in found], [each.se**2 for each in found]
    pooled, fraction = pool(differences, variances, study.confidence, min(freedoms, default=None))
    section = Imputed(
        difference=pooled.estimate,
        se=pooled.se,
        ci_low=pooled.ci_low,
        ci_high=pooled.ci_high,
        subjects=len(population.exposed),
        imputations=len(found),
        fraction_missing_information=fraction,
        estimand=estimand(max(each.unmatched_exposed for each in found)),
    )
    unbalanced: dict[str, float] = {}
    for row in dict.fromkeys(row for each in smds for row in each):
        size = abs(float(np.mean([each.get(row, 0) for each in smds])))
        if size > unbalanced.get(row[0], float(np.mean(limits))):
            unbalanced[row[0]] = size
    return Imputing(section, unbalanced)


def _smds(matched: Design) -> dict[tuple[str, str | None], float]:
    covariates = matched.population.covariates
    before, after = (
        contrasts(covariates, each)
        for each in (Groups.before(matched.population), Groups.after(matched.sets))
    )
    return {(row.covariate, row.level): row.smd(start) for row, start in zip(after, before, strict=True)}


def completed(population: Population, follow_up: FollowUp, study: Study) -> Iterator[Population]:
    """The population with its gaps filled, once for each of `missing.imputations`."""
    variables = (*population.covariates, *population.only_exact)
    arms = [_Arm(variables, follow_up, population.exposed == is_exposed) for is_exposed in (True, False)]
    for number in range(study.missing.imputations):
        # Only incomplete columns need copying. One that is also matched exactly takes the same donors there.
        sources = {
            j: np.arange(len(each.values)) for j, each in enumerate(variables) if each.is_missing.any()
        }
        for side, arm in enumerate(arms):
            drawn = impute(
                arm.columns, arm.outcomes, np.random.default_rng([study.matching.seed, number, side])
            )
            for j, rows in sources.items():
                rows[arm.rows] = arm.rows[drawn[j]]
        donors = {variables[j].name.casefold(): rows for j, rows in sources.items()}
        covariates, exact = (
            tuple(each.take(donors.get(each.name.casefold(), slice(None))) for each in group)
            for group in (population.covariates, population.exact)
        )
        yield replace(population, covariates=covariates, exact=exact)


class _Arm:
    """One arm's subjects, sorted by their values so that neither row order nor ids can change a draw."""

    def __init__(self, variables: tuple[Covariate, ...], follow_up: FollowUp, is_member: np.ndarray) -> None:
        rows, causes = np.flatnonzero(is_member), [follow_up.event]
        if (competing := follow_up.competing) is not None and competing.any():
            causes = [follow_up.event & ~competing, competing]
        keys = [*(each.values for each in variables), *causes, follow_up.time]
        self.rows = rows = rows[np.lexsort([key[rows] for key in keys])]
        self.columns = [
            Column(each.values[rows], each.is_missing[rows], each.levels is not None) for each in variables
        ]
        if empty := [
            each.name for each, own in zip(variables, self.columns, strict=True) if own.is_missing.all()
        ]:
            raise NotEstimableError(f"'{empty[0]}' is missing throughout one arm")
        self.outcomes = [
            column
            for event in causes
            for column in (event[rows].astype(np.float64), nelson_aalen(follow_up.time[rows], event[rows]))
        ]
