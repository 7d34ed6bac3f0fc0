from pathlib import Path

import dagster as dg
import pytest
from rich.console import Console

import rmst_assets
from rmst_assets.checks import Check
from rmst_assets.cli.summary import show_result
from rmst_assets.refresh.acknowledging import acknowledged
from rmst_assets.result.refresh import Refresh
from tests.report.refreshes import read_csv, words
from tests.studies import cohort, said, warnings, write_study


def test_an_acknowledged_warning_is_quiet_everywhere_and_stays_in_the_report(tmp_path):
    data = cohort().assign(constant=1)
    settings = {"id": None, "covariates": ["age", "sex", "constant"], "comparators": False}
    study = write_study(tmp_path, data, acknowledge=["score_terms", "overlap"], **settings)
    result = rmst_assets.run(study)
    assert {"score_terms", "ties_reproducible"} <= set(warnings(result))
    assert [check.name for check in result.checks if check.acknowledged] == ["score_terms"]

    console = Console(record=True, width=200)
    show_result(console, Refresh.model_validate(result), rmst_assets.Study.from_file(study))
    shown = console.export_text()
    assert "Acknowledged: score_terms\n" in shown and "constant" not in shown
    assert shown.count("`acknowledge: [score_terms, overlap, ") == 1

    folder = Path(result.directory)
    page = words((folder / "report.html").read_text("utf-8"))
    assert f"Acknowledged score_terms {said(result, 'score_terms').message[:20]}" in page
    assert "Warning: score_terms" not in page and "Warning: ties_reproducible" in page
    assert {row["check"]: row["verdict"] for row in read_csv(folder, "checks")}[
        "score_terms"
    ] == "acknowledged"

    with dg.DagsterInstance.from_config(str(tmp_path / "results/.dagster")) as instance:
        events = instance.all_logs(result.provenance.run_id, dg.DagsterEventType.ASSET_CHECK_EVALUATION)
    seen = {check.check_name: check for check in (e.dagster_event.event_specific_data for e in events)}
    assert seen["score_terms"].passed and seen["score_terms"].description.startswith("Acknowledged")
    assert not seen["ties_reproducible"].passed


def test_acknowledging_never_lifts_a_block(tmp_path):
    study = rmst_assets.Study.from_file(write_study(tmp_path, acknowledge="tau_within_follow_up"))
    block, warning = acknowledged(
        study, [Check("tau_within_follow_up", False, s, "") for s in ("error", "warn")]
    )
    assert block.blocks and not block.acknowledged
    assert warning.acknowledged and not warning.passed


@pytest.mark.parametrize("call", [rmst_assets.run, rmst_assets.check, rmst_assets.build_definitions])
def test_a_name_that_is_no_check_is_a_study_file_error(tmp_path, call):
    with pytest.raises(rmst_assets.StudyError, match=r"line \d+: .*'overlaps'.*Did you mean 'overlap'"):
        call(write_study(tmp_path, acknowledge=["score_terms", "overlaps"]))
