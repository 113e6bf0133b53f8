from collections import Counter
from itertools import combinations, product

import numpy as np
import pytest
from brute import State, best_sites, best_state, modes
from grids import bus, gen, grid, line
from peers import QUIET, confirm_dc, pypower_case
from pypower.api import rundcpf

import vsrplan as vp
from vsrplan.dc.equipped import EXPLICIT_UP_TO
from vsrplan.io.matrices import from_matrices, to_matrices


def built(result):
    return Counter(zip(result.lines.from_bus, result.lines.to_bus, strict=True))


def confirm(result, case, load_by_stage=(1,), emergency_factor=1):
    """Every state by PYPOWER, at the load that was asked for, with the reported lines added."""
    data = result.to_dict()
    assert {state["stage"] for state in data["states"]} == set(range(1, len(load_by_stage) + 1))
    for state in data["states"]:
        fields = to_matrices(vp.read_case(case))
        new = [
            line(
                n["from_bus"],
                n["to_bus"],
                n["x_pu"],
                n["rating_mw"],
                tap=n["tap"],
                status=int(n["stage"] <= state["stage"]),
            )
            for n in data["lines"]
        ]
        fields["branch"] = np.vstack([fields["branch"], *new])
        confirm_dc(
            from_matrices(fields, "built", "built"),
            state,
            load_by_stage[state["stage"] - 1],
            emergency_factor if state["outage"] else 1,
        )


@pytest.mark.parametrize(
    ("study", "cost", "lines"),
    [
        ("garver6", 200, {(2, 6): 4, (3, 5): 1, (4, 6): 2}),
        ("garver6_redispatch", 110, {(3, 5): 1, (4, 6): 3}),
    ],
)
def test_garver(study, cost, lines):
    result = vp.expand(study)
    assert (result.status, result.total_cost, result.line_cost, built(result)) == (
        "optimal",
        cost,
        cost,
        lines,
    )
    confirm(result, "garver6_grid")


@pytest.mark.parametrize(
    ("study", "scenario", "cost"),
    [("ieee24_expansion", "G2", 864), ("ieee24_expansion_devices", "G3", 720)],
)
def test_24_buses(study, scenario, cost):
    result = vp.expand(study, scenarios=scenario)
    assert (result.status, result.line_cost) == ("optimal", cost)
    confirm(result, "ieee24_expansion_grid")


@pytest.mark.parametrize(
    ("branch", "factor", "flow"),
    [(0, 1, 42.1), (0, 0.5, 39.394), (1, 1.5, 34.04), (2, 0.5, 33.333)],
)
def test_three_bus_flows(branch, factor, flow):
    fields = to_matrices(vp.read_case("three_bus_grid"))
    fields["branch"] = np.vstack([fields["branch"], line(2, 3, 0.1, 80)])
    fields["branch"][branch, 3] *= factor
    assert vp.powerflow(from_matrices(fields, "", ""), model="dc").branches.p_mw[
        1
    ] == pytest.approx(flow, abs=0.006)


def test_three_bus_device_avoids_shedding():
    result = vp.expand("three_bus", compare=True)
    assert (len(result.lines), len(result.sites), result.shed_mw) == (1, 1, 0)
    assert result.without_devices["shed_cost"] == pytest.approx(4 * 8760 * 1000 / 1e6)
    confirm(result, "three_bus_grid")


@pytest.mark.parametrize(
    ("model", "shed"), [("transport", 0), ("hybrid", 0), ("controllable", 4), ("disjunctive", 4)]
)
def test_network_models(model, shed):
    result = vp.expand("three_bus", count=0, network_model=model)
    assert result.shed_mw == pytest.approx(shed, abs=1e-5)
    assert any("LOAD IS SHED" in warning for warning in result.warnings) == bool(shed)


def test_devices_avoid_a_line():
    lines = [{"from_bus": 4, "to_bus": 7, "x_pu": 0.1, "rating_mw": 200, "cost": 30}]
    span = (-0.7, 0.2)
    options = {"lines": lines, "load_scale": 1.52, "range": span}
    result = vp.expand("corridor", device_cost=1, compare=True, **options)
    assert result.avoided_lines.to_dict("records") == [{"from_bus": 4, "to_bus": 7, "circuits": 1}]
    confirm(result, "corridor", (1.52,))
    case = pypower_case(vp.read_case("corridor"))
    every = range(len(case["branch"]))
    fewest = next(n for n in every if best_sites(case, [], every, n, span, "mean") >= 1.52)
    assert (len(result.lines), len(result.sites)) == (0, fewest)
    assert result.saving == pytest.approx(30 - fewest)
    by_size = vp.expand("corridor", device_cost_per_kva=10, **options)
    assert by_size.sites
    assert by_size.device_cost == pytest.approx(
        vp.read_case("corridor").branches.rate_a[np.array(by_size.sites) - 1].sum() / 100
    )


def test_ne_branch_and_a_bus_with_no_line_yet():
    new = [[*line(2, 3, 0.5, 0, angle=30), 1], [*line(1, 3, 0.5, 0, angle=30), 2]]
    buses = [bus(1, 3), bus(2), bus(3, 1, 110)]
    network = grid(buses, [gen(1, 200)], [line(1, 2, 0.1)], ne_branch=new)
    # One circuit alone would need 31.5 degrees.
    assert vp.expand(network).total_cost == 3
    assert vp.expand(network, load_scale=0.9).total_cost == 1


def test_a_phase_shifter_and_one_design_for_a_right_of_way():
    network = grid([bus(1, 3), bus(2, 1, 140)], [gen(1, 200)], [line(1, 2, 0.1, 50)])
    plain = {
        "from_bus": 1,
        "to_bus": 2,
        "x_pu": 0.1,
        "rating_mw": 100,
        "cost": 1,
        "right_of_way": "a",
    }
    designs = [plain, plain | {"cost": 1.5}, plain | {"cost": 4, "shift_range_deg": 10}]
    result = vp.expand(network, lines=designs)
    assert result.total_cost == 4
    assert -2.87 - 0.6 < result.states.shifts_deg[0]["2"] < -2.29
    assert (
        vp.expand(network, lines=[design | {"right_of_way": None} for design in designs]).total_cost
        == 2.5
    )


def test_the_callers_constraints_hold():
    result = vp.expand(
        "garver6_redispatch", edit_model=lambda model: model.rows.add(model.line[1] == 1)
    )
    assert built(result)[1, 2] == 1
    assert result.total_cost == 150  # the optimum of 110, and 40 for a line that spares nothing


def test_no_plan_is_an_answer_too(cli):
    run = cli("expand garver6_redispatch --load-scale 3")
    assert run.exit_code == 1
    assert "infeasible" in run.stdout


def small_study(seed):
    rng = np.random.default_rng(seed)
    buses = [
        bus(1, 3),
        bus(2, 2, 30),
        bus(3, 1, rng.uniform(50, 70)),
        bus(4, 1, rng.uniform(20, 40)),
    ]
    branches = [
        line(f, t, rng.uniform(0.1, 0.3), rng.uniform(55, 90))
        for f, t in ((1, 2), (2, 3), (1, 3), (3, 4))
    ]
    network = grid(buses, [gen(1, 300), gen(2, 60), gen(3, 30)], branches, [10, 30, 60])
    lines = [
        {
            "from_bus": f,
            "to_bus": t,
            "x_pu": rng.uniform(0.1, 0.3),
            "rating_mw": 80,
            "cost": rng.uniform(3, 9),
        }
        for f, t in ((1, 4), (2, 4), (1, 3))
    ]
    options = {
        "lines": lines,
        "stages": [{"load_scale": 1, "years": 2}, {"load_scale": 1.3, "years": 3}],
        "levels": [{"load_scale": 1, "hours": 4000}],
        "outages": [2, 3, 4],
        "redispatch": [1, 3],
        "emergency_factor": 1.1,
        "candidates": [3],
        "range": (-0.4, 0.6),
        "device_cost": 0.3,
        "gap": 1e-7,
    }
    return network, options


def secure_cost(case, new, device, scale):
    """$/h of the base state, with unit 2 held through every outage; inf if none is secure."""
    closed, span = [0, 1, 2, 3, *new], (-0.4, 0.6)
    outs, best = [None, 1, 2, 3, *new], np.inf
    # Only unit 2 couples the states, so each outage allows it a union of intervals.
    allowed = []
    for out in outs[1:]:
        intervals = []
        for mode in modes(*span) if device else [(0, 0, 0)]:
            state = State(case, [k for k in closed if k != out], {2: mode}, scale, 1.1)
            pick = np.eye(state.size)[state.units[1]]
            intervals.append((state.minimise(pick), -state.minimise(-pick)))
        allowed.append([interval for interval in intervals if interval[0] < np.inf])
    for low, high in {
        (max(i[0] for i in pick), min(i[1] for i in pick)) for pick in product(*allowed)
    }:
        for mode in (modes(*span) if device else [(0, 0, 0)]) * (low <= high + 1e-9):
            state = State(case, closed, {2: mode}, scale)
            state.bounds[state.units[1]] = (min(low, high), high)
            best = min(best, state.minimise(np.eye(state.size)[state.units].T @ [10, 30, 60]))
    return best


@pytest.mark.parametrize("seed", range(4))
def test_stages_and_outages_agree_with_brute_force(seed):
    network, options = small_study(seed)
    case = pypower_case(network)
    case["branch"] = np.vstack(
        [
            case["branch"],
            *(line(n["from_bus"], n["to_bus"], n["x_pu"], 80) for n in options["lines"]),
        ]
    )
    hourly = {
        (scale, there): secure_cost(case, [4 + j for j in range(3) if there[j]], there[3], scale)
        for scale in (1, 1.3)
        for there in product((False, True), repeat=4)
    }
    prices, worth = [*(n["cost"] for n in options["lines"]), 0.3], 1.05 ** -np.arange(5.0)
    expected = min(
        sum(price * (0, 1, worth[2])[stage] for price, stage in zip(prices, when, strict=True))
        + hourly[1, tuple(stage == 1 for stage in when)] * 4000e-6 * worth[:2].sum()
        + hourly[1.3, tuple(stage > 0 for stage in when)] * 4000e-6 * worth[2:].sum()
        for when in product((0, 1, 2), repeat=4)
    )
    for method in ("exact", "whole"):
        result = vp.expand(network, method=method, **options)
        assert (result.status, result.total_cost) == ("optimal", pytest.approx(expected, rel=1e-6))
        confirm(result, network, (1, 1.3), 1.1)
    quick = vp.expand(network, method="zhang", **options)
    assert (quick.status, quick.heuristic, quick.bound) == ("feasible", True, None)
    assert quick.total_cost >= expected * (1 - 1e-7)
    confirm(quick, network, (1, 1.3), 1.1)


def test_each_stage_is_saved_as_a_case(tmp_path):
    network, options = small_study(0)
    result = vp.expand(network, save_case=tmp_path / "grown.m", **options)
    assert len(result.saved_cases) == 2
    for stage, path in enumerate(result.saved_cases, 1):
        saved = vp.read_case(path)
        assert saved.branches.in_service.sum() == 4 + (result.lines.stage <= stage).sum()
        assert saved.buses.load_mw.sum() == pytest.approx(
            network.buses.load_mw.sum() * (1, 1.3)[stage - 1]
        )
        solved = rundcpf(pypower_case(saved), QUIET)[0]["branch"]
        assert np.all(np.abs(solved[:, 13]) <= solved[:, 5] + 1e-4)


LINES_118 = [
    {"from_bus": 8, "to_bus": 5, "x_pu": 0.0267, "rating_mw": 400, "cost": 5},
    {"from_bus": 38, "to_bus": 37, "x_pu": 0.0375, "rating_mw": 400, "cost": 4},
    {"from_bus": 49, "to_bus": 69, "x_pu": 0.324, "rating_mw": 87, "cost": 3},
    {"from_bus": 30, "to_bus": 17, "x_pu": 0.0388, "rating_mw": 400, "cost": 2},
]
STUDY_118 = {
    "lines": LINES_118,
    "outages": [8, 51],  # the grid as it stands survives neither
    "candidates": [106],
    "range": (-0.2, 0.5),
    "device_cost": 0.1,
    "levels": [{"load_scale": 1, "hours": 8760}],
    "gap": 1e-7,
    "jobs": 1,
    "time_limit": 60,
}


def total_on_118_buses(network, lines, sites):
    """Every unit may move after an outage, so each state is a problem of its own."""
    case = pypower_case(network)
    case["gencost"][:, 4] = case["gencost"][:, 5]  # the case's costs are linear
    rows = [line(n["from_bus"], n["to_bus"], n["x_pu"], n["rating_mw"]) for n in lines]
    case["branch"] = np.vstack([case["branch"], *rows])
    for lost in (7, 50, *range(len(network.branches), len(case["branch"]))):
        if np.isinf(best_state(case, [lost], sites, (-0.2, 0.5), "cost")):
            return np.inf
    hourly = best_state(case, [], sites, (-0.2, 0.5), "cost")
    return sum(n["cost"] for n in lines) + 0.1 * len(sites) + hourly * 8760e-6


def test_a_grid_large_enough_for_shift_factors_agrees_with_brute_force():
    network = vp.read_case("pglib_opf_case118_ieee")
    assert len(network.buses) > EXPLICIT_UP_TO
    plans = [
        (lines, sites)
        for count in range(len(LINES_118) + 1)
        for lines in combinations(LINES_118, count)
        for sites in ([], [105])
    ]
    totals = [total_on_118_buses(network, *plan) for plan in plans]
    lines, sites = plans[np.argmin(totals)]
    assert (len(lines), sites) == (2, [105])
    for method in ("exact", "whole"):
        result = vp.expand(network, method=method, **STUDY_118)
        assert (result.status, result.sites) == ("optimal", [106])
        assert result.total_cost == pytest.approx(min(totals), rel=1e-6)
        assert built(result) == Counter((n["from_bus"], n["to_bus"]) for n in lines)
        assert sorted(result.states.outage) == [[], [8], [51], [187], [188]]
        confirm(result, network)
    quick = vp.expand(network, method="zhang", **STUDY_118)
    assert quick.total_cost >= min(totals) * (1 - 1e-7)
    confirm(quick, network)


def test_ac_prices_losses_at_the_mean_cost_of_generation():
    buses = [bus(1, 3, vmax=1.05), bus(2, 1, 100, 10, vmin=0.9, vmax=1.05)]
    network = grid(buses, [gen(1, 900, qmax=900, v=1.05)], [line(1, 2, 0.1, 300)], [30])
    dear = {"from_bus": 1, "to_bus": 2, "x_pu": 0.1, "rating_mw": 300, "cost": 1000}
    levels = [{"name": "all", "load_scale": 1.0, "hours": 8760}]
    result = vp.expand(network, model="ac", lines=[dear], levels=levels)
    loss_mw = result.states.loss_mw[0]
    assert result.ac_secure
    assert loss_mw > 0.5
    assert result.loss_cost == pytest.approx(loss_mw * 8760 * 30 / 1e6)
