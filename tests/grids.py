"""Small grids for the tests, as MATPOWER matrices."""

import numpy as np

import vsrplan as vp
from vsrplan.io.matrices import from_matrices, to_matrices


def bus(number, kind=1, mw=0.0, mvar=0.0, gs=0.0, bs=0.0, area=1, vmin=0.9, vmax=1.1):
    return [number, kind, mw, mvar, gs, bs, area, 1, 0, 138, 1, vmax, vmin]


def gen(at, pmax, p=0.0, pmin=0.0, qmax=500.0, v=1.02, status=1):
    return [at, p, 0, qmax, -qmax, v, 100, status, pmax, pmin]


def line(start, end, x, rating=0.0, r=None, b=0.0, tap=0.0, shift=0.0, status=1, angle=360):
    r = abs(x) / 10 if r is None else r
    return [start, end, r, x, b, rating, 0, 0, tap, shift, status, -angle, angle]


def grid(buses, gens, branches, prices=None, **more):
    fields = {"baseMVA": 100, "bus": buses, "gen": gens, "branch": branches, **more}
    if prices is not None:
        fields["gencost"] = [[2, 0, 0, 2, price, 0] for price in prices]
    return from_matrices(fields, "test", "test")


def edited(case, change):
    """A copy of a case after `change(matrices)`."""
    fields = to_matrices(vp.read_case(case))
    change(fields)
    return from_matrices(fields, "edited", "edited")


def awkward():
    """Odd numbering, taps, a shift, shunts, a negative load and reactance, and idle elements."""
    return grid(
        [
            bus(70, 3),
            bus(5, 2, 20, 5),
            bus(31, 1, 90, 30, gs=2, bs=10),
            bus(9, 1, 60, 15, area=2),
            bus(1000, 1, -10, -2, bs=-4, area=2),
            bus(12, 4, 7, 1),
        ],
        [gen(70, 300), gen(5, 60, 30, qmax=40), gen(5, 40, 20, qmax=20), gen(9, 50, status=0)],
        [
            line(70, 5, 0.08, 150, b=0.04, angle=30),
            line(70, 31, 0.12, 90, b=0.03),
            line(70, 31, 0.2, 90, status=0),
            line(5, 31, 0.1, 120, tap=0.97),
            line(5, 9, 0.15, 100, tap=1.02, shift=-3),
            line(31, 1000, 0.2),
            line(1000, 9, -0.04, 80),
            line(9, 12, 0.1),
        ],
        prices=[10, 30, 35, 5],
    )


def random_grid(seed, size=6, extra=4):
    """A ring with chords: parallel, unrated and phase-shifting branches among them."""
    rng = np.random.default_rng(seed)
    buses = [bus(1, 3), bus(2, 2, rng.uniform(0, 30))]
    buses += [bus(n, 1, rng.uniform(10, 60), gs=rng.choice([0, 2])) for n in range(3, size + 1)]
    ends = [(n, n % size + 1) for n in range(1, size + 1)]
    ends += [tuple(rng.choice(size, 2, replace=False) + 1) for _ in range(extra - 1)] + [ends[-1]]
    branches = [
        line(
            *pair,
            x=rng.uniform(0.05, 0.3),
            rating=rng.choice([0, rng.uniform(50, 110)], p=[0.15, 0.85]),
            shift=rng.choice([0, rng.uniform(-4, 4)], p=[0.85, 0.15]),
            tap=rng.choice([0, 1.05], p=[0.85, 0.15]),
            angle=rng.choice([360, 9], p=[0.8, 0.2]),
        )
        for pair in ends
    ]
    gens = [
        gen(1, 500),
        gen(2, rng.uniform(40, 150), pmin=5),
        gen(size // 2 + 1, rng.uniform(40, 90)),
    ]
    return grid(buses, gens, branches, prices=[10, rng.uniform(15, 40), rng.uniform(40, 80)])
