"""What `loadability` and `dispatch` share: each state is optimised on its own."""

import numpy as np

from vsrplan.controls.records import every_setting, site_records
from vsrplan.controls.working import in_use
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import REACTOR, Controls
from vsrplan.grid.goal import Goal
from vsrplan.methods.one_state import own_load
from vsrplan.methods.one_state.answer import TIME_IS_UP, Answer, blackout
from vsrplan.methods.one_state.interface import Offer
from vsrplan.methods.one_state.record import optimum_record, optimum_state
from vsrplan.methods.optimisers import OPTIMISERS
from vsrplan.methods.records import grid_tables, weakest
from vsrplan.methods.solvers import require_known_solver
from vsrplan.problem import devices
from vsrplan.problem.problem import Problem
from vsrplan.problem.soundness import require_sound_limits, warn_if_cut
from vsrplan.problem.states import read_states
from vsrplan.records.common import EachStateRecord, GridTables, InstalledSites, Model, OptimumState
from vsrplan.run.context import Context

# A study file that serves other commands too may name one of their methods.
_OTHER_METHODS = ("heuristic", "whole", "zhang", "two-phase", "milp")


class IndependentStates:
    """The states of a study, each with a dispatch and sites of its own."""

    def __init__(self, problem: Problem, context: Context, model: Model, goal: Goal) -> None:
        require_sound_limits(problem, context, model)
        require_known_solver(problem, model)
        check_method(problem, context, model)
        self._problem = problem
        self._model = model
        self._goal = goal
        self._optimiser = OPTIMISERS[model](problem, goal)
        offer = read_offer(problem)
        self._installed = offer.installed
        self._candidates = offer.candidates
        self._circuits = [problem.circuit(state) for state in read_states(problem, context).each()]
        self._begun: set[Circuit] = set()
        for circuit in self._circuits:
            warn_if_cut(context, circuit)
        if len(self._circuits) > 1 and len(self._candidates):
            offered = self._candidates.merged()
            if len(np.unique(offered.branch)) < len(offered):
                problem.refuse(
                    "candidates",
                    "each state would pick its own kind for a branch that offers several; "
                    "allocate finds one set for all states",
                )
            context.warn(
                "each state picks its own sites here; allocate finds one set for all states"
            )

    def solve(self, context: Context, budget: float | None) -> list[Answer]:
        options = self._problem.options
        offer = Offer(
            self._installed, self._candidates, budget, options.count, options.total_modules
        )
        return [self._solve(context, circuit, offer) for circuit in self._circuits]

    def _solve(self, context: Context, circuit: Circuit, offer: Offer) -> Answer:
        if dark := blackout(circuit, self._goal):
            return dark
        if self._begun and circuit not in self._begun and context.deadline.passed:
            return Answer(circuit, self._goal, "time_limit", TIME_IS_UP)
        self._begun.add(circuit)
        return self._optimiser.choose(circuit, offer, context)

    def record(self, context: Context, answers: list[Answer], headline: Answer) -> EachStateRecord:
        network = self._problem.network
        own_load.warn(context, own_load.needing_more_load(answers))
        sites = self._installed.joined(_in_use(self._candidates, answers))
        tables: GridTables = grid_tables(headline.point, headline.prices) if headline.point else {}
        installed: InstalledSites = {}
        if len(self._installed) and len(self._candidates):
            installed["installed"] = sorted((self._installed.branch + 1).tolist())
        return {
            "model": self._model,
            "state": headline.circuit.state.name,
            **optimum_record(headline),
            "status": weakest(answer.status for answer in answers),
            "binding": [limit.record(network) for limit in headline.binding],
            "sites": sorted((sites.branch + 1).tolist()),
            "states": [_state(answer, sites) for answer in answers],
            "plan": {"sites": site_records(network, sites)},
            **tables,
            **installed,
        }


def _state(answer: Answer, sites: Controls) -> OptimumState:
    state = optimum_state(answer)
    if answer.point is not None and len(sites):
        state["settings"] = every_setting(answer.point, sites)
    return state


def read_offer(problem: Problem) -> Offer:
    options = problem.options
    wanted = devices.wants_candidates(problem)
    candidates = devices.candidates(problem) if wanted else Controls.none()
    return Offer(
        devices.installed(problem), candidates, options.budget, options.count, options.total_modules
    )


def check_method(problem: Problem, context: Context, model: Model) -> None:
    method = problem.options.method
    if model == "ac" and method in _OTHER_METHODS:
        context.warn(f"method '{method}' has no effect on this AC study")
    else:
        problem.choice("method", "exact", "two-lp")


def _in_use(candidates: Controls, answers: list[Answer]) -> Controls:
    """Each site with the most modules that any state has there."""
    modules: dict[tuple[int, str], int] = {}
    for answer in answers:
        for site, count in _modules_in_use(answer).items():
            modules[site] = max(modules.get(site, 0), count)
    offered = zip(candidates.branch.tolist(), candidates.kind.tolist(), strict=True)
    wanted = np.array([modules.get(site, 0) for site in offered])
    return candidates.take(candidates.module_number < wanted).merged()


def _modules_in_use(answer: Answer) -> dict[tuple[int, str], int]:
    """By branch and kind. A setting that has no control is a reactor's."""
    used = [] if answer.point is None else in_use(answer.point).tolist()
    held = answer.unset or Controls.none()
    if answer.point is not None:
        held = answer.point.circuit.controls.at(used)
    held = held.merged()
    sites = zip(held.branch.tolist(), held.kind.tolist(), strict=True)
    bare = {(k, REACTOR): 1 for k in set(used) - set(held.branch.tolist())}
    return bare | dict(zip(sites, held.modules.tolist(), strict=True))
