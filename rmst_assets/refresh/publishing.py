"""Assembles the result of a refresh, whether published, blocked or only checked, and writes its folder."""

import json
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

import pyarrow as pa
from pydantic import JsonValue

from rmst_assets import workers
from rmst_assets.quality import data_docs
from rmst_assets.refresh.drawing import drawn, summary_tables
from rmst_assets.refresh.looks import with_looks
from rmst_assets.refresh.splitting import Split, split
from rmst_assets.report import page
from rmst_assets.report.estimates import COLUMNS, FIGURES
from rmst_assets.report.figures import Drawing, Material
from rmst_assets.result.refresh import Refresh, Status
from rmst_assets.result.sections import Changes, Provenance
from rmst_assets.steps.context import Context
from rmst_assets.steps.declaration import shown
from rmst_assets.store import changes, fingerprint, history, records
from rmst_assets.store.changes import Comparison


def publish(context: Context) -> tuple[Refresh, dict[str, Drawing]]:
    standing = history.standing(context.layout, context.snapshot.fingerprint, context.options.accept_drift)
    return (standing, {}) if standing and not context.options.force else conclude(context, "published")


def conclude(context: Context, status: Status) -> tuple[Refresh, dict[str, Drawing]]:
    """The result, and the figures that were drawn for it last."""
    layout, study, plan = context.layout, context.study, context.plan
    target = layout.last_check if context.options.check_only else history.next_folder(layout, status)
    result, earlier = _assemble(context, status, target), history.read_all(layout)
    if status == "published":
        result = with_looks(result, earlier, study)
    material = Material(study, result, summary_tables(context, {}), [*earlier, result])
    late = [spec for spec in plan.steps[plan.last].figures if getattr(result, spec.needs)]
    with history.staging(layout, target) as folder:
        report = workers.begin(page.write_report, folder, material, drawn(context), late, plan.parts)
        try:
            for table in context.tables:
                if status == "published" or not table.has_subjects:
                    rows = context.connection.sql(table.query(study) if table.query else f"from {table.name}")
                    rows.write_parquet(str(folder / f"{table.name}.parquet"))
            if status == "published":
                _write_estimates(context, result, folder)
                _write_json(
                    folder / changes.PROFILE,
                    _comparison(context).profile.model_dump(mode="json", exclude_unset=True),
                )
            data_docs.write(folder, study.name, [p for each in context.records.values() for p in each.pages])
            (folder / "study.yaml").write_bytes(study.text.encode())
            if (lock := context.snapshot.lock_text) is not None:
                (folder / "study.lock.yaml").write_bytes(lock.encode())
            _write_json(folder / "result.json", result.as_json())
        finally:
            drawings = report()
    return result, drawings


def _write_estimates(context: Context, result: Refresh, folder: Path) -> None:
    columns = {
        name: pa.array(
            [getattr(row, name) for row in result.estimates], pa.float64() if name in FIGURES else pa.string()
        )
        for name in COLUMNS
    }
    context.connection.from_arrow(pa.table(columns)).write_parquet(str(folder / "estimates.parquet"))


def _write_json(file: Path, content: JsonValue) -> None:
    file.write_text(json.dumps(content, indent=2, allow_nan=False, ensure_ascii=False) + "\n", "utf-8")


def _assemble(context: Context, status: Status, folder: Path) -> Refresh:
    study, limit = context.study, context.study.report.min_cell_count
    return Refresh(
        format_version=history.FORMAT_VERSION,
        study=study.name,
        status=status,
        directory=str(folder),
        landmark_days=study.exposure.landmark_days,
        **context.sections.given(),
        checks=[shown(check, limit) for record in context.records.values() for check in record.checks],
        changes=_changes(context, status),
        provenance=Provenance(
            fingerprint=context.snapshot.fingerprint,
            study_hash=study.digest,
            sources=context.snapshot.digests,
            code_version=fingerprint.code_version(),
            packages=fingerprint.package_versions(),
            run_id=context.options.run_id,
            time=datetime.now(UTC).isoformat(timespec="seconds"),
            lock=context.snapshot.lock_digest,
        ),
    )


def _comparison(context: Context) -> Comparison:
    found = records.kept(context.connection, Comparison)
    assert found, "the cohort step leaves one with its section"
    return found


def _changes(context: Context, status: Status) -> Changes | None:
    before, sections = history.last(context.layout, "published"), context.sections
    if not before or not sections.cohort:
        return None
    folder, compared = Path(before.directory), _comparison(context)
    old, moved = changes.read_profile(folder), compared.turnover
    # Another run may have published since this one's cohort was checked.
    if not moved or compared.baseline != folder.name:
        moved = changes.turnover(context.connection, folder, old, compared.profile)
    then, now = before.estimate, sections.estimate
    pairs_kept = pairs_before = difference_before = difference_change = None
    parts = Split()
    if status == "published" and then and now and before.matching:
        pairs_before, parts = before.matching.pairs, split(context, before)
        if old.id and context.study.id:
            pairs_kept = changes.pairs_kept(context.connection, folder)
        if (then.tau, then.unit) == (now.tau, now.unit):
            difference_before, difference_change = then.difference, now.difference - then.difference
    return Changes(
        since=before.provenance.time,
        study_changed=before.provenance.study_hash != context.study.digest,
        **moved.model_dump(),
        pairs_kept=pairs_kept,
        pairs_before=pairs_before,
        difference_before=difference_before,
        difference_change=difference_change,
        **asdict(parts),
        lock=_change_of_lock(before.provenance.lock, context.snapshot.lock_digest),
    )


def _change_of_lock(before: str | None, now: str | None) -> Literal["added", "updated", "removed"] | None:
    if before == now:
        return None
    return "updated" if before and now else "added" if now else "removed"
