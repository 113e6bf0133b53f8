"""Plans, as they stand in results and in files written by hand."""

from dataclasses import asdict
from typing import Any

from vsrplan.grid.naming import branch_record
from vsrplan.grid.network import Network
from vsrplan.grid.plan import Plan


def plan_record(plan: Plan, case: Network) -> dict[str, Any]:
    network, first = plan.network(case), len(case.branches)
    return {
        "lines": [
            branch_record(network, first + at) | asdict(line) for at, line in enumerate(plan.lines)
        ],
        "sites": [asdict(site) | branch_record(network, site.branch) for site in plan.sites],
        "banks": [asdict(bank) for bank in plan.banks],
    }
