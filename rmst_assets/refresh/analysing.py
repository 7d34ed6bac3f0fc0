"""The stages from the score to the sensitivity grid: load arrays, call `analysis`, store what it finds.

The first three are the design. They load `cohort_covariates` alone, and so never see an outcome.
"""

import numpy as np

from rmst_assets import analysis, workers
from rmst_assets.quality.arms import Arm, check_arms
from rmst_assets.refresh.session import Session
from rmst_assets.store import cohort

_MOST_TO_SEND = 2_000_000


def score(session: Session) -> analysis.Findings:
    return analysis.score(session.study, cohort.subjects(session.connection, session.study))


def match(session: Session) -> analysis.Findings:
    subjects = cohort.subjects(session.connection, session.study, with_covariates=False)
    arguments = (session.study, subjects, cohort.scores(session.connection))
    # The worker has the compiled code loaded, which saves more than sending it a small cohort costs.
    if len(subjects.exposed) <= _MOST_TO_SEND:
        return workers.begin(analysis.match, *arguments)()
    return analysis.match(*arguments)


def balance(session: Session) -> analysis.Findings:
    connection, study = session.connection, session.study
    subjects = cohort.subjects(connection, study)
    return analysis.balance(study, subjects, cohort.scores(connection), cohort.pairs(connection))


def estimate(session: Session) -> analysis.Findings | None:
    connection, study = session.connection, session.study
    pairs, outcomes = cohort.pairs(connection), cohort.outcomes(connection)

    def arm(name: str) -> Arm:
        is_matched = np.zeros(len(outcomes.time), bool)
        is_matched[pairs[f"{name}_index"].to_numpy()] = True
        return Arm.of(name, outcomes.time[is_matched], outcomes.event[is_matched], study.tau)

    checks, page = check_arms(study, (arm("exposed"), arm("unexposed")), is_matched=True)
    session.record.checks += checks
    session.record.pages.append(page)
    if session.record.blocks:
        return None
    return analysis.estimate(
        study, cohort.subjects(connection, study), cohort.scores(connection), pairs, outcomes
    )


def compare(session: Session) -> analysis.Findings:
    connection, study = session.connection, session.study
    subjects = cohort.subjects(connection, study, with_covariates=study.comparators)
    return analysis.compare(study, subjects, cohort.scores(connection), cohort.outcomes(connection))


def sensitivity(session: Session) -> analysis.Findings:
    return analysis.sensitivity(session.study, session.sections()["estimate"])
