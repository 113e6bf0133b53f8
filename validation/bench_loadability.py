"""The whole process of one AC loadability study, with and without rating screening."""

import cProfile
import pstats

from harness import Findings, median_run

import vsrplan as vp

LINE = "loadability case2736sp --budget 0.001"
EVERY_RATING = """
import vsrplan.ac.solver as solver
solver.first_watched = lambda model, warm: solver.limited(model.circuit)
"""

findings = Findings(f"vsrplan {LINE}")
screened, full = median_run(LINE), median_run(LINE, EVERY_RATING, repeats=3)
findings.at_most("whole process", screened.seconds, 6, " s")
findings.at_most("peak memory", screened.megabytes, 500, " MB")
findings.add("with every rating handed to Ipopt", f"{full.seconds:.1f} s")
findings.at_least("gain from screening", round(full.seconds / screened.seconds, 2), 2, "×")

with cProfile.Profile() as profile:
    result = vp.loadability("case2736sp", budget=0.001)
callbacks = {"objective", "gradient", "constraints", "jacobian", "hessian"}
spent = sum(
    entry[3]
    for (file, _, name), entry in pstats.Stats(profile).stats.items()
    if file.endswith("callbacks.py") and name in callbacks
)
findings.at_most("share of the study spent in callbacks", 100 * spent / result.seconds, 20, "%")
findings.finish()
