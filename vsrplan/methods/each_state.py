"""What `loadability` and `dispatch` share: each state is optimised on its own."""

import logging
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from vsrplan.dc.state import StateProgram
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Devices
from vsrplan.methods import own_load
from vsrplan.methods.ac_optimum import EXACT_GAINS_UP_TO, AcState
from vsrplan.methods.answer import Answer, blackout, shown
from vsrplan.methods.dc_optimum import STATE_GAP, milp_solver, require_known_solver, solve_dc
from vsrplan.methods.records import grid_tables, site_records, weakest
from vsrplan.methods.settings import UNSET
from vsrplan.methods.siting.choice import CLOSING_SECONDS, choose_sites, no_sites
from vsrplan.methods.siting.problem import Siting
from vsrplan.problem import devices
from vsrplan.problem.problem import Problem
from vsrplan.problem.soundness import require_sound_limits, warn_if_cut
from vsrplan.problem.states import read_states
from vsrplan.run.context import Context
from vsrplan.solve.milp import final_status
from vsrplan.solve.program import relative_gap

log = logging.getLogger(__name__)

_OTHER_METHODS = ("heuristic", "whole", "zhang", "two-phase", "milp")


class EachState:
    def __init__(self, problem: Problem, context: Context, model: str, goal: str) -> None:
        require_sound_limits(problem, context, model)
        require_known_solver(problem, model)
        if model == "ac" and problem.options.method in _OTHER_METHODS:
            context.warn(
                f"method '{problem.options.method}' has no effect on this AC problem, context"
            )
        else:
            problem.choice("method", "exact", "two-lp")
        self._problem, self._context, self._model = problem, context, model
        self._installed = devices.installed(problem)
        self._candidates = (
            devices.candidates(problem) if devices.wants_candidates(problem) else Devices.none()
        )
        circuits = [problem.circuit(state) for state in read_states(problem, context).each()]
        for circuit in circuits:
            warn_if_cut(context, circuit)
        if len(circuits) > 1 and len(self._candidates):
            context.warn(
                "each state picks its own sites here; allocate finds one set for all states"
            )
        self._goal = goal
        self._circuits = circuits
        self._states: dict[Circuit, AcState | DcState] = {}

    def solve(self, budget: float | None) -> list[Answer]:
        return [self._solve(circuit, budget) for circuit in self._circuits]

    def _solve(self, circuit: Circuit, budget: float | None) -> Answer:
        problem, context = self._problem, self._context
        if dark := blackout(circuit, self._goal):
            return dark
        if circuit not in self._states:
            if self._states and context.deadline.passed:
                return Answer(circuit, self._goal, "time_limit", "The time limit was reached.")
            kind = AcState if self._model == "ac" else DcState
            self._states[circuit] = kind(problem, context, circuit, self._goal)
        state = self._states[circuit]
        return state.solve(self._installed, self._candidates, budget, problem.options.count)

    def result(self, answers: list[Answer], headline: Answer) -> dict[str, Any]:
        settings = [answer.point.setting for answer in answers if answer.point is not None]
        unset = [row - 1 for answer in answers for row in answer.more.get("sites", [])]
        chosen = self._candidates.on([*np.flatnonzero(np.any(settings, axis=0)), *unset])
        sites = self._installed.joined(chosen)
        record = headline.record()
        result = {"model": self._model, "state": record.pop("name")} | record
        result |= {
            "status": weakest(answer.status for answer in answers),
            "binding": [limit.record(self._problem.network) for limit in headline.binding],
            "sites": sorted(sites.branch + 1),
            "states": [answer.record() for answer in answers],
            "plan": {"sites": site_records(self._problem.network, sites)},
        }
        if len(self._installed) and len(self._candidates):
            result["installed"] = sorted(self._installed.branch + 1)
        own_load.warn(self._context, result["states"])
        return result | (grid_tables(headline.point, headline.prices) if headline.point else {})


class DcState:
    def __init__(self, problem: Problem, context: Context, circuit: Circuit, goal: str) -> None:
        self._problem, self._context, self._circuit, self._goal = problem, context, circuit, goal
        self._two_lp = problem.choice("method", "exact", "two-lp") == "two-lp"

    def solve(
        self, installed: Devices, candidates: Devices, share: float | None, count: int | None
    ) -> Answer:
        problem, context, goal = self._problem, self._context, self._goal
        if share is not None and 0 < share < 1:
            problem.refuse(
                "budget",
                "a reactance budget is not linear in the DC model; use --count, or --model ac",
            )
        old = self._with(installed) if len(installed) and len(candidates) else None
        candidates = candidates.take(slice(0 if share == 0 else None))
        if count is not None and count < len(candidates):
            answer, used = self._best_few(installed, candidates, count)
        else:
            answer, used = self._with(installed.joined(candidates)), installed.joined(candidates)
        if old is not None:
            answer.note_installed(old.objective)
        if answer.point is None or answer.objective is None:
            return answer
        used = used.take(answer.point.setting[used.branch] != 0)
        planned = installed.joined(candidates.on(used.branch))
        own_load.note(answer, partial(own_load.in_dc, self._circuit, planned, context.deadline))
        if (
            problem.options.exact_gains
            or 0 < len(used) * len(answer.point.va) <= 10 * EXACT_GAINS_UP_TO
        ):
            answer.gains = dict.fromkeys(used.branch.tolist())
            for k in used.branch.tolist():
                if context.deadline.passed:
                    break
                without = self._with(used.take(used.branch != k)).objective
                answer.gains[k] = None if without is None else max(without - answer.objective, 0.0)
            answer.more["gain_method"] = "bypassed"
        if goal == "cost" and context.deadline.passed:
            answer.more["transport_cost"] = None
        elif goal == "cost":
            transport = StateProgram(self._circuit, goal, transport=True)
            answer.more["transport_cost"] = shown(
                goal, transport.value(transport.relax(context.deadline))
            )
        return answer

    def _with(self, devices: Devices, context: Context | None = None) -> Answer:
        problem = self._problem
        context = context or self._context
        solver = milp_solver(problem, gap=STATE_GAP if len(devices) <= 30 else problem.options.gap)
        return solve_dc(self._circuit, self._goal, devices, context.deadline, solver, self._two_lp)[
            0
        ]

    def _best_few(
        self, installed: Devices, candidates: Devices, count: int
    ) -> tuple[Answer, Devices]:
        problem, context = self._problem, self._context
        offered = Siting([self._circuit], self._goal, False, installed, candidates)
        siting, choices, _ = choose_sites(problem, context, offered, [count], not self._two_lp)
        choice = choices[count]
        sites = siting.equipped(choice.sites or frozenset())
        answer = self._with(sites, context.at_least(CLOSING_SECONDS))
        if choice.sites is None and answer.status != "unbounded":
            message = no_sites(choice.status, count) if siting.circuits else answer.message
            return Answer(
                self._circuit, self._goal, choice.status, message, baseline=answer.baseline
            ), sites
        if answer.status == "time_limit" and (
            answer.objective is None or relative_gap(answer.objective, choice.objective) > STATE_GAP
        ):
            answer = Answer(
                self._circuit, self._goal, "time_limit", UNSET, choice.objective, answer.baseline
            )
            answer.more["sites"] = sorted(sites.branch + 1)
            choice = replace(choice, status="time_limit")
        if answer.objective is None:
            return answer, sites
        answer.status = final_status(
            choice.status, answer.objective, choice.bound, problem.options.gap
        )
        answer.more |= {
            "bound": shown(self._goal, min(choice.bound, answer.objective)),
            "gap": relative_gap(answer.objective, choice.bound),
            "candidates": siting.candidates.branch + 1,
        }
        return answer, sites
