"""The AC optimum of a state, with a dispatch of its own. Every optimum is a local one."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from vsrplan.ac.goals import GOALS
from vsrplan.ac.settings import SettingSearch
from vsrplan.ac.solver import Solution
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.grid.goal import Goal
from vsrplan.grid.state import Outage
from vsrplan.methods.one_state import own_load
from vsrplan.methods.one_state.ac import AcSolver, ac_answer, beats, fall_back
from vsrplan.methods.one_state.ac_modules import needed
from vsrplan.methods.one_state.ac_sites import best_of_offer, bypass_gains, estimated_gains
from vsrplan.methods.one_state.ac_start import starting_point
from vsrplan.methods.one_state.answer import Answer, Gains
from vsrplan.methods.one_state.interface import Offer, Sensitivity, no_slopes
from vsrplan.problem.problem import Problem
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context

EXACT_GAINS_UP_TO = 3000  # buses times devices, since each device takes one more NLP
WARM_BARRIER = 1e-5  # small, since the last call's optimum is close to this one's
FOLLOWED_OWN_LOAD_UP_TO = 50  # buses; on more, a second NLP in every call would be noticed


@dataclass
class _KeptSolvers:
    """What one task in a process leaves for the next."""

    by_state: dict[tuple[Goal, Outage], AcSolver] = field(default_factory=dict)


class AcOptimiser:
    def __init__(self, problem: Problem, goal: Goal) -> None:
        self._problem = problem
        self._goal = goal
        self._choosing: dict[Circuit, AcSolver] = {}  # each budget of a sweep starts from the last
        self._followed: Solution | None = None

    def choose(self, circuit: Circuit, offer: Offer, context: Context) -> Answer:
        deadline = context.deadline
        if circuit not in self._choosing:
            self._choosing[circuit] = AcSolver(self._problem, context, circuit, self._goal)
        solver = self._choosing[circuit]
        old = solver.aside(offer.installed, deadline) if offer.extends_installed else None
        solution = best_of_offer(solver, offer, deadline)
        if old is not None and old.solved and not beats(solution, old):
            stopped = solution.status == "time_limit" or not solution.solved
            solution = fall_back(old, solution, "new devices") if stopped else old
        planned = offer.installed.joined(_bought(offer, solution))
        answer = _answer(solver, solution, planned, old, deadline)
        devices = offer.installed.joined(needed(offer, [solution.point])).merged()
        used = devices.take(solution.point.values(devices) != 0)
        if not solution.solved or not len(used):
            return answer
        return replace(answer, gains=self._gains(solver, solution, used, offer, deadline))

    def settle(
        self, circuit: Circuit, devices: Controls, installed: Controls | None, context: Context
    ) -> Answer:
        deadline = context.deadline
        solver = self._kept_solver(circuit, context)
        if circuit.state.outage:  # there may be thousands, and each is settled once
            del context.cache.of(_KeptSolvers).by_state[self._goal, circuit.state.outage]
        solution = solver.with_devices(devices, deadline)
        old = None
        if installed is not None:
            old = solution if len(installed) == len(devices) else solver.aside(installed, deadline)
        return _answer(solver, solution, devices, old, deadline)

    def follow(self, circuit: Circuit, devices: Controls, context: Context) -> Answer:
        deadline = context.deadline
        warm = self._followed
        start = starting_point(self._problem, context, circuit) if warm is None else None
        if warm is not None and self._goal is Goal.LOADABILITY:
            warm = _at_the_same_megawatts(warm, circuit)
        program = SettingSearch(circuit, GOALS[self._goal], deadline, start)
        solution = program.best(devices, warm, barrier=WARM_BARRIER)
        if solution.solved:
            self._followed = solution
        serves = partial(
            own_load.in_ac, circuit, devices, solution, deadline, FOLLOWED_OWN_LOAD_UP_TO
        )
        return own_load.checked(ac_answer(circuit, self._goal, _with(devices, solution)), serves)

    def sensitivity(
        self, circuit: Circuit, installed: Controls, new: Controls, context: Context, measure: bool
    ) -> Sensitivity:
        devices = installed.joined(new)
        solver = self._kept_solver(circuit, context)
        found = solver.with_devices(devices, context.deadline, allowance=None)
        if found.solved and found.status != "time_limit":
            return Sensitivity(found.objective, found.slopes)
        if measure:
            short = solver.shortfall(devices, context.deadline)
            if short.solved:
                return Sensitivity(np.inf, short.slopes, short.objective)
        return Sensitivity(np.inf, no_slopes(circuit), np.inf)

    def _kept_solver(self, circuit: Circuit, context: Context) -> AcSolver:
        """One for each state and process. An outage starts from the base state's answer."""
        problem = self._problem
        kept = context.cache.of(_KeptSolvers).by_state
        key = (self._goal, circuit.state.outage)
        if key in kept and kept[key].baseline.status != "time_limit":
            return kept[key]
        near = None
        if circuit.state.outage:
            base = self._kept_solver(problem.circuit(problem.base), context).baseline
            near = base if base.solved else None
        kept[key] = AcSolver(problem, context, circuit, self._goal, near)
        return kept[key]

    def _gains(
        self, solver: AcSolver, solution: Solution, used: Controls, offer: Offer, deadline: Deadline
    ) -> Gains:
        small = len(used) * len(solution.point.vm) <= EXACT_GAINS_UP_TO
        if solver.baseline.solved and not small and not self._problem.options.exact_gains:
            return estimated_gains(solver.baseline, solution, used)
        if offer.budget is not None:
            # The others keep their own reactance at most, so the freed budget hides nothing.
            now = solution.point.values(used)
            used = replace(used, low=np.minimum(now, 0), high=np.maximum(now, 0))
        return bypass_gains(solver, solution, used, deadline)


def _answer(
    solver: AcSolver,
    solution: Solution,
    devices: Controls,
    old: Solution | None,
    deadline: Deadline,
) -> Answer:
    """`old` is the solution with the installed devices alone, if the new are compared with it."""
    answer = solver.answer(_with(devices, solution))
    if old is not None:
        answer = replace(answer, installed=old.objective if old.solved else np.inf)
    serves = partial(own_load.in_ac, solver.circuit, devices, solution, deadline)
    return own_load.checked(answer, serves)


def _with(devices: Controls, solution: Solution) -> Solution:
    """Its circuit holds every device that is there, the bypassed too."""
    circuit = replace(solution.point.circuit, controls=devices.merged())
    return replace(solution, point=replace(solution.point, circuit=circuit))


def _bought(offer: Offer, solution: Solution) -> Controls:
    """The candidates in use. A budget buys no more of their range than these settings."""
    chosen = needed(offer, [solution.point])
    if offer.budget is None:
        return chosen
    now = solution.point.values(chosen)
    low = np.maximum(chosen.low, np.minimum(now, 0))
    high = np.minimum(chosen.high, np.maximum(now, 0))
    return replace(chosen, low=low, high=high)


def _at_the_same_megawatts(warm: Solution, circuit: Circuit) -> Solution:
    """The grid carries about the same load as before, whatever factor that is now."""
    carried = warm.point.circuit.growing_load.real[circuit.growing].sum()
    now = circuit.growing_load.real.sum()
    growth = carried / now - 1 if now else 0.0
    return replace(warm, values=warm.values | {"growth": np.array([growth])})
