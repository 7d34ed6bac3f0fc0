"""The steps of a refresh, each declared in a module that is named after its asset.

Dagster loads these modules in every process, so each imports heavy libraries only inside its work.
"""

from dataclasses import replace
from importlib import import_module

from rmst_assets.report.parts import PartSpec
from rmst_assets.steps.declaration import Asset, Step
from rmst_assets.store.fingerprint import code_version, hashed
from rmst_assets.study import Study

# In the order in which they run. Each module has a `STEP`.
MODULES = [
    ".sources",
    ".cohort",
    ".propensity_scores",
    ".matched_pairs",
    ".covariate_balance",
    ".rmst_estimate",
    ".censoring_weighted",
    ".imputed",
    ".time_lost",
    ".subgroups",
    ".other_outcomes",
    ".sensitivity_grid",
    ".comparators",
    ".published_result",
]


def declared() -> list[Step]:
    return [import_module(module, __name__).STEP for module in MODULES]


class Plan:
    """The steps that one study takes, and how they depend on each other."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self.assets: dict[str, list[Asset]] = {
            step.name: found for step in declared() if (found := list(step.assets(study)))
        }
        self.steps = {step.name: step for step in declared() if step.name in self.assets}
        self.first, *middle, self.last = self.steps
        self._makers = {asset.name: name for name, assets in self.assets.items() for asset in assets}
        # The last step publishes, so it waits for every step that no other waits for.
        awaited = {name for step in middle for name in self.upstream(step)}
        unread = [asset for step in middle if step not in awaited for asset in self.assets[step]]
        ends = tuple(
            asset.name for asset in unread if not any(asset.name in other.inputs for other in unread)
        )
        self.assets[self.last] = [replace(asset, inputs=ends) for asset in self.assets[self.last]]

    @property
    def asset_names(self) -> list[str]:
        return list(self._makers)

    @property
    def parts(self) -> list[PartSpec]:
        return [step.part for step in self.steps.values() if step.part]

    def inputs(self, step: str) -> set[str]:
        return {name for asset in self.assets[step] for name in asset.inputs}

    def upstream(self, step: str) -> list[str]:
        """Every step that `step` builds on, in order."""
        needed = {step}
        for name in reversed(self.steps):
            if name in needed:
                needed |= {self._makers[asset] for asset in self.inputs(name)}
        return [name for name in self.steps if name in needed and name != step]

    def version(self, step: str) -> str:
        """A hash of the code, and of the settings that the step and those before it read."""
        is_read = {*self.upstream(step), step}
        unread = [key for other in declared() if other.name not in is_read for key in other.settings]
        return hashed(code_version(), self._study._chosen_settings(without=unread))
