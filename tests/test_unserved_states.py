"""What an optimisation says about states that it cannot serve, or had no time for."""

import os
import signal
from pathlib import Path

import pytest
from grids import bus, gen, grid, line

import vsrplan as vp
from vsrplan.methods.siting.exact import Decomposition
from vsrplan.report.summary import ac_verdict, headline
from vsrplan.run import clock

FAULTS = Path(__file__).parent / "faults"
TOO_SMALL = FAULTS / "count_too_small.m"
MINIMUM_OUTPUT = FAULTS / "minimum_output.m"
BOTH_NEEDED = {"candidates": [1, 2], "range": (0, 1), "outages": ["gen:2"]}
MODELS = pytest.mark.parametrize("model", ["dc", "ac"])


def words(result):
    return headline(result.to_dict())


def tone(result):
    return ac_verdict(result.to_dict(), None, "not asked for").tone


@pytest.mark.parametrize(
    "how", [{}, {"method": "heuristic"}, {"model": "ac"}, {"edit_model": lambda _: None}]
)
def test_a_count_that_is_too_small_is_infeasible(how):
    options = BOTH_NEEDED | how | {"objective": "cost", "jobs": 1}
    result = vp.allocate(TOO_SMALL, count=1, sweep=[0, 2], **options)
    assert (result.status, result.ok, result.objective) == ("infeasible", False, None)
    assert result.sweep.status.tolist()[:2] == ["infeasible", "infeasible"]
    assert result.sweep.sites[2] == [1, 2]
    assert result.sweep.objective[2] == pytest.approx(1000, rel=1e-4)
    assert not any("left out" in warning for warning in result.warnings)


@MODELS
def test_dispatch_needs_the_same_count(model):
    assert vp.dispatch(TOO_SMALL, count=1, model=model, **BOTH_NEEDED).status == "infeasible"
    assert vp.dispatch(TOO_SMALL, count=2, model=model, **BOTH_NEEDED).sites == [1, 2]


@pytest.mark.parametrize("how", [{}, {"method": "heuristic"}])
def test_the_shortlist_keeps_the_lines_that_save_a_state(how):
    """Neither of the two weak lines helps alone, and 45 idle spurs come before them."""
    spurs = range(3, 48)
    network = grid(
        [bus(1, 3), bus(2, 2, 100), *(bus(n) for n in spurs)],
        [gen(1, 300), gen(2, 300)],
        [line(1, n, 0.1, 50) for n in spurs] + [line(1, 2, 0.1, mva) for mva in (27, 27, 100)],
        prices=[50, 10],
    )
    options = how | {"range": (0, 1), "outages": ["gen:2"], "objective": "cost", "jobs": 1}
    result = vp.allocate(network, count=2, **options)
    assert (result.sites, result.infeasible_states) == ([46, 47], [])
    assert vp.allocate(network, count=1, **options).status == "infeasible"


@MODELS
def test_a_hopeless_state_comes_first(model):
    options = BOTH_NEEDED | {"outages": ["3+gen:2"], "model": model, "jobs": 1}
    result = vp.allocate(TOO_SMALL, count=1, objective="cost", **options)
    assert result.ok
    assert result.hopeless_states == result.infeasible_states == [result.states.name[1]]
    assert words(result).startswith("INFEASIBLE AND LEFT OUT")
    assert tone(result) == "bad"


def test_screening_takes_the_infeasible_outages_first():
    """Without line 3, 60 MW split evenly and overload line 1; a device there mends that."""
    lines = [line(1, 2, 0.1, 25), line(1, 2, 0.1, 70), line(1, 2, 0.02, 100)]
    network = grid([bus(1, 3), bus(2, 1, 60)], [gen(1, 200)], lines, [10])
    result = vp.allocate(network, count=1, screen=1, range=(0, 1), objective="cost", jobs=1)
    assert result.screening["kept"] == result.screening["infeasible"] == [3]
    assert [entry["cost"] for entry in result.screening["ranking"]] == [None, 600, 600]
    assert (result.sites, result.infeasible_states) == ([1], [])


@MODELS
@pytest.mark.parametrize("scale", [1, 1.6])
def test_a_load_below_the_minimum_output_is_not_served(model, scale):
    options = {"model": model, "load_scale": scale}
    for result in (
        vp.loadability(MINIMUM_OUTPUT, **options),
        vp.operate(MINIMUM_OUTPUT, sites=[1], jobs=1, **options),
        vp.allocate(MINIMUM_OUTPUT, count=1, jobs=1, **options),
        vp.Operator(MINIMUM_OUTPUT, sites=[1], **options).solve(),
    ):
        data = result.to_dict()
        value = data.get("loadability") or data["objective"]
        assert value == pytest.approx(2 / scale, rel=1e-6 if model == "dc" else 0.02)
        warned = any("as it stands cannot be served" in warning for warning in result.warnings)
        assert warned == (tone(result) == "bad") == (scale == 1)


def test_a_large_grid_is_screened_in_dc_for_its_own_load():
    spurs = range(3, 63)
    network = grid(
        [bus(1, 3), bus(2, 1, 100), *(bus(n) for n in spurs)],
        [gen(1, 300, pmin=150)],
        [line(1, 2, 0.05, 200), *(line(1, n, 0.1) for n in spurs)],
    )
    operator = vp.Operator(network, sites=[1], model="ac")
    assert operator.solve().serves_own_load is False
    assert operator.solve(load_scale=1.6).serves_own_load is None


@MODELS
def test_new_devices_are_not_credited_with_the_work_of_old_ones(model):
    options = {"sites": [4], "candidates": [5, 7], "count": 1, "model": model}
    old = vp.loadability("corridor", sites=[4], model=model)
    single = vp.loadability("corridor", **options)
    sited = vp.allocate("corridor", outages=[], jobs=1, **options)
    expected = pytest.approx([old.baseline_loadability, old.loadability], abs=1e-5)
    assert [single.baseline_loadability, single.installed_loadability] == expected
    assert [sited.baseline_objective, sited.installed_objective] == expected
    for result in (single, sited):
        assert f"against {old.loadability:.4f} with the installed" in words(result)


@pytest.mark.parametrize("wrong", [{"method": "nonesuch"}, {"solver": "nonesuch"}])
@pytest.mark.parametrize(
    "command", [vp.loadability, vp.dispatch, vp.allocate, vp.operate, vp.Operator]
)
def test_unknown_names_are_refused_in_ac(command, wrong):
    count = {"count": 1} if command is vp.allocate else {}
    with pytest.raises(vp.InputError, match=next(iter(wrong))):
        command("corridor", model="ac", **count, **wrong)


@MODELS
@pytest.mark.parametrize("outage", ["gen:1", "1"])
def test_an_outage_that_leaves_no_load_served_is_infeasible(model, outage):
    options = {"model": model, "outages": [outage], "load_scale": 1.6}
    for command in (vp.loadability, vp.dispatch):
        assert command(MINIMUM_OUTPUT, **options).states.status[1] == "infeasible"
    for result in (
        vp.operate(MINIMUM_OUTPUT, sites=[1], jobs=1, **options),
        vp.allocate(MINIMUM_OUTPUT, count=1, jobs=1, **options),
    ):
        assert result.infeasible_states == [result.states.name[1]]
    operator = vp.Operator(MINIMUM_OUTPUT, sites=[1], model=model)
    assert operator.solve(outages=[outage]).status == "infeasible"


def test_load_that_is_cut_off_stands_in_the_headline():
    buses = [bus(1, 3), bus(2, 1, 50), bus(3, 1, 20)]
    network = grid(buses, [gen(1, 200)], [line(1, 2, 0.1, 100), line(2, 3, 0.1, 100)], [10])
    for result in (
        vp.loadability(network, outages=[2]),
        vp.dispatch(network, outages=[2]),
        vp.operate(network, sites=[1], outages=[2], jobs=1),
        vp.Operator(network, sites=[1]).solve(outages=[2]),
    ):
        assert "CUT OFF, and not counted: up to 20.0 MW" in words(result)
        assert tone(result) != "good"


@pytest.mark.parametrize("command", [vp.allocate, vp.loadability])
def test_the_best_sites_survive_when_no_time_is_left_for_their_settings(monkeypatch, command):
    options = {"count": 1, "model": "dc", "outages": [], "candidates": [4, 5, 7]}
    whole = command("corridor", **options).to_dict()
    monkeypatch.setattr(clock, "GRACE_SECONDS", 0.0)
    monkeypatch.setattr(Decomposition, "_report", interrupt_once())
    result = command("corridor", **options)
    key = "objective" if command is vp.allocate else "loadability"
    assert (result.status, result.ok, result.sites) == ("time_limit", True, whole["sites"])
    assert getattr(result, key) == pytest.approx(whole[key])
    assert "settings were not worked out in state base" in words(result)
    assert result._repr_html_()


def interrupt_once():
    def interrupt(*_):
        if not clock.interrupted():
            os.kill(os.getpid(), signal.SIGINT)

    return interrupt
