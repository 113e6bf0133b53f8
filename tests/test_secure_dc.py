"""Secure DC studies against published values, and a model with every outage written out."""

from itertools import product

import numpy as np
import pytest
from brute_secure import best_secure_sites, secure, whole_outages
from grids import bus, edited, gen, grid, line, random_grid
from hypothesis import given, settings
from hypothesis import strategies as st
from pypower.api import ppoption, rundcpf

import vsrplan as vp
from vsrplan.dc import outage_factors
from vsrplan.io.matrices import from_matrices, to_matrices

IEEE118 = "pglib_opf_case118_ieee"
SEEDED = settings(derandomize=True, deadline=None, max_examples=40, database=None)
seeds = st.integers(0, 10_000)
spans = st.sampled_from([(0, 0.2), (-0.3, 0.4), (0.1, 0.5)])


def with_spur(seed):
    """A random grid with a radial load, and beyond it a small unit."""
    case = {key: np.array(v).tolist() for key, v in to_matrices(random_grid(seed, 5, 4)).items()}
    case = {key: case[key] for key in ("baseMVA", "bus", "gen", "branch", "gencost")}
    for row in case["branch"]:
        row[5] *= 0.6
    width = {key: len(case[key][0]) for key in ("bus", "gen", "branch")}
    more = {
        "bus": [bus(6, 1, 8), bus(7, 2), bus(8, 1, 6)],
        "gen": [gen(7, 15)],
        "branch": [line(3, 6, 0.1, 60), line(6, 7, 0.1, 60), line(4, 8, 0.1, 60)],
    }
    for key, rows in more.items():
        case[key] += [row + [0] * (width[key] - len(row)) for row in rows]
    case["gencost"].append([2, 0, 0, 2, 5, 0])
    return from_matrices(case, "spur", "spur")


def names(outages):
    return ["+".join([str(k + 1) for k in ks] + [f"gen:{g + 1}" for g in gs]) for ks, gs in outages]


def value(result):
    if result.status == "infeasible":
        return np.inf
    assert result.status == "optimal", result.message
    return result.objective if result.objective_kind == "cost" else -result.objective


def same(found, expected):
    assert found == pytest.approx(expected, rel=2e-6, abs=2e-6)


@pytest.mark.parametrize(
    ("case", "options", "without", "expected", "outages"),
    [
        ("case30", {}, 1.066667, 1.066667, 38),
        (IEEE118, {}, 0.767676, 0.767676, 177),
        (IEEE118, {"emergency_factor": 1.2, "sites": [21, 41, 66, 67]}, 0.902531, 0.960620, 177),
        ("case_ACTIVSg500", {"sites": [144, 145, 335, 336]}, 1.014547, 1.020279, 343),
    ],
)
def test_published_loadabilities(case, options, without, expected, outages):
    result = vp.loadability(case, model="dc", secure=True, **options)
    assert (result.status, result.outage_count) == ("optimal", outages)
    assert result.baseline_loadability == pytest.approx(without, abs=5e-6)
    assert result.loadability == pytest.approx(expected, abs=5e-6)


def test_published_costs():
    result = vp.dispatch("case_ACTIVSg500", secure=True, sites=[144, 145, 335, 336])
    assert (result.baseline_cost, result.cost) == pytest.approx((80_637.94, 80_057.74), rel=1e-5)
    alone = vp.dispatch("case_ACTIVSg500", sites=[144, 145, 335, 336]).cost
    assert result.cost_of_security == pytest.approx(result.cost - alone, rel=1e-5)
    assert len(result.splitting_outages) == 597 - 343


def test_a_grid_that_no_dispatch_secures():
    pairs = {(68, 18), (459, 458), (608, 609)}
    refused = vp.dispatch("case_ACTIVSg2000", secure=True)
    assert (refused.status, refused.ok) == ("infeasible", False)
    assert {(*e["outage"], e["branch"]) for e in refused.to_dict()["insecure"]} == pairs
    priced = vp.dispatch("case_ACTIVSg2000", secure=True, overload_cost=2000)
    assert priced.total_cost == pytest.approx(1_221_928.5, rel=1e-5)
    assert {(*e["outage"], e["branch"]) for e in priced.to_dict()["overloads"]} == pairs
    assert priced.total_cost == pytest.approx(priced.cost + 2000 * priced.overloads.excess_mw.sum())


@SEEDED
@given(
    seeds,
    spans,
    st.sampled_from([0, 0, 0.1]),
    st.sampled_from(["cost", "loadability", "priced"]),
    st.data(),
)
def test_the_lazy_model_equals_the_whole(seed, span, ramp, goal, data):
    network = with_spur(seed)
    case = to_matrices(network)
    special = [([], [1]), ([], [2]), ([0, 6], []), ([9], []), ([10], []), ([11], []), ([2], [3])]
    outages = whole_outages(case) + data.draw(
        st.lists(st.sampled_from(special), max_size=3, unique_by=str)
    )
    sites = data.draw(st.lists(st.integers(0, 8), max_size=2, unique=True))
    options = {
        "secure": True,
        "outages": names(outages),
        "sites": [k + 1 for k in sites],
        "range": span,
        "ramp": ramp,
        "emergency_factor": 1.3,
    }
    price = 60 if goal == "priced" else None
    if goal == "loadability":
        result = vp.loadability(network, model="dc", **options)
    else:
        goal = "cost"
        result = vp.dispatch(network, overload_cost=price, load_scale=1.3, **options)
    scale = 1.3 if goal == "cost" else 1.0
    same(value(result), secure(case, outages, goal, sites, span, ramp, 1.3, price, scale))


@settings(SEEDED, max_examples=15)
@given(seeds, spans, st.sampled_from(["worst", "cost"]), st.integers(1, 2))
def test_siting_equals_brute_force(seed, span, objective, count):
    network = random_grid(seed, 5, 3)
    case = to_matrices(network)
    options = {"range": span, "emergency_factor": 1.3, "objective": objective, "gap": 1e-7}
    result = vp.allocate(network, secure=True, candidates=[1, 2, 4, 6], count=count, **options)
    goal = "cost" if objective == "cost" else "loadability"
    best = best_secure_sites(
        case, whole_outages(case), goal, [0, 1, 3, 5], count, span=span, factor=1.3
    )
    same(value(result), best)
    assert len(result.sites) <= count


@settings(SEEDED, max_examples=15)
@given(seeds, st.lists(st.integers(0, 7), max_size=1))
def test_insecure_pairs_are_the_least_and_can_be_skipped(seed, sites):
    case = to_matrices(random_grid(seed, 5, 3))
    case["branch"][:, 11:13] = -360, 360
    case["branch"][:, 5] *= 0.5
    outages = whole_outages(case)
    options = {"secure": True, "sites": [k + 1 for k in sites]}
    result = vp.dispatch(case, **options)
    insecure = result.to_dict()["insecure"]
    assert sum(e["excess_mw"] for e in insecure) == pytest.approx(
        secure(case, outages, "excess", sites), abs=1e-4
    )
    assert (result.status == "infeasible") == bool(insecure)
    skipping = vp.dispatch(case, skip_insecure=True, **options)
    place = {tuple(k + 1 for k in lost): at for at, (lost, _) in enumerate(outages)} | {(): -1}
    skipped = [(place[tuple(e["outage"])], e["branch"] - 1) for e in skipping.to_dict()["insecure"]]
    same(value(skipping), secure(case, outages, "cost", sites, skipped=skipped))
    assert skipping.insecure_skipped == bool(insecure)


@pytest.mark.parametrize("dense_up_to", [0, outage_factors.DENSE_UP_TO])
def test_pypower_confirms_every_outage_from_the_operators_table(dense_up_to, monkeypatch):
    monkeypatch.setattr(outage_factors, "DENSE_UP_TO", dense_up_to)
    result = vp.operate(
        IEEE118, secure=True, emergency_factor=1.2, sites=[21, 41, 66, 67]
    ).to_dict()
    assert result["objective"] == pytest.approx(0.960620, abs=5e-6)
    assert 0 < len({move["state"] for move in result["device_moves"]}) < 10
    case = to_matrices(vp.read_case(IEEE118))
    case["bus"][:, 2] *= result["objective"]
    case["gen"][:, 1] = result["dispatch_mw"]
    binding = {
        (*b["outage"], b["branch"])
        for b in result["binding"]
        if b["kind"] == "rating" and b["outage"]
    }
    reached = set()
    for row in sorted(set(range(1, 187)) - set(result["splitting_outages"])):
        branch = case["branch"].copy()
        branch[row - 1, 10] = 0
        moves = [move for move in result["device_moves"] if move["outage"] == [row]]
        for k, setting in {d["branch"]: d["setting"] for d in result["settings"] + moves}.items():
            branch[k - 1, 3] *= 1 + setting
        state = {
            "version": "2",
            "baseMVA": 100,
            "bus": case["bus"],
            "gen": case["gen"],
            "branch": branch,
        }
        loading = (
            np.abs(rundcpf(state, ppoption(VERBOSE=0, OUT_ALL=0))[0]["branch"][:, 13])
            / branch[:, 5]
        )
        assert loading.max() < 1.2 + 1e-5
        reached |= {(row, k + 1) for k in np.flatnonzero(loading > 1.2 - 1e-5)}
    assert binding
    assert binding <= reached


@pytest.mark.parametrize("outages", [["all"], ["all", "gen:2", 12, 10], ["all", 11]])
def test_prices_are_the_slopes_of_the_secure_cost(outages):
    network = with_spur(3)
    options = {
        "secure": True,
        "outages": outages,
        "emergency_factor": 1.1,
        "overload_cost": 300,
        "load_scale": 1.5,
    }
    result = vp.dispatch(network, **options)
    assert np.ptp(result.buses.price) > 1
    for at in (2, 4, 5, 7):

        def more(case, at=at):
            case["bus"][at, 2] += 0.01 / 1.5

        slope = (
            vp.dispatch(edited(network, more), **options).total_cost - result.total_cost
        ) / 0.01
        assert result.buses.price[at] == pytest.approx(slope, abs=0.01)


def test_a_pairs_price_is_what_one_more_mw_saves():
    def two_lines(rating):
        return grid(
            [bus(1, 3), bus(2, 2, 150)],
            [gen(1, 200), gen(2, 200)],
            [line(1, 2, 0.1, rating), line(1, 2, 0.1, 120)],
            [10, 30],
        )

    result = vp.dispatch(two_lines(80), secure=True)
    (pair,) = [b for b in result.to_dict()["binding"] if b["kind"] == "rating"]
    assert (pair["outage"], pair["branch"], pair["multiplier"]) == ([2], 1, pytest.approx(20))
    assert (result.cost, result.cost_of_security) == pytest.approx((800 + 70 * 30, 70 * 20))
    assert list(result.states.name) == ["base", "2 out"]


def test_a_unit_that_cannot_be_made_up_is_named():
    network = grid(
        [bus(1, 3), bus(2, 2, 150)],
        [gen(1, 200), gen(2, 100)],
        [line(1, 2, 0.1), line(1, 2, 0.1)],
        [10, 30],
    )
    result = vp.dispatch(network, secure=True, outages="gen:1,gen:2")
    (entry,) = result.to_dict()["insecure"]
    assert (entry["generator_outage"], entry["kind"], entry["excess_mw"]) == (
        [1],
        "imbalance",
        pytest.approx(50),
    )
    skipped = vp.dispatch(network, secure=True, outages="gen:1,gen:2", skip_insecure=True)
    assert (skipped.cost, skipped.outage_count) == (pytest.approx(1500), 1)


def test_the_loss_of_the_only_unit_is_not_survived():
    network = grid([bus(1, 3), bus(2, 1, 50)], [gen(1, 200)], [line(1, 2, 0.1, 100)], [10])
    for outage in ("gen:1", "1"):
        result = vp.dispatch(network, secure=True, outages=outage)
        assert (result.status, list(result.insecure.excess_mw)) == (
            "infeasible",
            [pytest.approx(50)],
        )


@settings(SEEDED, max_examples=8)
@given(seeds, st.sampled_from([None, 200]))
def test_invest_equals_brute_force(seed, price):
    network = random_grid(seed, 5, 3)
    case = to_matrices(network)
    levels = [{"load_scale": 1.2, "hours": 2000}, {"load_scale": 0.8, "hours": 6760}]
    options = {"range": (-0.3, 0.3), "emergency_factor": 1.3, "overload_cost": price, "gap": 1e-7}
    result = vp.invest(
        network, secure=True, levels=levels, candidates=[1, 6], device_annual_cost=0.02, **options
    )

    def year(sites):
        hourly = [
            secure(
                case,
                whole_outages(case),
                "cost",
                sites,
                (-0.3, 0.3),
                0,
                1.3,
                price,
                level["load_scale"],
            )
            for level in levels
        ]
        return (2000 * hourly[0] + 6760 * hourly[1]) / 1e6 + 0.02 * len(sites)

    best = min(map(year, [(), (0,), (5,), (0, 5)]))
    assert result.status == ("optimal" if best < np.inf else "infeasible")
    same(result.total_cost or np.inf, best)
    if result.ok:
        assert result.costs.with_devices[:-1].sum() == pytest.approx(result.total_cost)


@pytest.mark.parametrize("objective", ["mean", "cost"])
def test_the_operator_answers_as_operate_does(objective):
    options = {"secure": True, "sites": [4, 7], "objective": objective, "emergency_factor": 1.3}
    operator = vp.Operator("corridor", **options)
    for scale in (1.02, 0.9, 0.95):
        expected = vp.operate("corridor", load_scale=scale, **options).objective
        assert operator.solve(load_scale=scale).objective == pytest.approx(expected, rel=1e-6)

    def without_line_5(case):
        case["branch"][4, 10] = 0

    now = operator.solve(outages=[5], load_scale=0.7)
    expected = vp.operate(edited("corridor", without_line_5), load_scale=0.7, **options)
    assert now.ok
    assert now.objective == pytest.approx(expected.objective, rel=1e-6)
    assert now.splitting_outages == expected.splitting_outages == [4, 6, 12]


def test_a_callers_constraint_and_the_heuristic():
    options = {"secure": True, "count": 1, "emergency_factor": 1.2, "candidates": [21, 41, 66, 96]}
    best = vp.allocate(IEEE118, **options)

    def not_there(model):
        import pyomo.environ as pyo

        model.refused = pyo.Constraint(expr=model.site[best.sites[0]] == 0)

    other = vp.allocate(IEEE118, edit_model=not_there, **options)
    rest = vp.allocate(
        IEEE118, **options | {"candidates": sorted({21, 41, 66, 96} - {*best.sites})}
    )
    assert other.objective == pytest.approx(rest.objective, rel=1e-4)
    quick = vp.allocate(IEEE118, method="heuristic", **options)
    assert quick.objective <= best.objective + 1e-7 <= quick.bound + 2e-7


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"overload_cost": 5}, "needs --secure"),
        ({"overload_cost": 5, "secure": True}, "needs a cost study"),
    ],
)
def test_options_that_do_not_fit(options, cause):
    with pytest.raises(vp.InputError, match=cause):
        vp.operate("corridor", sites=[4], **options)


def test_published_sssc_studies():
    options = {"secure": True, "emergency_factor": 1.2, "device": "sssc", "voltage_kv": 2}
    fixed = vp.operate(IEEE118, sites=[21, 31, 66, 67], **options).to_dict()
    case = to_matrices(vp.read_case(IEEE118))
    binding = [([state["outage"][0] - 1], []) for state in fixed["states"][1:]]
    voltage = dict.fromkeys([20, 30, 65, 66], 2 * 3**0.5 / 138)
    same(-fixed["objective"], secure(case, binding, "loadability", factor=1.2, sssc=voltage))
    twenty = [
        21,
        22,
        31,
        33,
        38,
        41,
        59,
        66,
        67,
        96,
        105,
        106,
        108,
        109,
        116,
        119,
        141,
        142,
        155,
        158,
    ]
    sized = vp.allocate(IEEE118, candidates=twenty, modules=3, total_modules=8, **options)
    assert (sized.status, sized.new_devices.modules.sum()) == ("optimal", 8)
    assert sized.objective == pytest.approx(1.066580, abs=5e-6)


@settings(SEEDED, max_examples=8)
@given(seeds, st.integers(1, 2))
def test_secure_modules_and_kinds_equal_brute_force(seed, count):
    network = random_grid(seed, 5, 3)
    case = to_matrices(network)
    candidates = [
        *({"branch": row, "kind": "sssc", "voltage_kv": 1, "modules": 2} for row in (1, 6)),
        *({"branch": row, "kind": "phase_shifter", "shift_range": 1.2} for row in (1, 3)),
    ]
    limits = {"count": count, "total_modules": 3, "gap": 1e-7}
    result = vp.allocate(
        network, secure=True, emergency_factor=1.3, candidates=candidates, **limits
    )

    def objective(first, sixth, third):
        modules = {0: max(first, 0), 5: sixth}
        sssc = {k: n * 3**0.5 / 138 for k, n in modules.items()}
        shifters = {0: np.radians(1.2) * (first < 0), 2: np.radians(1.2) * third}
        return secure(
            case, whole_outages(case), "loadability", factor=1.3, sssc=sssc, shifters=shifters
        )

    choices = product((-1, 0, 1, 2), (0, 1, 2), (0, 1))  # -1 is the phase shifter
    allowed = [c for c in choices if np.count_nonzero(c) <= count and np.abs(c).sum() <= 3]
    same(value(result), min(objective(*choice) for choice in allowed))
