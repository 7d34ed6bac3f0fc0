"""dbt's cohort against a plain row-by-row version of the same rules."""

from collections import Counter

import duckdb
import pytest

from rmst_assets import Study, build_definitions
from rmst_assets.study import column_uses
from tests.cleaning import clean, query
from tests.records import oracle
from tests.records.studies import STUDY, day, random_people, write_people, write_study, write_table


def cohort_of(study):
    aliases = {use.name: use.alias for use in column_uses(Study.from_file(study)) if use.role == "covariate"}
    rows = query(study, "from cohort")
    return {row["subject_id"]: row | {name: row[alias] for name, alias in aliases.items()} for row in rows}


def assert_agree(found, expected):
    assert found.keys() == expected.keys()
    for subject, row in expected.items():
        near = {key: pytest.approx(x, abs=1e-10) if isinstance(x, float) else x for key, x in row.items()}
        assert {key: found[subject][key] for key in row} == near, subject


@pytest.mark.parametrize(("seed", "ending"), [(1, "csv"), (2, "parquet")])
def test_new_users_and_their_derived_columns_are_those_found_row_by_row(tmp_path, seed, ending):
    people = random_people(seed)
    write_people(tmp_path, people)
    data = dict(STUDY["data"])
    for name in ("fills", "labs", "cover") if ending == "parquet" else ():
        # Late in the day, so that a time read as a moment would cross an edge.
        late = "replace (day + interval 23 hours as day)" if name == "labs" else ""
        rows = duckdb.sql(f"select * {late} from '{tmp_path / name}.csv'")
        rows.write_parquet(str(tmp_path / f"{name}.parquet"))
        data[name] = data[name] | {"path": f"{name}.parquet"}
    study = write_study(tmp_path, STUDY | {"data": data})
    result = clean(study)

    expected = {i: oracle.new_user(STUDY, tables, spans, own) for i, (own, spans, tables) in people.items()}
    assert_agree(cohort_of(study), expected)
    reasons = Counter(row["exclusion"] for row in expected.values())
    assert len(reasons) == 7
    attrition = query(study, "select exclusion, excluded from attrition where excluded > 0")
    assert {row["exclusion"]: row["excluded"] for row in attrition} | {
        None: result.cohort.subjects
    } == reasons
    warned = {check.name: check.message for check in result.checks if not check.passed}
    assert "'day' is empty" in warned["records_dated"]
    assert "'born' is after the start" in warned["records_dated"]


def test_with_a_landmark_windows_end_before_the_start_and_derived_columns_pick_and_stratify(tmp_path):
    people = random_people(3)
    write_people(tmp_path, people)
    starts = {i: 10 + n % 20 for n, i in enumerate(people)}
    visits = [
        (i, visit, day(starts[i] + 9 * (visit - 1)), day(starts[i] + n % 12), day(starts[i] + 30))
        for n, i in enumerate(people)
        for visit in (2, 1)
    ]
    write_table(tmp_path / "visits.csv", ["id", "visit", "entered", "treated", "seen"], visits)
    data = {name: source for name, source in STUDY["data"].items() if name != "cover"}
    keys = {
        "data": data | {"visits": "visits.csv"},
        "exposure": {"date": "treated", "landmark_days": 5},
        "outcome": {"start": "entered", "events": STUDY["outcome"]["events"], "last_seen": "seen"},
        "include": [{"column": "visit", "values": [1]}, {"column": "tests", "max": 3}],
        "matching": {"exact": ["ever"]},
    }
    study = write_study(tmp_path, STUDY | keys)
    assert clean(study).status == "checked"

    found = cohort_of(study)
    expected = {
        i: {name: oracle.derived(rule, tables, starts[i], own) for name, rule in STUDY["derive"].items()}
        for i, (own, _, tables) in people.items()
    }
    assert_agree(found, expected)
    assert {i for i, row in found.items() if row["exclusion"] == "include_2"} == {
        i for i, row in expected.items() if row["tests"] > 3
    }
    assert all(row["exact_1"] == str(expected[i]["ever"]) for i, row in found.items())
    assets = {key.path[-1] for key in build_definitions(study).resolve_asset_graph().get_all_asset_keys()}
    assert "int_windows" in assets
    assert not assets & {"int_new_users", "int_periods", "stg_periods"}


def test_a_derived_exposure_with_periods_ends_follow_up_with_the_period(tmp_path):
    people = random_people(4)
    write_people(tmp_path, people)
    write_table(
        tmp_path / "people.csv", ["id", "born", "entered"], [(i, day(-9000), day(20)) for i in people]
    )
    keys = {
        "exposure": {"column": "ever", "exposed": 1},
        "outcome": {"start": "entered", "events": {"table": "labs", "values": ["D40"], "lookback_days": 0}},
        "covariates": ["fills"],
    }
    study = write_study(tmp_path, STUDY | keys)
    clean(study)

    expected = {}
    for i, (own, spans, tables) in people.items():
        expected[i] = {"exclusion": "not_observed"}
        if period := oracle.period_around(20, spans):
            end = min([period[1], *(d for d, code, _ in tables["labs"] if code == "D40" and d >= 20)])
            exposed = bool(oracle.derived(STUDY["derive"]["ever"], tables, 20, own))
            expected[i] = {"exclusion": None, "exposed": exposed, "follow_up_time": end - 20}
    assert_agree(cohort_of(study), expected)
