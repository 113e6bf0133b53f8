"""What a kind of control must say about itself."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, Literal, TypeAlias, TypeVar

from vsrplan.arrays import Floats, Index, Ints
from vsrplan.controls.rows import BranchColumns, Rows
from vsrplan.errors import InputError
from vsrplan.grid.devices import Controls
from vsrplan.grid.naming import branch_label, branch_record
from vsrplan.grid.network import Network
from vsrplan.io.options import Options
from vsrplan.records.common import SiteRecord
from vsrplan.solve.program import Program

# Of the circuit: added reactance as a share of x, phase shift, and shunt susceptance.
Quantity: TypeAlias = Literal["setting", "shift", "susceptance"]
# The gain per unit of each quantity, by branch or by bus.
Slopes: TypeAlias = Mapping[Quantity, Floats]
Entry = TypeVar("Entry")


class SizeError(InputError):
    """A control cannot be as a study asks. `option` is the one to blame."""

    def __init__(self, cause: str, option: str = "range") -> None:
        super().__init__(cause)
        self.option = option


@dataclass(frozen=True)
class Change:
    """How `validate` weighs and names a change of value."""

    price: float  # per unit of the quantity, against 1 for redispatch
    word: str
    unit: str


class Kind(ABC, Generic[Entry]):
    """Every method is given controls of this kind only. `Entry` describes one in a study."""

    name: str
    quantity: Quantity
    fast: bool  # enough to be reset after an outage
    change: Change

    @abstractmethod
    def sized(
        self, network: Network, places: Ints, entries: Sequence[Entry], options: Options
    ) -> Controls:
        """One control for each entry. Raises SizeError."""

    @abstractmethod
    def label(self, network: Network, place: Index) -> str:
        """The place, in words."""

    def scale(self, network: Network) -> float:
        """A value of 1, in the unit of `change`."""
        return 1.0

    def steps(self, controls: Controls) -> dict[int, Floats]:
        """By place, every value that the controls there can make together, if they move in steps."""
        return {}

    def promise(self, controls: Controls, slopes: Slopes) -> Floats:
        """The first-order gain of each control."""
        return controls.promise(slopes[self.quantity])


class SeriesKind(Kind[Entry]):
    """A kind that sits on a branch and steers real power, and so has a linear model."""

    linear_quantity: Literal["setting", "shift"]  # what it amounts to in a DC power flow

    def label(self, network: Network, place: Index) -> str:
        return branch_label(network, place)

    def site_record(self, network: Network, controls: Controls, row: int) -> SiteRecord:
        """The place and range of one control, in the unit of `change`."""
        scale = self.scale(network)
        where = branch_record(network, controls.place[row])
        record: SiteRecord = {
            "branch": where["branch"],
            "name": where["name"],
            "from_bus": where["from_bus"],
            "to_bus": where["to_bus"],
            "low": float(controls.low[row]) * scale,
            "high": float(controls.high[row]) * scale,
        }
        if "circuit" in where:
            record["circuit"] = where["circuit"]
        return record

    def linear_range(self, controls: Controls) -> tuple[Floats, Floats]:
        """The least and the most of `linear_quantity`, bypass included."""
        return controls.least, controls.most

    @abstractmethod
    def rows(self, program: Program, controls: Controls, columns: BranchColumns) -> Rows:
        """Add the rows that tie each branch's u to what its control can do."""
