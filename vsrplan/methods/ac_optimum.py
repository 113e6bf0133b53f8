"""One state in AC: with no devices, with the installed ones, and with the best of the candidates."""

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from vsrplan.ac.binding import binding_limits
from vsrplan.ac.goals import GOALS, minimise_shortfall
from vsrplan.ac.newton import Newton
from vsrplan.ac.point import Point
from vsrplan.ac.settings import SPARSITY_ALLOWANCE, Budget, StateProblem
from vsrplan.ac.solver import Solution
from vsrplan.errors import InputError
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Devices
from vsrplan.grid.state import Outage, State
from vsrplan.io.results import load_result
from vsrplan.methods import own_load
from vsrplan.methods.answer import Answer
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context
from vsrplan.solve.exchange import Search, Sites, Trial

EXACT_GAINS_UP_TO = 3000  # buses times devices
SEARCH_WIDTH = 6
_EXPLAINED = {
    "infeasible": "Ipopt found no point within the limits. The model is not convex, so this is "
    "strong evidence and not a proof.",
    "unbounded": "Nothing limits the objective.",
    "locally_optimal": "",
}


def starting_point(problem: Problem, context: Context, circuit: Circuit) -> Point | None:
    """Zhang 4.4.2: flat, a power flow before or after the outage, or an earlier answer."""
    start = problem.options.start
    kind = start.lower() if isinstance(start, str) else ""
    if kind == "cold":
        return None
    if kind not in ("hot", "base"):
        with problem.reading("start"):
            return _saved_point(circuit, start)
    solved = circuit if kind == "hot" else problem.circuit(problem.base)
    flow = Newton(solved).solve(solved)
    if not flow.converged:
        context.warn(
            f"the power flow of state {solved.state.name} does not converge: starting cold"
        )
    return flow.point if flow.converged else None


def _saved_point(c: Circuit, source: Any) -> Point:
    if isinstance(source, str) and not Path(source).exists():
        raise InputError(f"'{source}' is not cold, hot, base or a result file")
    result = load_result(source)
    try:
        buses, units = result["buses"], result["generators"]
        if [bus["bus"] for bus in buses] != c.network.buses.number.tolist():
            raise InputError(f"that result is for another grid, {result['case']}")
        p, q, setting = c.p.copy(), c.q.copy(), np.zeros(len(c.x))
        p[c.is_generator] = [unit["p_mw"] / c.base_mva for unit in units]
        q[c.is_generator] = [unit["q_mvar"] / c.base_mva for unit in units]
        for device in result.get("devices", []):
            setting[device["branch"] - 1] = device["setting"]
        va = np.radians([bus["va_deg"] or 0.0 for bus in buses])
        return Point(c, va, np.array([bus["vm_pu"] or 1.0 for bus in buses]), p, q, setting)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, IndexError):
        raise InputError("that result holds no AC operating point of this grid") from None


class AcState:
    """Keeps its last solution, so that a sweep starts each point from the one before."""

    def __init__(
        self,
        problem: Problem,
        context: Context,
        circuit: Circuit,
        goal: str,
        near: Solution | None = None,
    ) -> None:
        self._problem, self._context, self._goal = problem, context, goal
        self.nlp = StateProblem(
            circuit, GOALS[goal], context.deadline, starting_point(problem, context, circuit)
        )
        self.baseline = self._last = self.nlp.baseline(near)

    def with_devices(
        self, devices: Devices, allowance: float | None = 1e-7, budget: Budget | None = None
    ) -> Solution:
        if not len(devices):
            return self.baseline
        nlp = replace(self.nlp, budget=budget, deadline=self._context.deadline)
        found = (
            nlp.permitted(devices, self._last)
            if allowance is None
            else nlp.best(devices, self._last, allowance)
        )
        if self.baseline.solved and not _beats(found, self.baseline):
            # Every device can be bypassed, so the baseline is still an answer.
            return self.baseline if found.solved else _fall_back(self.baseline, found)
        self._last = found if found.solved else self._last
        return found

    def shortfall(self, devices: Devices) -> Solution:
        """How far the state is from feasible with these devices."""
        goal = partial(minimise_shortfall, self._goal)
        nlp = replace(self.nlp, goal=goal, deadline=self._context.deadline)
        return nlp.permitted(devices, None)

    def alone(self, installed: Devices) -> Solution:
        """The optimum with these devices, which later solves do not start from."""
        last = self._last
        self._last = self.baseline
        found = self.with_devices(installed)
        self._last = last
        return found

    def note_own_load(self, answer: Answer, solution: Solution, devices: Devices) -> None:
        circuit = self.nlp.circuit
        check = partial(own_load.in_ac, circuit, devices, solution, self._context.deadline)
        own_load.note(answer, check)

    def solve(
        self, installed: Devices, candidates: Devices, share: float | None, count: int | None
    ) -> Answer:
        budget = None if share is None else Budget.share_of(share, candidates, self.nlp.circuit)
        allowance = SPARSITY_ALLOWANCE if len(candidates) else 1e-7
        devices = installed.joined(candidates)
        old = self.alone(installed) if len(installed) and len(candidates) else None
        solution = self.with_devices(devices, allowance, budget)
        if (
            count is not None
            and solution.status != "infeasible"
            and np.count_nonzero(solution.point.setting[candidates.branch]) > count
        ):
            solution = self._best_few(installed, candidates, budget, count, solution)
        if old is not None and old.solved and not _beats(solution, old):
            stopped = solution.status == "time_limit" or not solution.solved
            solution = _fall_back(old, solution, "new devices") if stopped else old
        answer = self.answer(solution)
        if old is not None:
            answer.note_installed(old.objective if old.solved else None)
        chosen = candidates.take(solution.point.setting[candidates.branch] != 0)
        if budget is not None:  # the budget buys no more than these settings
            now = solution.point.setting[chosen.branch]
            chosen = replace(
                chosen,
                low=np.maximum(chosen.low, np.minimum(now, 0)),
                high=np.minimum(chosen.high, np.maximum(now, 0)),
            )
        self.note_own_load(answer, solution, installed.joined(chosen))
        if solution.solved and solution.point.setting.any():
            self._add_gains(answer, solution, devices, budget)
        return answer

    def answer(self, solution: Solution) -> Answer:
        return ac_answer(self._goal, self.nlp.circuit, solution, self.baseline)

    def _best_few(
        self,
        installed: Devices,
        candidates: Devices,
        budget: Budget | None,
        count: int,
        unlimited: Solution,
    ) -> Solution:
        solutions: dict[Sites, Solution] = {}

        def evaluate(sites: Sites) -> Trial:
            devices = installed.joined(candidates.on(sites))
            found = solutions[sites] = self.with_devices(devices, budget=budget)
            guide = found if found.solved else self.shortfall(devices)
            slope = (guide if guide.solved else unlimited).slope
            promise = dict(zip(candidates.branch.tolist(), candidates.promise(slope), strict=True))
            if found.solved:
                return Trial(-found.objective, promise)
            return Trial(-np.inf, promise, guide.objective if guide.solved else np.inf)

        search = Search(
            evaluate, self._context.deadline, SEARCH_WIDTH, 1e-6 * abs(unlimited.objective)
        )
        if search.value(frozenset()) == -np.inf:
            used = np.argsort(-np.abs(unlimited.point.setting[candidates.branch]))[:count]
            search.run(count, candidates.branch[used].tolist())
        best = solutions[search.run(count)]
        tried_all = not best.solved and search.exhaust(candidates.branch.tolist(), count)
        best = solutions[search.best(count)]
        if self._context.deadline.passed:
            return replace(best, status="time_limit", message="The time limit was reached.")
        if best.solved or tried_all:
            return best
        message = f"The search found no {count} sites that serve this state, which is not a proof."
        return replace(best, status="failed", message=message)

    def _add_gains(
        self, answer: Answer, solution: Solution, devices: Devices, budget: Budget | None
    ) -> None:
        setting = solution.point.setting
        used = devices.take(setting[devices.branch] != 0)
        small = len(used) * len(solution.point.vm) <= EXACT_GAINS_UP_TO
        if self._problem.options.exact_gains or small or not self.baseline.solved:
            # The others keep their own reactance at most, so the freed budget hides nothing.
            if budget is not None:
                now = setting[used.branch]
                used = Devices(used.branch, np.minimum(now, 0), np.maximum(now, 0))
            answer.gains = dict.fromkeys(used.branch.tolist())
            for k in used.branch.tolist():
                if self._context.deadline.passed:
                    break
                without = self.nlp.best(used.take(used.branch != k), solution)
                answer.gains[k] = (
                    max(without.objective - solution.objective, 0.0) if without.solved else None
                )
            answer.more["gain_method"] = "bypassed"
            return
        # The trapezoid rule along the way from no devices to these settings, scaled to the total.
        worth = np.maximum(((self.baseline.slope + solution.slope) * setting)[used.branch], 1e-300)
        total = self.baseline.objective - solution.objective
        answer.gains = dict(zip(used.branch.tolist(), total * worth / worth.sum(), strict=True))
        answer.more["gain_method"] = "estimated"


@dataclass
class _Kept:
    states: dict[tuple[str, Outage], AcState] = field(default_factory=dict)


def kept_state(problem: Problem, context: Context, state: State, goal: str) -> AcState:
    """One for each state and process. An outage starts from the base state's answer."""
    kept = context.cache.of(_Kept).states
    key = (goal, state.outage)
    if key not in kept or kept[key].baseline.status == "time_limit":
        base = kept_state(problem, context, problem.base, goal).baseline if state.outage else None
        near = base if base and base.solved else None
        kept[key] = AcState(problem, context, problem.circuit(state), goal, near)
    kept[key]._context = context
    return kept[key]


def forget_state(context: Context, state: State, goal: str) -> None:
    del context.cache.of(_Kept).states[goal, state.outage]


def _beats(one: Solution, other: Solution) -> bool:
    return one.solved and one.objective < other.objective


def _fall_back(baseline: Solution, failed: Solution, which: str = "devices") -> Solution:
    status = "time_limit" if failed.status == "time_limit" else "feasible"
    return replace(baseline, status=status, message=f"All {which} are bypassed: {failed.message}")


def ac_answer(goal: str, circuit: Circuit, solution: Solution, baseline: Solution | None) -> Answer:
    answer = Answer(
        circuit, goal, solution.status, _EXPLAINED.get(solution.status, solution.message)
    )
    answer.baseline = baseline.objective if baseline is not None and baseline.solved else None
    if solution.solved:
        answer.objective, answer.point = solution.objective, solution.point
        answer.binding = binding_limits(solution)
        answer.more["loss_mw"] = solution.point.loss * circuit.base_mva
        if goal == "losses":
            del answer.more["loss_mw"]
        if goal == "cost":
            answer.prices = solution.multipliers["balance"].real / circuit.base_mva
    return answer
