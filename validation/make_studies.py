"""Writes the candidate and outage tables of the RTS and Polish studies in cases/.

Zhang (2017) does not give these data. The rules here choose them, and are the assumptions.
"""

import csv
from pathlib import Path

import numpy as np

import vsrplan as vp
from vsrplan.dc.flow import power_flow
from vsrplan.dc.state import OptimalFlow
from vsrplan.grid.circuit import energise
from vsrplan.grid.devices import Controls
from vsrplan.grid.goal import Goal
from vsrplan.grid.plan import Line, Plan
from vsrplan.grid.state import State
from vsrplan.grid.switched import single_outages
from vsrplan.run.clock import Deadline

CASES = Path(__file__).parents[1] / "cases"
OHM_PER_KM = 0.4
COST_PER_KM = {110: 0.4, 138: 0.5, 220: 0.7, 230: 0.8, 400: 1.2}  # M$
DEADLINE = Deadline.after(3600)


def write(name, rows):
    with open(CASES / name, "w", newline="") as file:
        writer = csv.DictWriter(file, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def second_circuit(network, k):
    """A copy of a line. Its length follows from its reactance, and 1 M$ pays for its two bays."""
    branch, kv = network.branches, network.buses.base_kv[network.branches.from_bus[k]]
    km = branch.x_pu[k] * kv**2 / network.base_mva / OHM_PER_KM
    return {
        "from_bus": network.buses.number[branch.from_bus[k]],
        "to_bus": network.buses.number[branch.to_bus[k]],
        **{key: getattr(branch, key)[k] for key in ("r_pu", "x_pu", "b_pu")},
        "rating_mw": branch.rate_a[k],
        "cost": round(1 + km * COST_PER_KM[int(kv)], 1),
    }


def cheapest(network):
    state = OptimalFlow(energise(network), Goal.COST)
    return state.point(state.relax(DEADLINE))


def after(network, outage):
    return energise(network, State(outage, rating_scale=1.1))


def rts():
    network = vp.read_case("case24_ieee_rts")
    first = [k for k, name in enumerate(network.branch_names) if not name.endswith("#2")]
    lines = [k for k in first if network.branches.is_line[k]]
    write("rts24_expansion_lines.csv", [second_circuit(network, k) for k in lines])


def polish():
    network = vp.read_case("case2383wp")
    base, units = cheapest(network), network.generators
    loading = base.carried / base.circuit.rating
    outages = sorted(single_outages(network)[0], key=lambda outage: -loading[outage.branches[0]])
    # Stress: loading in the base state, plus the overloads that the 100 most loaded losses cause.
    stress = loading + sum(
        np.maximum(
            power_flow(c := after(network, outage), base.p, base.setting).carried / c.rating - 1, 0
        )
        for outage in outages[:100]
    )
    ranked = [k for k in np.argsort(-stress, kind="stable") if network.branches.is_line[k]]
    lines = [second_circuit(network, k) for k in sorted(ranked[:60])]
    write("polish_expansion_lines.csv", lines)
    write("polish_expansion_devices.csv", [{"branch": k + 1} for k in sorted(ranked[:80])])
    large = units.pmax_mw >= 100
    write("polish_expansion_units.csv", [{"generator": g + 1} for g in np.flatnonzero(large)])

    # The most loaded losses, but for those that even every candidate line together cannot secure.
    grown = Plan(tuple(Line(**line) for line in lines)).network(network)
    dispatch, margin = (
        cheapest(grown).p,
        np.where(large, 0.25 * units.pmax_mw / network.base_mva, 0),
    )
    secure = (
        o
        for o in outages
        if OptimalFlow(after(grown, o).held(dispatch, margin), Goal.COST).relax(DEADLINE).found
    )
    write(
        "polish_expansion_outages.csv",
        [{"outage": next(secure).branches[0] + 1} for _ in range(100)],
    )


def polish_investment():
    network = vp.read_case("case2383wp")
    base, lines = cheapest(network), np.flatnonzero(network.branches.is_line)
    loading = base.carried / base.circuit.rating
    outages = sorted(single_outages(network)[0], key=lambda outage: -loading[outage.branches[0]])
    # But for those that a unit's least output makes infeasible even when load is shed.
    operable = (
        o for o in outages if OptimalFlow(after(network, o), Goal.LOADABILITY).relax(DEADLINE).found
    )
    write(
        "polish_invest_outages.csv", [{"outage": next(operable).branches[0] + 1} for _ in range(60)]
    )
    devices, promise = Controls(lines, np.full(len(lines), -0.7), np.full(len(lines), 0.2)), 0
    for scale, hours in ((1.0, 1000), (0.8, 4760), (0.6, 3000)):
        state = OptimalFlow(energise(network, State(load_scale=scale)), Goal.COST)
        promise = promise + hours * devices.promise(state.network.slope(state.relax(DEADLINE)))
    write(
        "polish_invest_devices.csv",
        [{"branch": k + 1} for k in sorted(lines[np.argsort(-promise)[:50]])],
    )


rts()
polish()
polish_investment()
