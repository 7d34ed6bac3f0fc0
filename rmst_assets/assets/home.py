"""The Dagster instance that the command line and the UI share."""

import os
import re
import shutil
from pathlib import Path

import dagster as dg

from rmst_assets.store import locks
from rmst_assets.store.disk import move
from rmst_assets.store.fingerprint import hashed
from rmst_assets.store.layout import keep_out_of_git

SETTINGS = """\
telemetry:
  enabled: false
# Steps print nothing, and capturing that would start four processes for each run.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
nux:
  enabled: false
freshness:
  enabled: true
retention:
  sensor:
    purge_after_days:
      skipped: 1
"""


def dagster_home(output: Path) -> Path:
    """The user's own DAGSTER_HOME where it is set, and otherwise an instance in the output folder."""
    if own := os.environ.get("DAGSTER_HOME"):
        return Path(own).expanduser().absolute()
    if re.search(r"[\[*?%]", str(output)):
        # Dagster reads its folder as a glob and as a URL, and would miss its settings and databases here.
        state = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
        output = Path(state, "rmst-assets", hashed(str(output))[:16])
    home, draft = output / ".dagster", output / ".dagster.draft"
    if not home.is_dir():
        output.mkdir(parents=True, exist_ok=True)
        with locks.holding(output / ".dagster.lock"):
            if not home.is_dir():
                # Built aside, so that a kill leaves no half-made database.
                shutil.rmtree(draft, ignore_errors=True)
                draft.mkdir()
                keep_out_of_git(draft)
                (draft / "dagster.yaml").write_text(SETTINGS)
                with dg.DagsterInstance.from_config(str(draft)) as instance:
                    _ = instance.run_storage, instance.event_log_storage, instance.schedule_storage
                move(draft, home)
    return home
