"""Ctrl-C, and workers that die. How soon the answer comes is timed in validation/."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from vsrplan.errors import InputError, WorkerError
from vsrplan.grid.state import State
from vsrplan.run import clock
from vsrplan.run.clock import Deadline, Interruption, heeding, interrupted, stopping_on_interrupt
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers
from vsrplan.solve import highs_milp, milp
from vsrplan.solve.program import Program

posix = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
LONG = 600  # seconds: what only an interruption can end


def workers_for(problem=None):
    return Workers(problem, Context(Deadline.after(LONG), jobs=2))


def long():
    return Deadline.after(LONG)


def until(condition):
    give_up = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.01)


def press_when(condition):
    def press():
        until(condition)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=press, daemon=True).start()


def busy(folder, closing, problem, context, item):
    """Works until its deadline, and says where."""
    (folder / str(os.getpid())).touch()
    deadline = context.deadline.at_least(LONG) if closing else context.deadline
    until(lambda: deadline.passed)
    return os.getpid()


def test_closing_steps_share_one_grace_after_ctrl_c():
    pressed = Interruption()
    whole = Deadline.after(LONG)
    closing = whole.at_least(1)
    with heeding(pressed):
        assert closing.left > LONG / 2
        pressed.set(seconds_ago=-LONG / 10)
        assert closing.left - whole.left > clock.GRACE_SECONDS / 2
        pressed.set()
        assert whole.passed
        assert closing.left <= clock.GRACE_SECONDS
        pressed.set(seconds_ago=clock.GRACE_SECONDS)
        assert closing.passed
        assert whole.at_least(LONG).passed
    assert not whole.passed


def test_an_inner_study_leaves_the_outer_one_interrupted():
    with stopping_on_interrupt():
        with stopping_on_interrupt():
            signal.raise_signal(signal.SIGINT)
        with stopping_on_interrupt():
            assert interrupted()
            with pytest.raises(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)
    assert not interrupted()


@posix
@pytest.mark.parametrize("closing", [False, True])
def test_busy_workers_hear_of_ctrl_c(closing, tmp_path, monkeypatch):
    monkeypatch.setattr("vsrplan.run.pool.PATIENCE_SECONDS", LONG)
    with stopping_on_interrupt(), workers_for() as workers:
        press_when(lambda: len(list(tmp_path.iterdir())) == 2)
        places = workers.map(partial(busy, tmp_path, closing), range(6), long())
    assert len(set(places)) == 2
    assert os.getpid() not in places


@posix
def test_a_worker_that_cannot_stop_is_not_waited_for(tmp_path):
    parent = os.getpid()

    def stuck(problem, context, item):
        if os.getpid() != parent:
            (tmp_path / str(item)).touch()
            time.sleep(LONG)
        return item, context.deadline.passed

    with stopping_on_interrupt(), workers_for() as workers:
        press_when(lambda: len(list(tmp_path.iterdir())) == 2)
        assert workers.map(stuck, range(4), long()) == [(item, True) for item in range(4)]


@posix
def test_workers_that_are_starting_are_not_waited_for(tmp_path):
    def load():
        os.kill(os.getpid(), signal.SIGINT)  # as from a terminal
        (tmp_path / "loading").touch()
        time.sleep(LONG)

    class Slow:
        def __reduce__(self):
            return load, ()

    with stopping_on_interrupt(), workers_for(Slow()) as workers:
        press_when((tmp_path / "loading").exists)
        assert workers.map(lambda *_: os.getpid(), range(4), long()) == [os.getpid()] * 4


def test_workers_stay_warm_and_hand_back_warnings_and_errors():
    def count(problem, context, item):
        print("a library's chatter")
        context.warn(f"item {item}")
        context.cache.of(Counter)[item] += 1
        return context.cache.of(Counter)[item]

    def refuse(problem, context, item):
        raise InputError(f"not {item}")

    shared = Context(long(), jobs=2)
    with Workers(None, shared) as workers:
        assert workers.map(count, range(60), long()) == [1] * 60
        with pytest.raises(InputError, match="not 0"):
            workers.map(refuse, range(60), long())
        assert workers.map(count, range(60), long()) == [2] * 60
    assert shared.warnings.messages == [f"item {item}" for item in range(60)]


def test_a_dead_worker_is_replaced_and_its_items_are_done_again(tmp_path):
    def fragile(problem, context, item):
        if item in (3, 50) and not (tmp_path / str(item)).exists():
            (tmp_path / str(item)).touch()
            os._exit(9)
        return item**2

    with workers_for() as workers:
        assert workers.map(fragile, range(99), long()) == [item**2 for item in range(99)]
    assert len(list(tmp_path.iterdir())) == 2


def test_a_state_that_kills_every_worker_is_named():
    def deadly(problem, context, state):
        if state.level == "storm":
            os._exit(9)

    states = [State(level="calm"), State(level="storm")]
    with (
        workers_for() as workers,
        pytest.raises(WorkerError, match=r"storm, base killed its worker 3 times \(exit"),
    ):
        workers.map(deadly, states, long())


@posix
def test_workers_end_with_a_parent_that_is_killed(tmp_path):
    code = f"""
import time
from pathlib import Path
from vsrplan.runner import open_study
from vsrplan.run.workers import Workers
def sleep(problem, context, item):
    Path({str(tmp_path)!r}, str(item)).touch()
    time.sleep({LONG})
problem, context = open_study("validate", "corridor", dict(jobs=2))
Workers(problem, context).map(sleep, [0, 1], context.deadline)
"""
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE) as process:
        until(lambda: len(list(tmp_path.iterdir())) == 2)
        process.kill()
        assert process.communicate(timeout=90)[1] == b""  # the workers hold this pipe too


def market_split():
    """Tiny, with many answers and no proof in sight (Cornuéjols and Dawande 1999)."""
    weights = np.random.default_rng(1).integers(0, 100, (7, 60))
    target = weights.sum(axis=1) // 2
    program = Program()
    chosen = program.variables(np.zeros(60), 1, integer=True)
    rows = program.dense_rows(chosen, weights, target, target)
    program.price(np.append(program.slacks(rows, 1), program.slacks(rows, -1)), 1)
    return program, lambda x: np.abs(weights @ np.round(x[:60]) - target).sum()


@pytest.mark.parametrize("deaf", [False, True])
def test_an_interrupted_milp_gives_its_best_answer(deaf, monkeypatch):
    program, miss = market_split()
    pressed = Interruption()
    release = threading.Event()
    asked = highs_milp._Search._asked

    def pressing(search, event):
        asked(search, event)
        if len(search.incumbents) > 1:
            pressed.set()
            release.wait(90 if deaf else 0)

    monkeypatch.setattr(highs_milp._Search, "_asked", pressing)
    with heeding(pressed):
        outcome = milp.Solver().solve(program, Deadline.after(LONG))
    release.set()
    assert outcome.status == "time_limit"
    assert outcome.objective == pytest.approx(miss(outcome.x), abs=1e-3)
    assert outcome.bound <= 1e-6 < outcome.objective


def test_a_large_lp_stops_midway_and_can_go_on():
    class AfterSomeLooks(Interruption):
        looks = 0

        @property
        def seconds_ago(self):
            self.looks += 1
            return 0.0 if self.looks > 3 else None

    def dense():
        program = Program()
        columns = program.variables(np.zeros(150), np.inf, 1)
        program.dense_rows(columns, np.random.default_rng(1).random((150, 150)), lower=1)
        return program

    program = dense()
    with heeding(AfterSomeLooks()):
        assert program.relax(Deadline.after(LONG)).status == "time_limit"
    assert program.highs.getInfo().simplex_iteration_count > 0
    resumed = program.relax(Deadline.after(LONG))
    assert resumed.objective == pytest.approx(dense().relax(Deadline.after(LONG)).objective)
    assert resumed.status == "optimal"


def command(line, prelude=""):
    code = f"import signal, sys, time\n{prelude}\nfrom vsrplan.cli import main\nmain()"
    return subprocess.Popen(
        [sys.executable, "-c", code, *line.split(), "--json"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


WHILE_LOADING = """
def press(event, arguments):
    if event == "import" and arguments[0] == {module!r}:
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            {then}
sys.addaudithook(press)
"""
TWICE = """
import vsrplan.studies.info as info
info.run = lambda *_: [signal.raise_signal(signal.SIGINT) for _ in range(2)]
"""


@pytest.mark.parametrize(
    "prelude",
    [
        WHILE_LOADING.format(module="typer", then="raise"),
        WHILE_LOADING.format(module="numpy", then="raise ImportError"),
        WHILE_LOADING.format(module="numpy", then=f"time.sleep({LONG})"),
        TWICE,
    ],
    ids=["at the start", "turned into another error", "swallowed", "twice"],
)
def test_ctrl_c_with_no_answer_ends_in_one_line(prelude):
    with command("info corridor", prelude) as process:
        assert process.communicate(timeout=90) == ("", "stopped by Ctrl-C, with no answer\n")
    assert process.returncode == 130


@posix
@pytest.mark.parametrize("send", ["killpg", "kill"])
def test_a_command_with_workers_answers_after_ctrl_c(send, tmp_path):
    saved = Path(tmp_path, "run.checkpoint")
    with command(f"validate case300 --outages all --jobs 2 --checkpoint {saved}") as process:
        until(saved.exists)
        first = saved.stat().st_size
        until(lambda: saved.stat().st_size > first)
        getattr(os, send)(process.pid, signal.SIGINT)
        output, errors = process.communicate(timeout=90)
    assert "Traceback" not in errors
    assert "Ctrl-C" in json.loads(output)["warnings"][-1]
    assert json.loads(output)["verdicts"]["undetermined"] > 0
