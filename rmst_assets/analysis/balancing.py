"""How alike the arms are on each covariate, before and after matching."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pyarrow as pa

from rmst_assets.analysis.contrasts import Groups, balance_table, contrasts, largest_smd, ungated
from rmst_assets.analysis.inputs import MatchedSets, Population
from rmst_assets.analysis.threads import aside
from rmst_assets.result.sections import Balance, DroppedDifference, DroppedExposed


class Balancing:
    def __init__(
        self,
        population: Population,
        sets: MatchedSets,
        limit: float,
        limit_for: Callable[[int], float],
        *,
        with_ks_before: bool = True,
    ) -> None:
        self._population, self._sets, self.limit = population, sets, limit
        self.everyone, self.matched = Groups.before(population), Groups.after(sets)
        before = aside(lambda: contrasts(population.covariates, self.everyone, with_ks=with_ks_before))
        self.after = contrasts(population.covariates, self.matched, with_ks=True)
        self.before = before()
        self.allowed = limit_for(len(self.after))
        """Above `limit` only where `balance.allow_chance` applies."""

    @cached_property
    def failing(self) -> dict[str, float]:
        """Each covariate whose absolute SMD is over what is allowed, the worst first."""
        return {name: size for name, size in self.over_limit.items() if size > self.allowed}

    @cached_property
    def over_limit(self) -> dict[str, float]:
        sizes: dict[str, float] = {}
        for row, start in zip(self.after, self.before, strict=True):
            if (size := abs(row.smd(start))) > sizes.get(row.covariate, self.limit):
                sizes[row.covariate] = size
        return dict(sorted(sizes.items(), key=lambda item: -item[1]))

    @cached_property
    def section(self) -> Balance:
        section = Balance(
            max_abs_smd=largest_smd(self.after, self.before),
            max_abs_smd_before=largest_smd(self.before, self.before),
            max_smd=self.limit,
            failing=list(self.failing),
            dropped_exposed=self._dropped_exposed(),
            remedies=[],
            remedies_tried=0,
        )
        if self.allowed == self.limit:
            return section
        excused = [name for name in self.over_limit if name not in self.failing]
        return section.model_copy(update={"chance_limit": self.allowed, "within_chance": excused})

    @property
    def table(self) -> pa.Table:
        before, after = (contrasts(ungated(self._population), each) for each in (self.everyone, self.matched))
        return balance_table(self.before + before, self.after + after, len(self.before))

    def _dropped_exposed(self) -> DroppedExposed | None:
        """How the unmatched exposed differ from the matched."""
        is_dropped = self._population.exposed.copy()
        is_dropped[self._sets.exposed] = False
        if not is_dropped.any():
            return None
        rows = contrasts(self._population.covariates, Groups(np.flatnonzero(is_dropped), self.matched.first))
        ranked = sorted(
            zip(rows, self.before, strict=True), key=lambda two: -abs(np.nan_to_num(two[0].smd(two[1])))
        )
        differences = [
            DroppedDifference(
                covariate=row.covariate,
                level=row.level,
                is_date=row.is_date,
                mean_kept=row.second.mean,
                mean_dropped=row.first.mean,
                smd=row.smd(start),
            )
            for row, start in ranked
        ]
        return DroppedExposed(subjects=int(is_dropped.sum()), differences=differences)
