"""A child process that takes work off the main one: dbt first, then the compiled code and the figures.

Most of a small refresh is imports, and Python does those on one core. A child also keeps dbt's global
state away from a host project's own dbt. It dies with its parent, so a killed run leaves nothing behind.
"""

import gc
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from importlib import import_module
from typing import IO, Any, TypeVar, cast

from rmst_assets.errors import RmstError

T = TypeVar("T")
_current: ContextVar["Worker | None"] = ContextVar("worker", default=None)


class Worker:
    """A child that runs `module.warm_up()`, and then each call in the order sent."""

    def __init__(self, module: str) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
        self._requests = cast(IO[bytes], self._process.stdin)
        self._answers = cast(IO[bytes], self._process.stdout)
        self._sent = self._received = 0

    def send(self, function: Callable[..., T], *arguments: Any) -> Callable[[], T]:
        """Start a call. What comes back waits for its answer, and drops any earlier one not yet taken."""
        with suppress(BrokenPipeError):
            pickle.dump(pickle.dumps((function, arguments)), self._requests)
            self._requests.flush()
        self._sent += 1
        return partial(self._receive, self._sent)

    def _receive(self, number: int) -> Any:
        try:
            while self._received < number:
                failure, answer = pickle.load(self._answers)
                self._received += 1
        except (EOFError, pickle.UnpicklingError):
            raise RmstError(
                f"A helper process ended early, with status {self._process.wait()}. The machine may have "
                "run out of memory; lower RMST_DUCKDB_MEMORY or free some, and run again."
            ) from None
        if failure:
            raise failure
        return answer

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._answers.close()
        with suppress(BrokenPipeError):
            self._requests.close()


@contextmanager
def started(module: str) -> Iterator[Worker]:
    """The worker that an enclosing block started, or else a new one for this block, warming `module` up."""
    if worker := _current.get():
        yield worker
        return
    token = _current.set(worker := Worker(module))
    try:
        yield worker
    finally:
        _current.reset(token)
        worker.close()


def begin(function: Callable[..., T], *arguments: Any) -> Callable[[], T]:
    """Start a call in the worker. Where there is none, it runs here when its answer is asked for."""
    worker = _current.get()
    return worker.send(function, *arguments) if worker else partial(function, *arguments)


def _serve(module: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    gc.disable()  # imports make many objects and little garbage
    with suppress(Exception):  # the first call meets the same fault, and reports it
        import_module(module).warm_up()
    gc.freeze()
    gc.enable()
    while True:
        request = requests.get()
        answer: tuple[Exception | None, Any]
        try:
            function, arguments = pickle.loads(request)
            answer = (None, function(*arguments))
        except (RmstError, OSError) as error:
            answer = (error, None)
        except Exception:
            answer = (RuntimeError(traceback.format_exc()), None)
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    _serve(sys.argv[1])
