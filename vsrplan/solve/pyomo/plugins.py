"""What each of Pyomo's solver plug-ins must be told, and what its reply means."""

import logging
import math
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo
from pyomo.common.tee import capture_output
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from vsrplan.arrays import Floats
from vsrplan.errors import InputError
from vsrplan.solve.program import Status
from vsrplan.solve.pyomo.form import PyomoForm, for_solver
from vsrplan.solve.pyomo.matrices import Matrices

LONGEST_SECONDS = 2_000_000  # GLPK counts milliseconds in 32 bits
NEARLY_ALL = 0.95  # of a time limit; a solver's clock and ours differ a little
PRINTED_DIGITS = 1e-7  # the rounding of a bound that is read from a log
INFINITY = 1e20  # solvers write it as this or more

Claim = Status | Literal["stopped"]


@dataclass(frozen=True)
class Family:
    """A solver's words for the time limit and the relative gap, and options that it always gets."""

    time: str
    gap: str
    always: dict[str, float | str] = field(default_factory=dict)


# `always` switches off other ways to stop short of the gap, and keeps integers as whole as HiGHS's.
_FAMILIES = {
    "gurobi": Family("TimeLimit", "MIPGap", {"IntFeasTol": 1e-7}),
    "cplex": Family(
        "timelimit",
        "mip_tolerances_mipgap",
        {"mip_tolerances_absmipgap": 1e-9, "mip_tolerances_integrality": 1e-7},
    ),
    "xpress": Family("timelimit", "miprelstop", {"miprelcutoff": 0.0, "mipaddcutoff": 0.0}),
    "cbc": Family("sec", "ratio", {"timeMode": "elapsed", "increment": 1e-9}),
    "scip": Family("limits/time", "limits/gap", {"numerics/feastol": 1e-7}),
    "glpk": Family("tmlim", "mipgap"),
}
_PYTHON_PACKAGE = {"scip": "scip_direct", "cplex": "cplex_direct"}  # if there is no executable
_CONTINUOUS = ("ipopt", "conopt", "snopt", "minos", "path")
_CLAIMS: dict[str, Claim] = {
    "optimal": "optimal",
    "globallyOptimal": "optimal",
    "infeasible": "infeasible",
    "infeasibleOrUnbounded": "infeasible",
    "unbounded": "unbounded",
    "maxTimeLimit": "time_limit",
    "userInterrupt": "time_limit",
    "resourceInterrupt": "time_limit",
    "intermediateNonInteger": "time_limit",
}
_GAP_REACHED = re.compile("gap limit reached|RELATIVE MIP GAP TOLERANCE REACHED")  # SCIP, GLPK
_NUMBER = r"(-?\d+\.?\d*(?:e[-+]\d+)?)"
_BOUND_IN_LOG = {
    "cbc": re.compile(rf"Partial search - best objective \S+ \(best possible {_NUMBER}\)"),
    "glpk": re.compile(rf"^\+ *\d+: .* >= +{_NUMBER}", re.MULTILINE),
}


@dataclass(frozen=True, eq=False)
class Request:
    plugin: str
    problem: Matrices | PyomoForm
    gap: float
    until: float  # on the wall clock


@dataclass(frozen=True, eq=False)
class Reply:
    """What the solver says, not yet checked. `claim` is a status, or "stopped" for all else."""

    claim: Claim
    x: Floats | None = None
    bound: float = -math.inf
    gap: float | None = None  # that "optimal" stands for; None if the solver kept its own
    message: str = ""


def find_plugin(name: str) -> str:
    """The name under which Pyomo has this solver."""
    if any(word in _CONTINUOUS or word == "cyipopt" for word in name.split("_")):
        raise no_milp_solver(name)
    for plugin in (name, _PYTHON_PACKAGE.get(name)):
        if plugin is not None and _is_available(plugin):
            return plugin
    raise InputError(f"Pyomo finds no solver '{name}' on this machine")


def no_milp_solver(name: str) -> InputError:
    return InputError(f"'{name}' is not a MILP solver: it does not keep integers whole")


def is_callers_own(plugin: str) -> bool:
    """Whether the running program registered it, so that no other process knows it."""
    if plugin not in pyo.SolverFactory:
        return False
    return not pyo.SolverFactory.get_class(plugin).__module__.startswith("pyomo.")


def run(request: Request) -> Reply:
    problem = request.problem
    form = for_solver(problem) if isinstance(problem, Matrices) else problem
    seconds = max(math.ceil(min(request.until - time.time(), LONGEST_SECONDS)), 1)
    started = time.monotonic()
    try:
        with _quiet():
            reply = _solve(request, form, seconds)
    except Exception as error:  # each plug-in fails in its own way
        reply = Reply("stopped", message=str(error).strip() or type(error).__name__)
    if reply.claim != "optimal" and time.monotonic() - started >= NEARLY_ALL * seconds:
        # At the limit Xpress says "error" or "other", GLPK "feasible", and CBC may say "infeasible".
        return Reply("time_limit", reply.x, reply.bound)
    return reply


def _solve(request: Request, form: PyomoForm, seconds: int) -> Reply:
    solver = pyo.SolverFactory(request.plugin)
    word = next((word for word in _FAMILIES if word in request.plugin), "")
    arguments: dict[str, object] = {"timelimit": seconds}
    if family := _FAMILIES.get(word):
        arguments = {"options": {family.time: seconds, family.gap: request.gap} | family.always}
    if isinstance(solver, PersistentSolver):
        solver.set_instance(form.model)
    results = solver.solve(form.model, load_solutions=False, **arguments)

    condition = str(results.solver.termination_condition)
    log = str(getattr(solver, "_log", None) or "")
    claim = _CLAIMS.get(condition, "stopped")
    if claim == "stopped" and _GAP_REACHED.search(f"{results.solver.message}\n{log}"):
        claim = "optimal"
    if claim in ("infeasible", "unbounded"):
        return Reply(claim)
    x = None if condition == "intermediateNonInteger" else _point(results, form)
    bound = _bound(request.plugin, word, results, log)
    return Reply(claim, x, bound, request.gap if family else None, f"it ended with '{condition}'")


def _point(results: Any, form: PyomoForm) -> Floats | None:
    """NaN where the solver gave no value, as it does for a variable that is in no row."""
    if not len(results.solution) or not len(results.solution(0).variable):
        return None
    for variable in form.variables:
        if not variable.fixed:
            variable.set_value(None)
    results.solver.status = pyo.SolverStatus.ok  # or Pyomo refuses an unfinished run's incumbent
    form.model.solutions.load_from(results)
    return np.array([variable.value for variable in form.variables], dtype=float)


def _bound(plugin: str, family: str, results: Any, log: str) -> float:
    lower = _number(results.problem.lower_bound)
    if family == "glpk" and math.isfinite(lower):  # given only once the tree is empty
        return lower
    if family in _BOUND_IN_LOG:  # CBC's plug-in gives a rounded bound, or the incumbent
        printed = _BOUND_IN_LOG[family].findall(log)
        bound = _number(printed[-1] if printed else None)
        return bound - PRINTED_DIGITS * abs(bound)
    if plugin == "cplex" and lower >= _number(results.problem.upper_bound):
        return -math.inf  # the incumbent stands in for a bound that the log lacks
    return max(lower, _number(getattr(results.solver, "dual_bound", None)))  # SCIP's executable


def _number(value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        return -math.inf
    return number if abs(number) < INFINITY else -math.inf


def _is_available(plugin: str) -> bool:
    try:
        with _quiet():
            return bool(pyo.SolverFactory(plugin).available(exception_flag=False))
    except Exception:  # each plug-in fails in its own way
        return False


@contextmanager
def _quiet() -> Iterator[None]:
    """Solvers print licence banners, and Pyomo logs a traceback for a name it does not know."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with capture_output(capture_fd=True):
            yield
    finally:
        logger.setLevel(level)
