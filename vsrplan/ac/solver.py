"""Solving a Model with Ipopt: rating screening, warm starts, and the final check."""

import logging
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

import numpy as np

from vsrplan.ac.branch import ANGLE, SETTING
from vsrplan.ac.callbacks import Callbacks, Multipliers
from vsrplan.ac.damping import next_damping
from vsrplan.ac.ipopt_options import ADAPTIVE, CAREFUL, FROM_NEAR, STANDARD, warm_start
from vsrplan.ac.model import Model
from vsrplan.ac.point import Point
from vsrplan.ac.start import level_voltages
from vsrplan.arrays import Complexes, Floats, Mask
from vsrplan.controls import Slopes
from vsrplan.grid.circuit import Circuit
from vsrplan.run.clock import Deadline
from vsrplan.solve import ipopt

log = logging.getLogger(__name__)

Status: TypeAlias = Literal[
    "locally_optimal", "feasible", "infeasible", "unbounded", "time_limit", "failed"
]

WARM_BARRIER = 1e-4  # where a warm start resumes: near the end, yet with room to leave a bound
AFRESH = float(
    "inf"
)  # as a barrier: of the warm start, take only the values and the watched limits
SCREEN_FROM = 100  # branches; on a smaller grid every limit is handed to Ipopt at once
WIDEST_ANGLE_BAND = np.pi / 3  # a one-sided angle limit is approached as if its band were this
NARROWEST_ANGLE_BAND = 1e-9  # keeps the loading of a fixed angle finite
WATCH_ABOVE = 0.6  # loading at which a limit is handed to Ipopt
WATCH_NEARBY_ABOVE = 0.8  # likewise at the start, if that is near the answer already
# An iterate's flows mean something below this error, or this late.
STOP_ERROR = 0.05
STOP_COUNT = 30
LONG_SOLVE = 40  # iterations
MAX_MISMATCH = 1e-6  # per unit
_STATUS: dict[int, Status] = {
    ipopt.SOLVED: "locally_optimal",
    ipopt.ACCEPTABLE: "feasible",
    ipopt.INFEASIBLE: "infeasible",
    ipopt.DIVERGING: "unbounded",
}


@dataclass(frozen=True, eq=False)
class Solution:
    """Multipliers are in units of the model's own objective, before scaling."""

    status: Status
    message: str
    point: Point
    objective: float
    values: dict[str, Floats] = field(repr=False)
    lower_multipliers: dict[str, Floats] = field(repr=False)
    upper_multipliers: dict[str, Floats] = field(repr=False)
    multipliers: Multipliers = field(repr=False)
    watched: Mask = field(repr=False)
    slope: Floats = field(repr=False)  # fall of the objective per unit setting, on every branch
    shift_slope: Floats = field(repr=False)  # likewise, per radian of shift
    iterations: int
    solved: bool  # the point is checked, and within every limit

    @property
    def slopes(self) -> Slopes:
        return {"setting": self.slope, "shift": self.shift_slope}


def solve(
    model: Model, deadline: Deadline, warm: Solution | None = None, barrier: float = WARM_BARRIER
) -> Solution:
    """`barrier` is where a warm start resumes: the smaller, the closer `warm` is trusted to be.

    A model that `starts_near` gets one short try: its caller must try afresh if that fails.
    """
    watched = first_watched(model, warm)
    solution = _solve_screened(model, deadline, watched, warm, barrier, {})
    if warm is None and model.starts_near:
        return solution
    if warm is not None and _worth_retrying(solution):
        solution = _solve_screened(model, deadline, watched | solution.watched, None, barrier, {})
    if _worth_retrying(solution):
        log.debug("Ipopt: %s Trying again with every limit.", solution.message)
        model.variables["vm"].start = level_voltages(model.circuit)
        again = _solve_screened(model, deadline, limited(model.circuit), None, barrier, CAREFUL)
        solution = again if again.solved or solution.status == "failed" else solution
    return solution


def limited(c: Circuit) -> Mask:
    """The limits that exist, as [from-end rating, to-end rating, angle] by branch."""
    rated = np.isfinite(c.rating)
    angled = np.isfinite(c.angle_min) | np.isfinite(c.angle_max)
    exists: Mask = c.closed & np.array([rated, rated, angled])
    return exists


def first_watched(model: Model, warm: Solution | None) -> Mask:
    """Most limits never bind, and each one costs Ipopt time in every iteration."""
    c = model.circuit
    if len(c.x) < SCREEN_FROM:
        return limited(c)
    if warm is not None:
        point = replace(warm.point, circuit=c)
        loading = _loading(c, point.flows.power, point.va)
        if _same_state(warm, model):  # a limit that was needed once tends to be needed again
            return limited(c) & (warm.watched | (loading > WATCH_ABOVE))
        loading = np.maximum(loading, _point_loading(warm.point) * warm.watched)
        return limited(c) & (loading > WATCH_NEARBY_ABOVE)
    if model.starts_near:
        start = model.point({name: block.start for name, block in model.variables.items()})
        return limited(c) & (_point_loading(start) > WATCH_NEARBY_ABOVE)
    return np.zeros((3, len(c.x)), dtype=bool)


def _same_state(warm: Solution, model: Model) -> bool:
    return warm.point.circuit.state is model.circuit.state


def _adapts(model: Model, warm: Solution | None) -> bool:
    """Another problem's answer tells little about the barrier, so Ipopt had better choose it.

    A long solve of this very state shows a flat optimum, though, and there its choice wanders.
    """
    return warm is not None and not (_same_state(warm, model) and warm.iterations > LONG_SOLVE)


def _worth_retrying(solution: Solution) -> bool:
    return solution.status in ("failed", "infeasible")


def _point_loading(point: Point) -> Floats:
    return _loading(point.circuit, point.flows.power, point.va)


def _loading(c: Circuit, power: Complexes, va: Floats) -> Floats:
    """1 is on the limit."""
    across = va[c.from_bus] - va[c.to_bus]
    room = np.minimum(c.angle_max - across, across - c.angle_min)
    span = np.minimum(c.angle_max - c.angle_min, WIDEST_ANGLE_BAND) / 2
    angle = np.maximum(1 - room / np.maximum(span, NARROWEST_ANGLE_BAND), 0.0)
    loading: Floats = np.vstack([np.abs(power) / c.rating, angle]) * c.closed
    return loading


class _Run(Callbacks):
    """Stops Ipopt as soon as a nearly balanced iterate breaks a limit it was not given."""

    def __init__(
        self, model: Model, watched: Mask, deadline: Deadline, damped: bool = False
    ) -> None:
        super().__init__(model, watched)
        self._damped = damped
        self.deadline = deadline
        self.iterations = 0
        self.barrier = 0.1

    def loading(self) -> Floats:
        return _loading(self._circuit, self._flows.power, self.va)

    def proceed(self, iteration: ipopt.Iteration) -> bool:
        self.iterations = iteration.count
        self.barrier = iteration.barrier
        if self._damped:
            self.damping = next_damping(self.damping, iteration)
        if self.deadline.passed:
            return False
        unbalanced = iteration.error > STOP_ERROR and iteration.count < STOP_COUNT
        if iteration.count < 2 or iteration.restoring or unbalanced:
            return True
        return not np.any(self.loading()[~self.watched] > 1)


def _solve_screened(
    model: Model,
    deadline: Deadline,
    watched: Mask,
    warm: Solution | None,
    barrier: float,
    options: ipopt.Options,
) -> Solution:
    iterations = 0
    damped = options is not CAREFUL and not model.faint_costs
    while True:
        run = _Run(model, watched, deadline, damped)
        adapt = ADAPTIVE if not iterations and barrier < AFRESH and _adapts(model, warm) else {}
        outcome = _call_ipopt(run, warm, barrier, {**adapt, **options})
        iterations += run.iterations
        warm = _solution(run, outcome, iterations)
        loading = _point_loading(warm.point)
        log.debug(
            "Ipopt: %d limits, %d iterations, status %d",
            watched.sum(),
            run.iterations,
            outcome.code,
        )
        near = limited(model.circuit) & ~watched & (loading > WATCH_ABOVE)
        unfinished = outcome.code == ipopt.STOPPED or (warm.solved and np.any(loading[near] > 1))
        if not unfinished:
            return _checked(warm)
        if deadline.passed:
            return replace(
                warm, solved=False, status="time_limit", message="The time limit was reached."
            )
        watched = watched | near
        barrier = max(run.barrier, WARM_BARRIER)


def _call_ipopt(
    run: _Run, warm: Solution | None, barrier: float, options: ipopt.Options
) -> ipopt.Outcome:
    options = {**STANDARD, **options}
    if warm is not None and barrier < AFRESH:
        options = {**options, **warm_start(barrier)}
    elif warm is None and run.model.starts_near:
        options = {**options, **FROM_NEAR}
    with np.errstate(all="ignore"):  # Ipopt backs off from a trial point that overflows
        return ipopt.solve(run, _start(run, warm), options)


def _start(run: _Run, warm: Solution | None) -> ipopt.Iterate:
    def known(given: dict[str, Floats], default: dict[str, Floats]) -> Floats:
        fitting = {n: v for n, v in given.items() if len(v) == len(default.get(n, ()))}
        return run.flatten(default | fitting)

    cold = {name: block.start for name, block in run.model.variables.items()}
    x = np.clip(known({} if warm is None else warm.values, cold), run.lower, run.upper)
    if warm is None:
        slope = run.gradient(x)  # where no row binds, the bounds alone hold the variables
        return ipopt.Iterate(x, np.zeros(len(run.row_lower)), slope.clip(0), (-slope).clip(0))
    zero = {name: np.zeros(len(values)) for name, values in cold.items()}
    scale = run.model.scale
    return ipopt.Iterate(
        x=x,
        row_multipliers=scale * run.flatten_multipliers(warm.multipliers),
        lower_multipliers=scale * known(warm.lower_multipliers, zero),
        upper_multipliers=scale * known(warm.upper_multipliers, zero),
    )


def _solution(run: _Run, outcome: ipopt.Outcome, iterations: int) -> Solution:
    scale = run.model.scale
    x = outcome.last.x
    multipliers = outcome.last.row_multipliers / scale
    weights = run.flow_weights(x, multipliers)

    def by_block(flat: Floats) -> dict[str, Floats]:
        full = np.zeros(len(run.free))
        full[run.free] = flat / scale
        return {name: full[where] for name, where in run.block.items()}

    return Solution(
        status=_STATUS.get(outcome.code, "failed"),
        message=outcome.message,
        point=run.model.point(run.values(x)),
        objective=run.objective(x) / scale,
        values=run.values(x),
        lower_multipliers=by_block(outcome.last.lower_multipliers),
        upper_multipliers=by_block(outcome.last.upper_multipliers),
        multipliers=run.name_multipliers(multipliers),
        watched=run.watched,
        slope=-(weights * run.flows(x).gradient[:, SETTING]).real.sum(axis=0),
        shift_slope=(weights * run.flows(x).gradient[:, ANGLE]).real.sum(axis=0),
        iterations=iterations,
        solved=outcome.code in (ipopt.SOLVED, ipopt.ACCEPTABLE),
    )


def _checked(solution: Solution) -> Solution:
    """Ipopt's word is not enough: recompute the flows, and test every limit."""
    point = solution.point
    if not solution.solved:
        return solution
    mismatch = np.abs(point.mismatch()).max()
    if not mismatch < MAX_MISMATCH:
        return replace(
            solution,
            solved=False,
            status="failed",
            message=f"A bus is {mismatch:.1e} pu off balance.",
        )
    broken = point.violations()
    if broken:
        network = point.circuit.network
        stacked = len(point.vm) > len(network.buses)  # its indices are then not the network's
        cause = broken[0].kind if stacked else broken[0].describe(network)
        return replace(
            solution, solved=False, status="failed", message=f"The answer breaks a limit: {cause}."
        )
    return solution
