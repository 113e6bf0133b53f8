"""What is to be built, and when."""

from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from vsrplan.arrays import Floats, indices
from vsrplan.grid.devices import REACTOR, Controls
from vsrplan.grid.naming import find_bus
from vsrplan.grid.network import Branches, Network


@dataclass(frozen=True)
class Line:
    """One new circuit, between bus numbers. None is no limit."""

    from_bus: int
    to_bus: int
    x_pu: float
    r_pu: float = 0.0
    b_pu: float = 0.0
    rating_mw: float | None = None
    rating_b_mw: float | None = None
    rating_c_mw: float | None = None
    tap: float = 0.0  # 0 marks a line
    shift_deg: float = 0.0
    shift_range_deg: float = 0.0  # a phase shifter moves this far either way
    angle_min_deg: float | None = None
    angle_max_deg: float | None = None
    cost: float = 0.0
    stage: int = 1


@dataclass(frozen=True)
class Site:
    """A device with all its modules. Its values are in the units of `Controls`."""

    branch: int  # position; the plan's lines follow the case's branches
    low: float
    high: float
    cost: float = 0.0
    stage: int = 1
    setting: float = 0.0  # where the plan gives none for a state
    kind: str = REACTOR
    modules: int = 1
    size: float = np.inf  # of one module

    @classmethod
    def of(cls, controls: Controls, row: int, cost: float = 0.0, stage: int = 1) -> "Site":
        return cls(
            int(controls.place[row]),
            float(controls.low[row]),
            float(controls.high[row]),
            cost,
            stage,
            kind=str(controls.kind[row]),
            modules=int(controls.modules[row]),
            size=float(controls.size[row]),
        )


def sites_of(controls: Controls, stage: int = 1) -> tuple[Site, ...]:
    """One for each site, with its modules as one."""
    merged = controls.take(controls.in_series).merged()
    return tuple(Site.of(merged, row, stage=stage) for row in range(len(merged)))


@dataclass(frozen=True)
class Bank:
    """Switched shunt steps: capacitors if `mvar` is positive, else reactors."""

    bus: int  # number
    mvar: float  # of one step, at 1 pu
    steps: int = 1
    cost: float = 0.0  # of one step
    stage: int = 1


@dataclass(frozen=True)
class Plan:
    """Stage 0, as in a study with no stages, has everything."""

    lines: tuple[Line, ...] = ()
    sites: tuple[Site, ...] = ()
    banks: tuple[Bank, ...] = ()

    @property
    def last_stage(self) -> int:
        items: list[Line | Site | Bank] = [*self.lines, *self.sites, *self.banks]
        return max([1, *(item.stage for item in items)])

    def network(self, case: Network, stage: int = 0) -> Network:
        """The case with the plan's lines added; those of later stages are out of service."""
        if not self.lines:
            return case

        new = _branches(case, self.lines, stage)
        labels = dict(case.labels)
        if "branch_name" in labels:
            labels["branch_name"] += ("new",) * len(new)
        if "branch_circuit" in labels:
            labels["branch_circuit"] += _new_circuits(case, self.lines)
        return replace(
            case,
            branches=case.branches.joined(new),
            new_branches=new.take([]),
            new_branch_costs=(),
            labels=labels,
            details=case.details.with_more_branches(len(new)),
        )

    def controls(self, case: Network, stage: int = 0) -> Controls:
        """All that is ready to be set, placed in `network`: sites, phase shifters, then banks."""
        ready = np.array([_ready(line, stage) for line in self.lines], dtype=bool)
        reach = self.shift_range(case)
        shifting = len(case.branches) + np.flatnonzero(ready)
        shifting = shifting[reach[shifting] > 0]
        shifters = Controls.phase_shifters(shifting, reach[shifting])
        built = self.ready_banks(stage)
        banks = Controls.banks(
            indices(find_bus(case, bank.bus) for bank in built),
            np.array([bank.mvar for bank in built], dtype=float),
            indices(bank.steps for bank in built),
            case.base_mva,
        )
        return self.devices(stage).joined(shifters).joined(banks)

    def devices(self, stage: int = 0) -> Controls:
        """The controls at the sites alone. Modules added in a later stage join the site's row."""
        sites = self.ready_sites(stage)
        return Controls(
            indices(site.branch for site in sites),
            np.array([site.low for site in sites]),
            np.array([site.high for site in sites]),
            np.array([site.kind for site in sites], dtype=str),
            size=np.array([site.size for site in sites], dtype=float),
            modules=indices(site.modules for site in sites),
        ).merged()

    def ready_sites(self, stage: int = 0) -> list[Site]:
        return [site for site in self.sites if _ready(site, stage)]

    def ready_banks(self, stage: int = 0) -> list[Bank]:
        return [bank for bank in self.banks if _ready(bank, stage)]

    def shift_range(self, case: Network) -> Floats:
        """In radians, by branch of `network`."""
        return np.append(
            np.zeros(len(case.branches)), np.radians([line.shift_range_deg for line in self.lines])
        )


def _ready(item: Line | Site | Bank, stage: int) -> bool:
    return stage == 0 or item.stage <= stage


def _new_circuits(case: Network, lines: tuple[Line, ...]) -> tuple[str, ...]:
    """N1, N2 and so on in each corridor, past any that the case has."""
    pairs = zip(case.corridors, case.labels["branch_circuit"], strict=True)
    taken = {(low, high, circuit.upper()) for (low, high, _), circuit in pairs}
    circuits = []
    for line in lines:
        low, high = sorted((line.from_bus, line.to_bus))
        free = next(f"N{n}" for n in count(1) if (low, high, f"N{n}") not in taken)
        taken.add((low, high, free))
        circuits.append(free)
    return tuple(circuits)


def _branches(case: Network, lines: tuple[Line, ...], stage: int) -> Branches:
    def column(name: str, absent: float = np.inf) -> Floats:
        values = (getattr(line, name) for line in lines)
        return np.array([absent if value is None else value for value in values], dtype=float)

    return Branches(
        from_bus=indices(find_bus(case, line.from_bus) for line in lines),
        to_bus=indices(find_bus(case, line.to_bus) for line in lines),
        r_pu=column("r_pu"),
        x_pu=column("x_pu"),
        b_pu=column("b_pu"),
        rate_a=column("rating_mw"),
        rate_b=column("rating_b_mw"),
        rate_c=column("rating_c_mw"),
        tap=column("tap"),
        shift_deg=column("shift_deg"),
        in_service=np.array([_ready(line, stage) for line in lines]),
        angle_min_deg=column("angle_min_deg", -np.inf),
        angle_max_deg=column("angle_max_deg"),
    )
