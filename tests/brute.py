"""The DC studies by brute force: dense LPs in the angles, one for every mode of every device."""

from itertools import combinations, product

import numpy as np
from scipy.optimize import linprog


def modes(low, high):
    """(direction, least, most) for one device; bypass counts apart if the range leaves out 0."""
    return [(1, low, high), (-1, low, high)] + [(0, 0, 0)] * (not low <= 0 <= high)


class State:
    """Rows on the variables [angles, flows, outputs, load factor], in MW."""

    def __init__(self, case, closed, settings, scale=1.0, rating_scale=1.0):
        bus, gen, branch = case["bus"], case["gen"], case["branch"]
        at = {number: i for i, number in enumerate(bus[:, 0])}
        n, m, g = len(bus), len(branch), len(gen)
        self.size, self.units, unit = n + m + g + 1, n + m + np.arange(g), np.eye(n + m + g + 1)
        self.balance = np.zeros((n, self.size))
        self.balance[:, -1], self.shunt = -bus[:, 2] * scale, bus[:, 4]
        self.balance[[at[number] for number in gen[:, 0]], self.units] = 1
        self.equal, self.below = [], []
        self.bounds = [(None, None)] * n + [(0, 0)] * m
        self.bounds += [(row[9], row[8]) if row[7] > 0 else (0, 0) for row in gen] + [(1, 1)]
        for k in closed:
            f, t, _, x, _, rating, _, _, tap, shift, _, least, most = branch[k, :13]
            flow, across = unit[n + k], unit[at[f]] - unit[at[t]]
            self.balance[[at[f], at[t]], n + k] = -1, 1
            self.bounds[n + k] = (
                (-rating * rating_scale, rating * rating_scale) if rating else (None, None)
            )
            if most < 360:
                self.below += [(across, np.radians(most)), (-across, -np.radians(least))]
            drop, shift = flow * x * (tap or 1) / case["baseMVA"], np.radians(shift)
            sign, low, high = settings.get(k, (0, 0, 0))
            if sign == 0:
                self.equal.append((across - drop, shift))
            else:
                self.below += [
                    (sign * (across - (1 + high) * drop), sign * shift),
                    (sign * ((1 + low) * drop - across), -sign * shift),
                    (-sign * flow, 0),
                ]

    def minimise(self, cost):
        equal = [*zip(self.balance, self.shunt, strict=True), *self.equal]
        below = self.below or [(np.zeros(self.size), 0)]
        found = linprog(cost, *zip(*below, strict=True), *zip(*equal, strict=True), self.bounds)
        return found.fun if found.status == 0 else np.inf


def best_state(case, out, sites, span, goal, scale=1.0):
    """Least cost, or minus the greatest loadability. `out` and `sites` are 0-based."""
    closed = [k for k in np.flatnonzero(case["branch"][:, 10]) if k not in out]
    sites, values = [k for k in sites if k in closed], []
    for choice in product(modes(*span), repeat=len(sites)):
        state = State(case, closed, dict(zip(sites, choice, strict=True)), scale)
        cost = np.zeros(state.size)
        if goal == "cost":
            cost[state.units] = case["gencost"][:, 4]
        else:
            cost[-1], state.bounds[-1] = -1, (0, None)
        values.append(state.minimise(cost))
    return min(values)


def after_outage(case, lost_units=(), movable=None, ramp=None):
    """The case with these units off, and the others' limits narrowed to what they may reach."""
    gen = case["gen"].copy()
    for unit, row in enumerate(gen):
        margin = np.inf if ramp is None else ramp * row[8]
        margin = margin if movable is None or unit in movable else 0.0
        schedule = np.clip(row[1], row[9], row[8])
        row[9], row[8] = max(row[9], schedule - margin), min(row[8], schedule + margin)
    gen[list(lost_units), 7] = 0
    return case | {"gen": gen}


def best_sites(case, outages, candidates, count, span, objective, scale=1.0):
    goal, combine = (
        "cost" if objective == "cost" else "loadability",
        max if objective == "worst" else np.mean,
    )
    best = min(
        combine([best_state(case, out, sites, span, goal, scale) for out in [(), *outages]])
        for sites in combinations(candidates, count)
    )
    return best if goal == "cost" else -best
