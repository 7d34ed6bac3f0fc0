"""What a result looks like to people: `sentences`, `figures` and the report `page`.

Everything here reads a result and its summary tables, never a subject-level table.
"""

from importlib import import_module
from types import ModuleType


def __getattr__(name: str) -> ModuleType:
    # On first use, so that a terminal summary does not pay for numpy or Jinja.
    if name in ("figures", "page", "sentences"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(name)
