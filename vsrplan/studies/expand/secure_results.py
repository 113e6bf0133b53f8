"""What a secure plan was held to, and what it leaves out, as keys of the result."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from vsrplan.arrays import Ints
from vsrplan.controls import series_kind
from vsrplan.errors import listing
from vsrplan.grid.network import Network
from vsrplan.grid.security import Excess
from vsrplan.grid.state import Outage, State
from vsrplan.methods.secure.record import excess_record, move_record
from vsrplan.problem.problem import Problem
from vsrplan.problem.states import outage_of
from vsrplan.records.common import DeviceRecord, PlannedState
from vsrplan.records.expand import AcPlannedState, ExpandRecord
from vsrplan.records.secure import ExcessRecord, InState, MoveRecord, PairRecord
from vsrplan.run.context import Context
from vsrplan.studies.expand.ac_check import AcPlan
from vsrplan.studies.expand.insecure import Explained, Insecurity
from vsrplan.studies.expand.prices import binding_pairs
from vsrplan.studies.expand.problem import Expansion
from vsrplan.studies.expand.security import CheckedPlan

NO_MOVE = 1e-6  # of a setting, or in degrees: less is an AC solver's noise


def with_security(
    problem: Problem,
    context: Context,
    record: ExpandRecord,
    found: Explained,
    best: CheckedPlan | AcPlan | None,
) -> ExpandRecord:
    """Branches count as in the plan; with no plan, as if every candidate were built."""
    expansion = found.expansion
    line_stage = best.line_stage if best else np.ones(len(expansion.lines), dtype=np.intp)
    position = expansion.positions(line_stage)
    network = best.plan.network(problem.network) if best else expansion.network
    splitting = [int(position[k]) + 1 for k in expansion.not_taken if position[k] >= 0]
    if splitting:
        context.warn(
            f"the loss of branch {listing(splitting)} splits the grid whatever is built, "
            "and is not studied"
        )
    insecure = _renumbered(found.insecurity.excesses if found.insecurity else (), position)
    binding: list[PairRecord] = []
    overloads: list[tuple[State, Excess]] = []
    if isinstance(best, CheckedPlan):
        binding = [
            {**limit.record(network), **_in_state(state)}
            for state, limit in binding_pairs(problem, context, expansion, best)
        ]
        overloads = [
            (condition, excess)
            for (condition, _), (_, response) in best.operation.items()
            for excess in response.excesses
        ]
    if best is None and found.insecurity and record["status"] == "infeasible":
        record = {**record, "message": _why_none(expansion, found.insecurity)}
    return {
        **record,
        "secure": True,
        "outage_count": sum(_exists(outage, position) for outage in expansion.outages),
        "splitting_outages": splitting,
        "insecure": _excess_records(network, insecure),
        "insecure_skipped": bool(insecure) and best is not None,
        "overloads": _excess_records(network, overloads),
        "device_moves": _moves(expansion, best.states, isinstance(best, CheckedPlan))
        if best
        else [],
        "binding": binding,
        "ramp": problem.options.ramp or 0.0,
        "new_outages": problem.options.new_outages,
    }


def _why_none(expansion: Expansion, insecurity: Insecurity) -> str:
    if not insecurity.excesses:
        if insecurity.status == "infeasible":
            return "No plan balances the load of every base state, even with no ratings."
        return "No plan is secure. The limits that prevent it were not found."
    least = "the least total excess" if insecurity.status == "optimal" else "the least excess found"
    message = f"No plan is secure: `insecure` lists the limits at {least}."
    if expansion.lines:
        message += f" Rows from {len(expansion.case.branches) + 1} are the candidate circuits."
    return message


def _exists(outage: Outage, position: Ints) -> bool:
    return all(position[k] >= 0 for k in outage.branches)


def _renumbered(
    excesses: Iterable[tuple[State, Excess]], position: Ints
) -> list[tuple[State, Excess]]:
    """Less those of circuits that are not built."""
    kept = []
    for condition, excess in excesses:
        index = int(position[excess.index]) if excess.kind == "overload" else excess.index
        if index >= 0 and _exists(excess.outage, position):
            branches = tuple(int(position[k]) for k in excess.outage.branches)
            outage = replace(excess.outage, branches=branches)
            kept.append((condition, replace(excess, outage=outage, index=index)))
    return kept


def _in_state(state: State) -> InState:
    return {
        "state": state.name,
        "outage": [k + 1 for k in state.outage.branches],
        "generator_outage": [unit + 1 for unit in state.outage.units],
    }


def _excess_records(network: Network, excesses: list[tuple[State, Excess]]) -> list[ExcessRecord]:
    """The greatest first."""
    return [
        excess_record(network, excess, _in_state(replace(condition, outage=excess.outage)))
        for condition, excess in sorted(excesses, key=lambda pair: -pair[1].amount)
    ]


def _moves(
    expansion: Expansion, states: Sequence[PlannedState | AcPlannedState], linear: bool
) -> list[MoveRecord]:
    """From the settings at each state's operating point, in DC (`linear`) or in AC."""

    def value(device: DeviceRecord) -> float:
        kind = series_kind(device["kind"])
        quantity = kind.linear_quantity if linear else kind.quantity
        return device["shift_deg"] if quantity == "shift" else device["setting"]

    settings = {state["name"]: state["settings"] for state in states if "settings" in state}
    outages = dict.fromkeys(outage_of(state) for state in states)
    moves: list[MoveRecord] = []
    for condition, outage in product(expansion.conditions, outages):
        state = replace(condition, outage=outage)
        if condition.name not in settings or state.name not in settings:
            continue
        before = {device["branch"]: device for device in settings[condition.name]}
        for new in settings[state.name]:
            old = before[new["branch"]]
            if abs(value(new) - value(old)) > NO_MOVE and new["branch"] - 1 not in outage.branches:
                moves.append(move_record(_in_state(state), old, new))
    return moves
