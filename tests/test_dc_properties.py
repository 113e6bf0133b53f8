"""Every DC optimisation against brute force, on random grids that are often infeasible."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest
from brute import after_outage, best_state
from grids import bus, gen, grid, line
from hypothesis import given, settings
from hypothesis import strategies as st
from peers import pypower_case

import vsrplan as vp

SPANS = [(0, 0.6), (-0.6, 0.8), (0.3, 1.0), (-0.7, -0.3)]
CANDIDATES = (0, 1, 4)
INSTALLED = 3
SEEDED = settings(max_examples=12, derandomize=True, deadline=None, database=None)


class Draw:
    """A ring with two chords, which no single outage splits, and a study of it."""

    def __init__(self, seed, span, movable, ramp, installed, count):
        rng = np.random.default_rng(seed)
        loads = [0, *rng.uniform(10, 60, 3)]
        buses = [bus(n + 1, 3 if n == 0 else 1, mw) for n, mw in enumerate(loads)]
        ends = [(1, 2), (2, 3), (3, 4), (4, 1), (1, 3), tuple(rng.choice(4, 2, False) + 1)]
        branches = [
            line(
                *pair,
                x=rng.uniform(0.05, 0.3),
                rating=rng.choice([0, rng.uniform(20, 70)], p=[0.15, 0.85]),
                shift=rng.choice([0, rng.uniform(-3, 3)], p=[0.85, 0.15]),
                angle=rng.choice([360, rng.uniform(2, 7)], p=[0.75, 0.25]),
            )
            for pair in ends
        ]
        units = []
        for at, pmax in ((1, 250), (2, 60), (4, 70)):
            pmin = rng.choice([0, rng.uniform(0, 0.5) * pmax])
            units.append(gen(at, pmax, p=rng.uniform(pmin, pmax / 2), pmin=pmin))
        self.network = grid(buses, units, branches, prices=[10, 30, 50])
        self.span = span
        self.count = count
        self.installed = (INSTALLED,) if installed else ()
        out = int(rng.integers(6))
        lost = int(rng.integers(1, 3))
        case = pypower_case(self.network)
        self.states = [
            (after_outage(case, (), movable), ()),
            (after_outage(case, (), movable, ramp), (out,)),
            (after_outage(case, (lost,), movable, ramp), ()),
        ]
        self.options = {
            "model": "dc",
            "range": span,
            "outages": [out + 1, f"gen:{lost + 1}"],
            "redispatch": None if movable is None else [unit + 1 for unit in movable],
            "ramp": ramp,
            "gap": 1e-7,
            "time_limit": 60,
        }
        self.values = cache(self._values)
        self._drawn = (seed, span, movable, ramp, installed, count)

    def __repr__(self):
        return f"Draw{self._drawn}"

    def _values(self, sites, goal):
        """Minimised, by state."""
        return np.array([best_state(*state, sites, self.span, goal) for state in self.states])

    def choices(self):
        return [self.installed + new for new in combinations(CANDIDATES, self.count)]

    def siting(self):
        return self.options | {
            "sites": rows(self.installed) or None,
            "candidates": rows(CANDIDATES),
            "count": self.count,
        }


draws = st.builds(
    Draw,
    st.integers(0, 10**6),
    st.sampled_from(SPANS),
    st.sampled_from([None, (0,), (0, 1), (1, 2)]),
    st.sampled_from([None, 0.1, 0.4]),
    st.booleans(),
    st.sampled_from([1, 2, 0]),
)


def rows(branches):
    return [k + 1 for k in branches]


def reported(value, goal):
    if np.isinf(value):
        return None
    return pytest.approx(value if goal == "cost" else -value, rel=2e-6, abs=1e-6)


def overall(values, objective):
    return max(values) if objective == "worst" else np.mean(values)


def check_own_load(draw, states, sites):
    for state, cost in zip(states, draw.values(sites, "cost"), strict=True):
        if state["loadability"] is not None and state["loadability"] > 1.001:
            assert state["serves_own_load"] == np.isfinite(cost)


@SEEDED
@given(draws, st.sampled_from(["loadability", "cost"]))
def test_loadability_and_dispatch(draw, goal):
    command = vp.dispatch if goal == "cost" else vp.loadability
    result = command(draw.network, **draw.siting())
    best = np.min([draw.values(sites, goal) for sites in draw.choices()], axis=0)
    assert result.status == ("optimal" if np.isfinite(best).all() else "infeasible")
    for at, state in enumerate(result.to_dict()["states"]):
        assert state[goal] == reported(best[at], goal)
        assert state[f"baseline_{goal}"] == reported(draw.values((), goal)[at], goal)
        if draw.installed:
            alone = draw.values(draw.installed, goal)[at]
            assert state[f"installed_{goal}"] == reported(alone, goal)


@SEEDED
@given(draws, st.sampled_from(["mean", "worst", "cost"]))
def test_operate(draw, objective):
    goal = "cost" if objective == "cost" else "loadability"
    sites = draw.choices()[0]
    result = vp.operate(
        draw.network, sites=rows(sites), objective=objective, jobs=1, **draw.options
    )
    values = draw.values(sites, goal)
    states = result.to_dict()["states"]
    assert [state[goal] for state in states] == [reported(value, goal) for value in values]
    assert result.ok == np.isfinite(values[0])
    if result.ok:
        assert result.objective == reported(overall(values[np.isfinite(values)], objective), goal)
    if goal == "loadability":
        check_own_load(draw, states, sites)


@SEEDED
@given(draws, st.sampled_from(["mean", "worst", "cost"]))
def test_allocate(draw, objective):
    goal = "cost" if objective == "cost" else "loadability"
    options = draw.siting() | {"objective": objective, "jobs": 1}
    result = vp.allocate(draw.network, **options)
    quick = vp.allocate(draw.network, method="heuristic", **options)
    counted = np.isfinite(draw.values(draw.installed + CANDIDATES, goal))
    best = np.inf
    if counted[0]:
        best = min(overall(draw.values(s, goal)[counted], objective) for s in draw.choices())
    assert result.objective == reported(best, goal)
    if np.isinf(best):
        assert result.status == quick.status == "infeasible"
        return
    assert result.status == "optimal"
    assert result.infeasible_states == result.states.name[~counted].tolist()
    assert quick.infeasible_states == result.infeasible_states
    sign = 1 if goal == "cost" else -1
    assert (
        sign * quick.bound - 2e-6 * abs(best) <= best <= sign * quick.objective + 2e-6 * abs(best)
    )
    for key, sites in (("baseline", ()), ("installed", draw.installed))[: 1 + len(draw.installed)]:
        expected = overall(draw.values(sites, goal)[counted], objective)
        assert getattr(result, f"{key}_objective") == reported(expected, goal)
