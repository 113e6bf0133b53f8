"""What invest and expand choose, and how they end, on grids made for each question."""

import json
import signal
from pathlib import Path

import numpy as np
import pytest
from grids import bus, gen, grid, line
from peers import assert_within_limits, pypower_case, pypower_flow

import vsrplan as vp
from vsrplan.report.views.invest import InvestView
from vsrplan.solve.program import Program
from vsrplan.studies.expand.ac import AcPlanner

INVEST_METHODS = ("benders", "milp", "two-phase")
EXPAND_METHODS = ("exact", "whole", "zhang")


@pytest.mark.parametrize("method", EXPAND_METHODS)
def test_one_new_circuit_would_pass_its_angle_limit(method):
    result = vp.expand(Path(__file__).parent / "faults" / "angle_limit.toml", method=method)
    assert (result.ok, result.total_cost) == (True, 2)


def feeder(cost=10):
    """Holds in DC. In AC it needs a second line, or some 25 MVAr of capacitors."""
    buses = [bus(1, 3, vmax=1.05), bus(2, 1, 100, 40, vmin=0.95, vmax=1.05)]
    network = grid(buses, [gen(1, 900, qmax=900, v=1.05)], [line(1, 2, 0.25, 300)], [10])
    second = {"from_bus": 1, "to_bus": 2, "x_pu": 0.25, "r_pu": 0.025, "rating_mw": 300}
    return network, second | {"cost": cost}


def assert_holds_in_pypower(result, network):
    """The feeder's own load, with the reported lines and no more capacitance than was bought."""
    data = result.to_dict()
    (state,) = data["states"]
    switched_in = state.get("banks_mvar", {}).get("2", 0)
    assert switched_in <= sum(bank["mvar"] * bank["steps"] for bank in data["banks"]) + 1e-6
    case = pypower_case(network)
    for new in data["lines"]:
        row = line(new["from_bus"], new["to_bus"], new["x_pu"], new["rating_mw"])
        row[2] = new["r_pu"]
        case["branch"] = np.vstack([case["branch"], row])
    case["bus"][1, 5] += switched_in
    case["gen"][:, 5] = state["setpoints_pu"]
    assert_within_limits(pypower_flow(case))


def test_inverted_angle_limits_of_a_new_line_are_refused():
    network, second = feeder()
    with pytest.raises(vp.InputError, match="1-2 has angle_min_deg above angle_max_deg"):
        vp.expand(network, lines=[second | {"angle_min_deg": 10, "angle_max_deg": -10}])


@pytest.mark.parametrize(("bank_cost", "lines", "total"), [(9, 0, 9), (11, 1, 10)])
@pytest.mark.parametrize("method", ["exact", "zhang"])
def test_ac_takes_the_cheaper_of_banks_and_lines(method, bank_cost, lines, total):
    network, second = feeder()
    banks = [{"bus": 2, "mvar": 40, "cost": bank_cost}]
    result = vp.expand(network, model="ac", method=method, lines=[second], banks=banks)
    assert (result.ac_secure, len(result.lines), result.total_cost) == (True, lines, total)
    assert_holds_in_pypower(result, network)


@pytest.mark.parametrize("step_cost", [0.5, 2, 8])
def test_ac_mixes_banks_and_lines_as_trying_every_plan_does(step_cost):
    network, strong = feeder(9)
    weak = strong | {"x_pu": 1.5, "r_pu": 0.15, "cost": 2.2}
    bank = {"bus": 2, "mvar": 6, "steps": 8, "cost": step_cost}

    def holds(lines, steps):
        plan = {"lines": lines, "banks": [bank | {"steps": steps}] * bool(steps)}
        return vp.validate(network, plan=plan, jobs=1).passed

    plans = [
        (sum(new["cost"] for new in lines) + steps * step_cost, lines, steps)
        for lines in ([], [weak], [weak, weak], [strong])
        for steps in range(9)
    ]
    least = next(cost for cost, *plan in sorted(plans, key=lambda p: p[0]) if holds(*plan))
    result = vp.expand(network, model="ac", lines=[strong, weak | {"circuits": 2}], banks=[bank])
    assert (result.ac_secure, result.total_cost) == (True, pytest.approx(least))
    assert_holds_in_pypower(result, network)


def long_tail(**unit):
    """Three circuits that only an outage congests, and 45 lines that never matter."""
    buses = [bus(1, 3), bus(2, 2, 120), *(bus(n, 1, 0.1) for n in range(3, 48))]
    tail = [line(1 if n == 3 else n - 1, n, 0.01, 100) for n in range(3, 48)]
    corridor = [line(1, 2, 0.1, 65), line(1, 2, 0.1, 100), line(1, 2, 0.2, 100)]
    units = [gen(1, 300, **unit), gen(2, 200)]
    return grid(buses, units, tail + corridor, [10, 50])


TAIL = {"outages": [47], "range": (0, 0.8), "device_annual_cost": 0.001, "jobs": 1}


@pytest.mark.parametrize("ramp", [None, 0.02, 0])
def test_default_candidates_include_those_that_help_only_after_an_outage(ramp):
    result = vp.invest(long_tail(), ramp=ramp, **TAIL)
    named = vp.invest(long_tail(), ramp=ramp, candidates="all", **TAIL)
    assert (result.sites, result.total_cost) == ([46], pytest.approx(named.total_cost))
    assert len(result.candidates) < 5


@pytest.mark.parametrize("method", INVEST_METHODS)
def test_a_state_that_needs_a_device_is_infeasible_only_within_the_count(method):
    network = long_tail(pmin=120)
    assert vp.invest(network, method=method, **TAIL).sites == [46]
    result = vp.invest(network, method=method, count=0, **TAIL)
    assert (result.status, result.ok) == ("infeasible", False)
    assert "at most 0" in result.message


def test_a_screened_outage_that_needs_a_device_gets_one():
    result = vp.invest(long_tail(pmin=120), **TAIL | {"outages": None, "screen": 1})
    assert (result.status, result.sites, result.installed_cost) == ("optimal", [46], None)


def without_its_problem(path):
    """A checkpoint that does not name its candidates and states."""
    with np.load(path) as archive:
        arrays = dict(archive)
    head = json.loads(arrays["head"].tobytes())
    for key in ("candidates", "states", "bare"):
        del head["data"][key]
    with path.open("wb") as file:
        np.savez(file, **arrays | {"head": np.frombuffer(json.dumps(head).encode(), np.uint8)})


def test_a_checkpoint_keeps_its_plan_whether_or_not_it_names_its_candidates(tmp_path):
    options = TAIL | {"checkpoint": tmp_path / "run.checkpoint"}
    first = vp.invest(long_tail(), **options)
    again = vp.invest(long_tail(), time_limit=1e-6, **options)
    assert (again.status, again.sites, again.total_cost) == ("optimal", [46], first.total_cost)
    without_its_problem(options["checkpoint"])
    old = vp.invest(long_tail(), time_limit=1e-6, **options)
    assert (old.status, old.sites) == ("time_limit", [46])
    assert old.total_cost == pytest.approx(first.total_cost)
    assert vp.invest(long_tail(), **options).status == "optimal"


def pair():
    """1 carries 2/3 of the transfer: 75 MW pass with no device, 87.5 with one, and 125 with two."""
    branches = [line(1, 2, 0.1, 50), line(1, 2, 0.2, 100)]
    return grid([bus(1, 3), bus(2, 2, 150)], [gen(1, 200), gen(2, 200)], branches, [10, 50])


@pytest.mark.parametrize(
    "capital", [{"device_cost": 50}, {"device_cost_per_kva": 900}, {"device_cost_curve": "tcsc"}]
)
def test_an_annual_cost_replaces_a_capital_cost(capital):
    result = vp.invest(pair(), candidates=[1], range=(0, 0.5), device_annual_cost=0.3, **capital)
    assert result.new_devices.annual_cost.tolist() == pytest.approx([0.3])


def test_an_entrys_own_cost_stands_beside_an_annual_cost():
    own = [{"branch": 1, "cost": 2}]
    result = vp.invest(pair(), candidates=own, range=(0, 0.5), device_annual_cost=0.3)
    assert result.new_devices.capital_cost.tolist() == [2]
    assert any("keep their own capital cost" in warning for warning in result.warnings)


def test_new_devices_get_no_credit_for_installed_ones(tmp_path):
    result = vp.invest(pair(), sites=[1], candidates=[2], range=(-0.5, 0.5), device_annual_cost=1)
    bare, installed, both = ((150 * 50 - 40 * mw) * 8760e-6 for mw in (75, 87.5, 125))
    assert (result.baseline_cost, result.installed_cost) == pytest.approx((bare, installed))
    assert result.saving == pytest.approx(installed - both - 1)
    assert result.new_devices.saving[0] == pytest.approx(installed - both)
    assert result.states.baseline_cost[0] * 8760e-6 == pytest.approx(bare)
    total = result.costs.iloc[-1]
    assert (total.without_devices, total.installed_only) == pytest.approx((bare, installed))
    vp.report(result, out=tmp_path / "plan.html")
    assert "Installed devices only" in (tmp_path / "plan.html").read_text(encoding="utf-8")
    older = {key: value for key, value in result.to_dict().items() if key != "installed_cost"}
    assert InvestView(older).baseline_name() == "no new devices"


@pytest.mark.parametrize("wrong", [{"method": "magic"}, {"solver": "magic"}])
def test_an_unknown_method_or_solver_is_refused_first(wrong):
    """Both studies have another fault, which would be met only once work began."""
    with pytest.raises(vp.InputError, match="magic"):
        vp.expand(pair(), model="ac", **wrong)
    with pytest.raises(vp.InputError, match="magic"):
        vp.invest(pair(), **wrong)


def test_the_loss_of_the_only_generator_sheds_everything():
    network, second = feeder()
    for method in INVEST_METHODS:
        result = vp.invest(network, outages=["gen:1"], device_cost=1, method=method)
        assert result.states.shed_mw.tolist() == pytest.approx([0, 100])
    options = {"outages": ["gen:1"], "lines": [second], "new_outages": False}
    for method in EXPAND_METHODS:
        assert vp.expand(network, method=method, **options).status == "infeasible"
        assert vp.expand(network, method=method, shed_cost=100, **options).shed_mw == 100
    assert vp.expand(network, model="ac", **options).status == "infeasible"
    assert vp.expand(network, model="ac", shed_cost=100, **options).shed_mw == pytest.approx(100)


@pytest.fixture
def ctrl_c(monkeypatch):
    """Runs a study with Ctrl-C pressed at its nth LP and no time for closing steps; 0 is never."""
    relax = Program.relax
    monkeypatch.setattr("vsrplan.run.clock.GRACE_SECONDS", 0.0)

    def run(study, nth):
        calls = []

        def counted(program, deadline):
            calls.append(program)
            if len(calls) == nth:
                signal.raise_signal(signal.SIGINT)
            return relax(program, deadline)

        monkeypatch.setattr(Program, "relax", counted)
        return study(), len(calls)

    return run


def stoppable_studies():
    network, second = feeder()
    banks = [{"bus": 2, "mvar": 10, "steps": 4, "cost": 6}]
    grow = {"lines": [second | {"circuits": 3}], "outages": [1], "jobs": 1}
    for method in INVEST_METHODS:
        yield lambda m=method: vp.invest(long_tail(), method=m, sites=[48], ramp=0.02, **TAIL)
        yield lambda m=method: vp.invest(long_tail(pmin=120), method=m, candidates=[46], **TAIL)
    for method in EXPAND_METHODS:
        yield lambda m=method: vp.expand(network, method=m, compare=True, device_cost=1, **grow)
    yield lambda: vp.expand(network, model="ac", banks=banks, **grow)


@pytest.mark.parametrize("study", list(stoppable_studies()))
def test_ctrl_c_at_any_point_gives_a_checked_plan_or_says_time_limit(study, ctrl_c):
    finished, calls = ctrl_c(study, 0)
    assert finished.ok
    for nth in np.unique(np.linspace(1, calls, 5).astype(int)):
        result, _ = ctrl_c(study, nth)
        assert result.status in ("optimal", "feasible", "time_limit")
        assert str(result)
        if result.ok:
            assert result.total_cost >= finished.total_cost * (1 - 1e-4)
            assert set(result.states.status) == {"feasible"}
    assert result.ok or result.model == "ac"


def test_a_plan_that_ctrl_c_kept_from_its_ac_check_is_no_answer(monkeypatch, tmp_path):
    run = AcPlanner.run

    def interrupted(planner, dc):
        signal.raise_signal(signal.SIGINT)
        return run(planner, dc)

    monkeypatch.setattr(AcPlanner, "run", interrupted)
    network, second = feeder()
    result = vp.expand(network, model="ac", lines=[second], jobs=1)
    assert (result.status, result.ok, result.ac_secure) == ("time_limit", False, False)
    vp.report(result, out=tmp_path / "plan.html")
    assert "NOT SHOWN to hold" in (tmp_path / "plan.html").read_text(encoding="utf-8")


def test_ac_turns_down_a_unit_that_an_outage_cuts_off_before_it_builds_a_line():
    """At the DC dispatch its ramp just reaches its own load, and leaves none for its losses."""
    buses = [bus(1, 3, 200, 20), bus(2, 2, 50, 5), bus(3, 1, 100, 10)]
    branches = [line(1, 2, 0.1, 300), line(1, 3, 0.1, 300), line(1, 3, 0.1, 300)]
    network = grid(buses, [gen(1, 600), gen(2, 200)], branches, [20, 19.9])
    second = {"from_bus": 1, "to_bus": 2, "x_pu": 0.1, "r_pu": 0.01, "rating_mw": 300, "cost": 50}
    levels = [{"name": "all", "load_scale": 1, "hours": 8760}]
    result = vp.expand(
        network, model="ac", lines=[second], outages=[1], ramp=0.2, levels=levels, jobs=1
    )
    assert (result.ac_secure, len(result.lines)) == (True, 0)
    assert result.to_dict()["states"][0]["dispatch_mw"][1] <= 50 + 0.2 * 200 + 1e-3


def test_ac_buys_a_small_bank_where_a_large_step_would_overshoot():
    buses = [bus(1, 3, vmin=1.05, vmax=1.05), bus(2, 1, 100, 40, vmin=0.95, vmax=1.0)]
    network = grid(buses, [gen(1, 900, qmax=900, v=1.05)], [line(1, 2, 0.25, 300)], [10])
    second = feeder(cost=100)[1]
    banks = [{"bus": 2, "mvar": 80, "cost": 1}, {"bus": 2, "mvar": 35, "cost": 3}]
    result = vp.expand(network, model="ac", lines=[second], banks=banks, jobs=1)
    assert (result.ac_secure, len(result.lines)) == (True, 0)
    assert 35 in result.banks.mvar.tolist()
