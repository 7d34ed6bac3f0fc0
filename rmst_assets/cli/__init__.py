"""The `rmst` command."""

import gc


def main() -> None:
    # Start-up makes millions of objects and little garbage, so collecting often only slows it.
    gc.set_threshold(1_000_000, 50, 50)
    from rmst_assets.cli.commands import app

    try:
        app(prog_name="rmst")
    finally:
        gc.freeze()  # so that the exit does not walk them all again
