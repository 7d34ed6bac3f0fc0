"""Writes a study's lock, from the cleaned cohort's exposure and covariates. It never reads follow-up."""

from dataclasses import dataclass, field
from typing import Literal

from rmst_assets import analysis
from rmst_assets.analysis.locking import fit_lock
from rmst_assets.checks import Check
from rmst_assets.errors import DesignError, RmstError
from rmst_assets.result.refresh import Refresh
from rmst_assets.steps import covariate_balance, matched_pairs, propensity_scores
from rmst_assets.store import cohort, locks, records, warehouse
from rmst_assets.store.disk import flush, move, writing
from rmst_assets.store.layout import Layout
from rmst_assets.study import Study
from rmst_assets.study.lock import ScoreModel, digest, lock_file, parse_lock, read_lock


@dataclass(frozen=True)
class Locked:
    status: Literal["locked", "updated", "unchanged", "blocked"]
    failed: list[Check] = field(default_factory=list)
    digest: str | None = None
    model: ScoreModel | None = None
    pairs: int | None = None
    pairs_as_unlocked: int | None = None
    """How many of them a refresh of these data would also make with no lock."""


def lock(study: Study, checked: Refresh, *, update: bool) -> Locked:
    """`checked` is the cohort's check, just made. A lock whose design would block is not written."""
    file, before = lock_file(study), read_lock(study)
    study, population = _cleaned(study, checked)
    text = None if update else before
    try:
        # The design is tried with the model as it will be read back.
        text = fit_lock(study, population).as_text() if text is None else text
        model = parse_lock(text, file.name)
    except DesignError as error:
        name = "score_fitted" if text is None else "lock_fits"
        return Locked("blocked", [Check(name, False, "error", str(error))])
    design = analysis.design(population, study, lock=model)
    if failed := _blocks(design):
        return Locked("blocked", failed)
    if before is not None and not update:
        return Locked("unchanged", [], digest(text), model, len(design.pairs))
    shared = _pairs_as_unlocked(design)
    if text != before:
        draft = file.with_name(f".{file.name}.draft")
        try:
            draft.write_text(text, "utf-8", newline="\n")
            flush(draft)
            move(draft, file)
        except OSError as error:
            raise RmstError(
                f"Cannot write {file}: {error.strerror}. Any earlier lock is as it was."
            ) from None
    status: Literal["locked", "updated", "unchanged"]
    status = "locked" if before is None else "unchanged" if text == before else "updated"
    return Locked(status, [], digest(text), model, len(design.pairs), shared)


def _cleaned(study: Study, checked: Refresh) -> tuple[Study, analysis.Population]:
    layout = Layout.of(study)
    with writing(layout.root), locks.holding(layout.step_lock), warehouse.connect(layout) as connection:
        snapshot = records.kept(connection, records.Snapshot)
        if not snapshot or snapshot.run_id != checked.provenance.run_id:
            raise RmstError(
                "Another refresh of this study started meanwhile, so nothing was locked. Try again."
            )
        study = study.reread(snapshot.study_text)
        return study, cohort.population(connection, study)


def _blocks(design: analysis.Design) -> list[Check]:
    for step in (propensity_scores, matched_pairs):
        if failed := [check for check in step.CHECKS.run(design) if check.blocks]:
            return failed
    return [check for check in covariate_balance.review(design).checks if check.blocks]


def _pairs_as_unlocked(locked: analysis.Design) -> int | None:
    keys = ["exposed_index", "unexposed_index"]
    try:
        unlocked = analysis.design(locked.population, locked.study).pairs
    except DesignError:
        return None
    return len(locked.pairs.select(keys).join(unlocked.select(keys), keys, join_type="left semi"))
