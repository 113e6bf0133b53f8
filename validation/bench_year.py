"""The time and memory of a secure year, whole process.

    python validation/bench_year.py FOLDER [HOURS]

FOLDER is as for check_year.py. HOURS, as in 5001:5300, shortens the run on ACTIVSg2000.
"""

import sys

from harness import Findings, command
from rts import SECURE, TEXAS, study

findings = Findings("A secure year")
hours = f"--hours {sys.argv[2]}" if len(sys.argv) > 2 else ""
for name, line, seconds, megabytes in [
    ("RTS-GMLC", f"{study(sys.argv[1])} {SECURE}", 10, 400),
    ("ACTIVSg2000", f"{TEXAS} {hours}", 300, 2000),
]:
    run = command(line)
    result = run.result
    found = f"{result['total_cost']:.6f} M$ in {result['hours_served']} hours, {result['status']}"
    findings.add(name, found, "optimal", result["status"] == "optimal")
    findings.at_most(f"{name}, time", run.seconds, seconds, " s")
    findings.at_most(f"{name}, memory", run.megabytes, megabytes, " MB")
findings.finish()
