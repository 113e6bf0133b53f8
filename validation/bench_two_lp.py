"""The two LPs against the exact optimum, on the grid of Sahraei-Ardakani and Hedman (2016).

Usage: python bench_two_lp.py case118Blumsack.m (S. Blumsack's 118-bus data, not bundled).
Four ways to place devices, four counts and eight ranges, as in their Tables IV-VII.
"""

import sys
import time

import numpy as np
from harness import Findings

import vsrplan as vp
from vsrplan.dc.state import OptimalFlow
from vsrplan.grid.circuit import energise
from vsrplan.grid.devices import Controls
from vsrplan.grid.goal import Goal
from vsrplan.run.clock import Deadline
from vsrplan.solve.milp import Solver, solve_fully

findings, network = Findings("Dispatch by two LPs"), vp.read_case(sys.argv[1])
result = vp.dispatch(network, sites=[110, 119, 133, 141, 153], range=(-0.2, 0.2))
findings.close_to("no devices", result.baseline_cost, 2076.10, 0.01)
findings.close_to("transport model", result.transport_cost, 1303.33, 0.01)
findings.close_to("five sites", result.cost, 1797.8, 0.1)

circuit, deadline = energise(network), Deadline.after(1800)
x, rating, loading = circuit.x, circuit.rating, vp.dispatch(network).branches.loading.to_numpy()
placements = [
    np.argsort(-key, kind="stable")[:n] for key in (x, -x, loading) for n in (5, 10, 15, 20)
]
placements += [np.argsort(-rating, kind="stable")[:n] for n in (2, 3, 8, 27)]


def two_lps(devices):
    first = OptimalFlow(circuit, Goal.COST)
    flow = first.network.flows(first.relax(deadline).x)
    return OptimalFlow(circuit, Goal.COST, devices, like=first).two_lp(deadline, flow)


def exact(devices):
    return OptimalFlow(circuit, Goal.COST, devices).exact(deadline)


def milp(devices):
    state = OptimalFlow(circuit, Goal.COST, devices)
    return solve_fully(state.program, state.refine, Solver(gap=1e-7), deadline)


costs, seconds = (
    {method: [] for method in (two_lps, exact, milp)},
    dict.fromkeys((two_lps, exact, milp), 0.0),
)
for sites in placements:
    for reach in (0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9):
        for method, found in costs.items():
            began = time.perf_counter()
            found.append(
                method(
                    Controls(sites, np.full(len(sites), -reach), np.full(len(sites), reach))
                ).objective
            )
            seconds[method] += time.perf_counter() - began
total = len(costs[milp])
findings.add(
    "exact method equals the MILP", "", "", np.allclose(costs[exact], costs[milp], rtol=1e-6)
)
reached = np.isclose(costs[two_lps], costs[milp], rtol=1e-6).sum()
findings.add(
    "two LPs reach the optimum",
    f"{reached} of {total} ({reached / total:.1%})",
    "published 122 of 128; 98% overall",
)
for method, spent in seconds.items():
    findings.add(f"mean time, {method.__name__}", f"{1000 * spent / total:.0f} ms")
findings.finish()
