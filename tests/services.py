"""Private PostgreSQL and Redis servers for tests, which skip where a server is not installed."""

import os
from contextlib import contextmanager

import pytest

from dagster_project.cluster import services
from dagster_project.cluster.services import free_port

__all__ = ["free_port", "or_skip", "postgres", "unavailable"]


def unavailable(reason):
    """Skip, except in CI, where a skip would hide that nothing was tested."""
    if os.environ.get("CI", "").lower() == "true":
        pytest.fail(f"{reason}, and CI must run these tests", pytrace=False)
    pytest.skip(reason)


@contextmanager
def or_skip(service):
    try:
        with service as running:
            yield running
    except services.Unavailable as error:
        unavailable(str(error))


def postgres():
    return or_skip(services.postgres())
