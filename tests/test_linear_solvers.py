"""Choosing Ipopt's library and its linear solver."""

import ctypes.util
import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

import vsrplan as vp
from vsrplan.ac.ipopt_options import STANDARD
from vsrplan.solve.ipopt import builds
from vsrplan.solve.ipopt.linear_solvers import LinearSolver
from vsrplan.solve.ipopt.through_c import Library

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or not find_spec("casadi") or not find_spec("cyipopt"),
    reason="knows what the two Linux wheels hold",
)
MATPOWER_COST = 576.8923
MATHS = ctypes.util.find_library("m")


@pytest.fixture
def choose(monkeypatch):
    def choose(build="cyipopt", solver="", library=""):
        monkeypatch.setenv("VSRPLAN_IPOPT", str(build))
        monkeypatch.setenv("VSRPLAN_LINEAR_SOLVER", solver)
        monkeypatch.setenv("VSRPLAN_LINEAR_LIBRARY", str(library))

    return choose


def dispatch():
    return vp.dispatch("case30", model="ac", time_limit=60).to_dict()


def test_cyipopts_library_is_called_directly(choose):
    choose()
    assert isinstance(builds.chosen()[0], Library)


@pytest.mark.parametrize(
    ("build", "solver", "named"),
    [("cyipopt", "", "default"), ("cyipopt", "MUMPS", "mumps"), ("casadi", "spral", "spral")],
)
def test_result_names_the_linear_solver_that_ran(choose, monkeypatch, capfd, build, solver, named):
    choose(build, solver)
    monkeypatch.setitem(STANDARD, "print_level", 3)
    monkeypatch.setitem(STANDARD, "print_user_options", "yes")
    result = dispatch()
    assert result["cost"] == pytest.approx(MATPOWER_COST, abs=1e-3)
    assert result["libraries"]["Ipopt build"] == build
    assert result["libraries"]["Ipopt linear solver"] == named
    assert (f"linear_solver = {named}" in capfd.readouterr().out) == bool(solver)


def test_ipopt_from_a_path(choose):
    path = Path(find_spec("casadi").origin).with_name("libipopt.so.3")
    choose(path)
    result = dispatch()
    assert result["cost"] == pytest.approx(MATPOWER_COST, abs=1e-3)
    assert result["libraries"]["Ipopt build"] == str(path)


@pytest.mark.parametrize("build", ["cyipopt", "casadi"])
@pytest.mark.parametrize(
    ("solver", "library", "message"),
    [
        ("ma58", "", "is 'ma58', but must be one of mumps, ma27, ma57"),
        ("pardisomkl", "", "lacks. MKL's Pardiso needs an Ipopt that was linked with MKL"),
        ("pardiso", "", "cannot run. Set VSRPLAN_LINEAR_LIBRARY"),
        ("ma57", "/nowhere/libhsl.so", "LIBRARY does not load: /nowhere/libhsl.so"),
        ("ma57", MATHS, "asks for ma57, which the Ipopt of .* cannot run from libm"),
        ("pardiso", MATHS, "asks for pardiso, which the Ipopt of .* cannot run from libm"),
        ("", MATHS, "LIBRARY is set, so VSRPLAN_LINEAR_SOLVER must be one of ma27"),
        ("mumps", MATHS, "LIBRARY is set, so"),
    ],
)
def test_missing_solver_is_one_error(choose, capfd, build, solver, library, message):
    choose(build, solver, library)
    with pytest.raises(vp.InputError, match=message):
        dispatch()
    assert capfd.readouterr().out == ""


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_mkl_is_not_loaded_as_the_other_pardiso(choose, tmp_path):
    (tmp_path / "mkl.c").write_text("void pardiso_64(void) {}\n")
    subprocess.run(["cc", "-shared", "-o", "mkl.so", "mkl.c"], cwd=tmp_path, check=True)
    choose("cyipopt", "pardiso", tmp_path / "mkl.so")
    with pytest.raises(vp.InputError, match=r"mkl\.so is MKL"):
        dispatch()


def test_file_that_is_not_ipopt(choose):
    choose(__file__)
    with pytest.raises(vp.InputError, match="does not load as Ipopt"):
        dispatch()


@pytest.mark.parametrize(("solver", "option"), [("ma57", "hsllib"), ("pardiso", "pardisolib")])
def test_library_goes_to_ipopts_option_for_it(solver, option):
    options = LinearSolver(solver, "/opt/lib.so").applied_to(STANDARD)
    assert (options["linear_solver"], options[option]) == (solver, "/opt/lib.so")
    assert not any(name.startswith("mumps") for name in options)


def test_cluster_worker_takes_the_callers_choice_for_a_batch_only(choose, monkeypatch):
    cluster = pytest.importorskip("vsrplan.run.cluster")
    monkeypatch.delenv("VSRPLAN_IPOPT", raising=False)
    monkeypatch.setenv("VSRPLAN_LINEAR_SOLVER", "mumps")
    plugin = cluster._Resident(None)
    choose("casadi", "spral")
    with cluster._choosing(plugin.choices):
        build, solver = builds.chosen()
    assert (build.name, solver.name) == ("cyipopt", "mumps")
    assert os.environ["VSRPLAN_IPOPT"] == "casadi"
