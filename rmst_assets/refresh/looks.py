"""What a result owes to those published before it: the sequential interval, and the count of variants."""

from collections.abc import Sequence
from pathlib import Path

from rmst_assets.result.refresh import Refresh
from rmst_assets.result.sections import Estimate, Sequential, Variants
from rmst_assets.stats.sequential import sequential_margin
from rmst_assets.store.settings import Settings
from rmst_assets.study import Study


def with_looks(result: Refresh, earlier: Sequence[Refresh], study: Study) -> Refresh:
    """`result` is about to be published, after the entries `earlier`."""
    now, estimate = Settings.of(study), result.estimate
    assert estimate
    known = {result.provenance.study_hash: now}
    published = []
    for each in (*earlier, result):
        if each.estimate:
            if (key := each.provenance.study_hash) not in known:
                # Where its study file is lost, counting it as today's study errs towards more looks.
                known[key] = Settings.stored(each, study) or now
            published.append((each, each.estimate, known[key]))
    series = [row for row in published if (row[2].outcome, row[1].tau) == (now.outcome, estimate.tau)]
    first, first_estimate, _ = next((row for row in series if row[1].se), series[-1])
    low = high = None
    if estimate.se:
        freedom = estimate.clusters - 1 if estimate.clusters else None
        fits = 1 if result.provenance.lock else _fits([each for each, _, _ in series])
        margin = sequential_margin(estimate.se, first_estimate.se, estimate.confidence, freedom, fits=fits)
        low, high = estimate.difference - margin, estimate.difference + margin
    sequential = Sequential(
        looks=len({settings.data(each.provenance.sources) for each, _, settings in series}),
        ci_low=low,
        ci_high=high,
        first=Path(first.directory).name,
    )
    variants = Variants(
        designs=len({settings.design for _, _, settings in published}),
        outcomes=len({settings.outcome for _, _, settings in published}),
        taus=len({(found.tau, found.unit) for _, found, _ in published}),
        locks=len({each.provenance.lock for each, _, _ in published} - {None}),
    )
    limits = estimate.model_copy(update={"ci_low": low, "ci_high": high})
    rows = [
        *result.estimates,
        Estimate.of(limits, "sequential", "Matched, sequential interval", estimate.estimand),
    ]
    return result.model_copy(update={"sequential": sequential, "variants": variants, "estimates": rows})


def _fits(results: Sequence[Refresh]) -> int:
    """How many different scores these results have fitted. A lock is renewed too seldom to count."""
    fitted = [each.propensity for each in results if not each.provenance.lock]
    return len({tuple(score.coefficients.values()) for score in fitted if score})
