import os
import signal

import numpy as np
import pytest
from brute import best_sites
from grids import awkward, bus, gen, grid, line, random_grid
from peers import confirm_dc, pypower_case

import vsrplan as vp
from vsrplan.methods.siting.exact import Decomposition


@pytest.mark.parametrize(
    ("study", "sweep", "objectives", "sites"),
    [
        ("case30_n1", [0, 1, 3], [1.343346, 1.366244, 1.381591], [[], [10], [10, 33, 41]]),
        (
            "ieee118_n1",
            [0, 2, 5],
            [1.222520, 1.234027, 1.250576],
            [[], [66, 67], [31, 33, 66, 67, 116]],
        ),
    ],
)
def test_reference_values(study, sweep, objectives, sites):
    result = vp.allocate(study, sweep=sweep, gap=1e-6)
    assert set(result.sweep.status) == {result.status} == {"optimal"}
    np.testing.assert_allclose(result.sweep.objective, objectives, atol=2e-6)
    assert result.sweep.sites.tolist() == sites
    assert result.objective <= result.bound <= result.objective * (1 + 1.1e-6)
    network = vp.read_case(result.case)
    for state in result.to_dict()["states"]:
        confirm_dc(network, state, state["loadability"])


@pytest.mark.parametrize("seed", range(18))
def test_agrees_with_brute_force(seed):
    span = [(0, 0.3), (-0.5, 0.3), (0.15, 0.4), (-0.6, -0.3), (-0.4, 0), (-0.8, 0.9)][seed % 6]
    objective = ["mean", "worst", "cost"][seed // 6]
    network, candidates, outages = random_grid(seed), [0, 1, 4, 5, 7, 9], [(2,), (5,)]
    expected = best_sites(pypower_case(network), outages, candidates, 2, span, objective)
    options = {
        "candidates": [k + 1 for k in candidates],
        "outages": [3, 6],
        "range": span,
        "count": 2,
    }
    result = vp.allocate(network, objective=objective, gap=1e-7, **options)
    if np.isinf(expected):
        assert result.infeasible_states
        return
    assert result.status == "optimal"
    assert result.objective == pytest.approx(expected, rel=1e-6)
    quick, sign = (
        vp.allocate(network, objective=objective, method="heuristic", **options),
        -1 if objective == "cost" else 1,
    )
    if quick.ok:
        assert (
            sign * quick.objective - 1e-6 * expected
            <= sign * expected
            <= sign * quick.bound + 1e-6 * expected
        )


def test_an_unrated_candidate_beside_a_negative_reactance():
    network = awkward()
    case = pypower_case(network)
    case["bus"], case["branch"] = case["bus"][:5], case["branch"][:7]
    expected = best_sites(case, [], [0, 1, 5], 2, (-0.3, 0.3), "mean")
    result = vp.allocate(network, candidates=[1, 2, 6], count=2, range=(-0.3, 0.3), outages=[])
    assert result.objective == pytest.approx(expected, rel=1e-6)


def two_paths(load):
    """The short path is full at 75 MW of transfer, and at 90 MW with a device at +50%."""
    return grid(
        [bus(1, 3), bus(2, 1, load)],
        [gen(1, 200)],
        [line(1, 2, 0.1, 50), line(1, 2, 0.2, 100)],
        [10],
    )


def test_a_state_that_only_a_device_makes_feasible():
    result = vp.allocate(
        two_paths(85), count=1, range=(0, 0.5), objective="cost", outages=[], candidates="all"
    )
    assert (result.status, result.sites, result.baseline_objective) == ("optimal", [1], None)
    assert (
        vp.allocate(
            two_paths(85), count=0, range=(0, 0.5), objective="cost", outages=[], candidates="all"
        ).status
        == "infeasible"
    )


def test_a_hopeless_state_is_named_and_left_out():
    must_run = grid(
        [bus(1, 3), bus(2, 1, 50)],
        [gen(1, 200, pmin=60)],
        [line(1, 2, 0.1, 50), line(1, 2, 0.2, 100)],
    )
    result = vp.allocate(must_run, count=1, outages="all")
    assert (result.status, result.infeasible_states) == ("optimal", ["2 out"])
    assert result.objective == pytest.approx((80 + 100) / 50 / 2)
    assert "state 2 out" in result.warnings[0]


def test_weights_installed_devices_and_emergency_ratings():
    options = {"outages": [2, 10], "weights": [8, 1, 1], "emergency_rating": "B"}
    result = vp.allocate("corridor", sites=[4], count=1, **options)
    assert result.installed == [4]
    assert result.objective == pytest.approx(result.states.loadability @ [0.8, 0.1, 0.1])
    best = max(
        vp.operate("corridor", sites=[4, k], **options).objective for k in (1, 2, 3, 5, 6, 7, 8)
    )
    assert result.objective == pytest.approx(best)
    assert (
        result.objective
        > vp.allocate(
            "corridor", sites=[4], count=1, **options | {"emergency_rating": "A"}
        ).objective
    )


def test_ramps_limit_the_move_after_an_outage():
    network = vp.read_case("corridor")
    states = vp.operate(network, sites=[4], outages=[2], ramp=0.1, redispatch=[1, 4]).states
    move = np.abs(states.dispatch_mw[1] - network.generators.p_mw)
    assert np.all(move <= np.array([90, 0, 0, 14]) + 1e-6)
    assert states.dispatch_mw[0][0] > 370 + 90


def test_with_only_a_count_the_program_says_what_it_chose():
    result = vp.allocate("pglib_opf_case57_ieee", count=1)
    every = vp.operate("pglib_opf_case57_ieee", outages="all").states[1:]
    ranked = [entry["loadability"] for entry in result.screening["ranking"]]
    np.testing.assert_allclose(ranked, np.sort(every.loadability.dropna()), atol=1e-7)
    assert result.screening["islanding"] == [45]
    assert len(result.states) == 11
    assert result.candidates_chosen
    all_lines = vp.allocate(
        "pglib_opf_case57_ieee", count=1, candidates="all", outages=result.screening["kept"]
    )
    assert result.objective == pytest.approx(all_lines.objective, rel=1e-4)


def test_the_callers_constraints_hold():
    options = {"count": 2, "outages": [2, 10], "candidates": [4, 5, 6, 7, 8]}
    free = vp.allocate("corridor", **options)

    def forbid(model):
        model.rows.add(model.site[free.sites[0]] == 0)

    limited = vp.allocate("corridor", edit_model=forbid, **options)
    others = [k for k in options["candidates"] if k != free.sites[0]]
    assert limited.objective == pytest.approx(
        vp.allocate("corridor", **options | {"candidates": others}).objective
    )
    assert limited.objective < free.objective
    impossible = vp.allocate(
        "corridor", edit_model=lambda m: m.rows.add(m.loadability["base"] >= 9), **options
    )
    assert (impossible.status, impossible.objective) == ("infeasible", None)


def test_another_solver_by_name():
    options = {"count": 2, "outages": [2, 10]}
    by_name = vp.allocate("corridor", solver="appsi_highs", **options)
    assert by_name.status == "optimal"
    assert by_name.objective == pytest.approx(
        vp.allocate("corridor", **options).objective, rel=1e-6
    )
    with pytest.raises(vp.InputError, match="no solver 'nonesuch'"):
        vp.allocate("corridor", solver="nonesuch", **options)


def test_ctrl_c_returns_the_best_plan_with_its_gap(monkeypatch):
    monkeypatch.setattr(Decomposition, "_tighten", lambda _: os.kill(os.getpid(), signal.SIGINT))
    result = vp.allocate("case30_n1", count=1)
    assert (result.status, result.ok) == ("time_limit", True)
    assert 1.343346 < result.objective < 1.366245 < result.bound
    assert result.gap == pytest.approx(result.bound / result.objective - 1)
    assert "Ctrl-C" in result.warnings[-1]


def test_a_time_limit_still_gives_a_checked_plan():
    result = vp.allocate("case30_n1", time_limit=1e-3)
    assert (result.status, result.ok) == ("time_limit", True)
    assert result.objective >= 1.343345
