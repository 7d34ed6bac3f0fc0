import os

# Tests must never write to a developer's own Dagster instance.
os.environ.pop("DAGSTER_HOME", None)
os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"

_SLOWEST = ("test_steady.py", "test_commands.py")


def pytest_collection_modifyitems(items):
    """The slowest go first, so that no worker is left alone with them at the end."""
    items.sort(key=lambda item: (item.path.name not in _SLOWEST, item.path.parent.name != "pipeline"))
