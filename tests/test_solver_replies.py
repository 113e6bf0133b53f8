"""Replies as Pyomo's plug-ins word them, from stand-ins, and solvers that hang or crash."""

import os
import sys
import time

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.opt import SolverResults

import vsrplan as vp
from vsrplan.run.clock import Deadline
from vsrplan.solve.milp import Solver
from vsrplan.solve.program import Program
from vsrplan.solve.pyomo import model as pyomo_model
from vsrplan.solve.pyomo import plugins
from vsrplan.solve.pyomo import process as solver_process

BEST = [1, 0]  # costs 103
WORSE = [0, 1]  # costs 105


def cover():
    program = Program()
    program.dense_rows(program.variables(0.0, 1.0, [3, 5], True), np.ones(2), lower=1.0)
    program.add_constant(100.0)
    return program


def solve(name, program=None, edit=None, seconds=30):
    return pyomo_model.solve_with_pyomo(
        program or cover(), name, 0.1, edit, Deadline.after(seconds)
    )


@pytest.fixture
def stand_in(monkeypatch):
    """Registers a plug-in that gives one reply; returns its name and the arguments it got."""
    monkeypatch.setattr(pyomo_model, "_found", {})
    names = []

    def register(family, condition, point=None, bound=None, message=None, log="", seconds=0):
        calls = []

        class StandIn:
            _log = log

            def __init__(self, **_):
                pass

            def available(self, exception_flag):
                return True

            def solve(self, model, **arguments):
                calls.append(arguments)
                time.sleep(seconds)
                print("a licence banner")
                results = SolverResults()
                results.solver.termination_condition = pyo.TerminationCondition(condition)
                results.solver.message = message
                results.problem.lower_bound = bound
                results._smap = None
                results._smap_id = None
                if point is not None:
                    solution = results.solution.add()
                    solution._cuid = False
                    for j, value in enumerate(point):
                        solution.variable[f"x[{j}]"] = {"Value": value}
                return results

        names.append(f"{family}_stand_in")
        pyo.SolverFactory.register(names[-1])(StandIn)
        return names[-1], calls

    yield register
    for name in names:
        pyo.SolverFactory.unregister(name)


GLPK_LOG = "+    12: mip =   1.050000000e+02 >=   1.010000000e+02   3.8% (3; 0)\n"
CBC_LOG = "Cbc0005I Partial search - best objective 105 (best possible 90), took 9 iterations"


@pytest.mark.parametrize(
    ("reply", "expected"),
    [
        (("scip", "other", WORSE, None, "gap limit reached"), ("optimal", 105, 105 - 105 / 19)),
        (("scip", "other", WORSE, None, "memory limit reached"), ("feasible", 105, -np.inf)),
        (("xpress", "other", WORSE, 102), ("optimal", 105, 102)),
        (("gurobi", "maxTimeLimit", WORSE, 90), ("time_limit", 105, 90)),
        (("gurobi", "maxTimeLimit", None, 90), ("time_limit", np.inf, 90)),
        (("gurobi", "maxEvaluations", WORSE, 90), ("feasible", 105, 90)),
        (("cplex", "maxTimeLimit", [], 90), ("time_limit", np.inf, 90)),
        (("cplex", "maxTimeLimit", [0, 0]), ("time_limit", np.inf, -np.inf)),
        (("cbc", "maxTimeLimit", WORSE, 105, None, CBC_LOG), ("time_limit", 105, 90)),
        (("cbc", "intermediateNonInteger", [0.5, 0.5]), ("time_limit", np.inf, -np.inf)),
        (("glpk", "feasible", WORSE, None, None, GLPK_LOG), ("optimal", 105, 101)),
        (("unknown", "optimal", WORSE), ("feasible", 105, -np.inf)),
        (("unknown", "optimal", BEST, 103), ("optimal", 103, 103)),
        (("unknown", "optimal", BEST, 104), ("feasible", 103, -np.inf)),
        (("gurobi", "optimal", [0, 0], 100), ("failed", np.inf, -np.inf)),
        (("gurobi", "optimal", [2, 0], 106), ("failed", np.inf, -np.inf)),
    ],
)
def test_what_a_reply_proves(stand_in, reply, expected, capfd):
    outcome = solve(stand_in(*reply)[0])
    assert (outcome.status, outcome.objective, outcome.bound) == pytest.approx(expected)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(("family", "condition"), [("xpress", "error"), ("cbc", "infeasible")])
def test_a_solver_that_used_all_its_time_hit_the_limit(stand_in, family, condition):
    name, _ = stand_in(family, condition, seconds=1)
    assert solve(name, seconds=0.99).status == "time_limit"


def test_xpress_gets_a_limit_that_holds_without_an_incumbent(stand_in):
    name, calls = stand_in("xpress", "optimal", BEST, 103)
    solve(name, seconds=np.inf)
    assert calls[0]["options"]["timelimit"] == plugins.LONGEST_SECONDS
    assert "maxtime" not in calls[0]["options"]


def test_a_point_is_held_to_the_callers_constraints(stand_in):
    name, _ = stand_in("gurobi", "optimal", BEST, 103)
    assert solve(name, edit=lambda model: model.rows.add(model.x[0] <= 0)).status == "failed"
    assert solve(name, edit=lambda model: model.rows.add(model.x[0] ** 2 <= 0)).status == "failed"


def test_an_optimum_with_fractions_is_not_from_a_milp_solver(stand_in):
    with pytest.raises(vp.InputError, match="not a MILP solver"):
        solve(stand_in("unknown", "optimal", [0.5, 0.5])[0])


def test_a_solver_that_proves_nothing_is_not_asked_for_ever(stand_in):
    name, _ = stand_in("unknown", "optimal", WORSE)
    program = cover()
    assert [solve(name, program).found for _ in range(2)] == [True, False]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a shell script")
@pytest.mark.parametrize(
    ("script", "seconds", "status"),
    [("trap '' INT; sleep 600", 0.5, "time_limit"), ("exit 3", 30, "failed")],
)
def test_an_executable_that_hangs_or_crashes(tmp_path, monkeypatch, script, seconds, status):
    glpsol = tmp_path / "glpsol"
    glpsol.write_text(f'#!/bin/sh\n[ "$1" = --version ] && echo "v5.0" && exit\n{script}\n')
    glpsol.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(pyomo_model, "_found", {"glpk": "glpk"})
    monkeypatch.setattr(solver_process, "_idle", [])
    assert solve("glpk", seconds=seconds).status == status
    solver_process._close_idle()


def test_a_study_ends_by_itself_when_its_solver_proves_nothing(stand_in, monkeypatch):
    def without_a_bound(request):
        outcome = Solver().solve(request.problem.program(), Deadline.after(30))
        return plugins.Reply("stopped", outcome.x) if outcome.found else plugins.Reply("infeasible")

    name, _ = stand_in("unknown", "optimal")
    monkeypatch.setattr(plugins, "run", without_a_bound)
    options = {"load_scale": 1.4, "outages": [2, 10], "device_cost": 0.1, "ramp": 0.25}
    result = vp.invest("corridor", solver=name, gap=1e-9, time_limit=60, jobs=1, **options)
    assert result.status == "feasible"
