"""The steps that all three methods are made of: ask the outage states, cut, and value a plan."""

import copy
import logging
from dataclasses import replace

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.dc.diving import dive
from vsrplan.methods.dc_optimum import milp_solver
from vsrplan.run.checkpoint import Checkpoint
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers
from vsrplan.solve.milp import BRANCHING, relax_fully, solve_fully
from vsrplan.solve.program import Outcome, relative_gap
from vsrplan.studies.invest.master import Knowledge, Master
from vsrplan.studies.invest.problem import Investment
from vsrplan.studies.invest.progress import Progress, Valued
from vsrplan.studies.invest.states import Question, Reply, answer

log = logging.getLogger(__name__)

MOST_ROUNDS = 60
EXACT = 1e-7
OVERTIME = 120.0  # seconds past the time limit for checking a first plan


class Hopeless(Exception):
    """These states are infeasible whatever is built."""


class Engine:
    def __init__(
        self,
        investment: Investment,
        context: Context,
        workers: Workers[Investment],
        checkpoint: Checkpoint,
        progress: Progress,
        overtime: float = OVERTIME,
    ) -> None:
        problem = self.problem = investment.problem
        self.context = context
        self._workers = workers
        self._checkpoint = checkpoint
        self._overtime = overtime
        self.investment = investment
        self.progress = progress
        self.solver = replace(milp_solver(problem), highs_options=BRANCHING)
        if self.progress.history:
            log.info("resuming with %d cuts", len(self.progress.known.cuts))

    def within(self, context: Context) -> "Engine":
        """The same search, with the same progress, under another deadline."""
        twin = copy.copy(self)
        twin.context = context
        return twin

    @property
    def gap(self) -> float:
        return relative_gap(self.progress.total, self.progress.bound)

    def report(self, bound: float = -np.inf) -> None:
        progress = self.progress
        progress.bound = max(progress.bound, min(bound, progress.total))
        if [(progress.total, progress.bound)] != progress.history[-1:]:
            progress.history.append((progress.total, progress.bound))
            log.info("best %.7g, bound %.7g", progress.total, progress.bound)
        self.save()

    def save(self, now: bool = False) -> None:
        if now or self._checkpoint.due:
            self.progress.save(self._checkpoint, self.investment)

    def master(self, tight: bool = True) -> Master:
        known = self.progress.known
        return Master(
            self.investment, self.context, known if tight else Knowledge(known.cuts, known.needs)
        )

    def relax(self, master: Master) -> Outcome:
        return relax_fully(master.program, master.refine, self.context.deadline)

    def dive(self, master: Master) -> Outcome:
        devices = [model.operation.devices for model in master.models.values()]
        return dive(
            master.program,
            lambda: self.relax(master),
            [master.site],
            devices,
            max(self.solver.gap / 10, 1e-5),
        )

    def estimate(self, master: Master, site: Floats) -> float:
        """The total with these sites, by the cuts known so far."""
        master.program.bound(master.site, site, site)
        total = self.dive(master).objective
        master.program.bound(master.site, 0.0, 1.0)
        return total

    def solve(self, master: Master, gap: float) -> Outcome:
        start = self.progress.best.site if self.progress.best else None
        return solve_fully(
            master.program,
            master.refine,
            replace(self.solver, gap=gap),
            self.context.deadline,
            start=start,
        )

    def ask(
        self, master: Master, x: Floats, gap: float | None = None, deadline: Deadline | None = None
    ) -> list[Reply]:
        site, dispatch = np.clip(x[master.site], 0, 1), x[master.dispatch]
        site = site if gap is None else np.round(site)
        questions = [
            Question(at, dispatch[base], site, gap)
            for at, base in enumerate(self.investment.base_of)
        ]
        replies = self._workers.map(answer, questions, deadline or self.context.deadline)
        if hopeless := [
            s.name
            for s, r in zip(self.investment.outages, replies, strict=True)
            if r.status == "infeasible"
        ]:
            raise Hopeless(hopeless)
        return replies

    def cut(self, master: Master, outcome: Outcome, replies: list[Reply]) -> float:
        """Add the cuts that the answer breaks, and return by how much it underrated the total."""
        short = 0.0
        for at, reply in enumerate(replies):
            if reply.tangent is None:
                continue
            if reply.status == "needs_more":
                master.add_need(at, reply.tangent)
                self.progress.known.needs.append((at, reply.tangent))
                short = np.inf
            elif (gain := master.shortfall(at, reply.tangent, outcome.x)) > 1e-11 * abs(
                outcome.objective
            ):
                master.add_cut(at, reply.tangent)
                self.progress.known.cuts.append((at, reply.tangent))
                short += gain
        return short / max(abs(outcome.objective), 1e-9)

    def converge(
        self, master: Master, accuracy: float, whole: bool, rounds: int = MOST_ROUNDS
    ) -> Outcome:
        """Cut until the master values its own answer rightly: relaxed, or with `whole` integers."""
        outcome = Outcome("time_limit")
        while rounds:
            found = self.dive(master) if whole else self.relax(master)
            if whole and found.status == "infeasible":
                found = solve_fully(
                    master.program,
                    master.refine,
                    replace(self.solver, edit=None),
                    self.context.deadline,
                )
            if not found.found:
                return outcome if found.status == "time_limit" else found
            outcome = found
            if (short := self.cut(master, outcome, self.ask(master, outcome.x))) <= accuracy:
                break
            rounds -= bool(np.isfinite(short))  # an infeasible answer is no place to stop
            self.save()
        return outcome

    def value(
        self, master: Master, outcome: Outcome, gap: float
    ) -> tuple[Valued | None, list[Reply]]:
        """The true cost of the master's sites and base dispatch, each outage solved with real settings."""
        investment = self.investment
        x = outcome.x
        deadline = self.context.deadline
        if not self.progress.best:
            deadline = deadline.at_least(self._overtime)
        # The outage states are a small part of the total, so each may be that much less exact.
        hours = [
            sum(state.weight for state in states)
            for states in (investment.bases, investment.outages)
        ]
        replies = self.ask(
            master, x, min(gap * max(hours[0] / max(hours[1], 1e-9), 1.0), 1e-3), deadline
        )
        site = np.round(x[master.site])
        bases = [master.models[at].record(x) for at in range(len(investment.bases))]
        if any(record["status"] != "feasible" for record in bases) or any(
            np.isinf(r.value) for r in replies
        ):
            return None, replies
        total = investment.annual_costs @ site + investment.outage_worth @ [
            reply.value for reply in replies
        ]
        total += sum(
            investment.worth(state) * record["cost"]
            for state, record in zip(investment.bases, bases, strict=True)
        )
        return Valued(
            float(total), site, [*bases, *(reply.record for reply in replies if reply.record)]
        ), replies

    def offer(self, plan: Valued | None) -> None:
        if plan is not None and plan.total < self.progress.total:
            self.progress.best = plan

    def loose_states(self, replies: list[Reply], whole: set[int], allowed: float) -> set[int]:
        """The states whose real cost lies furthest above their cuts, until the rest is allowed."""
        worth = np.maximum(self.investment.outage_worth, 1e-300)
        error = {
            at: worth[at] * (r.value - r.relaxed)
            for at, r in enumerate(replies)
            if at not in whole and r.status == "optimal"
        }
        order = sorted(error, key=lambda at: error[at])
        return {
            at
            for at, total in zip(order, np.cumsum([error[at] for at in order]), strict=True)
            if total > allowed
        }

    def operate(
        self,
        master: Master,
        site: Floats,
        accuracy: float,
        rounds: int = MOST_ROUNDS,
        prove: bool = False,
    ) -> Valued | None:
        """The best operation found for fixed sites; with `prove`, to within the study's gap."""
        master.program.bound(master.site, site, site)
        outcome = self.converge(master, accuracy, True, rounds)
        bound = self.relax(master).bound
        master.program.bound(master.site, 0.0, 1.0)
        if not outcome.found:
            return None
        plan, replies = self.value(master, outcome, max(accuracy, EXACT))
        known, target = self.progress.known, max(self.solver.gap, 1e-6)
        whole, deadline, allowed = (
            set[int](),
            self.context.deadline.share(0.1),
            target / 4 * abs(outcome.objective),
        )
        while prove and relative_gap(plan.total if plan else np.inf, bound) > target:
            if deadline.passed:
                break
            whole |= self.loose_states(replies, whole, allowed)
            master = Master(
                self.investment, self.context, Knowledge(known.cuts, known.needs, whole)
            )
            master.program.bound(master.site, site, site)
            outcome = solve_fully(
                master.program,
                master.refine,
                replace(self.solver, gap=target / 4, edit=None),
                deadline,
            )
            if not outcome.found:
                break
            better, replies = self.value(master, outcome, max(accuracy, EXACT))
            plan, bound = min(plan, better, key=lambda p: p.total if p else np.inf), outcome.bound
            if not self.cut(master, outcome, replies) and not self.loose_states(
                replies, whole, allowed
            ):
                break
        return plan
