"""The master (Zhang 7.20-7.22): sites, base states, and cuts in place of the outage states."""

from dataclasses import dataclass, field

import numpy as np

from vsrplan.arrays import Floats, Ints
from vsrplan.dc.tightening import extremes
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context
from vsrplan.solve.program import Program
from vsrplan.studies.invest.problem import Investment
from vsrplan.studies.invest.states import StateModel

HOURLY = 1000.0  # $/h in one unit of an outage state's cost variable


@dataclass
class Knowledge:
    """All that a master is built from. Bounds are keyed by state: bases first, then outages."""

    cuts: list[tuple[int, Floats]] = field(default_factory=list)  # outage state and tangent
    needs: list[tuple[int, Floats]] = field(default_factory=list)  # feasibility cuts, likewise
    whole: set[int] = field(default_factory=set)  # outage states that stand in the master in full
    bounds: dict[int, Floats] = field(
        default_factory=dict
    )  # hold only for plans that beat the best


class Master:
    def __init__(self, investment: Investment, context: Context, known: Knowledge) -> None:
        problem = investment.problem
        program = self.program = Program()
        self._investment, first = investment, len(investment.bases)
        self.site = program.variables(
            np.zeros(len(investment.candidates)), 1.0, investment.annual_costs, integer=True
        )
        program.name("site", (investment.candidates.branch + 1).tolist(), self.site)
        if problem.options.count is not None:
            program.dense_rows(self.site, np.ones(len(self.site)), upper=problem.options.count)
        self.models: dict[int, StateModel] = {}
        for at, state in enumerate(investment.bases):
            model = self.models[at] = StateModel(
                investment, program, state, self.site, bounds=known.bounds.get(at)
            )
            program.price(model.columns, investment.worth(state) * model.coefficients)
            program.add_constant(investment.worth(state) * model.constant)
        self.dispatch: Ints = np.array(
            [model.operation.network.p for model in self.models.values()]
        )
        # Until a state has a cut, the cheapest conceivable generation bounds it (7.21).
        floors = np.array([_cheapest(self.models[at]) for at in range(first)])[investment.base_of]
        self.outage_cost = program.variables(
            floors / HOURLY, np.inf, investment.outage_worth * HOURLY
        )
        for at in sorted(known.whole):
            if context.deadline.passed:
                break  # nothing more will be solved
            before, near = (
                self.dispatch[investment.base_of[at]],
                self.models[0].operation.network.factors,
            )
            model = StateModel(
                investment,
                program,
                investment.outages[at],
                self.site,
                before,
                known.bounds.get(first + at),
                near,
            )
            columns = np.append(model.columns, self.outage_cost[at])
            program.dense_rows(
                columns,
                np.append(model.coefficients / HOURLY, -1.0),
                upper=-model.constant / HOURLY,
            )
            self.models[first + at] = model
        for at, tangent in known.cuts:
            self.add_cut(at, tangent)
        for at, tangent in known.needs:
            self.add_need(at, tangent)

    def refine(self, x: Floats) -> bool:
        added = [model.refine(x) for model in self.models.values()]
        return any(added)

    def _variables(self, at: int) -> Ints:
        return np.append(self.dispatch[self._investment.base_of[at]], self.site)

    def shortfall(self, at: int, tangent: Floats, x: Floats) -> float:
        """How far the master's answer underrates this state by this cut, in the total's unit."""
        value = tangent[0] + tangent[1:] @ x[self._variables(at)]
        return float(self._investment.outage_worth[at] * (value - x[self.outage_cost[at]] * HOURLY))

    def add_cut(self, at: int, tangent: Floats) -> None:
        """One cut a state."""
        columns = np.append(self._variables(at), self.outage_cost[at])
        self.program.dense_rows(
            columns, np.append(-tangent[1:] / HOURLY, 1.0), lower=tangent[0] / HOURLY
        )

    def add_need(self, at: int, tangent: Floats) -> None:
        self.program.dense_rows(self._variables(at), 10 * tangent[1:], upper=-10 * tangent[0])

    def add_joint_cut(self, tangents: list[Floats]) -> None:
        """(7.22), (7.28)-(7.30): one cut for all states together."""
        row, weights = (
            np.zeros(len(self.program.lower)),
            self._investment.outage_worth / self._investment.outage_worth.sum(),
        )
        for at, tangent in enumerate(tangents):
            row[self._variables(at)] -= weights[at] * tangent[1:] / HOURLY
        row[self.outage_cost] = weights
        self.program.dense_rows(
            np.arange(len(row)), row, lower=weights @ [t[0] for t in tangents] / HOURLY
        )

    def tight_bounds(self, cutoff: float, deadline: Deadline) -> dict[int, Floats]:
        """Flow bounds for every plan that costs no more than `cutoff`. The master is spent."""
        blocks = [model.operation for model in self.models.values()]
        flows = np.concatenate([block.devices.flow for block in blocks])
        bounds = extremes(
            self.program,
            self.refine,
            flows,
            np.hstack([block.flow_bounds for block in blocks]),
            cutoff,
            deadline,
        )
        ends = np.cumsum([len(block.devices.flow) for block in blocks])[:-1]
        return dict(zip(self.models, np.split(bounds, ends, axis=1), strict=True))


def _cheapest(model: StateModel) -> float:
    c = model.operation.circuit
    costs, wide = c.costs(), 10 * (np.abs(c.load.real).sum() + 1)
    values = np.array(
        [
            costs.value(p * c.base_mva)
            for p in np.linspace(c.pmin.clip(min=-wide), c.pmax.clip(max=wide), 3)
        ]
    )
    # A convex curve dips below its samples by less than their spread; a lost unit costs nothing.
    return float(np.minimum(values.min(axis=0) - np.ptp(values, axis=0), 0.0).sum())
