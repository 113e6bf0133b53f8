"""What is in this case?"""

import numpy as np

from vsrplan.grid.checks import Doubt, doubts
from vsrplan.grid.network import ISOLATED
from vsrplan.problem.problem import Problem
from vsrplan.records.info import InfoRecord, ProblemRecord
from vsrplan.run.context import Context


def run(problem: Problem, context: Context) -> InfoRecord:
    network = problem.network
    buses = network.buses
    units = network.generators
    return {
        "base_mva": network.base_mva,
        "buses": len(buses),
        "generators": len(units),
        "branches": len(network.branches),
        "dc_lines": len(network.dc_lines),
        "candidate_lines": len(network.new_branches),
        "generators_in_service": int(units.in_service.sum()),
        "branches_in_service": int(network.closed.sum()),
        "transformers": int(np.sum(~network.branches.is_line)),
        "islands": len(np.unique(network.island[buses.kind != ISOLATED])),
        "load_mw": buses.load_mw.sum(),
        "load_mvar": buses.load_mvar.sum(),
        "capacity_mw": units.pmax_mw[units.in_service].sum(),
        "voltage_levels_kv": np.unique(buses.base_kv).tolist(),
        "areas": np.unique(buses.area).tolist(),
        "problems": [_record(doubt) for doubt in doubts(network)],
    }


def _record(doubt: Doubt) -> ProblemRecord:
    return {
        "kind": doubt.kind,
        "table": doubt.table,
        "rows": doubt.rows,
        "cause": doubt.cause,
        "message": str(doubt),
    }
