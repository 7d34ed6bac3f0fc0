"""The fourth stage: the matched RMST difference, with the estimates and views that sit beside it."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pyarrow as pa

from rmst_assets.analysis.dropout import censoring_unrelated
from rmst_assets.analysis.inputs import Findings, MatchedSets, Outcomes, Subjects
from rmst_assets.analysis.pairing import estimand
from rmst_assets.analysis.terms import design_of, main_effects
from rmst_assets.analysis.tie_spread import tie_spread
from rmst_assets.checks import Check, verdict
from rmst_assets.stats import MatchedRmst, NotEstimableError
from rmst_assets.stats.adjusted import adjusted_rmst
from rmst_assets.stats.arrays import tail_sums
from rmst_assets.stats.comparators import independent_rmst
from rmst_assets.stats.intervals import Estimate
from rmst_assets.stats.kaplan_meier import Curve
from rmst_assets.stats.rmst import MatchedSample
from rmst_assets.study import Study
from rmst_assets.wording import count, plain

_FEW_EVENTS = 10
_HORIZONS = 40


def estimate(
    study: Study, subjects: Subjects, scores: pa.Table, pairs: pa.Table, outcomes: Outcomes
) -> Findings:
    """Gives the tables `survival_curves` and `tau_curve`. Tau must have passed its check in both arms."""
    sets, time, event = MatchedSets.of(pairs), outcomes.time, outcomes.event
    exposed, controls = sets.exposed, sets.controls
    clusters = None if sets.weights is None else sets.sets
    sample = MatchedSample(
        time[exposed], event[exposed], time[controls], event[controls], study.tau, clusters
    )
    horizons = np.linspace(0, study.tau, _HORIZONS + 1)[1:]
    by_horizon = [sample.contrast(horizon, study.variance, study.confidence) for horizon in horizons]
    found = by_horizon[-1]

    unmatched = int(subjects.exposed.sum()) - len(exposed)
    population = count(len(exposed), "matched exposed subject" if unmatched else "exposed subject")
    summary = {
        "estimate": {
            "estimand": estimand(unmatched),
            "population": f"the {plain(population)}",
            "unit": study.outcome.time_unit,
            "confidence": study.confidence,
            "variance": study.variance,
            **asdict(found),
            "unmatched_exposed": unmatched,
        },
        "unadjusted": _unadjusted(study, subjects, outcomes),
        **_adjusted(study, subjects, sets, sample),
        "ties": tie_spread(study, subjects, scores, sets, outcomes, found),
    }
    columns = ("tau", "difference", "se", "ci_low", "ci_high")
    tables = {
        "survival_curves": pa.concat_tables(
            [_steps("exposed", sample.exposed), _steps("unexposed", sample.unexposed)]
        ),
        "tau_curve": pa.table({key: [getattr(row, key) for row in by_horizon] for key in columns}),
    }
    checks = [_events_check(found), censoring_unrelated(study, subjects, sets, outcomes, found)]
    return Findings(summary, tables, checks)


def _as_difference(found: Estimate) -> dict[str, float]:
    return {"difference": found.estimate, "se": found.se, "ci_low": found.ci_low, "ci_high": found.ci_high}


def _unadjusted(study: Study, subjects: Subjects, outcomes: Outcomes) -> dict[str, float] | None:
    try:
        found = independent_rmst(
            outcomes.time, outcomes.event, subjects.exposed, study.tau, None, study.confidence
        )
    except NotEstimableError:
        return None
    return _as_difference(found)


def _adjusted(study: Study, subjects: Subjects, sets: MatchedSets, sample: MatchedSample) -> dict[str, Any]:
    rows = np.concatenate([sets.exposed, sets.controls])
    design = design_of(main_effects([covariate.take(rows) for covariate in subjects.covariates]), len(rows))
    arms = design.take(slice(0, sample.size)), design.take(slice(sample.size, len(rows)))
    try:
        return {"adjusted": _as_difference(adjusted_rmst(sample, *arms, study.confidence))}
    except NotEstimableError as error:
        return {"adjusted": None, "adjusted_reason": f"There is no adjusted estimate, because {error}."}


def _steps(arm: str, curve: Curve) -> pa.Table:
    at_risk = tail_sums(curve.counts.sum(axis=1))
    return pa.table(
        {
            "arm": pa.repeat(arm, len(at_risk)),
            "time": np.append(0.0, curve.times),
            "survival": np.append(1.0, curve.survival),
            "at_risk": np.append(at_risk[0], at_risk[:-1]),
            "events": np.append(0, curve.counts[:-1, 1]),
            "censored": np.append(0, curve.counts[:-1, 0]),
        }
    )


def _events_check(found: MatchedRmst) -> Check:
    events = {"exposed": found.events_exposed, "unexposed": found.events_unexposed}
    faults = [
        f"The matched {arm} have {count(n, 'event')} up to tau."
        for arm, n in events.items()
        if n < _FEW_EVENTS
    ]
    if faults:
        faults.append(f"With fewer than {_FEW_EVENTS} in an arm, the interval may be too narrow.")
    enough = (
        f"Up to tau, the matched exposed have {count(found.events_exposed, 'event')} "
        f"and their controls {count(found.events_unexposed, 'event')}."
    )
    return verdict("matched_events", "warn", faults, enough)
