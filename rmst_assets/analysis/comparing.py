"""The paper's three comparators, on the whole scored cohort."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace

import numpy as np

from rmst_assets.analysis.designing import Design, design
from rmst_assets.analysis.inputs import FollowUp, floats, selection
from rmst_assets.analysis.terms import main_effects, matrix_of
from rmst_assets.analysis.threads import aside
from rmst_assets.errors import DesignError
from rmst_assets.result.sections import Comparator, Comparators
from rmst_assets.stats import NotEstimableError
from rmst_assets.stats.comparators import (
    att_weights,
    independent_rmst,
    regression_with_events_first,
    rmst_regression,
)
from rmst_assets.stats.cox import weighted_cox
from rmst_assets.stats.intervals import NormalEstimate
from rmst_assets.wording import quoted

TITLES = {"iptw_rmst": "IPTW RMST", "rmst_regression": "RMST regression", "iptw_cox": "IPTW Cox"}
_LEAST_EFFECTIVE_SHARE = 0.1
_SUBJECTS_PER_LEVEL = 10
# A shift of half a standard error takes a 95% interval's coverage to 92%.
_LARGEST_SHIFT_IN_ERRORS = 0.5


@dataclass(frozen=True)
class Comparison:
    section: Comparators
    faults: list[str]
    """Each reason and caution, once."""


def compare(matched: Design, follow_up: FollowUp) -> Comparison:
    """A comparator that cannot be computed is None, with a reason."""
    scored, ignored = _with_exact_columns(matched)
    population, tau, level = scored.population, scored.study.tau, scored.study.confidence
    logit = floats(scored.scores, "logit")
    is_scored = ~np.isnan(logit)
    rows = selection(is_scored)
    time, event, exposed = follow_up.time[rows], follow_up.event[rows], population.exposed[rows]
    weights, clusters = att_weights(logit[rows], exposed), population.clusters(rows)
    matrix = matrix_of(main_effects([covariate.take(rows) for covariate in population.covariates]), len(time))

    att = "ATT" if is_scored[population.exposed].all() else "ATT in the scored exposed"
    methods: dict[str, tuple[str, Callable[[], NormalEstimate]]] = {
        "iptw_rmst": (att, lambda: independent_rmst(time, event, exposed, tau, weights, level, clusters)),
        "rmst_regression": (
            "ATE" if is_scored.all() else "ATE in the scored subjects",
            lambda: rmst_regression(time, event, exposed, matrix, tau, level, clusters),
        ),
        "iptw_cox": (
            f"{att}, as a hazard ratio",
            aside(weighted_cox, time, event, exposed, weights, None, level, clusters),
        ),
    }
    found, reasons = {}, {}
    for name, (_, compute) in methods.items():
        try:
            found[name] = compute()
        except NotEstimableError as error:
            reasons[name] = f"{TITLES[name]} cannot be computed, because {error}."
        except np.linalg.LinAlgError:
            reasons[name] = f"{TITLES[name]} cannot be computed, because its terms are too nearly collinear."
    extreme, tied = _weights_caution(weights[~exposed], int(exposed.sum())), None
    if regression := found.get("rmst_regression"):
        tied = _ties_caution(regression, regression_with_events_first(time, event, exposed, matrix, tau))

    def comparator(name: str, caution: str | None) -> Comparator | None:
        if name not in found:
            return None
        cautions = " ".join(filter(None, (ignored, caution))) or None
        return Comparator(**asdict(found[name]), estimand=methods[name][0], caution=cautions)

    section = Comparators(
        iptw_rmst=comparator("iptw_rmst", extreme),
        rmst_regression=comparator("rmst_regression", tied),
        iptw_cox=comparator("iptw_cox", extreme),
        reasons=reasons,
    )
    return Comparison(section, [*reasons.values(), *filter(None, (ignored, extreme, tied))])


def _with_exact_columns(matched: Design) -> tuple[Design, str | None]:
    """Makes covariates of the columns that are only matched exactly, and scores again; or gives a caution."""
    population, study = matched.population, matched.study
    if not (columns := population.only_exact):
        return matched, None
    terms = sum(len(column.levels or ()) - 1 for column in columns)
    if terms * _SUBJECTS_PER_LEVEL <= min(population.exposed.sum(), (~population.exposed).sum()):
        wider = replace(population, covariates=(*population.covariates, *columns))
        # Any caliper sets aside the exposed of a level that has no controls, as exact matching does.
        lenient = study.model_copy(update={"matching": study.matching.model_copy(update={"caliper": 1.0})})
        with suppress(DesignError):
            return design(wider, study, scores=design(wider, lenient).scores), None
    caution = (
        f"Do not rely on the comparators: they do not adjust for {quoted(each.name for each in columns)} "
        "(`matching.exact`), whose levels are too many or too uneven for a model. The matched estimate "
        "does. Set `comparators: false` to leave them out."
    )
    return matched, caution


def _ties_caution(found: NormalEstimate, events_first: float | None) -> str | None:
    if events_first is None or abs(found.estimate - events_first) <= _LARGEST_SHIFT_IN_ERRORS * found.se:
        return None
    return (
        "Do not rely on RMST regression: many events share a time with a censoring, and its convention for "
        "such ties (that of R's survRM2) biases the arms unequally. The matched estimate is not affected. "
        "Give follow-up in a finer unit, or set `comparators: false`."
    )


def _weights_caution(weights: np.ndarray, exposed: int) -> str | None:
    """One control with a score near 1 can outweigh all the rest, and the standard errors do not show it."""
    effective = weights.sum() ** 2 / (weights * weights).sum()
    if effective >= _LEAST_EFFECTIVE_SHARE * min(exposed, len(weights)):
        return None
    return (
        "Do not rely on IPTW RMST or IPTW Cox: a few extreme weights leave the unexposed with an effective "
        f"sample size of {effective:,.1f}. The matched estimate does not use these weights."
    )
