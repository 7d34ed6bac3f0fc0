"""Real cohorts, against figures computed in R."""

import json

import pandas as pd
import pytest

from rmst_assets import Study
from tests.analysis.cohorts import analyse
from tests.reference import COHORTS, needs_cohorts

pytestmark = needs_cohorts
EXPECTED = json.loads((COHORTS / "expected.json").read_text()) if COHORTS.is_dir() else []
# The nafld cohort comes in several tables with dates, so only the whole pipeline can run it.
CASES = [case for case in EXPECTED if "values" in case and "nafld" not in case["study"]]


def run_file(study):
    return analyse(study, pd.read_csv(study.locate(study.data["subjects"].path)))


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['study']}-{case['needs']}")
def test_a_real_cohort_agrees_with_r(case):
    result = run_file(Study.from_file(COHORTS / case["study"])).result
    for path, expected in case["values"].items():
        if path.startswith("cohort."):
            continue
        found = result
        for key in path.split("."):
            found = found[key]
        if isinstance(expected, list):
            assert expected[0] <= found <= expected[1], path
        else:
            assert found == pytest.approx(expected, rel=1e-6), path
