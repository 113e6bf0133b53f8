"""The expansion studies: Perez's 24 buses, and the two assumed studies after Zhang."""

from harness import Findings, command

findings = Findings("expand")
for study, cost, seconds in (
    ("ieee24_expansion", 1113, 60),
    ("ieee24_expansion_devices", 916, 150),
):
    run = command(f"expand {study} --time-limit 900")
    findings.close_to(
        f"{study}, all four ({run.result['status']})", run.result["line_cost"], cost, 1e-6
    )
    findings.at_most("time", run.seconds, seconds, " s")
run = command("expand rts24_expansion")
findings.add(
    f"rts24_expansion ({run.result['status']})",
    f"{run.result['total_cost']:.1f} M$ in {run.seconds:.0f} s",
)
run = command("expand polish_expansion")
found = f"{run.result['total_cost']:.1f} M$, {len(run.result['lines'])} circuits, {len(run.result['sites'])} devices"
findings.add(f"polish_expansion, {len(run.result['states'])} states", found)
findings.at_most("proven gap", 100 * run.result["gap"], 0.5, "%")
findings.at_most("time", run.seconds, 600, " s")
findings.at_most("peak memory", run.megabytes, 4000, " MB")
findings.finish()
