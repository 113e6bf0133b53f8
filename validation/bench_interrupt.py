"""How long each command takes to answer after Ctrl-C. Name commands to time only those."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import Findings

LIMIT = 3
# Each line, and the seconds after its start at which Ctrl-C is pressed.
RUNS = [
    ("info case_ACTIVSg25k", [0.3, 0.8]),
    ("powerflow case2736sp --outages all --jobs 2", [6]),
    ("loadability case2736sp --budget 0.001", [2]),
    ("dispatch case_ACTIVSg10k --model dc", [5]),
    ("dispatch case_ACTIVSg10k --model ac", [8]),
    ("allocate polish_n1 --jobs 2", [4, 15]),
    ("operate case2736sp --sites 44 --outages all --jobs 2", [2, 10]),
    ("invest polish_invest --jobs 2", [3, 15]),
    ("invest ieee118_invest_large --method milp --jobs 2", [15]),
    ("expand polish_expansion --jobs 2", [15]),
    ("expand rts24_expansion --jobs 2", [8]),
    ("validate case2736sp --outages all --jobs 2", [3, 10]),
    ("report {folder}/plan.json", [5]),
]
PLAN = "operate case300 --model dc --sites 100 --outages all --out {folder}/plan.json --quiet"


def start(line):
    return subprocess.Popen(
        [sys.executable, "-m", "vsrplan", *line.split(), "--json"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
    )


def measure(line, delay, item):
    with start(line) as process:
        try:
            process.communicate(timeout=delay)
            return findings.add(item, f"ended before Ctrl-C, exit status {process.returncode}")
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGINT)
        pressed = time.perf_counter()
        try:
            output, errors = process.communicate(timeout=10 * LIMIT)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            return findings.at_most(item, None, LIMIT, " s")
    seconds = time.perf_counter() - pressed
    outcome = json.loads(output).get("status", "answered") if output else "no answer"
    if "Traceback" in errors:
        return findings.add(item, "a traceback", ok=False)
    return findings.at_most(f"{item}: {outcome}", seconds, LIMIT, " s")


findings = Findings("Seconds from Ctrl-C to the end of the process")
wanted = [word for word in sys.argv[1:] if word]
with tempfile.TemporaryDirectory() as folder:
    for line, delays in RUNS:
        if wanted and line.split()[0] not in wanted:
            continue
        if line.startswith("report"):
            start(PLAN.format(folder=folder)).communicate()
            assert Path(folder, "plan.json").exists()
        for delay in delays:
            measure(line.format(folder=folder), delay, f"`{line.format(folder='.')}` at {delay} s")
findings.finish()
