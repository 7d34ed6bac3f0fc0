"""Tau against each arm's follow-up: in the cohort, and again in the matched sample."""

import math
from dataclasses import asdict, dataclass, replace

import numpy as np

from rmst_assets.analysis import Estimates, FollowUp
from rmst_assets.checks import Check, Page
from rmst_assets.quality import gx
from rmst_assets.result.sections import Arm
from rmst_assets.stats.kaplan_meier import LARGEST_LAST_DROP, has_died_out
from rmst_assets.study import Study
from rmst_assets.wording import count, number

_CHECKS = ("both_arms_present", "tau_within_follow_up", "any_event", "enough_at_risk")


@dataclass(frozen=True)
class ArmFollowUp:
    name: Arm
    subjects: int
    t_max: float
    at_risk_at_tau: int
    events_before_tau: int
    has_reached_zero: bool
    has_died_out: bool
    """The zero comes before tau, and is no accident of who was left."""

    @classmethod
    def of(cls, name: Arm, time: np.ndarray, event: np.ndarray, tau: float) -> "ArmFollowUp":
        t_max = float(time.max(initial=0))
        return cls(
            name,
            len(time),
            t_max,
            int((time >= tau).sum()),
            int(event[time < tau].sum()),
            bool(event[time == t_max].all()),
            t_max < tau and has_died_out(time, event),
        )


def arms_of(
    follow_up: FollowUp, exposed: np.ndarray, unexposed: np.ndarray, tau: float
) -> tuple[ArmFollowUp, ArmFollowUp]:
    """From the rows of each arm."""
    time, event = follow_up.time, follow_up.event
    return (
        ArmFollowUp.of("exposed", time[exposed], event[exposed], tau),
        ArmFollowUp.of("unexposed", time[unexposed], event[unexposed], tau),
    )


def check_matched_arms(estimates: Estimates, validate: gx.Validator) -> tuple[list[Check], Page]:
    sets, study = estimates.design.sets, estimates.study
    return check_arms(
        study,
        arms_of(estimates.follow_up, sets.exposed, sets.controls, study.tau),
        is_matched=True,
        validate=validate,
    )


def check_arms(
    study: Study,
    arms: tuple[ArmFollowUp, ArmFollowUp],
    *,
    is_matched: bool,
    validate: gx.Validator,
) -> tuple[list[Check], Page]:
    """The checks, and their Data Docs page."""
    tau, unit = study.tau, study.outcome.time_unit
    sample = "matched sample" if is_matched else "cohort"
    # An arm that has died out stays at zero, so its area is known however far the other arm runs.
    known_until = [
        tau if arm.has_died_out and tau <= other.t_max else arm.t_max for arm, other in (arms, arms[::-1])
    ]
    rows = [asdict(arm) | {"known_until": until} for arm, until in zip(arms, known_until, strict=True)]
    suite = gx.built_in("arms", _CHECKS) | {"name": f"arms of the {sample}"}
    if not is_matched:
        suite["expectations"] = [e for e in suite["expectations"] if e["meta"]["check"] != "any_event"]
    found = validate(suite, rows, tau=tau)

    def span(t: float) -> str:
        # Rounding must not make tau look equal to a t_max that it is not.
        is_near = any(arm.t_max != tau and number(arm.t_max) == number(t) == number(tau) for arm in arms)
        return f"{f'{t:,}'.removesuffix('.0') if is_near else number(t)} {unit}"

    def about_tau() -> str:
        short = [arm for arm, until in zip(arms, known_until, strict=True) if until < tau]
        if short:
            ends = " and ".join(f"the {arm.name} arm ends at {span(arm.t_max)}" for arm in short)
            lowest = min(arm.t_max for arm in short)
            sentences = [
                f"tau is {span(tau)}, but in the {sample} follow-up in {ends} (t_max), so the area beyond "
                "is unknown.",
                *(
                    f"The {arm.name} arm's curve falls to zero there from above {LARGEST_LAST_DROP}, only "
                    "because whoever was followed longest had the event; those censored earlier may not have."
                    for arm in short
                    if arm.has_reached_zero and not arm.has_died_out
                ),
                f"Set `tau` below {number(math.floor(lowest * 1000) / 1000)}.",
            ]
            if tau > 3 * lowest:
                sentences.append(f"It is in {unit}, like the times.")
            return " ".join(sentences)
        return (
            " ".join(
                f"In the {sample}, follow-up in the {arm.name} arm closes at tau itself ({span(tau)})."
                if arm.t_max == tau
                else f"In the {sample}, the {arm.name} arm's curve reaches zero at {span(arm.t_max)}."
                for arm in arms
                if arm.t_max <= tau
            )
            + " The area up to tau is still known."
        )

    sizes = " and ".join(f"{count(arm.subjects)} {arm.name}" for arm in arms)
    at_risk = " and ".join(f"{count(arm.at_risk_at_tau)} {arm.name}" for arm in arms)
    no_arm = (
        f"After exclusions the cohort has {sizes} subjects, so there is nothing to compare. See the "
        "attrition table for where they went, and check `exposure` and `include`."
    )
    few = (
        f"At tau the {sample} has {at_risk} subjects at risk. With fewer than 10 in an arm the end of its "
        "curve is unsteady; consider a smaller `tau`."
    )
    present = gx.judge(
        "both_arms_present",
        [(finding, no_arm) for finding in found.failed("both_arms_present")],
        f"The cohort has {sizes} subjects.",
    )
    if present.blocks:
        return [present], found.page
    checks = [
        gx.judge(
            "tau_within_follow_up",
            [(finding, about_tau()) for finding in found.failed("tau_within_follow_up")],
            f"tau ({span(tau)}) is below t_max in both arms of the {sample}.",
        ),
        gx.judge(
            "enough_at_risk",
            [(finding, few) for finding in found.failed("enough_at_risk")],
            f"At tau the {sample} has {at_risk} subjects at risk.",
            "warn",
        ),
    ]
    if is_matched:
        none = (
            f"No matched subject has an event before tau ({span(tau)}), so the difference would be 0 with no "
            "interval. Check the event under `outcome`, and that `tau` is in the unit of the times."
        )
        failed = [(finding, none) for finding in found.failed("any_event")]
        checks.append(gx.judge("any_event", failed, "The matched sample has events before tau."))
        return [replace(check, name=f"matched_{check.name}") for check in checks], found.page
    return [present, *checks], found.page
