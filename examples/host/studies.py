"""The study, and an asset that reads its result."""

from pathlib import Path

import dagster as dg

from rmst_assets import PublishedStudy, Result, build_definitions

STUDY = Path(__file__).parent / "study.yaml"


@dg.asset(ins={"result": dg.AssetIn(["statins", "published_result"])})
def briefing(result: Result, statins: PublishedStudy) -> dg.MaterializeResult:
    """The figures for the next meeting."""
    with statins.get_connection() as connection:
        [(refreshes,)] = connection.sql("select count(*) from history where status = 'published'").fetchall()
    return dg.MaterializeResult(
        metadata={
            "days_gained": result.estimate.difference,
            "pairs": len(result.table("matched_pairs")),
            "refreshes": refreshes,
        }
    )


defs = dg.Definitions.merge(
    build_definitions(STUDY),
    dg.Definitions(assets=[briefing], resources={"statins": PublishedStudy(study=str(STUDY))}),
)
