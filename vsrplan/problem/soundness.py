"""What stops a study before it starts, and what its user must be told about a state."""

import numpy as np

from vsrplan.errors import InputError
from vsrplan.grid.checks import inverted_limits
from vsrplan.grid.circuit import Circuit
from vsrplan.problem.problem import Problem
from vsrplan.records.common import Model
from vsrplan.run.context import Context


def require_sound_limits(problem: Problem, context: Context, model: Model) -> None:
    network = problem.network
    options = problem.options
    if wrong := inverted_limits(network, reactive=model == "ac"):
        raise InputError(f"{network.name}: " + "; ".join(map(str, wrong)))
    _warn_of_load_changes(problem, context, model)
    branches = network.branches
    columns = {"A": branches.rate_a, "B": branches.rate_b, "C": branches.rate_c}
    used = ("A", options.rating, options.emergency_rating or "A")
    if any(np.isfinite(columns[key][network.closed]).any() for key in used):
        return
    limits = ["voltage"] if model == "ac" else []
    angles = np.isfinite(branches.angle_min_deg) | np.isfinite(branches.angle_max_deg)
    if angles[network.closed].any():
        limits.append("angle")
    names = f"{', '.join(limits)} and generation" if limits else "generation"
    context.warn(f"{network.name} has no branch ratings: only {names} limits hold the answer")


def warn_if_cut(context: Context, c: Circuit) -> None:
    name = c.state.name
    if not c.live.any():
        context.warn(f"state {name} leaves no generator in service")
    elif c.splits:
        context.warn(f"state {name} splits the grid and cuts off {c.cut_off_mw:.6g} MW of load")
    elif c.cut_off_mw and c.state.outage.units:
        context.warn(f"state {name} leaves {c.cut_off_mw:.6g} MW of load with no generator")
    elif c.cut_off_mw and not c.state.outage:
        context.warn(
            f"{c.cut_off_mw:.6g} MW of load is not connected to any generator and is left out"
        )


def _warn_of_load_changes(problem: Problem, context: Context, model: Model) -> None:
    parts = problem.network.details.loads
    if model == "ac" and parts is not None and (parts.admittance.any() or parts.current.any()):
        context.warn(
            "loads follow the voltage as the case says, but what a loadability adds to them, "
            "or shedding takes off them, is constant power"
        )
