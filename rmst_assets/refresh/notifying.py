"""Tells a webhook how a refresh ended. It sends names and the estimate, and no message of a check."""

import html
import json
import os
import threading
import urllib.error
import urllib.request
from pathlib import Path
from typing import Any

from rmst_assets.report import formats
from rmst_assets.result.refresh import Refresh
from rmst_assets.wording import listed

TIMEOUT_SECONDS = 10


def message(result: Refresh) -> dict[str, Any]:
    """Slack shows `text`, and other programs can read the rest."""
    failed = [check for check in result.checks if not check.passed]
    errors = [check.name for check in failed if check.severity == "error"]
    warnings = [check.name for check in failed if check.severity == "warn" and not check.acknowledged]
    entry = Path(result.directory).name
    if estimate := result.estimate:
        text = f"{result.study} was published ({entry}). RMST difference: {formats.stated(estimate)}."
    else:
        text = f"{result.study} was blocked by {listed(errors)} ({entry}). Nothing new was published."
    if warnings:
        text += f" Warnings: {listed(warnings)}."
    return {
        # Slack reads <, > and & as markup.
        "text": html.escape(text, quote=False),
        "study": result.study,
        "status": "warned" if estimate and warnings else result.status,
        "result": entry,
        "blocked_by": errors,
        "warnings": warnings,
    }


def send(variable: str, content: dict[str, Any]) -> str | None:
    """Post to the address in an environment variable. Gives why that failed, without the secret address."""
    address = os.environ.get(variable, "").strip()
    faults = [f"it did not answer within {TIMEOUT_SECONDS} seconds"]
    if not address.lower().startswith(("https://", "http://")):
        faults = ["that variable does not hold an http or https address" if address else "it is not set"]
    else:
        # A socket's own time-out covers neither the name's look-up nor an answer that trickles in.
        sender = threading.Thread(target=lambda: faults.append(_post(address, content)), daemon=True)
        sender.start()
        sender.join(TIMEOUT_SECONDS)
    return f"The notification to ${variable} may not have arrived: {faults[-1]}." if faults[-1] else None


def _post(address: str, content: dict[str, Any]) -> str:
    try:
        request = urllib.request.Request(
            address, json.dumps(content).encode(), {"Content-Type": "application/json"}
        )
        urllib.request.build_opener(_NoRedirects).open(request, timeout=TIMEOUT_SECONDS + 1).close()
    except urllib.error.HTTPError as error:
        error.close()
        return f"it answered with status {error.code}"
    except Exception as error:
        return f"it could not be reached ({type(getattr(error, 'reason', error)).__name__})"
    return ""


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirected post would lose its body, and go where the user did not send it."""

    def redirect_request(self, *arguments: Any) -> None:
        return None
