"""Solving a Program through Pyomo: with another solver, or with the caller's own constraints.

No solver is taken at its word. Its point is checked, and the status follows from the proven gap.
"""

import logging
import pickle
import time
from collections.abc import Callable
from dataclasses import replace
from hashlib import sha256
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pyomo.environ as pyo

from vsrplan.arrays import Floats
from vsrplan.errors import InputError
from vsrplan.run.clock import Deadline
from vsrplan.solve.highs_milp import solve_with_highs
from vsrplan.solve.program import Outcome, Program, relative_gap
from vsrplan.solve.pyomo import plugins
from vsrplan.solve.pyomo.form import Edited, edited
from vsrplan.solve.pyomo.matrices import Matrices
from vsrplan.solve.pyomo.plugins import Reply, Request
from vsrplan.solve.pyomo.process import run_apart

log = logging.getLogger(__name__)

HIGHS = ("highs", "appsi_highs")  # built in, so it needs no plug-in
ROUGH = 1e-4  # what a solver's own tolerances and printed digits can explain
FEASIBLE = 1e-6  # what a returned point is held to
ROUNDING = 1e-9
POLISH_SECONDS = 0.5  # granted even after Ctrl-C

_found: dict[str, str] = {}  # plug-ins by name; looking for one may start its executable
_unproven: WeakKeyDictionary[Program, bytes] = WeakKeyDictionary()


def require_solver(name: str) -> Any:
    """Pyomo's solver of this name. InputError if there is none, or if it solves no MILPs."""
    _found[name] = plugins.find_plugin(name)
    return pyo.SolverFactory(_found[name])


def solve_with_pyomo(
    program: Program,
    name: str,
    gap: float,
    edit: Callable[[Any], object] | None,
    deadline: Deadline,
) -> Outcome:
    if name not in HIGHS and name not in _found:
        require_solver(name)
    matrices = Matrices.of(program)
    nonlinear = None
    if edit is not None:
        if (changed := edited(matrices, program.named, edit, deadline)) is None:
            return Outcome("time_limit")
        matrices = changed.matrices
        nonlinear = None if changed.is_linear else changed
    if matrices.contradicts_itself(ROUNDING):
        return Outcome("infeasible")
    if name in HIGHS:
        outcome = _with_highs(matrices, nonlinear, gap, deadline)
    else:
        outcome = _with_plugin(name, matrices, nonlinear, gap, deadline)
        if outcome.status == "feasible" and _is_repeat(program, matrices):
            # Callers solve again until the gap closes, and this solver will not close it.
            return Outcome("feasible", bound=outcome.bound)
    count = len(program.lower)
    others = tuple(x[:count] for x in outcome.others)
    return Outcome(
        outcome.status, outcome.objective, outcome.bound, outcome.x[:count], None, others
    )


def _with_highs(
    matrices: Matrices, nonlinear: Edited | None, gap: float, deadline: Deadline
) -> Outcome:
    if nonlinear is not None:
        first = [*nonlinear.nonlinear, *nonlinear.ordered_sets][0]
        raise InputError(f"edit_model: HiGHS takes only linear constraints, unlike '{first.name}'")
    outcome = solve_with_highs(matrices.program(), gap, deadline)
    if outcome.found and not matrices.allows(outcome.x, FEASIBLE):
        log.warning("HiGHS gave a point that breaks the constraints")
        return Outcome("failed")
    return outcome


def _with_plugin(
    name: str, matrices: Matrices, nonlinear: Edited | None, gap: float, deadline: Deadline
) -> Outcome:
    if deadline.passed:
        return Outcome("time_limit")
    request = Request(
        plugin=_found[name],
        problem=matrices if nonlinear is None else nonlinear.form,
        gap=min(gap, 1.0) / 2,  # solvers define the gap differently, and polishing may widen it
        until=time.time() + deadline.left,
    )
    here = plugins.is_callers_own(request.plugin)
    reply = plugins.run(request) if here else run_apart(request, deadline)
    late = reply.claim == "time_limit" or deadline.passed
    if reply.claim in ("infeasible", "unbounded"):
        return Outcome("time_limit" if late else reply.claim)
    x = None
    bound = reply.bound
    if reply.x is not None:
        rough = np.where(np.isnan(reply.x), np.clip(0.0, matrices.lower, matrices.upper), reply.x)
        relaxed = replace(matrices, integer=np.zeros_like(matrices.integer))
        if reply.claim == "optimal" and relaxed.allows(rough, ROUGH):
            if not matrices.is_whole(rough, 100 * ROUGH):
                raise plugins.no_milp_solver(name)
            bound = max(bound, _implied_bound(matrices, reply, matrices.value(rough)))
        x = _checked(matrices, nonlinear, rough, deadline)
    if x is None:
        if late:
            return Outcome("time_limit", bound=bound if reply.x is None else -np.inf)
        cause = reply.message if reply.x is None else "its point breaks the constraints"
        log.warning("%s gave no answer: %s", name, cause)
        return Outcome("failed")
    value = matrices.value(x)
    if bound > value + FEASIBLE * (1 + abs(value)):
        log.warning("%s gave a bound that a feasible point beats, so it is not used", name)
        bound = -np.inf
    bound = min(bound, value)
    if relative_gap(value, bound) <= gap or value - bound <= ROUNDING:
        return Outcome("optimal", value, bound, x)
    return Outcome("time_limit" if late else "feasible", value, bound, x)


def _implied_bound(matrices: Matrices, reply: Reply, value: float) -> float:
    """What "optimal" proves, whether the solver divides its gap by the incumbent or the bound."""
    if not matrices.integer.any():
        return value
    if reply.gap is None:
        return -np.inf
    return value - abs(value) * reply.gap / (1 - reply.gap)


def _checked(
    matrices: Matrices, nonlinear: Edited | None, rough: Floats, deadline: Deadline
) -> Floats | None:
    """A point with the solver's integers that keeps every constraint, if its own nearly does."""
    if not matrices.allows(rough, ROUGH):
        return None
    x = np.where(matrices.integer, np.round(rough), rough).clip(matrices.lower, matrices.upper)
    if nonlinear is not None:
        return x if matrices.allows(x, FEASIBLE) and nonlinear.allows(x, FEASIBLE) else None
    # CBC prints 8 digits, and an integer that is 1e-5 off can switch a large flow on.
    fixed = replace(
        matrices,
        lower=np.where(matrices.integer, x, matrices.lower),
        upper=np.where(matrices.integer, x, matrices.upper),
    )
    polished = fixed.program().relax(deadline.at_least(POLISH_SECONDS))
    x = polished.x if polished.found else x
    return x if matrices.allows(x, FEASIBLE) else None


def _is_repeat(program: Program, matrices: Matrices) -> bool:
    """Whether the last solve of this program that proved too little was of the very same model."""
    digest = sha256(pickle.dumps(matrices)).digest()
    repeat = _unproven.get(program) == digest
    _unproven[program] = digest
    return repeat
