"""Secure operation: the expected values, and the time and memory of whole processes."""

import statistics
import time

from harness import Findings, command

import vsrplan as vp

IEEE118 = "pglib_opf_case118_ieee --secure --emergency-factor 1.2"
TEXAS = "case_ACTIVSg2000 --secure"
TWENTY = "21,22,31,33,38,41,59,66,67,96,105,106,108,109,116,119,141,142,155,158"
TEXAS_TWENTY = (
    "519,531,540,541,586,587,588,636,673,688,706,707,779,809,810,1686,1906,1947,1960,2090"
)
TEXAS_SITES = [519, 531, 1906, 1960]
findings = Findings("Secure operation")


def timed(line, expected=None, tolerance=5e-6):
    run = command(f"{line} --time-limit 600")
    result = run.result
    name = line.replace(TWENTY, "(twenty)").replace(TEXAS_TWENTY, "(twenty)")
    found = (
        f"{result['status']} {result['objective']} at {result['sites']}, gap {result.get('gap')}"
    )
    ok = None if expected is None else abs(result["objective"] - expected) <= tolerance
    findings.add(name, f"{found}; {run.seconds:.1f} s, {run.megabytes:.0f} MB", expected or "", ok)


timed(f"dispatch {TEXAS} --overload-cost 2000", 1_221_928.5, 12)
timed("dispatch case_ACTIVSg10k --secure --overload-cost 2000")
timed(f"allocate {IEEE118} --count 4 --candidates {TWENTY}", 0.960620)
timed(f"allocate {TEXAS} --emergency-factor 1.2 --count 4 --candidates {TEXAS_TWENTY} --gap 1e-3")
timed(f"operate {TEXAS} --emergency-factor 1.2 --sites 519,531,1906,1960", 1.188536)
SSSC = "--device sssc --voltage-kv 2 --modules 3"
timed(f"allocate {IEEE118} {SSSC} --total-modules 8 --candidates {TWENTY}", 1.066580)
timed(f"allocate {TEXAS} --emergency-factor 1.2 {SSSC} --total-modules 12 --gap 1e-3")
for case in (IEEE118, "case_ACTIVSg500 --secure --emergency-factor 1.2"):
    timed(f"loadability {case} --skip-insecure")

for options in ({"emergency_factor": 1.2}, {"objective": "cost", "overload_cost": 2000}):
    operator = vp.Operator("case_ACTIVSg2000", secure=True, sites=TEXAS_SITES, **options)
    seconds = []
    for scale in (1.02, 1.0, 0.98, 1.0) * 3:
        began = time.perf_counter()
        assert operator.solve(load_scale=scale).status == "optimal"
        seconds.append(time.perf_counter() - began)
    findings.add(
        f"Operator after a 2% load change, {options}", f"{statistics.median(seconds):.3f} s"
    )
findings.finish()
