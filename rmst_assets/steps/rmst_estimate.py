"""The primary estimate, with the adjusted and the unadjusted one beside it."""

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from rmst_assets.checks import Check, Checks, Said, said
from rmst_assets.quality.declared import MATCHED_ARM_CHECKS
from rmst_assets.report import causes
from rmst_assets.report.estimates import tables as estimate_tables
from rmst_assets.report.parts import FigureSpec, PartSpec
from rmst_assets.result.questions import RISK
from rmst_assets.result.refresh import Sections
from rmst_assets.result.sections import ARMS, Estimate
from rmst_assets.steps.answering import row
from rmst_assets.steps.declaration import Asset, Findings, Step, TableSpec
from rmst_assets.wording import count, quoted

if TYPE_CHECKING:
    from rmst_assets.analysis import Estimates
    from rmst_assets.steps.context import Context

_FEW_EVENTS = 10
CHECKS: "Checks[Estimates]" = Checks()


@CHECKS.add("Each matched arm has enough events for a steady interval.")
def matched_events(estimates: "Estimates") -> Said:
    from rmst_assets.analysis.causes import Causes

    # Competing events steady the RMST, but not the figures of the event itself.
    found = Causes(estimates).risk() if estimates.study.outcome.competing else estimates.matched
    events = {arm: found.events(arm) for arm in ARMS}
    aside = ", competing ones aside" if estimates.study.outcome.competing else ""
    few = [
        f"The matched {arm} have {count(n, 'event')} up to tau{aside}."
        for arm, n in events.items()
        if n < _FEW_EVENTS
    ]
    if few:
        return (
            False,
            f"{' '.join(few)} With fewer than {_FEW_EVENTS} in an arm, the interval may be too narrow.",
        )
    return True, (
        f"Up to tau, the matched exposed have {count(events['exposed'], 'event')} "
        f"and their controls {count(events['unexposed'], 'event')}{aside}."
    )


@CHECKS.add("No covariate predicts both the event and being censored before tau.")
def censoring_unrelated(estimates: "Estimates") -> Said:
    from rmst_assets.analysis.dropout import dependence
    from rmst_assets.stats import NotEstimableError

    faults = []
    for arm in ARMS:
        try:
            link = dependence(estimates, arm)
        except NotEstimableError:
            faults.append(f"Among the matched {arm}, the model of who is censored could not be fitted.")
            continue
        if link:
            verb = "predicts" if len(link.covariates) == 1 else "predict"
            figure = f"time lost to the {link.cause}" if link.cause else "RMST"
            faults.append(
                f"Among the matched {arm}, {quoted(link.covariates)} {verb} both the {link.cause or 'event'} "
                f"and being censored before tau, which makes their {figure} too "
                f"{'high' if link.bias > 0 else 'low'} by roughly {float(f'{abs(link.bias):.2g}'):,g} "
                f"{estimates.matched.unit}."
            )
    if faults:
        faults.append(
            "Kaplan–Meier takes those who leave to be like those who stay, and matching does not mend that. "
            "Set a smaller `tau`, before most of them leave, or use `include` to keep a group that is "
            "followed well."
        )
    return said(
        faults,
        "No covariate was found to predict both the event and drop-out before tau by enough to matter.",
    )


def _work(context: "Context") -> Findings:
    from rmst_assets import analysis
    from rmst_assets.analysis.threads import aside
    from rmst_assets.quality.arms import check_matched_arms

    estimates = analysis.estimate(context.design(), context.follow_up())
    checks, page = check_matched_arms(estimates, context.validator)
    if any(check.blocks for check in checks):
        return Findings(checks=checks, pages=[page])
    sections = aside(_sections, estimates)
    tables = {"survival_curves": estimates.survival_curves(), "tau_curve": estimates.tau_curve()}
    checks += _judged(estimates)
    return Findings(sections(), tables, checks, [page])


def _judged(estimates: "Estimates") -> list[Check]:
    """Only the primary estimate has censoring weights, so only its warning names them."""
    weights = " `censoring.weights` adds an estimate that allows for this drop-out."
    if estimates.study.censoring.weights is False:
        weights = " `censoring.weights: true` would add an estimate that allows for this drop-out."
    return [
        replace(check, message=check.message + weights)
        if check.name == "censoring_unrelated" and not check.passed
        else check
        for check in CHECKS.run(estimates)
    ]


def _sections(estimates: "Estimates") -> Sections:
    from rmst_assets.analysis.causes import Causes
    from rmst_assets.analysis.descriptives import matched_arms
    from rmst_assets.stats import NotEstimableError

    matched, unadjusted, adjusted, reason = estimates.matched, None, None, None
    with suppress(NotEstimableError):
        unadjusted = estimates.unadjusted()
    try:
        adjusted = estimates.adjusted()
    except NotEstimableError as error:
        reason = f"There is no adjusted estimate, because {error}."
    too_short = "There is no unadjusted estimate, because an arm's follow-up ends before tau."
    rows = [
        Estimate.of(matched, "matched", "Matched RMST (primary)", matched.estimand),
        Estimate.of(adjusted, "adjusted", "Matched, adjusted", matched.estimand, otherwise=reason),
        Estimate.of(unadjusted, "unadjusted", "Unadjusted", "Association only", otherwise=too_short),
    ]
    risk = Causes(estimates).risk()
    rows.append(row(risk, RISK, matched.estimand))
    found = Sections(
        estimate=matched,
        matched_arms=matched_arms(estimates),
        risk=risk,
        unadjusted=unadjusted,
        adjusted=adjusted,
        ties=estimates.ties(),
        estimates=rows,
    )
    return found.plus(Sections(adjusted_reason=reason)) if reason else found


_ASSET = Asset(
    "rmst_estimate",
    "The difference in restricted mean survival time, exposed minus unexposed: the area between the matched "
    "Kaplan–Meier curves up to tau, with an interval that allows for the pairing.",
    inputs=("covariate_balance", "matched_pairs", "cohort_outcomes"),
)
_COLUMNS = {
    "time": "A time at which a matched subject's follow-up ends.",
    "survival": "The Kaplan–Meier estimate just after that time.",
    "at_risk": "Subjects followed at least that long.",
}
STEP = Step(
    "rmst_estimate",
    "Estimating the difference in RMST",
    "4_estimate",
    assets=lambda study: [_ASSET],
    work=_work,
    settings=("variance", "confidence"),
    checks=[*MATCHED_ARM_CHECKS, *CHECKS.specs],
    tables=(TableSpec("survival_curves", _COLUMNS), TableSpec("tau_curve")),
    figures=(
        FigureSpec("survival", "rmst_assets.report.figures.curves:survival", needs="estimate"),
        FigureSpec("tau_curve", "rmst_assets.report.figures.curves:tau_curve", needs="estimate"),
    ),
    part=PartSpec(
        "effect",
        "Effect",
        needs="estimate",
        remarks=causes.remarks,
        methods=causes.risk_method,
        tables=estimate_tables,
    ),
)
