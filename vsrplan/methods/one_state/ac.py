"""One state in AC, with no devices and with devices at given sites."""

from dataclasses import replace
from functools import partial

from vsrplan.ac.binding import binding_limits
from vsrplan.ac.goals import GOALS, minimise_shortfall
from vsrplan.ac.settings import Budget, SettingSearch
from vsrplan.ac.solver import Solution
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.grid.goal import Goal
from vsrplan.methods.one_state.ac_start import starting_point
from vsrplan.methods.one_state.answer import Answer
from vsrplan.problem.problem import Problem
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context

IDLE_ALLOWANCE = 1e-7  # of the objective: a device that earns less does nothing, and is bypassed
_EXPLAINED = {
    "infeasible": "Ipopt found no point within the limits. The model is not convex, so this is "
    "strong evidence and not a proof.",
    "unbounded": "Nothing limits the objective.",
    "locally_optimal": "",
}


class AcSolver:
    """Solves one circuit again and again, each time from its last solution."""

    def __init__(
        self,
        problem: Problem,
        context: Context,
        circuit: Circuit,
        goal: Goal,
        near: Solution | None = None,
    ) -> None:
        self.circuit = circuit
        self.goal = goal
        self._start = starting_point(problem, context, circuit)
        self.baseline = self.program(context.deadline).baseline(near)
        self._last = self.baseline

    def program(self, deadline: Deadline, budget: Budget | None = None) -> SettingSearch:
        return SettingSearch(self.circuit, GOALS[self.goal], deadline, self._start, budget)

    def with_devices(
        self,
        devices: Controls,
        deadline: Deadline,
        allowance: float | None = IDLE_ALLOWANCE,
        budget: Budget | None = None,
    ) -> Solution:
        """With no `allowance`, no effort is made to use few of the devices."""
        if not len(devices):
            return self.baseline
        program = self.program(deadline, budget)
        if allowance is None:
            found = program.permitted(devices, self._last)
        else:
            found = program.best(devices, self._last, allowance)
        if self.baseline.solved and not beats(found, self.baseline):
            # Every device can be bypassed, so the baseline is still an answer.
            return self.baseline if found.solved else fall_back(self.baseline, found, "devices")
        if found.solved:
            self._last = found
        return found

    def aside(self, devices: Controls, deadline: Deadline) -> Solution:
        """The optimum with these devices, which later solves do not start from."""
        last = self._last
        self._last = self.baseline
        found = self.with_devices(devices, deadline)
        self._last = last
        return found

    def shortfall(self, devices: Controls, deadline: Deadline) -> Solution:
        """How far the state is from feasible with these devices."""
        objective = partial(minimise_shortfall, self.goal)
        return SettingSearch(self.circuit, objective, deadline, self._start).permitted(
            devices, None
        )

    def answer(self, solution: Solution) -> Answer:
        baseline = self.baseline.objective if self.baseline.solved else None
        return replace(ac_answer(self.circuit, self.goal, solution), baseline=baseline)


def beats(one: Solution, other: Solution) -> bool:
    return one.solved and one.objective < other.objective


def fall_back(without: Solution, failed: Solution, which: str) -> Solution:
    """The solution without the devices, in place of the one with them that failed."""
    return replace(
        without,
        status="time_limit" if failed.status == "time_limit" else "feasible",
        message=f"All {which} are bypassed: {failed.message}",
    )


def ac_answer(circuit: Circuit, goal: Goal, solution: Solution) -> Answer:
    message = _EXPLAINED.get(solution.status, solution.message)
    answer = Answer(circuit, goal, solution.status, message)
    if not solution.solved:
        return answer
    prices = solution.multipliers.balance.real / circuit.base_mva if goal is Goal.COST else None
    return replace(
        answer,
        objective=solution.objective,
        point=solution.point,
        binding=binding_limits(solution),
        prices=prices,
    )
