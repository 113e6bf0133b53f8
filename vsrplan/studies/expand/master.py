"""The expansion MILP (Zhang 2017, eq. 6.1-6.18), with the outage states added so far."""

from dataclasses import dataclass

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask, mask
from vsrplan.dc.cost import CostBlock
from vsrplan.dc.equipped import Equipment, EquippedGrid
from vsrplan.dc.factors import ShiftFactors
from vsrplan.dc.interfaces import Waiver
from vsrplan.dc.lines import branch_limits
from vsrplan.dc.ramps import limit_ramps, unmoved_outputs
from vsrplan.dc.sites import keep_rules
from vsrplan.grid.circuit import Circuit, Room
from vsrplan.grid.plan import Plan
from vsrplan.grid.security import INTACT
from vsrplan.grid.site_rules import SiteRules
from vsrplan.grid.state import Outage, State
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context
from vsrplan.solve.program import Program
from vsrplan.studies.expand.costs import holding_prices, hourly_worth, stage_index
from vsrplan.studies.expand.problem import Expansion
from vsrplan.studies.expand.secure.rows import Ratings, interface_rows, keep_slow_controls
from vsrplan.studies.expand.secure.rules import (
    IMBALANCE_WEIGHT,
    Rules,
    stranded_units,
    unrated,
    without_units,
)


@dataclass(frozen=True, eq=False)
class BaseState:
    grid: EquippedGrid
    cost: CostBlock | None


class Master:
    """`line` and `site` are columns by [stage, candidate]: 1 from the stage it is built in."""

    def __init__(
        self, problem: Problem, context: Context, expansion: Expansion, conditions: list[State]
    ) -> None:
        self.problem = problem
        self.context = context
        self.expansion = expansion
        self.program = Program()
        self.line = self._investments(np.array([line.cost for line in expansion.lines]))
        self.site = self._investments(expansion.device_costs)
        self._order_identical_circuits()
        self._one_design_for_each_right_of_way()
        self._devices_only_on_built_lines()
        self._keep_site_rules()
        self._name_decisions()
        self.losses: list[Ints] = []  # columns, once an AC solution has priced them
        self.bank_cost: Ints | None = None  # one column, once a plan has needed banks in AC
        self._ratings: list[Ratings] = []  # those that a secure plan's grids do not hold themselves
        self._stranded: dict[tuple[State, Outage], Mask] = {}
        self.bases: dict[State, BaseState] = {}
        self.outage_states: dict[tuple[State, Outage], EquippedGrid] = {}
        for state in conditions:
            self.bases[state] = self._add_base_state(state)

    def _investments(self, costs: Floats) -> Ints:
        """Paid for in its stage, and there ever after (Zhang 2017, eq. 6.1 and 6.17-6.18)."""
        price = holding_prices(self.problem, costs)
        columns = self.program.variables(np.zeros(price.size), 1.0, price.ravel(), integer=True)
        columns = columns.reshape(price.shape)
        self.program.rows([(columns[1:].ravel(), 1.0), (columns[:-1].ravel(), -1.0)], lower=0.0)
        return columns

    def _order_identical_circuits(self) -> None:
        twins = self.expansion.twins - len(self.expansion.case.branches)
        first = self.line[:, twins[0]].ravel()
        second = self.line[:, twins[1]].ravel()
        self.program.rows([(first, 1.0), (second, -1.0)], lower=0.0)

    def _one_design_for_each_right_of_way(self) -> None:
        """Of the designs for one right-of-way, one at most is built (Gilles 1986, eq. 2e)."""
        expansion = self.expansion
        first = np.unique(expansion.entry, return_index=True)[1]
        for way in sorted({way for way in expansion.exclusive if way is not None}):
            designs = self.line[-1, [j for j in first if expansion.exclusive[j] == way]]
            self.program.dense_rows(designs, np.ones(len(designs)), upper=1.0)

    def _devices_only_on_built_lines(self) -> None:
        line = self.expansion.candidates.branch - len(self.expansion.case.branches)
        self.program.rows(
            [(self.site[:, line >= 0].ravel(), 1.0), (self.line[:, line[line >= 0]].ravel(), -1.0)],
            upper=0.0,
        )

    def _keep_site_rules(self) -> None:
        """Nothing is taken away, so the totals need limiting only in the last stage."""
        candidates = self.expansion.candidates
        options = self.problem.options
        for site in self.site[:-1]:
            keep_rules(self.program, SiteRules(candidates), site)
        rules = SiteRules(candidates, options.count, options.total_modules)
        keep_rules(self.program, rules, self.site[-1])

    def _name_decisions(self) -> None:
        candidates = self.expansion.candidates
        first = candidates.variant == 0
        for name, rows, columns in (
            ("line", range(1, len(self.expansion.lines) + 1), self.line),
            ("site", (candidates.branch[first] + 1).tolist(), self.site[:, first]),
        ):
            self.program.name(name, list(rows), columns[-1])
            keys = [(row, stage + 1) for stage in range(len(columns)) for row in rows]
            self.program.name(f"{name}_by_stage", keys, columns.ravel())

    def circuit(self, state: State) -> Circuit:
        return self.problem.free_circuit(state, "all", self.expansion.network)

    def room(self, after: Circuit, before: Circuit) -> Room:
        return self.problem.coupling.room(after, before)

    def stranded(self, condition: State, outage: Outage) -> Mask:
        """The units that trip with an outage, whatever is built."""
        key = (condition, outage)
        if key not in self._stranded:
            self._stranded[key] = stranded_units(self.circuit(self.problem.after(*key)))
        return self._stranded[key]

    def _grid(
        self,
        condition: State,
        circuit: Circuit,
        shared: Ints | None = None,
        like: EquippedGrid | None = None,
    ) -> EquippedGrid:
        """One state's flows, bus balances, ratings and output limits (Zhang 2017, eq. 6.2-6.15)."""
        expansion = self.expansion
        stage = stage_index(circuit.state)
        equipment = Equipment(
            devices=expansion.installed.joined(expansion.candidates),
            site=np.append(np.full(len(expansion.installed), -1), self.site[stage]),
            optional=expansion.optional,
            built=self.line[stage],
            shift_range=Plan(expansion.lines).shift_range(expansion.case),
            twins=expansion.twins,
            law=expansion.law,
        )
        near = like.network.factors if like else None
        if expansion.secure:
            grid = self._secure_grid(expansion.secure, condition, circuit, equipment, shared, near)
        else:
            grid = EquippedGrid(self.program, circuit, equipment, self._sheds, shared, near)
        if grid.network.explicit:
            grid.network.watch_all_that_can_bind(grid.implied)
        return grid

    @property
    def _sheds(self) -> bool:
        return self.problem.options.shed_cost is not None

    def _secure_grid(
        self,
        rules: Rules,
        condition: State,
        circuit: Circuit,
        equipment: Equipment,
        shared: Ints | None,
        near: ShiftFactors | None,
    ) -> EquippedGrid:
        """A rating that may be passed, or that the base state need not keep, gets its own rows."""
        outage = circuit.state.outage
        size = len(circuit.x)
        new = np.flatnonzero(np.isin(equipment.optional, outage.branches))
        lifted = mask(size, rules.lifted.get((condition, outage), ()))
        circuit = unrated(circuit, lifted, rules.interfaces.get((condition, outage), ()))
        own_rows = np.full(len(circuit.interface_limit), rules.soft)
        apart = np.full(size, rules.soft)
        if len(new):
            apart |= mask(size, rules.lifted.get((condition, INTACT), ()))
            own_rows |= mask(len(own_rows), rules.interfaces.get((condition, INTACT), ()))
        loose = unrated(circuit, apart, np.flatnonzero(own_rows))
        imbalance = rules.least_excess and bool(outage)
        grid = EquippedGrid(
            self.program, loose, equipment, self._sheds, shared, near, imbalance=imbalance
        )
        self.program.price(grid.network.slack, IMBALANCE_WEIGHT * circuit.base_mva)
        if apart.any() or own_rows.any():
            waiver = None
            if len(new):
                assert equipment.shift_range is not None
                most = branch_limits(loose, equipment.devices, equipment.shift_range)
                waiver = Waiver(int(equipment.built[new[0]]), most)
            rating = np.where(apart, circuit.rating, np.inf)
            worth = rules.overload_worth(self.problem, condition)
            self._ratings.append(Ratings(grid, rating, worth, waiver))
            interface_rows(grid, np.where(own_rows, circuit.interface_limit, np.inf), worth, waiver)
        return grid

    def _add_base_state(self, state: State) -> BaseState:
        grid = self._grid(state, self.circuit(state))
        network = grid.network
        worth = hourly_worth(self.problem, state)
        self.program.price(
            network.shed, worth * self.expansion.shed_price * network.circuit.base_mva
        )
        cost = CostBlock(network) if self.expansion.priced else None
        if cost is not None:
            self.program.price(cost.columns, worth * cost.coefficients)
            self.program.add_constant(worth * cost.constant)
        return BaseState(grid, cost)

    def add_outage(self, condition: State, outage: Outage) -> None:
        """Units that may not redispatch keep their base output (Zhang 2017, eq. 6.16).

        Load shed beyond the base state's is paid for. A secure plan sheds none beyond it.
        """
        rules = self.expansion.secure
        if rules and (condition, outage) in rules.dropped:
            return
        circuit = self.circuit(self.problem.after(condition, outage))
        if rules:
            circuit = without_units(circuit, self.stranded(condition, outage))
        base = self.bases[condition].grid
        room = self.room(circuit, base.circuit)
        before = base.network
        grid = self._grid(condition, circuit, unmoved_outputs(circuit, before.p, room), base)
        network = grid.network
        limit_ramps(network, before.p, room)
        if rules:
            keep_slow_controls(grid, base)
        elif len(network.shed):
            worth = hourly_worth(self.problem, condition) * self.expansion.outages[outage]
            extra = self.program.variables(
                0.0, np.inf, worth * self.expansion.shed_price * circuit.base_mva
            )
            columns = np.concatenate([extra, before.shed, network.shed])
            self.program.dense_rows(
                columns, np.where(np.isin(columns, network.shed), -1.0, 1.0), lower=0.0
            )
        self.outage_states[condition, outage] = grid

    @property
    def grids(self) -> list[EquippedGrid]:
        return [*(base.grid for base in self.bases.values()), *self.outage_states.values()]

    def refine(self, x: Floats) -> bool:
        added = [grid.network.refine(x) for grid in self.grids]
        added += [ratings.refine(x) for ratings in self._ratings]
        return any(added + [base.cost.refine(x) for base in self.bases.values() if base.cost])

    def stages(self, x: Floats) -> tuple[Ints, Ints]:
        """The stage in which each line and each device is built; 0 is never."""
        return _first_stage(x[self.line]), _first_stage(x[self.site])

    @property
    def decisions(self) -> Ints:
        """The columns of every line and device, in every stage."""
        return np.append(self.line, self.site)


def is_built(decision: Floats) -> Mask:
    return decision > 0.5


def _first_stage(decision: Floats) -> Ints:
    built = is_built(decision)
    return np.where(built[-1], built.argmax(axis=0) + 1, 0)
