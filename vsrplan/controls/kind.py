"""What a kind of control must say about itself."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import degrees, sqrt
from typing import Generic, Literal, TypeAlias, TypeVar, cast

import numpy as np

from vsrplan.arrays import Floats, Index, Ints, indices
from vsrplan.controls.rows import BranchColumns, Rows
from vsrplan.controls.working import Working
from vsrplan.errors import InputError, listing
from vsrplan.grid.devices import PERMITTED, Controls
from vsrplan.grid.naming import branch_label, branch_record
from vsrplan.grid.network import Network
from vsrplan.io.entries import DeviceEntry
from vsrplan.io.options import Options
from vsrplan.records.common import DeviceRecord, SiteRecord
from vsrplan.solve.program import Program

# Of the circuit: added reactance as a share of x, phase shift, and shunt susceptance.
Quantity: TypeAlias = Literal["setting", "shift", "susceptance"]
# The gain per unit of each quantity, by branch or by bus.
Slopes: TypeAlias = Mapping[Quantity, Floats]
Entry = TypeVar("Entry")
NAMED_BRANCHES = 3  # in an error: a wrong size is mostly wrong everywhere
AMPERES_IN_KA = 1000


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


class SeriesKind(Kind[DeviceEntry]):
    """A kind that sits on a branch and steers real power, and so has a linear model."""

    noun: str
    linear_quantity: Literal["setting", "shift"]  # what it amounts to in a DC power flow
    size_option: str  # the option that sizes it
    modular = False  # a site may have several modules, whose sizes add
    needs_current = False  # it is powered from the line
    on_tcsc_curve = False  # the TCSC cost curve may price it

    def priced_mva(self, controls: Controls, rating: Floats) -> Floats:
        """What a price by kVA is paid on, given the ratings of the branches."""
        return rating

    @property
    def injects(self) -> bool:
        """It holds a voltage, which is a shift in DC and an added reactance in AC."""
        return self.quantity != self.linear_quantity

    def in_plan(self, network: Network, branch: int, entry: DeviceEntry) -> Controls:
        """The inverse of `site_record`: one control, sized by its entry alone. Raises InputError."""
        own = self.sized(network, indices([branch]), [entry], Options())
        scale = self.scale(network)
        low = own.low if entry.low is None else np.array([entry.low / scale])
        high = own.high if entry.high is None else np.array([entry.high / scale])
        if not own.low[0] - PERMITTED <= low[0] <= 0 <= high[0] <= own.high[0] + PERMITTED:
            raise InputError(
                f"{self.label(network, branch)} cannot have the range "
                f"{low[0] * scale:g}:{high[0] * scale:g}; it must hold 0, and lie within "
                f"{own.low[0] * scale:g}:{own.high[0] * scale:g}"
            )
        return replace(own, low=low, high=high)

    def refuse(self, network: Network, places: Ints, cause: str) -> None:
        if len(places):
            names = listing((self.label(network, k) for k in places), NAMED_BRANCHES)
            raise SizeError(f"{cause} on {names}", self.size_option)

    def equivalent_setting(self, working: Working) -> float:
        return working.setting

    def voltage(self, working: Working) -> float:
        """What it puts in series with the branch, in per unit."""
        return abs(working.setting * working.reactance) * working.current

    def voltage_limit(self, controls: Controls) -> Floats:
        """The most that each may inject as |s·x|·|I| in the AC model, in per unit."""
        return np.full(len(controls), np.inf)

    def record(self, network: Network, working: Working) -> DeviceRecord:
        """What it does in one state. Ohms are at the to end, since the tap is at the other."""
        k = working.branch
        setting = self.equivalent_setting(working)
        added = setting * working.reactance
        voltage = self.voltage(working)
        from_kv = float(network.buses.base_kv[network.branches.from_bus[k]])
        to_kv = float(network.buses.base_kv[network.branches.to_bus[k]])
        amperes = AMPERES_IN_KA * network.base_mva / sqrt(3) / from_kv if from_kv > 0 else None
        return cast(
            DeviceRecord,
            {
                **branch_record(network, k),
                "kind": self.name,
                "on": bool(working.setting or working.shift),
                "setting": setting,
                "x_pu": added,
                "x_ohm": added * to_kv**2 / network.base_mva if to_kv > 0 else None,
                "shift_deg": degrees(working.shift),
                "current_a": None if amperes is None else working.current * amperes,
                "injected_kv": voltage * from_kv / sqrt(3) if from_kv > 0 else None,
                "mvar": voltage * working.current * network.base_mva,
            },
        )

    def label(self, network: Network, place: Index) -> str:
        return branch_label(network, place)

    def site_record(self, network: Network, controls: Controls, row: int) -> SiteRecord:
        """The place and range of one control, in the unit of `change`."""
        scale = self.scale(network)
        return cast(
            SiteRecord,
            {
                **branch_record(network, controls.place[row]),
                "kind": self.name,
                "modules": int(controls.modules[row]),
                "low": float(controls.low[row]) * scale,
                "high": float(controls.high[row]) * scale,
            },
        )

    def linear_range(self, controls: Controls) -> tuple[Floats, Floats]:
        """The least and the most of `linear_quantity`, bypass included."""
        return controls.least, controls.most

    @abstractmethod
    def rows(self, program: Program, controls: Controls, columns: BranchColumns) -> Rows:
        """Add the rows that tie each branch's u to what its control can do."""
