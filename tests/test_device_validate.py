"""SSSCs and phase shifters in plans, and under the AC equations."""

import json
from math import radians, sqrt
from pathlib import Path

import numpy as np
import pytest
from grids import bus, gen, grid, line
from peers import assert_within_limits, pypower_case, pypower_flow

import vsrplan as vp
from vsrplan.io.case import write_case
from vsrplan.report.summary import headline

STORED = Path(__file__).parent / "stored" / "v2"
PHASE_KV = 138 / sqrt(3)
SSSC = {"device": "sssc", "voltage_kv": 1.0, "modules": 2}
SHIFTER = {"device": "phase_shifter", "shift_range": 3.0}


def loop(rating=100.0, shift=0.0):
    """A line to a load of 200 MW with a dear unit, and a way round of two lines and one."""
    buses = [bus(1, 3), bus(2, 2, 200, 20), bus(3)]
    branches = [line(1, 2, 0.1, rating, shift=shift), *[line(1, 3, 0.1, 200)] * 2]
    branches.append(line(3, 2, 0.1, 200))
    return grid(buses, [gen(1, 300, 180), gen(2, 300, 20)], branches, [10, 50])


def states(result):
    return {state["name"]: state for state in result.to_dict()["states"]}


def confirm(network, state):
    """PYPOWER keeps every limit at the reported point. Returns the kV across each added reactance."""
    case = pypower_case(network)
    case["gen"][:, 1] = state["dispatch_mw"]
    case["gen"][:, 5] = state["setpoints_pu"]
    for device in state["devices"]:
        case["branch"][device["branch"] - 1, 3] += device["x_pu"]
        case["branch"][device["branch"] - 1, 9] += device["shift_deg"]
    case["branch"][np.array(state["outage"], dtype=int) - 1, 10] = 0
    solved = pypower_flow(case)
    assert_within_limits(solved)
    np.testing.assert_allclose(solved["gen"][:, 1], state["dispatch_mw"], atol=1e-2)
    rows = solved["branch"]
    current = (
        np.hypot(rows[:, 13], rows[:, 14]) / 100 / solved["bus"][rows[:, 0].astype(int) - 1, 7]
    )
    return {d["branch"]: d["x_pu"] * current[d["branch"] - 1] * PHASE_KV for d in state["devices"]}


def adjusted(state, kind):
    return [move for move in state["adjustments"] if move["kind"] == kind]


@pytest.mark.parametrize(("site", "kv"), [(1, 2.0), (4, -2.0)])
def test_an_injection_of_a_dc_plan_is_held_in_ac(site, kv):
    plan = vp.dispatch(loop(), sites=[site], **SSSC)
    assert states(plan)["base"]["devices"][0]["injected_kv"] == pytest.approx(2.0)
    state = states(vp.validate(loop(), plan=plan, rating_factor=1.5))["base"]
    assert state["verdict"] == "holds"
    assert state["shifts_deg"] == {}
    assert confirm(loop(150), state) == {site: pytest.approx(kv, abs=2e-4)}


def test_an_sssc_stops_short_of_resonance():
    plan = vp.dispatch(loop(), sites=[4], device="sssc", voltage_kv=60).to_dict()
    plan["states"][0]["devices"][0] |= {"shift_deg": -40.0, "setting": -3.0}
    state = states(vp.validate(loop(), plan=plan, rating_factor=1.5))["base"]
    assert state["verdict"] == "holds"
    assert state["devices"][0]["setting"] == pytest.approx(-0.9)
    assert -60 < confirm(loop(150), state)[4] < 0


def test_a_phase_shifter_takes_its_angle_beyond_the_cases_own():
    plan = vp.dispatch(loop(shift=-1), sites=[1], **SHIFTER).to_dict()
    planned = plan["states"][0]["devices"][0]["shift_deg"]
    state = states(vp.validate(loop(shift=-1), plan=plan, rating_factor=1.5))["base"]
    assert state["verdict"] == "holds"
    assert planned > 1
    assert state["devices"][0]["shift_deg"] == pytest.approx(planned)
    confirm(loop(150, -1), state)


@pytest.mark.parametrize(("options", "word"), [(SSSC, "device_setting"), (SHIFTER, "phase_shift")])
def test_each_kind_mends_within_its_own_limits(options, word):
    result = vp.validate(loop(), sites=[1], redispatch=[1], margins=False, **options)
    state = states(result)["base"]
    assert state["verdict"] == "holds_with_adjustment"
    assert len(adjusted(state, word)) == 1
    assert confirm(loop(), state)[1] <= 2 + 1e-3
    assert abs(state["devices"][0]["shift_deg"]) <= 3

    again = states(vp.validate(loop(), plan=result, margins=False))["base"]
    assert again["verdict"] == "holds"
    for key in ("kind", "setting", "shift_deg"):
        assert again["devices"][0][key] == pytest.approx(state["devices"][0][key], abs=1e-12)

    small = {
        key: value / 10 if isinstance(value, float) else value for key, value in options.items()
    }
    assert not vp.validate(loop(), sites=[1], redispatch=[1], margins=False, **small).passed


def test_a_voltage_above_the_modules_is_a_violation_of_the_plan():
    plan = {"sites": [{"branch": 1, "kind": "sssc", "voltage_kv": 1, "modules": 2, "setting": 0.5}]}
    state = states(vp.validate(loop(150), plan=plan, margins=False))["base"]
    (broken,) = state["violations"]
    assert (broken["branch"], broken["existing"]) == (1, False)
    assert broken["value"] > 1.5 * broken["limit"]
    assert state["verdict"] == "holds_with_adjustment"
    assert confirm(loop(150), state)[1] == pytest.approx(2.0, abs=2e-3)


def test_an_overload_that_a_phase_shifter_causes_is_the_plans():
    plan = {"sites": [{"branch": 1, "kind": "phase_shifter", "low": -8, "high": 2, "setting": -8}]}
    result = vp.validate(loop(150), plan=plan, margins=False)
    state = states(result)["base"]
    assert [(v["kind"], v["existing"]) for v in state["violations"]] == [("overload", False)]
    assert adjusted(state, "phase_shift")[0]["planned"] == pytest.approx(-8)
    site = result.to_dict()["plan"]["sites"][0]
    assert [site[key] for key in ("low", "high", "setting")] == pytest.approx([-8, 2, -8])


def test_after_a_secure_outage_a_phase_shifter_keeps_its_angle():
    network = loop(110)
    options = {"sites": [1], "outages": [2], "redispatch": [1], "margins": False, **SHIFTER}
    corrective = vp.validate(network, **options)
    assert corrective.passed
    assert adjusted(states(corrective)["2 out"], "phase_shift")
    confirm(network, states(corrective)["2 out"])
    assert not vp.validate(network, secure=True, **options).passed
    assert not vp.validate(network, plan=corrective, secure=True, margins=False).passed
    remedy = "--sites 1 --device phase_shifter --shift-range 3`"
    assert remedy in headline(vp.validate(network, secure=True, **options).to_dict())


def test_an_sssc_holds_its_voltage_through_an_outage_that_the_plan_does_not_list():
    plan = vp.dispatch(loop(), sites=[1], **SSSC)
    found = states(vp.validate(loop(), plan=plan, outages=[2], secure=True, rating_factor=1.5))
    assert found["2 out"]["verdict"] == "holds"
    assert confirm(loop(150), found["2 out"])[1] == pytest.approx(2.0, abs=2e-4)
    assert found["2 out"]["devices"][0]["setting"] < found["base"]["devices"][0]["setting"]


def test_a_setting_on_little_current_is_warned_of():
    plan = {"sites": [{"branch": 2, "kind": "sssc", "voltage_kv": 2, "setting": 0.1}]}

    def warnings(**options):
        result = vp.validate(loop(150), plan=plan, margins=False, **options)
        return [text for text in result.warnings if "SSSC" in text]

    assert not warnings()
    assert len(warnings(least_current=200)) == 1


@pytest.mark.parametrize("options", [SSSC, SHIFTER])
def test_margins_saved_points_starts_and_reports(options, tmp_path):
    case = tmp_path / "loop.m"
    write_case(loop(), case)
    plan = vp.loadability(case, sites=[1], model="dc", **options)
    result = vp.validate(case, plan=plan, save_points=tmp_path / "points")
    state = states(result)["base"]
    in_ac = vp.loadability(case, sites=[1], model="ac", **options)
    assert state["dc_loadability"] == pytest.approx(states(plan)["base"]["loadability"])
    assert state["ac_loadability"] == pytest.approx(states(in_ac)["base"]["loadability"], rel=1e-4)
    assert state["ac_benefit"] > 0.01
    solved = pypower_flow(pypower_case(vp.read_case(state["case_file"])))
    flows = [row["p_mw"] for row in result.to_dict()["branches"]]
    np.testing.assert_allclose(solved["branch"][:, 13], flows, atol=1e-3)
    restarted = vp.loadability(case, sites=[1], model="ac", start=in_ac, **options)
    assert states(restarted)["base"]["loadability"] == pytest.approx(
        state["ac_loadability"], rel=1e-4
    )

    vp.report(plan, validation=result, out=tmp_path / "given.html")
    vp.report(plan, out=tmp_path / "made.html")
    assert "The plan holds in AC" in (tmp_path / "made.html").read_text()
    other = vp.validate(case, sites=[1], margins=False, **(SSSC | {"modules": 3}))
    with pytest.raises(vp.InputError, match="not a validation of this result's plan"):
        vp.report(plan, validation=other, out=tmp_path / "other.html")


def test_modules_of_a_later_stage_join_their_site():
    site = {"branch": 1, "kind": "sssc", "voltage_kv": 0.7}
    plan = {"sites": [site, site | {"stage": 2, "modules": 2}]}
    stages = [{"load_scale": 1.0}] * 2
    result = vp.validate(loop(), plan=plan, stages=stages, redispatch=[1], margins=False)
    first, second = result.to_dict()["states"]
    assert (first["verdict"], second["verdict"]) == ("fails", "holds_with_adjustment")
    assert 0.7 < confirm(loop(), second)[1] <= 2.1 + 1e-3


@pytest.mark.parametrize(
    ("sites", "cause"),
    [
        ([{"kind": "sssc"}], "needs the kV"),
        ([{"kind": "phase_shifter", "high": 3}], "needs the degrees"),
        ([{"voltage_kv": 2}], "voltage_kv does not apply to the kind reactor"),
        ([{"kind": "phase_shifter", "shift_range": 3, "modules": 2}], "modules does not apply"),
        ([{"kind": "sssc", "voltage_kv": 2, "low": -0.95}], "cannot have the range"),
        ([{"kind": "phase_shifter", "low": 1, "high": 3}], "must hold 0"),
        ([{"kind": "phase_shifter", "shift_range": 3, "setting": 4}], "outside its range -3:3"),
        ([{"kind": "sssc", "voltage_kv": 2}] * 2, "two devices"),
        ([{"kind": "sssc", "voltage_kv": 2}, {"kind": "sssc", "voltage_kv": 3, "stage": 2}], "two"),
    ],
)
def test_a_site_that_cannot_be_is_refused(sites, cause):
    with pytest.raises(vp.InputError, match=cause):
        vp.validate(loop(), plan={"sites": [{"branch": 1, **site} for site in sites]})


def test_a_plan_takes_no_kind_from_the_flags():
    with pytest.raises(vp.InputError, match="give their own kind"):
        vp.validate(loop(), plan={"sites": [{"branch": 1}]}, **SSSC)


@pytest.mark.parametrize(
    ("options", "change", "cause"),
    [
        (SSSC, {"shift_deg": 2.0}, "outside its range"),
        (SSSC, {"kind": "reactor"}, "has no reactor"),
        (SHIFTER, {"shift_deg": 4.0}, "does not build"),
    ],
)
def test_a_state_beyond_its_equipment_is_refused(options, change, cause):
    plan = vp.dispatch(loop(), sites=[1], **options).to_dict()
    plan["states"][0]["devices"][0] |= change
    with pytest.raises(vp.InputError, match=cause):
        vp.validate(loop(), plan=plan)


def test_only_results_with_other_kinds_than_reactors_are_of_version_2():
    by_hand = {"sites": [{"branch": 1, "kind": "sssc", "voltage_kv": 2}]}
    results = [
        vp.dispatch(loop(), sites=[1]),
        vp.dispatch(loop(), sites=[1], **SSSC),
        vp.dispatch(loop(), sites=[{"branch": 1, "kind": "phase_shifter", "shift_range": 3}]),
        vp.validate(loop(150), plan=by_hand, margins=False),
    ]
    assert [result.to_dict()["version"] for result in results] == [1, 2, 2, 2]


def test_stored_files_of_version_2_keep_their_meaning():
    saved = json.loads((STORED / "dispatch.json").read_text())
    assert saved["version"] == 2
    assert vp.read_result(STORED / "dispatch.json").to_dict()["plan"] == saved["plan"]
    planned = {d["kind"]: d for d in saved["states"][0]["devices"]}
    result = vp.validate(STORED / "loop.m", plan=STORED / "dispatch.json", flows_only=True)
    found = {d["kind"]: d for d in states(result)["base"]["devices"]}
    assert found["sssc"]["injected_kv"] == pytest.approx(planned["sssc"]["injected_kv"], abs=2e-4)
    assert found["phase_shifter"]["shift_deg"] == pytest.approx(
        planned["phase_shifter"]["shift_deg"]
    )

    state = states(vp.validate(STORED / "loop.m", plan=STORED / "plan.toml", margins=False))["base"]
    assert state["verdict"] == "holds"
    assert [(d["setting"], radians(d["shift_deg"])) for d in state["devices"]] == [
        (0.0, pytest.approx(radians(1.5))),
        (-0.1, 0.0),
    ]
    confirm(loop(), state)
