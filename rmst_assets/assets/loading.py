"""Serves `AssetIn` of a study's assets, and keeps a host's assets from reading a result too early."""

from typing import Any

import dagster as dg

from rmst_assets.errors import RmstError
from rmst_assets.result import Result
from rmst_assets.store import history
from rmst_assets.store.layout import Layout
from rmst_assets.study import Study

PUBLISHED = "published_result"


class ResultLoader(dg.IOManager):
    """The steps store their own work, so a host's IO manager would find nothing to load."""

    def __init__(self, study: Study) -> None:
        self._study = study

    def handle_output(self, context: dg.OutputContext, obj: Any) -> None:
        """The steps give Dagster no value to store."""

    def load_input(self, context: dg.InputContext) -> Result:
        if context.asset_key.path[1:] != [PUBLISHED]:
            raise _too_early(self._study, context.asset_key)
        return Result(history.read_json(history.newest_published(Layout.of(self._study))))


def require_published_input(study: Study) -> None:
    """Stop an asset that follows one of the study's steps, and so may run before the result is published."""
    try:
        context = dg.AssetExecutionContext.get()
        waiting = {dep.asset_key for spec in context.assets_def.specs for dep in spec.deps}
        graph = context.job_def.asset_layer.asset_graph
    except dg.DagsterError:  # No asset is running.
        return
    ancestors: set[dg.AssetKey] = set()
    while waiting:
        ancestors.add(key := waiting.pop())
        if graph.has(key):
            waiting |= graph.get(key).parent_keys - ancestors
    own = sorted(
        key for key in ancestors if key.path[0] == study.name and key not in context.selected_asset_keys
    )
    if own and dg.AssetKey([study.name, PUBLISHED]) not in own:
        raise _too_early(study, own[0])


def _too_early(study: Study, key: dg.AssetKey) -> RmstError:
    return RmstError(
        f"{key.to_user_string()} is built before its refresh is published, which may yet be blocked. "
        f"Depend on {study.name}/{PUBLISHED}, and take the table from that result."
    )
