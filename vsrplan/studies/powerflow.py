"""Does the case solve as it stands?"""

from typing import Any

import numpy as np

from vsrplan.ac.newton import Newton, PowerFlow
from vsrplan.dc.flow import balanced, power_flow
from vsrplan.errors import InputError
from vsrplan.grid.circuit import Circuit, energise
from vsrplan.studies.records import grid_tables, state_record
from vsrplan.studies.states import operating_states
from vsrplan.studies.study import Study


def run(study: Study) -> dict[str, Any]:
    options, network = study.options, study.network
    if network.dc_lines.in_service.any() and not options.dc_lines:
        study.warn("the DC lines are left out, as in MATPOWER; add --dc-lines to include them")
    model, records = study.choice("model", "ac", "dc"), []
    tables: dict[str, Any] = {}
    newton, base = None, None
    for state in operating_states(study):
        c = energise(network, state, "supplied", options.dc_lines)
        if not c.live.any():
            raise InputError(f"{network.name}: no generator is in service in state {state.name}")
        study.warn_if_cut(c)
        record = state_record(c) | {
            "converged": False,
            "loss_mw": None,
            "vmin_pu": None,
            "vmax_pu": None,
        }
        records.append(record)
        if study.deadline.passed and state.outage:
            study.warn("the time limit was reached: the states after it were not solved")
            continue
        shares = c.capacity_shares() if options.distributed_slack else None
        if model == "dc":
            point = power_flow(c, balanced(c, shares), 0 * c.x)
            broken = [violation.record(network) for violation in point.violations()]
            record |= {
                "converged": True,
                "loss_mw": 0.0,
                "vmin_pu": 1.0,
                "vmax_pu": 1.0,
                "violations": broken,
            }
            tables = tables or grid_tables(point)
            continue
        newton = newton or Newton(c)
        flow = newton.solve(c, None, options.reactive_limits, shares, base)
        record |= _summary(c, flow)
        if flow.converged and not state.outage:
            base, tables = flow, grid_tables(flow.point)
    headline = {
        key: value
        for key, value in records[0].items()
        if key not in ("name", "outage", "generator_outage")
    }
    converged = all(record["converged"] for record in records)
    return {"model": model} | headline | {"converged": converged, "states": records} | tables


def _summary(c: Circuit, flow: PowerFlow) -> dict[str, Any]:
    record = {
        "converged": flow.converged,
        "iterations": flow.iterations,
        "mismatch_mva": flow.mismatch * c.base_mva,
    }
    if not flow.converged:
        return record
    point = flow.point
    return record | {
        "loss_mw": point.loss * c.base_mva,
        "vmin_pu": point.vm[c.live].min(),
        "vmax_pu": point.vm[c.live].max(),
        "islands": len(c.reference),
        "buses_at_reactive_limit": c.network.buses.number[np.flatnonzero(flow.at_limit)],
        "violations": [violation.record(c.network) for violation in point.violations()],
    }
