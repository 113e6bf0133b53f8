"""RENAMED: see dc/controls.py."""

from vsrplan.controls.rows import BYPASS  # RENAMED
from vsrplan.dc.controls import NO_FLOW, ControlBlock  # RENAMED

DeviceBlock = ControlBlock  # RENAMED
__all__ = ["BYPASS", "NO_FLOW", "DeviceBlock"]
