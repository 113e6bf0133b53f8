"""PyPSA's cost in $ of the hours that check_year.py describes on stdin. It imports no vsrplan."""

import json
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pypsa


def hull(cost, pmin, pmax):
    """The widths and slopes of the lower convex hull of a piecewise curve and the origin."""
    mw, dollars = cost[4 : 4 + 2 * int(cost[3])].reshape(-1, 2).T
    first, last = np.diff(dollars)[[0, -1]] / np.diff(mw)[[0, -1]]
    x = np.unique([pmin, pmax, *mw[(mw > pmin) & (mw < pmax)]])
    x = x[x > 0]
    y = (
        np.interp(x, mw, dollars)
        + first * (x - mw[0]).clip(max=0)
        + last * (x - mw[-1]).clip(min=0)
    )
    at = (0.0, 0.0)
    while len(x):
        slopes = (y - at[1]) / (x - at[0])
        best = slopes.argmin()
        yield x[best] - at[0], slopes[best]
        at = (x[best], y[best])
        x, y = x[best + 1 :], y[best + 1 :]


given = json.load(sys.stdin)
bus, gen, branch, gencost, dcline = (
    np.array(given[key], dtype=float) for key in ("bus", "gen", "branch", "gencost", "dcline")
)
load = pd.read_csv(given["load"], nrows=given["hours"])
available = pd.concat(
    [pd.read_csv(file, nrows=given["hours"]).iloc[:, 4:] for file in given["units"]], axis=1
)

n = pypsa.Network()
n.set_snapshots(load.index)
buses = [f"{number:.0f}" for number in bus[:, 0]]
n.add("Bus", buses)
demand = {
    name: load[f"{row[6]:.0f}"] * row[2] / bus[bus[:, 6] == row[6], 2].sum()
    for name, row in zip(buses, bus, strict=True)
}
n.add("Load", buses, bus=buses, p_set=pd.DataFrame(demand))
lines = [f"line {k}" for k in range(len(branch))]
starts, ends = ([f"{number:.0f}" for number in column] for column in branch[:, :2].T)
reactance = branch[:, 3] * np.where(branch[:, 8] == 0, 1, branch[:, 8])
n.add("Line", lines, bus0=starts, bus1=ends, x=reactance, s_nom=branch[:, 5])
for k, row in enumerate(dcline):
    terminals = {"bus0": f"{row[0]:.0f}", "bus1": f"{row[1]:.0f}"}
    n.add("Link", f"link {k}", p_nom=row[10], p_min_pu=row[9] / row[10], **terminals)

parts = {}
shares = {}
for name, row, cost in zip(given["names"], gen, gencost, strict=True):
    if row[7] > 0 or name in available:
        start = 0.0
        for part, (width, slope) in enumerate(hull(cost, row[9], row[8])):
            key = f"{name} {part}"
            parts[key] = (f"{row[0]:.0f}", width, slope)
            shares[key] = (
                ((available[name] - start) / width).clip(0, 1) if name in available else 1.0
            )
            start += width
at, widths, slopes = map(list, zip(*parts.values(), strict=True))
most = pd.DataFrame(shares)
n.add("Generator", list(parts), bus=at, p_nom=widths, marginal_cost=slopes, p_max_pu=most)

if given["secure"]:
    pairs = list(zip(starts, ends, strict=True))
    bridges = {frozenset(pair) for pair in nx.bridges(nx.MultiGraph(pairs))}
    lost = [line for line, pair in zip(lines, pairs, strict=True) if frozenset(pair) not in bridges]
    n.optimize.optimize_security_constrained(branch_outages=pd.Index(lost))
else:
    n.optimize()
print(n.objective)
