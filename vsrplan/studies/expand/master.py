"""The expansion MILP (Zhang 2017, 6.1-6.18), with the outage states that have been added so far."""

from dataclasses import dataclass

import numpy as np

from vsrplan.arrays import Floats, Ints
from vsrplan.dc.cost import CostBlock
from vsrplan.dc.operation import Equipment, Operation
from vsrplan.dc.ramps import limit_ramps, unmoved_outputs
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.plan import Plan
from vsrplan.grid.state import Outage, State
from vsrplan.problem.economics import stage_factors
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context
from vsrplan.solve.program import Program
from vsrplan.studies.expand.problem import Expansion, hourly_worth


@dataclass(frozen=True, eq=False)
class Base:
    operation: Operation
    cost: CostBlock | None


class Master:
    """`line` and `site` are columns by [stage, candidate]: 1 from the stage it is built in."""

    def __init__(
        self, problem: Problem, context: Context, expansion: Expansion, conditions: list[State]
    ) -> None:
        self.problem, self.context, self.expansion, self.program = (
            problem,
            context,
            expansion,
            Program(),
        )
        self.line = self._investments(np.array([line.cost for line in expansion.lines]))
        self.site = self._investments(expansion.device_costs)
        self._order_identical_circuits()
        self._one_design_for_each_right_of_way()
        self._devices_only_on_built_lines()
        self._limit_device_count()
        self._name_decisions()
        self.losses: list[Ints] = []  # columns, once an AC solution has priced them
        self.bank_cost: Ints | None = None  # one column, once a plan has needed banks in AC
        self.bases: dict[State, Base] = {}
        self.outage_states: dict[tuple[State, Outage], Operation] = {}
        for state in conditions:
            self.bases[state] = self._add_base_state(state)

    def _investments(self, costs: Floats) -> Ints:
        """(6.1), (6.17), (6.18): once built, always there; paid for in that stage."""
        worth = stage_factors(self.problem.options)[0]
        price = np.outer(worth - np.append(worth[1:], 0.0), costs)
        columns = self.program.variables(
            np.zeros(price.size), 1.0, price.ravel(), integer=True
        ).reshape(price.shape)
        self.program.rows([(columns[1:].ravel(), 1.0), (columns[:-1].ravel(), -1.0)], lower=0.0)
        return columns

    def _order_identical_circuits(self) -> None:
        first, second = (
            self.line[:, k - len(self.expansion.case.branches)].ravel()
            for k in self.expansion.twins
        )
        self.program.rows([(first, 1.0), (second, -1.0)], lower=0.0)

    def _one_design_for_each_right_of_way(self) -> None:
        """Gilles (1986), 2e."""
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

    def _limit_device_count(self) -> None:
        if (count := self.problem.options.count) is not None:
            self.program.dense_rows(self.site[-1], np.ones(self.site.shape[1]), upper=count)

    def _name_decisions(self) -> None:
        for name, rows, columns in (
            ("line", range(1, len(self.expansion.lines) + 1), self.line),
            ("site", (self.expansion.candidates.branch + 1).tolist(), self.site),
        ):
            self.program.name(name, list(rows), columns[-1])
            keys = [(row, stage + 1) for stage in range(len(columns)) for row in rows]
            self.program.name(f"{name}_by_stage", keys, columns.ravel())

    def circuit(self, state: State) -> Circuit:
        return self.problem.free_circuit(state, "all", self.expansion.network)

    def _operation(
        self, circuit: Circuit, shared: Ints | None = None, like: Operation | None = None
    ) -> Operation:
        """(6.2)-(6.15)"""
        expansion, stage = self.expansion, max(circuit.state.stage - 1, 0)
        equipment = Equipment(
            devices=expansion.installed.joined(expansion.candidates),
            site=np.append(np.full(len(expansion.installed), -1), self.site[stage]),
            optional=expansion.optional,
            built=self.line[stage],
            shift_range=Plan(expansion.lines).shift_range(expansion.case),
            twins=expansion.twins,
            law=expansion.law,
        )
        shed, near = (
            self.problem.options.shed_cost is not None,
            like.network.factors if like else None,
        )
        operation = Operation(self.program, circuit, equipment, shed, shared, near)
        if operation.network.explicit:
            operation.network.watch_all_that_can_bind(operation.implied)
        return operation

    def _add_base_state(self, state: State) -> Base:
        operation = self._operation(self.circuit(state))
        network, worth = operation.network, hourly_worth(self.problem, state)
        self.program.price(
            network.shed, worth * (self.problem.options.shed_cost or 0) * network.circuit.base_mva
        )
        cost = CostBlock(network) if self.expansion.priced else None
        if cost is not None:
            self.program.price(cost.columns, worth * cost.coefficients)
            self.program.add_constant(worth * cost.constant)
        return Base(operation, cost)

    def add_outage(self, condition: State, outage: Outage) -> None:
        """(6.16): only some units may move. Load shed beyond the base state's is paid for."""
        circuit, base = (
            self.circuit(self.problem.after(condition, outage)),
            self.bases[condition].operation,
        )
        room = self.problem.coupling.room(circuit)
        before = base.network
        operation = self._operation(circuit, unmoved_outputs(circuit, before.p, room), base)
        network = operation.network
        limit_ramps(network, before.p, room)
        if len(network.shed):
            worth = hourly_worth(self.problem, condition) * self.expansion.outages[outage]
            extra = self.program.variables(
                0.0, np.inf, worth * (self.problem.options.shed_cost or 0) * circuit.base_mva
            )
            columns = np.concatenate([extra, before.shed, network.shed])
            self.program.dense_rows(
                columns, np.where(np.isin(columns, network.shed), -1.0, 1.0), lower=0.0
            )
        self.outage_states[condition, outage] = operation

    @property
    def operations(self) -> list[Operation]:
        return [*(base.operation for base in self.bases.values()), *self.outage_states.values()]

    def refine(self, x: Floats) -> bool:
        added = [operation.network.refine(x) for operation in self.operations]
        return any(added + [base.cost.refine(x) for base in self.bases.values() if base.cost])

    def stages(self, x: Floats) -> tuple[Ints, Ints]:
        """The stage in which each line and each device is built; 0 is never."""
        line, site = (
            np.where(x[c[-1]] > 0.5, (x[c] > 0.5).argmax(axis=0) + 1, 0)
            for c in (self.line, self.site)
        )
        return line, site
