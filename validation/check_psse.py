"""Solved PSS/E files against the voltages that they store, and RAWX against its RAW twin.

Usage: python check_psse.py FOLDER, which is searched for .raw and .rawx files.
"""

import sys
from pathlib import Path

import numpy as np
from harness import Findings

import vsrplan as vp
from vsrplan.io.matrices import to_matrices

TOLERANCE_PU = 1e-3
# Public files that cannot agree, and why.
CAUSES = {
    "t_case9_save2psse.raw": "not solved: it stores a flat start",
    "SwitchedShunt.raw": "not solved: its stored voltages leave 1,194 MW unbalanced at bus 4",
    "IEEE300Bus.raw": "its solution has half of each MAG2 at either end of the transformer",
    "t_psse_case3.raw": "commutating capacitors (XCAP) are left out, with a warning",
    "twoTerminalDc.raw": "its voltages need 26 MVAr at the inverter, whose data give 165",
}

findings = Findings("PSS/E files against their stored voltages")
for path in sorted(Path(sys.argv[1]).rglob("*")):
    if path.suffix.lower() not in (".raw", ".rawx"):
        continue
    network = vp.read_case(path)
    flow = vp.powerflow(network, reactive_limits=True, dc_lines=True)
    error = None
    if flow.converged:
        error = np.abs(flow.buses.vm_pu - network.buses.vm_pu)[flow.buses.live].max()
    if path.name in CAUSES:
        findings.add(path.name, "none" if error is None else f"{error:.3g} pu", CAUSES[path.name])
    else:
        findings.at_most(path.name, error, TOLERANCE_PU, " pu")
    if path.suffix == ".rawx" and path.with_suffix(".raw").exists():
        twin = vp.read_case(path.with_suffix(".raw"))
        tables = to_matrices(twin)
        same = twin.fingerprint == network.fingerprint and all(
            np.array_equal(table, tables[key]) for key, table in to_matrices(network).items()
        )
        findings.add(f"{path.name} and its RAW twin", "equal" if same else "differ", "equal", same)
findings.finish()
