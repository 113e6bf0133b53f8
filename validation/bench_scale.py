"""AC loadability with 200 candidates, from 300 to 30,000 buses.

The candidates are the lines that carry the greatest share of their rating in the DC optimum.
"""

from harness import Findings, command

import vsrplan as vp

findings = Findings("AC loadability at scale, 200 candidates")
for name in ("300_ieee", "1354_pegase", "2869_pegase", "9241_pegase", "10000_goc", "30000_goc"):
    case = f"pglib_opf_case{name}"
    branches = vp.read_case(case).branches
    loading = vp.loadability(case, model="dc").branches[branches.is_line & (branches.x_pu > 0)]
    candidates = ",".join(map(str, loading.nlargest(200, "loading").branch))
    run = command(f"loadability {case} --candidates {candidates} --time-limit 1200")
    result = run.result
    found = f"{result['baseline_loadability']} to {result['loadability']}, {result['status']}"
    met = result["loadability"] is not None and (
        name not in ("9241_pegase", "10000_goc") or run.seconds <= 90
    )
    findings.add(
        name,
        f"{found}; {run.seconds:.1f} s, {run.megabytes:.0f} MB",
        "",
        met and run.megabytes < 2000,
    )
findings.finish()
