"""The verdict on one state, from the AC equations alone."""

from dataclasses import replace
from typing import Any

import numpy as np

from vsrplan.ac.binding import binding_limits
from vsrplan.ac.correction import Planned, correct
from vsrplan.ac.newton import Newton, PowerFlow
from vsrplan.ac.point import Point
from vsrplan.ac.solver import Solution
from vsrplan.grid.arrays import Floats
from vsrplan.grid.naming import branch_label, bus_label, unit_label
from vsrplan.grid.state import Outage
from vsrplan.studies.records import operation_record, state_record
from vsrplan.studies.study import Study
from vsrplan.studies.validate.before import mark_existing
from vsrplan.studies.validate.setup import Task, set_up

PASSING = ("holds", "holds_with_adjustment")
NO_SHED = 1e-5  # per unit
NO_CHANGE = 1e-4
CAUSES = (
    "overload",
    "low_voltage",
    "high_voltage",
    "angle_min",
    "angle_max",
    "reactive_max",
    "reactive_min",
    "output_max",
    "output_min",
)


def judge(study: Study, task: Task) -> tuple[dict[str, Any], Point | None]:
    """The state's record, and the operating point behind it."""
    planned = set_up(study, task)
    c = planned.circuit
    record: dict[str, Any] = state_record(c) | {
        "verdict": "undetermined",
        "cause": None,
        "violations": [],
        "adjustments": [],
    }
    record |= {
        "stage": max(c.state.stage, 1),
        "shed_mw": 0.0,
        "converged": None,
        "schedule_mw": c.p * c.base_mva,
    }
    if study.deadline.passed:
        return record | {"cause": "time_limit"}, None
    flow = _planned_flow(study, task, planned)
    record["converged"], point = flow.converged, flow.point if flow.converged else None
    broken = point.violations() if point else []
    record["violations"] = mark_existing(study, task, planned, broken)
    short = float(np.abs(planned.shortfall()).max())
    if short > NO_SHED:
        record["violations"].append(
            _finding("imbalance", "the permitted dispatch", short * c.base_mva)
        )

    # A unit stuck at a reactive limit on the wrong side of its setpoint would not stay there.
    settled = point and np.all(flow.at_limit * (point.vm - c.voltage_targets()) < 1e-3)
    if settled and not record["violations"]:
        record["verdict"] = "holds"
    elif not task.brief.adjust:
        record["cause"] = "not_corrected"
    else:
        point = _mend(study, planned, point, record)
    planned_shed: Any = task.operation.get(
        "shed_by_bus_mw", (task.base or {}).get("shed_by_bus_mw", {})
    )
    dead = c.network.buses.number[~c.live]
    lost = c.cut_off_mw - sum(mw for bus, mw in planned_shed.items() if int(bus) in dead)
    if lost > NO_SHED * c.base_mva:
        record["violations"].append(
            _finding("load_cut_off", "buses with no path to a generator", lost)
        )
        record |= {"verdict": "fails", "cause": "islanding", "shed_mw": record["shed_mw"] + lost}
    record |= {"shed_by_bus_mw": planned_shed, "planned_shed_mw": sum(planned_shed.values())}
    return record | (_operation(point) if point else {}), point


def _planned_flow(study: Study, task: Task, planned: Planned) -> PowerFlow:
    """An outage starts from its base state as judged, so every worker finds the same answer."""
    c, kept, key = planned.circuit, study.cache["for plan"], ("flow", task.state.condition)
    if ("newton", c.state.stage) not in kept:
        kept["newton", c.state.stage] = Newton(c)
    if task.base is not None and key not in kept:
        base = Task(
            replace(task.brief, for_loadability=False),
            replace(task.state, outage=Outage()),
            task.base,
        )
        kept[key] = _planned_flow(study, base, set_up(study, base))
    near = kept[key] if task.base is not None and kept[key].converged else None
    return kept["newton", c.state.stage].solve(c, planned.setting, True, planned.shares, near)


def _finding(kind: str, where: str, mw: float) -> dict[str, Any]:
    return {
        "kind": kind,
        "where": where,
        "value": mw,
        "limit": 0.0,
        "excess": mw,
        "unit": "MW",
        "existing": None,
    }


def _shed(solution: Solution) -> float:
    shed = solution.values["shed"]
    return float(shed[shed > 1e-7].sum())


def _mend(
    study: Study, planned: Planned, flow: Point | None, record: dict[str, Any]
) -> Point | None:
    c = planned.circuit
    found = correct(planned, study.deadline, flow)
    if found.solved and _shed(found) > NO_SHED:
        # A little shedding may have been cheaper than a great deal of redispatch.
        least = correct(planned, study.deadline, warm=found, effort=1e-4)
        found = least if least.solved else found
    if not found.solved:
        # A solved power flow that breaks limits is a finding; two solvers that found nothing are not.
        if flow is not None and record["violations"] and found.status == "infeasible":
            record |= {"verdict": "fails", "cause": record["violations"][0]["kind"], "shed_mw": 0.0}
            record["message"] = (
                "No permitted change was found that mends it, not even shedding load."
            )
        else:
            record |= {
                "cause": "time_limit" if found.status == "time_limit" else "no_convergence",
                "message": found.message,
            }
        return flow
    record["adjustments"] = _adjustments(planned, found)
    record["schedule_mw"] = (c.p + found.values["move"]) * c.base_mva
    if _shed(found) <= NO_SHED:
        record["verdict"] = "holds_with_adjustment"
        return found.point
    binding = [limit for limit in binding_limits(found) if limit.kind in CAUSES]
    grid = [limit for limit in binding if limit.kind in CAUSES[:3]] or binding
    cause = max(grid, key=lambda limit: limit.gain_per_percent).kind if grid else "imbalance"
    if cause == "high_voltage" and any(limit.kind == "low_voltage" for limit in grid):
        cause = "low_voltage"
    elif cause == "high_voltage" and any(limit.kind == "overload" for limit in grid):
        cause = "overload"  # a higher voltage would only carry more through the same rating
    if flow is None and _collapses(study, planned, found):
        cause = "voltage_collapse"
        record["violations"].append(
            _finding(cause, "no operating point at this load", _shed(found) * c.base_mva)
        )
    worst = bus_label(c.network, found.values["shed"].argmax())
    record["violations"].append(
        _finding("load_shed", f"most at {worst}", _shed(found) * c.base_mva)
    )
    record |= {"verdict": "fails", "cause": cause, "shed_mw": _shed(found) * c.base_mva}
    record["binding"] = [limit.record(c.network) for limit in grid[:10]]
    return found.point


def _collapses(study: Study, planned: Planned, warm: Solution) -> bool:
    """Load must still be shed with no ratings, no lower voltage limit and unlimited generation."""
    c = planned.circuit
    wide, room = np.full(len(c.x), np.inf), np.where(c.running & c.is_generator, np.inf, 0.0)
    free = replace(
        c,
        rating=wide,
        angle_min=-wide,
        angle_max=wide,
        vmin=np.minimum(c.vmin, 0.2),
        pmax=c.pmax + room,
    )
    found = correct(replace(planned, circuit=free), study.deadline, warm.point, effort=1e-4)
    return found.solved and _shed(found) > NO_SHED and np.abs(planned.shortfall()).max() <= NO_SHED


def _adjustments(planned: Planned, found: Solution) -> list[dict[str, Any]]:
    c, point, base = planned.circuit, found.point, planned.circuit.base_mva
    groups: list[tuple[str, Any, Floats, Floats, float, str]] = [
        (
            "voltage_setpoint",
            bus_label,
            c.voltage_targets() * c.regulated,
            point.vm * c.regulated,
            1.0,
            "pu",
        ),
        ("device_setting", branch_label, planned.setting, point.setting, 1.0, "share of x"),
        ("phase_shift", branch_label, c.shift, point.circuit.shift, 180 / np.pi, "deg"),
        ("shunt", bus_label, c.shunt.imag, point.circuit.shunt.imag, base, "MVAr"),
        (
            "reactive_output",
            unit_label,
            c.q,
            np.where(c.regulated[c.unit_bus], c.q, point.q),
            base,
            "MVAr",
        ),
        ("redispatch", unit_label, c.p, c.p + found.values["move"], base, "MW"),
    ]
    changes = [np.abs(after - before) for _, _, before, after, _, _ in groups]
    floor = min(NO_CHANGE, max(change.max(initial=0.0) for change in changes) / 2)
    return [
        {
            "kind": kind,
            "where": label(c.network, k),
            "planned": before[k] * scale,
            "adjusted": after[k] * scale,
            "unit": unit,
        }
        for (kind, label, before, after, scale, unit), change in zip(groups, changes, strict=True)
        for k in np.flatnonzero(change > floor)
    ]


def _operation(point: Point) -> dict[str, Any]:
    c, network = point.circuit, point.circuit.network
    banks = (c.shunt.imag * c.base_mva - network.buses.shunt_mvar) * c.live
    turned = np.flatnonzero(c.shift != np.radians(network.branches.shift_deg))
    return operation_record(point) | {
        "banks_mvar": {
            int(network.buses.number[b]): banks[b] for b in np.flatnonzero(np.abs(banks) > 1e-9)
        },
        "shifts_deg": {int(k) + 1: np.degrees(c.shift[k]) for k in turned},
        "loss_mw": point.loss * c.base_mva,
        "vmin_pu": point.vm[c.live].min(),
        "vmax_pu": point.vm[c.live].max(),
        "max_loading": (point.carried / c.rating).max(initial=0.0),
    }
