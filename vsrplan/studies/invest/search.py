"""The steps that all three methods are made of: cost the outage states, cut, and check a plan."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.records.invest import InvestState
from vsrplan.run.checkpoint import Checkpoint
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers
from vsrplan.solve.benders import converge
from vsrplan.solve.milp import Solver
from vsrplan.solve.program import LEAST_OBJECTIVE, Outcome, relative_gap
from vsrplan.studies.invest.master import Master, Refinements
from vsrplan.studies.invest.outages import OutageCost, Proposal, outage_cost
from vsrplan.studies.invest.problem import Investment, target_gap
from vsrplan.studies.invest.progress import CheckedPlan, Progress

log = logging.getLogger(__name__)

MOST_ROUNDS = 60
OVERTIME = 120.0  # seconds past the time limit for checking a first plan
# Relative to the objective:
EXACT = 1e-7  # as near as the LPs' tolerances allow
LEAST_HASTE = 1e-5  # a dive may always give up this much to settle all flow directions at once
BROKEN = 1e-11  # a cut that is broken by less is not added
LOOSEST_OUTAGE_GAP = 1e-3  # however few its hours, an outage's reported cost is this good
LEAST_PROVEN_GAP = 1e-6  # for a plan with fixed sites
PROOF_TIME_SHARE = 0.1  # of the time left, for each such proof
GAP_SHARE = 0.25  # of the gap may lie in the outage states that are only cuts
LEAST_HOURS = 1e-9  # to divide by
LEAST_WORTH = 1e-300  # so that an infeasible state of no hours is still infinitely wrong


class UnservableError(Exception):
    """These states are infeasible whatever is built."""

    def __init__(self, states: list[str]) -> None:
        super().__init__(states)
        self.states = states


@dataclass(frozen=True, eq=False)
class PlanSearch:
    """Only `progress` changes, so a copy with another context is the same search."""

    investment: Investment
    context: Context
    workers: Workers[Investment]
    solver: Solver
    progress: Progress
    checkpoint: Checkpoint
    overtime: float = OVERTIME

    @property
    def deadline(self) -> Deadline:
        return self.context.deadline

    @property
    def gap(self) -> float:
        return relative_gap(self.progress.total, self.progress.bound)

    @property
    def target(self) -> float:
        """The gap to stop at, as a share of the total."""
        progress = self.progress
        baseline = progress.installed.total if progress.installed else np.inf
        return target_gap(self.investment, baseline, progress.total, progress.bound)

    @property
    def is_over(self) -> bool:
        return self.gap <= self.target or self.deadline.passed

    @property
    def edited(self) -> bool:
        """The caller has constraints of their own, which only `solve` respects."""
        return self.solver.edit is not None

    def report(self, bound: float = -np.inf) -> None:
        progress = self.progress
        progress.bound = max(progress.bound, min(bound, progress.total))
        if [(progress.total, progress.bound)] != progress.history[-1:]:
            progress.history.append((progress.total, progress.bound))
            log.info("best %.7g, bound %.7g", progress.total, progress.bound)
        self._save_if_due()

    def _save_if_due(self) -> None:
        if self.checkpoint.due:
            self.progress.save(self.checkpoint, self.investment)

    def master(self, refinements: Refinements | None = None) -> Master:
        """By default with all refinements so far."""
        return Master(self.investment, refinements or self.progress.refinements, self.deadline)

    def loose_master(self) -> Master:
        """Also holds the plans that are worse than the best."""
        return self.master(self.progress.refinements.cuts_only())

    def dive(self, master: Master) -> Outcome:
        return master.dive(max(self.target / 10, LEAST_HASTE), self.deadline)

    def solve(self, master: Master, gap: float) -> Outcome:
        start = self.progress.best.site if self.progress.best else None
        return master.solve(replace(self.solver, gap=gap), self.deadline, start)

    def cut(self, master: Master, outcome: Outcome, costs: Sequence[OutageCost]) -> float:
        """Add the cuts that the answer breaks; return the share by which it underrated the total."""
        size = abs(outcome.objective)
        underrated = 0.0
        for at, cost in enumerate(costs):
            if cost.cut is None:
                continue
            worth = float(self.investment.outage_worth[at])
            tolerance = BROKEN * size / worth if worth else np.inf
            if master.outage_costs.add_if_broken(at, cost.cut, outcome.x, tolerance):
                self.progress.refinements.keep(at, cost.cut)
                shortfall = master.outage_costs.shortfall(at, cost.cut, outcome.x)
                underrated += max(worth, LEAST_WORTH) * shortfall
        return underrated / max(size, LEAST_OBJECTIVE)

    def converge(
        self, master: Master, accuracy: float, *, integer: bool, rounds: int = MOST_ROUNDS
    ) -> Outcome:
        """Cut until the master values its own answer rightly, relaxed or with its integers."""

        def solve_master() -> Outcome:
            if not integer:
                return master.relax(self.deadline)
            outcome = self.dive(master)
            if outcome.status == "infeasible":  # which a dive does not prove
                return master.solve(replace(self.solver, edit=None), self.deadline)
            return outcome

        def cut(outcome: Outcome) -> float:
            site = np.clip(outcome.x[master.site], 0, 1)
            costs = self._outage_costs(site, outcome.x[master.dispatch], None, self.deadline)
            underrated = self.cut(master, outcome, costs)
            self._save_if_due()
            return underrated

        return converge(solve_master, cut, accuracy, rounds)

    def _outage_costs(
        self, site: Floats, dispatch: Floats, gap: float | None, deadline: Deadline
    ) -> list[OutageCost]:
        proposals = [
            Proposal(at, dispatch[base], site, gap)
            for at, base in enumerate(self.investment.base_of)
        ]
        costs = self.workers.map(outage_cost, proposals, deadline)
        states = zip(self.investment.outages, costs, strict=True)
        unservable = [state.name for state, cost in states if cost.unservable]
        if unservable:
            raise UnservableError(unservable)
        return costs

    def check(
        self, master: Master, outcome: Outcome, gap: float
    ) -> tuple[CheckedPlan | None, list[OutageCost]]:
        """The true cost of the master's sites and base dispatch, with real settings everywhere."""
        bases = [master.blocks[at].record(outcome.x) for at in range(len(self.investment.bases))]
        return self.with_outages(master.sites(outcome), outcome.x[master.dispatch], bases, gap)

    def with_outages(
        self, site: Floats, dispatch: Floats, bases: list[InvestState], gap: float
    ) -> tuple[CheckedPlan | None, list[OutageCost]]:
        """The plan that these base states lead to. `dispatch` has a row for each."""
        investment = self.investment
        deadline = self.deadline if self.progress.best else self.deadline.at_least(self.overtime)
        costs = self._outage_costs(site, dispatch, self._outage_gap(gap), deadline)
        hourly = np.array([cost.real for cost in costs])
        if np.isinf(hourly).any() or any(record["status"] != "feasible" for record in bases):
            return None, costs
        total = investment.annual_costs @ site + investment.outage_worth @ hourly
        total += investment.operating_cost(investment.bases, bases)
        outages = [cost.record for cost in costs if cost.record]
        return CheckedPlan(float(total), site, [*bases, *outages]), costs

    def _outage_gap(self, gap: float) -> float:
        """The outage states are a small part of the total, so each may be that much less exact."""
        base_hours = sum(state.weight for state in self.investment.bases)
        outage_hours = sum(state.weight for state in self.investment.outages)
        return min(gap * max(base_hours / max(outage_hours, LEAST_HOURS), 1.0), LOOSEST_OUTAGE_GAP)

    def loose_states(
        self, costs: Sequence[OutageCost], embedded: set[int], allowed: float
    ) -> set[int]:
        """The states whose real cost lies furthest above their cuts, until the rest is allowed."""
        worth = np.maximum(self.investment.outage_worth, LEAST_WORTH)
        error = {
            at: worth[at] * (cost.real - cost.relaxed)
            for at, cost in enumerate(costs)
            if at not in embedded and cost.status == "optimal"
        }
        order = sorted(error, key=lambda at: error[at])
        totals = np.cumsum([error[at] for at in order])
        return {at for at, total in zip(order, totals, strict=True) if total > allowed}

    def operate(
        self,
        master: Master,
        site: Floats,
        accuracy: float,
        rounds: int = MOST_ROUNDS,
        prove: bool = False,
    ) -> CheckedPlan | None:
        """The best operation found for fixed sites; with `prove`, to within the study's gap."""
        with master.at_sites(site):
            outcome = self.converge(master, accuracy, integer=True, rounds=rounds)
            bound = master.relax(self.deadline).bound
        if not outcome.found:
            return None
        gap = max(accuracy, EXACT)
        plan, costs = self.check(master, outcome, gap)
        if not prove:
            return plan
        # Embed the states whose cuts are too weak, until the bound meets the plan.
        target = max(self.target, LEAST_PROVEN_GAP)
        solver = replace(self.solver, gap=target * GAP_SHARE, edit=None)
        allowed = solver.gap * abs(outcome.objective)
        deadline = self.deadline.share(PROOF_TIME_SHARE)
        refinements = self.progress.refinements.cuts_only()
        while relative_gap(_total(plan), bound) > target and not deadline.passed:
            refinements.embedded |= self.loose_states(costs, refinements.embedded, allowed)
            master = self.master(refinements)
            with master.at_sites(site):
                outcome = master.solve(solver, deadline)
            if not outcome.found:
                break
            other, costs = self.check(master, outcome, gap)
            plan = min(plan, other, key=_total)
            bound = outcome.bound
            underrated = self.cut(master, outcome, costs)
            if not underrated and not self.loose_states(costs, refinements.embedded, allowed):
                break
        return plan


def _total(plan: CheckedPlan | None) -> float:
    return plan.total if plan else np.inf
