"""pandapower networks. pandapower gives the impedances; all else is read from its tables."""

from vsrplan.io.from_pandapower.convert import from_pandapower

__all__ = ["from_pandapower"]
