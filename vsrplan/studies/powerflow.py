"""Does the case solve as it stands?"""

from functools import partial
from typing import Any

import numpy as np

from vsrplan.ac.newton import Newton, PowerFlow
from vsrplan.ac.point import Point
from vsrplan.dc.flow import DcPoint, balanced, power_flow
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.limits import Violation
from vsrplan.grid.state import State
from vsrplan.studies.records import grid_tables, state_record
from vsrplan.studies.states import base_state, operating_states
from vsrplan.studies.study import Study
from vsrplan.studies.workers import Workers

WORSE = 0.01  # per unit of power, or radians; a tenth of it in voltage


def run(study: Study) -> dict[str, Any]:
    model = study.choice("model", "ac", "dc")
    if study.network.dc_lines.in_service.any() and not study.options.dc_lines:
        study.warn("the DC lines are left out, as in MATPOWER; add --dc-lines to include them")
    base, *outages = operating_states(study)
    record, point = _solve(model, study, base)
    broken = point.violations() if point else []
    records = [record | _listed(study, broken, broken) if point else record]
    with Workers(study) as workers:
        before = {(v.kind, v.index): v.excess for v in broken}
        records += workers.map(partial(_after_outage, model, before), outages)
    headline = {
        k: v for k, v in records[0].items() if k not in ("name", "outage", "generator_outage")
    }
    converged = all(record["converged"] for record in records)
    tables = grid_tables(point) if point else {}
    return {"model": model} | headline | {"converged": converged, "states": records} | tables


def _after_outage(
    model: str, before: dict[tuple[str, int], float], study: Study, state: State
) -> dict[str, Any]:
    """What the base state breaks as badly is not listed again: it would bury what the outage does."""
    record, point = _solve(model, study, state)
    if point is None:
        return record
    broken = point.violations()
    new = [
        v
        for v in broken
        if v.excess - before.get((v.kind, v.index), -np.inf)
        > WORSE / (10 if v.kind.endswith("voltage") else 1)
    ]
    return record | _listed(study, new, broken)


def _listed(study: Study, shown: list[Violation], broken: list[Violation]) -> dict[str, Any]:
    records = [violation.record(study.network) for violation in shown]
    return {"violations": records, "limits_broken": len(broken)}


def _solve(model: str, study: Study, state: State) -> tuple[dict[str, Any], Point | DcPoint | None]:
    c = _circuit(study, state)
    study.warn_if_cut(c)
    record = state_record(c) | {
        "converged": False,
        "loss_mw": None,
        "vmin_pu": None,
        "vmax_pu": None,
    }
    if study.deadline.passed and state.outage:
        study.warn("the time limit was reached: the states after it were not solved")
        return record, None
    if not c.live.any():
        return record | {"message": "No generator is left in service."}, None
    if model == "dc":
        record |= {"converged": True, "loss_mw": 0.0, "vmin_pu": 1.0, "vmax_pu": 1.0}
        return record, power_flow(c, balanced(c, _shares(study, c)), 0 * c.x)
    flow = _newton(study, c)
    if flow.low_root:
        record["message"] = "Only a low-voltage root was found, at which no grid can run."
        study.warn(f"state {state.name}: the power flow has only a low-voltage root")
    if flow.converged and not flow.settled:
        study.warn(
            f"state {state.name}: the reactive limits do not settle, a sign of voltage collapse; "
            "some units stand at a limit that their regulators would leave"
        )
    return record | _summary(c, flow), flow.point if flow.converged else None


def _circuit(study: Study, state: State) -> Circuit:
    return study.energised(state, "supplied", dc_lines=study.options.dc_lines)


def _shares(study: Study, c: Circuit) -> Any:
    return c.capacity_shares() if study.options.distributed_slack else None


def _newton(study: Study, c: Circuit) -> PowerFlow:
    """An outage starts from the base state's answer, where there is one."""
    limits = study.options.reactive_limits
    if "base flow" not in study.cache:
        base = _circuit(study, base_state(study)) if c.state.outage else c
        newton = Newton(base)
        study.cache["base flow"] = newton, newton.solve(base, None, limits, _shares(study, base))
    newton, flow = study.cache["base flow"]
    return (
        newton.solve(c, None, limits, _shares(study, c), flow if flow.converged else None)
        if c.state.outage
        else flow
    )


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
    }
