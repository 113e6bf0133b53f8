"""invest and expand by brute force: one LP over all states, for every plan and every device mode."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import combinations, product

import numpy as np
from brute import modes
from grids import bus, gen, grid, line
from scipy.optimize import linprog

YEAR = 8760e-6  # M$ a year in 1 $/h
SHARE = 0.05  # of the hours, for each outage
MOVE_PRICE = 10


@dataclass
class Wire:
    start: int
    end: int
    x: float
    rating: float | None
    shift: float = 0.0
    turn: float = 0.0  # a phase shifter's range
    least: float | None = None
    most: float | None = None
    cost: float = 0.0
    circuits: int = 1

    def row(self):
        limits = [-360 if self.least is None else self.least, self.most or 360]
        return line(self.start, self.end, self.x, self.rating or 0, shift=self.shift)[:11] + limits


@dataclass
class Draw:
    """Buses count from 1, and branches and units from 0. An outage is (branch, unit)."""

    loads: list
    units: list  # bus, least, most, price
    wires: list
    outages: list
    span: tuple
    movable: list
    ramp: float | None
    fixed: dict
    factor: float
    installed: list = field(default_factory=list)
    candidates: list = field(default_factory=list)
    count: int | None = None
    device_cost: float = 0.0
    shed_price: float | None = None
    new: list = field(default_factory=list)

    def network(self, **more):
        buses = [bus(n, 3 if n == 1 else 1, mw) for n, mw in enumerate(self.loads, 1)]
        gens = [gen(at, most, pmin=least) for at, least, most, _ in self.units]
        prices = [unit[3] for unit in self.units]
        return grid(buses, gens, [wire.row() for wire in self.wires], prices, **more)

    def options(self):
        fixed = {unit + 1: mw for unit, mw in self.fixed.items()}
        return {
            "sites": [k + 1 for k in self.installed],
            "candidates": [k + 1 for k in self.candidates],
            "count": self.count,
            "range": self.span,
            "outages": [f"gen:{u + 1}" if k is None else str(k + 1) for k, u in self.outages],
            "outage_share": SHARE,
            "redispatch": [unit + 1 for unit in self.movable] or "none",
            "ramp": self.ramp,
            "scenario": [{"name": "fixed", "dispatch_mw": fixed}] if fixed else None,
            "emergency_factor": self.factor,
            "shed_cost": self.shed_price,
            "gap": 1e-7,
            "jobs": 1,
            "time_limit": 30,
        }


class Lp:
    def __init__(self):
        self.bounds = []
        self.cost = []
        self.equal = []
        self.below = []

    def variable(self, least=None, most=None, cost=0.0):
        self.bounds.append((least, most))
        self.cost.append(cost)
        return len(self.cost) - 1

    def _dense(self, rows):
        matrix = np.zeros((len(rows) + 1, len(self.cost)))
        for at, (terms, _) in enumerate(rows):
            for column, value in terms:
                matrix[at, column] += value
        return matrix, [*(limit for _, limit in rows), 0]

    def least(self):
        found = linprog(self.cost, *self._dense(self.below), *self._dense(self.equal), self.bounds)
        assert found.status in (0, 2)
        return found.fun if found.status == 0 else np.inf


def scaled(terms, factor):
    return [(column, value * factor) for column, value in terms]


def add_state(lp, draw, wires, outage, settings, weight, shed):
    """In MW and radians. Returns the columns of the outputs and of the shed load."""
    angle = [lp.variable() for _ in draw.loads]
    dropped = [lp.variable(0, mw * shed) for mw in draw.loads]
    balance = [[(column, 1)] for column in dropped]
    outputs = []
    for unit, (at, least, most, price) in enumerate(draw.units):
        limits = (draw.fixed[unit],) * 2 if unit in draw.fixed else (least, most)
        outputs.append(lp.variable(*((0, 0) if unit == outage[1] else limits), price * weight))
        balance[at - 1].append((outputs[-1], 1))
    for k, wire in wires.items():
        if k == outage[0]:
            continue
        rating = wire.rating and wire.rating * (1 if outage == (None, None) else draw.factor)
        flow = lp.variable(rating and -rating, rating)
        balance[wire.start - 1].append((flow, -1))
        balance[wire.end - 1].append((flow, 1))
        across = [(angle[wire.start - 1], 1), (angle[wire.end - 1], -1)]
        for sign, limit in ((1, wire.most), (-1, wire.least)):
            if limit is not None:
                lp.below.append((scaled(across, sign), sign * np.radians(limit)))
        shift = lp.variable(*np.radians([wire.shift - wire.turn, wire.shift + wire.turn]))
        sign, low, high = settings.get(k, (0, 0, 0))
        under, over = (
            [*across, (shift, -1), (flow, -wire.x / 100 * (1 + setting))] for setting in (low, high)
        )
        if sign:
            lp.below += [(scaled(over, sign), 0), (scaled(under, -sign), 0), ([(flow, -sign)], 0)]
        else:
            lp.equal.append((under, 0))
    lp.equal += zip(balance, draw.loads, strict=True)
    return outputs, dropped


def link(lp, draw, before, after, lost, price):
    for unit, (_, _, most, _) in enumerate(draw.units):
        if unit != lost:
            room = 0 if unit not in draw.movable else draw.ramp and draw.ramp * most
            up, down = (lp.variable(0, room, price) for _ in range(2))
            lp.equal.append(([(after[unit], 1), (before[unit], -1), (up, -1), (down, 1)], 0))


def every_setting(draw, wires, outages, devices, shed):
    """For each state, the modes in which it is feasible on its own; then every mix of them."""
    choices = []
    for outage in [(None, None), *outages]:
        working = [k for k in devices if k != outage[0]]
        choices.append([])
        for choice in product(modes(*draw.span), repeat=len(working)):
            settings = dict(zip(working, choice, strict=True))
            lp = Lp()
            add_state(lp, draw, wires, outage, settings, 0, shed(outage))
            if lp.least() < np.inf:
                choices[-1].append(settings)
    return product(*choices)


def operating_cost(draw, devices):
    """Of invest, in M$ a year."""
    wires = dict(enumerate(draw.wires))
    best = np.inf
    for base, *others in every_setting(
        draw, wires, draw.outages, devices, lambda o: o != (None,) * 2
    ):
        lp = Lp()
        before, _ = add_state(lp, draw, wires, (None, None), base, 1 - SHARE * len(others), False)
        for outage, settings in zip(draw.outages, others, strict=True):
            after, dropped = add_state(lp, draw, wires, outage, settings, SHARE, True)
            link(lp, draw, before, after, outage[1], SHARE * MOVE_PRICE)
            for column in dropped:
                lp.cost[column] = SHARE * draw.shed_price
        best = min(best, lp.least())
    return best * YEAR


def purchases(draw, candidates):
    most = len(candidates) if draw.count is None else draw.count
    return [sites for n in range(most + 1) for sites in combinations(candidates, n)]


def secure_cost(draw, wires, devices):
    """Of expand, in M$ a year: base generation, and shedding at the worst of base and outage."""
    shed = draw.shed_price is not None
    # The loss of a bus's only conceivable line is no outage to plan for.
    possible = [*draw.wires, *(wire for wire in draw.new for _ in range(wire.circuits))]
    ends = Counter(end for wire in possible for end in (wire.start, wire.end))
    outages = draw.outages + [
        (k, None)
        for k, wire in wires.items()
        if draw.outages and k >= len(draw.wires) and min(ends[wire.start], ends[wire.end]) > 1
    ]
    best = np.inf
    for base, *others in every_setting(draw, wires, outages, devices, lambda _: shed):
        lp = Lp()
        before, lacking = add_state(lp, draw, wires, (None, None), base, 1, shed)
        for column in lacking:
            lp.cost[column] = draw.shed_price or 0
        for outage, settings in zip(outages, others, strict=True):
            after, dropped = add_state(lp, draw, wires, outage, settings, 0, shed)
            link(lp, draw, before, after, outage[1], 0)
            extra = lp.variable(0, None, SHARE * (draw.shed_price or 0))
            more = [*((j, 1) for j in dropped), *((j, -1) for j in lacking)]
            lp.below.append(([*more, (extra, -1)], 0))
        best = min(best, lp.least())
    return best * YEAR


def cheapest_expansion(draw, steerable):
    """`steerable` is the entry of `draw.new` whose circuits may take a device, if any."""
    best = np.inf
    for counts in product(*(range(wire.circuits + 1) for wire in draw.new)):
        entries = [at for at, count in enumerate(counts) for _ in range(count)]
        wires = dict(enumerate([*draw.wires, *(draw.new[at] for at in entries)]))
        own = [k for k, at in enumerate(entries, len(draw.wires)) if at == steerable]
        for sites in purchases(draw, draw.candidates + own):
            spent = sum(draw.new[at].cost for at in entries) + draw.device_cost * len(sites)
            if spent < best:
                best = min(best, spent + secure_cost(draw, wires, [*draw.installed, *sites]))
    return best
