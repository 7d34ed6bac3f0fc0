"""Private PostgreSQL and Redis servers, each on a free loopback port and gone afterwards."""

import os
import secrets
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_START_SECONDS = 60


class Unavailable(Exception):
    """A server is not installed, or cannot be run by this user."""


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


@contextmanager
def postgres() -> Iterator[str]:
    """The address of a new server's `postgres` database, with a password in it."""
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    if not (initdb := debian[-1] if debian else shutil.which("initdb")):
        raise Unavailable("PostgreSQL is not installed")
    binaries, port, password = Path(initdb).resolve().parent, free_port(), secrets.token_hex(8)
    with tempfile.TemporaryDirectory(prefix="rmst-postgres-") as name:
        folder = Path(name)
        owner: dict[str, Any] = {}
        (folder / "password").write_text(password)
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            owner = {"user": "postgres", "group": "postgres", "extra_groups": []}
            try:
                for path in (folder, folder / "password"):
                    shutil.chown(path, "postgres", "postgres")
            except LookupError:
                raise Unavailable("there is no postgres user to run PostgreSQL as") from None

        def run(program: str, *arguments: str) -> None:
            command = [str(binaries / program), "-D", "data", *arguments]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True, **owner)
            if done.returncode:
                raise RuntimeError(done.stdout + done.stderr)

        run("initdb", "-Upostgres", "-Ascram-sha-256", "--pwfile=password", "-N", "-EUTF8", "--no-locale")
        options = f"-p {port} -c listen_addresses=127.0.0.1 -c unix_socket_directories='' -c fsync=off"
        run("pg_ctl", "start", "-w", f"-t{_START_SECONDS}", "-llog", "-o", options)
        try:
            yield f"postgresql://postgres:{password}@127.0.0.1:{port}/postgres"
        finally:
            run("pg_ctl", "stop", "-w", "-mimmediate")


@contextmanager
def redis() -> Iterator[str]:
    """The address of a new server's database 0, with a password in it."""
    if not (program := shutil.which("redis-server")):
        raise Unavailable("Redis is not installed")
    port, password = free_port(), secrets.token_hex(8)
    with tempfile.TemporaryDirectory(prefix="rmst-redis-") as folder:
        log, settings = Path(folder, "log"), Path(folder, "redis.conf")
        log.touch()
        settings.write_text(f'port {port}\nbind 127.0.0.1\nsave ""\nlogfile log\nrequirepass {password}\n')
        with subprocess.Popen([program, settings], cwd=folder, start_new_session=True) as server:
            try:
                deadline = time.monotonic() + _START_SECONDS
                while "Ready to accept connections" not in log.read_text():
                    if server.poll() is not None or time.monotonic() > deadline:
                        raise RuntimeError(log.read_text())
                    time.sleep(0.05)
                yield f"redis://:{password}@127.0.0.1:{port}/0"
            finally:
                server.terminate()
