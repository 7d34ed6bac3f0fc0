"""One study's life: it grows, is locked, outgrows its lock, and is edited."""

import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml

import rmst_assets
from rmst_assets import Study, analysis
from rmst_assets.refresh.looks import with_looks
from rmst_assets.refresh.watch import Watch
from rmst_assets.store import fingerprint, history, score_models
from rmst_assets.store.layout import Layout
from tests.analysis.cohorts import arrays
from tests.studies import blocking, cohort, rmst, rmst_json, write_study, write_table

EVERYONE = cohort(1300).assign(
    age=lambda frame: frame["age"] + np.random.default_rng(1).random(1300).round(3)
)


@pytest.fixture(scope="module")
def life(tmp_path_factory):
    folder = tmp_path_factory.mktemp("steady")
    found = SimpleNamespace(study=write_study(folder, EVERYONE[:700]), lock=folder / "study.lock.yaml")
    found.first = rmst_assets.run(found.study)
    write_table(folder / "cohort.csv", EVERYONE[:760])
    found.grown = rmst_assets.run(found.study)
    found.locking = rmst_json("lock", found.study)
    found.text = found.lock.read_text()
    found.locked = rmst_assets.run(found.study)
    write_table(folder / "cohort.csv", EVERYONE)
    found.expired = rmst_assets.run(found.study)
    write_study(folder, EVERYONE, matching={"caliper": 0.2})
    found.updating = rmst_json("lock", found.study, "--update")
    found.edited = rmst_assets.run(found.study)
    return found


def pairs(result):
    return pd.read_parquet(Path(result.directory) / "matched_pairs.parquet")[["exposed_id", "unexposed_id"]]


def test_the_move_from_the_data_is_that_of_the_last_coefficients_on_the_new_cohort(life):
    from rmst_assets.stats import optimal_match, paired_rmst

    frame, b = EVERYONE[:760], life.first.propensity.coefficients
    frame = frame.assign(
        logit=b["(intercept)"] + b["age"] * frame["age"] + b["sex=M"] * (frame["sex"] == "M")
    )
    ones, zeros = frame[frame["treated"] == 1], frame[frame["treated"] == 0]
    made = optimal_match(ones["logit"], zeros["logit"], ids=(list(ones["id"]), list(zeros["id"])))
    ones, zeros = ones.iloc[made.exposed], zeros.iloc[made.unexposed]
    kept = paired_rmst(ones["months"], ones["died"], zeros["months"], zeros["died"], 60).difference
    changes = life.grown.changes
    assert changes.from_data == pytest.approx(kept - life.first.estimate.difference)
    assert changes.from_refit == pytest.approx(life.grown.estimate.difference - kept)
    assert changes.from_refit != 0
    is_large = abs(changes.from_refit) > life.grown.estimate.se / 3
    assert ("rmst lock" in (Path(life.grown.directory) / "report.html").read_text()) == is_large


def test_locking_changes_nothing_on_the_same_data_and_shows_in_the_history(life):
    assert life.locking["status"] == "locked"
    assert life.locking["pairs_as_unlocked"] == life.locking["pairs"] == life.grown.matching.pairs
    assert life.locked.status == "published"
    assert pairs(life.locked).equals(pairs(life.grown))
    changes = life.locked.changes
    assert (changes.lock, changes.from_data, changes.from_refit) == ("added", 0, 0)
    assert life.locked.provenance.lock == life.locking["lock"]
    assert (Path(life.locked.directory) / "study.lock.yaml").read_text() == life.text
    said = rmst("history", life.study).stdout
    assert "the lock was added" in said
    assert "the lock was updated" in said


def test_an_outgrown_lock_blocks_until_it_is_renewed(life):
    assert "grown to 1,300 subjects" in blocking(life.expired)["lock_fits"]
    assert (life.updating["status"], life.updating["subjects"]) == ("updated", 1300)
    assert life.edited.status == "published"


def test_a_move_after_an_edit_is_neither_the_datas_nor_the_refits(life):
    changes = life.edited.changes
    assert (changes.from_data, changes.from_refit, changes.edited) == (None, None, ["matching.caliper"])
    assert "`matching.caliper`" in changes.split_reason
    assert life.edited.variants == {"designs": 2, "outcomes": 1, "taus": 1, "locks": 2}
    assert "2 designs and 1 value of τ" in (Path(life.edited.directory) / "report.html").read_text()


def test_only_new_data_are_a_new_look_and_the_first_tunes_the_interval(life):
    assert [each.sequential.looks for each in (life.first, life.grown, life.locked, life.edited)] == [
        1,
        2,
        2,
        3,
    ]
    estimate = life.edited.estimate
    information, rho = estimate.se**-2, life.first.estimate.se**-2 / 4
    z = math.sqrt((1 + rho / information) * (math.log(1 + information / rho) + 2 * math.log(20)))
    assert life.edited.sequential.ci_low == pytest.approx(estimate.difference - z * estimate.se)
    assert life.edited.sequential.ci_high == pytest.approx(estimate.difference + z * estimate.se)
    assert life.expired.sequential is None
    rows = pd.read_parquet(Path(life.edited.directory) / "estimates.parquet").set_index("method")
    assert rows.loc["sequential", "ci_low"] == life.edited.sequential.ci_low


@pytest.mark.parametrize(
    ("settings", "looks"),
    [({"tau": 50}, 1), ({"outcome": {"time": "months", "event": "other"}}, 1), ({"confidence": 0.9}, 3)],
)
def test_another_outcome_or_tau_starts_the_looks_again(life, settings, looks):
    study = Study.from_file(life.study)
    *earlier, last = history.read_all(Layout.of(study))
    study = study.reread(yaml.safe_dump(yaml.safe_load(study.text) | settings))
    edits = {
        "estimate": last.estimate.model_copy(update={"tau": study.tau}),
        "provenance": last.provenance.model_copy(update={"study_hash": study.digest}),
    }
    assert with_looks(last.model_copy(update=edits), earlier, study).sequential.looks == looks


def test_the_fingerprint_follows_the_lock_but_not_its_line_endings(life):
    study, text = Study.from_file(life.study), life.lock.read_bytes()
    try:
        life.lock.write_bytes(text.replace(b"\n", b"\r\n"))
        assert fingerprint.current(study) == life.edited.provenance.fingerprint
        life.lock.unlink()
        assert fingerprint.current(study) != life.edited.provenance.fingerprint
    finally:
        life.lock.write_bytes(text)


def test_the_sensor_asks_for_a_refresh_when_the_lock_goes(life):
    study, text, watch = Study.from_file(life.study), life.lock.read_bytes(), Watch()
    assert [watch.reason_to_wait(study, now) for now in (0, 20)][-1] == "The published result is current."
    try:
        life.lock.unlink()
        assert [watch.reason_to_wait(study, now) for now in (40, 60)][-1] is None
    finally:
        life.lock.write_bytes(text)


def test_diff_sets_two_entries_side_by_side(life):
    found = rmst_json("diff", life.study, "3", "0005-published")
    assert {row["name"] for row in found["settings"]} == {"matching.caliper", "(lock)"}
    assert {"name": "Subjects", "a": 760, "b": 1300} in found["attrition"]
    assert "SMD of age" in {row["name"] for row in found["balance"]}
    difference = next(row for row in found["estimates"] if row["name"] == "Difference")
    assert difference["a"]["value"] == life.locked.estimate.difference
    assert found["changes"] == life.edited.changes
    assert rmst_json("diff", life.study, "1")["changes"] is None
    said = rmst("diff", life.study).stdout
    assert all(word in said for word in ("0004-blocked", "0005-published", "lock_fits", "(default)"))
    assert "no entry '9'" in rmst_json("diff", life.study, "9", status=2)["message"]


def test_a_first_release_results_model_is_rebuilt_only_where_that_is_exact(life, tmp_path):
    study, folder = Study.from_file(life.study), Path(life.first.directory)
    for name in ("profile.json", "cohort.parquet", "matched_pairs.parquet"):
        (tmp_path / name).write_bytes((folder / name).read_bytes())
    result = history.read(folder)
    model = score_models.read(tmp_path, result, study)
    logit = analysis.design(arrays(study, EVERYONE[:700])[0], study, lock=model).scores["logit"]
    stored = pd.read_parquet(folder / "propensity_scores.parquet")["logit"]
    assert logit.to_numpy() == pytest.approx(stored.to_numpy(), abs=1e-13)
    with pytest.raises(score_models.NotKeptError, match="knots"):
        score_models.read(tmp_path, result, study.reread(study.text + "propensity: {splines: [age]}\n"))
    filled = result.propensity.model_copy(update={"coefficients": {**model.coefficients, "age=(missing)": 1}})
    with pytest.raises(score_models.NotKeptError, match="means"):
        score_models.read(tmp_path, result.model_copy(update={"propensity": filled}), study)
