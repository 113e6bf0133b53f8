"""Results that version 0.1 pickled name their class by this module."""

from vsrplan.results import Result

__all__ = ["Result"]
