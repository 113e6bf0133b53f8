"""The big-M allocation model (Zhang 2017, eq. 5.26-5.40), as a baseline on the same solver."""

import numpy as np
import pyomo.environ as pyo

ANGLE = np.pi / 3


def solve(network, candidates, outages, count, high, seconds):
    """Best objective and bound after `seconds`. Branches are 0-based; the range is 0:high."""
    bus, gen, branch, base = network.buses, network.generators, network.branches, network.base_mva
    b, shift = (
        1 / (branch.x_pu * np.where(branch.tap == 0, 1, branch.tap)),
        np.radians(branch.shift_deg),
    )
    model = pyo.ConcreteModel()
    model.site = pyo.Var(candidates, domain=pyo.Binary)
    model.count = pyo.Constraint(expr=sum(model.site.values()) <= count)
    model.state = pyo.Block([-1, *outages])
    for out, s in model.state.items():
        closed = [k for k in np.flatnonzero(network.closed).tolist() if k != out]
        s.mu, s.angle = pyo.Var(bounds=(0, None)), pyo.Var(range(len(bus)))
        s.p = pyo.Var(
            range(len(gen)),
            bounds=lambda _, g: tuple(
                np.array([gen.pmin_mw[g], gen.pmax_mw[g]]) * gen.in_service[g] / base
            ),
        )
        s.flow = pyo.Var(
            closed, bounds=lambda _, k: (-branch.rate_a[k] / base, branch.rate_a[k] / base)
        )
        s.w, s.z, s.y = (
            pyo.Var(candidates),
            pyo.Var(candidates),
            pyo.Var(candidates, domain=pyo.Binary),
        )
        s.rows = pyo.ConstraintList()
        s.angle[0].fix(0)
        surplus = [
            -s.mu * mw / base - gs / base for mw, gs in zip(bus.load_mw, bus.shunt_mw, strict=True)
        ]
        for g, at in enumerate(gen.bus):
            surplus[at] += s.p[g]
        for k in closed:
            surplus[branch.from_bus[k]] -= s.flow[k]
            surplus[branch.to_bus[k]] += s.flow[k]
            across = s.angle[branch.from_bus[k]] - s.angle[branch.to_bus[k]] - shift[k]
            s.rows.add(s.flow[k] == b[k] * across + (s.w[k] if k in candidates else 0))
            if k in candidates:
                least, site, w, z, y = (
                    -b[k] * high / (1 + high),
                    model.site[k],
                    s.w[k],
                    s.z[k],
                    s.y[k],
                )
                big = -least * ANGLE
                for row in (
                    *(z <= site * ANGLE, z >= -site * ANGLE),
                    *(z <= across + (1 - site) * ANGLE, z >= across - (1 - site) * ANGLE),
                    *(w >= z * least - big * y, w <= big * y),
                    *(w >= -big * (1 - y), w <= z * least + big * (1 - y)),
                ):
                    s.rows.add(row)
        for balance in surplus:
            s.rows.add(balance == 0)
    mean = sum(s.mu for s in model.state.values()) / len(model.state)
    model.objective = pyo.Objective(expr=mean, sense=pyo.maximize)
    results = pyo.SolverFactory("highs").solve(
        model, load_solutions=False, options={"time_limit": seconds}
    )
    return results.problem.lower_bound, results.problem.upper_bound
