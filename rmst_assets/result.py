"""A result as Python sees it."""

from typing import Any

_OPTIONAL = (
    "landmark_days",
    "cohort",
    "propensity",
    "matching",
    "balance",
    "estimate",
    "unadjusted",
    "adjusted",
    "ties",
    "sensitivity",
    "comparators",
)


class _Section(dict[str, Any]):
    def __init__(self, content: dict[str, Any]) -> None:
        super().__init__({key: _wrapped(value) for key, value in content.items()})

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]


class Result(_Section):
    """The content of `result.json`. Read it by key or by attribute: `result.estimate.difference`.

    As an attribute, a section that a blocked refresh never reached is None.
    """

    def __getattr__(self, name: str) -> Any:
        return self.get(name) if name in _OPTIONAL else super().__getattr__(name)


def _wrapped(value: Any) -> Any:
    if isinstance(value, dict):
        return _Section(value)
    return [_wrapped(item) for item in value] if isinstance(value, list) else value
