"""An AC transfer: the likeliest states first, and then every outage at the answer."""

import numpy as np

from vsrplan.dc.transfer.limits import Limit, Limits, find_limits
from vsrplan.dc.transfer.states import TransferStates
from vsrplan.grid.devices import NO_CONTROLS
from vsrplan.grid.naming import bus_label
from vsrplan.grid.security import INTACT
from vsrplan.grid.state import Outage
from vsrplan.methods.ac_transfer import AcLimit, AcStates, Question, Sweep, sweep
from vsrplan.methods.secure.record import in_state
from vsrplan.methods.verdict.sweep import require_ac_data
from vsrplan.problem.problem import Problem
from vsrplan.records.transfer import TransferLimit, TransferRecord
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers
from vsrplan.studies.transfer.dc import UNFINISHED, UNLIMITED, existing_overloads
from vsrplan.studies.transfer.records import limit_record, with_answer, with_end, without_answer

FIRST_STATES = 8  # those of the DC model's first limits
IN_A_TASK = 32  # outages


def ac_record(problem: Problem, context: Context, states: TransferStates) -> TransferRecord:
    security = states.security
    require_ac_data(context, problem.network)
    ac = AcStates(states)
    record = without_answer(problem, security, "ac", "feasible")
    if not ac.before(INTACT).converged:
        return {
            **record,
            "status": "failed",
            "message": "The case's own power flow does not converge.",
        }
    in_dc = find_limits(states, context.deadline)
    record["existing_overloads"] = existing_overloads(security, in_dc)
    found = _search(ac, in_dc, context)
    if found is None:
        return {**record, "status": "time_limit", "message": UNFINISHED}
    limits, unsolved = found
    record["unsolved_states"] = [in_state(security, outage)["state"] for outage in unsolved]
    amount = min(states.transfer.most, *(limit.amount for limit in limits), np.inf)
    if amount == np.inf:
        return {**record, "status": "unbounded", "message": UNLIMITED}
    if amount == -np.inf:
        name = in_state(security, limits[0].outage)["state"]
        return {
            **record,
            "status": "infeasible",
            "message": f"No transfer was found at which state {name} holds.",
        }
    record["limits"] = with_end(states, [_limit_record(ac, limit) for limit in limits])
    shown = [INTACT, *(limit.outage for limit in limits[:1])]
    points = {outage: ac.flow(outage, amount).point for outage in shown}
    return with_answer(record, states, amount, points, NO_CONTROLS)


def _search(
    ac: AcStates, in_dc: Limits, context: Context
) -> tuple[list[AcLimit], list[Outage]] | None:
    """The limits, the first one first, and the states that never solve. None if time ran out."""
    security = ac.states.security
    deadline = context.deadline
    most = ac.states.transfer.most
    limits: dict[Outage, AcLimit] = {}
    unsolved: dict[Outage, None] = {}

    def least() -> float:
        return min(most, *(limit.amount for limit in limits.values()), np.inf)

    def find(outage: Outage, below: float) -> None:
        if not ac.before(outage).converged:
            unsolved[outage] = None
        elif (limit := ac.limit(outage, below, deadline)) is not None:
            limits[outage] = limit

    find(INTACT, most)
    reach = least()
    for outage in dict.fromkeys(
        limit.outage for limit in in_dc.reached[:FIRST_STATES] if limit.outage
    ):
        find(outage, reach)
    with Workers(Question(security, ac.states.transfer), context) as workers:
        while np.isfinite(amount := least()) and not deadline.passed:
            left = [outage for outage in security.outages if outage not in unsolved]
            tasks = [
                Sweep(amount, tuple(left[at : at + IN_A_TASK]))
                for at in range(0, len(left), IN_A_TASK)
            ]
            swept = workers.map(sweep, tasks, deadline)
            if not all(part.complete for part in swept):
                return None
            unsolved |= dict.fromkeys(outage for part in swept for outage in part.unsolved)
            failing = [outage for part in swept for outage in part.failing]
            if ac.fault(INTACT, amount) is not None:
                failing.append(INTACT)
            for outage in sorted(failing, key=lambda outage: in_dc.by_state.get(outage, np.inf)):
                if (
                    np.isfinite(least())
                    and not deadline.passed
                    and ac.fault(outage, least()) is not None
                ):
                    find(outage, least())
            if least() == amount:
                break
    if deadline.passed:
        return None
    return sorted(limits.values(), key=lambda limit: limit.amount), list(unsolved)


def _limit_record(ac: AcStates, limit: AcLimit) -> TransferLimit:
    security = ac.states.security
    network = security.base.network
    broken = limit.broken
    if broken is not None and broken.kind in ("overload", "interface"):
        k = ac.element(broken)
        before = ac.before(limit.outage).point
        flow = np.append(before.flow, before.interface_flows)[k]
        factor = ac.states.of(limit.outage).factor[k, 0]
        return limit_record(
            security, Limit(limit.outage, k, flow, factor, abs(broken.limit), limit.amount)
        )
    record: TransferLimit = {
        **in_state(security, limit.outage),
        "kind": "collapse",
        "where": "the end of the power flow",
        "branch": None,
        "transfer_mw": limit.amount * network.base_mva,
        "factor": None,
        "flow_mw": None,
        "limit": None,
    }
    if broken is not None:
        record["kind"] = "low_voltage" if broken.kind == "low_voltage" else "high_voltage"
        record["where"] = bus_label(network, broken.index)
        record["limit"] = broken.limit
    return record
