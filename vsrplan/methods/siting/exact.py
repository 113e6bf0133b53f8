"""Proven siting, by decomposition over states.

Once the sites are fixed the states are independent. A small master MILP proposes sites; each
state's LP answers with a cut; the master's bound is a bound on the whole problem (Zhang
5.26-5.40). The size of the grid never enters the master.
"""

import logging
from dataclasses import replace
from functools import partial

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.dc.bounds import needs_bounds
from vsrplan.dc.sites import site_columns
from vsrplan.dc.state import OptimalFlow
from vsrplan.dc.tightening import tightened
from vsrplan.methods.siting.problem import Choice, Siting
from vsrplan.run.clock import Deadline
from vsrplan.solve.benders import Subproblem, ValueColumns, converge_damped
from vsrplan.solve.branching import Leaf, branch_then_milp
from vsrplan.solve.cuts import branching_cut, subset_cut
from vsrplan.solve.exchange import Sites
from vsrplan.solve.milp import COMPLETING_SECONDS, LEAN, Solver, final_status
from vsrplan.solve.program import LEAST_OBJECTIVE, Outcome, Program, Status, relative_gap

log = logging.getLogger(__name__)

ROOT_ROUNDS = 30
ROOT_ACCURACY = 1e-5  # at best: the last digits of a relaxation are not worth their cuts
TIGHTEN_AT = (0, 8)  # master rounds
TIGHTENING_SHARE = 0.5  # of the time left
GAP_SHARE = 0.25  # of the gap for each of the master and the states, so that together they meet it
RUNNERS_UP = 2  # of the master's earlier incumbents are tried as well
INWARD = 0.001  # a step from a corner towards the inside picks the strongest of its many tangents
NO_GAIN = 1e-9  # relative: no device helps a state whose floor is this near its ceiling
# The size of a state's objective and of a feasibility cut in the master, so that solver tolerances
# do not matter; and two margins on that scale.
SCALE = 1000.0
BROKEN = 1e-6  # a cut that is broken by less is not added
VALUE_ROOM = 1e-5  # for rounding, where the caller's constraints are tested on true values


class Decomposition:
    """Cuts hold for up to `most` sites, so one instance serves a whole sweep."""

    def __init__(self, siting: Siting, most: int, solver: Solver, deadline: Deadline) -> None:
        self._siting = siting
        self._rules = siting.rules(most)
        self._most_modules = self._rules.most
        self._uses_flow_bounds = needs_bounds(siting.installed.joined(siting.candidates))
        self._gap = solver.gap
        self._deadline = deadline
        self._solver = replace(solver, gap=solver.gap * GAP_SHARE, highs_options=LEAN)
        self._states = [
            OptimalFlow(c, siting.goal, siting.installed, siting.candidates)
            for c in siting.circuits
        ]
        self._optima: dict[Sites, Floats] = {}  # by state
        self._rounds = 0
        self._inside: Floats = np.zeros(len(siting.candidates))  # where the root was last cut
        self.history: list[tuple[float, float]] = []
        self._ceiling = np.array([state.exact(deadline).objective for state in self._states])
        for state in self._states:
            state.place(1.0)
        self._floor = np.array([state.relax(deadline).bound for state in self._states])
        known = np.abs(self._floor[np.isfinite(self._floor)])
        self._unit: float = max(known.mean() if len(known) else 1.0, LEAST_OBJECTIVE) / SCALE
        # The master holds loadability with its own sign, for the caller's constraints to use.
        self._sign = siting.goal.sign
        self._build_master()

    def _build_master(self) -> None:
        siting = self._siting
        count = len(self._states)
        master = self._master = Program()
        site = self._site = site_columns(master, siting.rules(None))
        prices = np.zeros(count) if siting.worst else siting.weights
        self._values = ValueColumns(master, [site] * count, self._floor, prices, self._unit, SCALE)
        if siting.worst:
            worst = master.variables(-np.inf, np.inf, 1.0)
            master.rows([(worst, 1.0), (self._values.columns, -1.0)], lower=0.0)
        opens = site[siting.candidates.module_number == 0]
        self._count_row = master.dense_rows(opens, np.ones(len(opens)))[0]
        if self._solver.edit is not None:
            value = master.variables(np.full(count, -np.inf), np.inf)
            master.rows([(value, self._sign / self._unit), (self._values.columns, -1.0)], 0.0, 0.0)
            master.name(siting.goal.key, [c.state.name for c in siting.circuits], value)

    def root_bound(self, count: int) -> float:
        """The relaxation's optimum."""
        self._master.bound_row(self._count_row, -np.inf, count)
        most = self._siting.rules(count).most
        evenly = np.full(len(self._site), most / max(len(self._site), 1))
        bound, self._inside = converge_damped(
            self._master,
            self._site,
            evenly,
            lambda site, answer: self._siting.total(self._cut_at(site, answer)) / self._unit,
            max(self._solver.gap, ROOT_ACCURACY),
            ROOT_ROUNDS,
            self._deadline,
        )
        return bound * self._unit

    def solve(self, count: int, start: Sites, value: float, any_will_do: bool = False) -> Choice:
        """`start` is known to reach the objective `value`, which is inf if it is infeasible."""
        best = Choice.without_value("failed")
        if self._solver.edit is None and np.isfinite(value):
            best = Choice(start, value, -np.inf, "feasible")
        bound = self.root_bound(count)
        status: Status = "optimal"
        while status == "optimal" and relative_gap(best.objective, bound) > self._gap:
            self._report(best.objective, bound)
            if self._rounds in TIGHTEN_AT and self._uses_flow_bounds:
                self._tighten()
                bound = max(bound, self.root_bound(count))
            self._rounds += 1
            incumbent = None if best.sites is None else self._rules.vector(best.sites)
            outcome = self._solver.solve(self._master, self._deadline, incumbent)
            status = outcome.status
            bound = max(bound, outcome.bound * self._unit)
            if not outcome.found or relative_gap(best.objective, bound) <= self._gap:
                break
            repeated = self._sites(outcome.x) in self._optima
            best = self._try_proposals(outcome, best)
            # A repeated proposal's cuts are tight already, so only rounding is left.
            if repeated or (any_will_do and best.sites is not None):
                break
        if self._deadline.passed:
            status = "time_limit"
        self._report(best.objective, bound)
        if best.sites is None and status == "infeasible":
            bound = np.inf
        return replace(
            best, bound=bound, status=final_status(status, best.objective, bound, self._gap)
        )

    def _try_proposals(self, outcome: Outcome, best: Choice) -> Choice:
        for x in (outcome.x, *outcome.others[-RUNNERS_UP:]):
            sites = self._sites(x)
            objective = self._siting.total(self._evaluate(sites))
            if objective < best.objective and self._permitted(sites):
                best = replace(best, sites=sites, objective=objective)
        return best

    def _report(self, objective: float, bound: float) -> None:
        self.history.append((objective, bound))
        log.info("best %.7g, bound %.7g", self._sign * objective, self._sign * bound)

    def _sites(self, x: Floats) -> Sites:
        return self._rules.keys(x[self._site])

    def _tighten(self) -> None:
        log.info("tightening flow bounds")
        deadline = self._deadline.share(TIGHTENING_SHARE)
        for at, state in enumerate(self._states):
            if relative_gap(self._ceiling[at], self._floor[at]) > NO_GAIN and not deadline.passed:
                self._states[at] = tightened(state, self._ceiling[at], self._rules, deadline)

    def _cut_at(self, site: Floats, answer: Outcome | None = None) -> Floats:
        """Each state's relaxed optimum; its cut is added unless the master's `answer` meets it."""
        optima = np.full(len(self._states), np.inf)
        for at, state in enumerate(self._states):
            relax = partial(state.relax, self._deadline)
            cut = Subproblem(state.program, relax, state.site).cut_at(site)
            if cut is None:
                continue
            if not cut.feasibility:
                optima[at] = cut.at(site)
            if answer is None:
                self._values.add(at, cut)
            else:
                self._values.add_if_broken(at, cut, answer.x, BROKEN * self._unit)
        return optima

    def _evaluate(self, sites: Sites) -> Floats:
        """Each state's exact optimum, leaving cuts that are tight at these sites."""
        if sites not in self._optima:
            site = self._rules.vector(sites)
            self._cut_at((1 - INWARD) * site + INWARD * self._inside)
            self._optima[sites] = np.array(
                [self._exact(at, site) for at in range(len(self._states))]
            )
        return self._optima[sites]

    def _exact(self, at: int, site: Floats) -> float:
        state = self._states[at]
        floor = self._floor[at]
        leaves: list[Leaf] = []
        state.place(site)
        relax = partial(state.relax, self._deadline)
        solver = Solver(gap=self._solver.gap)
        outcome = branch_then_milp(
            state.devices, relax, state.refine, solver, self._deadline, leaves=leaves
        )
        relaxations = [leaf.outcome for leaf in leaves]
        tree_bound = min(relaxation.objective for relaxation in relaxations)
        if np.isfinite(tree_bound):
            cut = branching_cut(state.site, site, relaxations, floor, self._most_modules)
            self._values.add(at, cut)
        if outcome.status == "infeasible":
            self._values.add(at, subset_cut(site, np.inf, floor))
        elif tree_bound < outcome.bound < np.inf:  # the MILP proved more than the tree
            self._values.add(at, subset_cut(site, outcome.bound, floor))
        return state.value(outcome)

    def _permitted(self, sites: Sites) -> bool:
        """Whether the caller's constraints hold at these sites and their true values."""
        if self._solver.edit is None:
            return True
        master = self._master
        site = self._rules.vector(sites)
        values = self._values.columns
        with master.keeping_bounds(np.append(self._site, values)):
            master.bound(self._site, site, site)
            master.bound(values, self._optima[sites] / self._unit - VALUE_ROOM, np.inf)
            return self._solver.solve(master, self._deadline.at_least(COMPLETING_SECONDS)).found
