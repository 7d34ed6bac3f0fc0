import hashlib
import os
import threading
import time
from contextlib import contextmanager

import duckdb
import pytest

from rmst_assets import SourceError
from rmst_assets.sources import digests, files, marks, wait_until_settled
from rmst_assets.sources.landing import land
from tests.sources.reading import read, study_of, with_cells

CONTENT = with_cells(["1", "2"])


@pytest.fixture
def file(tmp_path):
    (tmp_path / "cohort.csv").write_text(CONTENT)
    return tmp_path / "cohort.csv"


@contextmanager
def growing(file, rows):
    stop = threading.Event()

    def append():
        for n in range(3, rows + 1):
            with file.open("a") as stream:
                stream.write(f"{n},1,5,0,1\n")
            if stop.wait(0.02):
                return

    writer = threading.Thread(target=append)
    writer.start()
    try:
        yield
    finally:
        stop.set()
        writer.join()


def test_the_digest_follows_the_content_and_the_mark_follows_the_file(tmp_path, file):
    study = study_of(tmp_path, file.name)
    first, mark, times = digests(study), marks(study), file.stat()
    assert first == {"subjects": hashlib.sha256(file.read_bytes()).hexdigest()}
    assert marks(study) == mark
    replacement = tmp_path / "new"
    replacement.write_text(CONTENT.replace("7", "8"))
    os.utime(replacement, ns=(times.st_atime_ns, times.st_mtime_ns))
    replacement.replace(file)
    assert digests(study) != first
    assert marks(study) != mark


@pytest.mark.parametrize(
    ("path", "message"),
    [("cohrt.csv", "Did you mean 'cohort.csv'"), ("*.sav", "No file matches"), (".", "glob")],
)
def test_an_absent_source_is_marked_absent_and_refused(tmp_path, file, path, message):
    study = study_of(tmp_path, path)
    assert marks(study) == {"subjects": "absent"}
    wait_until_settled(study, 60, 0)
    with pytest.raises(SourceError, match=message):
        digests(study)


def test_a_glob_sees_a_new_file_but_not_the_studys_own_results(tmp_path, file):
    study = study_of(tmp_path, "**/*.csv")
    before = marks(study), digests(study)
    study.output_folder.mkdir()
    (study.output_folder / "balance.csv").write_text("a,b\n")
    assert (marks(study), digests(study)) == before
    (tmp_path / "more.csv").write_text(CONTENT)
    assert marks(study) != before[0]
    assert digests(study) != before[1]


def test_a_file_still_being_written_is_not_read_until_it_has_settled(tmp_path, file):
    study = study_of(tmp_path, file.name)
    with growing(file, rows=20):
        wait_until_settled(study, quiet_seconds=0.7, timeout=60)
        assert read(study).table.rows == 20


def test_a_file_that_never_settles_is_refused(tmp_path, file):
    study = study_of(tmp_path, file.name)
    with growing(file, rows=10**6), pytest.raises(SourceError, match="still being written"):
        wait_until_settled(study, quiet_seconds=30, timeout=0.2)


@pytest.mark.parametrize(("age", "quiet_seconds"), [(7200, 3600), (-7200, 0.2)])
def test_a_resting_file_settles_even_with_a_time_in_the_future(tmp_path, file, age, quiet_seconds):
    os.utime(file, (time.time() - age,) * 2)
    assert wait_until_settled(study_of(tmp_path, file.name), quiet_seconds, timeout=0) is None


def test_a_file_that_changes_while_it_is_copied_is_refused(tmp_path, file, monkeypatch):
    chunks = files.chunks

    def chunks_then_a_new_row(source):
        yield from chunks(source)
        file.write_text(CONTENT + "3,1,5,0,1\n")

    monkeypatch.setattr(files, "chunks", chunks_then_a_new_row)
    with pytest.raises(SourceError, match="changed while it was being read"):
        read(study_of(tmp_path, file.name))


def test_a_failure_to_write_is_not_blamed_on_the_source(tmp_path, file):
    with pytest.raises(OSError, match="gone"):
        land(study_of(tmp_path, file.name), duckdb.connect(), tmp_path / "gone")
