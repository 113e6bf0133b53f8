"""What validate may move, what it must list, and what it must not fail."""

import json
from pathlib import Path

import numpy as np
import pytest
from grids import bus, edited, gen, grid, line, random_grid
from hypothesis import given, settings
from hypothesis import strategies as st
from peers import confirm_ac

import vsrplan as vp

FAULTS = Path(__file__).parent / "faults"


def judged(case, **options):
    result = vp.validate(case, margins=False, jobs=1, time_limit=120, **options)
    return result.to_dict()["states"]


def moves(state, kind):
    return [move for move in state["adjustments"] if move["kind"] == kind]


def test_a_result_keeps_its_table_of_rating_factors(cli):
    assert cli(f"dispatch {FAULTS}/rating_table.toml --out p.json").exit_code == 0
    run = cli(f"validate {FAULTS}/rating_table.m --plan p.json --json")
    violation = json.loads(run.stdout)["states"][0]["violations"][0]
    assert (run.exit_code, violation["kind"]) == (1, "overload")
    assert violation["limit"] == pytest.approx(101)


def test_a_table_that_an_old_result_lost_is_recovered_from_its_ratings():
    plan = vp.dispatch(FAULTS / "rating_table.toml").to_dict()
    del plan["options"]["rating_factor"]
    result = vp.validate(FAULTS / "rating_table.m", plan=plan)
    assert (result.passed, result.options["rating_factor"]) == (False, {"230.0": 0.5})


def test_a_fixed_unit_stays():
    (state,) = judged(FAULTS / "fixed_unit.toml")
    assert state["verdict"] == "fails"
    assert state["violations"][0]["kind"] == "overload"
    (state,) = judged(FAULTS / "fixed_unit.toml", rating_factor=2)
    assert state["verdict"] == "holds"
    assert state["dispatch_mw"][0] == pytest.approx(150, abs=1e-6)
    (move,) = state["adjustments"]
    assert (move["kind"], move["where"], move["planned"]) == (
        "balancing",
        "generator 2 at bus 2",
        180,
    )
    assert move["adjusted"] == pytest.approx(50, abs=1)


@pytest.mark.parametrize("scale", [0.7, 1.2])
def test_units_that_may_not_move_do_not_follow_the_load(scale):
    case = FAULTS / "fixed_unit.m"
    assert judged(case, redispatch="none", load_scale=scale)[0]["verdict"] == "fails"
    assert judged(case, load_scale=scale)[0]["verdict"] == "holds"


def test_a_unit_with_too_little_room_gets_no_help_from_a_fixed_one():
    (state,) = judged(FAULTS / "fixed_unit.m", redispatch=[2], load_scale=1.2)
    assert state["verdict"] == "fails"
    assert state["shed_mw"] == pytest.approx(20, abs=0.1)
    assert state["dispatch_mw"][0] == pytest.approx(20)


def test_where_no_unit_may_move_the_losses_are_listed():
    (state,) = judged(FAULTS / "fixed_unit.m", redispatch="none", load_scale=1.0)
    assert state["verdict"] == "holds"
    assert state["dispatch_mw"][1] == pytest.approx(180)
    assert state["dispatch_mw"][0] == pytest.approx(20 + state["loss_mw"])
    (state,) = judged("corridor", redispatch="none")
    (move,) = moves(state, "losses")
    assert (move["planned"], move["adjusted"]) == pytest.approx((370, 360 + state["loss_mw"]))


def test_a_solved_case_is_judged_at_its_own_dispatch():
    solved = vp.powerflow("corridor").generators.p_mw.to_numpy()
    network = edited("corridor", lambda fields: fields["gen"].__setitem__((slice(None), 1), solved))
    for redispatch in ("all", "none"):
        (state,) = judged(network, redispatch=redispatch)
        assert (state["verdict"], state["adjustments"]) == ("holds", [])
        np.testing.assert_allclose(state["dispatch_mw"], solved, atol=1e-4)


@pytest.mark.parametrize("redispatch", ["all", "none", [1]])
def test_one_unit_may_supply_all_the_losses(redispatch):
    (state,) = judged(FAULTS / "loss_share.m", redispatch=redispatch)
    assert state["verdict"].startswith("holds")
    confirm_ac(vp.read_case(FAULTS / "loss_share.m"), state)


def test_pinned_units_pass_the_losses_on_but_not_their_load():
    def spur(rating):
        buses = [bus(1, 3), bus(2, 2), bus(3, 1, 200)]
        lines = [line(1, 3, 0.01, rating), line(2, 3, 0.05, 300, r=0.03)]
        return grid(buses, [gen(1, 300, 50, v=1.0), gen(2, 300, 150, v=1.05)], lines)

    (state,) = judged(spur(51), redispatch="none")
    assert state["verdict"] == "holds_with_adjustment"
    assert state["dispatch_mw"][0] >= 50 - 1e-3
    assert judged(spur(49), redispatch="none")[0]["verdict"] == "fails"


@settings(max_examples=25)
@given(
    st.integers(0, 10**6),
    st.sampled_from([[1], [1, 2], [2, 3], "all"]),
    st.sampled_from([None, 0.1]),
)
def test_a_pass_keeps_fixed_units_and_ramps(seed, redispatch, ramp):
    def schedule(fields):
        fields["gen"][:, 1] = [60, 30, 30]

    network = edited(random_grid(seed), schedule)
    base, *outages = judged(network, outages=[1, 4], redispatch=redispatch, ramp=ramp)
    fixed = [] if redispatch == "all" else [k for k in range(3) if k + 1 not in redispatch]
    for state in (base, *outages):
        assert state["verdict"] != "undetermined"
        if state["verdict"] == "fails":
            continue
        confirm_ac(network, state)
        outputs = np.array(state["dispatch_mw"])
        np.testing.assert_allclose(outputs[fixed], network.generators.p_mw[fixed], atol=2e-3)
        if ramp is not None and base["verdict"] != "fails":
            moved = np.abs(outputs - base["dispatch_mw"])
            assert np.all(moved <= ramp * network.generators.pmax_mw + 2e-3)


def test_held_reactive_outputs_are_inherited():
    buses = [bus(1, 3, vmax=1.02), bus(2, 2, 100, 60, vmin=0.98)]
    network = grid(buses, [gen(1, 300, 100), gen(2, 10, v=1.0)], [line(1, 2, 0.1, 200)], [10, 50])
    for hold, passed in ((False, True), (True, False)):
        plan = vp.dispatch(network, redispatch=[1], hold_reactive=hold)
        assert vp.validate(network, plan=plan).passed == passed


def test_banks_hold_only_on_whole_steps():
    buses = [bus(1, 3, vmin=1.0, vmax=1.0), bus(2, 1, 50, 40, vmin=0.97, vmax=1.02)]
    network = grid(buses, [gen(1, 300, v=1.0)], [line(1, 2, 0.2, 300)])
    (state,) = judged(network, plan={"banks": [{"bus": 2, "mvar": 20, "steps": 5}]})
    assert (state["verdict"], state["banks_mvar"]) == (
        "holds_with_adjustment",
        {"2": pytest.approx(40)},
    )
    assert judged(network, plan={"banks": [{"bus": 2, "mvar": 100}]})[0]["verdict"] == "fails"


def test_the_loss_of_the_only_generator_is_a_failed_state():
    case = FAULTS / "rating_table.m"
    base, lost = vp.validate(case, outages="gen:1").to_dict()["states"]
    assert (base["verdict"], lost["verdict"], lost["shed_mw"]) == ("holds", "fails", 100)
    for model in ("ac", "dc"):
        flows = vp.powerflow(case, outages="gen:1", model=model)
        assert (flows.ok, flows.states.converged.tolist()) == (False, [True, False])


def test_a_case_with_no_load_has_no_margins():
    network = grid([bus(1, 3), bus(2)], [gen(1, 100)], [line(1, 2, 0.1, 50)])
    assert vp.validate(network).passed


def test_a_unit_cut_off_with_no_load_trips():
    buses = [bus(1, 3), bus(2, 1, 80, 10), bus(3, 2)]
    units = [gen(1, 200, 50), gen(3, 100, 30, pmin=20)]
    network = grid(buses, units, [line(1, 2, 0.1, 200), line(3, 2, 0.1, 200)])
    state = judged(network, outages=[2])[1]
    assert (state["verdict"], state["dispatch_mw"][1]) == ("holds", 0)
    assert state["redispatch_mw"] == pytest.approx(30)
    assert judged(network, outages=[2], redispatch="none")[1]["verdict"] == "fails"


def test_a_state_that_no_shedding_mends_fails():
    """With the cable out, the reactor at bus 6 pulls its voltage down at any load."""
    state = judged("case24_ieee_rts", outages=[10])[1]
    assert (state["verdict"], state["cause"]) == ("fails", "low_voltage")
    assert "most at bus 6" in [violation["where"] for violation in state["violations"]]


def test_states_with_no_violation_need_no_adjustment():
    case = "case_ACTIVSg2000"
    sites = [481, 1083, 1084, 1560, 1906]
    plan = vp.operate(case, sites=sites, outages=[320, 1083, 459, 2163], jobs=1)
    states = judged(case, plan=plan)
    assert all(state["verdict"].startswith("holds") for state in states)
    for state in states:
        assert bool(state["violations"]) == bool(state["adjustments"])
        assert len(moves(state, "voltage_setpoint")) < 20
        assert all(abs(device["setting"]) > 1e-4 for device in state["devices"])


def test_a_shifted_transformer_gives_the_upper_root():
    assert vp.powerflow(FAULTS / "shifted_transformer.m").vmin_pu == pytest.approx(0.972, abs=5e-4)


@pytest.mark.parametrize(("mw", "mvar"), [(100, 30), (300, -150)])
def test_stored_voltages_on_the_lower_root_are_not_followed(mw, mvar):
    x = 0.2
    p, q = mw / 100, mvar / 100
    half = 0.5 - q * x
    lower, upper = np.sqrt(half + np.array([-1, 1]) * np.sqrt(half**2 - x**2 * (p**2 + q**2)))
    load = bus(2, 1, mw, mvar)
    load[7:9] = lower, -np.degrees(np.arcsin(p * x / lower))
    network = grid([bus(1, 3), load], [gen(1, 900, v=1.0)], [line(1, 2, x, r=0)])
    assert vp.powerflow(network).buses.vm_pu[1] == pytest.approx(upper, abs=1e-6)
