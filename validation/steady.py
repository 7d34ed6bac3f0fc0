"""How far a refresh moves with and without a lock, how long a lock lasts, and the sequential interval."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rmst_assets import analysis
from rmst_assets.analysis import Design, FollowUp, Population
from rmst_assets.analysis.conforming import MOST_GROWTH, MisfitError, require_unexpired
from rmst_assets.analysis.locking import fit_lock
from rmst_assets.result.sections import MatchedEstimate
from rmst_assets.stats.propensity import expit
from rmst_assets.stats.sequential import sequential_margin
from rmst_assets.study.lock import ScoreModel

STUDY = analysis.settings(tau=5)
_ON_EXPOSURE = np.array([0.4, 0.3, -0.2, 0.2, 0.4, -0.3])
_ON_EVENT = np.array([0.5, 0.3, -0.3, 0.1, 0.4, 0.2])


@dataclass(frozen=True)
class Registry:
    """Synthetic subjects in the order of their arrival. Exposure is confounded, and has no effect."""

    everyone: Population
    follow_up: FollowUp

    @classmethod
    def of(cls, size: int, rng: np.random.Generator) -> "Registry":
        x = np.vstack([rng.standard_normal((4, size)), rng.random((2, size)) < 0.4])
        exposed = rng.random(size) < expit(-1.9 + _ON_EXPOSURE @ x)
        death, loss = rng.exponential(8 * np.exp(-_ON_EVENT @ x)), rng.exponential(20, size)
        population = Population.of(exposed, {f"x{n}": values for n, values in enumerate(x, 1)})
        return cls(population, FollowUp(np.minimum(death, loss), death <= loss))

    def first(self, size: int) -> Population:
        whole = self.everyone
        covariates = tuple(each.take(slice(size)) for each in whole.covariates)
        return replace(whole, ids=whole.ids[:size], exposed=whole.exposed[:size], covariates=covariates)

    def design(self, size: int, lock: ScoreModel | None = None) -> Design:
        return analysis.design(self.first(size), STUDY, lock=lock)

    def estimate(self, design: Design, followed_to: np.ndarray | float = np.inf) -> MatchedEstimate:
        size = len(design.population.exposed)
        time, event = self.follow_up.time[:size], self.follow_up.event[:size]
        follow_up = FollowUp(np.minimum(time, followed_to), event & (time <= followed_to))
        return analysis.estimate(design, follow_up).matched


def moves(cohorts: int, seed: int = 0) -> dict[tuple[int, bool], np.ndarray]:
    """In standard errors, by the number who join a cohort of 5,000 and whether it is locked."""
    found: dict[tuple[int, bool], list[float]] = {}
    for number in range(cohorts):
        registry = Registry.of(5050, np.random.default_rng([seed, 1, number]))
        for lock in (None, fit_lock(STUDY, registry.first(5000))):
            before = registry.estimate(registry.design(5000, lock))
            for added in (1, 50):
                after = registry.estimate(registry.design(5000 + added, lock))
                found.setdefault((added, bool(lock)), []).append(
                    (after.difference - before.difference) / before.se
                )
    return {key: np.array(values) for key, values in found.items()}


def report_moves(seed: int) -> bool:
    found = moves(60, seed)
    rms = {key: float(np.sqrt(np.mean(values**2))) for key, values in found.items()}
    print("| Subjects added | No lock: RMS (largest) | Lock: RMS (largest) |\n| ---: | ---: | ---: |")
    for added in (1, 50):
        cells = (f"{rms[added, lock]:.2f} ({np.abs(found[added, lock]).max():.2f})" for lock in (False, True))
        print(f"| {added} | {' | '.join(cells)} |")
    return rms[1, True] <= 0.05 and rms[50, True] <= 0.2


def report_expiry(seed: int) -> bool:
    """The last two rows are past the lock's life, where a refresh would block."""
    cohorts, fitted_on, shares = 1000, 3000, {}
    covered: dict[float, list[bool]] = {growth: [] for growth in (1 / MOST_GROWTH, 1, MOST_GROWTH, 2, 5)}
    for number in range(cohorts):
        registry = Registry.of(5 * fitted_on, np.random.default_rng([seed, 2, number]))
        lock = fit_lock(STUDY, registry.first(fitted_on))
        for growth, hits in covered.items():
            design = registry.design(round(growth * fitted_on), lock)
            if not design.balancing.failing:
                found = registry.estimate(design)
                hits.append(found.ci_low <= 0 <= found.ci_high)
    print(f"| Growth since the lock | Pass the gate, of {cohorts:,} | Coverage, % |\n| ---: | ---: | ---: |")
    for growth, hits in covered.items():
        shares[growth] = float(np.mean(hits))
        print(f"| {growth:.2g} | {len(hits):,} | {100 * shares[growth]:.1f} |")
    return min(shares[MOST_GROWTH], shares[1 / MOST_GROWTH]) >= 0.93


def _accruing(registry: Registry, refreshes: int, is_locked: bool) -> Iterator[MatchedEstimate]:
    lock = None
    for size in np.linspace(400, len(registry.everyone.exposed), refreshes).astype(int):
        if is_locked:
            try:
                lock = lock or fit_lock(STUDY, registry.first(size))
                require_unexpired(lock, registry.first(size))
            except MisfitError:
                lock = fit_lock(STUDY, registry.first(size))
        yield registry.estimate(registry.design(size, lock))


def _lengthening(registry: Registry, refreshes: int, is_locked: bool) -> Iterator[MatchedEstimate]:
    """Subjects entered over five years. At first a tenth can have reached tau, and at last all."""
    size = 2000
    design = registry.design(size, fit_lock(STUDY, registry.first(size)) if is_locked else None)
    for now in np.linspace(5.5, 10, refreshes):
        yield registry.estimate(design, now - np.linspace(0, 5, size))


SCENARIOS = {"Subjects accrue": _accruing, "Follow-up lengthens": _lengthening}


def errs(scenario: str, refreshes: int, is_locked: bool, number: int, seed: int = 0) -> tuple[bool, bool]:
    """Whether the ordinary and the sequential interval ever exclude zero in one study.

    Every refresh counts, even one that the gate would stop.
    """
    registry = Registry.of(4800, np.random.default_rng([seed, 3, number]))
    looks = list(SCENARIOS[scenario](registry, refreshes, is_locked))
    refits = SCENARIOS[scenario] is _accruing and not is_locked
    return (
        any(not each.ci_low <= 0 <= each.ci_high for each in looks),
        any(
            abs(each.difference) > sequential_margin(each.se, looks[0].se, 0.95, fits=k if refits else 1)
            for k, each in enumerate(looks, 1)
        ),
    )


def report_sequential(seed: int) -> bool:
    studies, worst = 300, 0.0
    print(
        "| Between refreshes | Refreshes | Lock | Ordinary, % | Sequential, % |"
        "\n| --- | ---: | --- | ---: | ---: |"
    )
    for scenario in SCENARIOS:
        for refreshes in (12, 52):
            for is_locked in (False, True):
                erred = [errs(scenario, refreshes, is_locked, n, seed) for n in range(studies)]
                ordinary, sequential = np.mean(erred, axis=0)
                worst = max(worst, sequential)
                cells = (
                    scenario,
                    refreshes,
                    "yes" if is_locked else "no",
                    f"{100 * ordinary:.1f}",
                    f"{100 * sequential:.1f}",
                )
                print(f"| {' | '.join(map(str, cells))} |", flush=True)
    return worst <= 0.05
