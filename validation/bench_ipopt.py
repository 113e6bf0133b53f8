"""The large NLP with each build of Ipopt, the shape of its factors, and a validation that mends."""

import os
import re
import subprocess
import sys
from collections import Counter
from importlib.util import find_spec

from harness import Findings, command

LARGE = "pglib_opf_case9241_pegase"
FIRST_STEPS = f"""
import vsrplan
from vsrplan.ac import ipopt_options
ipopt_options.STANDARD.update(mumps_print_level=2, mumps_pivot_order=2, max_iter=1)
vsrplan.loadability("{LARGE}", time_limit=60)
"""
COUNTS = {
    "fronts": r"Number of nodes in the tree\s*=\s*(\d+)",
    "delayed pivots": r"Number of delayed pivots\s*=\s*(\d+)",
    "entries in the factors": r"\(29\)\s*Number of entries in factors\s*=\s*(\d+)",
}

findings = Findings("Ipopt")
run = command("validate case_ACTIVSg500 --outages all --jobs 2")
verdicts = Counter(state["verdict"] for state in run.result["states"])
findings.at_most("validate case_ACTIVSg500 --outages all, two processes", run.seconds, 30, " s")
findings.add("verdicts", dict(verdicts), "all pass", run.result["passed"])

for build in filter(find_spec, ("cyipopt", "casadi")):
    os.environ["VSRPLAN_IPOPT"] = build
    run = command(f"loadability {LARGE}")
    findings.at_most(f"{build}: loadability {LARGE}", run.seconds, 11, " s")
    findings.close_to(f"{build}: its answer", run.result["loadability"], 1.038528, 1e-5)
    line = [sys.executable, "-c", FIRST_STEPS]
    printed = subprocess.run(line, capture_output=True, text=True, check=True, timeout=120).stdout
    for name, pattern in COUNTS.items():
        findings.add(f"{build}: {name}", re.findall(pattern, printed)[0])
findings.finish()
