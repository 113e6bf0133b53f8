"""Proven siting, by decomposition over states.

Once the sites are fixed the states are independent. A small master MILP proposes sites; each
state's LP answers with a cut; the master's bound is a bound on the whole problem, which is the
allocation model of Zhang (2017), eq. 5.26-5.40. The size of the grid never enters the master. Where
only the worst state counts, a state enters it only once it has been the worst at some proposal.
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
from vsrplan.methods.siting.waiting import WaitingStates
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
GAP_SHARE = (
    0.25  # of the gap for each of the master, its states and the waiting, so that all meet it
)
RUNNERS_UP = 2  # of the master's earlier incumbents are tried as well
INWARD = 0.001  # a step from a corner towards the inside picks the strongest of its many tangents
NO_GAIN = 1e-9  # relative: no device helps a state whose floor is this near its ceiling
# The size of a state's objective and of a feasibility cut in the master, so that solver tolerances
# do not matter; and two margins on that scale.
SCALE = 1000.0
BROKEN = 1e-6  # a cut that is broken by less is not added
VALUE_ROOM = 1e-5  # for rounding, where the caller's constraints are tested on true values


class Decomposition:
    """Cuts hold for up to `most` sites, so one instance serves a whole sweep.

    `ceilings` are the states' objectives with no new device. Given these, the states of a
    worst-state problem wait outside the master, unless the caller's constraints may name them.
    """

    def __init__(
        self,
        siting: Siting,
        most: int,
        solver: Solver,
        deadline: Deadline,
        ceilings: Floats | None = None,
    ) -> None:
        self._siting = siting
        self._rules = siting.rules(most)
        self._most_modules = self._rules.most
        self._uses_flow_bounds = needs_bounds(siting.installed.joined(siting.candidates))
        self._gap = solver.gap
        self._deadline = deadline
        self._solver = replace(solver, gap=solver.gap * GAP_SHARE, highs_options=LEAN)
        self._states: dict[int, OptimalFlow] = {}  # those in the master
        self._optima: dict[Sites, dict[int, float]] = {}  # of the states that were cut there
        self._rounds = 0
        self._inside: Floats = np.zeros(len(siting.candidates))  # where the root was last cut
        self.history: list[tuple[float, float]] = []
        self._ceiling = np.full(len(siting.circuits), np.inf)
        self._floor = np.full(len(siting.circuits), -np.inf)
        self._waiting = None
        if ceilings is not None and siting.worst and solver.edit is None:
            self._waiting = WaitingStates(siting, ceilings, deadline)
        for at in [self._waiting.first] if self._waiting else range(len(siting.circuits)):
            self._build_state(at)
        sizes = self._floor
        if self._waiting:  # one state's floor may be 0, which would give the others no scale
            sizes = np.append(sizes, self._waiting.ceilings)
        known = np.abs(sizes[np.isfinite(sizes)])
        self._unit: float = max(known.mean() if len(known) else 1.0, LEAST_OBJECTIVE) / SCALE
        # The master holds loadability with its own sign, for the caller's constraints to use.
        self._sign = siting.goal.sign
        self._build_master()

    def _build_state(self, at: int) -> None:
        siting = self._siting
        state = OptimalFlow(siting.circuits[at], siting.goal, siting.installed, siting.candidates)
        self._states[at] = state
        self._ceiling[at] = state.exact(self._deadline).objective
        state.place(1.0)
        self._floor[at] = state.relax(self._deadline).bound
        if self._waiting:
            self._waiting.remove(at)

    def _build_master(self) -> None:
        siting = self._siting
        count = len(siting.circuits)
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
            entered = len(self._states)
            cut = len(self._optima.get(self._sites(outcome.x), ()))
            best = self._try_proposals(outcome, best)
            repeated = cut == len(self._states)
            # A repeated proposal's cuts are tight already, so only rounding is left.
            if repeated or (any_will_do and best.sites is not None):
                break
            if len(self._states) > entered:
                bound = max(bound, self.root_bound(count))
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
            objective = self._objective(sites, best.objective)
            if objective < best.objective and self._permitted(sites):
                best = replace(best, sites=sites, objective=objective)
        return best

    def _objective(self, sites: Sites, to_beat: float) -> float:
        """At these sites. One that is no better than `to_beat` may be understated."""
        objective = self._siting.total(self._evaluate(sites))
        if self._waiting is None:
            return objective
        at, overall = self._waiting.worst(sites, objective, to_beat)
        matters = relative_gap(overall, objective) > self._solver.gap
        if at is not None and matters and not self._deadline.passed:
            self._enter(at)
            self._evaluate(sites)
        return overall

    def _enter(self, at: int) -> None:
        log.info("taking in state %s", self._siting.circuits[at].state.name)
        self._build_state(at)
        self._master.bound(self._values.columns[[at]], self._floor[at] / self._unit, np.inf)
        if self._uses_flow_bounds:
            self._tighten_state(at, self._deadline.share(TIGHTENING_SHARE))

    def _report(self, objective: float, bound: float) -> None:
        self.history.append((objective, bound))
        log.info("best %.7g, bound %.7g", self._sign * objective, self._sign * bound)

    def _sites(self, x: Floats) -> Sites:
        return self._rules.keys(x[self._site])

    def _tighten(self) -> None:
        log.info("tightening flow bounds")
        deadline = self._deadline.share(TIGHTENING_SHARE)
        for at in self._states:
            self._tighten_state(at, deadline)

    def _tighten_state(self, at: int, deadline: Deadline) -> None:
        if relative_gap(self._ceiling[at], self._floor[at]) > NO_GAIN and not deadline.passed:
            self._states[at] = tightened(self._states[at], self._ceiling[at], self._rules, deadline)

    def _cut_at(
        self, site: Floats, answer: Outcome | None = None, among: list[int] | None = None
    ) -> Floats:
        """Each state's relaxed optimum; its cut is added unless the master's `answer` meets it."""
        optima = dict.fromkeys(self._states if among is None else among, np.inf)
        for at in optima:
            state = self._states[at]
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
        return np.array(list(optima.values()))

    def _evaluate(self, sites: Sites) -> Floats:
        """The exact optimum of each state in the master, leaving cuts that are tight here."""
        optima = self._optima.setdefault(sites, {})
        if uncut := [at for at in self._states if at not in optima]:
            site = self._rules.vector(sites)
            self._cut_at((1 - INWARD) * site + INWARD * self._inside, among=uncut)
            optima |= {at: self._exact(at, site) for at in uncut}
        return np.array([optima[at] for at in self._states])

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
            master.bound(values, self._evaluate(sites) / self._unit - VALUE_ROOM, np.inf)
            return self._solver.solve(master, self._deadline.at_least(COMPLETING_SECONDS)).found
