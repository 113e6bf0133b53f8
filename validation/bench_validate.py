"""AC validation of all single outages, AC siting, and plans that hold in AC."""

import tempfile

from harness import Findings, command

findings = Findings("validate and the AC planning modes")
line = "validate case2383wp --outages all --flows-only --jobs 1"
run = command(line)
findings.add(line, f"{run.result['verdicts']}; {run.seconds:.1f} s, {run.megabytes:.0f} MB")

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
