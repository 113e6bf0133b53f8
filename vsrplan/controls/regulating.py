"""What a kind of control that the case itself holds, and `--adjust` frees, says about itself."""

from abc import ABC, abstractmethod
from typing import Literal

from vsrplan.controls.kind import Change
from vsrplan.grid.adjustable import Regulator
from vsrplan.grid.network import Network


class RegulatingKind(ABC):
    """It is neither sited nor sized, and its steps need not be even, so it is no row of `Controls`."""

    name: str  # as `--adjust` has it
    noun: str
    recorded_as: Literal["switched_shunts_mvar", "taps"]
    change: Change

    @abstractmethod
    def regulators(self, network: Network) -> list[Regulator]:
        """All that the case has."""

    @abstractmethod
    def label(self, network: Network, regulator: Regulator) -> str:
        """The place, in words."""

    def scale(self, network: Network) -> float:
        """A position of 1, in the unit of `change`."""
        return 1.0
