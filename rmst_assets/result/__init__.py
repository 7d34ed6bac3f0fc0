"""A result as users' programs see it: a plain mapping at run time, with `Refresh`'s fields in an editor."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from rmst_assets.errors import RmstError
from rmst_assets.result.refresh import Refresh
from rmst_assets.wording import quoted

if TYPE_CHECKING:
    import pandas as pd

    _Fields = Refresh
else:
    _Fields = object


class _Section(dict[str, Any]):
    def __init__(self, content: dict[str, Any]) -> None:
        super().__init__({key: _wrapped(value) for key, value in content.items()})

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    if not TYPE_CHECKING:  # so that a type checker still catches a misspelt field

        def __getattr__(self, name):  # noqa: ANN001, ANN204
            if name in self:
                return self[name]
            if isinstance(self, Result) and name in Refresh.model_fields:
                return [] if name == "estimates" else None
            raise AttributeError(name)


class Result(_Section, _Fields):  # type: ignore[misc]
    """The content of `result.json`. Read it by key or by attribute: `result.estimate.difference`.

    As an attribute, a section that a blocked refresh never reached is None.
    """

    def __init__(self, content: dict[str, Any]) -> None:
        super().__init__(content)

    def table(self, name: str) -> "pd.DataFrame":
        """One of this result's tables, such as `matched_pairs`, as a pandas data frame."""
        import pandas as pd

        files = table_files(Path(self.directory))
        if name not in files:
            raise RmstError(
                f"{self.directory} has no table '{name}'. It has {quoted(files, most=40) or 'none'}."
            )
        with files[name].open("rb") as stream:  # Arrow would read a folder named a=b as a column.
            return pd.read_parquet(stream)


def table_files(folder: Path) -> dict[str, Path]:
    return {file.stem: file for file in sorted(folder.glob("*.parquet"))}


def _wrapped(value: Any) -> Any:
    if isinstance(value, dict):
        return _Section(value)
    return [_wrapped(item) for item in value] if isinstance(value, list) else value
