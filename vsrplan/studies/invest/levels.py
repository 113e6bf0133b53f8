"""Many load levels: once the sites are fixed each level, with its outages, stands alone.

One tree over the flow directions of all levels is the product of their trees. Here each level has
its own, and a master that holds only the sites is cut by them, as in `methods.siting.exact`.
"""

import logging
from collections import Counter
from functools import partial

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.dc.bounds import needs_bounds
from vsrplan.dc.sites import site_columns
from vsrplan.records.invest import InvestState
from vsrplan.run.clock import Deadline
from vsrplan.solve.benders import Subproblem, ValueColumns, converge_damped
from vsrplan.solve.branching import Leaf, branch, branch_then_milp
from vsrplan.solve.cuts import Cut, branching_cut, subset_cut
from vsrplan.solve.milp import LEAN, Solver, relax_fully
from vsrplan.solve.modes import JoinedBlocks
from vsrplan.solve.program import LEAST_OBJECTIVE, Outcome, Program, relative_gap
from vsrplan.studies.invest.master import Master, Refinements
from vsrplan.studies.invest.problem import Investment
from vsrplan.studies.invest.progress import CheckedPlan
from vsrplan.studies.invest.search import EXACT, PlanSearch

log = logging.getLogger(__name__)

MANY_LEVELS = 4  # with fewer, one master for them all is as quick
MOST_DIRECTIONS = 50  # devices times states in a level; more are too many to branch on
LEVEL_NODES = 2000  # before the MILP solver takes over
GUESS_NODES = 50
LEVEL_GAP_SHARE = 0.1  # of the gap: a device's saving is a difference of such costs
TIGHTENING_SHARE = 0.6  # of the time left: nothing else does as much for the bound
ROOT_ROUNDS = 10
SCALE = 1000.0  # the size of a level's cost in the master, so that its tolerances do not matter


def suits(search: PlanSearch) -> bool:
    """A caller's own constraints or solver need the whole model."""
    investment = search.investment
    levels = len(investment.bases)
    states = 1 + len(investment.outages) // levels
    devices = len(investment.installed) + len(investment.candidates.merged())
    own = not search.edited and search.solver.name == "highs"
    return own and levels >= MANY_LEVELS and states * devices <= MOST_DIRECTIONS


class Level:
    """One base state with all its outage states, and what is known of its cost."""

    def __init__(self, investment: Investment, gap: float) -> None:
        self._investment = investment
        self._gap = gap
        self._build({})
        self._floor = -np.inf

    def _build(self, flow_bounds: dict[int, Floats]) -> None:
        whole = Refinements(embedded=set(range(len(self._investment.outages))))
        whole.flow_bounds = flow_bounds
        self._model = Master(self._investment, whole, Deadline(np.inf), given_sites=True)
        self._devices = JoinedBlocks([block.grid.devices for block in self._model.blocks.values()])

    def tighten(self, deadline: Deadline) -> None:
        """A device may stay idle, so no plan's best operation costs more than that with none.

        That leaves a level only its own saving as room, which settles most flow directions.
        """
        investment = self._investment
        if deadline.passed or not needs_bounds(investment.installed.joined(investment.candidates)):
            return
        ceiling = self.solve(np.zeros(len(investment.candidates)), deadline)[0].objective
        if relative_gap(ceiling, self.find_floor(deadline)) > self._gap:  # or no device helps
            self._build(self._model.tight_bounds(ceiling + self._gap * abs(ceiling), deadline))

    def find_floor(self, deadline: Deadline) -> float:
        """No sites make it cost less. They are left free."""
        self._model.program.bound(self._model.site, 0.0, 1.0)
        self._floor = self._model.relax(deadline).bound
        return self._floor

    def tangent(self, site: Floats, deadline: Deadline) -> Cut | None:
        model = self._model
        return Subproblem(model.program, partial(model.relax, deadline), model.site).cut_at(site)

    def guess(self, site: Floats, deadline: Deadline) -> Outcome:
        """A good operation with these sites, if it finds one. A dive alone can go far astray."""
        model = self._model
        model.program.bound(model.site, site, site)
        relax = partial(relax_fully, model.program, model.refine, deadline)
        branched = branch(self._devices, relax, GUESS_NODES, gap=self._gap)
        if branched.status in ("optimal", "infeasible"):
            return branched
        return min(branched, model.dive(self._gap, deadline), key=lambda found: found.objective)

    def solve(self, site: Floats, deadline: Deadline) -> tuple[Outcome, list[Leaf]]:
        """The best operation with these sites, and the tree that proves it."""
        model = self._model
        model.program.bound(model.site, site, site)
        leaves: list[Leaf] = []
        outcome = branch_then_milp(
            self._devices,
            partial(relax_fully, model.program, model.refine, deadline),
            model.refine,
            Solver(gap=self._gap),
            deadline,
            most_nodes=LEVEL_NODES,
            leaves=leaves,
        )
        return outcome, leaves

    def cuts(self, site: Floats, outcome: Outcome, leaves: list[Leaf]) -> list[Cut]:
        """From what `solve` gave; they are tight at these sites."""
        if outcome.status == "infeasible":
            return [subset_cut(site, np.inf, self._floor)]
        cuts = []
        relaxations = [leaf.outcome for leaf in leaves]
        if np.isfinite(min(relaxation.objective for relaxation in relaxations)):
            cuts.append(branching_cut(self._model.site, site, relaxations, self._floor, len(site)))
        if np.isfinite(outcome.bound):
            cuts.append(subset_cut(site, outcome.bound, self._floor))
        return cuts

    def dispatch(self, outcome: Outcome) -> Floats:
        return outcome.x[self._model.blocks[0].network.p]

    def record(self, outcome: Outcome) -> InvestState:
        return self._model.blocks[0].record(outcome.x)


class _SiteMaster:
    """The sites, and a column for each level's cost. Its objective counts in `unit`s."""

    def __init__(self, investment: Investment, floors: Floats) -> None:
        count = len(floors)
        self.unit = max(float(np.abs(floors).mean()), LEAST_OBJECTIVE) / SCALE
        self.program = Program()
        self.site = site_columns(
            self.program, investment.rules, investment.annual_costs / self.unit
        )
        self.values = ValueColumns(
            self.program, [self.site] * count, floors, np.ones(count), self.unit, SCALE
        )


class ByLevel:
    """The search over the sites. Each step takes the search, for the time that it is given."""

    def __init__(self, search: PlanSearch) -> None:
        investment = search.investment
        self._gap = max(search.target * LEVEL_GAP_SHARE, EXACT)
        self._levels = [
            Level(investment.level(at), self._gap) for at in range(len(investment.bases))
        ]

    def choose(self, search: PlanSearch) -> bool:
        """Whether the search is over: the gap is proven, or the time is up."""
        log.info("tightening flow bounds, level by level")
        tightening = search.deadline.share(TIGHTENING_SHARE)
        for level in self._levels:
            level.tighten(tightening)
        floors = np.array([level.find_floor(search.deadline) for level in self._levels])
        if np.isfinite(floors).all():
            master = _SiteMaster(search.investment, floors)
            search.report(self._root_bound(search, master))
            self._close_gap(search, master)
        return search.is_over

    def _root_bound(self, search: PlanSearch, master: _SiteMaster) -> float:
        bound, _ = converge_damped(
            master.program,
            master.site,
            np.full(len(master.site), 0.5),
            lambda site, _: self._cut_relaxed(search, master, site) / master.unit,
            search.target,
            ROOT_ROUNDS,
            search.deadline,
        )
        return bound * master.unit

    def _close_gap(self, search: PlanSearch, master: _SiteMaster) -> None:
        """New sites get a few LPs. Those that are proposed again are worth whole trees."""
        solver = Solver(gap=self._gap, highs_options=LEAN)
        proposed: Counter[bytes] = Counter()
        while not search.is_over:
            outcome = solver.solve(master.program, search.deadline)
            if not outcome.found:
                break
            search.report(outcome.bound * master.unit)
            site = np.round(outcome.x[master.site]) + 0.0
            times = proposed[site.tobytes()]
            proposed[site.tobytes()] += 1
            if search.is_over or times > 1:  # the cuts are tight here, so only rounding is left
                break
            if times:
                self._offer(search, site, self._cut_exactly(search, master, site))
            elif self._cut_relaxed(search, master, site) < search.progress.total:
                guesses = [level.guess(site, search.deadline) for level in self._levels]
                self._offer(search, site, guesses)

    def _cut_relaxed(self, search: PlanSearch, master: _SiteMaster, site: Floats) -> float:
        """Returns the total with the flow directions relaxed."""
        total = float(search.investment.annual_costs @ site)
        for at, level in enumerate(self._levels):
            cut = level.tangent(site, search.deadline)
            total += cut.at(site) if cut and not cut.feasibility else np.inf
            if cut:
                master.values.add(at, cut)
        return total

    def _cut_exactly(self, search: PlanSearch, master: _SiteMaster, site: Floats) -> list[Outcome]:
        operations = []
        for at, level in enumerate(self._levels):
            operation, leaves = level.solve(site, search.deadline)
            operations.append(operation)
            for cut in level.cuts(site, operation, leaves):
                master.values.add(at, cut)
        return operations

    def _offer(self, search: PlanSearch, site: Floats, operations: list[Outcome]) -> None:
        operating = sum(operation.objective for operation in operations)
        if search.investment.annual_costs @ site + operating < search.progress.total:
            search.progress.offer(self._checked(search, site, operations))
        search.report()

    def operate(self, search: PlanSearch, site: Floats) -> CheckedPlan | None:
        """The best operation for fixed sites."""
        operations = [level.solve(site, search.deadline)[0] for level in self._levels]
        return self._checked(search, site, operations)

    def _checked(
        self, search: PlanSearch, site: Floats, operations: list[Outcome]
    ) -> CheckedPlan | None:
        if not all(operation.found for operation in operations):
            return None
        pairs = list(zip(self._levels, operations, strict=True))
        dispatch = np.array([level.dispatch(operation) for level, operation in pairs])
        bases = [level.record(operation) for level, operation in pairs]
        return search.with_outages(site, dispatch, bases, self._gap)[0]
