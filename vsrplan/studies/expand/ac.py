"""Expansion that holds in AC, after Gilles (1986): real step, reactive step, AC check, again."""

import logging
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from vsrplan.grid.plan import Plan
from vsrplan.methods.verdict.setup import StateToJudge
from vsrplan.problem.problem import Problem
from vsrplan.records.expand import Ending
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers
from vsrplan.studies.expand.ac_check import AcPlan, AcStudy, check_in_ac
from vsrplan.studies.expand.dc import plan_in_dc
from vsrplan.studies.expand.feedback import Feedback, InformedMaster
from vsrplan.studies.expand.learning import (
    learn_bank_cost,
    learn_deficits,
    learn_flows,
    learn_ramps,
)
from vsrplan.studies.expand.methods import DcOutcome
from vsrplan.studies.expand.problem import Expansion
from vsrplan.studies.expand.reactive import Deficit, candidate_banks, lacking_states, size_banks
from vsrplan.studies.expand.security import CheckedPlan

log = logging.getLogger(__name__)

BANK_PASSES = 3  # of sizing the banks and judging every state again
REPLANNING_SHARE = 0.5  # of the time left; the rest is for the AC check of the new plan


@dataclass(frozen=True, eq=False)
class AcOutcome:
    best: AcPlan
    ended: Ending
    rounds: list[AcPlan]


class AcPlanner:
    def __init__(
        self, problem: Problem, context: Context, expansion: Expansion, workers: Workers[Problem]
    ) -> None:
        self._study = AcStudy(problem, context, expansion, workers)
        self._options = problem.options
        self._context = context
        self._banks = candidate_banks(problem)
        self._feedback = Feedback()
        self._rounds: list[AcPlan] = []

    def run(self, dc: CheckedPlan) -> AcOutcome:
        self._feedback.loss_price = self._loss_price(dc)
        step: CheckedPlan | Ending = dc
        while isinstance(step, CheckedPlan):
            step = self._round(step)
        ended = step
        best = min(self._rounds, key=lambda plan: (len(plan.failing), plan.total))
        if not best.failing and best.plan.banks and ended in ("rounds", "time_limit"):
            limit = "limit on rounds" if ended == "rounds" else "time limit"
            self._context.warn(
                f"the {limit} ended the search for lines that cost less than the banks"
            )
        if not best.failing and not self._feedback.loss_price:
            ended = "secure"
        return AcOutcome(best, ended, self._rounds)

    def _round(self, dc: CheckedPlan) -> CheckedPlan | Ending:
        """The DC plan for the next round, or why there is none."""
        bare = self._checked(dc, dc.plan)
        ac = bare
        stubborn = self._beyond_banks(ac)
        if ac.failing and not stubborn and self._banks:
            ac = self._with_banks(dc, ac)
            stubborn = self._beyond_banks(ac)
        repeated = any(earlier.plan == ac.plan for earlier in self._rounds)
        self._rounds.append(ac)
        number = len(self._rounds)
        log.info("round %d: cost %.6g, %d states fail in AC", number, ac.total, len(ac.failing))

        if not ac.failing and not repeated:
            learn_bank_cost(self._study, self._feedback, dc, bare, ac)
        if self._settled(repeated):
            return "secure"
        if self._context.deadline.passed:
            return "time_limit"
        if repeated and not stubborn:
            return "no_candidate"
        if number >= self._options.rounds:
            return "rounds"

        learn_flows(self._study, self._feedback, ac)
        others = learn_ramps(self._study, self._feedback, ac, stubborn)
        learn_deficits(self._study, self._feedback, dc, others)
        again = self._replanned()
        if again.best is None:
            late = again.status == "time_limit" or self._context.deadline.passed
            return "time_limit" if late else "no_candidate"
        return "secure" if self._known_secure(again.best) else again.best

    def _checked(self, dc: CheckedPlan, plan: Plan) -> AcPlan:
        return check_in_ac(self._study, dc, plan, self._feedback.loss_price)

    def _beyond_banks(self, ac: AcPlan) -> list[tuple[StateToJudge, Deficit]]:
        """The failing states that every candidate bank together would not mend, worst first."""
        return lacking_states(self._study, ac.failing, replace(ac.plan, banks=self._banks))

    def _with_banks(self, dc: CheckedPlan, ac: AcPlan) -> AcPlan:
        """Banks change the base states, from which the outages start, so others may fail in turn."""
        cases = ac.failing
        for _ in range(BANK_PASSES):
            plan = size_banks(self._study, dc.plan, self._banks, cases)
            if self._context.deadline.passed:
                break
            ac = self._checked(dc, plan)
            if not ac.failing:
                break
            cases += ac.failing
        return ac

    def _replanned(self) -> DcOutcome:
        study = self._study
        context = self._context.share(REPLANNING_SHARE)
        build = partial(InformedMaster, self._feedback)
        found = plan_in_dc(study.problem, context, study.expansion, study.workers, build)
        feedback = self._feedback
        if found.status == "infeasible" and (feedback.usable or feedback.reserved):  # too careful
            feedback.usable.clear()
            feedback.reserved = {key: 0 * kept for key, kept in feedback.reserved.items()}
            found = plan_in_dc(study.problem, context, study.expansion, study.workers, build)
        return found

    def _known_secure(self, dc: CheckedPlan) -> bool:
        """The master, knowing what banks cost, comes back to a plan that holds."""
        return not self._feedback.loss_price and any(
            not ac.failing and replace(ac.plan, banks=()) == dc.plan for ac in self._rounds
        )

    def _settled(self, repeated: bool) -> bool:
        """With priced losses each AC solution sharpens the model, so go on while that pays.

        Go on too while lines or devices may yet replace banks.
        """
        last = self._rounds[-1]
        if self._feedback.trades and not repeated and (last.failing or last.plan.banks):
            return False
        secure = [ac.total for ac in self._rounds[:-1] if not ac.failing]
        if not secure:
            return not last.failing and (repeated or not self._feedback.loss_price)
        return bool(last.failing) or last.total >= min(secure) * (1 - self._options.gap)

    def _loss_price(self, dc: CheckedPlan) -> float:
        """By default, where generation is priced, its mean cost."""
        given = self._options.loss_cost
        if given is not None or not self._study.expansion.priced:
            return given or 0.0
        bases = [state for state in dc.states if state.get("cost") is not None]
        cost = sum(state["cost"] or 0.0 for state in bases)
        output_mw = sum(np.sum(state["dispatch_mw"]) for state in bases)
        return float(max(cost / output_mw, 0.0))
