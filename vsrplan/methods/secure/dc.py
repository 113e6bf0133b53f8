"""The secure optimum in the DC model."""

from dataclasses import replace

import numpy as np

from vsrplan.dc.outage_factors import OutageFactors
from vsrplan.dc.secure.block import Experience
from vsrplan.dc.secure.operation import survives_scaled_down
from vsrplan.dc.secure.optimum import Optimum, Solved, any_answer, settings_optimum
from vsrplan.dc.secure.program import Condition, Question
from vsrplan.grid.devices import Controls
from vsrplan.grid.goal import Goal
from vsrplan.grid.security import Security
from vsrplan.methods.one_state.answer import TIME_IS_UP
from vsrplan.methods.one_state.interface import Offer
from vsrplan.methods.one_state.own_load import AT_ONE
from vsrplan.methods.optimisers.dc import STATE_GAP
from vsrplan.methods.secure.dc_answer import checked_answer, excesses
from vsrplan.methods.secure.dc_siting import Effort, best_sites, vector
from vsrplan.methods.secure.interface import Insecurity, SecureAnswer, SecureChoice, Value
from vsrplan.methods.solvers import milp_solver
from vsrplan.problem.problem import Problem
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context
from vsrplan.solve.milp import Solver, final_status

_EXPLAINED = {
    "unbounded": "Nothing limits the answer.",
    "time_limit": TIME_IS_UP,
    "failed": "The solver failed, probably because the data are badly scaled.",
}


class DcSecureOptimiser:
    def __init__(self, problem: Problem, goal: Goal) -> None:
        self._problem = problem
        self._goal = goal
        self._solver = milp_solver(problem)
        self._factors: OutageFactors | None = None
        self._known: list[Experience] = []

    def value(self, security: Security, devices: Controls, context: Context) -> Value:
        question = self._question(security, devices)
        found = self._optimum(question, context.deadline)
        if found.solved is None:
            return Value(found.status)
        passed = sum(excess.amount for excess in excesses(found.solved, 0))
        charge = (question.overload_price or 0.0) * security.base.base_mva * passed
        return Value(found.status, found.objective, charge)

    def settle(self, security: Security, devices: Controls, context: Context) -> SecureAnswer:
        question = self._question(security, devices)
        found = self._optimum(question, context.deadline)
        if found.solved is None:
            return SecureAnswer(found.status, _EXPLAINED.get(found.status, ""))
        answer = checked_answer(found.solved, context.deadline)
        if answer.objective is None:
            return answer
        gap = self._solver.gap
        status = final_status(found.status, answer.objective, found.bound, max(gap, STATE_GAP))
        if found.status != "optimal":
            status = found.status
        answer = replace(answer, status=status, bound=found.bound)
        if self._goal is not Goal.LOADABILITY:
            return answer
        margin = -answer.minimised - 1
        if margin <= AT_ONE:
            return replace(answer, serves_own_load=margin >= -AT_ONE)
        return replace(
            answer, serves_own_load=self._serves_own_load(question, found.solved, context.deadline)
        )

    def choose(self, security: Security, offer: Offer, context: Context) -> SecureChoice:
        if offer.budget is not None and 0 < offer.budget < 1:
            self._problem.refuse(
                "budget",
                "a reactance budget is not linear in the DC model; use --count, or --model ac",
            )
        question = self._offered(security, offer)
        return best_sites(question, self._known, self._solver, self._effort, context.deadline)

    def insecurity(self, security: Security, offer: Offer, context: Context) -> Insecurity:
        question = self._offered(security, offer).for_least_excess()
        return least_excess(question, self._solver, self._effort, context.deadline)[0]

    @property
    def _effort(self) -> Effort:
        options = self._problem.options
        return Effort(options.candidates is None, options.method not in ("heuristic", "two-lp"))

    def _question(self, security: Security, devices: Controls) -> Question:
        if self._factors is None or not self._factors.fits(security.base, security.simple):
            self._factors = OutageFactors(security.emergency, security.simple)
        price = self._problem.options.overload_cost
        return Question(
            (Condition(security, self._factors),), self._goal, devices, overload_price=price
        )

    def _offered(self, security: Security, offer: Offer) -> Question:
        question = self._question(security, offer.installed)
        count = 0 if offer.budget == 0 else offer.count
        return replace(
            question, candidates=offer.candidates, count=count, total_modules=offer.total_modules
        )

    def _optimum(self, question: Question, deadline: Deadline) -> Optimum:
        """The first call begins with no devices: that shows the limits, and is an answer too."""
        bypassed = None
        if len(question.installed) and not self._known:
            bypassed = self._optimum(replace(question, installed=Controls.none()), deadline)
        if self._problem.options.method == "two-lp" and len(question.installed):
            found = any_answer(question, self._known, deadline)
        else:
            found = settings_optimum(question, self._known, self._solver, deadline)
        if found.status == "time_limit" and bypassed and bypassed.objective < found.objective:
            return replace(found, objective=bypassed.objective, solved=bypassed.solved)
        if found.solved is not None and question.conditions[0].security.outages:
            self._known = found.solved.experience()
        return found

    def _serves_own_load(
        self, question: Question, solved: Solved, deadline: Deadline
    ) -> bool | None:
        (part,) = solved.model.parts
        survey = part.survey(part.security.base.load)
        if survives_scaled_down(survey, solved.schedules[0], deadline):
            return True
        found = any_answer(replace(question, at_own_load=True), self._known, deadline)
        if found.solved is not None:
            return True
        return False if found.status == "infeasible" else None


def least_excess(
    question: Question, solver: Solver, effort: Effort, deadline: Deadline
) -> list[Insecurity]:
    """By condition. `question` is one for the least excess."""
    solver = replace(solver, edit=None)
    proven = True
    if len(question.candidates):
        choice = best_sites(question, [], solver, effort, deadline.share(0.5)).choice
        proven = choice.status == "optimal"
        question = question.at_sites(vector(question.candidates, choice.sites or frozenset()))
    found = settings_optimum(question, [], solver, deadline)
    status = found.status if proven or found.status != "optimal" else "feasible"
    solved = found.solved
    conditions = np.arange(len(question.conditions)).tolist()
    return [Insecurity(status, excesses(solved, at) if solved else ()) for at in conditions]
