"""One AC dispatch for every outage, against known values and PYPOWER."""

from itertools import combinations

import numpy as np
import pytest
from grids import bus, edited, gen, grid, line, random_grid
from peers import assert_within_limits, pypower_case, pypower_flow

import vsrplan as vp
from vsrplan.ac.secure import search
from vsrplan.grid.security import INTACT

SIX = [8, 38, 51, 96, 104, 107]


def triangle(load=150.0, vmin=0.9, ratings=(100, 100, 100, 100), **more):
    """Cheap power at bus 1, two lines from there to the load at bus 3, and a way round by bus 2."""
    ends = [(1, 3, 0.1), (1, 3, 0.1), (1, 2, 0.1), (2, 3, 0.1)]
    return grid(
        [bus(1, 3), bus(2, 2), bus(3, 2, load, 20, vmin=vmin)],
        [gen(1, 400), gen(2, 60), gen(3, 100)],
        [line(*end, rating) for end, rating in zip(ends, ratings, strict=True)],
        prices=[10, 30, 50],
        **more,
    )


def secure(study, case, **options):
    return study(case, **{"model": "ac", "secure": True, "time_limit": 300, **options}).to_dict()


def confirm(network, result, outages, emergency=1.0, ramp=0.0):
    """Every outage in PYPOWER, from the result alone. Outages are (branches, units), from 1."""
    states = {(tuple(s["outage"]), tuple(s["generator_outage"])): s for s in result["states"]}
    base = states[(), ()]
    flows = {}
    for branches, units in [((), ()), *outages]:
        state = states.get((branches, units), base)
        case = pypower_case(network)
        case["bus"][:, 2:4] *= result.get("loadability") or 1.0
        for column, key in ((1, "dispatch_mw"), (2, "dispatch_mvar"), (5, "setpoints_pu")):
            case["gen"][:, column] = state[key]
        for device in state["devices"]:
            case["branch"][device["branch"] - 1, 3] += device["x_pu"]
        case["branch"][np.array(branches, dtype=int) - 1, 10] = 0
        case["gen"][np.array(units, dtype=int) - 1, 7] = 0
        case["branch"][:, 5] *= emergency if branches or units else 1.0
        for paid in result["overloads"]:
            if (tuple(paid["outage"]), tuple(paid["generator_outage"])) == (branches, units):
                case["branch"][paid["branch"] - 1, 5] += paid["excess_mw"]
        solved = flows[branches, units] = pypower_flow(case)
        assert_within_limits(solved)
        reference = case["bus"][case["bus"][:, 1] == 3, 0]
        others = (case["gen"][:, 7] > 0) & ~np.isin(case["gen"][:, 0], reference)
        change = (solved["gen"][:, 1] - base["dispatch_mw"])[others]
        assert change.min(initial=0) >= -ramp - 2e-3
        assert units or change.max(initial=0) <= ramp + 2e-3
    return flows


def singles(branches):
    return [((k,), ()) for k in branches]


def test_case30_holds_in_every_outage():
    result = secure(vp.loadability, "case30", emergency_factor=1.2)
    assert result["status"] == "locally_optimal"
    assert result["loadability"] == pytest.approx(0.87533, abs=2e-5)
    assert result["serves_own_load"] is False
    taken = [k for k in range(1, 42) if k not in result["splitting_outages"]]
    assert len(taken) == result["outage_count"] == 38
    confirm(vp.read_case("case30"), result, singles(taken), 1.2)


def test_118_buses_with_devices():
    case = "pglib_opf_case118_ieee"
    result = secure(vp.loadability, case, emergency_factor=1.2, outages=SIX, sites=[21, 41, 66, 67])
    assert result["baseline_loadability"] == pytest.approx(0.89396, abs=2e-5)
    assert result["loadability"] == pytest.approx(0.94207, abs=2e-5)
    assert result["device_moves"]
    confirm(vp.read_case(case), result, singles(SIX), 1.2)


def test_prices_are_the_slope_of_the_secure_cost():
    result = secure(vp.dispatch, triangle(190))
    confirm(triangle(190), result, singles([1, 2, 3, 4]))
    assert result["cost_of_security"] > 100
    slope = (
        secure(vp.dispatch, triangle(190.5))["cost"] - secure(vp.dispatch, triangle(189.5))["cost"]
    )
    assert result["buses"][2]["price"] == pytest.approx(slope, rel=1e-3)


def test_a_ramp_lowers_the_cost_and_binds_the_reference_unit_too():
    rigid = secure(vp.dispatch, triangle(190))
    result = secure(vp.dispatch, triangle(190), ramp=0.02)
    assert result["cost"] < rigid["cost"] - 10
    flows = confirm(triangle(190), result, singles([1, 2, 3, 4]), ramp=8.0)
    before = flows[(), ()]["gen"][:, 1]
    for solved in flows.values():
        assert abs((solved["gen"][:, 1] - before)[1:].sum()) <= 8.0 + 1e-2


def test_unit_and_double_outages():
    network = triangle(120)
    result = secure(vp.loadability, network, outages=["gen:3", "1+3", "2+gen:2"])
    assert result["status"] == "locally_optimal"
    assert result["serves_own_load"] is True
    confirm(network, result, [((), (3,)), ((1, 3), ()), ((2,), (2,))])
    assert result["loadability"] < secure(vp.loadability, network)["loadability"] - 0.1


def test_the_others_make_up_for_the_reference_unit():
    result = secure(vp.loadability, triangle(100), outages=["gen:1"])
    after = result["states"][1]["dispatch_mw"]
    assert after == pytest.approx([0, 60, 100], abs=1e-2)
    assert 1.59 < result["loadability"] < 1.6


def test_load_that_is_cut_off_is_taken_off_the_units():
    network = grid(
        [bus(1, 3), bus(2, 2, 100, 10), bus(3, 1, 30, 5)],
        [gen(1, 300), gen(2, 100)],
        [line(1, 2, 0.1, 80), line(2, 3, 0.1)],
        prices=[10, 30],
    )
    base, after = secure(vp.dispatch, network, outages=[2])["states"]
    assert after["load_cut_off_mw"] == 30
    assert sum(base["dispatch_mw"]) - sum(after["dispatch_mw"]) == pytest.approx(30, abs=1)


def test_a_cheap_overload_is_paid_for_and_a_dear_one_avoided():
    network = triangle(190)
    strict = secure(vp.dispatch, network)
    dear = secure(vp.dispatch, network, overload_cost=5000)
    assert dear["overloads"] == []
    assert dear["total_cost"] == pytest.approx(strict["cost"], rel=1e-5)
    cheap = secure(vp.dispatch, network, overload_cost=2)
    assert {(e["outage"][0], e["branch"]) for e in cheap["overloads"]} == {(1, 2), (2, 1)}
    flows = confirm(network, cheap, singles([1, 2, 3, 4]))
    passed = 0.0
    for solved in flows.values():
        ends = solved["branch"][:, 13:17]
        carried = np.maximum(np.hypot(*ends[:, :2].T), np.hypot(*ends[:, 2:].T))
        passed += np.maximum(carried - 100, 0).sum()
    assert cheap["total_cost"] == pytest.approx(cheap["cost"] + 2 * passed, rel=1e-5)
    assert cheap["total_cost"] < strict["cost"]


def feeder(second):
    return grid(
        [bus(1, 3), bus(2, 1, 80, 30)], [gen(1, 300)], [line(1, 2, 0.1, 200), second], prices=[10]
    )


@pytest.mark.parametrize(
    ("second", "kind"),
    [
        (line(1, 2, 0.1, 60), "overload"),
        (line(1, 2, 0.5), "low_voltage"),
        (line(1, 2, 0.3, angle=10), "angle_max"),
        (line(1, 2, 3.0), "imbalance"),
    ],
)
def test_an_insecure_outage_is_named_and_may_be_skipped(second, kind):
    result = secure(vp.dispatch, feeder(second))
    assert result["status"] == "infeasible"
    assert {e["state"] for e in result["insecure"]} == {"1 out"}
    assert kind in {e["kind"] for e in result["insecure"]}
    rest = secure(vp.dispatch, feeder(second), skip_insecure=True)
    assert rest["status"] == "locally_optimal"
    assert rest["insecure_skipped"]
    confirm(feeder(second), rest, singles([2]))


def test_an_outage_that_no_load_can_mend():
    """Without its short line, bus 2 is pushed too high by a transformer."""
    network = grid(
        [bus(1, 3, 50, 10, vmin=1.0), bus(2, 1)],
        [gen(1, 300)],
        [line(1, 2, 0.02), line(1, 2, 0.5, tap=0.85)],
    )
    result = secure(vp.loadability, network)
    (named,) = result["insecure"]
    assert (named["outage"], named["kind"]) == ([1], "high_voltage")
    assert secure(vp.loadability, network, skip_insecure=True)["loadability"] > 5


def test_a_range_without_zero_is_kept_to():
    network = triangle(190)
    result = secure(vp.dispatch, network, sites=[1, 2], range=(0.15, 0.3))
    assert result["cost"] < result["baseline_cost"] - 10
    settings = [device["setting"] for state in result["states"] for device in state["devices"]]
    assert settings
    assert all(0.15 - 1e-7 <= setting <= 0.3 + 1e-7 for setting in settings)
    confirm(network, result, singles([1, 2, 3, 4]))


def test_the_chosen_sites_are_the_best_pair():
    network = triangle(ratings=(100, 90, 100, 100))
    each = {
        pair: secure(vp.loadability, network, sites=list(pair))["loadability"]
        for pair in combinations([1, 2, 3, 4], 2)
    }
    result = secure(vp.allocate, network, candidates=[1, 2, 3, 4], count=2)
    assert result["status"] == "locally_optimal"
    assert result["objective"] == pytest.approx(max(each.values()), abs=1e-5)


def test_a_budget_holds_in_each_state():
    network = triangle()
    free = secure(vp.loadability, network, candidates=[1, 2])
    result = secure(vp.loadability, network, candidates=[1, 2], budget=0.25)
    assert (
        result["baseline_loadability"] + 1e-3 < result["loadability"] < free["loadability"] - 1e-3
    )
    used = [sum(device["x_pu"] for device in state["devices"]) for state in result["states"]]
    assert max(used) == pytest.approx(0.25 * 2 * 0.02, rel=1e-4)
    confirm(network, result, singles([1, 2, 3, 4]))


def test_piecewise_costs_and_losses():
    def piecewise(fields):
        fields["gencost"] = np.array([[1, 0, 0, 2, 0, 0, 400, 400 * c] for c in (10, 30, 50)])

    plain = secure(vp.dispatch, triangle(190))
    same = secure(vp.dispatch, edited(triangle(190), piecewise))
    assert same["cost"] == pytest.approx(plain["cost"], rel=1e-5)
    least = secure(vp.dispatch, triangle(190), objective="losses")
    solved = confirm(triangle(190), least, singles([1, 2, 3, 4]))[(), ()]
    assert least["loss_mw"] == pytest.approx(solved["gen"][:, 1].sum() - 190, abs=1e-3)
    assert least["loss_mw"] < plain["loss_mw"]


def test_the_operator_agrees_with_a_fresh_study():
    operator = vp.Operator(triangle(190), model="ac", secure=True, sites=[1, 2], objective="cost")
    for scale in (1.02, 0.6, 1.0):
        fresh = secure(vp.dispatch, triangle(190), sites=[1, 2], load_scale=scale)
        assert operator.solve(load_scale=scale).to_dict()["cost"] == pytest.approx(
            fresh["cost"], rel=1e-5
        )
    assert operator.solve(load_scale=1.9).to_dict()["status"] == "infeasible"
    assert operator.solve(failed=[1, 2]).to_dict()["cost"] == pytest.approx(
        fresh["baseline_cost"], rel=1e-5
    )


def test_no_time_gives_no_answer():
    result = secure(vp.loadability, "case30", time_limit=1e-3)
    assert result["status"] == "time_limit"
    assert result["loadability"] is None


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("study", [vp.loadability, vp.dispatch])
def test_opening_outages_lazily_equals_writing_them_all_out(study, seed, monkeypatch):
    options = {"sites": [1, 3], "ramp": 0.02 * (seed % 2), "emergency_factor": 1.1}
    lazy = secure(study, random_grid(seed), **options)
    together = search.solve_together
    run = search.OutageSearch.run

    def with_all_open(self, question, *more, **named):
        self._states = dict.fromkeys([INTACT, *question.security.outages], search.OpenState({}))
        return run(self, question, *more, **named)

    sizes = []

    def counted(question, states, *more):
        sizes.append(len(states))
        return together(question, states, *more)

    monkeypatch.setattr(search.OutageSearch, "run", with_all_open)
    monkeypatch.setattr(search, "solve_together", counted)
    whole = secure(study, random_grid(seed), **options)
    assert sizes[0] == 11
    assert lazy["status"] == whole["status"] == "locally_optimal"
    assert lazy["objective"] == pytest.approx(whole["objective"], rel=1e-5)
    confirm(random_grid(seed), lazy, singles(range(1, 11)), 1.1, 500 * options["ramp"])


def test_a_dc_line_keeps_its_power():
    link = [1, 3, 1, 10, 9, 0, 0, 1.0, 1.0, 0, 30, -10, 10, -10, 10, 1, 0.02]
    network = triangle(190, dcline=[link])
    result = secure(vp.dispatch, network, ramp=0.02)
    assert result["cost"] < secure(vp.dispatch, triangle(190), ramp=0.02)["cost"] - 100
    assert len(result["states"]) > 1
    for state in result["states"]:
        assert state["dispatch_mw"][3:] == pytest.approx([-30, 28.4], abs=1e-2)


def test_no_permitted_site_is_called_infeasible_only_on_evidence():
    network = feeder(line(1, 2, 0.1, 60))
    result = secure(vp.allocate, network, candidates=[1, 2], count=1, objective="cost")
    assert result["status"] == "infeasible"
    assert [(e["outage"], e["branch"]) for e in result["insecure"]] == [([1], 2)]
