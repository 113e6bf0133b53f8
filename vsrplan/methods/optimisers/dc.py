"""The DC optimum of a state, with a dispatch of its own."""

from dataclasses import replace
from functools import cached_property, partial
from math import inf

import numpy as np

from vsrplan.controls.working import in_use
from vsrplan.dc.state import OptimalFlow
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.grid.goal import Goal
from vsrplan.methods.one_state import own_load
from vsrplan.methods.one_state.answer import SETTINGS_UNKNOWN, Answer, gains_by_bypassing
from vsrplan.methods.one_state.dc import DcEstimator, dc_answer, solve_dc
from vsrplan.methods.one_state.interface import Offer
from vsrplan.methods.siting.choice import CLOSING_SECONDS, choose_sites, no_sites
from vsrplan.methods.siting.problem import Siting
from vsrplan.methods.solvers import milp_solver
from vsrplan.problem.problem import Problem
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context
from vsrplan.solve.milp import Solver
from vsrplan.solve.program import relative_gap

STATE_GAP = 1e-7  # one state is cheap to solve, so it is held to more than the study's gap
STATE_GAP_UP_TO = 30  # devices; with more, it is no longer cheap
EXACT_GAINS_UP_TO = 30_000  # buses times devices, since each device takes one more solve


class DcOptimiser(DcEstimator):
    def __init__(self, problem: Problem, goal: Goal) -> None:
        super().__init__(goal)
        self._problem = problem
        self._two_lp = problem.options.method == "two-lp"
        self._followed: OptimalFlow | None = None

    @cached_property
    def _solver(self) -> Solver:
        return milp_solver(self._problem)

    def choose(self, circuit: Circuit, offer: Offer, context: Context) -> Answer:
        deadline = context.deadline
        installed = offer.installed
        if offer.budget is not None and 0 < offer.budget < 1:
            self._problem.refuse(
                "budget",
                "a reactance budget is not linear in the DC model; use --count, or --model ac",
            )
        old = self._solve(circuit, installed, deadline) if offer.extends_installed else None
        candidates = Controls.none() if offer.budget == 0 else offer.candidates
        if replace(offer, candidates=candidates).rules.leaves_a_choice:
            siting = Siting(
                [circuit], self._goal, False, installed, candidates, offer.total_modules
            )
            limits = (offer.count, offer.total_modules, len(np.unique(candidates.branch)))
            count = min(limit for limit in limits if limit is not None)
            answer, devices = self._best_few(siting, count, context)
        else:
            devices = installed.joined(candidates.merged())
            answer = self._solve(circuit, devices, deadline)
        if old is not None:
            answer = replace(answer, installed=old.minimised)
        if answer.point is None:
            return answer
        used = devices.at(in_use(answer.point).tolist())
        planned = devices.at([*installed.branch.tolist(), *used.branch.tolist()])
        answer = own_load.checked(answer, partial(own_load.in_dc, circuit, planned, deadline))
        answer = self._with_gains(answer, used, deadline)
        if self._goal is Goal.COST:
            return replace(answer, transport_cost=_transport_cost(circuit, deadline))
        return answer

    def settle(
        self, circuit: Circuit, devices: Controls, installed: Controls | None, context: Context
    ) -> Answer:
        deadline = context.deadline
        solver = replace(self._solver, gap=STATE_GAP, edit=None)
        answer, program = solve_dc(circuit, self._goal, devices, deadline, solver)
        answer = own_load.checked(answer, partial(program.serves_own_load, deadline))
        if installed is None:
            return answer
        old, _ = solve_dc(circuit, self._goal, installed, deadline, solver)
        return replace(answer, installed=old.minimised)

    def follow(self, circuit: Circuit, devices: Controls, context: Context) -> Answer:
        deadline = context.deadline
        solver = self._solver
        if "gap" not in self._problem.options.model_fields_set:
            solver = replace(solver, gap=STATE_GAP)
        program = OptimalFlow(circuit, self._goal, devices, like=self._followed)
        best = program.tidied(program.exact(deadline, solver, like=self._followed), deadline)
        answer = dc_answer(program, best)
        if answer.point is not None:
            self._followed = program
        return own_load.checked(answer, partial(program.serves_own_load, deadline, best))

    def _solve(self, circuit: Circuit, devices: Controls, deadline: Deadline) -> Answer:
        solver = self._solver
        if len(devices) <= STATE_GAP_UP_TO:
            solver = replace(solver, gap=STATE_GAP)
        return solve_dc(circuit, self._goal, devices, deadline, solver, self._two_lp)[0]

    def _best_few(self, offered: Siting, count: int, context: Context) -> tuple[Answer, Controls]:
        """The answer, and the devices that it has: the installed and the chosen."""
        circuit = offered.circuits[0]
        chosen = choose_sites(self._problem, context, offered, [count], exact=not self._two_lp)
        choice = chosen.by_count[count]
        devices = chosen.siting.equipped(choice.sites or frozenset())
        answer = self._solve(circuit, devices, context.deadline.at_least(CLOSING_SECONDS))
        unsolved = Answer(circuit, self._goal, choice.status, baseline=answer.baseline)
        if choice.sites is None and answer.status != "unbounded":
            refusal = no_sites(choice.status, count, offered.total_modules)
            message = refusal if chosen.siting.circuits else answer.message
            return replace(unsolved, message=message), devices
        if answer.status == "time_limit" and (
            answer.objective is None or relative_gap(answer.objective, choice.objective) > STATE_GAP
        ):
            choice = replace(choice, status="time_limit")
            answer = replace(
                unsolved, message=SETTINGS_UNKNOWN, objective=choice.objective, unset=devices
            )
        if answer.objective is None:
            return answer, devices
        status = choice.status_at(answer.objective, self._problem.options.gap)
        candidates = chosen.siting.candidates
        return replace(answer, status=status, bound=choice.bound, candidates=candidates), devices

    def _with_gains(self, answer: Answer, used: Controls, deadline: Deadline) -> Answer:
        circuit = answer.circuit
        small = 0 < len(used) * len(circuit.load) <= EXACT_GAINS_UP_TO
        if not small and not self._problem.options.exact_gains:
            return answer

        def optimum(devices: Controls) -> float | None:
            return self._solve(circuit, devices, deadline).objective

        return replace(answer, gains=gains_by_bypassing(used, answer.minimised, optimum, deadline))


def _transport_cost(circuit: Circuit, deadline: Deadline) -> float:
    """The least cost if power could take any path, which no device can beat."""
    if deadline.passed:
        return inf
    program = OptimalFlow(circuit, Goal.COST, relaxed="transport")
    return program.value(program.relax(deadline))
