"""The solver for Ipopt's linear systems: the user's choice, proven to work before it is used."""

import ctypes
from dataclasses import dataclass

import numpy as np

from vsrplan.errors import InputError
from vsrplan.solve.ipopt.problem import SOLVED, Build, Iterate, Iteration, Options, Pattern, Vector

VARIABLE = "VSRPLAN_LINEAR_SOLVER"
LIBRARY_VARIABLE = "VSRPLAN_LINEAR_LIBRARY"


@dataclass(frozen=True)
class _Kind:
    bit: int  # in the answer of IpoptGetAvailableLinearSolvers (IpLinearSolvers.h)
    library_option: str = ""  # if Ipopt can load it from a file


_KINDS = {
    "mumps": _Kind(0x400),
    "ma27": _Kind(0x001, "hsllib"),
    "ma57": _Kind(0x002, "hsllib"),
    "ma86": _Kind(0x008, "hsllib"),
    "ma97": _Kind(0x010, "hsllib"),
    "pardiso": _Kind(0x040, "pardisolib"),
    "pardisomkl": _Kind(0x080),
    "spral": _Kind(0x100),
}
_FOR_MKL = (
    f"MKL's Pardiso needs an Ipopt that was linked with MKL: set VSRPLAN_IPOPT to the path of its "
    f"library, and {VARIABLE} to pardisomkl"
)


@dataclass(frozen=True)
class LinearSolver:
    """With no name, it is the build's own default."""

    name: str = ""
    library: str = ""

    def applied_to(self, options: Options) -> Options:
        if not self.name:
            return options
        chosen: dict[str, str | int | float] = {"linear_solver": self.name}
        if self.library:
            chosen[_KINDS[self.name].library_option] = self.library
        if self.name == "mumps":
            return {**options, **chosen}
        # A build without MUMPS refuses its options. Solvers that perturb their pivots rely on
        # Ipopt to refine the steps.
        kept = {name: value for name, value in options.items() if not name.startswith("mumps_")}
        return kept | chosen | {"fast_step_computation": "no"}

    def require_in(self, build: Build) -> None:
        if self.name and self.name not in _KINDS:
            raise InputError(f"{VARIABLE} is '{self.name}', but must be one of {', '.join(_KINDS)}")
        if self.library:
            self._require_library()
        if not self.name:
            return
        asked = f"{VARIABLE} asks for {self.name}"
        offered = build.linear_solvers
        if offered is not None and not offered & _KINDS[self.name].bit:
            others = ", ".join(name for name, kind in _KINDS.items() if offered & kind.bit)
            remedy = _FOR_MKL if self.name == "pardisomkl" else f"It can use {others}"
            raise InputError(f"{asked}, which the Ipopt of {build.name} lacks. {remedy}")
        if not self._works_in(build):
            raise InputError(f"{asked}, which the Ipopt of {build.name} cannot run{self._hint()}")

    def _require_library(self) -> None:
        loadable = [name for name, kind in _KINDS.items() if kind.library_option]
        if self.name not in loadable:
            raise InputError(
                f"{LIBRARY_VARIABLE} is set, so {VARIABLE} must be one of {', '.join(loadable)}"
            )
        try:
            library = ctypes.CDLL(self.library)
        except OSError as error:
            raise InputError(f"{LIBRARY_VARIABLE} does not load: {error}") from None
        # MKL's routines have the same names and other arguments: Ipopt would crash in them.
        if self.name == "pardiso" and hasattr(library, "pardiso_64"):
            raise InputError(f"{LIBRARY_VARIABLE}: {self.library} is MKL. {_FOR_MKL}")

    def _works_in(self, build: Build) -> bool:
        zero = np.zeros(2)
        options = self.applied_to({"sb": "yes", "print_level": 0, "option_file_name": ""})
        try:
            outcome = build.solve(_Trial(), Iterate(zero, zero[:1], zero, zero), options)
        except ValueError:  # an option is refused
            return False
        return outcome.code == SOLVED

    def _hint(self) -> str:
        if self.library:
            return f" from {self.library}"
        loadable = _KINDS[self.name].library_option
        return f". Set {LIBRARY_VARIABLE} to the path of its library" if loadable else ""


class _Trial:
    """The shortest vector whose two entries add up to 1: one factorisation finds it."""

    def __init__(self) -> None:
        self.lower: Vector = np.full(2, -np.inf)
        self.upper: Vector = np.full(2, np.inf)
        self.row_lower: Vector = np.ones(1)
        self.row_upper: Vector = np.ones(1)

    def objective(self, x: Vector) -> float:
        return float(x @ x) / 2

    def gradient(self, x: Vector) -> Vector:
        return x

    def constraints(self, x: Vector) -> Vector:
        return np.array([x.sum()])

    def jacobianstructure(self) -> Pattern:
        return np.array([0, 0]), np.array([0, 1])

    def jacobian(self, x: Vector) -> Vector:
        return np.ones(len(x))

    def hessianstructure(self) -> Pattern:
        return np.array([0, 1]), np.array([0, 1])

    def hessian(self, x: Vector, multipliers: Vector, objective_factor: float) -> Vector:
        return np.full(len(x), objective_factor)

    def proceed(self, iteration: Iteration) -> bool:
        return True
