"""`latest` after a copy that follows links, as a backup or a shared drive makes."""

import shutil

import pytest

from rmst_assets.store import history
from rmst_assets.store.layout import Layout


def publish(layout, text):
    layout.create()
    with history.staging(layout, history.next_folder(layout, "published")) as folder:
        (folder / "tables").mkdir()
        for name in ("report.html", "result.json", "tables/estimate.csv"):
            (folder / name).write_text(text)


@pytest.fixture
def copied(tmp_path):
    publish(Layout(tmp_path / "first"), "old")
    layout = Layout(shutil.copytree(tmp_path / "first", tmp_path / "copy"))
    assert not layout.latest.is_symlink()
    return layout


def test_a_copied_latest_is_replaced_and_leaves_nothing_behind(copied):
    publish(copied, "new")
    assert (copied.latest / "report.html").read_text() == "new"
    assert not list(copied.root.glob("kept*"))
    assert (copied.history / "0001-published/report.html").read_text() == "old"


def test_files_that_a_user_added_or_edited_there_are_kept(copied):
    (copied.root / "kept-from-latest").mkdir()
    (copied.latest / "notes.txt").write_text("mine")
    (copied.latest / "tables/estimate.csv").write_text("odd")
    publish(copied, "new")
    kept = copied.root / "kept-from-latest-2"
    assert {file.name: file.read_text() for file in kept.rglob("*.*")} == {
        "notes.txt": "mine",
        "estimate.csv": "odd",
    }
    assert (copied.latest / "tables/estimate.csv").read_text() == "new"


def test_the_link_comes_back_with_no_new_result_and_no_work_folder(copied):
    shutil.rmtree(copied.work)
    history.point_latest(copied, history.folders(copied))
    assert copied.latest.resolve() == copied.history / "0001-published"
