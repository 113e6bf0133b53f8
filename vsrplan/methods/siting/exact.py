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
from vsrplan.dc.branching import Leaf, branch
from vsrplan.dc.cuts import Cut, branching_cut, relaxed_cut, subset_cut
from vsrplan.dc.state import OWN_NODES, StateProgram
from vsrplan.dc.tightening import tightened
from vsrplan.methods.answer import VALUE_KEY
from vsrplan.methods.siting.problem import Choice, Siting
from vsrplan.run.clock import Deadline
from vsrplan.solve.exchange import Sites
from vsrplan.solve.milp import LEAN, Solver, final_status
from vsrplan.solve.program import Outcome, Program, relative_gap

log = logging.getLogger(__name__)

ROOT_ROUNDS = 30
TIGHTEN_AT = (0, 8)  # master rounds
SCALE = 1000.0  # a state's objective in the master, so that solver tolerances do not matter


class Decomposition:
    """Cuts hold for up to `most` sites, so one instance serves a whole sweep."""

    def __init__(self, siting: Siting, most: int, solver: Solver, deadline: Deadline) -> None:
        self._siting, self._most, self._gap, self._deadline = siting, most, solver.gap, deadline
        self._solver = replace(solver, gap=solver.gap / 4, highs_options=LEAN)
        self._states = [
            StateProgram(c, siting.goal, siting.installed, siting.candidates)
            for c in siting.circuits
        ]
        self._values: dict[Sites, Floats] = {}
        self._rounds, self.history = 0, list[tuple[float, float]]()
        self._ceiling = np.array([state.exact(deadline).objective for state in self._states])
        for state in self._states:
            state.place(1.0)
        self._floor = np.array([state.relax(deadline).bound for state in self._states])
        known = np.abs(self._floor[np.isfinite(self._floor)])
        self._unit = max(known.mean() if len(known) else 1.0, 1e-9) / SCALE
        # The master holds loadability with its own sign, for the caller's constraints to use.
        self._sign = -1.0 if siting.goal == "loadability" else 1.0
        self._build_master()

    def _build_master(self) -> None:
        siting, master = self._siting, Program()
        self._master, count = master, len(self._states)
        self._site = master.variables(np.zeros(len(siting.candidates)), 1.0, integer=True)
        self._objective = master.variables(
            self._floor / self._unit, np.inf, siting.weights * (not siting.worst)
        )
        if siting.worst:
            worst = master.variables(-np.inf, np.inf, 1.0)
            master.rows([(worst, 1.0), (self._objective, -1.0)], lower=0.0)
        self._count_row = master.dense_rows(self._site, np.ones(len(self._site)), upper=self._most)[
            0
        ]
        master.name("site", (siting.candidates.branch + 1).tolist(), self._site)
        if self._solver.edit is not None:
            value = master.variables(np.full(count, -np.inf), np.inf)
            master.rows([(value, self._sign / self._unit), (self._objective, -1.0)], 0.0, 0.0)
            master.name(VALUE_KEY[siting.goal], [c.state.name for c in siting.circuits], value)

    def root_bound(self, count: int) -> float:
        """The relaxation's optimum. Cutting between it and the last point damps the zigzag."""
        self._master.bound_row(self._count_row, -np.inf, count)
        inside, bound = np.full(len(self._site), min(count / max(len(self._site), 1), 1.0)), -np.inf
        outcome = None
        for _ in range(ROOT_ROUNDS):
            if self._deadline.passed:
                break
            values = self._cut_at(inside, outcome)
            if not (outcome := self._master.relax(self._deadline)).found:
                break
            bound = outcome.objective * self._unit
            if relative_gap(self._siting.total(values), bound) < max(self._gap / 4, 1e-5):
                break
            inside = 0.6 * outcome.x[self._site] + 0.4 * inside
        self._inside = inside
        return bound

    def solve(self, count: int, start: Sites, value: float, any_will_do: bool = False) -> Choice:
        """`start` is known to reach the objective `value`, which is inf if it is infeasible."""
        best = (
            Choice(start, value, -np.inf, "")
            if self._solver.edit is None and np.isfinite(value)
            else Choice(None, np.inf, -np.inf, "")
        )
        bound, status = self.root_bound(count), "optimal"
        while status == "optimal" and relative_gap(best.objective, bound) > self._gap:
            self._report(best.objective, bound)
            if self._rounds in TIGHTEN_AT:
                self._tighten()
                bound = max(bound, self.root_bound(count))
            self._rounds += 1
            outcome = self._solver.solve(self._master, self._deadline, self._vector(best.sites))
            status, bound = outcome.status, max(bound, outcome.bound * self._unit)
            if not outcome.found or relative_gap(best.objective, bound) <= self._gap:
                break
            proposals = [self._sites(x) for x in (outcome.x, *outcome.others[-2:])]
            repeated = proposals[0] in self._values
            for sites in proposals:
                objective = self._siting.total(self._evaluate(sites))
                if objective < best.objective and self._permitted(sites):
                    best = replace(best, sites=sites, objective=objective)
            # A repeated proposal's cuts are tight already, so only rounding is left.
            if repeated or (any_will_do and best.sites is not None):
                break
        status = "time_limit" if self._deadline.passed else status
        self._report(best.objective, bound)
        if best.sites is None and status == "infeasible":
            bound = np.inf
        return replace(
            best, bound=bound, status=final_status(status, best.objective, bound, self._gap)
        )

    def _report(self, objective: float, bound: float) -> None:
        self.history.append((objective, bound))
        log.info("best %.7g, bound %.7g", self._sign * objective, self._sign * bound)

    def _vector(self, sites: Sites | None) -> Floats | None:
        return None if sites is None else 1.0 * np.isin(self._siting.candidates.branch, list(sites))

    def _sites(self, x: Floats) -> Sites:
        return frozenset(self._siting.candidates.branch[x[self._site] > 0.5].tolist())

    def _tighten(self) -> None:
        log.info("tightening flow bounds")
        deadline = self._deadline.share(0.5)
        for at, state in enumerate(self._states):
            # A state that no device helps is settled by its floor.
            if relative_gap(self._ceiling[at], self._floor[at]) > 1e-9 and not deadline.passed:
                self._states[at] = tightened(state, self._ceiling[at], self._most, deadline)

    def _add(self, at: int, cut: Cut) -> None:
        unit = 1e-3 if cut.feasibility else self._unit
        columns = np.append(self._site, self._objective[at])
        self._master.dense_rows(
            columns, np.append(-cut.slope / unit, not cut.feasibility), lower=cut.constant / unit
        )

    def _cut_at(self, site: Floats, master: Outcome | None = None) -> list[float]:
        """Each state's relaxed optimum; its cut is added unless the master's answer meets it."""
        values = []
        for at, state in enumerate(self._states):
            cut = relaxed_cut(state, site, self._deadline)
            values.append(np.inf if cut is None or cut.feasibility else cut.at(site))
            if cut is not None and (
                master is None
                or cut.feasibility
                or cut.at(master.x[self._site]) / self._unit > master.x[self._objective[at]] + 1e-6
            ):
                self._add(at, cut)
        return values

    def _evaluate(self, sites: Sites) -> Floats:
        """Each state's exact optimum, leaving cuts that are tight at these sites."""
        if sites not in self._values:
            site = self._vector(sites)
            assert site is not None
            # A step towards the inside picks the strongest of the many tangents at a corner.
            self._cut_at(0.999 * site + 0.001 * self._inside)
            self._values[sites] = np.array(
                [self._exact(at, site) for at in range(len(self._states))]
            )
        return self._values[sites]

    def _exact(self, at: int, site: Floats) -> float:
        state, floor, leaves = self._states[at], self._floor[at], list[Leaf]()
        state.place(site)
        outcome = branch(
            state.devices,
            partial(state.relax, self._deadline),
            OWN_NODES,
            gap=self._gap / 4,
            leaves=leaves,
        )
        if np.isfinite(outcome.bound):
            relaxations = [leaf.outcome for leaf in leaves]
            self._add(at, branching_cut(state, site, relaxations, floor, self._most))
        if outcome.status in ("feasible", "failed"):
            outcome = state.exact(self._deadline, Solver(gap=self._gap / 4))
            if np.isfinite(outcome.bound):
                self._add(at, subset_cut(site, outcome.bound, floor))
        if outcome.status == "infeasible":
            self._add(at, subset_cut(site, np.inf, floor))
        return state.value(outcome)

    def _permitted(self, sites: Sites) -> bool:
        """Whether the caller's constraints hold at these sites and their true values."""
        if self._solver.edit is None:
            return True
        master, site = self._master, self._vector(sites)
        master.bound(self._site, site, site)
        master.bound(self._objective, self._values[sites] / self._unit - 1e-5, np.inf)
        found = self._solver.solve(master, self._deadline.at_least(10)).found
        master.bound(self._site, 0.0, 1.0)
        master.bound(self._objective, self._floor / self._unit, np.inf)
        return found
