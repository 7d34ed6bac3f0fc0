"""Drafts a commented study file from a table or a folder of them, for `rmst init`."""

from pathlib import Path

from rmst_assets.drafting.folders import draft_folder
from rmst_assets.drafting.profile import profiled
from rmst_assets.drafting.roles import propose
from rmst_assets.drafting.text import write

__all__ = ["draft_study"]


def draft_study(data: Path, study_file: Path, sheet: str | None = None) -> str:
    """The text of a study file that will stand at `study_file`. Every choice in it is a guess but `tau`."""
    if data.is_dir():
        return draft_folder(data, study_file)
    with profiled(data, sheet) as profile:
        return write(profile, propose(profile), data, study_file)
