"""Where output goes: one JSON document or a summary on standard output, and all else on standard error."""

import json
import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import typer
from rich.console import Console
from rich.text import Text

from rmst_assets.errors import RmstError

INTERRUPTED = 130
# Where output is a file, progress takes a line each time.
_SECONDS_BETWEEN_LINES = 5


class Terminal:
    def __init__(self, as_json: bool) -> None:
        self.as_json, self._stdout = as_json, sys.stdout
        # Markup stays off, because users' names and values pass through here.
        style: dict[str, Any] = {"markup": False, "highlight": False, "emoji": False}
        self.err = Console(file=sys.stderr, soft_wrap=True, **style)
        self.out = self.err if as_json else Console(file=sys.stdout, soft_wrap=True, **style)
        self._has_answered = False

    def answer(self, document: Any) -> None:
        if self.as_json and not self._has_answered:
            print(json.dumps(document, indent=2, allow_nan=False), file=self._stdout)
            self._has_answered = True

    @contextmanager
    def activities(self) -> Iterator[Callable[[str], None]]:
        """Shows each activity while it runs, and then its time. "Activity: 3 of 20" is its progress."""
        current, started, shown = "", 0.0, 0.0
        status = self.err.status("")

        def finish() -> None:
            if current:
                seconds = f"{time.monotonic() - started:5.1f} s  "
                self.err.print(Text.assemble((seconds, "dim"), current))

        def begin(activity: str) -> None:
            nonlocal current, started, shown
            if not activity.startswith(f"{current}: "):
                finish()
                current, started, shown = activity, time.monotonic(), time.monotonic()
            elif not self.err.is_terminal and time.monotonic() - shown > _SECONDS_BETWEEN_LINES:
                self.err.print(Text(f"{'':9}{activity}", "dim"))
                shown = time.monotonic()
            status.update(Text(activity))
            if self.err.is_terminal:
                status.start()

        try:
            yield begin
        finally:
            status.stop()
            finish()


@contextmanager
def terminal(as_json: bool = False) -> Iterator[Terminal]:
    """Every error ends here, as a message and an exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    screen = Terminal(as_json)
    try:
        with redirect_stdout(sys.stderr):
            yield screen
    except (typer.Exit, BrokenPipeError):
        raise
    except KeyboardInterrupt:
        _fail(screen, "Interrupted. Earlier results are whole.", INTERRUPTED)
    except RmstError as error:
        _fail(screen, str(error), error.exit_status)
    except Exception as error:
        if os.environ.get("RMST_DEBUG"):
            traceback.print_exc()
        _fail(screen, f"Unexpected {type(error).__name__}: {error}. Set RMST_DEBUG=1 to see where.", 3)


def _fail(screen: Terminal, message: str, status: int) -> None:
    screen.err.print(Text.assemble(("Error: ", "bold red"), message))
    screen.answer({"status": "error", "exit_status": status, "message": message})
    raise typer.Exit(status)
