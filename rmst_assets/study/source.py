"""The section of a study file that says where a table is."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from rmst_assets.study.sections import Name, Section, Values, as_list


class Source(Section):
    """Where one table is, and how it is spelled."""

    path: Name | None = Field(None, description="A file or a glob, relative to the study file.")
    duckdb: Name | None = Field(None, description="A DuckDB file that holds `table`.")
    url_env: Name | None = Field(None, description="The environment variable with a PostgreSQL address.")
    table: Name | None = Field(None, description="The database's table or view, as name or schema.name.")
    sheet: Name | None = Field(None, description="The sheet of an Excel workbook.")
    header_row: int | None = Field(None, ge=1, description="The row with the column names, from 1.")
    encoding: Name | None = Field(None, description="Such as utf-8, utf-16 or windows-1252.")
    delimiter: str | None = Field(None, min_length=1, description="One character, or `tab`.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    date_format: Name | None = Field(None, description="Such as %d/%m/%Y.")
    na_values: Annotated[tuple[str, ...], BeforeValidator(as_list)] | None = Field(
        None, description="Every spelling of a missing value. An empty cell is always missing."
    )
    asset: Values | None = Field(None, description="The key of the Dagster asset that makes this table.")

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if sum(place is not None for place in (self.path, self.duckdb, self.url_env)) != 1:
            raise ValueError("give exactly one of `path`, `duckdb` and `url_env`")
        if (self.path is None) != (self.table is not None):
            raise ValueError("`table` goes with `duckdb` or `url_env`, and each of those needs it")
        if "://" in (self.path or self.duckdb or ""):
            raise ValueError(
                "this is an address, not a path. For PostgreSQL, put it in an environment variable and "
                "name that under `url_env`"
            )
        if self.url_env and not self.url_env.isidentifier():
            raise ValueError("give `url_env` the name of an environment variable, not the address itself")
        return self
