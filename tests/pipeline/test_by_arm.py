from pathlib import Path

import numpy as np
import pandas as pd

from tests.cleaning import refresh
from tests.report.refreshes import read_csv
from tests.studies import cohort, write_study


def test_exclusions_and_missing_values_are_counted_by_arm(tmp_path):
    rows = cohort(1500).astype({"treated": "Int64"})
    rows.loc[:9, "treated"] = pd.NA
    rows.loc[100:199, "sex"] = np.nan
    rows.loc[180:249, "months"] = np.nan
    settings = {"include": [{"column": "age", "min": 45}], "missing": {"max_fraction": 0.2}}
    study = write_study(tmp_path, pd.concat([rows, rows[-6:]]), report={"min_cell_count": 0}, **settings)
    result = refresh(study, check_only=True)

    def arms(chosen):
        exposure = rows.treated[chosen]
        return [(exposure == 1).sum(), (exposure == 0).sum(), exposure.isna().sum()]

    def counts(found):
        return {row.name: [row.exposed, row.unexposed, row.neither] for row in found}

    eligible = rows.age >= 45
    assert counts(result.cohort.excluded_by_arm) == {
        "Row repeated whole": [0, 0, 6],
        "age is not at least 45": arms(~eligible),
        "Exposure missing": arms(eligible & rows.treated.isna()),
        "Follow-up missing": arms(eligible & rows.months.isna()),
        "Covariate missing": arms(eligible & rows.months.notna() & rows.sex.isna()),
    }
    gaps = {"(follow-up)": arms(eligible & rows.months.isna()), "sex": arms(eligible & rows.sex.isna())}
    assert counts(result.cohort.missing_by_arm) == gaps
    share = rows.sex[eligible & (rows.treated == 1)].isna().mean()
    assert float(read_csv(Path(result.directory), "missing")[1]["share_exposed"]) == round(share, 3)
