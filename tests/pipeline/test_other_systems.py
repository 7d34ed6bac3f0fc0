"""What Windows, macOS and network shares do differently, simulated on this system."""

import errno
import fcntl
import os
import shutil
import stat
from pathlib import Path
from types import SimpleNamespace

import pytest

from rmst_assets import RmstError, Study, StudyError, wording, workers
from rmst_assets.store import disk, locks, warehouse
from rmst_assets.store.layout import Layout
from tests.pipeline.test_latest import publish
from tests.studies import write_study


def failing(number):
    def fail(*arguments, **options):
        raise OSError(number, os.strerror(number))

    return fail


def test_a_workers_requests_do_not_come_through_its_standard_input():
    assert workers.begin(os.read, 0, 1)() == b""


def test_without_links_latest_is_a_copy_that_follows_the_history(tmp_path, monkeypatch):
    layout = Layout(tmp_path)
    publish(layout, "linked")
    monkeypatch.setattr(Path, "symlink_to", failing(errno.EPERM))
    for text in ("first", "second"):
        publish(layout, text)
        assert not layout.latest.is_symlink() and (layout.latest / "tables/estimate.csv").read_text() == text
    assert not list(tmp_path.glob("kept*"))
    (layout.latest / "report.html").write_text("edited")
    assert (layout.history / "0003-published/report.html").read_text() == "second"


def test_a_rename_waits_for_a_scanner_and_then_names_it(tmp_path, monkeypatch):
    rename, refusals = Path.replace, [1, 2, 3]

    def held(path, target):
        if refusals and refusals.pop():
            raise PermissionError(errno.EACCES, "Access is denied")
        return rename(path, target)

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr(disk.time, "sleep", lambda seconds: None)
    publish(Layout(tmp_path), "whole")
    assert (tmp_path / "latest/report.html").read_text() == "whole"
    refusals += [1] * 100
    with pytest.raises(RmstError, match="virus scanner"):
        publish(Layout(tmp_path), "never")


def test_a_share_that_cannot_flush_a_folder_still_publishes(tmp_path, monkeypatch):
    fsync = os.fsync
    monkeypatch.setattr(
        os, "fsync", lambda fd: failing(errno.EIO)() if stat.S_ISDIR(os.fstat(fd).st_mode) else fsync(fd)
    )
    publish(Layout(tmp_path), "whole")
    assert (tmp_path / "latest/report.html").read_text() == "whole"
    monkeypatch.setattr(os, "fsync", failing(errno.EIO))
    with pytest.raises(OSError, match="Input/output"):
        publish(Layout(tmp_path), "lost")


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOTSUP])
def test_a_share_without_locks_is_named_as_such(tmp_path, monkeypatch, number):
    monkeypatch.setattr(fcntl, "flock", failing(number))
    with (
        pytest.raises(RmstError, match="cannot lock files"),
        disk.writing(tmp_path),
        locks.holding(tmp_path / "a.lock"),
    ):
        pass


def test_a_full_disk_is_known_in_any_language(tmp_path, monkeypatch):
    german = "IO Error: Could not write file: Es steht nicht genug Speicherplatz zur Verfügung."
    with pytest.raises(RmstError, match="no space left"), disk.writing(tmp_path):
        raise OSError(errno.ENOSPC, "Es steht nicht genug Speicherplatz zur Verfügung")
    assert not disk.is_full(tmp_path, german)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=4096))
    assert disk.is_full(tmp_path, german) and not disk.is_full(tmp_path, "Binder Error: no such column")


def test_a_warehouse_held_on_windows_names_its_holder(tmp_path):
    said = "IO Error: Kein Zugriff.\n\nFile is already open in \nC:\\R\\rsession.exe (PID 42)"
    assert warehouse.says_held(said)
    assert "rsession.exe (PID 42)" in str(warehouse.held(Layout(tmp_path), said))


def test_suggested_commands_are_quoted_for_the_users_shell(monkeypatch):
    assert wording.in_shell("my study.yaml") == "'my study.yaml'"
    monkeypatch.setattr(wording, "os", SimpleNamespace(name="nt"))
    assert wording.in_shell(r"demo\study.yaml") == r"demo\study.yaml"
    assert wording.in_shell("R&D study.yaml") == '"R&D study.yaml"'


@pytest.mark.parametrize("path", [r"C:\Users\me\cohort.csv", r"C:\data\cohort.csv", r"C:\temp\new.csv"])
def test_a_pasted_windows_path_gets_advice_that_works(tmp_path, path):
    file = write_study(tmp_path)
    text = file.read_text()
    file.write_text(text.replace("cohort.csv", f'"{path}"'))
    with pytest.raises(StudyError, match=r"line 2: .*single quotes"):
        Study.from_file(file)
    file.write_text(text.replace("cohort.csv", f"'{path}'"))
    assert Study.from_file(file).data["subjects"].path == path
