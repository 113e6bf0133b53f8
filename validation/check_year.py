"""`simulate` on RTS-GMLC and ACTIVSg2000, and beside PyPSA.

    python validation/check_year.py FOLDER [PYTHON [SECURE_HOURS]]

FOLDER holds NREL's RTS_GMLC.m and its DAY_AHEAD_*.csv files. PYTHON is an interpreter that has PyPSA
and highspy. PyPSA needs over 6 GB for 168 secure hours, so the default is 24.
"""

import json
import subprocess
import sys
import time
from pathlib import Path

from harness import Findings, command
from rts import SECURE, TEXAS, files, study

import vsrplan as vp
from vsrplan.io.matrices import to_matrices
from vsrplan.io.results import plain

folder = sys.argv[1]
rts = study(folder)
findings = Findings("A year of hours, M$")
for name, line, expected, tolerance in [
    ("no ratings", f"{rts} --rating-factor 1000", 434.054413, 1e-6),
    ("no outages", rts, 441.785145, 1e-6),
    ("secure", f"{rts} {SECURE}", 456.999068, 1e-6),
    ("secure day", f"{rts} {SECURE} --hours 1:24", 0.961243, 1e-6),
    ("secure day, reactors", f"{rts} {SECURE} --hours 1:24 --sites 85,109", 0.954862, 1e-6),
    ("secure week, no overloads", f"{rts} --secure --hours 1:168", 6.058920, 1e-6),
    ("ACTIVSg2000, secure day", f"{TEXAS} --hours 5281:5304", 18.896697, 1e-5),
]:
    result = command(line).result
    findings.close_to(name, result["total_cost"], expected, tolerance * expected)
    if name == "secure":
        free = result["total_cost"] - result["congestion_cost"]
        findings.close_to("secure, less its congestion", free, 434.054413, 1e-6 * free)

if len(sys.argv) > 2:
    case, load, units = files(folder)
    network = vp.read_case(case)
    given = {
        **to_matrices(network),
        "names": network.labels["gen_name"],
        "load": load,
        "units": units,
    }
    for hours, secure in ((168, False), (int(sys.argv[3]) if len(sys.argv) > 3 else 24, True)):
        name = f"{hours} hours, {'secure' if secure else 'no outages'}"
        ours = command(f"{rts} --hours 1:{hours} {'--secure' if secure else ''}")
        began = time.perf_counter()
        printed = subprocess.run(
            [sys.argv[2], Path(__file__).with_name("pypsa_hours.py")],
            input=json.dumps(plain({**given, "hours": hours, "secure": secure})),
            capture_output=True,
            text=True,
            check=True,
            timeout=1800,
        ).stdout
        seconds = time.perf_counter() - began
        theirs = float(printed.split()[-1]) / 1e6
        findings.close_to(
            f"{name}, against PyPSA", ours.result["total_cost"], theirs, 1e-6 * theirs
        )
        findings.add(f"{name}, whole process", f"{ours.seconds:.1f} s", f"PyPSA: {seconds:.1f} s")
findings.finish()
