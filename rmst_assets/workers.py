"""A child process that takes work off the main one: dbt, the compiled code and the figures.

Most of a small refresh is imports, and Python does those on one core. The child also keeps dbt's global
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
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from itertools import count
from typing import IO, Any, TypeVar, cast

from rmst_assets.errors import RmstError

T = TypeVar("T")
_LARGE_BYTES = 1_000_000
_local = threading.local()


class _Worker:
    """A child that runs each call in the order sent."""

    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
        self._requests = cast(IO[bytes], self.process.stdin)
        self._answers = cast(IO[bytes], self.process.stdout)
        self._sent = self._received = 0

    def send(self, function: Callable[..., T], *arguments: Any) -> Callable[[], T]:
        """Start a call. What comes back waits for its answer, and drops any earlier one not yet taken."""
        self.tell(pickle.dumps((function, arguments)))
        self._sent += 1
        return partial(self._receive, self._sent)

    def tell(self, request: bytes | str) -> None:
        """A pickled call, or the name of a module to warm up."""
        with suppress(BrokenPipeError):
            pickle.dump(request, self._requests)
            self._requests.flush()

    def _receive(self, number: int) -> Any:
        try:
            while self._received < number:
                failure, answer = pickle.load(self._answers)
                self._received += 1
        except (EOFError, pickle.UnpicklingError):
            raise RmstError(
                f"A helper process ended early, with status {self.process.wait()}. The machine may have "
                "run out of memory; lower RMST_DUCKDB_MEMORY or free some, and run again."
            ) from None
        if failure:
            raise failure
        return answer

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self._answers.close()
        with suppress(BrokenPipeError):
            self._requests.close()


def _own() -> list[_Worker]:
    """At most one. Each thread has its own, and a forked process does not share its parent's."""
    return vars(_local).setdefault(str(os.getpid()), [])


def _running() -> _Worker:
    own = _own()
    if not own or own[0].process.poll() is not None:
        own[:] = [_Worker()]
    return own[0]


def begin(function: Callable[..., T], *arguments: Any) -> Callable[[], T]:
    """Start a call in the worker, which is started if need be. Call what comes back for the answer."""
    return _running().send(function, *arguments)


def warm_up(*modules: str) -> None:
    """Have the worker run each module's `warm_up` while no call is waiting."""
    for module in modules:
        _running().tell(module)


def close() -> None:
    while _own():
        _own().pop().close()


@cache
def _warm_up(module: str) -> None:
    gc.disable()  # Imports make many objects and little garbage.
    with suppress(Exception):  # The first call meets the same fault, and reports it.
        import_module(module).warm_up()
    gc.freeze()
    gc.enable()


def _answer(request: bytes) -> tuple[Exception | None, Any]:
    try:
        function, arguments = pickle.loads(request)
        return None, function(*arguments)
    except (RmstError, OSError) as error:
        return error, None
    except Exception:
        return RuntimeError(traceback.format_exc()), None


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # On Windows, loading SciPy hangs while another thread waits on descriptor 0, so the pipes move.
    incoming, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    gc.set_threshold(100_000)  # dbt makes many objects and little garbage.
    requests: queue.PriorityQueue[tuple[bool, int, bytes | str]] = queue.PriorityQueue()

    def listen() -> None:
        with suppress(EOFError, pickle.UnpicklingError):
            for number in count():
                request = pickle.load(incoming)
                requests.put((isinstance(request, str), number, request))
                del request  # It may be a whole cohort.
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        *_, request = requests.get()
        if isinstance(request, str):
            _warm_up(request)
            continue
        pickle.dump(_answer(request), answers)
        answers.flush()
        if len(request) > _LARGE_BYTES:
            del request
            gc.collect()


if __name__ == "__main__":
    _serve()
