"""What is in this case?"""

from dataclasses import asdict
from typing import Any

import numpy as np

from vsrplan.grid.checks import problems
from vsrplan.grid.network import ISOLATED
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context


def run(problem: Problem, context: Context) -> dict[str, Any]:
    network = problem.network
    bus, gen, branch, closed = network.buses, network.generators, network.branches, network.closed
    return {
        "base_mva": network.base_mva,
        "buses": len(bus),
        "generators": len(gen),
        "branches": len(branch),
        "dc_lines": len(network.dc_lines),
        "candidate_lines": len(network.new_branches),
        "generators_in_service": gen.in_service.sum(),
        "branches_in_service": closed.sum(),
        "transformers": np.sum(~branch.is_line),
        "islands": len(np.unique(network.island[bus.kind != ISOLATED])),
        "load_mw": bus.load_mw.sum(),
        "load_mvar": bus.load_mvar.sum(),
        "capacity_mw": gen.pmax_mw[gen.in_service].sum(),
        "voltage_levels_kv": np.unique(bus.base_kv),
        "areas": np.unique(bus.area),
        "problems": [asdict(problem) | {"message": str(problem)} for problem in problems(network)],
    }
