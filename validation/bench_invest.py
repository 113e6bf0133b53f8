"""The investment studies, and what a second process brings."""

import time

import numpy as np
from harness import Findings, command

import vsrplan as vp
from vsrplan.run.workers import Workers
from vsrplan.runner import open_study
from vsrplan.studies.invest.outages import Proposal, outage_cost
from vsrplan.studies.invest.problem import read_investment

findings = Findings("invest")
for method in ("milp", "benders", "two-phase"):
    run = command(
        f"invest ieee118_invest --method {method} --gap {1e-4 if method == 'two-phase' else 1e-6} --time-limit 600"
    )
    item = f"ieee118_invest by {method} ({run.result['status']}, {run.seconds:.0f} s), sites {run.result['sites']}"
    findings.close_to(
        item, run.result["total_cost"], 777.0413, 0.08 if method == "two-phase" else 1e-4
    )
findings.close_to("with no devices", run.result["baseline_cost"], 778.5397, 1e-4)

for study, gap, seconds in (("ieee118_invest_large", 0.1, 60), ("polish_invest", 0.35, 600)):
    run = command(f"invest {study}")
    result = run.result
    found = f"{result['total_cost']:.4f} against {result['baseline_cost']:.4f} M$, {len(result['sites'])} devices"
    findings.add(
        f"{study}, {len(result['states'])} states", found, "cheaper than none", result["saving"] > 0
    )
    findings.at_most("proven gap", 100 * result["gap"], gap, "%")
    findings.add("gap as a share of the saving", f"{result['gap_share_of_saving']:.0%}")
    findings.at_most("time, each device's saving included", run.seconds, seconds, " s")
    valued = sum(device["saving"] is not None for device in result["new_devices"])
    findings.at_least("devices with a saving", valued, len(result["sites"]))
    findings.at_most(
        "peak memory of the largest of three processes", run.megabytes, 4000 / 3, " MB"
    )

for study, seconds in (("ieee118_invest_large", 120), ("polish_invest", 600)):
    run = command(f"invest {study} --saving-gap 0.05 --time-limit {seconds - 10}")
    result = run.result
    found = f"{result['total_cost']:.4f} M$, bound {result['bound']:.4f}, {result['status']}"
    findings.add(f"{study} with --saving-gap 0.05", found, "optimal", result["status"] == "optimal")
    findings.at_most("gap as a share of the saving", 100 * result["gap_share_of_saving"], 5, "%")
    findings.at_most("time, each device's saving included", run.seconds, seconds, " s")
    valued = sum(device["saving"] is not None for device in result["new_devices"])
    findings.add("devices with a saving", f"{valued} of {len(result['sites'])}")

scales = np.linspace(0.6, 1.45, 24).tolist()
levels = [{"name": f"l{at}", "load_scale": s, "hours": 365} for at, s in enumerate(scales)]
for outages, total in ((None, 127.8926), ([2, 10], 128.1003)):
    began = time.process_time()
    plan = vp.invest(
        "corridor", levels=levels, outages=outages, device_cost=1, jobs=1, time_limit=150
    )
    item = f"corridor at 24 levels, outages {outages} ({plan.status})"
    findings.close_to(item, plan.total_cost, total, 1e-4 * total)
    spent = round(time.process_time() - began, 1)
    if outages:
        findings.add("processor time", f"{spent} s")
    else:
        findings.at_most("processor time", spent, 5, " s")

seconds = {}
for jobs in (1, 2):
    problem, context = open_study("invest", "polish_invest", {"jobs": jobs})
    investment = read_investment(problem, context)[0]
    schedule = problem.free_circuit(investment.bases[0]).p
    site = np.zeros(len(investment.candidates))
    with Workers(investment, context) as workers:
        # This starts the processes.
        workers.map(
            outage_cost, [Proposal(at, schedule, site) for at in range(2)], context.deadline
        )
        began = time.perf_counter()
        for built in (0.0, 0.5, 1.0):
            workers.map(
                outage_cost,
                [
                    Proposal(at, schedule * s.load_scale, site + built)
                    for at, s in enumerate(investment.outages)
                ],
                context.deadline,
            )
        seconds[jobs] = time.perf_counter() - began
findings.at_least(
    f"two processes on the outage states ({seconds[1]:.0f} s to {seconds[2]:.0f} s)",
    round(seconds[1] / seconds[2], 2),
    1.6,
    "×",
)
findings.finish()
