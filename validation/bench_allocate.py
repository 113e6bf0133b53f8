"""Siting on the bundled studies, against the published big-M model, and for a worst state."""

import tomllib

import big_m
from harness import Findings, command, median_run

import vsrplan as vp
from vsrplan.io.locate import locate

findings = Findings("allocate")
run = median_run("allocate ieee118_n1", repeats=3)
findings.close_to(
    f"ieee118_n1, 5 devices ({run.result['status']})", run.result["objective"], 1.250576, 2e-6
)
findings.at_most("time to a proven 1e-4", run.seconds, 15, " s")

study = tomllib.loads(locate("ieee118_n1").read_text())
rows = [[row - 1 for row in study[key]] for key in ("candidates", "outages")]
best, bound = big_m.solve(vp.read_case(study["case"]), *rows, 5, 0.2, 60)
findings.add("the big-M model after 60 s", f"best {best}, bound {bound}")

findings.close_to(
    "polish_n1, no devices", vp.allocate("polish_n1", count=0).objective, 0.900209, 2e-6
)
run = command("allocate polish_n1 --method heuristic")
findings.close_to("polish_n1, 6 devices, heuristic", run.result["objective"], 0.943741, 2e-6)
findings.at_most("time", run.seconds, 20, " s")
run = command("allocate polish_n1 --time-limit 180")
findings.close_to("polish_n1, 6 devices, exact", run.result["objective"], 0.943741, 2e-6)
findings.at_most("proven gap", 100 * run.result["gap"], 0.1, "%")
findings.at_most("time", run.seconds, 180, " s")
findings.at_most("peak memory", run.megabytes, 2000, " MB")

run = command(
    "allocate case_ACTIVSg500 --count 4 --outages all --objective worst --jobs 2 --time-limit 120"
)
findings.close_to("ACTIVSg500, 4 devices, worst state", run.result["objective"], 1.063413, 2e-6)
findings.add("status", run.result["status"], "optimal", run.result["status"] == "optimal")
findings.at_most("time", run.seconds, 30, " s")
findings.at_most("peak memory of the largest process", run.megabytes, 500, " MB")
findings.finish()
