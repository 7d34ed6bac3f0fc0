import json
from importlib.resources import files

import jsonschema
import pytest
import yaml

from rmst_assets import Study
from rmst_assets.study.schema import schema_text

VALIDATOR = jsonschema.Draft202012Validator(json.loads(schema_text()))
SMALLEST = {
    "name": "trial",
    "data": "cohort.csv",
    "exposure": {"column": "arm", "exposed": 1},
    "outcome": {"time": "t", "event": "dead"},
    "tau": 5,
    "covariates": ["age"],
}


def test_the_shipped_schema_is_current_and_valid():
    assert (files("rmst_assets.study") / "study.schema.json").read_text("utf-8") == schema_text()
    VALIDATOR.check_schema(VALIDATOR.schema)


def test_the_demo_studies_are_valid():
    studies = [file for file in files("rmst_assets.demo").iterdir() if file.name.endswith(".yaml")]
    assert studies
    for study in studies:
        VALIDATOR.validate(json.loads(json.dumps(yaml.safe_load(study.read_text()), default=str)))


@pytest.mark.parametrize(
    "change",
    [
        {"data": {"path": "a.xlsx", "sheet": 2020, "na_values": -99, "asset": ["a", "b"]}},
        {"id": "id", "data": {"people": "a.csv", "labs": {"duckdb": "b.duckdb", "table": "labs"}}},
        {"covariates": "age", "categorical": "age", "freshness": 24, "drift": {"block": "events"}},
        {"exposure": {"column": "arm", "exposed": True, "unexposed": [0, "no", 2.5]}},
        {"include": [{"column": "entry", "min": "2001-01-01"}, {"column": "age", "max": 80}]},
        {"id": None, "include": None, "matching": {"caliper": None, "exact": "sex"}},
    ],
)
def test_the_schema_accepts_the_short_forms_that_the_model_does(tmp_path, change):
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(SMALLEST | change, sort_keys=False))
    Study.from_file(tmp_path / "study.yaml")
    VALIDATOR.validate(SMALLEST | change)


@pytest.mark.parametrize(
    "change",
    [
        {"tau": None},
        {"tau": -1},
        {"covariate": ["age"]},
        {"variance": "greenwood"},
        {"matching": {"calliper": 0.2}},
        {"data": {"path": "a.csv", "seperator": ";"}},
    ],
)
def test_the_schema_flags_mistakes(change):
    assert not VALIDATOR.is_valid(SMALLEST | change)
