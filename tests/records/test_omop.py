"""A small synthetic database in the OMOP model, with the quirks of real ones."""

from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import psycopg
import pytest

from rmst_assets import Study
from rmst_assets.drafting import draft_study
from rmst_assets.sources import marks
from tests import services
from tests.cleaning import clean, query, refresh
from tests.records.studies import write_study

NEWER, BRAND, OLDER, BLEED, ULCER, WEIGHT = 100000, 40000001, 200, 300, 400, 500
STUDY = {
    "name": "omop",
    "exposure": {"first_of": "DRUG_EXPOSURE", "exposed": [NEWER], "unexposed": [OLDER], "washout_days": 365},
    "outcome": {
        "events": {"table": "condition_occurrence", "values": [BLEED]},
        "competing": {"event_dates": ["death_date"]},
    },
    "tau": 300,
    "derive": {
        "ulcer": {"any": "condition_occurrence", "values": [ULCER]},
        "weight": {"last": "measurement", "values": [WEIGHT]},
    },
    "covariates": ["age", "sex", "ulcer", "weight"],
    "balance": {"max_smd": 0.5},
    "comparators": False,
}


def database(n=400):
    """Ids are floats, no concept is its own descendant, and some periods are of nobody in `person`."""
    rng, ids = np.random.default_rng(1), np.arange(99_800.0, 99_800 + n)
    start = pd.Timestamp("2010-01-01") + pd.to_timedelta(rng.integers(0, 900, n), "D")

    def at(days):
        return (start + pd.to_timedelta(days, "D")).date

    def conditions(concept, days, share):
        columns = {"condition_concept_id": float(concept), "condition_start_date": at(days)}
        return pd.DataFrame({"person_id": ids, **columns})[rng.random(n) < share]

    spans = {
        "observation_period_start_date": at(-rng.integers(300, 2000, n)),
        "observation_period_end_date": at(700),
    }
    periods = pd.DataFrame({"person_id": ids, **spans})
    tables = {
        "person": {
            "person_id": ids,
            "gender_concept_id": rng.choice([8507.0, 8532.0], n),
            "year_of_birth": rng.integers(1940, 1980, n).astype(float),
            "person_source_value": "secret",
        },
        "observation_period": pd.concat([periods, periods[:3].assign(person_id=[1.0, 2.0, 3.0])]),
        "drug_exposure": {
            "person_id": ids,
            "drug_concept_id": rng.choice([NEWER, BRAND, OLDER], n, p=[0.1, 0.2, 0.7]).astype(float),
            "drug_exposure_start_date": at(0),
        },
        "condition_occurrence": pd.concat(
            [conditions(BLEED, rng.integers(1, 700, n), 0.4), conditions(ULCER, -9, 0.3)]
        ),
        "measurement": {
            "person_id": ids,
            "measurement_concept_id": float(WEIGHT),
            "measurement_date": at(-20),
            "value_as_number": rng.normal(80, 9, n).round(1),
            "unit_concept_id": rng.choice([0.0, 9529.0], n),
        },
        "death": pd.DataFrame({"person_id": ids, "death_date": at(200)})[::10],
        "concept": {
            "concept_id": [float(NEWER), float(BLEED)],
            "concept_name": ["Newerol", "Bleeding <gut>"],
        },
        "concept_ancestor": {
            "ancestor_concept_id": [float(NEWER), 7.0],
            "descendant_concept_id": [float(BRAND), 8.0],
        },
    }
    return {name: pd.DataFrame(columns) for name, columns in tables.items()}


def write_parquet(folder):
    (folder / "cdm").mkdir()
    for name, table in database().items():
        table.to_parquet(folder / "cdm" / f"{name}.parquet", index=False)
    return write_study(folder, STUDY | {"omop": "cdm"})


@pytest.fixture(scope="module")
def from_parquet(tmp_path_factory):
    study = write_parquet(tmp_path_factory.mktemp("omop"))
    return study, refresh(study)


def assert_same(folder, omop, from_parquet):
    study = write_study(folder, STUDY | {"omop": omop})
    assert clean(study).status == "checked"
    rows = (
        "from cohort_covariates join cohort_outcomes using (subject_number, subject_id, exposed) order by 1"
    )
    assert query(study, rows) == query(from_parquet[0], rows)
    return study


def test_a_concept_takes_in_itself_and_its_descendants_and_the_report_names_it(from_parquet):
    study, result = from_parquet
    rows = database()
    start = pd.to_datetime(rows["drug_exposure"].drug_exposure_start_date)
    observed = start - pd.to_datetime(rows["observation_period"].observation_period_start_date[: len(start)])
    is_kept = observed.dt.days >= 365
    expected = pd.DataFrame(
        {
            "subject_id": rows["person"].person_id.astype(int).astype(str),
            "exposed": rows["drug_exposure"].drug_concept_id != OLDER,
            "x1_age": start.dt.year - rows["person"].year_of_birth,
            "x2_sex": rows["person"].gender_concept_id.map({8507: "male", 8532: "female"}),
        }
    )[is_kept].sort_values("subject_id")
    assert query(study, f"select {', '.join(expected)} from cohort_covariates") == expected.to_dict("records")
    assert {check.name for check in result.checks if not check.passed} <= {"tables_join"}
    report = (Path(result.directory) / "report.html").read_text("utf-8")
    for words in ("Newerol (100000), or a descendant", "Bleeding &lt;gut&gt; (300)", "figure-windows"):
        assert words in report
    assert result.records.derived["weight"] in report


def test_csv_with_upper_case_names_gives_the_same_cohort(tmp_path, from_parquet):
    (tmp_path / "cdm").mkdir()
    for name, table in database().items():
        text = table.rename(columns=str.upper).to_csv(index=False)
        (tmp_path / "cdm" / f"{name.upper()}.csv").write_text(text.replace("100000.0", "1e+05"))
    # The vocabulary is as OHDSI ships it, with tabs and no quoting.
    names = {1: '"Never closed', NEWER: '"New" drug, 5" patch', BLEED: "Bleeding"}
    rows = "".join(f"{concept}\t{name}\tS\n" for concept, name in names.items())
    (tmp_path / "cdm" / "CONCEPT.csv").write_text(f"CONCEPT_ID\tCONCEPT_NAME\tSTANDARD_CONCEPT\n{rows}")
    study = assert_same(tmp_path, "cdm", from_parquet)
    landed = {row["concept_name"] for row in query(study, "from raw.concept")}
    assert landed == {names[NEWER], names[BLEED]}


def test_a_duckdb_file_gives_the_same_cohort(tmp_path, from_parquet):
    with duckdb.connect(tmp_path / "cdm.duckdb") as connection:
        connection.execute("create schema v5")
        for name, table in database().items():
            connection.from_df(table).to_table(f"v5.{name.upper()}")
    assert_same(tmp_path, {"duckdb": "cdm.duckdb", "schema": "v5"}, from_parquet)


def test_postgresql_gives_the_same_cohort_and_unused_columns_are_not_read(
    tmp_path, monkeypatch, from_parquet
):
    with services.postgres() as address, psycopg.connect(address, autocommit=True) as connection:
        monkeypatch.setenv("CDM", address)
        connection.execute("create schema cdm")
        for name, table in database().items():
            kinds = {
                c: "date" if "date" in c else "numeric" if table[c].dtype == float else "text" for c in table
            }
            connection.execute(f"create table cdm.{name} ({', '.join(map(' '.join, kinds.items()))})")
            with connection.cursor().copy(f"copy cdm.{name} from stdin (format csv)") as copy:
                copy.write(table.to_csv(index=False, header=False))
        study = Study.from_file(assert_same(tmp_path, {"url_env": "CDM", "schema": "cdm"}, from_parquet))
        before = marks(study)
        connection.execute("update cdm.person set person_source_value = 'other'")
        assert marks(study) == before
        connection.execute("delete from cdm.measurement where person_id = 99800")
        assert [name for name, mark in marks(study).items() if mark != before[name]] == ["measurement"]


def test_only_the_tables_that_the_study_uses_are_read_and_each_is_watched(tmp_path):
    write_parquet(tmp_path)
    keys = {
        "omop": "cdm",
        "derive": {},
        "covariates": ["age"],
        "outcome": {"events": STUDY["outcome"]["events"]},
    }
    study = Study.from_file(write_study(tmp_path, STUDY | keys))
    before = marks(study)
    assert set(before) == set(database()) - {"death", "measurement"}
    (tmp_path / "cdm" / "concept_ancestor.parquet").unlink()
    assert [name for name, mark in marks(study).items() if mark != before[name]] == ["concept_ancestor"]
    assert "no table 'concept_ancestor'" in clean(study.file).checks[0].message


def test_two_files_for_one_table_are_refused(tmp_path):
    study = write_parquet(tmp_path)
    (tmp_path / "cdm" / "PERSON.csv").write_text("person_id\n1\n")
    assert "Keep only one" in clean(study).checks[0].message


def test_a_folder_is_drafted_as_omop_and_asks_only_for_concepts_and_tau(tmp_path):
    write_parquet(tmp_path)
    file = tmp_path / "draft.yaml"
    text = draft_study(tmp_path / "cdm", file)
    for key, value in {" exposed:": NEWER, "unexposed:": OLDER, "  values:": BLEED, "\ntau:": 300}.items():
        text = text.replace(key, f"{key} {value}")
    file.write_text(text)
    assert Study.from_file(file).covariates == ("age", "sex", "conditions", "drugs")
