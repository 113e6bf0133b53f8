"""Turning one round's AC results into feedback for the next real-power step."""

import numpy as np

from vsrplan.arrays import Floats, Ints
from vsrplan.grid.state import Outage
from vsrplan.methods.verdict.setup import StateToJudge
from vsrplan.studies.expand.ac_check import AcFlow, AcPlan, AcStudy
from vsrplan.studies.expand.costs import capital_worth, stage_index
from vsrplan.studies.expand.feedback import Cover, Feedback, Trade
from vsrplan.studies.expand.reactive import Deficit, lacking_states
from vsrplan.studies.expand.relief import try_additions
from vsrplan.studies.expand.security import CheckedPlan

STATES_FED_BACK = 4  # in one round
LOSS_MARGIN = 1.5  # a unit that is turned down has more headroom, and so takes more of the losses


def learn_flows(study: AcStudy, feedback: Feedback, ac: AcPlan) -> None:
    """The points about which the master linearises the losses."""
    built = study.expansion.positions(ac.line_stage) >= 0
    for case, assessment in ac.assessed.items():
        if solution := assessment.solution:
            flow = np.zeros(len(built))
            flow[built] = solution.flow
            feedback.solved.setdefault(case.state, []).append(AcFlow(flow, solution.vm))


def learn_ramps(
    study: AcStudy, feedback: Feedback, ac: AcPlan, lacking: list[tuple[StateToJudge, Deficit]]
) -> list[tuple[StateToJudge, Deficit]]:
    """Units that an outage cuts off must shed their share of the losses too, which DC does not know.

    Another dispatch is tried once. Returns the states that are left for other cures.
    """
    expansion = study.expansion
    place = np.flatnonzero(expansion.positions(ac.line_stage) >= 0)
    records = {case.state: found.record for case, found in ac.assessed.items()}
    bases = {state.condition: record for state, record in records.items() if not state.outage}
    others = []
    for case, deficit in lacking:
        outage = _in_master(case.state.outage, place)
        key = (case.state.condition, outage)
        found = records[case.state]["violations"]
        surplus = any(violation["kind"] == "generation_surplus" for violation in found)
        losses_mw = bases[case.state.condition].get("unit_losses_mw")
        if surplus and losses_mw and outage in expansion.outages and key not in feedback.reserved:
            losses = np.maximum(losses_mw, 0.0) / expansion.network.base_mva
            feedback.reserved[key] = LOSS_MARGIN * losses
        else:
            others.append((case, deficit))
    return others


def learn_deficits(
    study: AcStudy, feedback: Feedback, dc: CheckedPlan, lacking: list[tuple[StateToJudge, Deficit]]
) -> None:
    """Lower the ratings that bind in the worst states, or ask for equipment that mends them."""
    expansion = study.expansion
    place = np.flatnonzero(expansion.positions(dc.line_stage) >= 0)
    conditions = {condition.condition: condition for condition in expansion.conditions}
    seen: set[Outage] = set()
    for case, deficit in lacking:
        outage = _in_master(case.state.outage, place)
        if (outage.branches and outage in seen) or len(seen) == STATES_FED_BACK:
            continue
        seen.add(outage)
        key = (conditions[case.state.condition], outage)
        # A first overload may be cured by another dispatch. Anything else needs equipment.
        first = key not in feedback.usable and (not outage or outage in expansion.outages)
        if first or key in feedback.usable:
            for branch, share in deficit.usable.items():
                feedback.derate(key, expansion, int(place[branch]), share)
        if not (first and deficit.usable) and (cover := _cover(study, dc, case, deficit)):
            feedback.covers.append(cover)


def _in_master(lost: Outage, place: Ints) -> Outage:
    """`place` is each built branch's position among all that may be built."""
    return Outage(tuple(place[list(lost.branches)].tolist()), lost.units)


def _cover(study: AcStudy, dc: CheckedPlan, case: StateToJudge, deficit: Deficit) -> Cover | None:
    relief = try_additions(study, dc, case, deficit)
    total = relief.lines.sum() + relief.devices.sum()
    if not total:
        return None
    # If all of them together fall short on paper, ask for the better half, and look again.
    scale = 1.0 if total >= 1 else 2 / total
    return Cover(case.state.stage, relief.lines * scale, relief.devices * scale)


def learn_bank_cost(
    study: AcStudy, feedback: Feedback, dc: CheckedPlan, bare: AcPlan, banked: AcPlan
) -> None:
    """Tell the master what the banks cost, and how much of that each addition might spare.

    The shares are hopeful ones: the AC check corrects those, but would never see a plan that
    the master passed over.
    """
    cost = banked.costs.banks or 0.0
    if cost <= study.problem.options.gap * abs(banked.total):
        return
    steps = sum(bank.steps for bank in banked.plan.banks)
    stages = len(capital_worth(study.problem))
    lines = np.zeros((stages, len(study.expansion.lines)))
    devices = np.zeros((stages, len(study.expansion.candidates)))
    for case, deficit in lacking_states(study, bare.failing, bare.plan)[:STATES_FED_BACK]:
        stage = stage_index(case.state)
        relief = try_additions(study, dc, case, deficit, for_money=True)
        lines[stage] = np.maximum(lines[stage], _spared(relief.lines, steps))
        devices[stage] = np.maximum(devices[stage], _spared(relief.devices, steps))
    if lines.any() or devices.any() or feedback.trades:
        feedback.trades.append(Trade(cost, lines, devices))


def _spared(relief: Floats, steps: int) -> Floats:
    """A little relief may spare a whole step, but only a cure spares the last one."""
    return np.maximum(relief, np.minimum(np.ceil(relief * steps), steps - 1) / steps)
