"""The time and memory of a secure year, and of investing over one, whole process.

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

# The default candidates must give as good a plan as this list does.
LISTED = "--candidates 26,30,32,80,81,85,98,102,103,106,108,109,110,111,112,117"
LISTED_TOTAL = 453.923495
GAP = 1e-5
SSSC = f"--device sssc --voltage-kv 2 --modules 3 --device-annual-cost 0.1 --gap {GAP}"
invest = f"{study(sys.argv[1], 'invest')} {SECURE} {SSSC} --time-limit 600"
run = command(f"{invest} {LISTED}")
result = run.result
item = f"RTS-GMLC, invest in SSSCs ({result['status']})"
findings.close_to(item, result["total_cost"], LISTED_TOTAL, GAP * LISTED_TOTAL)
findings.at_most("proven gap", result["gap"], GAP)
findings.at_most("time, each device's saving included", run.seconds, 120, " s")
valued = sum(device["saving"] is not None for device in result["new_devices"])
findings.at_least("devices with a saving", valued, len(result["sites"]))
run = command(invest)
total = run.result["total_cost"]
item = f"with the default candidates ({run.result['status']}, {run.seconds:.0f} s)"
findings.add(item, f"{total:.6f}", f"at most {LISTED_TOTAL}", total <= LISTED_TOTAL * (1 + GAP))
findings.finish()
