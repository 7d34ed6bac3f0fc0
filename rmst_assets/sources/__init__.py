"""Files and databases to raw DuckDB tables.

Importing this package stays light, for the refresh that finds nothing changed. `land` is in `landing`.
"""

from rmst_assets.sources.watching import digests, marks, wait_until_settled

__all__ = ["digests", "marks", "wait_until_settled"]
