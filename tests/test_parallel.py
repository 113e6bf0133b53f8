"""The same answers in one process, in several, on a Dask cluster, and after a kill."""

import json
import os
import signal
import socket
import subprocess
import sys
import time

import pytest

import vsrplan as vp
from vsrplan.run.clock import stopping_on_interrupt
from vsrplan.run.workers import Workers
from vsrplan.runner import open_study

STUDIES = {
    "invest": (
        {"load_scale": 1.4, "outages": [2, 3, 10], "device_cost": 0.1, "gap": 1e-7},
        "total_cost",
    ),
    "operate": ({"sites": [4, 7], "screen": 5}, "objective"),
    "validate": ({"plan": {"sites": [4]}, "load_scale": 1.2, "outages": "all"}, "comparison"),
    "expand": (
        {
            "lines": [
                {
                    "from_bus": 4,
                    "to_bus": 7,
                    "x_pu": 0.1,
                    "rating_mw": 200,
                    "cost": 30,
                    "circuits": 2,
                }
            ],
            "outages": [4, 7],
            "load_scale": 1.3,
        },
        "total_cost",
    ),
}


def run(command, **how):
    options, key = STUDIES[command]
    result = getattr(vp, command)("corridor", **options, **how)
    return result.to_dict()[key], result.states.name.tolist()


def assert_same(one, other):
    assert one[0] is not None
    assert (one[0], one[1]) == (pytest.approx(other[0], rel=1e-6, abs=1e-6), other[1])


@pytest.mark.parametrize("command", STUDIES)
def test_processes_agree_with_one(command):
    assert_same(run(command, jobs=2), run(command, jobs=1))


def test_a_script_needs_no_main_guard_under_spawn(tmp_path):
    script = "import multiprocessing as m, vsrplan as vp\nm.set_start_method('spawn')\n"
    (tmp_path / "script.py").write_text(
        script + "print(len(vp.operate('corridor', sites=4, outages='all', jobs=2).states))"
    )
    assert (
        subprocess.check_output([sys.executable, tmp_path / "script.py"], text=True, timeout=120)
        == "12\n"
    )


@pytest.fixture
def cluster(tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    quiet = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    lines = [["scheduler", "--host", address, *quiet]]
    lines += [
        ["worker", address, "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", *quiet]
    ] * 2
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *line], cwd=tmp_path, stderr=subprocess.DEVNULL
        )
        for line in lines
    ]
    try:
        from distributed import Client

        with Client(address, timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_agrees_even_when_a_worker_is_killed_midway(cluster, monkeypatch):
    address, (_, *workers) = cluster
    assert_same(run("operate", scheduler=address), run("operate", jobs=1))
    serial, each, seen = run("invest", jobs=1), Workers.each, []

    def killing(self, task, items, deadline):
        for pair in each(self, task, items, deadline):
            seen.append(self._pool.size)
            if len(seen) == 4:
                workers[0].kill()
            yield pair

    monkeypatch.setattr(Workers, "each", killing)
    assert_same(run("invest", scheduler=address), serial)
    assert seen[0] == 2
    assert len(seen) > 6
    assert workers[0].poll() is not None
    monkeypatch.undo()
    assert_same(run("validate", scheduler=address), run("validate", jobs=1))


def test_ctrl_c_reaches_a_cluster_and_leaves_it_fit_for_the_next_study(cluster, monkeypatch):
    address, processes = cluster
    monkeypatch.setattr("vsrplan.run.pool.PATIENCE_SECONDS", 600)
    parent = os.getpid()

    def busy(problem, context, item):
        if item == 0:
            os.kill(parent, signal.SIGINT)
        while not context.deadline.passed:
            time.sleep(0.01)
        return os.getpid(), context.deadline.at > time.time()

    problem, context = open_study("validate", "corridor", {"scheduler": address, "time_limit": 90})
    with stopping_on_interrupt(), Workers(problem, context) as workers:
        assert set(workers.map(busy, range(2), context.deadline)) <= {
            (p.pid, True) for p in processes[1:]
        }
    assert_same(run("operate", scheduler=address), run("operate", jobs=1))


@pytest.mark.parametrize(
    ("lost", "message"),
    [(slice(1, 3), "has had no workers for 3 s"), (slice(0, 1), "no longer answers")],
    ids=["workers", "scheduler"],
)
def test_a_lost_cluster_ends_in_a_message_and_a_checkpoint(lost, message, cluster, tmp_path):
    address, processes = cluster
    path = tmp_path / "run.checkpoint"
    code = "import vsrplan.run.cluster as c, vsrplan.cli; c.WAIT_SECONDS = 3; vsrplan.cli.main()"
    line = ["validate", "case300", "--outages", "all", "--checkpoint", path]
    with subprocess.Popen(
        [sys.executable, "-c", code, *line, "--scheduler", address],
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        while not path.exists() and process.poll() is None:
            time.sleep(0.01)
        for victim in processes[lost]:
            victim.kill()
        errors = process.communicate(timeout=120)[1]
    assert process.returncode == 3
    assert "Traceback" not in errors
    assert f"{message}. The same command resumes from {path}" in errors.splitlines()[-1]
    resumed = subprocess.run(
        [sys.executable, "-m", "vsrplan", *line, "--jobs", "1", "--time-limit", "0.1"],
        capture_output=True,
        text=True,
        check=False,
    )
    assert "resuming" in resumed.stderr


@pytest.mark.parametrize(
    ("line", "key"),
    [
        ("invest ieee118_invest", "total_cost"),
        ("validate pglib_opf_case30_as --outages all", "verdicts"),
    ],
)
def test_a_killed_run_resumes_to_the_same_answer(line, key, tmp_path):
    path = tmp_path / "run.checkpoint"
    command = [sys.executable, "-m", "vsrplan", *line.split(), "--jobs", "1", "--json"]
    with subprocess.Popen(
        [*command, "--checkpoint", path], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        written, give_up = set(), time.time() + 100
        while len(written) < 4 and process.poll() is None and time.time() < give_up:
            written |= {path.stat().st_mtime_ns} if path.exists() else set()
            time.sleep(0.01)
        process.kill()
    assert process.returncode != 0
    resumed = subprocess.run(
        [*command, "--checkpoint", path], capture_output=True, text=True, check=False
    )
    assert "resuming" in resumed.stderr
    whole = subprocess.run(command, capture_output=True, text=True, check=False)
    assert json.loads(resumed.stdout)[key] == pytest.approx(json.loads(whole.stdout)[key], rel=1e-6)


def test_a_checkpoint_of_another_study_is_refused(tmp_path):
    path, options = tmp_path / "run.checkpoint", STUDIES["invest"][0]
    vp.invest("corridor", checkpoint=path, **options)
    saved = path.read_bytes()
    with pytest.raises(vp.InputError, match="belongs to another study"):
        vp.invest("corridor", checkpoint=path, **options | {"device_cost": 0.2})
    with pytest.raises(vp.InputError, match="belongs to another study"):
        vp.validate("corridor", checkpoint=path)
    assert path.read_bytes() == saved
    path.write_text("notes")
    with pytest.raises(vp.InputError, match="not a vsrplan checkpoint"):
        vp.validate("corridor", checkpoint=path)
