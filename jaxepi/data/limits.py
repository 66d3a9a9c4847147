"""The stated limits. Each is far above what users bring, and is checked before the work starts."""

from jaxepi.data.errors import InputError

MAX_FILE_BYTES = 2**30
MAX_UNPACKED_BYTES = 2**30
"""Of a compressed file, a spreadsheet or a Parquet table."""
MAX_SHEET_CELLS = 50_000_000
"""In the rectangle that a spreadsheet's cells span, which is held in memory whole."""
MAX_ROWS = 20_000_000
MAX_COLUMNS = 20_000
MAX_REGIONS = 100_000
MAX_PERIODS = 40_000
"""From the first date to the last: 109 years of days."""
MAX_GRID = 50_000_000
"""Periods summed over regions, with the gaps filled in."""
MAX_TRIANGLE_CELLS = 25_000_000
"""Periods times delays, in the array of one region's reporting triangle."""
MAX_COUNT = 10**15
"""Below 2**53, so that every count is exact as a float."""
MAX_HORIZON = 1000


def check_limit(what: str, size: int, limit: int, remedy: str) -> None:
    """Refuse a `size` past `limit`. `what` completes "The input has 5 ..."."""
    if size > limit:
        raise InputError(f"The input has {size:,} {what}, and the limit is {limit:,}. {remedy}")
