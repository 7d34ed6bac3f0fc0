"""Assembles the result of a refresh, whether published, blocked or only checked, and writes its folder."""

import json
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from rmst_assets import workers
from rmst_assets.quality import data_docs
from rmst_assets.refresh.drawing import drawn
from rmst_assets.refresh.session import Session
from rmst_assets.report import page
from rmst_assets.store import changes, fingerprint, history

_SUBJECT_TABLES = {
    "cohort": "select subject_id, exposed, follow_up_time, event from cohort_outcomes",
    "propensity_scores": "from propensity_scores",
    "matched_pairs": "select * exclude (exposed_index, unexposed_index) from matched_pairs",
}


def publish(session: Session) -> None:
    standing = history.standing(session.layout, session.record.fingerprint)
    if standing and not session.options.force:
        session.outcome.result = standing
    else:
        conclude(session, "published")


def conclude(session: Session, status: str) -> None:
    layout, study = session.layout, session.study
    target = layout.last_check if session.options.check_only else history.next_folder(layout, status)
    result = _result(session, status, target)
    tables = session.summary_tables()
    with history.staging(layout, target) as folder:
        report = workers.begin(
            page.write_report,
            *(folder, study, result, tables, history.read_all(layout), drawn(session)),
        )
        try:
            queries = {name: f"from {name}" for name in tables}
            if status == "published":
                queries |= _SUBJECT_TABLES
                _write_json(folder / changes.PROFILE, session.earlier["cohort"].notes["profile"])
            for name, query in queries.items():
                session.connection.sql(query).write_parquet(str(folder / f"{name}.parquet"))
            data_docs.write(
                folder, study.name, [p for record in session.records.values() for p in record.pages]
            )
            (folder / "study.yaml").write_bytes(study.text.encode())
            _write_json(folder / "result.json", result)
        finally:
            report()
    session.outcome.result = result


def _write_json(file: Path, content: dict[str, Any]) -> None:
    file.write_text(json.dumps(content, indent=2, allow_nan=False, ensure_ascii=False) + "\n", "utf-8")


def _result(session: Session, status: str, target: Path) -> dict[str, Any]:
    study, sections = session.study, session.sections()
    checks = [check for record in session.records.values() for check in record.checks]
    return {
        "format_version": history.FORMAT_VERSION,
        "study": study.name,
        "status": status,
        "directory": str(target),
        "landmark_days": study.exposure.landmark_days,
        **sections,
        "checks": [check.as_result(study.report.min_cell_count) for check in checks],
        "changes": _changes(session, sections, status),
        "provenance": {
            "fingerprint": session.record.fingerprint,
            "study_hash": study.digest,
            "sources": session.records["sources"].notes.get("digests", {}),
            "code_version": fingerprint.code_version(),
            "packages": fingerprint.package_versions(),
            "run_id": session.options.run_id,
            "time": datetime.now(UTC).isoformat(timespec="seconds"),
        },
    }


def _changes(session: Session, sections: dict[str, Any], status: str) -> dict[str, Any] | None:
    before = history.last(session.layout, "published")
    if not before or "cohort" not in sections:
        return None
    folder, notes = Path(before["directory"]), session.records["cohort"].notes
    old = changes.read_profile(folder)
    # Another run may have published since this one's cohort was checked.
    is_current = notes.get("baseline") == folder.name
    moved = (
        notes["turnover"]
        if is_current
        else asdict(changes.turnover(session.connection, folder, old, notes["profile"]))
    )
    found = {
        "since": before["provenance"]["time"],
        "study_changed": before["provenance"]["study_hash"] != session.study.digest,
        **moved,
        **dict.fromkeys(("pairs_kept", "pairs_before", "difference_before", "difference_change")),
    }
    if status == "published":
        then, now = before["estimate"], sections["estimate"]
        found["pairs_before"] = before["matching"]["pairs"]
        if old["id"] and session.study.id:
            found["pairs_kept"] = changes.pairs_kept(session.connection, folder)
        if (then["tau"], then["unit"]) == (now["tau"], now["unit"]):
            found["difference_before"] = then["difference"]
            found["difference_change"] = now["difference"] - then["difference"]
    return found
