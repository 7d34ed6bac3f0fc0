"""The limits on a source, each well above real use. docs/limits.md lists them."""

MAX_COLUMNS = 20_000
MAX_FILES = 10_000
MAX_ROW_BYTES = 2_000_000
MAX_USED_CELL_BYTES = 10_000
MAX_HEADER_ROW = 100  # how far down the column names are looked for
MAX_SHEET_CELLS = 50_000_000
MAX_EXPANSION = 200
FREE_EXPANSION_BYTES = 100_000_000


def most_expanded(compressed_bytes: int) -> int:
    """The size that compressed input may reach."""
    return max(FREE_EXPANSION_BYTES, MAX_EXPANSION * compressed_bytes)
