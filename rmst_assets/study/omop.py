"""The OMOP Common Data Model as a preset: which of its tables are records, and by which columns."""

from rmst_assets.study.records import Omop, Periods, Records
from rmst_assets.study.source import Source

ID, PERSON, PERIODS, DEATH = "person_id", "person", "observation_period", "death"
AGE, BIRTH_YEAR, DEATH_DATE = "age", "year_of_birth", "death_date"
OTHER_NAMES = {"sex": "gender_concept_id"}
VOCABULARY = {
    "concept": ("concept_id", "concept_name"),
    "concept_ancestor": ("ancestor_concept_id", "descendant_concept_id"),
}
_MEASURED = ("value_as_number", "unit_concept_id")
# The date, code, value and unit of each. They are the same in versions 5.3 and 5.4.
CLINICAL = {
    "condition_occurrence": ("condition_start_date", "condition_concept_id"),
    "drug_exposure": ("drug_exposure_start_date", "drug_concept_id"),
    "procedure_occurrence": ("procedure_date", "procedure_concept_id"),
    "measurement": ("measurement_date", "measurement_concept_id", *_MEASURED),
    "observation": ("observation_date", "observation_concept_id", *_MEASURED),
    "device_exposure": ("device_exposure_start_date", "device_concept_id"),
    "visit_occurrence": ("visit_start_date", "visit_concept_id"),
    "visit_detail": ("visit_detail_start_date", "visit_detail_concept_id"),
    "specimen": ("specimen_date", "specimen_concept_id"),
    "condition_era": ("condition_era_start_date", "condition_concept_id"),
    "drug_era": ("drug_era_start_date", "drug_concept_id"),
}


class OmopTable(Source):
    """One table of the model. Its `path` is the folder, in which its file is found by `name`."""

    name: str


def table(omop: Omop, name: str) -> OmopTable:
    columns = dict(zip(Records.model_fields, CLINICAL.get(name, ()), strict=False))
    spans = {"from": f"{PERIODS}_start_date", "to": f"{PERIODS}_end_date"}
    return OmopTable(
        **omop.model_dump(exclude={"schema_"}),
        name=name,
        table=None if omop.path else ".".join(filter(None, (omop.schema_, name))),
        records=Records(**columns) if columns else None,
        periods=Periods.model_validate(spans) if name == PERIODS else None,
    )
