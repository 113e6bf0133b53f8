"""The master: sites, base states, and cuts for the outage states (Zhang 2017, eq. 7.20-7.22)."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from vsrplan.arrays import Floats, Ints
from vsrplan.dc.sites import site_columns
from vsrplan.grid.circuit import Circuit
from vsrplan.run.clock import Deadline
from vsrplan.solve.benders import ValueColumns
from vsrplan.solve.cuts import Cut
from vsrplan.solve.diving import dive
from vsrplan.solve.milp import Solver, relax_fully, solve_fully
from vsrplan.solve.program import Outcome, Program
from vsrplan.solve.tightening import extremes
from vsrplan.studies.invest.problem import Investment
from vsrplan.studies.invest.states import DispatchBlock

HOURLY = 1000.0  # $/h in one unit of an outage state's cost variable
FEASIBILITY_SCALE = 10  # so that the master's tolerance stays within the ramps' room for rounding
WIDEST_OUTPUT = 10  # times the load: stands in for the limit of a unit that has none
QUICK_TRIALS = 500  # buses; up to here a dive can afford to solve even its wrong ways to the end


@dataclass
class Refinements:
    """All that the search has added to the master. A cut is paired with its outage state."""

    cuts: list[tuple[int, Cut]] = field(default_factory=list)
    feasibility_cuts: list[tuple[int, Cut]] = field(default_factory=list)
    embedded: set[int] = field(default_factory=set)  # outage states in the master in full
    # By state, bases first. They hold only for plans that beat the best.
    flow_bounds: dict[int, Floats] = field(default_factory=dict)

    def keep(self, at: int, cut: Cut) -> None:
        (self.feasibility_cuts if cut.feasibility else self.cuts).append((at, cut))

    def cuts_only(self) -> "Refinements":
        return Refinements(self.cuts, self.feasibility_cuts)


class Master:
    """`blocks` are by state, bases first. Past the deadline no more states are embedded.

    With `given_sites` the sites are chosen elsewhere, so they have no price and no rules.
    """

    def __init__(
        self,
        investment: Investment,
        refinements: Refinements,
        deadline: Deadline,
        given_sites: bool = False,
    ) -> None:
        self._investment = investment
        self._flow_bounds = refinements.flow_bounds
        self.program = Program()
        if given_sites:
            self.site = self.program.variables(np.zeros(len(investment.candidates)), 1.0)
        else:
            self.site = site_columns(self.program, investment.rules, investment.annual_costs)
        self.blocks = {at: self._add_base(at) for at in range(len(investment.bases))}
        self.dispatch: Ints = np.array([block.network.p for block in self.blocks.values()])
        # Until a state has a cut, the cheapest conceivable generation bounds its cost from
        # below (the floor of Zhang 2017, eq. 7.21).
        floors = np.array([_cheapest(block.network.circuit) for block in self.blocks.values()])
        self.outage_costs = ValueColumns(
            self.program,
            [np.append(self.dispatch[base], self.site) for base in investment.base_of],
            floors[investment.base_of],
            investment.outage_worth * HOURLY,
            HOURLY,
            FEASIBILITY_SCALE,
        )
        for at in sorted(refinements.embedded):
            if not deadline.passed:
                self._embed(at)
        for at, cut in (*refinements.cuts, *refinements.feasibility_cuts):
            self.outage_costs.add(at, cut)

    def _add_base(self, at: int) -> DispatchBlock:
        state = self._investment.bases[at]
        worth = self._investment.worth(state)
        block = DispatchBlock(
            self._investment, self.program, state, self.site, bounds=self._flow_bounds.get(at)
        )
        self.program.price(block.columns, worth * block.coefficients)
        self.program.add_constant(worth * block.constant)
        return block

    def _embed(self, at: int) -> None:
        investment = self._investment
        place = len(investment.bases) + at
        block = self.blocks[place] = DispatchBlock(
            investment,
            self.program,
            investment.outages[at],
            self.site,
            before=self.dispatch[investment.base_of[at]],
            bounds=self._flow_bounds.get(place),
            near=self.blocks[0].network.factors,
        )
        self.outage_costs.embed(at, block.columns, block.coefficients, block.constant)

    def refine(self, x: Floats) -> bool:
        added = [block.refine(x) for block in self.blocks.values()]
        return any(added)

    @contextmanager
    def at_sites(self, site: Floats) -> Iterator[None]:
        with self.program.keeping_bounds(self.site):
            self.program.bound(self.site, site, site)
            yield

    def sites(self, outcome: Outcome) -> Floats:
        """1 for each candidate that this answer buys."""
        return np.round(outcome.x[self.site])

    def relax(self, deadline: Deadline) -> Outcome:
        return relax_fully(self.program, self.refine, deadline)

    def dive(self, haste: float, deadline: Deadline) -> Outcome:
        devices = [block.grid.devices for block in self.blocks.values()]
        relax = partial(self.relax, deadline)
        small = len(self._investment.problem.network.buses) <= QUICK_TRIALS
        below = None if small else partial(self._relax_below, deadline=deadline)
        return dive(self.program, relax, [self.site], devices, haste, below)

    def _relax_below(self, cutoff: float, deadline: Deadline) -> Outcome:
        while True:
            outcome = self.program.relax_below(cutoff, deadline)
            if not (outcome.found and self.refine(outcome.x)):
                return outcome

    def solve(self, solver: Solver, deadline: Deadline, start: Floats | None = None) -> Outcome:
        return solve_fully(self.program, self.refine, solver, deadline, start=start)

    def tight_bounds(self, cutoff: float, deadline: Deadline) -> dict[int, Floats]:
        """Flow bounds for every plan that costs no more than `cutoff`. The master is spent."""
        grids = [block.grid for block in self.blocks.values()]
        flows = np.concatenate([grid.devices.flow for grid in grids])
        loose = np.hstack([grid.flow_bounds for grid in grids])
        tight = extremes(self.program, self.refine, flows, loose, cutoff, deadline)
        ends = np.cumsum([len(grid.devices.flow) for grid in grids])[:-1]
        return dict(zip(self.blocks, np.split(tight, ends, axis=1), strict=True))


def _cheapest(circuit: Circuit) -> float:
    costs = circuit.costs()
    widest = WIDEST_OUTPUT * (np.abs(circuit.load.real).sum() + 1)
    samples = np.linspace(circuit.pmin.clip(min=-widest), circuit.pmax.clip(max=widest), 3)
    values = np.array([costs.value(p * circuit.base_mva) for p in samples])
    # A convex curve dips below its samples by less than their spread; a lost unit costs nothing.
    return float(np.minimum(values.min(axis=0) - np.ptp(values, axis=0), 0.0).sum())
