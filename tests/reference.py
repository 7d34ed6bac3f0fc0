"""Real cohorts with figures computed in R. They live outside the project, so their tests may skip."""

from pathlib import Path

import pytest

COHORTS = Path(__file__).parents[2] / "shared" / "cohorts"
needs_cohorts = pytest.mark.skipif(not COHORTS.is_dir(), reason="the reference cohorts are not here")
