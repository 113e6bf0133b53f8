"""The objectives of the AC program. Each is minimised."""

import numpy as np
from scipy import sparse

from vsrplan.ac.model import Model
from vsrplan.errors import InputError
from vsrplan.grid.costs import Costs


def maximise_loadability(model: Model) -> None:
    """Maximise μ = 1 + growth, by which only the growing loads scale (Zhang 2017, eq. 4.1, 4.28-4.31).

    The objective is −μ.
    """
    c = model.circuit
    growing = c.growing_load
    if not growing.any():
        raise InputError(f"{c.network.name}: there is no load to grow in state {c.state.name}")
    model.add("growth", -1.0, np.inf, 0.0, cost=-1.0, relief=sparse.csr_array(-growing[:, None]))
    model.variables["growth"].cost[0] = -1.0
    # In units of total load the multipliers are near 1, whatever the size of the grid.
    model.scale = max(float(np.abs(growing.real).sum()), 100.0)


def carry_own_load(model: Model) -> None:
    """No objective: any point within the limits will do."""


def minimise_shortfall(goal: str, model: Model) -> None:
    """The real and reactive power to add or take at the buses so that every limit holds."""
    c = model.circuit
    if goal == "loadability":
        model.add("growth", -1.0, np.inf, 0.0, relief=sparse.csr_array(-c.growing_load[:, None]))
    at_bus = sparse.eye_array(len(c.load), format="csc")[:, np.flatnonzero(c.live)]
    relief = sparse.hstack([at_bus * way for way in (1, -1, 1j, -1j)], format="csr")
    model.add("shortfall", np.zeros(relief.shape[1]), np.inf, cost=1.0, relief=relief)


def minimise_cost(model: Model) -> None:
    """Generation cost, in $/h."""
    c = model.circuit
    costs = c.costs()
    _add_costs(model, "p", costs)
    reactive = c.reactive_costs()
    if reactive is not None:
        _add_costs(model, "q", reactive)
    typical = np.clip(c.load.real.sum() / max(c.running.sum(), 1), c.pmin, c.pmax) * c.base_mva
    slopes = np.abs(costs.value(typical + 1) - costs.value(typical))
    model.scale = 1 / (c.base_mva * np.median(slopes[slopes > 0])) if slopes.any() else 1.0


def minimise_losses(model: Model) -> None:
    """Generation less load, in MW."""
    c = model.circuit
    model.variables["p"].cost[1] = c.base_mva * c.is_generator
    model.variables["p"].cost[0, 0] = -c.base_mva * c.load.real.sum()
    model.scale = 10 / c.base_mva


def _add_costs(model: Model, name: str, costs: Costs) -> None:
    base = model.circuit.base_mva
    coefficients = costs.polynomial()
    model.variables[name].cost = coefficients * base ** np.arange(len(coefficients))[:, None]
    unit, slope, intercept = costs.segments()
    if len(unit):
        # A piecewise curve is a variable that lies above each of its segments.
        curves, which = np.unique(unit, return_inverse=True)
        start = costs.value(model.variables[name].start * base)[curves] / base
        model.add(f"{name} cost", np.full(len(curves), -np.inf), np.inf, start, cost=base)
        terms = {
            f"{name} cost": model.select(f"{name} cost", which),
            name: model.select(name, unit, -slope),
        }
        model.constrain(f"{name} segments", terms, intercept / base, np.inf)


GOALS = {"loadability": maximise_loadability, "cost": minimise_cost, "losses": minimise_losses}
