"""AC optimal power flow beside MATPOWER under Octave and PYPOWER, timed in the same run.

All three times leave out the start of the process and the reading of the case.
"""

import shutil
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from harness import Findings, octave

import vsrplan as vp

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from peers import QUIET, pypower_case
from pypower.api import runopf

findings = Findings("AC OPF beside its peers")
vp.dispatch("corridor", model="ac")  # loads the libraries
for name in ("case2383wp", "case2736sp", "case3120sp"):
    network = vp.read_case(name)
    runs = [vp.dispatch(network, model="ac") for _ in range(3)]
    ours, cost = median(run.seconds for run in runs), runs[0].cost
    findings.add(f"{name}, vsrplan", f"{cost:.2f} $/h in {ours:.2f} s")
    if shutil.which("octave"):
        code = f"runopf('case9', quiet); mpc = loadcase('{name}'); tic; r = runopf(mpc, quiet);"
        code += "printf('%f %f', r.f, toc);"
        theirs, seconds = map(float, octave(code).split()[-2:])
        findings.at_least(
            f"gain over MATPOWER ({theirs:.2f} $/h in {seconds:.2f} s)",
            round(seconds / ours, 1),
            1,
            "×",
        )
    began = time.perf_counter()
    peer = runopf(pypower_case(network), QUIET)
    seconds = time.perf_counter() - began
    findings.at_least(
        f"gain over PYPOWER ({peer['f']:.2f} $/h in {seconds:.1f} s)",
        round(seconds / ours, 1),
        5,
        "×",
    )

times = []
for _ in range(7):
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "vsrplan", "--help"], check=True, capture_output=True)
    times.append(time.perf_counter() - began)
findings.at_most("vsrplan --help", median(times), 0.4, " s")
findings.finish()
