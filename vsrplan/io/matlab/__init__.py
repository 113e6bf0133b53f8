"""The small part of MATLAB that case files use. Nothing is ever executed."""

from vsrplan.io.matlab.script import Script, evaluate

__all__ = ["Script", "evaluate"]
