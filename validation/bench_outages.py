"""AC power flows of every single branch outage, beside lightsim2grid, timed in the same run.

It needs `pip install lightsim2grid`. Both tools have one process, the same outages and a tolerance
of 1e-8 per unit, and neither time includes reading the case. The peer gives voltages and flows;
vsrplan also checks every limit and builds its result.
"""

import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from harness import Findings
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
from lightsim2grid.network import init_from_matpower

import vsrplan as vp

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from peers import pypower_case

CASES = ("case2383wp", "case_ACTIVSg2000", "pglib_opf_case9241_pegase")
NO_VOLTAGE = 1e-3  # per unit; a bus without load meets its power balance at 0 too


def peer(network, rows, start):
    """The voltage magnitudes after each outage, 0 where there is no answer, and the seconds."""
    grid = init_from_matpower(pypower_case(network))
    branch = pypower_case(network)["branch"]
    is_transformer = (branch[:, 8] != 0) | (branch[:, 9] != 0)
    place = np.argsort(np.argsort(is_transformer, kind="stable"))  # its lines come first
    began = time.process_time()
    analysis = ContingencyAnalysisCPP(grid)
    analysis.change_algorithm(AlgorithmType.NRSing_KLU)
    analysis.init_from_n_powerflow = True
    for row in rows:
        analysis.add_n1(int(place[row]))
    analysis.compute(start, 30, 1e-8 * network.base_mva)
    analysis.compute_flows()
    seconds = time.process_time() - began
    order = np.argsort(np.argsort(place[rows]))
    return np.abs(analysis.get_voltages())[order], seconds


def compare(name):
    findings = Findings(f"Outage power flows of {name} beside lightsim2grid")
    vp.powerflow("corridor", outages="all")  # loads the libraries
    network = vp.read_case(name)
    began = time.process_time()
    result = vp.powerflow(network, outages="all", jobs=1)
    ours = time.process_time() - began
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    result = result.to_dict()
    states = result["states"][1:]
    start = np.array([b["vm_pu"] * np.exp(1j * np.radians(b["va_deg"])) for b in result["buses"]])
    vm, theirs = peer(network, np.array([state["outage"][0] - 1 for state in states]), start)
    solved = np.array([state["converged"] for state in states])
    answered = vm.min(axis=1) > 0
    at_zero = answered & (vm.min(axis=1) < NO_VOLTAGE)
    both = solved & answered & ~at_zero
    extremes = np.array([[state["vmin_pu"], state["vmax_pu"]] for state in states], dtype=float)
    apart = np.abs(extremes - np.column_stack([vm.min(axis=1), vm.max(axis=1)])).max(axis=1)
    counts = f"{len(states)}, {solved.sum()}, {answered.sum()}"
    findings.add("outages, solved here, by the peer", counts)
    findings.add("the peer's answers with a bus at no voltage, not compared", at_zero.sum())
    low = np.array(["low-voltage" in state.get("message", "") for state in states])
    findings.add("solved by the peer alone", (answered & ~solved).sum())
    findings.add("of these, refused here as a low-voltage root", (answered & low).sum())
    findings.at_most(
        "lowest and highest voltage, greatest difference", apart[both].max(), 1e-6, " pu"
    )
    differing = [states[at]["name"] for at in np.flatnonzero(both & (apart > 1e-6))]
    findings.add("states that differ by more", ", ".join(differing) or "none")
    findings.at_most(
        f"time, as a share of the peer's ({ours:.1f} s, {theirs:.1f} s)", ours / theirs, 1
    )
    findings.at_most("memory of the whole process", megabytes, 1000, " MB")
    findings.finish()


if any(sys.argv[1:]):
    compare(sys.argv[1])
# Each case has a process of its own, for its peak of memory.
sys.exit(max(subprocess.call([sys.executable, __file__, name]) for name in CASES))
