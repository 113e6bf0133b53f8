"""SSSCs, phase shifters and mixed kinds in DC, against known values and every permitted plan."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from brute_secure import secure
from grids import random_grid

import vsrplan as vp
from vsrplan.io.matrices import to_matrices

IEEE118 = "pglib_opf_case118_ieee"
KV = 1.5
DEGREES = 1.2
SPAN = (-0.3, 0.4)
SIZES = {"voltage_kv": KV, "shift_range": DEGREES, "range": SPAN}
BRANCHES = (0, 1, 5, 7)
LOST = 3


def same(found, expected):
    assert found == pytest.approx(expected, rel=2e-6)


@cache
def loadability(seed, plan, lost=None):
    """A plan holds (branch, kind, modules)."""
    case = to_matrices(random_grid(seed))
    branch = np.array(case["branch"])
    volts = KV * np.sqrt(3) / case["bus"][0, 9]
    if lost is not None:
        branch = np.delete(branch, lost, axis=0)
        plan = [(k - (k > lost), kind, n) for k, kind, n in plan if k != lost]
    return -secure(
        {**case, "branch": branch},
        [],
        "loadability",
        sites=[k for k, kind, _ in plan if kind == "reactor"],
        span=SPAN,
        sssc={k: n * volts for k, kind, n in plan if kind == "sssc"},
        shifters={k: np.radians(DEGREES) for k, kind, _ in plan if kind == "phase_shifter"},
    )


def plans(offers, count, total, branches=BRANCHES):
    for chosen in product([None, *offers], repeat=len(branches)):
        plan = tuple((k, *offer) for k, offer in zip(branches, chosen, strict=True) if offer)
        if len(plan) <= count and sum(n for _, _, n in plan) <= total:
            yield plan


def plan_of(sites):
    return tuple((site["branch"] - 1, site["kind"], site["modules"]) for site in sites)


def mean(seed, plan):
    return (loadability(seed, plan) + loadability(seed, plan, LOST)) / 2


def modules_of(most):
    return [("sssc", n) for n in range(1, most + 1)]


def sssc_options(**more):
    listed = [k + 1 for k in BRANCHES]
    return {
        "candidates": listed,
        "device": "sssc",
        "voltage_kv": KV,
        "modules": 3,
        "gap": 1e-7,
    } | more


def test_one_module_at_three_sites_of_118_buses():
    options = {"model": "dc", "sites": [31, 66, 67], "device": "sssc", "voltage_kv": 2}
    result = vp.loadability(IEEE118, **options)
    assert result.loadability == pytest.approx(1.341339, abs=1e-6)
    first, *_ = result.to_dict()["devices"]
    others = [k for k in options["sites"] if k != first["branch"]]
    without = vp.loadability(IEEE118, **options | {"sites": others})
    assert first["gain"] == pytest.approx(result.loadability - without.loadability, abs=1e-6)


def test_phase_shifters_on_the_polish_grid():
    sites = [15, 184, 186, 305, 309, 374]
    result = vp.dispatch(
        "case2383wp", model="dc", sites=sites, device="phase_shifter", shift_range=10
    )
    assert result.cost == pytest.approx(1_782_179.7, abs=0.1)


@pytest.mark.parametrize("seed", [2, 5])
@pytest.mark.parametrize(("count", "total"), [(2, 4), (None, 3), (1, None)])
def test_modules_in_one_state(seed, count, total):
    options = sssc_options(count=count, total_modules=total)
    result = vp.loadability(random_grid(seed), model="dc", **options)
    permitted = list(plans(modules_of(3), count or 4, total or 12))
    assert result.status == "optimal"
    same(result.loadability, max(loadability(seed, plan) for plan in permitted))
    plan = plan_of(result.plan["sites"])
    assert plan in permitted
    same(loadability(seed, plan), result.loadability)


@pytest.mark.parametrize("seed", [2, 5])
@pytest.mark.parametrize("method", ["exact", "heuristic"])
def test_a_sweep_of_sites_within_a_total_of_modules(seed, method):
    options = sssc_options(sweep=[1, 2], total_modules=4, outages=[LOST + 1], method=method)
    result = vp.allocate(random_grid(seed), **options).to_dict()
    for row in result["sweep"]:
        permitted = list(plans(modules_of(3), row["count"], 4))
        best = max(mean(seed, plan) for plan in permitted)
        plan = tuple(zip([k - 1 for k in row["sites"]], row["kinds"], row["modules"], strict=True))
        assert plan in permitted
        same(row["objective"], mean(seed, plan))
        assert row["bound"] >= best - 1e-6
        if method == "exact":
            same(row["objective"], best)
    assert plan_of(result["new_devices"]) == plan
    assert result["candidates"] == [k + 1 for k in BRANCHES]


def every_kind(branches):
    kinds = ("reactor", "sssc", "phase_shifter")
    return [{"branch": k + 1, "kind": kind} for k in branches for kind in kinds]


@pytest.mark.parametrize("seed", [1, 2])
def test_one_of_several_kinds_is_built(seed):
    branches = BRANCHES[:3]
    offers = [("reactor", 1), ("phase_shifter", 1), *modules_of(2)]
    options = {"candidates": every_kind(branches), "modules": 2, "gap": 1e-7, **SIZES}
    result = vp.loadability(random_grid(seed), model="dc", count=2, total_modules=3, **options)
    permitted = list(plans(offers, 2, 3, branches))
    assert result.status == "optimal"
    same(result.loadability, max(loadability(seed, plan) for plan in permitted))
    assert plan_of(result.plan["sites"]) in permitted
    unlimited = vp.loadability(random_grid(seed), model="dc", **options)
    assert len(set(unlimited.sites)) == len(unlimited.sites)
    same(unlimited.loadability, loadability(seed, plan_of(unlimited.plan["sites"])))


def test_the_heuristic_weighs_whole_sites_against_other_kinds():
    options = {"candidates": every_kind(range(10)), "modules": 3, "count": 2, "total_modules": 4}
    options |= {"outages": [LOST + 1], **SIZES}
    found = vp.allocate(random_grid(11), method="heuristic", **options)
    one_kind = sssc_options(candidates="all", count=2, total_modules=4, outages=[LOST + 1])
    assert found.objective >= vp.allocate(random_grid(11), **one_kind).objective - 1e-6


def test_a_load_that_only_several_modules_can_serve():
    by_total = [max(loadability(2, p) for p in plans(modules_of(3), 4, total)) for total in (2, 3)]
    assert by_total[0] < by_total[1] - 1e-3
    options = sssc_options(model="dc", load_scale=sum(by_total) / 2)
    assert vp.dispatch(random_grid(2), total_modules=3, **options).status == "optimal"
    short = vp.dispatch(random_grid(2), total_modules=2, **options)
    assert short.status == "infeasible"
    assert "2 modules" in short.message


def test_states_cannot_each_pick_a_kind():
    with pytest.raises(vp.InputError, match="its own kind"):
        vp.loadability(
            random_grid(1), model="dc", candidates=every_kind([0]), outages=[2, 4], **SIZES
        )


def test_operate_sets_mixed_kinds_in_each_state():
    plan = ((0, "sssc", 2), (1, "reactor", 1), (5, "phase_shifter", 1))
    sites = [{"branch": k + 1, "kind": kind, "modules": n} for k, kind, n in plan]
    result = vp.operate(random_grid(2), model="dc", sites=sites, outages=[LOST + 1], **SIZES)
    same(result.objective, mean(2, plan))


def test_a_callers_constraints_see_every_kind_and_the_modules():
    options = {"candidates": every_kind(BRANCHES), "modules": 2, "count": 1, "gap": 1e-7, **SIZES}
    options["outages"] = [LOST + 1]
    [best] = vp.allocate(random_grid(2), **options).sites

    def limit(model):
        model.rows.add(model.site[best] == 0)
        model.rows.add(sum(model.modules[k + 1] for k in BRANCHES) <= 1)

    result = vp.allocate(random_grid(2), edit_model=limit, **options)
    offers = [("reactor", 1), ("phase_shifter", 1), ("sssc", 1)]
    others = [k for k in BRANCHES if k + 1 != best]
    same(result.objective, max(mean(2, plan) for plan in plans(offers, 1, 1, others)))


def test_a_shortlist_keeps_whole_sites():
    options = {"device": "sssc", "voltage_kv": 2, "modules": 2, "total_modules": 3, "model": "dc"}
    result = vp.loadability(IEEE118, **options)
    assert len(set(result.candidates)) == len(result.candidates) <= 40
    assert result.loadability >= 1.341339 - 1e-6  # three modules can do that
    same(result.loadability, vp.loadability(IEEE118, candidates="all", **options).loadability)


@pytest.mark.parametrize("study", [{}, {"secure": True}, {"model": "ac"}], ids=str)
def test_kinds_are_compared_and_priced(study):
    options = {"candidates": [4, 7], "outages": [2], "count": 1, "device_cost": 2, "site_cost": 0.5}
    options |= study
    sizes = {
        "reactor": {},
        "sssc": {"voltage_kv": 1, "modules": 2},
        "phase_shifter": {"shift_range": 2},
    }
    compared = vp.allocate("corridor", compare=True, **options, **sizes["sssc"], shift_range=2)
    rows = compared.to_dict()["comparison"]
    assert [row["kind"] for row in rows] == list(sizes)
    for row in rows:
        alone = vp.allocate("corridor", device=row["kind"], **options, **sizes[row["kind"]])
        same(row["objective"], alone.objective)
        same(row["gain"], alone.objective - alone.baseline_objective)
        assert row["sites"] == alone.sites != []
        assert row["capital_cost"] == alone.capital_cost == 0.5 + 2 * row["modules"]
        assert alone.new_devices["cost"].tolist() == [alone.capital_cost]
    assert "The kinds compared" in compared._repr_html_()


def test_a_comparison_keeps_installed_kinds_and_takes_each_kinds_price():
    candidates = [
        {"branch": 1, "kind": "sssc", "voltage_kv": KV, "cost": 3},
        {"branch": 1, "kind": "reactor", "cost": 1},
    ]
    options = {"sites": [2], "candidates": candidates, "count": 1, "outages": [LOST + 1]}
    result = vp.allocate(random_grid(2), compare=True, range=SPAN, **options)
    installed = (1, "reactor", 1)
    for row, cost in zip(result.to_dict()["comparison"], (1, 3), strict=True):
        same(row["objective"], mean(2, ((0, row["kind"], 1), installed)))
        assert row["gain"] == pytest.approx(row["objective"] - mean(2, (installed,)), abs=1e-6)
        assert row["capital_cost"] == cost


def test_a_comparison_needs_a_second_kind():
    with pytest.raises(vp.InputError, match="only one kind of device has a size"):
        vp.allocate("corridor", count=1, compare=True)
