"""What a study's options ask one dispatch to survive."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from vsrplan.arrays import Mask
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.goal import Goal
from vsrplan.grid.security import Security
from vsrplan.grid.state import Outage, State
from vsrplan.grid.switched import as_switched, single_outages
from vsrplan.grid.topology import bridges
from vsrplan.problem.problem import Problem
from vsrplan.problem.states import read_states, takes_all_outages
from vsrplan.run.context import Context


def require_secure_options(problem: Problem, goal: Goal) -> None:
    if problem.options.overload_cost is not None and goal is not Goal.COST:
        problem.refuse("overload_cost", f"a price needs a cost study, and this one is of {goal}")


def read_security(problem: Problem, context: Context) -> Security:
    """Of a study with one base state."""
    warn_of_unused_options(problem, context)
    return security_of(problem, problem.base, read_states(problem, context).outages)


def warn_of_unused_options(problem: Problem, context: Context) -> None:
    for key in ("weights", "base_weight", "screen"):
        if getattr(problem.options, key) is not None:
            context.warn(f"{key} has no effect: a secure study takes every outage, and weighs none")


def security_of(
    problem: Problem,
    base: State,
    outages: Iterable[Outage],
    free: bool = False,
    like: Security | None = None,
) -> Security:
    """`base` may have an outage of its own, as on-line: the others then come on top of it.

    With `free`, as in planning, no unit is held to the case's schedule in the base state.
    `like` is of the same study and outages, and spares most of the work if the topology is too.
    """
    intact = problem.free_circuit(base)
    if not free:
        intact = intact.held(intact.p, problem.coupling.before_outages())
    emergency = problem.free_circuit(problem.after(base, base.outage), emergency=True)
    intact = _with_reactive_rule(problem, intact)
    emergency = _with_reactive_rule(problem, emergency)
    energised = partial(_energised, problem, base)
    if like is not None and _same_topology(intact, like.intact):
        return like.operated(intact, emergency, energised)
    splitting = bridges(len(intact.load), intact.from_bus, intact.to_bus, intact.closed)
    possible = [outage for outage in outages if _takes_something_out(intact, outage)]
    not_taken: list[int] = []
    if takes_all_outages(problem):
        named = _named(problem, possible, splitting=bool(base.outage))
        network = intact.network
        whole = {k: as_switched(network, Outage((k,))) for k in _splitting(intact, splitting)}
        not_taken = [k for k, outage in whole.items() if outage not in named]
        left_out = {whole[k] for k in not_taken}
        possible = [outage for outage in possible if outage not in left_out]
    return Security(
        intact=intact,
        emergency=emergency,
        outages=tuple(possible),
        bridges=splitting,
        energised=energised,
        coupling=problem.coupling.room,
        not_taken=tuple(not_taken),
    )


def _splitting(c: Circuit, bridge: Mask) -> list[int]:
    """The branches whose loss, with all that is switched with them, splits the circuit."""
    network = c.network
    if not network.switched_with:
        return [int(k) for k in np.flatnonzero(bridge)]
    now = replace(network, branches=replace(network.branches, in_service=c.closed))
    return single_outages(now)[1]


def _same_topology(one: Circuit, other: Circuit) -> bool:
    return np.array_equal(one.closed, other.closed) and np.array_equal(one.running, other.running)


def _named(problem: Problem, outages: list[Outage], splitting: bool) -> set[Outage]:
    """The outages that stay even if they split the grid: those that "all" cannot have brought."""
    if not splitting:
        return set(outages)
    always = set(single_outages(problem.network)[1])
    return {outage for outage in outages if always.intersection(outage.branches)}


def _takes_something_out(c: Circuit, outage: Outage) -> bool:
    return any(c.closed[k] for k in outage.branches) or any(c.running[g] for g in outage.units)


def _energised(problem: Problem, base: State, outage: Outage) -> Circuit:
    both = Outage(
        tuple(sorted({*base.outage.branches, *outage.branches})),
        tuple(sorted({*base.outage.units, *outage.units})),
    )
    circuit = problem.free_circuit(problem.after(replace(base, outage=Outage()), both))
    return _with_reactive_rule(problem, circuit)


def _with_reactive_rule(problem: Problem, c: Circuit) -> Circuit:
    return c.holding_reactive(~problem.coupling.movable) if problem.options.hold_reactive else c
