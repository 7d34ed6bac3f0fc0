from rmst_assets import Study, workers
from rmst_assets.cleaning import dbt
from rmst_assets.cleaning.models import MANIFEST, data_tests, models, shortened
from rmst_assets.store.layout import Layout
from tests.cleaning import clean
from tests.studies import write_study


def test_the_unit_tests_of_the_date_logic_pass_and_the_manifest_is_current(tmp_path):
    study = write_study(tmp_path)
    clean(study)
    folder = Layout.of(Study.from_file(study)).root
    nodes = workers.begin(dbt.invoke, folder, ("test", "--select", "test_type:unit"))()
    assert {(node.status, node.message) for node in nodes} == {("pass", "")}
    assert MANIFEST.read_text("utf-8") == shortened(folder), "run python -m rmst_assets.cleaning.models"


def test_every_model_says_what_a_row_is_and_every_test_what_it_holds():
    assert all(model.description.startswith("One row per") and model.columns for model in models())
    assert all(test.description and test.model in {model.name for model in models()} for test in data_tests())
