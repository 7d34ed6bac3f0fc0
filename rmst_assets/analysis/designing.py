"""From a population and the study's settings to a matched design. Nothing here sees an outcome."""

from functools import cached_property

import pyarrow as pa

from rmst_assets.analysis.balancing import Balancing
from rmst_assets.analysis.chance import Chance, chance
from rmst_assets.analysis.inputs import MatchedSets, Population, floats
from rmst_assets.analysis.pairing import Pairing, pair
from rmst_assets.analysis.scoring import Scoring, score, score_with
from rmst_assets.study import Study
from rmst_assets.study.lock import ScoreModel


class Design:
    """Each part is worked out when it is first asked for, and raises `DesignError` where it cannot be."""

    def __init__(self, population: Population, study: Study, lock: ScoreModel | None = None) -> None:
        self.population, self.study, self.lock = population, study, lock

    @cached_property
    def scoring(self) -> Scoring:
        if self.lock:
            return score_with(self.lock, self.study, self.population)
        return score(self.study, self.population)

    @cached_property
    def scores(self) -> pa.Table:
        return self.scoring.scores

    @cached_property
    def pairing(self) -> Pairing:
        settings, width = self.study.matching, None
        if self.lock and settings.caliper is not None:
            width = settings.caliper * getattr(self.lock.caliper_width_per_unit, settings.scale)
        return pair(self.study, self.population, self.scores, width)

    @cached_property
    def pairs(self) -> pa.Table:
        return self.pairing.pairs

    @cached_property
    def sets(self) -> MatchedSets:
        return MatchedSets.of(self.pairs)

    @cached_property
    def balancing(self) -> Balancing:
        return Balancing(self.population, self.sets, self.study.balance.max_smd, self.limit_for)

    def chance(self, rows: int) -> Chance:
        return chance(floats(self.scores, "logit"), self.population.exposed, self.sets, rows)

    def limit_for(self, rows: int) -> float:
        """The largest absolute SMD that the gate lets through, where it has this many to look at."""
        gate = self.study.balance
        return self.chance(rows).limit(gate.max_smd) if gate.allow_chance else gate.max_smd


def design(
    population: Population,
    study: Study,
    *,
    scores: pa.Table | None = None,
    pairs: pa.Table | None = None,
    lock: ScoreModel | None = None,
) -> Design:
    """The design that the study asks for. Scores or pairs that are given are not worked out again.

    With a `lock`, the scores and the caliper's scale are that model's, and nothing is fitted.
    """
    found = Design(population, study, lock)
    if scores is not None:
        found.scores = scores
    if pairs is not None:
        found.pairs = pairs
    return found
