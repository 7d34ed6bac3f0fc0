import base64
import csv
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from rmst_assets.report import figures, sentences
from rmst_assets.report.spreadsheet import write_csv
from tests.report import refreshes
from tests.report.refreshes import Run, read_csv, typed, words


def names(folder, pattern):
    return {file.stem for file in folder.glob(pattern)}


def test_a_published_report_opens_with_the_finding_and_saves_figures_and_tables(tmp_path):
    run, given = (
        replace(refreshes.published(), history=[refreshes.published().result]),
        figures.Drawing(b"<svg>given</svg>", b"given"),
    )
    page = run.write(tmp_path, {"overlap": given})
    text = words(page)
    assert (
        text.index(sentences.finding(typed(run.result)))
        < text.index(sentences.robustness(typed(run.result)))
        < 800
    )
    assert names(tmp_path, "figures/*.svg") == names(tmp_path, "figures/*.png") == set(refreshes.NAMES)
    assert (tmp_path / "figures/overlap.png").read_bytes() == b"given"
    for file in tmp_path.glob("figures/*.svg"):
        assert base64.b64encode(file.read_bytes()).decode() in page
    difference = next(row for row in read_csv(tmp_path, "estimate") if row["measure"] == "difference")
    for column, key in (("estimate", "difference"), ("ci_low", "ci_low"), ("ci_high", "ci_high")):
        assert float(difference[column]) == pytest.approx(run.result["estimate"][key], rel=1e-9)


def test_table_one_holds_the_cohorts_own_means_and_counts(tmp_path):
    columns, exposed, _, _ = refreshes.synthetic()
    text = words(refreshes.published().write_without_drawing(tmp_path))
    ages = " ".join(
        f"{a.mean():.2f} ({a.std(ddof=1):.2f})" for a in (columns["age"][exposed], columns["age"][~exposed])
    )
    west = " ".join(
        f"{w.sum()} ({w.mean():.1%})"
        for w in (columns["region"][arm] == "west" for arm in (exposed, ~exposed))
    )
    assert f"age {ages}" in text
    assert f"west {west}" in text


def test_table_one_shows_a_date_as_a_date(tmp_path):
    columns, exposed, *outcome = refreshes.synthetic()
    days = (columns["age"] * 270).round()
    run = refreshes.refresh({"entry": days}, exposed, *outcome)
    plain = run.tables["balance"].drop_columns("is_date")
    run.tables["balance"] = plain.append_column("is_date", [[True]])
    mean = np.datetime64(round(days[exposed].mean()), "D")
    assert f"entry {mean} ({days[exposed].std(ddof=1):,.0f})" in words(run.write_without_drawing(tmp_path))
    assert read_csv(tmp_path, "balance")[0]["mean_exposed_before"] == str(mean)
    run.tables["balance"] = plain
    assert f"entry {days[exposed].mean():,.0f}" in words(run.write_without_drawing(tmp_path))


def test_a_blocked_report_has_the_diagnostics_and_the_remedy_to_paste(tmp_path):
    run = refreshes.blocked()
    page = run.write(tmp_path)
    assert "blocked, so there is no estimate. Failed: covariates_balanced" in words(page)
    assert f"\n{run.result['balance']['remedies'][0]['yaml']}</pre>" in page
    assert names(tmp_path, "figures/*.svg") == {"attrition", "overlap", "matched_overlap", "balance"}


@pytest.mark.parametrize("status", ["blocked", "checked"])
def test_only_a_published_report_shows_an_estimate_whatever_it_is_handed(tmp_path, status):
    run = deepcopy(refreshes.published())
    run.history = [refreshes.published().result]
    changes = refreshes.CHANGES | {"difference_before": 12.34, "difference_change": 1.0}
    run.result |= {"status": status, "changes": changes}
    text = words(run.write_without_drawing(tmp_path))
    assert not any(part in text for part in ("RMST difference", "E-value", "12.34"))
    assert names(tmp_path, "figures/*") == {"attrition", "overlap", "matched_overlap", "balance"}
    assert names(tmp_path, "tables/*") == {
        "attrition",
        "balance",
        "checks",
        "propensity_model",
        "score_overlap",
    }


@pytest.mark.parametrize(
    "known", [(), ("cohort",), ("cohort", "propensity"), ("cohort", "propensity", "matching")]
)
def test_a_refresh_blocked_at_any_stage_gets_a_report(tmp_path, known):
    run = refreshes.published()
    check = {
        "name": "tau",
        "passed": False,
        "severity": "error",
        "message": "3 rows",
        "report_message": "<5 rows",
    }
    result = {key: run.result[key] for key in known} | {"status": "blocked", "checks": [check]}
    text = words(Run(run.study, result).write(tmp_path))
    assert "Failed: tau <5 rows" in text
    assert "3 rows" not in text
    assert ("Attrition" in text) == bool(known)


def test_what_is_undefined_or_not_computed_is_said_in_words(tmp_path):
    run = refreshes.without_events()
    text = words(run.write(tmp_path))
    assert "for the same time on average as" in text
    assert "and its ratio 0.00 (0.00 to 0.00) 0.00 (0.00 to 0.00) not defined" in text
    assert not {"None", "nan", "inf"} & set(text.replace("(", " ").replace(".", " ").split())
    assert names(tmp_path, "figures/*.png") == set(refreshes.NAMES) - {"history"}


def test_a_missing_estimator_keeps_its_row_with_the_reason(tmp_path):
    run = deepcopy(refreshes.published())
    notes = {"iptw_cox": "An arm has no events.", "adjusted": "Too many terms."}
    for method, note in (notes | {"unadjusted": "There is no unadjusted estimate."}).items():
        run.estimator(method).update(value=None, note=note)
    text = words(run.write_without_drawing(tmp_path))
    assert "Too many terms. There is no unadjusted estimate" in text
    assert read_csv(tmp_path, "estimators")[-1]["note"] == "An arm has no events."
    assert refreshes.labels(run.draw("estimators")).count("not computed") == 2


def test_awkward_levels_stay_text_in_the_csv_files(tmp_path):
    refreshes.with_awkward_names().write_without_drawing(tmp_path)
    levels = {row["level"] for row in read_csv(tmp_path, "balance")}
    assert levels >= {*refreshes.AWKWARD, "'=1+1"} - {"=1+1"}
    assert "=1+1" not in levels


@pytest.mark.parametrize(
    ("value", "written"),
    [
        *((formula, f"'{formula}") for formula in ("=1+1", "+1+1", "-1+1", "@SUM(A1)", " =1", "＝1")),
        ("a;=1+1", "a;'=1+1"),
        ("\r=1", "' =1"),
        (-0.25, "-0.25"),
        ("-1", "-1"),
        ('a,"b"\nc', 'a,"b"\nc'),
        (float("nan"), ""),
    ],
)
def test_a_cell_is_never_a_formula_and_a_negative_number_stays_a_number(tmp_path, value, written):
    write_csv(tmp_path / "a.csv", [{"id": 1, "value": value}])
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file)) == [["id", "value"], ["1", written]]


def test_an_attrition_diagram_from_before_matching_is_drawn_again(tmp_path):
    refreshes.published().write_without_drawing(tmp_path)
    assert "Matched exposed" in (tmp_path / "figures/attrition.svg").read_text("utf-8")


@pytest.mark.parametrize(("high", "said"), [(4.5, "ran from 4.00 to 4.50 months"), (4.001, "stayed at 4.00")])
def test_the_spread_over_ties_is_reported(tmp_path, high, said):
    run = deepcopy(refreshes.published())
    run.result["ties"] = {"seeds": 20, "low": 4.0, "high": high, "sd": 0.1, "sd_over_se": None}
    assert said in words(run.write_without_drawing(tmp_path))


def test_an_estimate_that_rests_on_a_few_weights_is_replaced_by_its_caution(tmp_path):
    run = deepcopy(refreshes.published())
    run.estimator("iptw_cox").update(value=33_000_000.0, note="Do not rely on it.")
    text = words(run.write_without_drawing(tmp_path))
    assert "Do not rely on it." in text and "33,000,000" not in text
    assert not read_csv(tmp_path, "estimators")[-1]["estimate"]


def test_a_new_steps_estimate_and_figure_show_with_no_edit_to_the_report(tmp_path):
    run = deepcopy(refreshes.published())
    row = {"method": "new", "title": "Newer", "estimand": "ATT", "value": 7, "ci_low": 6, "ci_high": 8}
    run.result["estimates"] += [row, row | {"title": "In men", "subgroup": "male"}]
    text = words(run.write(tmp_path, {"new_plot": figures.Drawing(b"<svg/>", b"png")}))
    assert "Newer ATT RMST difference 7.00 (6.00 to 8.00) Unadjusted" in text
    assert "In men" not in text
    assert "Newer" in (tmp_path / "figures/estimators.svg").read_text("utf-8")
    assert "New plot." in text and (tmp_path / "figures/new_plot.png").exists()
