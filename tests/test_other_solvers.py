"""Every MILP solver that is installed, against brute force and against HiGHS."""

import os
import signal
import sys
import threading
import time
from functools import cache
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

import vsrplan as vp
from vsrplan.run.clock import Deadline, stopping_on_interrupt
from vsrplan.solve.program import Program
from vsrplan.solve.pyomo.model import require_solver, solve_with_pyomo

SOLVERS = ["highs", "cbc", "glpk", "scip", "gurobi", "cplex", "xpress"]
VARIANTS = [
    "appsi_highs",
    "scip_persistent",
    "gurobi_direct",
    "gurobi_persistent",
    "gurobi_direct_v2",
    "gurobi_persistent_v2",
    "appsi_gurobi",
    "cplex_persistent",
    "appsi_cplex",
    "xpress_persistent",
    "xpress_direct_v2",
]
every_plugin = pytest.mark.parametrize("solver", SOLVERS + VARIANTS, indirect=True)
other_solvers = pytest.mark.parametrize("solver", SOLVERS[1:], indirect=True)


@pytest.fixture(params=SOLVERS)
def solver(request):
    try:
        require_solver(request.param)
    except vp.InputError:
        pytest.skip(f"{request.param} is not installed")
    return request.param


def solve(program, solver, gap=1e-6, edit=None, seconds=30):
    return solve_with_pyomo(program, solver, gap, edit, Deadline.after(seconds))


def knapsack(constant=0.0):
    """The program, and the objective of each choice that fits."""
    rng = np.random.default_rng(3)
    weight = rng.uniform(10, 30, (2, 12))
    cost = -weight.sum(axis=0) - rng.uniform(0, 5, 12)
    program = Program()
    take = program.variables(0.0, 1.0, cost, integer=True)
    program.variables(2.0, 3.0)  # in no row
    program.dense_rows(take, weight, upper=100.0)
    program.add_constant(constant)
    program.name("take", range(12), take)
    choices = np.array(list(product((0, 1), repeat=12)))
    choices = choices[(choices @ weight.T <= 100).all(axis=1)]
    return program, choices, choices @ cost + constant


def market_split(slack):
    """After Cornuéjols and Dawande (1999): it takes hours. With slack, any choice is feasible."""
    weight = np.random.default_rng(0).integers(0, 100, (6, 50)).astype(float)
    half = weight.sum(axis=1) // 2
    program = Program()
    rows = program.dense_rows(
        program.variables(np.zeros(50), 1.0, integer=True), weight, half, half
    )
    if slack:
        program.price(program.slacks(rows, 1.0), 1.0)
        program.price(program.slacks(rows, -1.0), 1.0)
    program.add_constant(7.0)
    return program, weight, half


@every_plugin
@pytest.mark.parametrize("gap", [0.0, 1e-6, 0.3])
@pytest.mark.parametrize("constant", [0.0, 200.0, 1e4, -1e4])
def test_the_optimum_lies_between_bound_and_answer(solver, gap, constant, capfd):
    program, _, values = knapsack(constant)
    outcome = solve(program, solver, gap)
    assert outcome.status == "optimal"
    assert outcome.bound - 1e-8 <= values.min() <= outcome.objective + 1e-8
    assert outcome.objective - outcome.bound <= gap * abs(outcome.objective) + 1e-8
    assert outcome.objective == pytest.approx(outcome.x @ program.cost + constant)
    assert 2 <= outcome.x[-1] <= 3
    assert capfd.readouterr() == ("", "")


@every_plugin
@pytest.mark.parametrize(("terms", "total"), [([2, 2], 1), ([1, 1], 3), ([0, 0], 1)])
def test_infeasible(solver, terms, total):
    program = Program()
    program.dense_rows(program.variables(0.0, 1.0, [1, 1], True), np.array(terms), total, total)
    outcome = solve(program, solver)
    assert (outcome.status, outcome.found) == ("infeasible", False)


def test_the_callers_variables_and_constraints(solver):
    def edit(model):
        model.pairs = pyo.Var(domain=pyo.NonNegativeIntegers)
        model.even = pyo.Constraint(expr=sum(model.take.values()) + 2 == 2 * model.pairs)
        model.take[0].fix(1)
        model.take[1].setub(0)
        model.rows.add(model.take[0] + model.take[2] <= 1)

    program, choices, values = knapsack()
    allowed = (choices.sum(axis=1) % 2 == 0) & (choices[:, :3] == [1, 0, 0]).all(axis=1)
    outcome = solve(program, solver, edit=edit)
    assert outcome.status == "optimal"
    assert outcome.objective == pytest.approx(values[allowed].min())
    assert len(outcome.x) == 13
    assert solve(program, solver, edit=lambda model: model.take[0].fix(2)).status == "infeasible"


@pytest.mark.parametrize("solver", ["scip", "gurobi"], indirect=True)
def test_nonlinear_constraints_reach_a_solver_that_takes_them(solver):
    program, choices, values = knapsack(50.0)
    first, second = np.flatnonzero(choices[values.argmin()])[:2].tolist()

    def edit(model):
        model.apart = pyo.Constraint(rule=lambda m: m.take[first] * m.take[second] <= 0)

    allowed = choices[:, first] * choices[:, second] == 0
    assert solve(program, solver, edit=edit).objective == pytest.approx(values[allowed].min())
    with pytest.raises(vp.InputError, match="only linear constraints, unlike 'apart'"):
        solve(program, "highs", edit=edit)


def test_time_limit_with_an_incumbent(solver):
    program, weight, half = market_split(slack=True)
    solve(knapsack()[0], solver)  # the solver's process is up before the clock starts
    outcome = solve(program, solver, seconds=1)
    assert outcome.status == "time_limit"
    assert outcome.objective >= 7 + np.abs(weight @ outcome.x[:50] - half).sum() - 1e-6
    assert outcome.bound == pytest.approx(7, abs=1e-3)


def test_time_limit_without_an_incumbent(solver):
    outcome = solve(market_split(slack=False)[0], solver, seconds=0.5)
    assert (outcome.status, outcome.found) == ("time_limit", False)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_ends_a_solve_that_would_take_hours(solver, capfd):
    solve(knapsack()[0], solver)
    with stopping_on_interrupt():
        threading.Timer(0.8, os.kill, (os.getpid(), signal.SIGINT)).start()
        deadline = Deadline.after(60)
        outcome = solve_with_pyomo(market_split(True)[0], solver, 0.0, lambda _: None, deadline)
    assert outcome.status == "time_limit"
    assert time.time() < deadline.at
    assert outcome.found or solver in ("glpk", "xpress")  # these hand over nothing
    assert capfd.readouterr() == ("", "")
    assert solve(knapsack()[0], solver).status == "optimal"


STUDIES = {
    "allocate": lambda **more: vp.allocate("corridor", count=2, outages=[2, 10], **more),
    "invest": lambda **more: vp.invest(
        "corridor", load_scale=1.4, outages=[2, 10], device_cost=0.1, ramp=0.25, **more
    ),
    "expand": lambda **more: vp.expand("garver6_redispatch", **more),
}


@cache
def with_highs(study):
    return STUDIES[study](jobs=1).to_dict()


@other_solvers
@pytest.mark.parametrize("study", STUDIES)
def test_studies_agree_with_highs(solver, study):
    result = STUDIES[study](solver=solver, time_limit=60, jobs=1)
    assert result.status == "optimal"
    key = "objective" if study == "allocate" else "total_cost"
    assert result.to_dict()[key] == pytest.approx(with_highs(study)[key], rel=1e-4)


@other_solvers
@pytest.mark.parametrize(("load_scale", "status"), [(1.2, "optimal"), (9, "infeasible")])
def test_dispatch_agrees_with_highs(solver, load_scale, status):
    options = {"sites": [4, 7], "load_scale": load_scale, "time_limit": 60}
    result = vp.dispatch("corridor", solver=solver, **options)
    assert result.status == status
    expected = vp.dispatch("corridor", **options).to_dict().get("objective")
    assert result.to_dict().get("objective") == pytest.approx(expected)


@pytest.mark.parametrize("name", ["ipopt", "ipopt_v2", "appsi_ipopt", "cyipopt"])
def test_a_continuous_solver_is_refused(name):
    with pytest.raises(vp.InputError, match="not a MILP solver"):
        vp.allocate("corridor", count=1, solver=name)
