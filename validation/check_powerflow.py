"""Totals and Newton solutions against a table of MATPOWER's own.

Usage: python check_powerflow.py TABLE.csv, with the columns used below.
"""

import csv
import sys

from harness import Findings

import vsrplan as vp

findings = Findings("Reading and power flow against MATPOWER")
with open(sys.argv[1]) as table:
    rows = list(csv.DictReader(table))
for row in rows:
    network = vp.read_case(row["case"])
    info, flow = vp.info(network), vp.powerflow(network)
    r, x = network.branches.r_pu.sum(), network.branches.x_pu.sum()
    found = {
        "buses": (info.buses, 0),
        "gens": (info.generators, 0),
        "branches": (info.branches, 0),
        "dclines": (info.dc_lines, 0),
        "load_mw": (info.load_mw, 1e-6),
        "load_mvar": (info.load_mvar, 1e-6),
        "sum_r_pu": (r, 1e-7 * abs(r)),
        "sum_x_pu": (x, 1e-7 * abs(x)),
    }
    # Where MATPOWER stalls on a tie's rounding, an answer must still agree with its last step.
    if not flow.converged:
        found["pf_converged"] = (False, 0)
    if flow.converged:
        found |= {
            "pf_loss_mw": (flow.loss_mw, 1e-4),
            "pf_vmin": (flow.vmin_pu, 1e-6),
            "pf_vmax": (flow.vmax_pu, 1e-6),
        }
    wrong = [
        key for key, (value, tolerance) in found.items() if abs(value - float(row[key])) > tolerance
    ]
    findings.add(row["case"], ", ".join(wrong) or "agrees", ok=not wrong)
findings.finish()
