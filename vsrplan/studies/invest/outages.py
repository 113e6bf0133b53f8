"""An outage state as a subproblem: its cost, given the sites and the base state's dispatch."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.dc.factors import ShiftFactors
from vsrplan.grid.state import State
from vsrplan.records.invest import InvestState
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context
from vsrplan.solve.benders import Subproblem
from vsrplan.solve.branching import OWN_NODES, Relax, branch_then_milp
from vsrplan.solve.cuts import Cut
from vsrplan.solve.milp import Solver, relax_fully
from vsrplan.solve.program import Outcome, Program, Status
from vsrplan.studies.invest.problem import Investment
from vsrplan.studies.invest.states import DispatchBlock

SMALL = 500  # buses; a larger grid branches less, and leaves shedding out until it pays
OVER_RAMP = 1e-7  # per unit: room for the rounding in the master's dispatch
SLOPE_NOISE = 1e-3  # $/h: a smaller slope is rounding in the duals
MILP_GAP = 1e-6  # the MILP solver is asked for no less, and only a smaller gap is worth its proof
# A power of two. Shed load costs 1e5 a unit, and on duals that large the simplex method gives up.
OBJECTIVE_SCALE = -10


@dataclass(frozen=True, eq=False)
class Proposal:
    """What the master proposes to one outage state."""

    outage: int
    dispatch: Floats
    site: Floats
    gap: float | None = None  # to solve with real settings, and not only the relaxation

    @property
    def point(self) -> Floats:
        return np.append(self.dispatch, self.site)


@dataclass(frozen=True, eq=False)
class OutageCost:
    """In $/h. A cut's slopes are on the base dispatch, then on the sites."""

    status: Status
    cut: Cut | None = None
    relaxed: float = np.inf
    real: float = np.inf  # of an answer with real settings, within the ramps
    local_cut: Cut | None = None  # for that answer's flow directions only: not a bound
    record: InvestState | None = None

    @property
    def unservable(self) -> bool:
        """Infeasible whatever the master proposes."""
        return self.status == "infeasible" and self.cut is None


def outage_cost(investment: Investment, context: Context, proposal: Proposal) -> OutageCost:
    """Runs on a worker, which keeps each state's program warm."""
    if context.deadline.passed:
        return OutageCost("time_limit")
    warm = context.cache.of(_WarmPrograms)
    at = proposal.outage
    state = investment.outages[at]
    if at not in warm.by_outage:
        warm.by_outage[at] = _OutageProgram(investment, state, warm, shed=_is_small(investment))
    while True:
        cost = warm.by_outage[at].cost(proposal, context.deadline)
        if cost is not None:
            return cost
        warm.by_outage[at] = _OutageProgram(investment, state, warm, shed=True)


def _is_small(investment: Investment) -> bool:
    return len(investment.problem.network.buses) <= SMALL


@dataclass
class _WarmPrograms:
    by_outage: dict[int, "_OutageProgram"] = field(default_factory=dict)
    factors: ShiftFactors | None = None


class _OutageProgram:
    """Without `shed` it is far smaller, and answers only where shedding would not pay."""

    def __init__(
        self, investment: Investment, state: State, warm: _WarmPrograms, shed: bool
    ) -> None:
        self._investment = investment
        self._shed = shed
        program = self._program = Program()
        program.scale_objective(OBJECTIVE_SCALE)
        self._before = program.variables(np.zeros(len(investment.problem.coupling.movable)), 0.0)
        self._site = program.variables(np.zeros(len(investment.candidates)), 0.0)
        block = self._block = DispatchBlock(
            investment, program, state, self._site, self._before, near=warm.factors, shed=shed
        )
        warm.factors = warm.factors or block.network.factors
        self._ramp_slacks = block.add_ramp_slacks()
        program.price(block.columns, block.coefficients)
        program.set_constant(block.constant)

    def cost(self, proposal: Proposal, deadline: Deadline) -> OutageCost | None:
        """None if it takes shedding to tell."""
        relax = partial(relax_fully, self._program, self._block.refine, deadline)
        subproblem = Subproblem(
            self._program, relax, self._site, self._before, self._ramp_slacks, SLOPE_NOISE
        )
        point = proposal.point
        relaxed = subproblem.solve_at(point)
        if not self._stands(relaxed):
            return None
        if relaxed.status == "infeasible":
            # A feasibility cut, where Zhang (2017), eq. 7.23, puts a high price on imbalance.
            lack = subproblem.least_lack(point)
            relaxed = subproblem.solve_at(point, OVER_RAMP)
            if relaxed.status == "infeasible":
                if not lack.found:
                    return OutageCost(lack.status)
                return OutageCost("infeasible", subproblem.feasibility_cut(lack, point))
        if not relaxed.found:
            return OutageCost(relaxed.status)
        cost = OutageCost("optimal", subproblem.tangent(relaxed, point), relaxed.objective)
        if proposal.gap is None:
            return cost
        real = self._with_real_settings(relax, proposal.gap, deadline)
        if not self._stands(real):
            return None
        if not real.found:
            return cost
        record = self._block.record(real.x, proposal.dispatch)
        hourly = self._investment.hourly_cost(record) if record["status"] == "feasible" else np.inf
        return replace(cost, real=hourly, local_cut=subproblem.tangent(real, point), record=record)

    def _with_real_settings(self, relax: Relax, gap: float, deadline: Deadline) -> Outcome:
        return branch_then_milp(
            self._block.grid.devices,
            relax,
            self._block.refine,
            Solver(gap=max(gap, MILP_GAP)),
            deadline,
            gap=gap,
            most_nodes=OWN_NODES if _is_small(self._investment) else OWN_NODES // 3,
            prove=gap < MILP_GAP,
        )

    def _stands(self, outcome: Outcome) -> bool:
        """With shedding the optimum and its duals would be the same: no load is dearer to serve."""
        if self._shed or outcome.status == "time_limit":
            return True
        if outcome.duals is None:
            return False
        network = self._block.network
        prices = network.prices(outcome)[network.circuit.load.real > 0]
        return bool(np.all(prices <= self._investment.shed_price * network.circuit.base_mva))
