"""What goes into Ipopt and what comes out, whichever build runs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Pattern = tuple[NDArray[np.int64], NDArray[np.int64]]  # rows and columns, counted from 0
Options = Mapping[str, str | int | float]  # Ipopt tells 1 from 1.0

SOLVED = 0
ACCEPTABLE = 1
INFEASIBLE = 2
DIVERGING = 4
STOPPED = 5

# By ApplicationReturnStatus, in Ipopt's IpReturnCodes_inc.h.
_MESSAGES = {
    SOLVED: "Ipopt found a local optimum.",
    ACCEPTABLE: "Ipopt found a point that meets only its looser tolerances.",
    INFEASIBLE: "Ipopt ended where no small step comes nearer to meeting the constraints.",
    3: "Ipopt's steps became too small to make progress.",
    DIVERGING: "Ipopt's iterates grew without bound.",
    STOPPED: "Ipopt was asked to stop.",
    6: "Ipopt found a feasible point of a problem with no freedom.",
    -1: "Ipopt reached its limit on iterations.",
    -2: "Ipopt could not find its way back to a feasible point.",
    -3: "Ipopt could not compute a step.",
    -4: "Ipopt reached its limit on processor time.",
    -5: "Ipopt reached its limit on time.",
    -10: "The problem has more equations than free variables.",
    -11: "Ipopt found the problem ill-defined.",
    -12: "Ipopt could not use one of its options.",
    -13: "Ipopt met a number that is infinite or undefined.",
    -102: "Ipopt ran out of memory.",
}


@dataclass(frozen=True)
class Iteration:
    count: int
    restoring: bool  # Ipopt has set the objective aside to look for a feasible point
    error: float  # the largest violation of a constraint
    barrier: float
    dual_error: float  # the largest slope that the multipliers leave unexplained
    added_curvature: float  # what Ipopt put on the Hessian's diagonal to make the last step descend

    @classmethod
    def reported(cls, mode: int, count: int, *figures: float) -> "Iteration":
        """From the arguments of Ipopt's intermediate callback."""
        _, error, dual_error, barrier, _, added_curvature = figures[:6]
        return cls(count, bool(mode), error, barrier, dual_error, added_curvature)


class Problem(Protocol):
    """Minimise objective(x) with lower ≤ x ≤ upper and row_lower ≤ constraints(x) ≤ row_upper."""

    lower: Vector
    upper: Vector
    row_lower: Vector
    row_upper: Vector

    def objective(self, x: Vector) -> float: ...

    def gradient(self, x: Vector) -> Vector: ...

    def constraints(self, x: Vector) -> Vector: ...

    def jacobianstructure(self) -> Pattern: ...

    def jacobian(self, x: Vector) -> Vector: ...

    def hessianstructure(self) -> Pattern:
        """Of the lower triangle."""

    def hessian(self, x: Vector, multipliers: Vector, objective_factor: float) -> Vector: ...

    def proceed(self, iteration: Iteration) -> bool:
        """Asked once an iteration. False ends the run as STOPPED."""


@dataclass(frozen=True, eq=False)
class Iterate:
    """As a start, its multipliers count only under the option `warm_start_init_point`."""

    x: Vector
    row_multipliers: Vector
    lower_multipliers: Vector
    upper_multipliers: Vector


@dataclass(frozen=True, eq=False)
class Outcome:
    code: int
    last: Iterate

    @property
    def message(self) -> str:
        return _MESSAGES.get(self.code, f"Ipopt failed with code {self.code}.")


class Build(Protocol):
    name: str
    version: str
    linear_solvers: int | None  # a bit for each that it has or can load; None if it does not say

    def solve(self, problem: Problem, start: Iterate, options: Options) -> Outcome: ...


def refused(name: str, value: object) -> ValueError:
    return ValueError(f"Ipopt does not accept the option {name} = {value!r}")
