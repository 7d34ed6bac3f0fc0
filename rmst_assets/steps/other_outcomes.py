"""Estimates each other outcome on the primary scores. One that fails its checks is withheld, and no other."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from rmst_assets.checks import Check, CheckSpec, Said, said
from rmst_assets.report import other_outcomes as report
from rmst_assets.report.parts import FigureSpec, PartSpec
from rmst_assets.result.questions import OtherOutcome
from rmst_assets.result.refresh import Sections
from rmst_assets.result.sections import Estimate
from rmst_assets.steps import answering
from rmst_assets.steps.declaration import Asset, Findings, Metadata, Step, TableSpec
from rmst_assets.study import Study
from rmst_assets.wording import quoted, slug

if TYPE_CHECKING:
    from rmst_assets.steps.context import Context

_MOST_SAID, _CHANCE = 3, 0.05
# Every check of an outcome is in the result. Dagster gets these two, since each costs it several events.
_SOUND = CheckSpec(
    "outcome_sound", "Its checks pass. An error withholds it, and a warning does not.", blocks=False
)
_STEADY = CheckSpec("outcome_steady", "It has not drifted since it was last published.", blocks=False)
_ALL_PUBLISHED = CheckSpec("other_outcomes_published", "No other outcome is withheld.", blocks=False)
_ALL_SOUND = CheckSpec("other_outcomes_sound", "No check of an other outcome warns.", blocks=False)
_CONTROLS = CheckSpec(
    "negative_controls_null", "No more negative controls show an effect than chance allows.", blocks=False
)


def asset_names(study: Study) -> dict[str, str]:
    """By outcome."""
    names: dict[str, str] = {}
    for outcome in study.other_outcomes:
        name = f"outcome/{slug(outcome) or 'other'}"
        while name in names.values():
            name += f"_{len(names) + 1}"
        names[outcome] = name
    return names


def _assets(study: Study) -> list[Asset]:
    each = [
        Asset(
            name,
            "An other outcome, matched on the primary scores among the subjects who have its follow-up.",
            inputs=("other_follow_up", "other_faults", "covariate_balance"),
            checks=(_SOUND, _STEADY),
        )
        for name in asset_names(study).values()
    ]
    about = "The other outcomes side by side, and what the negative controls say of the design."
    return each and [*each, Asset("other_outcomes", about, inputs=("rmst_estimate", *(a.name for a in each)))]


def _work(context: "Context") -> Findings:
    import pyarrow as pa

    from rmst_assets.steps.other_outcome import Asker

    study, names, asker = context.study, asset_names(context.study), Asker(context)
    found, checks = dict[str, OtherOutcome](), dict[str, list[Check]]()
    for name, answer in asker.ask_all().items():
        found[name], checks[name] = answer
    statuses: list[str] = [outcome.status for outcome in found.values()]
    assets = {names[name]: _metadata(outcome) for name, outcome in found.items()}
    assets["other_outcomes"] = {status: statuses.count(status) for status in ("published", "withheld")}
    rows = [row for name, outcome in found.items() for row in _rows(name, outcome)]
    return Findings(
        Sections(other_outcomes=found, estimates=rows),
        asker.tables() | {"other_status": pa.table({"outcome": list(found), "status": statuses})},
        [
            _ALL_PUBLISHED.verdict(*_withheld(checks)),
            _ALL_SOUND.verdict(*_warned(study, checks)),
            _CONTROLS.verdict(*negative_controls(found, study.confidence)),
        ],
        assets=assets,
        asset_checks={names[name]: _summed_up(study, own) for name, own in checks.items()},
    )


def _rows(name: str, outcome: OtherOutcome) -> list[Estimate]:
    rows = list(answering.rows(outcome, outcome=name))
    if outcome.negative_control and (ratio := outcome.time_lost_ratio):
        figures = {"value": ratio.ratio, **ratio.model_dump(exclude={"ratio"})}
        rows.append(rows[1].model_copy(update={"measure": "time_lost_ratio", **figures}))
    return rows


def _metadata(outcome: OtherOutcome) -> Metadata:
    """Numbers under steady names, which the UI plots over the refreshes."""
    metadata: Metadata = {"status": outcome.status}
    if outcome.cohort:
        metadata |= outcome.cohort.model_dump(include={"subjects", "events"})
    if outcome.estimate and outcome.risk:
        metadata |= outcome.estimate.model_dump(
            include={"difference", "se", "ci_low", "ci_high", "tau", "unit"}
        )
        metadata["risk_difference"] = outcome.risk.difference
    for cause, lost in outcome.time_lost or ():
        metadata[f"time_lost_to_{cause}"] = lost.difference
    return metadata


def _summed_up(study: Study, checks: Sequence[Check]) -> list[Check]:
    def faults(some: Sequence[Check]) -> list[str]:
        return [f"{check.name}: {check.message}" for check in some]

    blocking, warnings = [check for check in checks if check.blocks], answering.warnings(study, checks)
    drift = [check for check in checks if check.name.startswith(("drift_", "cohort_kept"))]
    steady = "It is near its last published cohort." if drift else "It was not compared with an earlier one."
    sound = said(faults(blocking or [c for c in warnings if c not in drift]), "Every check passes.")
    return [
        Check(_SOUND.name, sound[0], "error" if blocking else "warn", sound[1]),
        _STEADY.verdict(*said(faults([c for c in drift if c in blocking + warnings]), steady)),
    ]


def _withheld(checks: Mapping[str, Sequence[Check]]) -> Said:
    reasons = {name: " ".join(c.message for c in own if c.blocks) for name, own in checks.items()}
    names = [name for name, reason in reasons.items() if reason]
    faults = [f"'{name}' is withheld. {reasons[name]}" for name in names[:_MOST_SAID]]
    if rest := names[_MOST_SAID:]:
        faults.append(f"Also withheld, for the reasons in the report: {quoted(rest)}.")
    return said(faults, "Every other outcome is published.")


def _warned(study: Study, checks: Mapping[str, Sequence[Check]]) -> Said:
    """The first few kinds of warning are given in full, once each."""
    by_name: dict[str, dict[str, str]] = defaultdict(dict)
    for name, own in checks.items():
        for check in () if any(each.blocks for each in own) else answering.warnings(study, own):
            by_name[check.name][name] = check.message
    faults = []
    for n, (check_name, messages) in enumerate(by_name.items()):
        first, *rest = messages
        if n < _MOST_SAID:
            likewise = f" It also warns for {quoted(rest, most=5)}." if rest else ""
            faults.append(f"For '{first}', {check_name}: {messages[first]}{likewise}")
        else:
            faults.append(f"{check_name} warns for {quoted(messages, most=5)}; see the report.")
    return said(faults, "No check of a published outcome warns.")


def negative_controls(outcomes: Mapping[str, OtherOutcome], confidence: float) -> Said:
    from rmst_assets.stats.multiplicity import binomial_tail

    tested, positive = report.controls(outcomes)
    if not tested:
        return True, "No negative control has an estimate."
    message = f"The interval excludes no effect for {len(positive)} of {len(tested)} negative controls"
    if round(binomial_tail(len(positive), len(tested), 1 - confidence), 12) > _CHANCE:
        return True, f"{message}, which chance allows."
    return False, (
        f"{message} ({quoted(positive, most=10)}), which is more than chance allows. "
        "The exposure is not thought to affect them, so the arms may differ in ways that the score misses, "
        "and the primary estimate may be confounded. Add what explains it to `covariates`, or choose a "
        "closer comparison under `exposure.unexposed`."
    )


_FOLLOW_UP = TableSpec(
    "other_follow_up",
    has_subjects=True,
    query=lambda _: (
        "select outcome_name as outcome, subject_id, own.follow_up_time, own.event, own.competing "
        "from other_follow_up as own join cohort on subject_number = cohort.rowid "
        "join raw.study_outcomes using (outcome_number) where own.exclusion is null "
        "and outcome_name in (select outcome from other_status where status = 'published')"
    ),
)
_FIGURES = "rmst_assets.report.figures.questions"
STEP = Step(
    "other_outcomes",
    "Estimating the other outcomes",
    "4_other_outcomes",
    assets=_assets,
    work=_work,
    checks=[_ALL_PUBLISHED, _ALL_SOUND, _CONTROLS],
    tables=(TableSpec("other_status"), TableSpec("other_balance"), _FOLLOW_UP),
    figures=(
        FigureSpec("other_outcomes", f"{_FIGURES}:other_outcomes", needs="other_outcomes"),
        FigureSpec("negative_controls", f"{_FIGURES}:negative_controls", needs="other_outcomes"),
    ),
    part=PartSpec(
        "other_outcomes", "Other outcomes", "other_outcomes", report.remarks, report.methods, report.tables
    ),
)
