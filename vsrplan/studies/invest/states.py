"""The linear model of a base or outage state, and the outage state as a subproblem."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from vsrplan.arrays import Floats, Ints
from vsrplan.dc.branching import branch
from vsrplan.dc.cost import CostBlock
from vsrplan.dc.factors import ShiftFactors
from vsrplan.dc.operation import Equipment, Operation
from vsrplan.dc.ramps import limit_ramps
from vsrplan.dc.state import OWN_NODES
from vsrplan.grid.state import State
from vsrplan.methods.dc_optimum import dc_state_record
from vsrplan.run.context import Context
from vsrplan.solve.milp import Solver, relax_fully, solve_fully
from vsrplan.solve.program import Outcome, Program
from vsrplan.studies.invest.problem import Investment

SMALL = 500  # buses
OVER_RAMP = 1e-7  # per unit: room for the rounding in the master's dispatch


class StateModel:
    """Zhang (7.2)-(7.19). Its cost in $/h is `constant + coefficients @ x[columns]`.

    `before` holds the base state's output columns, if this is an outage state.
    """

    def __init__(
        self,
        investment: Investment,
        program: Program,
        state: State,
        site: Ints,
        before: Ints | None = None,
        bounds: Floats | None = None,
        near: ShiftFactors | None = None,
        shed: bool = True,
    ) -> None:
        problem = investment.problem
        c = problem.free_circuit(state, "main" if before is None else "all")
        devices = investment.installed.joined(investment.candidates)
        equipment = Equipment(devices, np.append(np.full(len(investment.installed), -1), site))
        self.operation = Operation(
            program, c, equipment, shed and before is not None, near=near, flow_bounds=bounds
        )
        network, self.cost = self.operation.network, CostBlock(self.operation.network)
        self.moves = self.ramp_rows = np.zeros(0, dtype=int)
        if before is not None:
            ramps = limit_ramps(network, before, problem.coupling.room(c), priced=True)
            self.ramp_rows = ramps.rows
            self.moves = ramps.moves
        prices = [
            np.full(len(self.moves), investment.move_price),
            np.full(len(network.shed), investment.shed_price),
        ]
        self.columns = np.concatenate([self.cost.columns, self.moves, network.shed])
        self.coefficients = np.append(self.cost.coefficients, c.base_mva * np.concatenate(prices))
        self.constant = self.cost.constant

    def refine(self, x: Floats) -> bool:
        return self.operation.network.refine(x) | self.cost.refine(x)

    def record(self, x: Floats, before: Floats | None = None) -> dict[str, Any]:
        """Checked by a plain power flow; every cost is recomputed from the dispatch."""
        network, point = self.operation.network, self.operation.point(x)
        c = point.circuit
        moved = np.abs(point.p - (point.p if before is None else before))[
            c.running & c.is_generator
        ].sum()
        available = {unit: mw for unit, mw in c.state.scenario.available_mw if c.running[unit]}
        return dc_state_record(point, x[network.shed], network.shedding) | {
            "hours": c.state.weight,
            "cost": self.cost.value(x),
            "redispatch_mw": moved * c.base_mva,
            "curtailed_mw": sum(
                max(mw - point.p[unit] * c.base_mva, 0.0) for unit, mw in available.items()
            ),
        }


@dataclass(frozen=True, eq=False)
class Question:
    state: int
    dispatch: Floats
    site: Floats
    gap: float | None = None  # to solve with real settings, and not only the relaxation


@dataclass(frozen=True, eq=False)
class Reply:
    """A tangent is [constant, slopes on the base dispatch, slopes on the sites], in $/h.

    With the status "needs_more" it is one of how far the state is from feasible, which must be 0.
    """

    status: str
    relaxed: float = np.inf
    tangent: Floats | None = None
    value: float = np.inf  # of a real answer within the ramps
    local_tangent: Floats | None = None  # for that answer's flow directions only: not a bound
    record: dict[str, Any] | None = None


class Subproblem:
    """Without `shed` it is far smaller, and answers only where shedding would not pay."""

    def __init__(self, investment: Investment, context: Context, state: State, shed: bool) -> None:
        problem = investment.problem
        kept = context.cache.of(_Kept)
        self._shed, self._shed_price = shed, investment.shed_price * problem.network.base_mva
        program = self._program = Program()
        # Shed load costs 1e5 a unit, and on duals that large the simplex method gives up.
        program.highs.setOptionValue("user_objective_scale", -10)
        self._before = program.variables(np.zeros(len(problem.coupling.movable)), 0.0)
        self._site = program.variables(np.zeros(len(investment.candidates)), 0.0)
        model = self._model = StateModel(
            investment,
            program,
            state,
            self._site,
            self._before,
            None,
            kept.factors,
            shed,
        )
        kept.factors = kept.factors or model.operation.network.factors
        self._beyond = np.append(*(program.slacks(model.ramp_rows, sign) for sign in (1.0, -1.0)))
        self._aim_at_cost()

    def _aim_at_cost(self) -> None:
        program, model = self._program, self._model
        program.price(np.append(self._beyond, self._site), 0.0)
        program.price(model.columns, model.coefficients)
        program.highs.changeObjectiveOffset(model.constant)
        program.bound(self._beyond, 0.0, 0.0)

    def _stands(self, outcome: Outcome) -> bool:
        """With shedding the optimum and its duals would be the same: no load is dearer to serve."""
        if self._shed or outcome.status == "time_limit":
            return True
        network = self._model.operation.network
        return outcome.duals is not None and bool(
            np.all(network.prices(outcome)[network.circuit.load.real > 0] <= self._shed_price)
        )

    def answer(self, investment: Investment, context: Context, question: Question) -> Reply | None:
        program, model = self._program, self._model
        relax = partial(relax_fully, program, model.refine, context.deadline)
        program.bound(self._before, question.dispatch, question.dispatch)
        program.bound(self._site, question.site, question.site)
        program.bound(self._beyond, 0.0, 0.0)
        if not self._stands(outcome := relax()):
            return None
        if outcome.status == "infeasible":
            lack = self._lack(relax, question)
            program.bound(self._site, question.site, question.site)
            program.bound(self._beyond, 0.0, OVER_RAMP)
            if (outcome := relax()).status == "infeasible":
                return lack
        if not outcome.found:
            return Reply(outcome.status)
        relaxed, tangent = outcome.objective, self._tangent(outcome, question)
        if question.gap is None:
            return Reply("optimal", relaxed, tangent)
        nodes = OWN_NODES if len(investment.problem.network.buses) <= SMALL else OWN_NODES // 3
        real = branch(model.operation.devices, relax, nodes, gap=question.gap)
        if real.status == "failed" or (real.status == "feasible" and question.gap < 1e-6):
            real = solve_fully(
                program,
                model.refine,
                Solver(gap=max(question.gap, 1e-6)),
                context.deadline,
                real if real.found else None,
            )
        if not self._stands(real):
            return None
        if not real.found:
            return Reply("optimal", relaxed, tangent)
        record = model.record(real.x, question.dispatch)
        value = investment.hourly_cost(record) if record["status"] == "feasible" else np.inf
        return Reply("optimal", relaxed, tangent, value, self._tangent(real, question), record)

    def _tangent(self, outcome: Outcome, question: Question) -> Floats:
        slopes = outcome.reduced_costs[np.append(self._before, self._site)]
        slopes[np.abs(slopes) < 1e-3] = (
            0.0  # rounding noise, which would spoil the master's scaling
        )
        return np.append(
            outcome.objective - slopes @ np.append(question.dispatch, question.site), slopes
        )

    def _lack(self, relax: Any, question: Question) -> Reply:
        """How much more ramp, or more of the devices, the state needs. In place of (7.23)'s penalty."""
        program = self._program
        program.price(self._model.columns, 0.0)
        program.highs.changeObjectiveOffset(0.0)
        program.price(np.append(self._beyond, self._site), 1.0)
        program.bound(self._beyond, 0.0, np.inf)
        program.bound(self._site, question.site, 1.0)
        outcome = relax()
        self._aim_at_cost()
        if not outcome.found:
            return Reply(outcome.status)
        slopes = np.append(
            outcome.reduced_costs[self._before],
            np.maximum(outcome.reduced_costs[self._site], 0) - 1,
        )
        constant = (
            outcome.objective
            - question.site.sum()
            - slopes @ np.append(question.dispatch, question.site)
        )
        return Reply("needs_more", tangent=np.append(constant, slopes))


@dataclass
class _Kept:
    subproblems: dict[int, Subproblem] = field(default_factory=dict)
    factors: ShiftFactors | None = None


def answer(investment: Investment, context: Context, question: Question) -> Reply:
    """Runs on a worker, which keeps each state's program warm."""
    if context.deadline.passed:
        return Reply("time_limit")
    kept = context.cache.of(_Kept).subproblems
    at = question.state
    state = investment.outages[at]
    if at not in kept:
        small = len(investment.problem.network.buses) <= SMALL
        kept[at] = Subproblem(investment, context, state, shed=small)
    while (reply := kept[at].answer(investment, context, question)) is None:
        kept[at] = Subproblem(investment, context, state, shed=True)
    return reply
