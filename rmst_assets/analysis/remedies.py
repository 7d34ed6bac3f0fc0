"""A short, fixed list of other designs to try when balance fails. None reads an outcome or is applied."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import pyarrow as pa
import yaml

from rmst_assets.analysis.contrasts import Groups, contrasts, largest_smd
from rmst_assets.analysis.designing import Design, design
from rmst_assets.analysis.inputs import Covariate
from rmst_assets.analysis.locking import fit_lock
from rmst_assets.errors import DesignError
from rmst_assets.result.sections import Remedy
from rmst_assets.study import Study
from rmst_assets.wording import listed

_CALIPERS = (0.2, 0.1, 0.05)
_MOST_INTERACTING = 3


@dataclass(frozen=True)
class _Change:
    description: str
    section: str
    values: dict[str, Any]


_CHANCE = _Change("allowing for chance", "balance", {"allow_chance": True})


def find_remedies(failed: Design) -> tuple[list[Remedy], int]:
    """The designs that pass, those that keep most exposed subjects first, and how many were tried."""
    study, population = failed.study, failed.population
    known = {covariate.name: covariate for covariate in population.covariates}
    remedies, tried = [], 0
    # A caliper does not change scores that could be fitted without one, so each model is fitted once.
    scores: dict[Any, pa.Table] = {study.propensity: failed.scores}
    locks = {study.propensity: failed.lock}
    rows, limit = len(failed.balancing.after), study.balance.max_smd
    is_small = not study.balance.allow_chance and failed.chance(rows).bound > limit
    for attempts in _plans(study, [known[name] for name in failed.balancing.failing], is_small):
        for changes in attempts:
            tried += 1
            variant = _changed(study, changes)
            added = [known[name].categories for name in variant.matching.exact[len(study.matching.exact) :]]
            wider = replace(population, exact=(*population.exact, *filter(None, added)))
            try:
                if variant.propensity not in locks:
                    locks[variant.propensity] = failed.lock and fit_lock(variant, population)
                lock = locks[variant.propensity]
                other = design(wider, variant, scores=scores.get(variant.propensity), lock=lock)
                scores[variant.propensity] = other.scores
                after = contrasts(population.covariates, Groups.after(other.sets))
            except DesignError:
                continue
            largest = largest_smd(after, failed.balancing.before)
            if _CHANCE in changes and largest <= limit:
                break  # The caliper is enough by itself, and has been offered.
            if largest <= other.limit_for(rows):
                then = "" if lock is failed.lock else ", then rmst lock --update"
                remedy = Remedy(
                    description=listed(change.description for change in changes).capitalize() + then,
                    yaml=_yaml(variant, {change.section for change in changes}),
                    pairs=other.pairing.section.pairs,
                    unmatched_exposed=other.pairing.section.unmatched_exposed,
                    max_abs_smd=largest,
                )
                remedies.append(remedy)
                break
    return sorted(remedies, key=lambda remedy: remedy.unmatched_exposed), tried


def passes_with_a_new_lock(failed: Design) -> bool:
    try:
        lock = fit_lock(failed.study, failed.population)
        return (
            lock != failed.lock and not design(failed.population, failed.study, lock=lock).balancing.failing
        )
    except DesignError:
        return False


def _plans(study: Study, failing: list[Covariate], is_small: bool) -> Iterator[list[list[_Change]]]:
    """For each kind of remedy, its attempts from mildest to strongest. The first to pass is offered."""
    current = study.matching
    calipers = [
        _Change(f"a caliper of {width}", "matching", {"caliper": width})
        for width in _CALIPERS
        if current.caliper is None or width < current.caliper
    ]
    yield [[caliper] for caliper in calipers]
    singles = [_Change("one control each", "matching", {"ratio": 1})] if current.ratio > 1 else []
    others = [
        *singles,
        *_more_terms(study, failing),
        *_more_exact(study, failing),
        *([_CHANCE] if is_small else []),
    ]
    for change in others:
        yield [[change], *([change, caliper] for caliper in calipers[:1])]


def _more_terms(study: Study, failing: list[Covariate]) -> Iterator[_Change]:
    terms = study.propensity
    splined = {name.casefold() for name in terms.splines}
    if curved := [c.name for c in failing if not c.categories and c.name.casefold() not in splined]:
        yield _Change("splines", "propensity", {"splines": (*terms.splines, *curved)})
    crossed = [{name.casefold() for name in pair} for pair in terms.interactions]
    pairs = combinations([covariate.name for covariate in failing[:_MOST_INTERACTING]], 2)
    if new := [pair for pair in pairs if {name.casefold() for name in pair} not in crossed]:
        yield _Change("interactions", "propensity", {"interactions": (*terms.interactions, *new)})


def _more_exact(study: Study, failing: list[Covariate]) -> Iterator[_Change]:
    exact = study.matching.exact
    already = {name.casefold() for name in (*exact, *study.subgroups)}
    if new := [c.name for c in failing if c.categories and c.name.casefold() not in already]:
        yield _Change("exact matching", "matching", {"exact": (*exact, *new)})


def _changed(study: Study, changes: list[_Change]) -> Study:
    for change in changes:
        section = getattr(study, change.section).model_copy(update=change.values)
        study = study.model_copy(update={change.section: section})
    return study


def _yaml(study: Study, sections: set[str]) -> str:
    lines = []
    for name in sorted(sections, reverse=True):
        values = getattr(study, name).model_dump(mode="json", exclude_defaults=True) or {"ratio": 1}
        text = yaml.safe_dump(
            values, default_flow_style=True, sort_keys=False, allow_unicode=True, width=2**30
        )
        lines.append(f"{name}: {text.strip()}")
    return "\n".join(lines)
