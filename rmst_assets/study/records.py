"""The sections of a study file that build the cohort from records."""

from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from rmst_assets.study.sections import Name, Prefixes, Section, Values

# The columns that a study has without declaring them: with `first_of`, and with periods.
COHORT_START, PERIOD_END = "cohort_start", "period_end"
OF_VALUES = ("last", "mean", "min", "max")
_KINDS = ("any", "count", *OF_VALUES, "years_since")


class Records(Section):
    """The columns of a table with any number of rows per subject."""

    date: Name = Field(description="The column with each record's date.")
    code: Name | None = Field(None, description="The column that says what a record is of.")
    value: Name | None = Field(None, description="The column with a measured number.")
    unit: Name | None = Field(None, description="The column with that number's unit.")


class Periods(Section):
    """The columns of a table with the spans of time in which each subject was observed."""

    model_config = ConfigDict(serialize_by_alias=True)

    from_: Name = Field(alias="from", description="The column with a period's first day.")
    to: Name = Field(description="The column with its last day; empty while it lasts.")


class Derived(Section):
    """A column made from the records before the start, or from a date."""

    any: Name | None = Field(None, description="A records table: 1 if it has such a row, and else 0.")
    count: Name | None = Field(None, description="A records table: the number of such rows.")
    last: Name | None = Field(None, description="A records table: the latest value.")
    mean: Name | None = Field(None, description="A records table: the mean value.")
    min: Name | None = Field(None, description="A records table: the lowest value.")
    max: Name | None = Field(None, description="A records table: the highest value.")
    years_since: Name | None = Field(None, description="A date column: the years from it to the start.")
    values: Values | None = Field(None, description="The codes that count. With none, every row does.")
    prefixes: Prefixes | None = Field(None, description="Codes that start so count, ignoring dots and case.")
    units: Values | None = Field(None, description="Only values in these units count.")
    days_before: int | None = Field(
        None, ge=1, le=100_000, description="How far back the window reaches. Default: all the way."
    )

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in _KINDS) != 1:
            raise ValueError(f"give exactly one of {', '.join(f'`{kind}`' for kind in _KINDS)}")
        if self.years_since and (self.values or self.prefixes or self.days_before):
            raise ValueError("`years_since` takes no codes and no `days_before`")
        if self.units and self.kind not in OF_VALUES:
            raise ValueError("`units` goes with `last`, `mean`, `min` or `max`")
        return self

    @property
    def kind(self) -> str:
        return next(kind for kind in _KINDS if getattr(self, kind))

    @property
    def table(self) -> str | None:
        return None if self.years_since else getattr(self, self.kind)


class Omop(Section):
    """Where a database in the OMOP Common Data Model, version 5.3 or 5.4, is."""

    model_config = ConfigDict(serialize_by_alias=True)

    path: Name | None = Field(None, description="A folder with a file for each table.")
    duckdb: Name | None = Field(None, description="A DuckDB file.")
    url_env: Name | None = Field(None, description="The environment variable with a PostgreSQL address.")
    schema_: Name | None = Field(None, alias="schema", description="The database's schema with the tables.")
    encoding: Name | None = Field(None, description="Of text files, such as windows-1252.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark of text files.")
    date_format: Name | None = Field(None, description="Of text files, such as %d/%m/%Y.")

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if sum(place is not None for place in (self.path, self.duckdb, self.url_env)) != 1:
            raise ValueError("give a folder, or exactly one of `path`, `duckdb` and `url_env`")
        if self.path and self.schema_:
            raise ValueError("`schema` goes with `duckdb` or `url_env`")
        if "://" in (self.path or self.duckdb or "") or not (self.url_env or "unset").isidentifier():
            raise ValueError("put the address in an environment variable, and name that under `url_env`")
        return self
