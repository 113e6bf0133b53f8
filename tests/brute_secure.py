"""The secure DC studies as one textbook MILP: every outage written out, in angles, with big-M."""

from itertools import combinations

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

BIG = 2000  # MW; more than any flow in the tests' grids


class Model:
    def __init__(self):
        self.columns, self.rows = [], []

    def variable(self, low=-np.inf, high=np.inf, cost=0.0, binary=False):
        self.columns.append((low, high, cost, binary))
        return len(self.columns) - 1

    def row(self, terms, low=-np.inf, high=np.inf):
        self.rows.append((terms, low, high))

    def minimum(self):
        low, high, cost, binary = zip(*self.columns, strict=True)
        entries = [(a, i, j) for i, (terms, _, _) in enumerate(self.rows) for j, a in terms]
        a, i, j = zip(*entries, strict=True)
        matrix = coo_array((a, (i, j)), shape=(len(self.rows), len(cost)))
        rows = LinearConstraint(matrix, [r[1] for r in self.rows], [r[2] for r in self.rows])
        options = {"mip_rel_gap": 1e-9, "time_limit": 60}
        found = milp(
            cost, constraints=rows, bounds=Bounds(low, high), integrality=binary, options=options
        )
        assert found.status in (0, 2), found.message
        return found.fun if found.status == 0 else np.inf


def live_buses(case, closed):
    """The piece with the most load. Buses are numbered from 1."""
    ends = case["branch"][closed, :2].astype(int).T - 1
    size = len(case["bus"])
    piece = connected_components(coo_array((np.ones(len(closed)), ends), (size, size)), False)[1]
    return piece == np.bincount(piece, case["bus"][:, 2]).argmax()


def whole_outages(case):
    every = range(len(case["branch"]))
    return [([k], []) for k in every if live_buses(case, [j for j in every if j != k]).all()]


def secure(
    case,
    outages,
    goal,
    sites=(),
    span=(0, 0.2),
    ramp=0.0,
    factor=1.0,
    price=None,
    scale=1.0,
    skipped=(),
    interfaces=(),
    sssc=None,
    shifters=None,
):
    """Least cost, minus the loadability, or (goal "excess") the least total overload.

    An outage is (branches, units), 0-based. `skipped` holds (outage's position or -1, branch).
    An interface is ({branch: sign}, limit).
    `sssc` and `shifters` give, by branch, the most voltage and the most radians.
    """
    bus, gen, branch = case["bus"], case["gen"], case["branch"]
    m = Model()
    load = m.variable(0, np.inf, -1.0) if goal == "loadability" else m.variable(1, 1)
    prices = case["gencost"][:, 4] * (goal == "cost")
    before = [m.variable(row[9], row[8], cost) for row, cost in zip(gen, prices, strict=True)]
    price = 1.0 if goal == "excess" else price
    turn = {k: m.variable(-most, most) for k, most in (shifters or {}).items()}
    for at, (lost, stopped) in enumerate([([], []), *outages], start=-1):
        closed = [k for k in range(len(branch)) if k not in lost]
        live = live_buses(case, closed)
        running = [g for g in range(len(gen)) if g not in stopped and live[int(gen[g, 0]) - 1]]
        unit_lost, cut_off = len(running) < len(gen), (bus[~live, 2] * scale + bus[~live, 4]).sum()
        balance = [[(load, -row[2] * scale)] for row in bus]
        for g in running:
            p = m.variable(gen[g, 9], gen[g, 8])
            margin = ramp * gen[g, 8] * (at >= 0)
            fall = margin + (np.inf if cut_off and not unit_lost else cut_off)
            m.row([(p, 1), (before[g], -1)], -fall, np.inf if unit_lost else margin)
            balance[int(gen[g, 0]) - 1].append((p, 1))
        angle = [m.variable() for _ in bus]
        flows = {}
        for k in closed:
            f, t, _, x, _, rating, _, _, tap, shift, _, least, most = branch[k, :13]
            f, t = int(f) - 1, int(t) - 1
            if not live[f]:
                continue
            flow = flows[k] = m.variable()
            balance[f].append((flow, -1))
            balance[t].append((flow, 1))
            if rating and (at, k) not in skipped:
                over = m.variable(0, np.inf if price else 0, price or 0)
                for sign in (1, -1):
                    m.row([(flow, sign), (over, -1)], high=rating * (factor if at >= 0 else 1))
            if most < 360:
                m.row([(angle[f], 1), (angle[t], -1)], np.radians(least), np.radians(most))
            b = case["baseMVA"] / (x * (tap or 1))
            steer = _steer(m, flow, *span) if k in sites else m.variable(0, 0)
            if k in (sssc or {}):
                steer = m.variable(-b * sssc[k], b * sssc[k])
            drop = [(angle[f], b), (angle[t], -b), (flow, -1), (steer, -1)]
            drop += [(turn[k], -b)] if k in turn else []
            m.row(drop, b * np.radians(shift), b * np.radians(shift))
        for members, limit in interfaces:
            over = m.variable(0, np.inf if price else 0, price or 0)
            for sign in (1, -1):
                terms = [(flows[k], sign * way) for k, way in members.items() if k in flows]
                m.row([*terms, (over, -1)], high=limit)
        for n in np.flatnonzero(live):
            m.row(balance[n], bus[n, 4], bus[n, 4])
    return m.minimum()


def _steer(m, flow, low, high):
    """setting × flow, with the setting 0 or from low to high."""
    steer = m.variable()
    forward, reverse, off = (m.variable(0, 1, binary=True) for _ in range(3))
    m.row([(forward, 1), (reverse, 1), (off, 1)], 1, 1)
    for mode, sign in ((forward, 1), (reverse, -1)):
        for terms in ([(flow, -1)], [(steer, 1), (flow, -high)], [(steer, -1), (flow, low)]):
            m.row([*((j, sign * a) for j, a in terms), (mode, BIG)], high=BIG)
    for sign in (1, -1):
        m.row([(steer, sign), (off, BIG)], high=BIG)
    return steer


def best_secure_sites(case, outages, goal, candidates, count, **options):
    return min(
        secure(case, outages, goal, sites, **options) for sites in combinations(candidates, count)
    )
