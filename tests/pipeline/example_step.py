"""A step with an estimate, a table and a check."""

from rmst_assets.checks import CheckSpec
from rmst_assets.result.refresh import Sections
from rmst_assets.result.sections import Estimate
from rmst_assets.steps.declaration import Asset, Findings, Step, TableSpec

AGREES = CheckSpec("hosmer_agrees", "Hosmer's standard error is within 10% of the primary one.", blocks=False)


def work(context):
    import pyarrow as pa

    from rmst_assets import analysis

    design = context.design()
    design.study = design.study.model_copy(update={"variance": "hosmer"})
    found = analysis.estimate(design, context.follow_up()).matched
    ratio = found.se / context.sections.estimate.se
    return Findings(
        Sections(estimates=[Estimate.of(found, "hosmer", "Matched, by Hosmer", found.estimand)]),
        tables={"hosmer": pa.table({"se": [found.se], "ratio": [ratio]})},
        checks=[AGREES.verdict(abs(ratio - 1) < 0.1, f"The standard errors have a ratio of {ratio:.2f}.")],
    )


ASSET = Asset("hosmer", "The estimate with Hosmer's variance.", inputs=("rmst_estimate", "cohort_outcomes"))
STEP = Step(
    "hosmer",
    "Estimating with Hosmer's variance",
    "4_estimate",
    assets=lambda study: [ASSET],
    work=work,
    checks=[AGREES],
    tables=(TableSpec("hosmer"),),
)
