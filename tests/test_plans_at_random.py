"""invest and expand against brute force, on small random grids."""

import os
from unittest import mock

import numpy as np
import pytest
from brute_plans import Draw, Wire, cheapest_expansion, operating_cost, purchases
from hypothesis import given, settings
from hypothesis import strategies as st

import vsrplan as vp

EXAMPLES = int(os.environ.get("VSRPLAN_EXAMPLES", "15"))
SEEDS = st.integers(0, 10**6)


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def random_wire(rng, ends, limited):
    """Either way round; with the chance `limited`, an angle limit on one side or on both."""
    start, end = rng.permutation(ends).tolist()
    rating = pick(rng, None, *rng.uniform(40, 100, 5))
    wire = Wire(start, end, rng.uniform(0.08, 0.3), rating, pick(rng, 0, 0, 0, rng.uniform(-4, 4)))
    if rng.random() < limited:
        low, high = rng.uniform(3, 9, 2)
        wire.least, wire.most = pick(rng, (-high, high), (-low, high), (None, high), (-low, None))
    return wire


def random_draw(rng, ends, most_outages):
    units = [
        (1, pick(rng, 0, 0, rng.uniform(10, 70)), 250, 10),
        (2, pick(rng, 0, rng.uniform(5, 25)), 60, rng.uniform(20, 40)),
        (3, 0, rng.uniform(20, 80), rng.uniform(50, 90)),
    ]
    losses = [*((k, None) for k in range(len(ends))), (None, 1), (None, 2)]
    return Draw(
        loads=[0, rng.uniform(0, 30), rng.uniform(50, 110), rng.uniform(20, 50)],
        units=units,
        wires=[random_wire(rng, pair, 0.25) for pair in ends],
        outages=[
            losses[at] for at in rng.permutation(len(losses))[: rng.integers(most_outages + 1)]
        ],
        span=pick(rng, (-0.6, 0.3), (-0.5, 0), (0, 0.8)),
        movable=pick(rng, [0, 1, 2], [0, 1, 2], [0, 2], [1, 2], []),
        ramp=pick(rng, None, None, 0.1, 0.3),
        fixed=pick(rng, {}, {}, {1: rng.uniform(25, 55)}, {0: rng.uniform(70, 120)}),
        factor=pick(rng, 1.0, 1.2),
        count=pick(rng, None, None, 0, 1),
        device_cost=rng.uniform(0.02, 1),
    )


def near(cost):
    return pytest.approx(cost, rel=2e-5) if np.isfinite(cost) else None


@settings(max_examples=EXAMPLES)
@given(SEEDS)
def test_invest(seed):
    rng = np.random.default_rng(seed)
    draw = random_draw(rng, [(1, 2), (2, 3), (1, 3), (3, 4), (1, 4)], 2)
    first, second = rng.permutation(5)[:2].tolist()
    draw.installed, draw.candidates = pick(rng, ([], [first, second]), ([first], [second]))
    draw.shed_price = 1000
    if len(draw.outages) < 2:
        draw.span = pick(rng, draw.span, (0.3, 0.8))
    costs = {
        sites: operating_cost(draw, [*draw.installed, *sites])
        for sites in purchases(draw, draw.candidates)
    }
    best = min(cost + draw.device_cost * len(sites) for sites, cost in costs.items())
    bare = operating_cost(draw, [])
    for method in ("benders", "milp", "two-phase"):
        result = vp.invest(
            draw.network(), method=method, device_annual_cost=draw.device_cost, **draw.options()
        )
        if np.isinf(best):
            assert (result.status, result.total_cost) == ("infeasible", None)
            continue
        assert (result.baseline_cost, result.installed_cost) == (near(bare), near(costs[()]))
        assert result.bound <= best * (1 + 1e-6)
        assert result.total_cost >= best * (1 - 1e-6)
        if method != "two-phase" or result.status == "optimal":
            assert (result.status, result.total_cost) == ("optimal", near(best))


def line_entries(draw, steerable):
    return [
        {
            "from_bus": wire.start,
            "to_bus": wire.end,
            "x_pu": wire.x,
            "rating_mw": wire.rating,
            "shift_deg": wire.shift,
            "shift_range_deg": wire.turn,
            "angle_min_deg": wire.least,
            "angle_max_deg": wire.most,
            "cost": wire.cost,
            "circuits": wire.circuits,
            "device": at == steerable,
        }
        for at, wire in enumerate(draw.new)
    ]


@settings(max_examples=EXAMPLES)
@given(SEEDS)
def test_expand(seed):
    rng = np.random.default_rng(seed)
    # Bus 4 may have no line yet.
    draw = random_draw(rng, [(1, 2), (2, 3), (1, 3), (3, 4)][: pick(rng, 3, 4)], 1)
    draw.shed_price = pick(rng, None, None, 300)
    draw.new = [random_wire(rng, pair, 0.7) for pair in ((1, 4), pick(rng, (1, 3), (2, 4)))]
    for wire in draw.new:
        wire.cost = rng.uniform(0.5, 6)
        wire.turn = pick(rng, 0, 0, 0, 3)
    draw.new[0].circuits = pick(rng, 1, 2, 2 if draw.outages else 3)
    place = pick(rng, "nowhere", "installed", "old", "new")
    draw.installed = [2] * (place == "installed")
    draw.candidates = [2] * (place == "old")
    steerable = pick(rng, 1, 1 if draw.outages else 0) if place == "new" else None
    best = cheapest_expansion(draw, steerable)
    options = draw.options() | {
        "levels": [{"load_scale": 1, "hours": 8760}],
        "device_cost": draw.device_cost,
    }
    network = draw.network()
    if steerable is None and not any(wire.turn for wire in draw.new) and rng.random() < 0.5:
        rows = [[*wire.row(), wire.cost] for wire in draw.new for _ in range(wire.circuits)]
        network = draw.network(ne_branch=rows)
    else:
        options["lines"] = line_entries(draw, steerable)
    for method, explicit_up_to in (("exact", 60), ("exact", 0), ("whole", pick(rng, 0, 60))):
        with mock.patch("vsrplan.dc.equipped.EXPLICIT_UP_TO", explicit_up_to):
            result = vp.expand(network, method=method, **options)
        status = "optimal" if np.isfinite(best) else "infeasible"
        assert (result.status, result.total_cost) == (status, near(best))
    quick = vp.expand(network, method="zhang", **options)
    assert quick.status == ("feasible" if np.isfinite(best) else "infeasible")
    assert np.isinf(best) or quick.total_cost >= best * (1 - 1e-6)
