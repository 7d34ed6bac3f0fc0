"""How much the estimate owes to the seed, where tied scores leave the choice of subjects open."""

import numpy as np

from rmst_assets.analysis.designing import Design
from rmst_assets.analysis.inputs import FollowUp
from rmst_assets.analysis.pairing import scored_arms
from rmst_assets.result.sections import Interval, Ties
from rmst_assets.stats.kaplan_meier import Curve, Timeline

_SEEDS = 20


def tie_spread(design: Design, follow_up: FollowUp, found: Interval) -> Ties | None:
    """The difference over the study's seed and the next 19; None where every seed picks the same subjects."""
    study, population = design.study, design.population
    seeds = range(study.matching.seed, study.matching.seed + _SEEDS)
    differences, is_open = np.full(_SEEDS, found.difference), False
    for sign, arm in zip((1, -1), scored_arms(study, population, design.scores), strict=True):
        weights = arm.weights(design.sets, len(population.exposed))
        ties = arm.open_ties(weights)
        if not len(ties.subjects):
            continue
        is_open = True
        is_settled = weights > 0
        is_settled[ties.subjects] = False
        # Follow-up is sorted once, and only the tied subjects are tallied again for each seed.
        rows = np.concatenate([arm.rows[ties.subjects], arm.rows[is_settled]])
        timeline = Timeline(follow_up.time[rows], follow_up.event[rows], study.tau)
        settled = timeline.tally(weights[is_settled], slice(len(ties.subjects), None))
        areas = [
            Curve(timeline, settled + timeline.tally(drawn, slice(len(drawn)))).rmst(study.tau)
            for drawn in ties.redraw(weights, population.ids.take(arm.rows[ties.subjects]), seeds)
        ]
        differences += sign * (np.array(areas) - areas[0])
    if not is_open:
        return None
    sd = float((differences - found.difference).std(ddof=1))
    return Ties(
        seeds=_SEEDS,
        low=differences.min(),
        high=differences.max(),
        sd=sd,
        sd_over_se=sd / found.se if found.se else None,
    )
