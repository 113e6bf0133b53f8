"""One dispatch under the AC equations, through every outage."""

import json

import numpy as np
import pytest
from grids import bus, gen, grid, line
from peers import assert_within_limits, pypower_case, pypower_flow

import vsrplan as vp
from vsrplan.report.summary import headline


def states(result):
    return {state["name"]: state for state in result.to_dict()["states"]}


def words(result):
    return headline(result.to_dict())


def pair(cheap=150.0, rating=100.0, dear_pmax=300.0, cheap_pmax=300.0, **more):
    """A cheap unit at the reference bus, and two lines to a load of 200 MW with a dear one."""
    buses = [bus(1, 3), bus(2, 2, 200, 20)]
    units = [gen(1, cheap_pmax, cheap), gen(2, dear_pmax, 200 - cheap)]
    return grid(buses, units, [line(1, 2, 0.1, rating)] * 2, [10, 50], **more)


def triangle():
    """Two lines and a way round. After the loss of one line, a reactor relieves the other."""
    buses = [bus(1, 3), bus(2, 2, 200, 20), bus(3)]
    branches = [line(1, 2, 0.1, 100)] * 2 + [line(1, 3, 0.1, 200), line(3, 2, 0.1, 200)]
    return grid(buses, [gen(1, 300, 165), gen(2, 300, 35)], branches, [10, 50])


def confirm(network, result, ramp_mw=0.0):
    """PYPOWER, given the base MW and each state's voltages and settings, keeps every limit."""
    found = states(result)
    base = np.array(found["base"]["dispatch_mw"])
    for state in found.values():
        case = pypower_case(network)
        case["bus"][:, 2:4] *= result.load_factor
        others = case["bus"][case["gen"][:, 0].astype(int) - 1, 1] != 3
        moved = (np.array(state["dispatch_mw"]) - base)[others]
        assert np.all(np.abs(moved) <= ramp_mw + 1e-3)
        case["gen"][:, 1] = state["dispatch_mw"] if ramp_mw else base
        case["gen"][:, 5] = state["setpoints_pu"]
        for device in state["devices"]:
            case["branch"][device["branch"] - 1, 3] += device["x_pu"]
        case["branch"][np.array(state["outage"], dtype=int) - 1, 10] = 0
        solved = pypower_flow(case)
        assert_within_limits(solved)
        np.testing.assert_allclose(solved["gen"][:, 1], state["dispatch_mw"], atol=1e-2)


def test_a_dispatch_that_holds_only_by_redispatch_is_not_secure():
    corrective = vp.validate(pair(), outages="all", margins=False)
    assert corrective.passed
    assert not corrective.secure
    assert 50 < corrective.outage_redispatch_mw < 55
    assert f"own dispatch, up to {corrective.outage_redispatch_mw:.1f} MW" in words(corrective)

    secure = vp.validate(pair(), secure=True)
    assert [state["verdict"] for state in states(secure).values()] == ["holds", "fails", "fails"]
    assert states(secure)["1 out"]["cause"] == "overload"
    assert 50 < states(secure)["1 out"]["shed_mw"] < 55
    assert "FAILS" in words(secure)
    assert "dispatch --secure --model ac" in words(secure)
    assert "own dispatch" not in words(secure)


def test_a_corrective_plan_says_how_far_its_own_dispatches_lie_apart():
    plan = vp.dispatch(pair(rating=150), outages="all", rating_factor=0.9)
    checked = vp.validate(pair(rating=150), plan=plan, rating_factor=1)
    assert checked.redispatch_mw < 1e-3
    assert checked.outage_redispatch_mw == pytest.approx(200 - 135, abs=1e-3)
    assert not vp.validate(pair(rating=150), plan=plan, rating_factor=1, secure=True).passed


@pytest.mark.parametrize("case", ["case9", "case14"])
def test_the_reference_bus_alone_takes_the_change_in_losses(case):
    result = vp.validate(case, secure=True, outages=[3, 5, 9])
    assert result.passed
    assert result.outage_redispatch_mw < 1e-3
    assert result.comparison == {}
    confirm(vp.read_case(case), result)


def test_a_reference_unit_at_its_limit_gets_no_help_beyond_the_ramps():
    network = pair(cheap=90, cheap_pmax=90)
    assert vp.validate(network, outages="all", margins=False).passed
    assert not vp.validate(network, secure=True).passed
    ramped = vp.validate(network, secure=True, ramp=0.01)
    assert ramped.passed
    confirm(network, ramped, ramp_mw=3)


def test_the_ramp_binds_the_reference_unit_too():
    """About 52 MW must move, and each unit may move a share of its own Pmax."""
    assert not vp.validate(pair(), secure=True, ramp=0.16).passed
    enough = vp.validate(pair(), secure=True, ramp=0.18)
    assert enough.passed
    assert "After an outage up to 5" in words(enough)
    confirm(pair(), enough, ramp_mw=54)
    assert not vp.validate(pair(cheap_pmax=200), secure=True, ramp=0.18).passed


def test_a_reactor_is_reset_after_an_outage():
    assert not vp.validate(triangle(), secure=True, outages=[1]).passed
    result = vp.validate(triangle(), secure=True, outages=[1], sites=[2], range=(0, 0.6))
    assert result.passed
    assert not states(result)["base"]["devices"]
    assert "device_setting" in {move["kind"] for move in states(result)["1 out"]["adjustments"]}
    confirm(triangle(), result)


def test_a_phase_shifter_keeps_its_angle():
    shifter = {"from_bus": 1, "to_bus": 2, "x_pu": 0.4, "rating_mw": 200, "shift_range_deg": 30}
    study = {"plan": {"lines": [shifter]}, "outages": [1], "margins": False}
    assert vp.validate(pair(), ramp=0, **study).passed
    secure = vp.validate(pair(), secure=True, **study)
    assert states(secure)["1 out"]["verdict"] == "fails"
    assert not states(secure)["1 out"]["shifts_deg"]


def test_a_dc_line_keeps_its_power():
    link = [1, 2, 1, 20, 20, 0, 0, 1.02, 1.02, 0, 200, -50, 50, -50, 50, 0, 0]
    network = pair(dcline=[link])
    assert vp.validate(network, outages=[1], ramp=0, redispatch="1", margins=False).passed
    secure = states(vp.validate(network, secure=True, outages=[1]))
    assert secure["1 out"]["verdict"] == "fails"
    assert secure["1 out"]["dispatch_mw"][2:] == pytest.approx([-20, 20], abs=1e-3)


def test_after_the_loss_of_a_unit_the_others_rise_and_none_falls():
    def three(rating):
        buses = [bus(1, 3), bus(2, 2, 200, 20)]
        units = [gen(1, 300, 120), gen(2, 300, 40), gen(2, 50, 40)]
        return grid(buses, units, [line(1, 2, 0.1, rating)] * 2)

    result = vp.validate(three(63), secure=True, outages=["gen:3"])
    assert result.passed
    before, after = (np.array(state["dispatch_mw"]) for state in states(result).values())
    assert after[2] == 0
    assert np.all(after[:2] > before[:2] - 0.1)
    assert result.outage_redispatch_mw == pytest.approx(40, abs=0.5)
    # Here the reference unit would have to fall, and the other take over from it.
    study = {"outages": ["1+gen:3"], "margins": False}
    assert vp.validate(three(100), **study).passed
    assert not vp.validate(three(100), secure=True, **study).passed


def test_a_base_state_that_is_redispatched_says_so_and_serves_the_outages():
    network = pair(cheap=200, rating=80)
    result = vp.validate(network, secure=True, emergency_factor=2.2)
    assert result.passed
    assert 40 < result.base_redispatch_mw < 45
    assert f"REDISPATCHED by {result.base_redispatch_mw:.1f} MW" in words(result)
    confirm(pair(rating=176), result)


def test_a_secure_result_is_held_to_its_own_rules():
    options = {"sites": [1, 2], "range": (0, 0.3), "emergency_factor": 1.1, "load_scale": 0.9}
    plan = vp.dispatch(triangle(), secure=True, rating_factor=0.8, **options)
    tight = vp.validate(triangle(), plan=plan)
    assert tight.secure
    assert len(tight.states) == 5
    assert not tight.passed  # the DC plan has no room for reactive power and losses
    assert "--model ac --sites 1,2`" in words(tight)
    assert "dc_least_cost" not in tight.states
    result = vp.validate(triangle(), plan=plan, rating_factor=0.9)
    assert result.passed
    assert states(result)["1 out"]["verdict"] == "holds"
    listed = {d["branch"]: d["setting"] for d in states(plan)["1 out"]["devices"]}
    assert {d["branch"]: d["setting"] for d in states(result)["1 out"]["devices"]} == listed
    again = vp.validate(triangle(), **result.to_dict()["options"])
    assert again.verdicts == result.verdicts


def test_the_report_of_a_secure_plan_validates_its_one_dispatch(tmp_path):
    vp.report(vp.dispatch(pair(), secure=True), case=pair(), out=tmp_path / "page.html")
    assert "one dispatch FAILS in AC" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_secure_loadability_is_judged_at_that_load():
    plan = vp.loadability(pair(dear_pmax=60), secure=True, model="dc")
    assert plan.loadability == pytest.approx(0.8)
    result = vp.validate(pair(dear_pmax=60), plan=plan, rating_factor=1.1)
    assert result.passed
    assert "at its loadability of 0.8000" in words(result)
    confirm(pair(dear_pmax=60, rating=110), result)
    assert vp.validate(pair(dear_pmax=60), plan=result).load_factor == pytest.approx(0.8)
    at_more_load = vp.validate(pair(dear_pmax=60), plan=plan, rating_factor=1.1, load_scale=0.9)
    assert at_more_load.load_factor == 1
    assert not at_more_load.passed


def test_margins_are_labelled_as_corrective():
    result = vp.validate(pair(cheap=90), secure=True, margins=True)
    assert "corrective, not secure" in words(result)


def test_skipped_pairs_are_unlimited_and_named():
    network = pair(dear_pmax=60, rating=110)
    plan = vp.dispatch(network, secure=True, skip_insecure=True, rating_factor=0.9)
    result = vp.validate(network, plan=plan, rating_factor=1)
    assert result.passed
    assert "NOT CHECKED, as the plan skips them: 2 limits" in words(result)
    state = states(result)["1 out"]
    (broken,) = state["violations"]
    assert (broken["kind"], broken["branch"]) == ("planned_overload", 2)
    assert broken["limit"] == pytest.approx(110)
    assert state["max_loading"] > 1.7
    assert vp.validate(network, **result.to_dict()["options"]).passed
    assert "NOT CHECKED" not in words(vp.validate(network, plan=plan, outages="none"))


def test_a_priced_overload_is_allowed_only_as_far_as_it_was_paid_for():
    network = pair(dear_pmax=60)
    plan = vp.dispatch(network, secure=True, overload_cost=1000)
    assert plan.to_dict()["overloads"][0]["excess_mw"] == pytest.approx(40)
    exact = vp.validate(network, plan=plan)
    assert not exact.passed
    roomy = vp.validate(network, plan=plan, rating_factor=1.05)
    assert roomy.passed
    for result in (exact, roomy):
        assert "PLANNED, and allowed that far: 2 overloads of up to 40.0 MW" in words(result)
    assert states(roomy)["2 out"]["violations"][-1]["kind"] == "planned_overload"

    damaged = json.loads(json.dumps(plan.to_dict()))
    damaged["overloads"][0]["branch"] = 7
    with pytest.raises(vp.InputError, match="branch 7"):
        vp.validate(network, plan=damaged)


def test_an_outage_that_the_plan_leaves_out_whole_is_named():
    network = pair(cheap=90, dear_pmax=150)
    plan = vp.dispatch(network, secure=True, outages=[1, "gen:1"], skip_insecure=True)
    result = vp.validate(network, plan=plan, rating_factor=1.1)
    assert list(states(result)) == ["base", "1 out"]
    assert "NOT JUDGED, as the plan skips them: 1 state (unit at bus 1 (gen 1) out)" in words(
        result
    )


@pytest.mark.parametrize("secure", [False, True])
def test_outages_that_split_the_grid_are_named(secure):
    result = vp.validate("case9", outages=["all", 4], secure=secure, margins=False)
    assert result.splitting_outages == [1, 7]
    assert "2 outages that split the grid: 1-4 (row 1), 8-2 (row 7)" in words(result)
    assert states(result)["4 out"]["verdict"].startswith("holds")


def test_the_outages_of_a_base_state_that_fails_are_judged_at_the_whole_load():
    result = vp.validate(pair(rating=60, dear_pmax=50), secure=True, emergency_factor=3)
    assert [state["verdict"] for state in states(result).values()] == ["fails", "holds", "holds"]
    assert "The base state itself fails" in words(result)
    assert sum(states(result)["1 out"]["schedule_mw"]) == pytest.approx(200)


@pytest.mark.parametrize("study", [vp.dispatch, vp.loadability])
def test_a_secure_ac_answer_passes_its_own_validation(study):
    plan = study(triangle(), secure=True, model="ac", sites=[1, 2], range=(0, 0.3))
    result = vp.validate(triangle(), plan=plan)
    assert result.verdicts["holds"] == 5
    assert result.redispatch_mw == 0
    confirm(triangle(), result)


def test_a_secure_ac_answer_passes_with_ramps_and_lost_units():
    plan = vp.loadability("case9", secure=True, ramp=0.05, outages=["all", "gen:1", "gen:2"])
    assert vp.validate("case9", plan=plan).verdicts["holds"] == 9
