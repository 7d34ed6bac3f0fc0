"""Reads back the score model of a published result."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from rmst_assets.analysis.terms import MISSING
from rmst_assets.result.refresh import Refresh
from rmst_assets.store.changes import read_profile
from rmst_assets.study import Study
from rmst_assets.study.lock import FORMAT, Coding, ScoreModel, Size, Spread, definitions

FILE = "score_model.parquet"


class NotKeptError(Exception):
    """The result does not hold all of its model. The message completes "because ..."."""


def read(folder: Path, result: Refresh, study: Study) -> ScoreModel:
    """`study` must have the design with which the result was made."""
    try:
        with (folder / FILE).open("rb") as file:
            return ScoreModel.model_validate_json(pq.ParquetFile(file).read()["model"][0].as_py())
    except FileNotFoundError:
        return _from_coefficients(folder, result, study)
    except (OSError, ValueError, LookupError, pa.ArrowException):
        raise NotKeptError(f"the last result's {FILE} is damaged") from None


def _from_coefficients(folder: Path, result: Refresh, study: Study) -> ScoreModel:
    """The first release stored only coefficients, and each covariate's levels for the checks on drift."""
    fit, matching, profile = result.propensity, result.matching, read_profile(folder)
    assert fit and matching
    if study.propensity.splines:
        raise NotKeptError("the last result did not store the knots of its splines")
    if fit.set_aside_exposed or fit.set_aside_unexposed:
        raise NotKeptError("the last result did not store which categories it set aside")
    terms, codings = {*fit.coefficients, *fit.dropped_terms}, {}
    for name, spread in profile.covariates.items():
        has_missing = f"{name}={MISSING}" in terms
        if spread.levels is not None:
            levels = tuple(sorted(spread.levels, key=lambda level: (level.casefold(), level)))
            codings[name] = Coding(
                kind="category", levels=levels, missing="scored" if has_missing else "none"
            )
        elif has_missing:
            raise NotKeptError("the last result did not store the means that filled in missing values")
        else:
            codings[name] = Coding(kind="date" if spread.is_date else "number", is_constant=not spread.sd)
    per_unit = matching.caliper_width / matching.caliper if matching.caliper_width and matching.caliper else 0
    return ScoreModel(
        format=FORMAT,
        fitted_on=Size(exposed=profile.exposed, unexposed=profile.subjects - profile.exposed),
        definitions=definitions(study),
        covariates=codings,
        propensity=study.propensity,
        coefficients=fit.coefficients,
        dropped=tuple(fit.dropped_terms),
        caliper_width_per_unit=Spread(logit=per_unit, probability=per_unit),
    )
