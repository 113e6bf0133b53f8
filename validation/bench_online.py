"""The on-line operator on case2736sp with seven devices: warm against cold, and memory."""

import resource
import time
from statistics import median

import numpy as np
from harness import Findings

import vsrplan as vp
from vsrplan.grid.switched import single_outages

SITES = [99, 405, 1097, 1843, 1844, 2270, 2286]
network, rng = vp.read_case("case2736sp"), np.random.default_rng(0)
outages = [outage.branches[0] + 1 for outage in single_outages(network)[0]]


def timed(call, *arguments, **options):
    began = time.perf_counter()
    result = call(*arguments, **options)
    return time.perf_counter() - began, result


def event(kind):
    if kind == "an outage":
        return {"outages": [int(rng.choice(outages))]}
    return {"load_mw": network.buses.load_mw * (1 + rng.choice([-0.02, 0.02], len(network.buses)))}


findings = Findings("On-line settings, case2736sp, seven devices")
for model, target, calls in (("dc", 0.030, 100), ("ac", 1.0, 15)):
    operator = vp.Operator(network, sites=SITES, model=model)
    # Cold: the same state with nothing kept, the grid being in memory already.
    cold = median(timed(vp.operate, network, sites=SITES, model=model)[0] for _ in range(3))
    built = median(timed(vp.Operator, network, sites=SITES, model=model)[0] for _ in range(3))
    findings.add(f"{model}: cold, a new operator's first solve", f"{built:.3g} s")
    findings.add(f"{model}: cold, the operate command", f"{cold:.3g} s")
    for kind in ("an outage", "a 2% load change"):
        runs = [timed(operator.solve, **event(kind)) for _ in range(calls)]
        warm = median(seconds for seconds, _ in runs)
        findings.at_most(
            f"{model}: after {kind} ({sum(r.ok for _, r in runs)}/{calls} answered)",
            warm,
            target,
            " s",
        )
        findings.at_least("gain over the operate command", round(cold / warm, 1), 4, "×")
        findings.add("gain over a new operator", f"{built / warm:.1f}×")

operator, peaks = vp.Operator(network, sites=SITES), []
for call in range(1100):
    operator.solve(**event("an outage" if call % 2 else "load"))
    with open("/proc/self/statm") as memory:
        peaks.append(int(memory.read().split()[1]) * resource.getpagesize() / 2**20)
findings.at_most("memory growth over 1,000 DC calls", peaks[-1] - peaks[99], 10, " MB")
findings.finish()
