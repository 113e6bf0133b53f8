import json
from itertools import combinations

import numpy as np
import pytest
from grids import bus, edited, gen, grid, line
from peers import assert_within_limits, pypower_case, pypower_flow

import vsrplan as vp
from vsrplan.ac import ipopt_options


def confirm(result):
    """PYPOWER solves each saved operating point to the same dispatch, within every limit."""
    passing = [
        state for state in result.to_dict()["states"] if state["verdict"].startswith("holds")
    ]
    assert passing
    for state in passing:
        case = pypower_case(vp.read_case(state["case_file"]))
        case["bus"][:, 7:9] = 1, 0
        solved = pypower_flow(case)
        assert_within_limits(solved)
        np.testing.assert_allclose(solved["gen"][:, 1], state["dispatch_mw"], atol=1e-2)


def feeder(mw, mvar, x, rating, vmin=0.95):
    """One line to a load, and a study that may double it or add capacitors."""
    buses = [bus(1, 3, vmax=1.05), bus(2, 1, mw, mvar, vmin=vmin, vmax=1.05)]
    network = grid(buses, [gen(1, 900, qmax=900, v=1.05)], [line(1, 2, x, rating)])
    second = {
        "from_bus": 1,
        "to_bus": 2,
        "x_pu": x,
        "r_pu": x / 10,
        "rating_mw": rating,
        "cost": 10,
        "circuits": 3,
    }
    return network, {"lines": [second]}


FAILURES = {
    "overload": feeder(95, 45, 0.05, 100),
    "low_voltage": feeder(100, 40, 0.25, 300),
    "voltage_collapse": feeder(200, 20, 0.35, 400),
}


@pytest.mark.parametrize("cause", FAILURES)
@pytest.mark.parametrize("banks", [None, [{"bus": 2, "mvar": 10, "steps": 5, "cost": 0.5}]])
def test_a_dc_plan_fails_for_the_right_cause_and_is_mended(cause, banks, tmp_path):
    network, study = FAILURES[cause]
    plan = vp.expand(network, **study)
    assert plan.total_cost == 0
    verdict = vp.validate(network, plan=plan)
    state = verdict.to_dict()["states"][0]
    assert (verdict.passed, state["verdict"], state["cause"]) == (False, "fails", cause)
    assert cause in {violation["kind"] for violation in state["violations"]}
    assert state["shed_mw"] > 1

    mended = vp.expand(network, model="ac", banks=banks, **study)
    assert mended.ac_secure
    assert mended.extra_cost == mended.total_cost > 0
    assert (mended.total_cost < 10) == (bool(banks) and cause != "voltage_collapse")
    verdict = vp.validate(network, plan=mended, save_points=tmp_path)
    assert verdict.passed
    confirm(verdict)


def test_banks_are_the_fewest_that_hold():
    network, study = FAILURES["low_voltage"]
    steps = vp.expand(
        network, model="ac", banks=[{"bus": 2, "mvar": 5, "steps": 20, "cost": 0.1}], **study
    ).banks.steps[0]
    for count, passed in ((steps, True), (steps - 1, False)):
        assert (
            vp.validate(network, plan={"banks": [{"bus": 2, "mvar": 5, "steps": count}]}).passed
            == passed
        )


def test_least_shedding_is_what_loadability_leaves():
    network = FAILURES["low_voltage"][0]
    state = vp.validate(network).to_dict()["states"][0]
    assert state["shed_mw"] == pytest.approx(100 * (1 - state["ac_loadability"]), abs=1e-2)


def test_the_limit_on_rounds_is_said(cli):
    network, study = FAILURES["voltage_collapse"]
    result = vp.expand(network, model="ac", rounds=1, **study)
    assert (result.ok, result.ac_secure, result.ended) == (False, False, "rounds")
    assert "limit on rounds" in result.message


def test_priced_losses_buy_a_line():
    network, study = feeder(100, 10, 0.1, 300)
    cheap, dear = (vp.expand(network, model="ac", loss_cost=price, **study) for price in (10, 4000))
    assert (len(cheap.lines), len(dear.lines)) == (0, 1)
    assert dear.loss_cost == pytest.approx(dear.states.loss_mw[0] * 8760 * 4000 / 1e6)


@pytest.mark.parametrize("study", ["garver6", "garver6_redispatch"])
def test_bundled_studies_end_in_a_plan_that_passes(study, tmp_path):
    plan = vp.expand(study, model="ac", out=tmp_path / "plan.json", jobs=1)
    verdict = vp.validate(study, plan=tmp_path / "plan.json", save_points=tmp_path, jobs=1)
    assert plan.ac_secure
    assert verdict.passed
    confirm(verdict)


def test_a_loadability_plan_is_judged_at_the_studys_load(tmp_path):
    plan = vp.operate("ieee118_n1", sites=[31, 33, 66, 67, 116], outages=[8, 118])
    result = vp.validate("pglib_opf_case118_ieee", plan=plan, save_points=tmp_path)
    states = result.states
    assert states.verdict.str.startswith("holds").tolist() == [True, False, True]
    np.testing.assert_allclose(states.ac_loadability, [1.30358, 0.85842, 1.08173], atol=2e-5)
    np.testing.assert_allclose(
        states.ac_baseline_loadability, [1.28656, 0.85618, 1.07937], atol=2e-5
    )
    np.testing.assert_allclose(states.dc_loadability, [1.367619, 0.889374, 1.310721], atol=2e-6)
    assert (states.dc_benefit[2], states.ac_benefit[2]) == pytest.approx((0.050, 0.002), abs=5e-4)
    confirm(result)


def test_adjustments_are_named_and_stay_within_what_is_allowed(tmp_path):
    options = {"outages": [3], "load_scale": 1.2, "plan": {"sites": [4]}, "margins": False}
    free = vp.validate("corridor", save_points=tmp_path, **options)
    assert free.states.verdict.tolist() == ["holds", "holds_with_adjustment"]
    assert free.states.adjustments[1]
    confirm(free)
    held = vp.validate("corridor", redispatch="none", **options).to_dict()["states"]
    assert "redispatch" not in {change["kind"] for change in held[1]["adjustments"]}
    np.testing.assert_allclose(held[1]["schedule_mw"], held[0]["schedule_mw"], atol=1e-6)


def test_a_lost_unit_is_not_made_up_by_units_that_may_not_move():
    state = vp.validate("corridor", outages="gen:4", redispatch="none").to_dict()["states"][1]
    assert state["verdict"] == "fails"
    assert state["shed_mw"] == pytest.approx(
        vp.validate("corridor").states.schedule_mw[0][3], abs=0.01
    )


def test_violations_the_plan_causes_are_told_from_old_ones():
    def weak_spur(fields):
        fields["branch"][11, 5] = 15

    plan = {"sites": [{"branch": "4-5", "low": -0.95, "high": 0, "setting": -0.95}]}
    result = vp.validate(edited("corridor", weak_spur), plan=plan, flows_only=True, load_scale=1.1)
    assert {v["branch"]: v["existing"] for v in result.states.violations[0]} == {4: False, 12: True}
    assert (result.violations_caused, result.violations_existing, result.passed) == (1, 1, False)


def test_a_wider_outage_list_and_islanding():
    plan = vp.allocate("corridor", count=1, outages=[2])
    assert len(vp.validate("corridor", plan=plan).states) == 2
    assert len(vp.validate("corridor", plan=plan, outages="all", margins=False).states) == 12
    state = vp.validate("corridor", plan=plan, outages=[12]).to_dict()["states"][1]
    assert (state["verdict"], state["cause"], state["shed_mw"]) == ("fails", "islanding", 20)


def test_non_convergence_is_neither_a_pass_nor_a_failure(monkeypatch):
    monkeypatch.setitem(ipopt_options.STANDARD, "max_iter", 1)
    result = vp.validate(FAILURES["voltage_collapse"][0])
    assert (result.passed, result.states.verdict[0]) == (False, "undetermined")


def test_a_case_from_another_tool_and_a_plan_by_hand(cli, tmp_path):
    assert cli("expand garver6_redispatch --save-case grown.m").exit_code == 0
    assert cli("validate garver6_grid --plan grown.m").exit_code == 1
    lines = [(2, 6, 0.3, 4), (3, 5, 0.2, 2), (4, 6, 0.3, 3)]
    text = "".join(
        f"[[lines]]\nfrom_bus={f}\nto_bus={t}\nx_pu={x}\nr_pu={x / 4}\nrating_mw=100\ncircuits={n}\n"
        for f, t, x, n in lines
    )
    (tmp_path / "plan.toml").write_text(text)
    run = cli("validate garver6_grid --plan plan.toml --json")
    assert (run.exit_code, json.loads(run.stdout)["passed"]) == (0, True)


def test_what_cannot_be_judged_is_said():
    with pytest.raises(vp.InputError, match="made for another case"):
        vp.validate("case30", plan=vp.operate("corridor", sites=[4]))
    with pytest.raises(vp.InputError, match="made for another case"):
        vp.validate("case30", plan=vp.read_case("corridor"))
    with pytest.raises(vp.InputError, match="no usable reactive data"):
        vp.validate("three_bus", plan=vp.expand("three_bus"))
    with pytest.raises(vp.InputError, match="outside its range"):
        vp.validate("corridor", plan={"sites": [{"branch": 4, "setting": 0.5}]})
    lossless = grid([bus(1, 3), bus(2, 1, 10, 1)], [gen(1, 100)], [line(1, 2, 0.1, 50, r=0)])
    assert "no resistance data" in vp.validate(lossless).warnings[0]


def test_ac_allocation_matches_exhaustive_search():
    options = {"outages": [2, 10], "model": "ac"}
    best = max(
        vp.operate("corridor", sites=pair, **options).objective
        for pair in combinations(range(1, 9), 2)
    )
    result = vp.allocate("corridor", count=2, candidates=list(range(1, 9)), **options)
    assert (result.status, result.bound) == ("locally_optimal", None)
    assert result.objective == pytest.approx(best, abs=1e-5)
    assert result.objective >= result.dc_choice["ac_objective"]


def test_a_state_cannot_use_what_the_plan_does_not_build():
    plan = vp.expand("garver6", model="ac").to_dict()
    plan["plan"]["banks"] = []
    with pytest.raises(vp.InputError, match="does not build"):
        vp.validate("garver6", plan=plan)


def test_installed_devices_count():
    state = vp.validate("corridor", sites=[4, 7]).states.iloc[0]
    assert state.ac_loadability == pytest.approx(
        vp.loadability("corridor", sites=[4, 7]).loadability, abs=1e-6
    )


def test_flows_only_outages_leave_out_the_lists_by_unit():
    base, outage = vp.validate("corridor", outages=[2], flows_only=True).to_dict()["states"]
    by_unit = {
        "dispatch_mw",
        "dispatch_mvar",
        "schedule_mw",
        "setpoints_pu",
        "voltage_targets_pu",
        "unit_losses_mw",
    }
    assert by_unit <= base.keys()
    assert not by_unit & outage.keys()
    assert outage["loss_mw"] > 0


def test_a_stage_that_the_study_lacks_is_refused():
    plan = {"sites": [{"branch": 2, "low": 0, "high": 0.2, "stage": 2}]}
    with pytest.raises(vp.InputError, match="stage 2, which the study does not have"):
        vp.validate("corridor", plan=plan)
