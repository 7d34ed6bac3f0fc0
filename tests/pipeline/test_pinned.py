"""Results, messages, asset keys and check names that users' programs rely on. A later release may only add.

The cohorts are synthetic. After correcting a result or rewording a message on purpose, run these tests with
RMST_REPIN=1, and read the diff.
"""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rmst_assets import build_definitions
from tests.cleaning import refresh
from tests.studies import cohort, write_study

PINNED = Path(__file__).with_name("pinned")


def in_three_tables():
    rows, rng = cohort(900, seed=1), np.random.default_rng(1)
    start = pd.Timestamp("2005-01-01") + pd.to_timedelta(rng.integers(0, 2000, len(rows)), "D")
    end = start + pd.to_timedelta((rows.months * 30).round(), "D")
    is_stroke = (rows.died == 1) & (rows.index % 3 == 0)
    subjects = rows[["id", "treated", "age", "sex"]].assign(
        start=start, seen=end, died_on=end.where((rows.died == 1) & ~is_stroke)
    )
    bmi = rng.normal(27, 4, len(rows)).round(1)
    body = pd.DataFrame({"id": rows.id, "bmi": np.where(rows.index % 40 == 0, np.nan, bmi)})
    strokes = pd.DataFrame({"id": rows.id, "day": end, "code": "stroke"})[is_stroke]
    earlier = pd.DataFrame({"id": rows.id, "day": start - pd.Timedelta(days=9), "code": "stroke"})[:12]
    return {"subjects": subjects, "body": body, "diagnoses": pd.concat([strokes, earlier])}


STUDIES = {
    "simple": (cohort, {}),
    "dated": (
        in_three_tables,
        {
            "outcome": {
                "start": "start",
                "event_dates": ["died_on"],
                "events": {"table": "diagnoses", "date": "day", "type": "code", "values": ["stroke"]},
                "last_seen": "seen",
                "unit": "months",
            },
            "include": [{"column": "age", "min": 42}],
            "covariates": ["age", "sex", "bmi"],
            "propensity": {"splines": ["age"]},
            "matching": {"caliper": 0.02, "ratio": 2, "exact": ["sex"]},
            "variance": "hosmer",
        },
    ),
    "unbalanced": (cohort, {"balance": {"max_smd": 0.001}}),
    "late_tau": (cohort, {"tau": 500}),
}


def assert_holds(found, pinned, path):
    if isinstance(pinned, dict):
        for key, value in pinned.items():
            assert key in found, f"{path}.{key}"
            assert_holds(found[key], value, f"{path}.{key}")
    elif isinstance(pinned, list):
        assert len(found) == len(pinned), path
        for n, pair in enumerate(zip(found, pinned, strict=True)):
            assert_holds(*pair, f"{path}[{n}]")
    else:
        assert found == (pytest.approx(pinned, rel=1e-9) if isinstance(pinned, float) else pinned), path


def compare(name, found):
    file = PINNED / f"{name}.json"
    if os.environ.get("RMST_REPIN"):
        file.write_text(json.dumps(found, indent=1, ensure_ascii=False) + "\n", "utf-8")
    assert_holds(found, json.loads(file.read_text("utf-8")), name)


@pytest.mark.parametrize("name", STUDIES)
def test_the_same_inputs_give_the_same_result(tmp_path, name):
    data, settings = STUDIES[name]
    result = refresh(write_study(tmp_path, data(), **settings))
    found = {key: value for key, value in result.items() if key not in ("directory", "provenance")}
    found["checks"] = {check.name: [check.passed, check.severity, check.message] for check in result.checks}
    folder = Path(result.directory)
    found["files"] = {file.relative_to(folder).as_posix(): True for file in sorted(folder.rglob("*.*"))}
    compare(name, found)


def test_every_asset_key_and_check_name_is_still_there(tmp_path):
    data, settings = STUDIES["dated"]
    definitions = build_definitions(write_study(tmp_path, data(), **settings))
    found = {
        "assets": {
            spec.key.to_user_string(): spec.group_name
            for spec in sorted(definitions.resolve_all_asset_specs(), key=lambda spec: spec.key)
        },
        "checks": {
            spec.name: [spec.asset_key.to_user_string(), spec.blocking]
            for assets in definitions.assets
            for spec in assets.check_specs
        },
        "others": [each.name for each in (*definitions.jobs, *definitions.sensors)],
    }
    compare("definitions", found)
