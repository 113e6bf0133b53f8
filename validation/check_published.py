"""The tables of Zhang (2017, ch. 5 and 7), Sahraei-Ardakani and Hedman (2016) and Perez (2014).

Where a paper's data are not published, the expected values come from independent prototypes.
"""

from harness import Findings

import vsrplan as vp

findings = Findings("Allocation, dispatch, investment and expansion")
for study, expected in (
    ("case30_n1", {0: 1.343346, 1: 1.366244, 3: 1.381591}),
    ("ieee118_n1", {0: 1.222520, 2: 1.234027, 5: 1.250576}),
    ("polish_n1", {0: 0.900209, 6: 0.943741}),
):
    for point in vp.allocate(study, sweep=list(expected), gap=1e-6, time_limit=300).to_dict()[
        "sweep"
    ]:
        findings.close_to(
            f"{study}, sites {point['sites']} ({point['status']})",
            point["objective"],
            expected[point["count"]],
            2e-6,
        )

result = vp.operate("ieee118_n1", sites=[31, 33, 66, 67, 116], model="ac")
findings.close_to("ieee118_n1 in AC, no devices", result.baseline_objective, 1.18383, 2e-5)
findings.close_to("ieee118_n1 in AC, five sites", result.objective, 1.20410, 2e-5)

result = vp.dispatch("case2383wp", sites=[24, 292, 1381, 1816, 2109], range=(-0.2, 0.2))
for key, cost in (
    ("baseline_cost", 1_796_340.1),
    ("transport_cost", 1_768_478.4),
    ("cost", 1_783_983.4),
):
    findings.close_to(f"case2383wp, {key}", getattr(result, key), cost, 0.1)

findings.close_to("ieee118_invest", vp.invest("ieee118_invest").total_cost, 777.0413, 1e-4)
for study, cost in (("garver6", 200), ("garver6_redispatch", 110)):
    findings.close_to(study, vp.expand(study).total_cost, cost, 1e-6)
for study, costs in (
    ("ieee24_expansion", (860, 864, 814, 760)),
    ("ieee24_expansion_devices", (758, 796, 720, 724)),
):
    for scenario, cost in zip(("G1", "G2", "G3", "G4"), costs, strict=True):
        result = vp.expand(study, scenarios=scenario, time_limit=600)
        findings.close_to(
            f"{study}, {scenario} ({result.status}, {result.seconds:.0f} s)",
            result.line_cost,
            cost,
            1e-6,
        )
findings.finish()
