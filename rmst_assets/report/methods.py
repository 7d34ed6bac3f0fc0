"""The methods paragraph, written from the settings that a refresh used."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from rmst_assets.report import bias, formats, records
from rmst_assets.report.labels import Labels
from rmst_assets.report.privacy import Flow
from rmst_assets.wording import listed, number

if TYPE_CHECKING:
    from rmst_assets.result.refresh import Refresh
    from rmst_assets.result.sections import MatchedEstimate, Propensity
    from rmst_assets.study import Study
    from rmst_assets.study.sections import Competing, Outcome, Rule

_MOST_NAMED = 20
_COMPARATORS = (
    "inverse probability of treatment weighting (IPTW) of the RMST (Conner's method)",
    "RMST regression on the covariates (Tian's method)",
    "an IPTW Cox model over all follow-up, with a robust variance",
)


def methods(study: Study, result: Refresh) -> str:
    """What was done, as far as the refresh went: a paragraph each for cohort, design and analysis."""
    flow = Flow(result, study.report.min_cell_count)
    paragraphs = [_cohort(study, result)]
    if result.propensity:
        paragraphs.append(_design(study, result, result.propensity, flow))
    if result.estimate:
        paragraphs.append(_analysis(study, result, result.estimate))
    return "\n\n".join(" ".join(paragraph) for paragraph in paragraphs)


def eligibility(study: Study) -> str:
    rules = [_rule(rule, Labels(study)) for rule in study.include]
    said = [f"Subjects were eligible where {_all(rules)}."] if rules else []
    return " ".join([*records.eligibility(study), *said])


def exposure(study: Study, concepts: Mapping[str, str] = {}) -> str:
    rule, labels = study.exposure, Labels(study)
    exposed, unexposed = (
        arm if labels.arm(arm) == arm else f"{arm} ({labels.arm(arm)})" for arm in formats.ARMS
    )
    if rule.first_of:
        ours, theirs = (records.codes_in_words(study, codes, concepts) for codes in rule.groups.values())
        return f"Subjects were {exposed} where their first record had {ours}; and {unexposed} with {theirs}."
    if rule.landmark_days is not None:
        return (
            f"Subjects were {exposed} where {_named(study, rule.date)} was no later than the landmark, "
            f"{formats.days(rule.landmark_days)} after {_named(study, study.outcome.start)}, and otherwise "
            f"{unexposed}, even if exposed later."
        )
    column = rule.column or ""
    others = _any([labels.level(column, value) for value in rule.values_of("unexposed")]) or "any other value"
    where = _codes(labels, column, rule.values_of("exposed"))
    return f"Subjects were {exposed} where {where}, and {unexposed} with {others}."


def event(study: Study, concepts: Mapping[str, str] = {}) -> str:
    outcome, labels = study.outcome, Labels(study)
    competing = _competing(study, concepts)
    if times := [labels.column(name) for name in outcome.time_columns]:
        where = f"in {_named(study, outcome.event)}"
        if outcome.event and outcome.event_values:
            where = f"where {_codes(labels, outcome.event, outcome.event_values)}"
        time = f"the first of {_all(times)} that was not empty" if len(times) > 1 else times[0]
        what = f"The outcome, {study.labels.outcome}," if study.labels.outcome else "The event"
        return f"{what} was recorded {where}, and follow-up was measured by {time}.{competing}"
    dates = _dates(study, outcome, concepts)
    origin = _named(study, outcome.start) if study.exposure.landmark_days is None else "the landmark"
    return f"Follow-up ran from {origin} to {labels.outcome()}, dated by {_earliest(dates)}.{competing}"


def _competing(study: Study, concepts: Mapping[str, str]) -> str:
    if not (competing := study.outcome.competing):
        return ""
    labels = Labels(study)
    if competing.values:
        how = f"recorded where {_codes(labels, study.outcome.event or '', competing.values)}"
    else:
        how = f"dated by {_earliest(_dates(study, competing, concepts))}"
    return f" Follow-up also ended at {labels.competing()}, {how}, which was not treated as censoring."


def _dates(study: Study, cause: Outcome | Competing, concepts: Mapping[str, str]) -> list[str]:
    labels = Labels(study)
    dates = [labels.column(name) for name in cause.event_dates]
    if events := cause.events:
        kind = f" where {_codes(labels, events.type, events.values, events.prefixes)}" if events.type else ""
        if study.omop and events.type:
            kind = f" with {records.codes_in_words(study, events, concepts)}"
        dates.append(f"{labels.column(events.date)} in {events.table}{kind}")
    return dates


def censoring(study: Study) -> str:
    outcome, said = study.outcome, []
    if ends := [_named(study, str(end)) for end in (*outcome.censor_dates, outcome.study_end) if end]:
        said.append(f"Follow-up was censored at {_earliest(ends)}.")
    if outcome.last_seen:
        said.append(f"For subjects with no event, it ended no later than {_named(study, outcome.last_seen)}.")
    return " ".join(said)


def _named(study: Study, *columns: str | None) -> str:
    return _all([Labels(study).column(column) for column in columns if column])


def _codes(
    labels: Labels, column: str, values: Sequence[str] | None, prefixes: Sequence[str] | None = None
) -> str:
    levels = [labels.level(column, value) for value in values or ()]
    ways = [f"{verb} {_any(codes)}" for verb, codes in (("was", levels), ("began with", prefixes)) if codes]
    return f"{labels.column(column)} {' or '.join(ways)}"


def _all(names: tuple[str, ...] | list[str]) -> str:
    return listed(names, most=len(names))


def _any(values: Sequence[str]) -> str:
    return listed(values, most=len(values), last="or")


def _earliest(dates: list[str]) -> str:
    return f"the earliest of {_all(dates)}" if len(dates) > 1 else dates[0]


def _rule(rule: Rule, labels: Labels) -> str:
    if rule.is_on_codes:
        return _codes(labels, rule.column, rule.values, rule.prefixes)
    column = labels.column(rule.column)
    low, high = (f"{b:.15g}" if isinstance(b, float) else b for b in (rule.min, rule.max))
    if low is not None and high is not None:
        return f"{column} was from {low} to {high}"
    if rule.is_on_dates:
        return f"{column} was on or {f'after {low}' if high is None else f'before {high}'}"
    return f"{column} was at {f'least {low}' if high is None else f'most {high}'}"


def _cohort(study: Study, result: Refresh) -> Iterator[str]:
    concepts = records.concepts_of(result)
    who = (eligibility(study), exposure(study, concepts))
    yield from filter(None, (*who, event(study, concepts), censoring(study)))
    outcome = study.outcome
    if outcome.start:
        yield from _timing(study)
    if result.records and result.records.derived:
        yield "Derived columns used only records from before the day of the start."
    if study.missing.action == "exclude":
        yield "Subjects with a missing exposure, outcome or covariate were excluded (complete cases)."
    else:
        yield (
            "Subjects with a missing exposure or outcome were excluded. A missing covariate was replaced by "
            "the mean, with an indicator, or given a level of its own."
        )


def _timing(study: Study) -> Iterator[str]:
    """Which dated events counted, and whom their timing excluded."""
    outcome, events = study.outcome, study.outcome.events
    if events and events.lag_days:
        span = "on the day of" if events.lag_days == 1 else f"in the first {events.lag_days:,} days from"
        yield f"Rows of {events.table} {span} {_named(study, outcome.start)} were disregarded."
    if events and events.lookback_days is not None:
        yield (
            "Subjects with an event before the start were excluded, but rows of "
            f"{events.table} more than {formats.days(events.lookback_days)} before it were disregarded."
        )
    else:
        yield "Subjects with an event before the start were excluded."
    if study.exposure.landmark_days is not None:
        yield "So were those whose follow-up ended by the landmark, with or without the event."
    if outcome.undated_events == "exclude":
        yield "Subjects with an event of unknown date were excluded."
    elif outcome.undated_events == "last_seen":
        yield f"An event of unknown date was dated at {_named(study, outcome.last_seen)}."


def _design(study: Study, result: Refresh, model: Propensity, flow: Flow) -> Iterator[str]:
    terms, matching = study.propensity, study.matching
    extras = [
        f"{words} {_named(study, *names)}"
        for words, names in (
            ("the square of", terms.squares),
            ("the logarithm of", terms.logs),
            ("a natural spline of", terms.splines),
            (
                "the interaction of",
                [f"{_named(study, a)} with {_named(study, b)}" for a, b in terms.interactions],
            ),
        )
        if names
    ]
    covariates = _named(study, *study.covariates)
    if len(study.covariates) > _MOST_NAMED:
        covariates = f"{len(study.covariates)} covariates{' (Table 1)' if result.balance else ''}"
    yield f"The propensity score was estimated by logistic regression on {covariates}."
    if extras:
        yield f"The model also held {'; '.join(extras)}."
    if left_out := model.dropped_terms:
        yield f"Constant or redundant terms were left out ({listed(left_out)})."
    if model.set_aside_unexposed:
        yield "Unexposed subjects in a category with no exposed subject were set aside."
    if not (found := result.matching):
        return
    scale = "logit of the score" if matching.scale == "logit" else "score"
    has_short_sets = found.pairs < matching.ratio * found.matched_exposed
    ratio = f"up to 1:{matching.ratio}" if has_short_sets else f"1:{matching.ratio}"
    yield (
        f"Without reference to outcomes, exposed subjects were matched {ratio} to unexposed subjects, "
        f"optimally and without replacement, minimising the total absolute difference in the {scale}."
    )
    if exact := dict.fromkeys((*matching.exact, *study.subgroups)):
        yield f"Matching was exact on {_named(study, *exact)}."
    if matching.caliper is not None:
        yield (
            f"The caliper was {number(matching.caliper)} standard deviations of the {scale}: the "
            "largest distance allowed within a pair, applied by optimal subset matching."
        )
    if matching.ratio > 1:
        yield "Each unexposed subject was weighted by one over the number of unexposed subjects in its set."
    lost = flow.unmatched["exposed"]
    yield (
        f"The matched sample held {flow.matched['exposed']} exposed and "
        f"{flow.matched['unexposed'].with_noun('unexposed subject')}; "
        f"matching dropped {lost.with_noun('exposed subject') if lost else 'no exposed subject'}."
    )
    if result.balance and (largest := result.balance.max_abs_smd) is not None:
        yield (
            "Balance was judged by standardised mean differences (SMD), scaled by the standard deviation "
            f"among the exposed before matching, against a limit of {number(study.balance.max_smd)}; "
            f"the largest absolute SMD after matching was {largest:.3f}."
        )
        yield from bias.chance_methods(study, result)


def _analysis(study: Study, result: Refresh, estimate: MatchedEstimate) -> Iterator[str]:
    whom = "matched exposed" if estimate.unmatched_exposed else "exposed"
    yield (
        f"The estimand was the average effect of exposure in the {whom} ({estimate.estimand}) on the "
        f"restricted mean survival time (RMST) up to {formats.horizon(estimate)}. It was estimated as the "
        "difference in area under the matched arms' Kaplan–Meier curves (Lin, Ni and Lu, 2023)."
    )
    if study.exposure.landmark_days is not None:
        yield (
            "Time zero was the landmark, so the estimand compares exposure by then with later or no "
            "exposure, among subjects still followed and free of the event at the landmark."
        )
    sets = "pairs" if study.matching.ratio == 1 else "sets"
    variance = (
        f"Murray's variance, which allows for the correlation within matched {sets}"
        if estimate.variance == "murray"
        else f"Hosmer's variance for each arm, with Murray's covariance within matched {sets}"
    )
    yield f"The {formats.level(estimate.confidence)} confidence interval used {variance}."
    yield from bias.cluster_methods(study, result)
    if result.adjusted:
        yield (
            "A secondary estimate adjusted for the covariates by regression on pseudo-values in the "
            f"matched sample{'' if study.cluster else ', with a variance clustered by matched set'}."
        )
    if result.sensitivity:
        yield "Sensitivity to unmeasured confounding was assessed with bounding factors and the E-value."
    done = result.comparators
    fits = (done.iptw_rmst, done.rmst_regression, done.iptw_cox) if done else ()
    if others := [words for words, fit in zip(_COMPARATORS, fits, strict=False) if fit]:
        yield f"For comparison, the whole scored cohort was analysed by {'; by '.join(others)}."
    if version := result.provenance.packages.get("rmst-assets"):
        yield f"The analysis used rmst-assets {version}."
