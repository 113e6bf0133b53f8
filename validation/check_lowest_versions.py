"""Every command, and a quick choice of tests, with each dependency at its declared lower bound.

Needs a package index, and uv from the `dev` extra. Run it on the oldest Python that vsrplan
supports: the oldest libraries have no wheels for later ones.
"""

import json
import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from harness import Findings
from packaging.requirements import Requirement
from packaging.version import Version

from vsrplan.commands import COMMANDS

ROOT = Path(__file__).resolve().parents[1]
PROJECT = ROOT / "pyproject.toml"
EXTRAS = ("cases", "cluster")
TEST_TOOLS = ("hypothesis", "pypower", "pytest")
TESTS = ("test_cli.py", "test_ipopt.py", "test_study_files.py", "test_tables.py")
FAILED_PLAN = "The plan FAILS in AC"  # the right answer to the example of `validate`
LINES = [
    "vsrplan --help",
    "vsrplan allocate --help",
    *(line for command in COMMANDS.values() for line in command.examples),
    "vsrplan allocate corridor --count 1 --outages 2,3 --model dc --solver appsi_highs",
    "vsrplan operate corridor --sites 4,7 --outages 2,3 --jobs 2",
    "vsrplan info pglib_opf_case14_ieee",
    "vsrplan info case9",
]


def uv(*arguments):
    line = [sys.executable, "-m", "uv", *arguments]
    return subprocess.run(line, stdout=subprocess.PIPE, text=True, check=True).stdout


def install(venv):
    uv("venv", "--quiet", "--python", sys.executable, venv)
    into = ("pip", "install", "--quiet", "--python", venv)
    extras = [f"--extra={name}" for name in EXTRAS]
    lowest = ("--resolution=lowest-direct", "--only-binary=:all:", "-r", PROJECT, *extras)
    uv(*into, *lowest, f"casadi=={lower_bounds()['casadi']}")
    uv(*into, *TEST_TOOLS)
    uv(*into, "--no-deps", "--editable", ROOT)


def lower_bounds(*extras):
    project = tomllib.loads(PROJECT.read_text())["project"]
    optional = [line for name in extras for line in project["optional-dependencies"][name]]
    return {
        requirement.name: Version(clause.version)
        for requirement in map(Requirement, project["dependencies"] + optional)
        for clause in requirement.specifier
        if clause.operator == ">="
    }


def check_run(findings, title, line, folder):
    done = subprocess.run(
        line, cwd=folder, capture_output=True, text=True, timeout=900, check=False
    )
    ok = done.returncode == 0 or (done.returncode == 1 and FAILED_PLAN in done.stdout)
    findings.add(title, f"exit {done.returncode}", "an answer", ok)
    if not ok:
        print(done.stdout[-3000:], done.stderr[-3000:], file=sys.stderr)


findings = Findings("The lowest versions")
with tempfile.TemporaryDirectory() as scratch:
    venv = Path(scratch) / "venv"
    programs = venv / ("Scripts" if os.name == "nt" else "bin")
    install(venv)
    listed = json.loads(uv("pip", "list", "--quiet", "--python", venv, "--format=json"))
    installed = {row["name"]: Version(row["version"]) for row in listed}
    for name, bound in lower_bounds(*EXTRAS).items():
        # A bound below the version that resolves is a promise that nothing has tested.
        findings.add(name, installed[name], bound, installed[name] == bound)
    for line in LINES:
        check_run(findings, line, [programs / "vsrplan", *line.split()[1:]], scratch)
    bare = subprocess.run(
        [programs / "vsrplan", "info"], capture_output=True, text=True, timeout=60, check=False
    )
    said = bare.stderr.strip().rpartition("\n")[2]
    findings.add("vsrplan info", said, "Missing argument", "Missing argument" in said)
    tests = [ROOT / "tests" / name for name in TESTS]
    check_run(findings, "tests", [programs / "pytest", "-q", "--tb=line", *tests], ROOT)
findings.finish()
