"""The measures that save Ipopt's steps must leave its answers alone."""

from dataclasses import replace

import pytest

import vsrplan as vp
from vsrplan.ac import ipopt_options, solver
from vsrplan.ac.damping import SETTLING, next_damping
from vsrplan.solve import ipopt
from vsrplan.studies.validate import comparison

CASE = "case_ACTIVSg500"


@pytest.fixture
def steps(monkeypatch):
    """Every iteration that Ipopt reports."""
    seen = []
    proceed = solver._Run.proceed

    def noting(run, iteration):
        seen.append(iteration)
        return proceed(run, iteration)

    monkeypatch.setattr(solver._Run, "proceed", noting)
    return seen


def outages(listed, **options):
    return vp.validate(CASE, outages=listed, jobs=1, **options).to_dict()["states"][1:]


def test_mending_from_the_power_flow_is_quicker_and_a_cold_start_backs_it(steps, monkeypatch):
    near = outages("30,289", margins=False)
    quick = len(steps)
    steps.clear()
    monkeypatch.setitem(ipopt_options.FROM_NEAR, "max_iter", 0)
    cold = outages("30,289", margins=False)
    assert quick < 0.6 * len(steps)
    for one, other in zip(near, cold, strict=True):
        assert one["verdict"] == other["verdict"] == "holds_with_adjustment"
        assert one["redispatch_mw"] == pytest.approx(other["redispatch_mw"], abs=0.05)
        assert one["loss_mw"] == pytest.approx(other["loss_mw"], abs=0.01)


def test_margin_is_the_same_in_a_worker_that_did_not_have_the_base_state(monkeypatch):
    together = outages("92")[0]["ac_loadability"]
    optima = comparison.optima

    def as_a_new_worker(problem, context, task, goal):
        return optima(problem, context.with_empty_cache(), task, goal)

    monkeypatch.setattr(comparison, "optima", as_a_new_worker)
    assert outages("92")[0]["ac_loadability"] == together


def test_damping_saves_steps_and_keeps_the_optimum(steps, monkeypatch):
    damped = vp.loadability("pglib_opf_case179_goc").loadability
    quick = len(steps)
    steps.clear()
    monkeypatch.setattr(solver, "next_damping", lambda *_: 0.0)
    assert vp.loadability("pglib_opf_case179_goc").loadability == pytest.approx(damped, abs=1e-6)
    assert quick < len(steps)


def test_redispatch_of_a_state_that_sheds_load_is_not_cut_short(monkeypatch):
    def cost():
        result = vp.validate("corridor", sites="4", outages="8", load_scale=1.3, ramp=0.3, jobs=1)
        state = result.to_dict()["states"][1]
        assert state["shed_mw"] > 1
        return state["ac_cost"]

    damped = cost()
    monkeypatch.setattr(solver, "next_damping", lambda *_: 0.0)
    assert damped == pytest.approx(cost(), abs=0.1)


def test_damping_dies_away_until_only_the_balance_is_lacking():
    step = ipopt.Iteration(9, False, error=1e-4, barrier=1e-7, dual_error=1e-3, added_curvature=0.0)
    damping = next_damping(0.0, replace(step, added_curvature=1.0))
    assert 0 < damping < 1
    assert next_damping(damping, replace(step, restoring=True)) == 0
    for _ in range(20):
        damping = next_damping(damping, step)
    assert damping < 1e-9
    assert next_damping(damping, replace(step, dual_error=1e-7, barrier=1e-4)) < damping
    assert next_damping(damping, replace(step, dual_error=1e-7)) == SETTLING


def test_iteration_is_read_in_the_order_of_ipopts_callback():
    reported = ipopt.Iteration.reported(1, 7, 100.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 2)
    assert reported == ipopt.Iteration(
        count=7, restoring=True, error=0.1, dual_error=0.2, barrier=0.3, added_curvature=0.5
    )
