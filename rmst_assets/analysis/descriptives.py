"""What a paper tells of its matched sample: each arm's follow-up, and the middle of a skewed covariate."""

import math
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from rmst_assets.analysis.designing import Design
from rmst_assets.analysis.estimating import Estimates
from rmst_assets.analysis.inputs import floats
from rmst_assets.analysis.scoring import score_edges
from rmst_assets.result.sections import ARMS, Arm, MatchedArm

_QUARTILES = {"q1": 0.25, "median": 0.5, "q3": 0.75}
_LEAST_SKEWNESS = 1


def matched_arms(estimates: Estimates) -> dict[Arm, MatchedArm]:
    """Counts and times are of subjects as observed, with no weights."""
    sets, follow_up, tau = estimates.design.sets, estimates.follow_up, estimates.study.tau
    found = {}
    for arm, rows in zip(ARMS, (sets.exposed, sets.controls), strict=True):
        time, event = follow_up.time[rows], follow_up.event[rows]
        low, high = estimates.matched.rmst_interval(arm)
        q1, median, q3 = quartiles(time)
        found[arm] = MatchedArm(
            subjects=len(rows),
            events=int((event & (time <= tau)).sum()),
            censored=int((~event & (time < tau)).sum()),
            at_risk_at_tau=int((time >= tau).sum()),
            person_time=float(np.minimum(time, tau).sum()),
            follow_up_q1=q1,
            follow_up_median=median,
            follow_up_q3=q3,
            rmst_ci_low=low,
            rmst_ci_high=high,
        )
    return found


def quartiles(values: np.ndarray, weights: np.ndarray | None = None) -> list[float]:
    """The least values with a quarter, half and three quarters of the weight at or below them."""
    is_known = ~np.isnan(values)
    if not is_known.any():
        return [math.nan] * 3
    known = None if weights is None else weights[is_known]
    shares = list(_QUARTILES.values())
    return list(np.quantile(values[is_known], shares, method="inverted_cdf", weights=known))


def is_skewed(values: np.ndarray) -> bool:
    """The skewness is beyond 1, and beyond three of its standard errors under normality."""
    known = values[~np.isnan(values)]
    if len(known) < 3 or not (spread := known.std()):
        return False
    scaled = (known - known.mean()) / spread
    return bool(abs(np.mean(scaled * scaled * scaled)) > max(_LEAST_SKEWNESS, 3 * math.sqrt(6 / len(known))))


def with_quartiles(table: pa.Table, design: Design) -> pa.Table:
    """The balance table with each arm's quartiles, which are empty unless the covariate is skewed."""
    skewed = {
        each.name: each.values
        for each in design.population.covariates
        if not each.categories and not each.is_date and is_skewed(each.values)
    }
    rows = list(zip(table["covariate"].to_pylist(), table["kind"].to_pylist(), strict=True))
    for when, groups in (("before", design.balancing.everyone), ("after", design.balancing.matched)):
        for arm, members, weights in zip(
            ARMS, (groups.first, groups.second), (None, groups.weights), strict=True
        ):
            found: list[Sequence[float]] = [
                quartiles(skewed[name][members], weights)
                if kind == "continuous" and name in skewed
                else [math.nan] * 3
                for name, kind in rows
            ]
            for name, column in zip(_QUARTILES, np.reshape(found, (-1, 3)).T, strict=True):
                table = table.append_column(f"{name}_{arm}_{when}", pa.array(column, mask=np.isnan(column)))
    return table


def matched_overlap(design: Design) -> pa.Table:
    """The matched sample's scores, in the bins of the whole cohort's. A weight counts as in the estimate."""
    scores, sets = floats(design.scores, "score"), design.sets
    edges = score_edges(scores[~np.isnan(scores)])
    return pa.table(
        {
            "score_low": edges[:-1],
            "score_high": edges[1:],
            "exposed": np.histogram(scores[sets.exposed], edges)[0],
            "unexposed": np.histogram(scores[sets.controls], edges)[0],
            "unexposed_weight": np.histogram(scores[sets.controls], edges, weights=sets.weights)[0].astype(
                float
            ),
        }
    )
