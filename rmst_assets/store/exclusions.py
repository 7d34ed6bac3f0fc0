"""Counts, for each arm, who was excluded and whose values are missing."""

from duckdb import DuckDBPyConnection

from rmst_assets.result.sections import ArmCounts
from rmst_assets.study import Study, column_uses


def by_arm(connection: DuckDBPyConnection, study: Study) -> dict[str, list[ArmCounts]]:
    """Two fields of the result's `cohort`. An extra row of a subject is in neither arm."""
    steps = connection.execute(
        "select reason, count(*) filter (exposed), count(*) filter (not exposed), any_value(excluded), "
        "starts_with(exclusion, 'missing_') from attrition left join cohort using (exclusion) "
        "where excluded > 0 group by step, reason, exclusion order by step"
    ).fetchall()
    tests = {"(follow-up)": "follow_up_time is null or event is null"}
    tests |= {
        use.name: f"{use.alias} is null" for use in column_uses(study) if use.role in ("covariate", "exact")
    }
    counts = ", ".join(f"count(*) filter ({test})" for test in tests.values())
    rows = connection.execute(
        f"select exposed, {counts} from cohort where is_eligible group by exposed"
    ).fetchall()
    gaps = {row[0]: row[1:] for row in rows}
    exposed, unexposed, neither = (gaps.get(arm, [0] * len(tests)) for arm in (True, False, None))
    return {
        "excluded_by_arm": [
            ArmCounts(
                name=reason,
                exposed=ours,
                unexposed=theirs,
                neither=total - ours - theirs,
                is_missing=is_missing,
            )
            for reason, ours, theirs, total, is_missing in steps
        ],
        "missing_by_arm": [
            ArmCounts(name=name, exposed=ours, unexposed=theirs, neither=rest, is_missing=True)
            for name, ours, theirs, rest in zip(tests, exposed, unexposed, neither, strict=True)
            if ours or theirs or rest
        ],
    }
