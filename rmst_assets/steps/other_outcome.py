"""Takes one other outcome through the primary analysis's checks, in their order, until one withholds it."""

from concurrent.futures import Future, ThreadPoolExecutor, wait
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from rmst_assets.analysis import Design, FollowUp
from rmst_assets.analysis.causes import Causes
from rmst_assets.analysis.confounding import sensitivity
from rmst_assets.analysis.narrowing import matched_again, pairing_of
from rmst_assets.checks import Check
from rmst_assets.cleaning.settings import questions
from rmst_assets.errors import DesignError
from rmst_assets.quality import drift, limits
from rmst_assets.quality.other_outcomes import Reader, check_complete, reworded
from rmst_assets.result.questions import OtherOutcome, OutcomeChanges
from rmst_assets.steps import answering, covariate_balance, matched_pairs
from rmst_assets.steps.context import Context
from rmst_assets.store import other_outcomes as stored
from rmst_assets.study import Study

_DRIFT = ("cohort_kept", "drift_subjects", "drift_events", "drift_follow_up")
_UNBALANCED = (
    " That is among the subjects who have this outcome's follow-up. A smaller `matching.caliper` or more "
    "terms under `propensity` may mend it, and would change the primary design too."
)
Inputs = tuple[Design, FollowUp] | None


class Asker:
    def __init__(self, context: Context) -> None:
        study, connection = context.study, context.connection
        assert context.sections.matching
        self._context, self._matching, self._whole = context, context.sections.matching, context.design()
        self._whole.pairing = pairing_of(self._whole, self._matching)
        self._questions = dict(zip(study.other_outcomes, questions(study, context.columns)[1:], strict=True))
        self._reader, self._follow_up = (
            Reader(connection, study, context.columns),
            stored.OtherFollowUp(connection),
        )
        self._baselines = stored.last_published(context.layout, study.other_outcomes)
        self._last: tuple[np.ndarray, Design, list[Check]] | None = None
        self._balance: list[pa.Table] = []

    def ask_all(self) -> dict[str, tuple[OtherOutcome, list[Check]]]:
        """One outcome is estimated on a second thread, while the next is read and matched."""
        answers: dict[str, Future[tuple[OtherOutcome, list[Check]]]] = {}
        with ThreadPoolExecutor(1) as pool:
            for name in self._questions:
                study = self._context.study._with_outcome(name)
                found: dict[str, Any] = {"definition": stored.definition(study)}
                checks, inputs = self._prepare(name, study, found)
                wait(answers.values())  # so that at most two designs are in memory
                answers[name] = pool.submit(self._conclude, name, study, found, checks, inputs)
        return {name: answer.result() for name, answer in answers.items()}

    def tables(self) -> dict[str, pa.Table]:
        return {"other_balance": pa.concat_tables(self._balance)} if self._balance else {}

    def _conclude(
        self, name: str, study: Study, found: dict[str, Any], checks: list[Check], inputs: Inputs
    ) -> tuple[OtherOutcome, list[Check]]:
        if inputs:
            checks = checks + _estimate(*inputs, study, found)
        checks = [reworded(check, self._questions[name].key) for check in checks]
        outcome = OtherOutcome(
            status="published" if "estimate" in found else "withheld",
            negative_control=self._context.study.other_outcomes[name].negative_control,
            **found,
            **answering.verdicts(study, checks),
        )
        return outcome, checks

    def _prepare(self, name: str, study: Study, found: dict[str, Any]) -> tuple[list[Check], Inputs]:
        """The checks up to the gate. Each section that is reached is put into `found`."""
        question = self._questions[name]
        checks = self._reader.check(study, question)
        if _block(checks):
            return checks, None
        rows, follow_up = self._follow_up.read(question.number, study.tau)
        found["cohort"] = self._follow_up.summary(
            question.number, self._whole.population.exposed[rows], follow_up
        )
        missing = self._follow_up.missing(question.number)
        checks.append(check_complete(study, found["cohort"], missing, len(rows) + missing))
        checks += self._drift(name, study, found)
        if _block(checks):
            return checks, None
        try:
            design, of_design = self._design(rows)
        except DesignError as error:
            return [*checks, Check("enough_controls", False, "error", str(error))], None
        found |= {"matching": design.pairing.section, "balance": design.balancing.section}
        table = design.balancing.table
        self._balance.append(table.add_column(0, "outcome", pa.repeat(name, len(table))))
        checks += of_design
        return checks, None if _block(checks) else (design, follow_up)

    def _design(self, rows: np.ndarray) -> tuple[Design, list[Check]]:
        """Outcomes in a row that keep the same subjects share one design."""
        if not (self._last and np.array_equal(rows, self._last[0])):
            is_everyone = len(rows) == len(self._whole.population.exposed)
            design = self._whole if is_everyone else matched_again(self._whole, self._matching, rows)
            gate, *rest = covariate_balance.judged(design)
            gate = replace(gate, message=gate.message + _UNBALANCED) if gate.blocks else gate
            checks = [*matched_pairs.CHECKS.run(design), gate, *rest]
            # The primary analysis has already warned of its own design.
            self._last = rows, design, [check for check in checks if check.passed or not is_everyone]
        return self._last[1:]

    def _drift(self, name: str, study: Study, found: dict[str, Any]) -> list[Check]:
        context, result = self._context, self._baselines.get(name)
        before = (result.other_outcomes or {})[name] if result else None
        if (
            not (result and before and before.cohort and before.estimate)
            or before.definition != found["definition"]
        ):
            return []
        old, new = (stored.profile(cohort, before.definition) for cohort in (before.cohort, found["cohort"]))
        number, folder = self._questions[name].number, Path(result.directory)
        moved = stored.turnover(context.connection, number, name, folder, old, new)
        difference = before.estimate.difference if before.estimate.tau == study.tau else None
        found["changes"] = OutcomeChanges(
            since=result.provenance.time, difference_before=difference, **moved.model_dump()
        )
        is_accepted = context.options.accept_drift and context.has_read_the_sources
        checks, _ = drift.check_drift(
            study, old, new, moved, is_accepted=is_accepted, validate=limits.evaluate_summary
        )
        return [check for check in checks if check.name in _DRIFT]


def _estimate(design: Design, follow_up: FollowUp, study: Study, found: dict[str, Any]) -> list[Check]:
    # A design reads no outcome, so its copy keeps all that has been worked out.
    own = copy(design)
    own.study = study
    checks, estimates = answering.estimated(own, follow_up)
    if estimates:
        found |= answering.figures(estimates)
        found["sensitivity"] = sensitivity(study, estimates.matched)[0]
        found["time_lost_ratio"] = Causes(estimates).time_lost_ratio()
    return checks


def _block(checks: list[Check]) -> bool:
    return any(check.blocks for check in checks)
