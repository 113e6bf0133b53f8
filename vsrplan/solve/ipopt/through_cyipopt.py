"""The Ipopt that the cyipopt package is linked with."""

import logging
import sys
from collections.abc import Callable
from types import SimpleNamespace

from vsrplan.solve.ipopt.guard import Guard
from vsrplan.solve.ipopt.problem import (
    Build,
    Iterate,
    Iteration,
    Options,
    Outcome,
    Problem,
    refused,
)
from vsrplan.solve.ipopt.through_c import Library

_log = logging.getLogger("cyipopt")


def load() -> Build:
    """cyipopt copies vectors entry by entry as Python objects, so Ipopt is called directly.

    Its functions are found through cyipopt's extension module, except on Windows.
    """
    package = Cyipopt()
    extension = sys.modules.get("ipopt_wrapper") or sys.modules.get("cyipopt.ipopt_wrapper")
    path = getattr(extension, "__file__", None)
    if path is None:
        return package
    try:
        library = Library(package.name, path)
    except (OSError, AttributeError):
        return package
    library.version = package.version
    return library


class Cyipopt:
    name = "cyipopt"
    linear_solvers: int | None = None

    def __init__(self) -> None:
        import cyipopt

        self._module = cyipopt
        self.version = ".".join(map(str, cyipopt.IPOPT_VERSION))

    def solve(self, problem: Problem, start: Iterate, options: Options) -> Outcome:
        # cyipopt logs every callback at INFO. A filter leaves the caller's levels as they are.
        def important(record: logging.LogRecord) -> bool:
            return record.levelno >= logging.WARNING

        guard = Guard()
        _log.addFilter(important)
        try:
            with guard.calling():
                return self._solve(problem, start, options, guard)
        finally:
            _log.removeFilter(important)

    def _solve(self, problem: Problem, start: Iterate, options: Options, guard: Guard) -> Outcome:
        handle = self._module.Problem(
            n=len(problem.lower),
            m=len(problem.row_lower),
            problem_obj=_callbacks(problem, guard, self._module.CyIpoptEvaluationError),
            lb=problem.lower,
            ub=problem.upper,
            cl=problem.row_lower,
            cu=problem.row_upper,
        )
        try:
            for name, value in options.items():
                try:
                    # cyipopt does not take NumPy's floats.
                    handle.add_option(name, float(value) if isinstance(value, float) else value)
                except TypeError:
                    raise refused(name, value) from None
            x, info = handle.solve(
                start.x,
                lagrange=start.row_multipliers,
                zl=start.lower_multipliers,
                zu=start.upper_multipliers,
            )
        finally:
            handle.close()
        last = Iterate(x, info["mult_g"], info["mult_x_L"], info["mult_x_U"])
        return Outcome(info["status"], last)


def _callbacks(problem: Problem, guard: Guard, failure: type[Exception]) -> SimpleNamespace:
    """`failure` is the one exception that cyipopt passes on to Ipopt as a failed callback."""

    def guarded(function: Callable[..., object]) -> Callable[..., object]:
        def call(*arguments: object) -> object:
            value = guard.attempt(lambda: function(*arguments))
            if value is None:
                raise failure
            return value

        return call

    def intermediate(mode: int, count: int, *figures: float) -> bool:
        iteration = Iteration.reported(mode, count, *figures)
        return bool(guard.attempt(lambda: problem.proceed(iteration)))

    jacobian_pattern = problem.jacobianstructure()
    hessian_pattern = problem.hessianstructure()
    return SimpleNamespace(
        objective=guarded(problem.objective),
        gradient=guarded(problem.gradient),
        constraints=guarded(problem.constraints),
        jacobianstructure=lambda: jacobian_pattern,
        jacobian=guarded(problem.jacobian),
        hessianstructure=lambda: hessian_pattern,
        hessian=guarded(problem.hessian),
        intermediate=intermediate,
    )
