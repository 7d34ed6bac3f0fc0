"""The dbt models and data tests, from a short copy of dbt's manifest.

Reading the copy takes a millisecond where `dbt parse` takes seconds, and Dagster loads definitions in every
process. After a change to the dbt project, `python -m rmst_assets.cleaning.models` renews it.
"""

import json
from dataclasses import asdict, dataclass
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path
from tempfile import TemporaryDirectory

MANIFEST = Path(__file__).with_name("manifest.jsonl")


@dataclass(frozen=True)
class Model:
    name: str
    relation: str
    file: str  # its SQL, relative to `bundled.DBT_PROJECT`
    description: str
    columns: dict[str, str]
    refs: list[str]
    sources: list[str]


@dataclass(frozen=True)
class DataTest:
    name: str
    model: str
    description: str


@cache
def models() -> tuple[Model, ...]:
    """Every model, after those that it depends on."""
    found = {node["name"]: Model(**node) for node in map(json.loads, _lines()) if "relation" in node}
    order = TopologicalSorter({name: model.refs for name, model in found.items()}).static_order()
    return tuple(found[name] for name in order)


@cache
def data_tests() -> tuple[DataTest, ...]:
    return tuple(DataTest(**node) for node in map(json.loads, _lines()) if "model" in node)


def _lines() -> list[str]:
    return MANIFEST.read_text("utf-8").splitlines()


def shortened(folder: Path) -> str:
    """The copy of the manifest that dbt wrote in a study's folder. A line per node keeps diffs short."""
    nodes = json.loads((folder / "work" / "dbt" / "manifest.json").read_text("utf-8"))["nodes"]
    kept: list[Model | DataTest] = []
    for _, node in sorted(nodes.items()):
        name, description = node["name"], node["description"].strip()
        refs = sorted({ref["name"] for ref in node["refs"]})
        if node["resource_type"] == "model":
            file = node["original_file_path"].replace("\\", "/")
            columns = {column["name"]: column["description"] for column in node["columns"].values()}
            sources = sorted({table for _, table in node["sources"]})
            kept.append(Model(name, f"{node['schema']}.{name}", file, description, columns, refs, sources))
        else:
            kept.append(DataTest(name, node["config"]["meta"].get("model", refs[0]), description))
    return "".join(json.dumps(asdict(node)) + "\n" for node in kept)


if __name__ == "__main__":
    from contextlib import chdir

    from rmst_assets.cleaning import dbt

    with TemporaryDirectory() as scratch, chdir(scratch):
        Path("work").mkdir()
        dbt.warm_up()
        if errors := dbt.invoke(Path(scratch), ("parse",)):
            raise SystemExit(errors[0].message)
        MANIFEST.write_text(shortened(Path(scratch)), "utf-8")
