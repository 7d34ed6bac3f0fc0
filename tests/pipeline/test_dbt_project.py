import json

from rmst_assets import Study, workers
from rmst_assets.cleaning import dbt
from rmst_assets.cleaning.models import models
from rmst_assets.store.layout import Layout
from tests.cleaning import clean
from tests.studies import write_study


def invoke(tmp_path, *command):
    study = write_study(tmp_path)
    clean(study)
    layout = Layout.of(Study.from_file(study))
    with workers.started(dbt.__name__) as worker:
        return layout, worker.send(dbt.invoke, layout.root, command)()


def test_the_unit_tests_of_the_date_logic_pass_and_the_graph_is_dbts_own(tmp_path):
    layout, nodes = invoke(tmp_path, "test", "--select", "test_type:unit")
    assert [(node.status, node.message) for node in nodes] == [("pass", "")] * 2

    manifest = json.loads((layout.work / "dbt" / "manifest.json").read_text())
    parsed = {
        node["name"]: (
            f"{node['schema']}.{node['name']}",
            {ref["name"] for ref in node["refs"]},
            {table for _, table in node["sources"]},
        )
        for node in manifest["nodes"].values()
        if node["resource_type"] == "model"
    }
    assert parsed == {model.name: (model.relation, model.refs, model.sources) for model in models()}


def test_every_model_says_what_a_row_is():
    assert all(model.description.startswith("One row per") and model.columns for model in models())
