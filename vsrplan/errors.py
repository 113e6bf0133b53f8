"""The errors a user can mend."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause."""


class WorkerError(RuntimeError):
    """A study stopped because its worker processes or its cluster were lost."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A hint to append to a message about an unknown name; empty if nothing is close."""
    close = get_close_matches(word, list(choices), n=1)
    return f"; did you mean '{close[0]}'?" if close else ""


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    words = [str(item) for item in items]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more
