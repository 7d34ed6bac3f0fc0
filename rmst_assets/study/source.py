"""The section of a study file that says where a table is."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationError, field_validator, model_validator

from rmst_assets.study.records import Periods, Records
from rmst_assets.study.sections import Name, Section, Values, as_list

Markers = Annotated[tuple[str, ...], BeforeValidator(as_list)]


class Source(Section):
    """Where one table is, and how it is spelled."""

    path: Name | None = Field(None, description="A file or a glob, relative to the study file.")
    duckdb: Name | None = Field(None, description="A DuckDB file that holds `table`.")
    url_env: Name | None = Field(None, description="The environment variable with a PostgreSQL address.")
    table: Name | None = Field(
        None,
        description="A database's table or view, as name or schema.name; or one table of an SQLite file, "
        "an R workspace or a zip archive.",
    )
    sheet: Name | None = Field(None, description="The sheet of an Excel workbook.")
    header_row: int | None = Field(None, ge=1, description="The row with the column names, from 1.")
    encoding: Name | None = Field(None, description="Such as utf-8, utf-16 or windows-1252.")
    delimiter: str | None = Field(None, min_length=1, description="One character, or `tab`.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    date_format: Name | None = Field(None, description="Such as %d/%m/%Y; %Y-%m or %Y where there is no day.")
    na_values: Markers | dict[Name, Markers] | None = Field(
        None,
        description="Every spelling of a missing value, or columns with their own. "
        "An empty cell is always missing.",
    )
    asset: Values | None = Field(None, description="The key of the Dagster asset that makes this table.")
    records: Records | None = Field(None, description="For a table with any number of rows per subject.")
    periods: Periods | None = Field(None, description="For a table of the times when subjects were observed.")

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str) else value

    @field_validator("na_values", mode="wrap")
    @classmethod
    def _one_error(cls, value: Any, validate: Callable[[Any], Any]) -> Any:
        try:
            return validate(value)
        except ValidationError:
            raise ValueError(
                "write a list such as [NA, -99], or a list for each column, such as {age: [999]}"
            ) from None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if sum(place is not None for place in (self.path, self.duckdb, self.url_env)) != 1:
            raise ValueError("give exactly one of `path`, `duckdb` and `url_env`")
        if self.records and self.periods:
            raise ValueError("a table has either `records` or `periods`")
        if self.path is None and self.table is None:
            raise ValueError("`table` goes with `duckdb` or `url_env`, and each of those needs it")
        if "://" in (self.path or self.duckdb or ""):
            raise ValueError(
                "this is an address, not a path. For PostgreSQL, put it in an environment variable and "
                "name that under `url_env`"
            )
        if self.url_env and not self.url_env.isidentifier():
            raise ValueError("give `url_env` the name of an environment variable, not the address itself")
        return self
