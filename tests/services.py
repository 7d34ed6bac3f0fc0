"""Private PostgreSQL and Redis servers for tests, each on a free loopback port and gone afterwards."""

import os
import secrets
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

_START_SECONDS = 60


def _unavailable(reason):
    """Skip, except in CI, where a skip would hide that nothing was tested."""
    if os.environ.get("CI", "").lower() == "true":
        pytest.fail(f"{reason}, and CI must run these tests")
    pytest.skip(reason)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _postgres_binaries():
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    found = debian[-1] if debian else shutil.which("initdb")
    return Path(found).resolve().parent if found else _unavailable("PostgreSQL is not installed")


@contextmanager
def postgres():
    """The address of a new server's `postgres` database, with a password in it."""
    binaries, port, password = _postgres_binaries(), free_port(), secrets.token_hex(8)
    # Not under pytest's own folder, which the postgres user may not enter.
    with tempfile.TemporaryDirectory(prefix="rmst-postgres-") as name:
        folder, owner = Path(name), {}
        (folder / "password").write_text(password)
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            owner = {"user": "postgres", "group": "postgres", "extra_groups": []}
            try:
                for path in (folder, folder / "password"):
                    shutil.chown(path, "postgres", "postgres")
            except LookupError:
                _unavailable("there is no postgres user to run PostgreSQL as")

        def run(program, *arguments):
            command = [binaries / program, "-D", folder / "data", *arguments]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True, **owner)
            assert done.returncode == 0, done.stdout + done.stderr

        run(
            "initdb",
            "-U",
            "postgres",
            "-A",
            "scram-sha-256",
            "--pwfile=password",
            "-N",
            "-E",
            "UTF8",
            "--no-locale",
        )
        options = f"-p {port} -c listen_addresses=127.0.0.1 -c unix_socket_directories='' -c fsync=off"
        run("pg_ctl", "start", "-w", "-t", str(_START_SECONDS), "-l", folder / "log", "-o", options)
        try:
            yield f"postgresql://postgres:{password}@127.0.0.1:{port}/postgres"
        finally:
            run("pg_ctl", "stop", "-w", "-m", "immediate")


@contextmanager
def redis():
    """The address of a new Redis server's database 0."""
    program, port = shutil.which("redis-server") or _unavailable("Redis is not installed"), free_port()
    with tempfile.TemporaryDirectory(prefix="rmst-redis-") as folder:
        log = Path(folder, "log")
        log.touch()
        options = [
            "--port",
            str(port),
            "--bind",
            "127.0.0.1",
            "--save",
            "",
            "--dir",
            folder,
            "--logfile",
            log,
        ]
        with subprocess.Popen([program, *options]) as server:
            try:
                deadline = time.monotonic() + _START_SECONDS
                while "Ready to accept connections" not in log.read_text():
                    assert server.poll() is None and time.monotonic() < deadline, log.read_text()
                    time.sleep(0.05)
                yield f"redis://127.0.0.1:{port}/0"
            finally:
                server.terminate()
