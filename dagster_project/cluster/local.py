"""The whole cluster on this machine's loopback: PostgreSQL, Redis and Celery workers."""

import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from dagster_project.cluster.services import postgres, redis

LOCATION = "dagster_project.cluster.definitions"
ROOT = Path(__file__).parents[2]


@dataclass
class Cluster:
    home: Path
    environment: dict[str, str]
    workers: list["subprocess.Popen[bytes]"] = field(default_factory=list)

    def dagster(self, *arguments: str) -> list[str]:
        """A `dagster` command for this cluster's definitions. Run it with `environment`."""
        return [sys.executable, "-m", "dagster", *arguments, "-m", LOCATION, "-d", str(ROOT)]

    def add_worker(self) -> None:
        name = f"worker{len(self.workers) + 1}"
        command = [sys.executable, "-m", "celery", "-A", "dagster_celery.app", "worker", "-n", name]
        with (self.home / f"{name}.log").open("w") as log:
            self.workers.append(
                subprocess.Popen(
                    [*command, "--concurrency=1", "--prefetch-multiplier=1", "--loglevel=info"],
                    env=self.environment,
                    stdout=log,
                    stderr=log,
                    start_new_session=True,
                )
            )

    def kill(self, worker: "subprocess.Popen[bytes]") -> None:
        with suppress(ProcessLookupError):
            os.killpg(worker.pid, signal.SIGKILL)
        worker.wait()


@contextmanager
def local_cluster(home: Path, studies: Sequence[Path], workers: int = 2) -> Iterator[Cluster]:
    home.mkdir(parents=True, exist_ok=True)
    shutil.copy(Path(__file__).with_name("dagster.yaml"), home)
    with ExitStack() as stack:
        broker = stack.enter_context(redis())
        # Dagster needs psycopg2, and SQLAlchemy would choose psycopg 3.
        database = stack.enter_context(postgres()).replace("://", "+psycopg2://", 1)
        settings = {
            "DAGSTER_HOME": str(home.resolve()),
            "DAGSTER_POSTGRES_URL": database,
            "CELERY_BROKER_URL": broker,
            "CELERY_RESULT_BACKEND": broker,
            "RMST_STUDIES": os.pathsep.join(str(study.resolve()) for study in studies),
        }
        cluster = Cluster(home, os.environ | settings)
        # Makes Dagster's tables once, before several processes race to.
        subprocess.run([sys.executable, "-m", "dagster", "run", "list"], env=cluster.environment, check=True)
        try:
            for _ in range(workers):
                cluster.add_worker()
            yield cluster
        finally:
            for worker in cluster.workers:
                cluster.kill(worker)
