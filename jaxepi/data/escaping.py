"""Keep text inert in a spreadsheet, reversibly."""

import pandas as pd

_ACTIVE = r"'*[=+\-@\t\r]"


def escape_text(text: pd.Series) -> pd.Series:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return text.str.replace(f"^({_ACTIVE})", r"'\1", regex=True)


def unescape_text(text: pd.Series) -> pd.Series:
    """Undo `escape_text`."""
    return text.str.replace(f"^'({_ACTIVE})", r"\1", regex=True)
