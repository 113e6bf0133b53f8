"""Tables of a result as CSV and Excel files."""

from typing import Any


def as_text(cell: Any) -> Any:
    """A name that starts like a formula must not run when a spreadsheet opens a CSV file."""
    if isinstance(cell, str) and cell.lstrip()[:1] in ("=", "+", "-", "@"):
        return "'" + cell
    return cell
