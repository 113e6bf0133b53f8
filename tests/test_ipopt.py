"""Every build of Ipopt that is installed, on the same problems."""

import ctypes.util
import os
import signal
import subprocess
import sys
import threading
import time
from importlib.util import find_spec

import numpy as np
import pytest
import threadpoolctl
from peers import confirm_ac

import vsrplan as vp
from vsrplan.ac import ipopt_options, solver
from vsrplan.solve import ipopt
from vsrplan.solve.ipopt import builds
from vsrplan.solve.ipopt.through_c import Library
from vsrplan.solve.ipopt.through_cyipopt import Cyipopt

QUIET = {"sb": "yes", "print_level": 0}
METHODS = ["objective", "gradient", "constraints", "jacobian", "hessian", "proceed"]


@pytest.fixture(params=["cyipopt", "cyipopt's own classes", "casadi", "system"])
def build(request, monkeypatch):
    """The system's library is Ipopt 3.11 on Debian, where cyipopt may be compiled against it."""
    name = request.param
    if name == "system":
        if not (path := ctypes.util.find_library("ipopt")):
            pytest.skip("the system has no Ipopt")
        monkeypatch.setitem(builds._loaded, name, Library(name, path))
    elif name == "cyipopt's own classes":  # as on Windows
        pytest.importorskip("cyipopt")
        name = "cyipopt"
        monkeypatch.setitem(builds._loaded, name, Cyipopt())
    elif find_spec(name) is None:
        pytest.skip(f"{name} is not installed")
    monkeypatch.setenv("VSRPLAN_IPOPT", name)
    return name


class Disc:
    """The point of the unit disc nearest to (2, 2) with y ≤ 0.6 is (0.8, 0.6)."""

    lower = np.array([-np.inf, -np.inf])
    upper = np.array([np.inf, 0.6])
    row_lower = np.array([-np.inf])
    row_upper = np.array([1.0])
    iterations = 0

    def objective(self, x):
        return ((x - 2) ** 2).sum()

    def gradient(self, x):
        return 2 * (x - 2)

    def constraints(self, x):
        return np.array([x @ x])

    def jacobianstructure(self):
        return np.array([0, 0]), np.array([0, 1])

    def jacobian(self, x):
        return 2 * x

    def hessianstructure(self):
        return np.array([0, 1]), np.array([0, 1])

    def hessian(self, x, multipliers, objective_factor):
        return np.full(2, 2 * objective_factor + 2 * multipliers[0])

    def proceed(self, iteration):
        self.iterations = iteration.count
        return True


def origin():
    return ipopt.Iterate(np.zeros(2), np.zeros(1), np.zeros(2), np.zeros(2))


def test_point_and_multipliers(build):
    start = origin()
    outcome = ipopt.solve(Disc(), start, QUIET)
    assert outcome.code == ipopt.SOLVED
    assert outcome.last.x == pytest.approx([0.8, 0.6], abs=1e-6)
    # 2(x - 2) + 2λx + z = 0, with z on y alone.
    assert outcome.last.row_multipliers == pytest.approx([1.5], abs=1e-6)
    assert outcome.last.upper_multipliers == pytest.approx([0, 1], abs=1e-6)
    assert outcome.last.lower_multipliers == pytest.approx([0, 0], abs=1e-6)
    assert not start.x.any()
    assert ipopt.loaded_versions()["Ipopt build"] == build


def test_warm_start_uses_the_multipliers(build):
    cold = Disc()
    warm = Disc()
    first = ipopt.solve(cold, origin(), QUIET)
    again = ipopt.solve(warm, first.last, QUIET | ipopt_options.warm_start(1e-9))
    assert again.code == ipopt.SOLVED
    assert warm.iterations <= 2 < cold.iterations


def test_every_option_that_vsrplan_sets_is_accepted(build):
    options = ipopt_options.STANDARD | ipopt_options.CAREFUL | ipopt_options.warm_start(1e-4)
    assert ipopt.solve(Disc(), origin(), options).code == ipopt.SOLVED


def test_unknown_option_is_named(build):
    with pytest.raises(ValueError, match="no_such_option"):
        ipopt.solve(Disc(), origin(), QUIET | {"no_such_option": 1})


def test_options_file_in_the_working_folder_is_ignored(build, tmp_path, monkeypatch):
    (tmp_path / "ipopt.opt").write_text("max_iter 1\nmax_cpu_time 1e-9\n")
    monkeypatch.chdir(tmp_path)
    assert ipopt.solve(Disc(), origin(), ipopt_options.STANDARD).code == ipopt.SOLVED


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_exception_in_a_callback_is_raised(build, method, error):
    def fail(*_):
        raise error

    problem = Disc()
    setattr(problem, method, fail)
    with pytest.raises(error):
        ipopt.solve(problem, origin(), QUIET)
    assert ipopt.solve(Disc(), origin(), QUIET).code == ipopt.SOLVED


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_signal_that_comes_while_ipopt_computes_is_raised(build):
    """As Ctrl-C does. The first signal only changes the handler, like a study's first Ctrl-C."""

    def first(*_):
        signal.signal(signal.SIGVTALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.002)

    previous = signal.getsignal(signal.SIGVTALRM)
    try:
        for _ in range(10):
            signal.signal(signal.SIGVTALRM, first)
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_VIRTUAL, 0.002)
                for _ in range(200):
                    ipopt.solve(Disc(), origin(), QUIET)
            assert signal.getsignal(signal.SIGVTALRM) is signal.default_int_handler
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)


def test_runs_outside_the_main_thread(build):
    outcomes = []
    thread = threading.Thread(target=lambda: outcomes.append(ipopt.solve(Disc(), origin(), QUIET)))
    thread.start()
    thread.join()
    assert outcomes[0].code == ipopt.SOLVED


@pytest.mark.parametrize(
    ("case", "start", "expected"),
    [("case30", "cold", 1.07200), ("pglib_opf_case118_ieee", "hot", 1.30789)],
)
def test_loadability(build, case, expected, start):
    network = vp.read_case(case)
    result = vp.loadability(network, budget=0.05, start=start)
    assert result.status == "locally_optimal"
    assert result.loadability == pytest.approx(expected, abs=1e-4)
    confirm_ac(network, result.to_dict(), result.loadability)


def test_dispatch_costs_what_matpower_finds(build):
    assert vp.dispatch("case30", model="ac").cost == pytest.approx(576.8923, abs=1e-3)


def test_infeasible(build):
    assert vp.dispatch("case30", model="ac", load_scale=1.5).status == "infeasible"


def test_time_limit(build, monkeypatch):
    hessian = solver._Run.hessian

    def slow(run, *arguments):
        time.sleep(run.deadline.left)
        return hessian(run, *arguments)

    monkeypatch.setattr(solver._Run, "hessian", slow)
    assert vp.dispatch("case30", model="ac", time_limit=0.3).status == "time_limit"


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=120,
        check=True,
    )
    return done.stdout + done.stderr


@pytest.mark.skipif(find_spec("cyipopt") is None, reason="cyipopt is not installed")
def test_cyipopt_is_the_default_and_keeps_out_of_the_callers_log():
    """cyipopt reads the log's level once, on import."""
    printed = python(
        "import logging; logging.basicConfig(level=logging.INFO)\n"
        "import vsrplan; vsrplan.dispatch('case30', model='ac')\n"
        "from vsrplan.solve import ipopt\n"
        "logging.getLogger('cyipopt').info(ipopt.loaded_versions()['Ipopt build'])",
        VSRPLAN_IPOPT="",
    )
    assert [row for row in printed.splitlines() if ":cyipopt:" in row] == ["INFO:cyipopt:cyipopt"]


@pytest.fixture
def without_cyipopt(monkeypatch):
    monkeypatch.setattr(builds, "_loaded", {})
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    monkeypatch.delenv("VSRPLAN_IPOPT", raising=False)


@pytest.mark.skipif(find_spec("casadi") is None, reason="casadi is not installed")
def test_casadi_stands_in_without_being_imported(without_cyipopt):
    assert ipopt.loaded_versions() == {}
    assert ipopt.solve(Disc(), origin(), QUIET).code == ipopt.SOLVED
    assert ipopt.loaded_versions()["Ipopt build"] == "casadi"
    assert ipopt.loaded_versions()["Ipopt"].startswith("3.")
    assert "casadi" not in sys.modules


@pytest.mark.skipif(
    find_spec("casadi") is None or sys.platform == "darwin", reason="needs casadi's OpenBLAS"
)
def test_casadis_blas_has_one_thread_during_a_run_only(without_cyipopt):
    builds.chosen()
    blas = threadpoolctl.ThreadpoolController().select(prefix="libcasadi-tp-openblas")
    seen = []
    problem = Disc()
    problem.proceed = lambda _: seen.append(blas.info()[0]["num_threads"])
    with blas.limit(limits=2):
        assert ipopt.solve(problem, origin(), QUIET).code == ipopt.STOPPED
        assert seen == [1]
        assert blas.info()[0]["num_threads"] == 2


@pytest.mark.parametrize(
    ("wanted", "message"),
    [
        ("", "need Ipopt.*pip install.*cyipopt-wheels.*pip install casadi"),
        ("casadi", "VSRPLAN_IPOPT asks.*Run `pip install casadi`$"),
        ("knitro", "VSRPLAN_IPOPT is 'knitro', but must be cyipopt or casadi"),
    ],
)
def test_missing_build_says_what_to_do(without_cyipopt, monkeypatch, wanted, message):
    monkeypatch.setitem(sys.modules, "casadi", None)
    monkeypatch.setenv("VSRPLAN_IPOPT", wanted)
    with pytest.raises(vp.InputError, match=message):
        vp.dispatch("case30", model="ac")
