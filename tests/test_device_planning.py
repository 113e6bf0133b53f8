"""SSSCs, phase shifters and mixed kinds in invest and expand, against brute force."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from brute_secure import secure
from grids import bus, gen, grid, line

import vsrplan as vp
from vsrplan.io.matrices import to_matrices

YEAR = 8760 / 1e6  # M$ for 1 $/h
KV = 1.5
MODULE = KV * np.sqrt(3) / 138
DEGREES = 2.5
SPAN = (-0.2, 0.2)
BRANCHES = (0, 4)
LOST = (1, 3)
SHARE = 0.05  # of the hours, for each outage
PRICES = {"sssc": 0.15, "phase_shifter": 0.3, "reactor": 0.25}
SITE_COST = 0.1
MIXED = tuple(PRICES)
STUDY = {
    "levels": [{"load_scale": 1, "hours": 8760}],
    "site_cost": SITE_COST,
    "discount_rate": 0,
    "gap": 1e-7,
    "time_limit": 60,
    "jobs": 1,
}
ONE_YEAR = {"device_life": 1}  # so that a capital cost is an annual one
OUTAGES = [str(k + 1) for k in LOST]


def ring(seed):
    """A dear unit stands at every load, so each state can be served."""
    rng = np.random.default_rng(seed)
    ends = [(1, 2), (2, 3), (3, 4), (4, 1), (1, 3), (2, 4)]
    return grid(
        [bus(1, 3), *(bus(n, 2, rng.uniform(50, 90)) for n in (2, 3, 4))],
        [gen(1, 400), *(gen(n, 100) for n in (2, 3, 4))],
        [line(*pair, rng.uniform(0.08, 0.3), rng.uniform(40, 90)) for pair in ends],
        prices=[10, *rng.uniform(30, 60, 3)],
    )


def offered(kinds):
    sizes = {
        "sssc": {"voltage_kv": KV, "modules": 3},
        "phase_shifter": {"shift_range": DEGREES},
        "reactor": {"low": SPAN[0], "high": SPAN[1]},
    }
    return [
        {"branch": str(k + 1), "kind": kind, "cost": PRICES[kind], **sizes[kind]}
        for k in BRANCHES
        for kind in kinds
    ]


def purchases(kinds, count=2, total_modules=6):
    """Each is a tuple of (branch, kind, modules)."""
    sizes = [(kind, n) for kind in kinds for n in ((1, 2, 3) if kind == "sssc" else (1,))]
    for picks in product([None, *sizes], repeat=len(BRANCHES)):
        bought = tuple((k, *pick) for k, pick in zip(BRANCHES, picks, strict=True) if pick)
        if len(bought) <= count and sum(n for _, _, n in bought) <= total_modules:
            yield bought


def price(bought):
    return sum(SITE_COST + n * PRICES[kind] for _, kind, n in bought)


@cache
def hourly(seed, bought, lost=(), opened=None, scale=1.0):
    """One dispatch survives the loss of each of `lost`; branch `opened` is out all along."""
    case = to_matrices(ring(seed))
    if opened is not None:
        case["branch"][opened, [3, 5]] = 1e9, 0
    bought = [site for site in bought if site[0] != opened]
    return secure(
        case,
        [([k], []) for k in lost],
        "cost",
        sites=[k for k, kind, _ in bought if kind == "reactor"],
        span=SPAN,
        scale=scale,
        sssc={k: n * MODULE for k, kind, n in bought if kind == "sssc"},
        shifters={k: np.radians(DEGREES) for k, kind, _ in bought if kind == "phase_shifter"},
    )


def weighted_year(seed, bought):
    after = sum(SHARE * hourly(seed, bought, opened=k) for k in LOST)
    return YEAR * ((1 - SHARE * len(LOST)) * hourly(seed, bought) + after)


def secure_year(seed, bought):
    return YEAR * hourly(seed, bought, LOST)


def bought_in(result):
    return tuple((d["branch"] - 1, d["kind"], d["modules"]) for d in result["new_devices"])


def assert_best(result, year, permitted):
    bought = bought_in(result)
    assert bought
    assert bought in permitted
    assert result["total_cost"] == pytest.approx(min(year(b) + price(b) for b in permitted))
    assert result["total_cost"] == pytest.approx(year(bought) + price(bought))
    assert result["sites"] == [k + 1 for k, _, _ in bought]
    for state in result["states"]:
        assert [(d["branch"] - 1, d["kind"]) for d in state["settings"]] == [b[:2] for b in bought]


def assert_site_figures(result, year):
    bought = bought_in(result)
    for site, device in zip(bought, result["new_devices"], strict=True):
        saving = year(tuple(other for other in bought if other != site)) - year(bought)
        assert device["capital_cost"] == pytest.approx(price([site]))
        assert device["saving"] == pytest.approx(saving, abs=1e-4)
        assert device["payback_years"] == pytest.approx(price([site]) / saving, rel=1e-3)


@pytest.mark.parametrize(
    ("seed", "method", "kinds", "limits"),
    [
        (1, "benders", ("sssc",), {}),
        (1, "benders", ("sssc",), {"total_modules": 2}),
        (2, "two-phase", ("sssc",), {"count": 1}),
        (2, "benders", ("phase_shifter",), {}),
        (1, "milp", MIXED, {}),
        (2, "benders", MIXED, {}),
    ],
)
def test_invest_buys_the_best_modules(seed, method, kinds, limits):
    result = vp.invest(
        ring(seed),
        candidates=offered(kinds),
        method=method,
        outages=OUTAGES,
        outage_share=SHARE,
        redispatch_cost=0,
        **STUDY | ONE_YEAR | limits,
    ).to_dict()
    assert result["candidates"] == [k + 1 for k in BRANCHES]
    assert_best(result, lambda b: weighted_year(seed, b), list(purchases(kinds, **limits)))
    assert_site_figures(result, lambda b: weighted_year(seed, b))
    peak = result["states"][0]["loadings"]
    for row in result["branches"]:
        assert row["loading"] == pytest.approx(peak.get(str(row["branch"]), 0), abs=1e-6)


@pytest.mark.parametrize("study", [vp.invest, vp.expand])
@pytest.mark.parametrize(
    ("seed", "kinds", "limits"),
    [(1, ("sssc",), {"total_modules": 4}), (2, ("phase_shifter",), {}), (2, MIXED, {})],
)
def test_a_secure_plan_buys_the_best_modules(study, seed, kinds, limits):
    options = STUDY | limits | (ONE_YEAR if study is vp.invest else {})
    result = study(
        ring(seed), candidates=offered(kinds), secure=True, outages=OUTAGES, **options
    ).to_dict()
    assert result["status"] == "optimal"
    assert_best(result, lambda b: secure_year(seed, b), list(purchases(kinds, **limits)))
    if study is vp.invest:
        assert_site_figures(result, lambda b: secure_year(seed, b))
    base, *outages = result["states"]
    moved = {
        (state["name"], new["branch"], new["kind"])
        for state in outages
        for old, new in zip(base["settings"], state["settings"], strict=True)
        for key in ["setting" if new["kind"] == "reactor" else "shift_deg"]
        if abs(new[key] - old[key]) > 1e-6
    }
    assert {(m["state"], m["branch"], m["kind"]) for m in result["device_moves"]} == moved
    assert all(kind != "phase_shifter" for _, _, kind in moved)
    assert result["binding"]


def test_a_site_gains_modules_as_the_load_grows():
    scales = (0.8, 1.0)
    later = 1 / 1.5

    def total(first, second):
        capital = price(first) + later * (price(second) - price(first))
        years = [hourly(1, b, scale=s) for b, s in zip((first, second), scales, strict=True)]
        return capital + YEAR * (years[0] + later * years[1])

    def grows(first, second):
        modules = {k: n for k, _, n in second}
        return all(n <= modules.get(k, 0) for k, _, n in first)

    each = list(purchases(["sssc"]))
    result = vp.expand(
        ring(1),
        candidates=offered(["sssc"]),
        stages=[{"load_scale": scale} for scale in scales],
        **STUDY | {"discount_rate": 0.5},
    ).to_dict()
    best = min(total(*pair) for pair in product(each, each) if grows(*pair))
    assert result["total_cost"] == pytest.approx(best)
    assert len(result["plan"]["sites"]) > len(result["sites"]) == len(set(result["sites"]))
    assert sum(d["cost"] for d in result["new_devices"]) == pytest.approx(price(bought_in(result)))
    for device in result["new_devices"]:
        assert sum(device.get("modules_by_stage", [device["modules"]])) == device["modules"]


def test_an_entry_has_its_own_site_cost():
    entries = [entry | {"site_cost": 1e3} for entry in offered(["sssc"])]
    assert vp.invest(ring(1), candidates=entries, **STUDY).sites == []
    entries[1]["site_cost"] = 0
    (device,) = vp.invest(ring(1), candidates=entries, **STUDY).to_dict()["new_devices"]
    assert device["capital_cost"] == pytest.approx(device["modules"] * PRICES["sssc"])


def test_a_price_by_kva_is_paid_on_what_a_module_injects():
    options = {"candidates": "5", "device_cost_per_kva": 2, **STUDY}
    rating_kva = to_matrices(ring(1))["branch"][4, 5] * 1e3
    modular = vp.invest(ring(1), device="sssc", voltage_kv=KV, modules=2, **options)
    shifter = vp.invest(ring(1), device="phase_shifter", shift_range=DEGREES, **options)
    whole = 2 * rating_kva / 1e6
    assert modular.new_devices.capital_cost[0] == pytest.approx(SITE_COST + 2 * MODULE * whole)
    assert shifter.new_devices.capital_cost[0] == pytest.approx(SITE_COST + whole)


@pytest.mark.parametrize("study", [vp.invest, vp.expand])
def test_the_tcsc_curve_warns_and_prices_only_reactors(study):
    network = grid(
        [bus(1, 3), bus(2, 2, 3000)],
        [gen(1, 4000), gen(2, 4000)],
        [line(1, 2, 0.1, 1500), line(1, 2, 0.4, 200), line(1, 2, 0.1, 1500)],
        prices=[10, 500],
    )
    options = {"candidates": "1,2", "device_cost_curve": "tcsc", **STUDY}
    result = study(network, range=(-0.2, 0.2), **options)
    assert result.sites == [1, 2]
    assert any("unchecked" in warning for warning in result.warnings)
    # 1500² / 100 × 0.1 × 0.2 = 450 MVAr on the first branch, and 32 on the second.
    (named,) = [warning for warning in result.warnings if "the new devices on" in warning]
    first, second = result.new_devices.name
    assert first in named
    assert second not in named
    with pytest.raises(vp.InputError, match="prices no SSSC"):
        study(network, device="sssc", voltage_kv=KV, **options)


def test_a_checkpoint_keeps_the_modules(tmp_path):
    options = {"candidates": offered(MIXED), "outages": OUTAGES, **STUDY | ONE_YEAR}
    first = vp.invest(ring(1), checkpoint=tmp_path / "run", **options).to_dict()
    again = vp.invest(ring(1), checkpoint=tmp_path / "run", **options).to_dict()
    assert bought_in(again) == bought_in(first) != ()
    assert again["total_cost"] == pytest.approx(first["total_cost"])
    assert again["history"][: len(first["history"])] == first["history"]


@pytest.mark.parametrize("kind", ["sssc", "phase_shifter"])
def test_a_saved_case_has_the_flows_of_the_plan(kind, tmp_path):
    path = tmp_path / "built.m"
    result = vp.expand(ring(1), candidates=offered([kind]), save_case=path, **STUDY)
    assert result.sites
    flows = vp.powerflow(path, model="dc").branches.loading
    assert list(flows) == pytest.approx(list(result.branches.loading), abs=1e-6)


@pytest.mark.parametrize("survives", [False, True])
def test_the_kinds_are_compared_each_at_its_own_price(survives):
    lost = LOST if survives else ()
    options = STUDY | ONE_YEAR | ({"secure": True, "outages": OUTAGES} if survives else {})
    result = vp.invest(ring(2), candidates=offered(MIXED), compare=True, **options)
    rows = result.to_dict()["comparison"]
    assert {row["kind"] for row in rows} == set(MIXED)
    for row in rows:
        totals = {b: YEAR * hourly(2, b, lost) + price(b) for b in purchases([row["kind"]])}
        best = min(totals, key=totals.get)
        assert row["objective"] == pytest.approx(totals[best])
        assert row["gain"] == pytest.approx(totals[()] - totals[best], abs=1e-4)
        assert row["modules"] == sum(n for _, _, n in best)
        assert row["annual_cost"] == row["capital_cost"] == pytest.approx(price(best))
        assert result.total_cost <= row["objective"] + 1e-6


@pytest.mark.parametrize("kind", ["sssc", "phase_shifter"])
def test_a_new_line_takes_a_device(kind):
    """The line alone would fill up first, and so hold back the whole corridor."""
    buses = [bus(1, 3), bus(2, 2, 200)]
    units = [gen(1, 400), gen(2, 400)]
    old = [line(1, 2, 0.2, 100), line(1, 2, 0.2, 100)]
    built = to_matrices(grid(buses, units, [*old, line(1, 2, 0.1, 60)], prices=[10, 50]))
    sizes = {
        "sssc": ({"voltage_kv": KV, "modules": 3}, {"sssc": {2: 3 * MODULE}}, 3),
        "phase_shifter": ({"shift_range": DEGREES}, {"shifters": {2: np.radians(DEGREES)}}, 1),
    }
    size, device, modules = sizes[kind]
    new = {"from_bus": 1, "to_bus": 2, "x_pu": 0.1, "rating_mw": 60, "cost": 1, "device": True}
    result = vp.expand(
        grid(buses, units, old, prices=[10, 50]),
        lines=[new],
        candidates="none",
        device=kind,
        device_cost=0.01,
        secure=True,
        outages="all",
        **STUDY | size,
    ).to_dict()
    year = YEAR * secure(built, [([k], []) for k in range(3)], "cost", **device)
    assert bought_in(result) == ((2, kind, modules),)
    assert result["total_cost"] == pytest.approx(year + 1 + SITE_COST + 0.01 * modules)


def test_expand_refuses_a_size_that_no_device_has():
    with pytest.raises(vp.InputError, match="no device of this study has that size"):
        vp.expand(ring(1), device_cost=1, voltage_kv=KV, compare=True, **STUDY)
