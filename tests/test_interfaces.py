"""Interface limits and voltage deviations in the optimisations, against a plain LP and PYPOWER."""

import numpy as np
import pytest
from brute_secure import secure, whole_outages
from grids import bus, gen, grid, line
from peers import pypower_case, pypower_flow

import vsrplan as vp

# Cheap power at bus 1. The interface holds two of its three ways out, and one runs backwards.
MESH = grid(
    [bus(1, 3), bus(2, 1, 60, 10), bus(3, 2, 80, 20), bus(4, 1, 70, 25), bus(5, 2, 30, 5)],
    [gen(1, 400), gen(3, 300), gen(5, 150)],
    [
        line(1, 2, 0.1, 170),
        line(3, 1, 0.15, 170),
        line(1, 4, 0.2, 170),
        line(2, 3, 0.1, 170),
        line(3, 4, 0.12, 170, shift=1),
        line(4, 5, 0.1, 170),
        line(2, 5, 0.2, 170),
    ],
    [10, 40, 30],
)
CASE = pypower_case(MESH)
MEMBERS = {0: 1, 1: -1}
CON = {"outage": "a.con", "text": "CONTINGENCY WEST\nOPEN LINE FROM BUS 1 TO BUS 4\nEND"}


def monitor(limit, more=""):
    return {"file": "a.mon", "text": f"MONITOR INTERFACE OUT RATING {limit}\n1 2\n1 3\nEND\n{more}"}


def best(outages, goal, limit, **options):
    return secure(CASE, outages, goal, interfaces=[(MEMBERS, limit)], **options)


def on_interface(records):
    return [record for record in records if record["kind"] == "interface"]


def in_pypower(state):
    case = pypower_case(MESH)
    case["gen"][:, 1] = state["dispatch_mw"]
    case["gen"][:, 5] = state["setpoints_pu"]
    case["branch"][[row - 1 for row in state["outage"]], 10] = 0
    for device in state["devices"]:
        case["branch"][device["branch"] - 1, 3] += device["x_pu"]
    solved = pypower_flow(case)
    return solved["branch"][0, 13] + solved["branch"][1, 15], solved["bus"][:, 7]


@pytest.mark.parametrize("sites", [(), (0, 3)])
def test_one_dc_state(sites):
    options = {"model": "dc", "monitor": monitor(100), "sites": [k + 1 for k in sites] or None}
    result = vp.dispatch(MESH, **options).to_dict()
    assert result["cost"] == pytest.approx(best([], "cost", 100, sites=sites))
    (limit,) = on_interface(result["binding"])
    assert limit["interface"] == "OUT"
    gain = result["cost"] - best([], "cost", 100.1, sites=sites)
    assert limit["multiplier"] == pytest.approx(gain / 0.1, rel=1e-4)
    most = -best([], "loadability", 100, sites=sites)
    assert vp.loadability(MESH, **options).loadability == pytest.approx(most)


@pytest.mark.parametrize(
    "options", [{}, {"sites": (0, 3)}, {"ramp": 0.05}, {"price": 2}, {"sites": (1,), "price": 2}]
)
def test_a_secure_dc_dispatch(options):
    result = vp.dispatch(
        MESH,
        model="dc",
        secure=True,
        outages=["all", "gen:3", "3+6", CON],
        monitor=monitor(100),
        sites=[k + 1 for k in options.get("sites", ())] or None,
        ramp=options.get("ramp"),
        overload_cost=options.get("price"),
    ).to_dict()
    outages = [*whole_outages(CASE), ([], [2]), ([2, 5], [])]
    assert result["objective"] == pytest.approx(best(outages, "cost", 100, **options))
    listed = on_interface(result["overloads" if "price" in options else "binding"])
    assert {"WEST out", "3+6 out"} & {pair["state"] for pair in listed}


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_an_interface_that_no_dispatch_can_keep(model):
    options = {"model": model, "secure": True, "outages": [CON], "monitor": monitor(100)}
    options["load_scale"] = 2.4  # 576 MW, of which the other units give 450
    (pair,) = vp.dispatch(MESH, **options).to_dict()["insecure"]
    assert (pair["kind"], pair["state"]) == ("interface", "WEST out")
    assert pair["excess_mw"] == pytest.approx(26, abs=1e-4 if model == "dc" else 12)
    skipped = vp.dispatch(MESH, skip_insecure=True, **options)
    assert skipped.outage_count == 1
    after = vp.validate(MESH, plan=skipped).to_dict()["states"][1]
    assert "planned_interface" in [violation["kind"] for violation in after["violations"]]


def test_one_ac_state():
    result = vp.dispatch(MESH, model="ac", monitor=monitor(100), sites=[1]).to_dict()
    assert in_pypower(result)[0] == pytest.approx(100, abs=1e-3)
    wider = vp.dispatch(MESH, model="ac", monitor=monitor(100.5), sites=[1])
    (limit,) = on_interface(result["binding"])
    assert limit["multiplier"] == pytest.approx((result["cost"] - wider.cost) / 0.5, rel=0.01)


@pytest.mark.parametrize("price", [None, 15])
def test_a_secure_ac_dispatch(price):
    options = {"model": "ac", "secure": True, "outages": [CON], "overload_cost": price}
    result = vp.dispatch(MESH, monitor=monitor(100), **options).to_dict()
    paid = {pair["state"]: pair["excess_mw"] for pair in on_interface(result["overloads"])}
    assert bool(paid) == bool(price)
    assert in_pypower(result["states"][1])[0] == pytest.approx(
        100 + paid.get("WEST out", 0), abs=1e-3
    )
    assert on_interface(result["binding"])[0]["state"] == "WEST out"


def test_a_secure_ac_dispatch_keeps_voltages_near():
    def worst_drop(more):
        options = {"model": "ac", "secure": True, "outages": "6", "monitor": monitor(999, more)}
        result = vp.dispatch(MESH, **options).to_dict()
        base = result["states"][0]
        after = result["states"][1] if result["states"][1:] else {**base, "outage": [6]}
        return np.max(in_pypower(base)[1] - in_pypower(after)[1]), result

    assert worst_drop("")[0] > 0.002
    drop, result = worst_drop("MONITOR VOLTAGE DEVIATION ALL BUSES 0.001 0.001")
    assert drop < 0.001 + 1e-5
    assert "DEVIATION" not in str(result["warnings"])
    assert "voltage_drop" in {limit["kind"] for limit in result["binding"]}
    assert set(vp.validate(MESH, plan=result).states.verdict) == {"holds"}


def test_validate_finds_and_mends_a_broken_interface():
    plan = vp.dispatch(MESH, model="ac")
    state = vp.validate(MESH, plan=plan, monitor=monitor(100)).to_dict()["states"][0]
    (broken,) = on_interface(state["violations"])
    assert broken["value"] == pytest.approx(in_pypower(plan.to_dict())[0], abs=1e-3)
    assert state["verdict"] == "holds_with_adjustment"
    assert in_pypower(state)[0] == pytest.approx(100, abs=1e-2)


@pytest.mark.parametrize("options", [{}, {"secure": True}, {"secure": True, "overload_cost": 15}])
@pytest.mark.parametrize("command", ["invest", "expand"])
def test_planning(command, options):
    """Nothing is worth building, so the base state costs what the plain LP says."""
    offer = {"candidates": [4], "device_cost": 1e5}
    if command == "expand":
        dear = {"from_bus": 1, "to_bus": 5, "x_pu": 0.1, "rating_mw": 100, "cost": 1e5}
        offer = {"lines": [dear], "levels": [{"load_scale": 1, "hours": 8760}]}
    study = getattr(vp, command)
    result = study(MESH, outages=[CON], monitor=monitor(100), **offer, **options).to_dict()
    if not options:
        after = next(state for state in result["states"] if state["name"].endswith("WEST out"))
        assert after["dispatch_mw"][0] <= 100 + 1e-4
        return
    price = options.get("overload_cost")
    paid = sum(pair["excess_mw"] for pair in on_interface(result["overloads"])) * (price or 0)
    cost = np.dot(result["states"][0]["dispatch_mw"], [10, 40, 30]) + paid
    assert cost == pytest.approx(best([([2], [])], "cost", 100, price=price))
    assert any(pair["state"].endswith("WEST out") for pair in on_interface(result["binding"]))


def test_an_expansion_names_and_skips_an_interface_that_no_plan_can_keep():
    useless = {"from_bus": 2, "to_bus": 4, "x_pu": 0.1, "rating_mw": 100, "cost": 1}
    options = {"outages": [CON], "monitor": monitor(100), "load_scale": 2.4, "secure": True}
    result = vp.expand(MESH, lines=[useless], skip_insecure=True, **options).to_dict()
    (pair,) = result["insecure"]
    assert (result["status"], pair["interface"], pair["state"]) == ("optimal", "OUT", "WEST out")
    assert pair["excess_mw"] == pytest.approx(26)
