"""A solved secure program, read out and checked by power flows."""

from dataclasses import replace

import numpy as np

from vsrplan.dc.secure.block import SecureBlock
from vsrplan.dc.secure.operation import checked_operation
from vsrplan.dc.secure.optimum import Solved
from vsrplan.grid.goal import Goal
from vsrplan.grid.limits import FLOW_LIMITS, LEAST_MULTIPLIER, Binding, binding_among
from vsrplan.grid.security import INTACT, Excess
from vsrplan.grid.state import Outage
from vsrplan.methods.secure.interface import SecureAnswer
from vsrplan.run.clock import Deadline
from vsrplan.solve.program import Outcome

LEAST_EXCESS = 1e-8  # per unit: the LP's tolerance


def checked_answer(solved: Solved, deadline: Deadline) -> SecureAnswer:
    """Of a question with one condition. The objective is recomputed, and holds no shed load."""
    question = solved.model.question
    (part,) = solved.model.parts
    (schedule,) = solved.schedules
    outcome = solved.outcome
    binding = _binding(part, outcome)
    survey = part.survey(schedule.load)
    operation = checked_operation(survey, schedule, {outage for outage, _ in binding}, deadline)
    overloads = []
    for outage, broken in operation.violations:
        if broken.kind not in FLOW_LIMITS or question.overload_price is None:
            cause = broken.describe(part.security.base.network)
            state = operation.points[outage].circuit.state.name
            return SecureAnswer("failed", f"The answer breaks a limit in state {state}: {cause}.")
        overloads.append(Excess(outage, broken.kind, broken.index, broken.excess))
    c = part.security.base
    answer = SecureAnswer(
        "feasible",
        points=operation.points,
        binding=binding,
        overloads=overloads,
        hardest=operation.hardest,
    )
    if question.goal is Goal.LOADABILITY:
        return replace(answer, objective=-float(outcome.x[part.network.growth[0]]))
    generation = float(c.costs().value(operation.points[INTACT].p * c.base_mva).sum())
    charge = (question.overload_price or 0) * c.base_mva * sum(each.amount for each in overloads)
    prices = part.prices(outcome) / c.base_mva
    return replace(answer, objective=generation + charge, prices=prices)


def excesses(solved: Solved, at: int) -> list[Excess]:
    """The limits that the answer pays to pass."""
    x = solved.outcome.x
    found = []
    for outage, state in solved.model.parts[at].solved_states(solved.outcome).items():
        found += [Excess(outage, *passed) for passed in state.passed(x, LEAST_EXCESS)]
        if state.moves is not None:
            lacking = zip(state.moves.slack_buses.tolist(), state.moves.imbalance(x), strict=True)
            found += [
                Excess(outage, "imbalance", bus, float(amount))
                for bus, amount in lacking
                if amount > LEAST_EXCESS
            ]
    return found


def _binding(part: SecureBlock, outcome: Outcome) -> list[tuple[Outage, Binding]]:
    """The limit that matters most comes first."""
    c = part.security.base
    least = LEAST_MULTIPLIER * abs(outcome.objective)
    p = outcome.x[part.network.p]
    unit = outcome.reduced_costs[part.network.p] * (c.pmax > c.pmin)
    groups = [("output_min", p, c.pmin, unit), ("output_max", p, c.pmax, -unit)]
    found = [(INTACT, limit) for limit in binding_among(outcome.objective, groups)]
    for outage, state in part.solved_states(outcome).items():
        found += [(outage, limit) for limit in state.binding(outcome, least)]
        if state.moves is not None:
            pull = -state.moves.capacity_duals(outcome)
            for kind, limit, sign in (("output_min", c.pmin, -1), ("output_max", c.pmax, 1)):
                units = np.flatnonzero(sign * pull > least).tolist()
                found += [(outage, Binding(kind, g, limit[g], sign * pull[g])) for g in units]
    return sorted(found, key=lambda pair: -pair[1].gain_per_percent)
