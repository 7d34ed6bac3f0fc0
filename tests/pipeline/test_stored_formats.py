"""Results that each stored format's release wrote, from a synthetic cohort. Never edit those files.

Their Parquet tables are kept as CSV, so that they can be read in a diff.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from rmst_assets import RmstError, history
from rmst_assets.store.history import FORMAT_VERSION
from tests.cleaning import refresh
from tests.studies import cohort, contents, rmst, write_study

STORED = Path(__file__).with_name("stored")


def restore(tmp_path, version):
    folder = shutil.copytree(STORED / f"format_{version}", tmp_path / "results/trial/history")
    for table in folder.glob("*/*.csv"):
        pd.read_csv(table).to_parquet(table.with_suffix(".parquet"))
    return folder


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_stored_results_open_whole_and_the_next_refresh_builds_on_them(tmp_path, version):
    folder = restore(tmp_path, version)
    study = write_study(tmp_path, cohort(150).iloc[1:], balance={"max_smd": 0.5})
    before = contents(folder)

    results = history(study)
    assert [result.status for result in results] == ["published", "blocked"]
    for result, file in zip(results, sorted(folder.glob("*/result.json")), strict=True):
        assert result == json.loads(file.read_text()) | {"directory": str(file.parent)}
    assert "failed tau_within_follow_up" in rmst("history", study).stdout

    changes = refresh(study).changes
    assert (changes.subjects_lost, changes.subjects_added, changes.new_events) == (1, 0, 0)
    assert changes.difference_before == results[0].estimate.difference
    assert before.items() < contents(folder).items()


@pytest.mark.parametrize(
    ("text", "words"), [('{"format_version": 99}', "newer rmst-assets"), ("{", "damaged")]
)
def test_a_newer_or_damaged_result_is_refused_by_name(tmp_path, text, words):
    (restore(tmp_path, 1) / "0001-published/result.json").write_text(text)
    with pytest.raises(RmstError, match=f"0001-published.*{words}"):
        history(write_study(tmp_path))
