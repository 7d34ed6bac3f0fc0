"""Holds a study and its cohort against a stored score model, and names what no longer fits."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rmst_assets.analysis.inputs import Covariate, Population, selection
from rmst_assets.analysis.terms import coding_of, covariate_levels
from rmst_assets.errors import LockError
from rmst_assets.study import Study
from rmst_assets.study.lock import UPDATE, Coding, ScoreModel, definitions
from rmst_assets.study.sections import Propensity
from rmst_assets.wording import count, quoted

# A lock calls the levels that few subjects have "(rare 1)", "(rare 2)" and so on, in order of name.
RARE = re.compile(r"\(rare (\d+)\)")
# Past these, the model's own error is imbalance that the interval does not allow for, and the gate can miss.
MOST_GROWTH, MOST_GROWTH_OF_AN_ARM = 1.5, 2


class MisfitError(LockError):
    def __init__(self, cause: str) -> None:
        super().__init__(f"The lock no longer fits: {cause}. Fit the score again with {UPDATE}.")
        self.cause = cause


def require_unexpired(model: ScoreModel, population: Population) -> None:
    then, exposed = model.fitted_on, int(population.exposed.sum())
    for before, now, noun, most in (
        (then.exposed + then.unexposed, len(population.exposed), "subject", MOST_GROWTH),
        (then.exposed, exposed, "exposed subject", MOST_GROWTH_OF_AN_ARM),
        (then.unexposed, len(population.exposed) - exposed, "unexposed subject", MOST_GROWTH_OF_AN_ARM),
    ):
        if now > most * before or before > most * now:
            verb = "grown" if now > before else "shrunk"
            raise MisfitError(
                f"it was fitted on {count(before, noun)}, and the cohort has {verb} "
                f"to {count(now, noun)}. Past a factor of {most:g}, the interval can be too narrow"
            )


def require_same_design(model: ScoreModel, study: Study, population: Population) -> None:
    present = {covariate.name.casefold(): covariate for covariate in population.covariates}
    known = {name.casefold(): name for name in model.covariates}
    if added := [covariate.name for name, covariate in present.items() if name not in known]:
        raise MisfitError(f"`covariates` has gained {quoted(added)}")
    if removed := [name for folded, name in known.items() if folded not in present]:
        raise MisfitError(f"`covariates` has lost {quoted(removed)}")
    if _terms(model.propensity) != _terms(study.propensity):
        raise MisfitError("the terms under `propensity` have changed")
    if model.definitions != definitions(study):
        raise MisfitError("the definition of the exposure, or of a derived covariate, has changed")


def conformed(model: ScoreModel, population: Population, is_scored: np.ndarray) -> list[Covariate]:
    """The scored subjects' covariates, in the model's order and under its names. Raises `MisfitError`."""
    present = {covariate.name.casefold(): covariate for covariate in population.covariates}
    rows = selection(is_scored)
    return [
        _conformed(replace(present[name.casefold()], name=name), coding, rows)
        for name, coding in model.covariates.items()
    ]


def _terms(extra: Propensity) -> set[tuple[str, ...]]:
    curves = {
        (key, name.casefold()) for key in ("squares", "logs", "splines") for name in getattr(extra, key)
    }
    return curves | {
        ("interactions", *sorted(name.casefold() for name in pair)) for pair in extra.interactions
    }


def _conformed(whole: Covariate, coding: Coding, rows: np.ndarray | slice) -> Covariate:
    name, scored = whole.name, whole.take(rows)
    now = coding_of(scored)
    if now.kind != coding.kind:
        raise MisfitError(f"'{name}' was a {coding.kind}, and now reads as a {now.kind}")
    if coding.missing == "none" and (missing := int(whole.is_missing.sum())):
        raise MisfitError(
            f"'{name}' was known for everyone, and is now missing for {count(missing, 'subject')}"
        )
    if coding.missing == "set_aside" and now.missing == "scored":
        raise MisfitError(f"subjects with '{name}' missing were set aside, and are now found in both arms")
    if coding.is_constant and not now.is_constant:
        raise MisfitError(f"'{name}' had one value among the scored subjects, and now has more")
    if whole.levels is None:
        return scored
    labels, has_column = _labels(whole, coding), set(coding.levels)
    if returned := [level for level in now.levels if labels[level] not in has_column]:
        raise MisfitError(
            f"subjects with '{name}' equal to {quoted(returned, most=5, last='or')} were set aside, "
            "and are now found in both arms"
        )
    return replace(scored, levels=tuple(labels.get(level, level) for level in whole.levels))


def _labels(covariate: Covariate, coding: Coding) -> dict[str, str]:
    """What the model calls each level that is present. Case does not count, as in cleaning."""
    known, levels = (*coding.levels, *coding.set_aside), covariate_levels(covariate)
    rare = [label for _, label in sorted((int(m[1]), m[0]) for m in map(RARE.fullmatch, known) if m)]
    named = set(known) - set(rare)
    spelled = {label.casefold(): label for label in sorted(named - set(levels))}
    labels = {level: level if level in named else spelled.pop(level.casefold(), "") for level in levels}
    if not (unnamed := [level for level in levels if not labels[level]]):
        return labels
    if not rare:
        sizes = np.bincount(covariate.values + 1)[1:]
        size = sum(n for level, n in zip(covariate.levels or (), sizes, strict=False) if level in unnamed)
        raise MisfitError(
            f"'{covariate.name}' has {'new levels' if len(unnamed) > 1 else 'a new level'}, "
            f"{quoted(unnamed, most=5)}, in {count(int(size), 'subject')}"
        )
    labels |= dict(zip(unnamed, rare, strict=False))
    if len(unnamed) != len(rare) or not _is_in_order(list(labels.values()), coding.levels):
        raise MisfitError(
            f"'{covariate.name}' has a new level, or has lost a rare one. The lock leaves {len(rare):,} "
            f"unnamed for being rare, and those that it does not name are now {quoted(unnamed, most=5)}"
        )
    return labels


def _is_in_order(labels: Sequence[str], order: Sequence[str]) -> bool:
    places = {label: place for place, label in enumerate(order)}
    found = [places[label] for label in labels if label in places]
    return found == sorted(found)
