"""An Ipopt shared library, called through its C interface (IpStdCInterface.h)."""

import ctypes
from collections.abc import Callable
from ctypes import CFUNCTYPE, POINTER, c_bool, c_char_p, c_double, c_int, c_void_p
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

from vsrplan.solve.ipopt.guard import Guard
from vsrplan.solve.ipopt.problem import (
    Iterate,
    Iteration,
    Options,
    Outcome,
    Pattern,
    Problem,
    Vector,
    refused,
)

if TYPE_CHECKING:
    _Numbers: TypeAlias = ctypes._Pointer[c_double]
    _Indices: TypeAlias = ctypes._Pointer[c_int]
else:
    _Numbers = POINTER(c_double)
    _Indices = POINTER(c_int)

# Ipopt's truth values are ints before 3.14 and bools since. Writing an int and reading a bool
# suits both.
_SPARSE = (c_int, _Indices, _Indices, _Numbers, c_void_p)
_OF_X = (c_int, _Numbers, c_bool)
_OBJECTIVE = CFUNCTYPE(c_int, *_OF_X, _Numbers, c_void_p)
_GRADIENT = _OBJECTIVE
_CONSTRAINTS = CFUNCTYPE(c_int, *_OF_X, c_int, _Numbers, c_void_p)
_JACOBIAN = CFUNCTYPE(c_int, *_OF_X, c_int, *_SPARSE)
_HESSIAN = CFUNCTYPE(c_int, *_OF_X, c_double, c_int, _Numbers, c_bool, *_SPARSE)
_INTERMEDIATE = CFUNCTYPE(c_int, c_int, c_int, *[c_double] * 8, c_int, c_void_p)
_FROM_ZERO = 0  # Ipopt's index_style
_LOADABLE_TOO = 0  # its buildinonly

_VECTOR = np.ctypeslib.ndpointer(np.float64, ndim=1, flags="C_CONTIGUOUS")
_BOUNDS = (c_int, _VECTOR, _VECTOR)
_EVALUATORS = (_OBJECTIVE, _CONSTRAINTS, _GRADIENT, _JACOBIAN, _HESSIAN)
_SIGNATURES = {  # the result, then the arguments
    "CreateIpoptProblem": (c_void_p, *_BOUNDS, *_BOUNDS, c_int, c_int, c_int, *_EVALUATORS),
    "FreeIpoptProblem": (None, c_void_p),
    "AddIpoptStrOption": (c_bool, c_void_p, c_char_p, c_char_p),
    "AddIpoptNumOption": (c_bool, c_void_p, c_char_p, c_double),
    "AddIpoptIntOption": (c_bool, c_void_p, c_char_p, c_int),
    "SetIntermediateCallback": (c_bool, c_void_p, _INTERMEDIATE),
    "IpoptSolve": (c_int, c_void_p, _VECTOR, c_void_p, c_void_p, *[_VECTOR] * 3, c_void_p),
}


class Library:
    def __init__(self, name: str, path: str) -> None:
        # PyDLL holds the interpreter's lock as cyipopt does. CDLL would let two threads into
        # MUMPS at once, which has global state.
        self._c = ctypes.PyDLL(path)
        for symbol, (result, *arguments) in _SIGNATURES.items():
            function = getattr(self._c, symbol)
            function.restype = result
            function.argtypes = arguments
        self.name = name
        self.version = self._version()
        self.linear_solvers: int | None = None
        if hasattr(self._c, "IpoptGetAvailableLinearSolvers"):
            self.linear_solvers = self._c.IpoptGetAvailableLinearSolvers(_LOADABLE_TOO)

    def solve(self, problem: Problem, start: Iterate, options: Options) -> Outcome:
        guard = Guard()
        with guard.calling():
            return self._solve(problem, start, options, guard)

    def _solve(self, problem: Problem, start: Iterate, options: Options, guard: Guard) -> Outcome:
        calls = _Calls(problem, guard)
        # C holds no reference to these: they must stay named until the problem is freed.
        evaluators = (
            _OBJECTIVE(calls.objective),
            _CONSTRAINTS(calls.constraints),
            _GRADIENT(calls.gradient),
            _JACOBIAN(calls.jacobian),
            _HESSIAN(calls.hessian),
        )
        intermediate = _INTERMEDIATE(calls.intermediate)
        columns = len(problem.lower)
        rows = len(problem.row_lower)
        last = Iterate(  # Ipopt writes over its start
            _copy(start.x, columns),
            _copy(start.row_multipliers, rows),
            _copy(start.lower_multipliers, columns),
            _copy(start.upper_multipliers, columns),
        )
        handle = self._c.CreateIpoptProblem(
            columns,
            _copy(problem.lower, columns),
            _copy(problem.upper, columns),
            rows,
            _copy(problem.row_lower, rows),
            _copy(problem.row_upper, rows),
            calls.jacobian_pattern.shape[1],
            calls.hessian_pattern.shape[1],
            _FROM_ZERO,
            *evaluators,
        )
        if not handle:
            raise ValueError(f"Ipopt refuses a problem of {columns} variables and {rows} rows")
        try:
            for name, value in options.items():
                if not self._set(handle, name.encode(), value):
                    raise refused(name, value)
            self._c.SetIntermediateCallback(handle, intermediate)
            code = self._c.IpoptSolve(
                handle,
                last.x,
                None,
                None,
                last.row_multipliers,
                last.lower_multipliers,
                last.upper_multipliers,
                None,
            )
        finally:
            self._c.FreeIpoptProblem(handle)
        return Outcome(code, last)

    def _set(self, handle: int, name: bytes, value: str | int | float) -> bool:
        if isinstance(value, str):
            return bool(self._c.AddIpoptStrOption(handle, name, value.encode()))
        if isinstance(value, float):
            return bool(self._c.AddIpoptNumOption(handle, name, value))
        return bool(self._c.AddIpoptIntOption(handle, name, value))

    def _version(self) -> str:
        if not hasattr(self._c, "GetIpoptVersion"):
            return "before 3.14.18"
        parts = [c_int(), c_int(), c_int()]
        self._c.GetIpoptVersion.restype = None
        self._c.GetIpoptVersion(*map(ctypes.byref, parts))
        return ".".join(str(part.value) for part in parts)


class _Calls:
    """A Problem's methods, with the arguments that Ipopt passes."""

    def __init__(self, problem: Problem, guard: Guard) -> None:
        self._problem = problem
        self._guard = guard
        self.jacobian_pattern = _as_indices(problem.jacobianstructure())
        self.hessian_pattern = _as_indices(problem.hessianstructure())

    def objective(self, n: int, x: _Numbers, _new: bool, out: _Numbers, _user: None) -> bool:
        return self._fill(out, 1, lambda: self._problem.objective(_read(x, n)))

    def gradient(self, n: int, x: _Numbers, _new: bool, out: _Numbers, _user: None) -> bool:
        return self._fill(out, n, lambda: self._problem.gradient(_read(x, n)))

    def constraints(
        self, n: int, x: _Numbers, _new: bool, m: int, out: _Numbers, _user: None
    ) -> bool:
        return self._fill(out, m, lambda: self._problem.constraints(_read(x, n)))

    def jacobian(
        self,
        n: int,
        x: _Numbers,
        _new: bool,
        _m: int,
        count: int,
        rows: _Indices,
        columns: _Indices,
        out: _Numbers,
        _user: None,
    ) -> bool:
        if out:
            return self._fill(out, count, lambda: self._problem.jacobian(_read(x, n)))
        _write_pattern(rows, columns, self.jacobian_pattern)
        return True

    def hessian(
        self,
        n: int,
        x: _Numbers,
        _new: bool,
        factor: float,
        m: int,
        multipliers: _Numbers,
        _new_multipliers: bool,
        count: int,
        rows: _Indices,
        columns: _Indices,
        out: _Numbers,
        _user: None,
    ) -> bool:
        if out:
            return self._fill(
                out,
                count,
                lambda: self._problem.hessian(_read(x, n), _read(multipliers, m), factor),
            )
        _write_pattern(rows, columns, self.hessian_pattern)
        return True

    def intermediate(self, mode: int, count: int, *figures: float) -> bool:
        iteration = Iteration.reported(mode, count, *figures)
        return bool(self._guard.attempt(lambda: self._problem.proceed(iteration)))

    def _fill(self, out: _Numbers, length: int, compute: Callable[[], Vector | float]) -> bool:
        values = self._guard.attempt(lambda: _copy(compute(), length))
        if values is None:
            return False
        ctypes.memmove(out, values.ctypes.data, values.nbytes)
        return True


def _copy(values: Vector | float, length: int) -> Vector:
    """Raises if the length is wrong: C would not notice."""
    return np.array(values, dtype=np.float64).reshape(length)


def _read(source: _Numbers, length: int) -> Vector:
    values = np.empty(length)
    ctypes.memmove(values.ctypes.data, source, values.nbytes)
    return values


def _as_indices(pattern: Pattern) -> NDArray[np.intc]:
    return np.array(pattern, dtype=np.intc, order="C")


def _write_pattern(rows: _Indices, columns: _Indices, pattern: NDArray[np.intc]) -> None:
    """Even after an exception: Ipopt may use the pattern whatever the callback answers."""
    for target, indices in zip((rows, columns), pattern, strict=True):
        ctypes.memmove(target, indices.ctypes.data, indices.nbytes)
