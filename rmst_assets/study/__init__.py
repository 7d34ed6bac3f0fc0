"""The study file: its model, its errors, and the columns it asks for."""

from rmst_assets.study.columns import ColumnUse, column_uses
from rmst_assets.study.model import Study
from rmst_assets.study.source import Source

__all__ = ["ColumnUse", "Source", "Study", "column_uses"]
