"""Siting by the AC optimum of every state: a local search from the DC choice and from nothing."""

import logging
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Devices
from vsrplan.grid.state import State
from vsrplan.methods.ac_optimum import kept_state
from vsrplan.methods.answer import blackout
from vsrplan.methods.siting.problem import Choice, Siting
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers
from vsrplan.solve.exchange import Search, Sites, Trial

log = logging.getLogger(__name__)

WIDTH = 2
TRY_ALL_UP_TO = 2000  # buses × states × candidates


@dataclass(frozen=True, eq=False)
class _Optimum:
    """Of one state. If it has no answer, `slope` is that of its shortfall."""

    objective: float
    slope: Floats
    shortfall: float = 0.0


def improve(
    context: Context, workers: Workers[Problem], siting: Siting, starts: dict[int, Choice]
) -> tuple[Siting, dict[int, Choice]]:
    """The problem less its hopeless states, and for each count sites no worse than in `starts`."""

    def optima(circuits: list[Circuit], devices: Devices, measure: bool = False) -> list[_Optimum]:
        task = partial(_optimum, siting.goal, devices, measure)
        return workers.map(task, [c.state for c in circuits], context.deadline)

    circuits = [c for c in siting.circuits if not blackout(c, siting.goal)]
    first = starts[max(starts)].sites or frozenset()
    found = optima(circuits, siting.equipped(first))
    unserved = [c for c, f in zip(circuits, found, strict=True) if np.isinf(f.objective)]
    with_all = optima(unserved, siting.installed.joined(siting.candidates))
    if context.deadline.passed:
        return replace(siting, circuits=circuits), {
            n: Choice(start.sites, np.inf, -np.inf, "time_limit") for n, start in starts.items()
        }
    hopeless = [c for c, f in zip(unserved, with_all, strict=True) if np.isinf(f.objective)]
    circuits = [c for c in circuits if c not in hopeless]
    siting = replace(siting, circuits=circuits)
    if not circuits:
        return siting, dict.fromkeys(starts, Choice(None, np.inf, -np.inf, "infeasible"))
    small = len(circuits) * len(circuits[0].load) * len(siting.candidates) <= TRY_ALL_UP_TO

    def evaluate(sites: Sites) -> Trial:
        each = optima(circuits, siting.equipped(sites), measure=True)
        if short := [f for f in each if np.isinf(f.objective)]:
            trial = siting.infeasible_trial([f.shortfall for f in short], [f.slope for f in short])
        else:
            trial = siting.trial([f.objective for f in each], [f.slope for f in each])
        log.info("AC %.6g at sites %s", abs(trial.value), sorted(k + 1 for k in sites))
        if small and not short:
            return replace(trial, promise={k: gain + 1e-12 for k, gain in trial.promise.items()})
        return trial

    scale = abs(siting.total([f.objective for f in found + with_all if np.isfinite(f.objective)]))
    search = Search(
        evaluate, context.deadline, len(siting.candidates) if small else WIDTH, 1e-6 * scale
    )
    return siting, {n: _searched(context, search, siting, n, start) for n, start in starts.items()}


def _searched(
    context: Context, search: Search, siting: Siting, count: int, start: Choice
) -> Choice:
    search.value(start.sites or frozenset())
    grown = search.grow(frozenset(), count)
    sites = search.best(count)
    sites = search.run(count, sites if np.isfinite(search.value(sites)) else grown)
    tried_all = False
    if np.isinf(search.value(sites)):
        tried_all = search.exhaust(siting.candidates.branch.tolist(), count)
        sites = search.best(count)
    if np.isfinite(search.value(sites)):
        sites = search.trim(sites)
        status = "time_limit" if context.deadline.passed else "locally_optimal"
        return Choice(sites, -search.value(sites), -np.inf, status)
    if context.deadline.passed:
        return Choice(start.sites, np.inf, -np.inf, "time_limit")
    # A local search that finds nothing is no evidence by itself.
    status = "infeasible" if tried_all or start.status == "infeasible" else "failed"
    return Choice(None, np.inf, -np.inf, status)


def _optimum(
    goal: str, devices: Devices, measure: bool, problem: Problem, context: Context, state: State
) -> _Optimum:
    unknown = _Optimum(np.inf, np.zeros(len(problem.network.branches)), np.inf)
    if context.deadline.passed:
        return unknown
    ac = kept_state(problem, context, state, goal)
    found = ac.with_devices(devices, allowance=None)
    if found.solved and found.status != "time_limit":
        return _Optimum(found.objective, found.slope)
    if measure and (short := ac.shortfall(devices)).solved:
        return _Optimum(np.inf, short.slope, short.objective)
    return unknown
