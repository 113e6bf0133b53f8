"""RENAMED: see dc/equipped.py."""

from vsrplan.dc.equipped import Equipment, EquippedGrid  # RENAMED

Operation = EquippedGrid  # RENAMED
__all__ = ["Equipment", "Operation"]
