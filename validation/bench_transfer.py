"""Transfers on ACTIVSg2000 with all outages: the time and memory of whole processes."""

from harness import Findings, command

findings = Findings("Transfer capability")
for ends in (
    "--source area:7 --sink area:5",
    "--source area:7 --sink area:5 --count 3",
    "--source each",
    "--source bus:5018 --sink system --model ac",
):
    run = command(f"transfer case_ACTIVSg2000 --emergency-factor 1.2 --time-limit 600 {ends}")
    result = run.result
    found = f"{result['status']}, {result['transfer_mw']} MW, by {result['limited_by']}"
    findings.add(ends, f"{found}; {run.seconds:.1f} s, {run.megabytes:.0f} MB")
findings.finish()
