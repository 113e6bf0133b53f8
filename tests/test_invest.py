from itertools import combinations, product

import numpy as np
import pytest
from brute import State, modes
from grids import bus, gen, grid, line
from peers import confirm_dc, pypower_case
from scipy.linalg import block_diag
from scipy.optimize import linprog

import vsrplan as vp


def test_reference_values():
    result = vp.invest("ieee118_invest", jobs=1)
    assert (result.status, result.sites) == ("optimal", [21, 31, 105, 106, 163])
    assert (result.baseline_cost, result.total_cost) == pytest.approx(
        (778.5397, 777.0413), abs=1e-4
    )
    assert result.costs.with_devices[:-1].sum() == pytest.approx(result.total_cost)
    assert result.history.bound.dropna().is_monotonic_increasing
    assert (result.new_devices.saving > result.new_devices.annual_cost).all()
    network = vp.read_case(result.case)
    for state in result.to_dict()["states"]:
        load = (
            network.buses.load_mw
            * {"peak": 1.2, "normal": 1, "low": 0.8}[state["name"].split(",")[0]]
        )
        for number, mw in state["shed_by_bus_mw"].items():
            load[int(number) - 1] -= mw
        confirm_dc(
            network,
            state,
            load / np.maximum(network.buses.load_mw, 1e-9),
            1.1 if state["outage"] else 1,
        )


def small(seed):
    rng = np.random.default_rng(seed)
    ends = ((1, 2), (2, 3), (1, 3), (3, 4), (1, 4))
    branches = [line(f, t, rng.uniform(0.08, 0.3), rng.uniform(50, 80)) for f, t in ends]
    buses = [
        bus(1, 3),
        bus(2, 2, 20),
        bus(3, 2, rng.uniform(120, 150)),
        bus(4, 1, rng.uniform(40, 60)),
    ]
    network = grid(buses, [gen(1, 300), gen(2, 60), gen(3, 100)], branches, [10, 30, 60])
    options = {
        "candidates": [2, 3, 5],
        "range": (-0.6, 0.3),
        "outages": [3],
        "outage_share": 0.05,
        "ramp": 0.2,
    }
    return network, options | {"device_annual_cost": 0.4, "gap": 1e-7}


def yearly_cost(case, sites):
    """One LP over both states for every mode of every device in each. Shedding is a dear unit."""
    case = case | {
        "gen": np.vstack(
            [case["gen"], *([*gen(n, mw), *[0] * 11] for n, mw in case["bus"][:, [0, 2]])]
        )
    }
    best, ramp = np.inf, 0.2 * case["gen"][:3, 8]
    for choice in product(modes(-0.6, 0.3), repeat=2 * len(sites)):
        states = [
            State(
                case,
                [k for k in range(5) if k != out],
                dict(zip(sites, choice[at::2], strict=True)),
            )
            for at, out in enumerate((None, 2))
        ]
        base, after = states
        for unit in base.units[3:]:
            base.bounds[unit] = (0, 0)
        prices, pick = (
            np.eye(base.size)[base.units].T @ [10, 30, 60, *[1000] * 4],
            np.eye(base.size)[base.units[:3]],
        )
        equal = [[*zip(s.balance, s.shunt, strict=True), *s.equal] for s in states]
        below = [s.below or [(np.zeros(s.size), 0)] for s in states]

        def stacked(groups):
            matrix = block_diag(*(np.array([row for row, _ in rows]) for rows in groups))
            return np.pad(matrix, ((0, 0), (0, 6))), [limit for rows in groups for _, limit in rows]

        matrix, limits = stacked(equal)
        moves = np.hstack([-pick, pick, -np.eye(3), np.eye(3)])
        found = linprog(
            np.concatenate([0.95 * prices, 0.05 * prices, np.full(6, 0.05 * 10)]) * 8760e-6,
            *stacked(below),
            np.vstack([matrix, moves]),
            [*limits, 0, 0, 0],
            base.bounds + after.bounds + [(0, limit) for limit in (*ramp, *ramp)],
        )
        best = min(best, found.fun if found.status == 0 else np.inf)
    return best


@pytest.mark.parametrize("seed", range(6))
def test_all_methods_agree_with_brute_force(seed):
    network, options = small(seed)
    costs = {
        sites: yearly_cost(pypower_case(network), sites)
        for n in range(4)
        for sites in combinations((1, 2, 4), n)
    }
    best = min(costs, key=lambda sites: costs[sites] + 0.4 * len(sites))
    expected = costs[best] + 0.4 * len(best)
    for method in ("milp", "benders"):
        result = vp.invest(network, method=method, **options)
        assert (result.status, result.total_cost) == ("optimal", pytest.approx(expected, rel=1e-6))
        assert result.baseline_cost == pytest.approx(costs[()], rel=1e-6)
    for device in result.to_dict()["new_devices"]:
        without = costs[tuple(k for k in best if k != device["branch"] - 1)]
        assert device["saving"] == pytest.approx(without - costs[best], rel=0.02)
    published = vp.invest(network, method="two-phase", **options)
    assert published.bound <= expected * (1 + 1e-7)
    assert expected * (1 - 1e-7) <= published.total_cost <= expected * 1.01


def windy():
    network = grid(
        [bus(1, 3), bus(2, 2, 100)],
        [gen(1, 120), gen(2, 200)],
        [line(1, 2, 0.1, 50), line(1, 2, 0.2, 100)],
        [0, 50],
    )
    scenarios = [
        {"name": "gale", "weight": 1, "available_mw": {1: 100}},
        {"name": "calm", "weight": 3, "available_share": {1: 0.25}},
    ]
    return network, {"scenario": scenarios, "candidates": [1], "range": (0, 0.6)}


def test_wind_curtailment_and_payback():
    network, options = windy()
    result = vp.invest(network, device_cost=5, device_life=10, discount_rate=0.08, **options)
    assert (result.baseline_curtailed_mwh, result.curtailed_mwh) == pytest.approx(
        (25 * 2190, 10 * 2190)
    )
    device = result.new_devices.iloc[0]
    assert device.annual_cost == pytest.approx(5 * 0.149029, rel=1e-5)
    assert device.payback_years == pytest.approx(5 / (15 * 2190 * 50e-6))
    assert vp.invest(network, device_cost=5, scenarios="calm", **options).sites == []


def test_device_prices_by_size():
    network, options = windy()
    assert vp.invest(network, device_cost_per_kva=10, **options).new_devices.capital_cost[
        0
    ] == pytest.approx(0.5)
    mvar = 0.5**2 * 0.06 * 100
    curve = vp.invest(
        network, device_cost_curve="tcsc", cost_unit="k$", **options
    ).new_devices.capital_cost[0]
    assert curve == pytest.approx((0.0015 * mvar**2 - 0.713 * mvar + 153.75) * mvar)
    with pytest.raises(vp.InputError, match="have no price"):
        vp.invest(network, **options)


def test_an_outage_that_cuts_load_off_sheds_it():
    result = vp.invest("corridor", outages=[12], device_cost=1)
    assert result.outages.shed_mwh[0] == pytest.approx(20 * 8760 * 0.002)


def test_ramps_that_no_shedding_can_mend_shape_the_base_dispatch():
    """Losing a circuit leaves 60 MW of room, and the cheap unit can back off by only 20."""
    network = grid(
        [bus(1, 3), bus(2, 2, 120)], [gen(1, 200), gen(2, 200)], [line(1, 2, 0.1, 60)] * 2, [10, 50]
    )
    result = vp.invest(network, outages=[1], ramp=0.1, candidates=[], device_cost=1)
    assert (result.status, result.states.dispatch_mw[0][0]) == ("optimal", pytest.approx(80))


def test_the_callers_constraints_hold():
    network, options = small(0)
    result = vp.invest(
        network, edit_model=lambda model: model.rows.add(sum(model.site.values()) == 3), **options
    )
    assert result.sites == [2, 3, 5]


def test_the_plan_goes_to_validate():
    plan = vp.invest("corridor", load_scale=1.4, outages=[2, 10], device_cost=0.1, ramp=0.25)
    result = vp.validate("corridor", plan=plan)
    assert plan.sites
    assert result.states.name.tolist() == plan.states.name.tolist()
    assert result.states.dc_benefit[0] > 0


def test_leaving_out_shedding_until_it_pays_changes_nothing(monkeypatch):
    monkeypatch.setattr("vsrplan.studies.invest.outages.SMALL", 0)
    result = vp.invest("ieee118_invest", jobs=1)
    assert (result.baseline_cost, result.total_cost) == pytest.approx(
        (778.5397, 777.0413), abs=1e-4
    )
    assert result.bound <= 777.0414
    assert 0 < (result.states.shed_mw > 0).sum() < 18
