"""The dbt models as the project's own files describe them.

Reading the files takes milliseconds where `dbt parse` takes seconds, and Dagster loads definitions in
every process. A test holds this graph equal to dbt's manifest.
"""

import re
from dataclasses import dataclass
from functools import cache
from graphlib import TopologicalSorter

import yaml

from rmst_assets.bundled import DBT_PROJECT


@dataclass(frozen=True)
class Model:
    name: str
    relation: str
    description: str
    columns: dict[str, str]
    refs: frozenset[str]
    sources: frozenset[str]


@cache
def models() -> tuple[Model, ...]:
    """Every model, after those that it depends on."""
    found = {}
    for file in sorted(DBT_PROJECT.glob("models/*/_models.yml")):
        for entry in yaml.load(file.read_text("utf-8"), getattr(yaml, "CSafeLoader", yaml.SafeLoader))[
            "models"
        ]:
            name = entry["name"]
            sql = file.with_name(f"{name}.sql").read_text("utf-8")
            found[name] = Model(
                name=name,
                relation=f"{'main' if file.parent.name == 'marts' else 'staging'}.{name}",
                description=entry["description"].strip(),
                columns={column["name"]: column["description"] for column in entry["columns"]},
                refs=frozenset(re.findall(r"\bref\('(\w+)'\)", sql)),
                sources=frozenset(re.findall(r"\bsource\('raw', '(\w+)'\)", sql)),
            )
    order = TopologicalSorter({name: sorted(model.refs) for name, model in found.items()}).static_order()
    return tuple(found[name] for name in order)
