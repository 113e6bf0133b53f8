"""AC loadability (Zhang 2017, ch. 4) from both starts, each answer confirmed by PYPOWER."""

import sys
from pathlib import Path

from harness import Findings

import vsrplan as vp

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from peers import confirm_ac

EXPECTED = {
    "case2736sp": {None: 1.09448, 0.001: 1.09646, 0.002: 1.09749, 1: 1.09868},
    "case30": {None: 1.03418, 0.05: 1.07200, 1: 1.08691},
    "pglib_opf_case118_ieee": {None: 1.28656, 0.05: 1.30789, 1: 1.31349},
}
SITES = {0.001: {405, 2270, 2286}, 0.002: {99, 405, 1097, 1843, 1844, 2270, 2286}}

findings = Findings("AC loadability")
for case, values in EXPECTED.items():
    network = vp.read_case(case)
    for budget, expected in values.items():
        for start in ("cold", "hot"):
            result = vp.loadability(network, budget=budget, start=start)
            confirm_ac(network, result.to_dict(), result.loadability)
            item = f"{case}, budget {budget}, {start}, {len(result.devices)} devices"
            findings.close_to(item, result.loadability, expected, 1e-4)
            if budget in SITES:
                main = set(result.devices.nlargest(len(SITES[budget]), "x_pu").branch)
                findings.add(
                    "its main sites", sorted(main), sorted(SITES[budget]), main == SITES[budget]
                )
findings.finish()
