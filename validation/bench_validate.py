"""AC validation: all N-1 power flows against a PYPOWER loop, AC siting, and AC-secure plans."""

import sys
import tempfile
import time
from pathlib import Path

from harness import Findings, command

import vsrplan as vp

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from peers import pypower_case
from pypower.api import ppoption, runpf

findings = Findings("validate and the AC planning modes")
run = command("powerflow case2383wp --outages all --jobs 2")
states = run.result["states"][1:]
findings.at_most(
    f"{len(states)} power flows, {sum(s['converged'] for s in states)} converged",
    run.seconds,
    40,
    " s",
)

# PYPOWER gets the same warm start, and is timed on every tenth outage.
quiet = ppoption(VERBOSE=0, OUT_ALL=0)
solved = runpf(pypower_case(vp.read_case("case2383wp")), quiet)[0]
began, worst = time.perf_counter(), 0.0
for state in states[::10]:
    case = {key: solved[key] for key in ("version", "baseMVA", "bus", "gen")} | {
        "branch": solved["branch"].copy()
    }
    case["branch"][state["outage"][0] - 1, 10] = 0
    peer, converged = runpf(case, quiet)
    if converged and state["converged"]:
        worst = max(worst, abs(peer["branch"][:, [13, 15]].sum() - state["loss_mw"]))
loop = (time.perf_counter() - began) * len(states) / len(states[::10])
findings.at_least(f"gain over a PYPOWER loop ({loop:.0f} s)", round(loop / run.seconds, 1), 5, "×")
findings.at_most("largest difference in losses", worst, 1e-3, " MW")
run = command("validate case2383wp --outages all --flows-only --jobs 2")
findings.at_most(
    "the same in validate, with reactive limits and shared losses", run.seconds, 40, " s"
)

run = command("allocate ieee118_n1 --model ac --time-limit 110")
findings.at_least(
    f"ieee118_n1 in AC, sites {run.result['sites']} ({run.result['status']})",
    round(run.result["objective"], 5),
    1.20410,
)
findings.at_most("time", run.seconds, 120, " s")

for study in ("garver6", "new_england39", "rts24_expansion"):
    with tempfile.TemporaryDirectory() as folder:
        run = command(f"expand {study} --model ac --time-limit 900 --out {folder}/plan.json")
        passed = command(f"validate {study} --plan {folder}/plan.json").result["passed"]
    found = f"{run.result['extra_investment']:.1f} M$ of equipment above DC, {run.seconds:.0f} s"
    findings.add(f"{study}, AC plan", found, "validate passes it", passed)
findings.finish()
