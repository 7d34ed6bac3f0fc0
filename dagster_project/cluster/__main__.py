"""`make cluster`: a local cluster with the Dagster UI in front of it, until Ctrl-C."""

import argparse
import signal
import subprocess
import sys
from pathlib import Path

from dagster_project.cluster.local import ROOT, local_cluster
from dagster_project.cluster.services import Unavailable
from rmst_assets.demo import write_demo

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("studies", nargs="*", type=Path, help="default: the demo")
parser.add_argument("--port", default="3000")
parser.add_argument("--workers", type=int, default=2)
arguments = parser.parse_args()
for number in (signal.SIGINT, signal.SIGTERM):
    signal.signal(number, signal.default_int_handler)

try:
    studies = arguments.studies or [write_demo(ROOT / "demo")]
    with local_cluster(ROOT / "results" / ".cluster", studies, arguments.workers) as cluster:
        command = cluster.dagster("dev", "--host", "127.0.0.1", "--port", arguments.port)
        with subprocess.Popen(command, cwd=cluster.home, env=cluster.environment) as server:
            try:
                server.wait()
            except KeyboardInterrupt:
                server.terminate()
                server.wait()
except Unavailable as error:
    sys.exit(f"Cannot start the cluster: {error}. On Debian: apt-get install postgresql redis-server")
