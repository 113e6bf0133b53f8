"""Settings for a grid that keeps changing, each solve starting from the one before."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from vsrplan.ac.goals import GOALS
from vsrplan.ac.settings import StateProblem
from vsrplan.ac.solver import Solution
from vsrplan.arrays import Floats
from vsrplan.dc.state import StateProgram
from vsrplan.errors import InputError
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Devices
from vsrplan.grid.naming import find_branch, find_bus, find_unit
from vsrplan.grid.state import Outage
from vsrplan.io.options import Conditions
from vsrplan.io.schema import parse
from vsrplan.methods import own_load
from vsrplan.methods.ac_optimum import ac_answer, starting_point
from vsrplan.methods.answer import Answer, blackout
from vsrplan.methods.dc_optimum import STATE_GAP, dc_answer, milp_solver
from vsrplan.methods.records import device_records
from vsrplan.methods.weighted import aim_of
from vsrplan.problem import devices
from vsrplan.problem.problem import Problem
from vsrplan.problem.soundness import require_sound_limits, warn_if_cut
from vsrplan.problem.states import parse_outage
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context
from vsrplan.runner import stamped

CHECK_SHARE = 0.15  # of a deadline, kept back for the check and the answer
WARM_BARRIER = 1e-5
OWN_LOAD_IN_AC_UP_TO = 50  # buses; on more, a second NLP in every call would be noticed


class Online:
    def __init__(self, problem: Problem, context: Context) -> None:
        self._problem, self._context, self._network = problem, context, problem.network
        self._model, self._goal = problem.choice("model", "dc", "ac"), aim_of(problem)[0]
        require_sound_limits(problem, context, self._model)
        self._solver = milp_solver(
            problem,
            gap=problem.options.gap if "gap" in problem.options.model_fields_set else STATE_GAP,
        )
        self._sites = devices.installed(problem)
        self._dc: StateProgram | None = None
        self._ac: Solution | None = None
        # The case as it stands: loads the solvers, and gives the first call its warm start.
        self.solve({})

    def solve(self, given: dict[str, Any]) -> dict[str, Any]:
        now, problem, context = parse(Conditions, given, {}), self._problem, self._context
        seconds = problem.options.time_limit if now.deadline is None else now.deadline
        deadline = Deadline.after(seconds * (1 - CHECK_SHARE))
        context = replace(context, warnings=context.warnings.copy())
        circuit = self._circuit(now)
        warn_if_cut(context, circuit)
        failed = [find_branch(self._network, name) for name in now.failed]
        if unknown := set(failed) - set(self._sites.branch.tolist()):
            raise InputError(f"failed: there is no device on branch {min(unknown) + 1}")
        working = ~np.isin(self._sites.branch, failed)
        sites = replace(self._sites, low=self._sites.low * working, high=self._sites.high * working)
        solve = self._solve_dc if self._model == "dc" else self._solve_ac
        answer = blackout(circuit, self._goal) or solve(circuit, sites, deadline)
        record = answer.record()
        own_load.warn(context, [record])
        record["state"] = record.pop("name")
        if answer.point is not None:
            record["settings"] = device_records(self._network, answer.point.setting, sites.branch)
        elif answer.status == "time_limit":
            record["message"] = "No checked answer was found before the deadline."
        found = {"model": self._model, "sites": sites.branch + 1} | record
        return stamped("operator", problem, context, found)

    def _solve_dc(self, circuit: Circuit, sites: Devices, deadline: Deadline) -> Answer:
        state = StateProgram(circuit, self._goal, sites, like=self._dc)
        best = state.exact(deadline, self._solver, like=self._dc)
        best = state.tidied(best, deadline)
        answer = dc_answer(state, best)
        own_load.note(answer, partial(state.serves_own_load, deadline, best))
        if answer.point is not None:
            self._dc = state
        return answer

    def _solve_ac(self, circuit: Circuit, sites: Devices, deadline: Deadline) -> Answer:
        start = starting_point(self._problem, self._context, circuit) if self._ac is None else None
        warm = self._ac
        if warm is not None and self._goal == "loadability":
            # The grid carries about the same megawatts as before, whatever factor that is now.
            carried, now = (
                c.load.real[circuit.growing].sum() for c in (warm.point.circuit, circuit)
            )
            warm = replace(
                warm, values=warm.values | {"growth": np.array([carried / now - 1 if now else 0.0])}
            )
        solution = StateProblem(circuit, GOALS[self._goal], deadline, start).best(
            sites, warm, barrier=WARM_BARRIER
        )
        if solution.solved:
            self._ac = solution
        answer = ac_answer(self._goal, circuit, solution, None)
        check = partial(own_load.in_ac, circuit, sites, solution, deadline, OWN_LOAD_IN_AC_UP_TO)
        own_load.note(answer, check)
        return answer

    def _circuit(self, now: Conditions) -> Circuit:
        """The study's rules, applied to the network as it is now."""
        network = self._network
        problem = self._problem
        buses, units, branches = network.buses, network.generators, network.branches
        load_mw = _updated(
            "load_mw", buses.load_mw, now.load_mw, lambda n: find_bus(network, _whole(n))
        )
        # A load that changes keeps its power factor, unless its MVAr is given too.
        ratio = np.divide(load_mw, buses.load_mw, out=np.ones(len(buses)), where=buses.load_mw != 0)
        load_mvar = _updated(
            "load_mvar",
            buses.load_mvar * ratio,
            now.load_mvar,
            lambda n: find_bus(network, _whole(n)),
        )
        status = _updated(
            "unit_status",
            1.0 * units.in_service,
            now.unit_status,
            lambda n: find_unit(network, _whole(n)),
        )
        rating = _updated(
            "ratings",
            np.full(len(branches), np.nan),
            now.ratings,
            lambda n: find_branch(network, n),
        )
        if np.any(rating < 0):
            raise InputError("ratings: a rating is negative")
        if now.load_mw is not None or now.load_mvar is not None or now.unit_status is not None:
            buses, units = (
                replace(buses, load_mw=load_mw, load_mvar=load_mvar),
                replace(units, in_service=status > 0),
            )
            problem = replace(problem, network=network.operated(buses, units))
        base = problem.base
        base = replace(base, load_scale=base.load_scale * now.load_scale)
        outage = parse_outage(network, "+".join(now.outages)) if now.outages else Outage()
        circuit = problem.circuit(problem.after(base, outage) if outage else base)
        given = np.where(rating == 0, np.inf, rating) / network.base_mva
        return replace(circuit, rating=np.where(np.isnan(rating), circuit.rating, given))


def _whole(name: object) -> int:
    if not str(name).isdecimal():
        raise InputError(f"'{name}' is not a whole number")
    return int(str(name))


def _updated(key: str, values: Floats, given: Any, find: Any) -> Floats:
    """From a mapping of names to new values, or a sequence with one value for every row."""
    if given is None:
        return values
    named = isinstance(given, Mapping) or hasattr(given, "items")
    try:
        where = [find(name) for name, _ in given.items()] if named else np.arange(len(values))
        new = np.array([value for _, value in given.items()] if named else given, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{key}: {error}") from None
    if new.shape != (len(where),) or not np.isfinite(new).all():
        raise InputError(f"{key}: {len(where)} finite numbers are needed")
    values = values.copy()
    values[where] = new
    return values
