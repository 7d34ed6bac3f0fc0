"""Splits the estimate's move since the last published result into what the data and the refit did."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from rmst_assets import analysis, workers
from rmst_assets.analysis.conforming import MisfitError
from rmst_assets.errors import DesignError
from rmst_assets.result.refresh import Refresh
from rmst_assets.stats import NotEstimableError
from rmst_assets.steps.context import Context
from rmst_assets.store import cohort, score_models
from rmst_assets.store.settings import Settings, edited
from rmst_assets.wording import listed, masked

_MOST_TO_SEND = 2_000_000


@dataclass(frozen=True)
class Split:
    from_data: float | None = None
    from_refit: float | None = None
    split_reason: str | None = None
    edited: list[str] = field(default_factory=list)


def split(context: Context, before: Refresh) -> Split:
    study, now = context.study, context.sections
    assert before.estimate and now.estimate
    then, settings = Settings.stored(before, study), Settings.of(study)
    if not then:
        return _unsplit("the last result's copy of the study file cannot be read")
    if keys := edited(then.question, settings.question):
        names = listed((f"`{key}`" for key in keys), most=4)
        return replace(_unsplit(f"the study file was edited ({names})"), edited=keys)
    change = now.estimate.difference - before.estimate.difference
    try:
        from_data = change if _has_same_model(context, before) else _from_data(context, before)
    except score_models.NotKeptError as error:
        return _unsplit(str(error))
    except MisfitError as error:
        cause = masked(error.cause, study.report.min_cell_count)
        return _unsplit(f"the last result's score cannot be given to this cohort: {cause}")
    except (DesignError, NotEstimableError):
        return _unsplit("the last result's score gives no estimate in this cohort")
    if then.data(before.provenance.sources) == settings.data(context.snapshot.digests):
        if abs(from_data) > 1e-9 * now.estimate.tau:
            return _unsplit("the data are the same, so the move comes from another version of the software")
        from_data = 0.0
    return Split(from_data, change - from_data)


def _unsplit(cause: str) -> Split:
    return Split(split_reason=f"The move is not split between data and refitting, because {cause}.")


def _has_same_model(context: Context, before: Refresh) -> bool:
    if before.provenance.lock or context.snapshot.lock_digest:
        return before.provenance.lock == context.snapshot.lock_digest
    # Two fits agree in every digit only where the covariates and the arms are the same.
    now = context.sections.propensity
    return bool(now and before.propensity and now.coefficients == before.propensity.coefficients)


def _from_data(context: Context, before: Refresh) -> float:
    """The move that the last result's model would have given, had it been locked."""
    study, connection = context.study, context.connection
    assert before.estimate
    model = score_models.read(Path(before.directory), before, study)
    population = cohort.population(connection, study)
    scores = analysis.design(population, study, lock=model).scores.select(["score", "logit"])
    design = analysis.design(replace(population, covariates=()), study, scores=scores, lock=model)
    follow_up = cohort.follow_up(connection, study.tau)
    # The worker has the compiled code loaded.
    if len(population.exposed) <= _MOST_TO_SEND:
        difference = workers.begin(analysis.difference_alone, design, follow_up)()
    else:
        difference = analysis.difference_alone(design, follow_up)
    if difference is None:
        raise NotEstimableError
    return difference - before.estimate.difference
