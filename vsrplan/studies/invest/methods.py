"""Three ways to the best sites. Each leaves its plan and its proven bound in the engine."""

import logging

import numpy as np

from vsrplan.solve.program import relative_gap
from vsrplan.studies.invest.engine import EXACT, MOST_ROUNDS, Engine
from vsrplan.studies.invest.master import Knowledge, Master

log = logging.getLogger(__name__)

TIGHTENINGS = 2


def benders(engine: Engine) -> str:
    """One cut a state, flow bounds from the best plan so far, and an exact finish.

    The cuts relax the flow directions. A state for which that matters moves into the master in
    full, so the gap can always be closed.
    """
    progress, target, deadline = engine.progress, engine.solver.gap, engine.context.deadline
    accuracy, master = max(target / 10, EXACT / 10), engine.master()
    for tightening in range(TIGHTENINGS + 1):
        root = engine.converge(master, max(accuracy, 1e-5), whole=False)
        engine.report(root.bound)
        if not root.found:
            return root.status
        if engine.solver.edit is not None:
            break
        if (found := engine.dive(master)).found:
            engine.offer(
                engine.operate(master, np.round(found.x[master.site]), max(accuracy, 1e-6), 8)
            )
            engine.report()
        if (
            engine.gap <= target
            or deadline.passed
            or tightening == TIGHTENINGS
            or not progress.best
        ):
            break
        master = _tightened(engine, master)

    while engine.gap > target and not deadline.passed:
        gap = max(target / 2, min(engine.gap / 10, 1e-3))
        outcome = engine.solve(master, gap)
        engine.report(outcome.bound)
        if not outcome.found:
            return outcome.status
        plan, replies = engine.value(master, outcome, accuracy)
        engine.offer(plan)
        short = engine.cut(master, outcome, replies)
        if short > accuracy and engine.solver.edit is None:
            # More cuts at these sites cost only LPs, and spare rounds of the MILP.
            engine.offer(engine.operate(master, np.round(outcome.x[master.site]), accuracy, 10))
        engine.report()
        if engine.gap <= target:
            break
        if short <= target / 2 and (
            loose := engine.loose_states(
                replies, progress.known.whole, target / 4 * abs(outcome.objective)
            )
        ):
            log.info("%d outage states move into the master", len(loose))
            progress.known.whole |= loose
            if not deadline.passed:
                master = _tightened(engine, engine.master())
        elif not short and (gap == target / 2 or not progress.best):
            return "feasible"  # only rounding is left
    return "feasible"


def _tightened(engine: Engine, master: Master) -> Master:
    if engine.progress.best:
        log.info("tightening flow bounds")
        engine.progress.known.bounds = master.tight_bounds(
            engine.progress.total, engine.context.deadline.share(0.25)
        )
    return engine.master()


def one_milp(engine: Engine) -> str:
    """Zhang (7.1)-(7.19) as it stands: for small studies, and as a check on the others."""
    master = Master(
        engine.investment,
        engine.context,
        Knowledge(whole=set(range(len(engine.investment.outages)))),
    )
    outcome = engine.solve(master, engine.solver.gap)
    if outcome.found:
        closing = engine.within(engine.context.at_least(60))
        engine.offer(closing.value(master, outcome, EXACT)[0])
    engine.report(outcome.bound)
    return outcome.status


def two_phase(engine: Engine) -> str:
    """Its cuts cannot rule out sites that serve a state only with the flow directions relaxed.

    Where it ends on such sites, `benders` finds a plan or proves that there is none.
    """
    stopped = _two_phases(engine)
    if engine.progress.best or stopped == "infeasible" or engine.context.deadline.passed:
        return stopped
    stopped = benders(engine)
    if engine.progress.best:
        engine.context.warn("the two-phase method found no plan, so this one is from benders")
    return stopped


def _two_phases(engine: Engine) -> str:
    """Zhang 7.2.3. Phase two's cuts fix the flow directions, so only phase one gives a bound."""
    master, target, investment = (
        Master(engine.investment, engine.context, Knowledge()),
        engine.solver.gap,
        engine.investment,
    )
    for phase in (1, 2):
        for _ in range(MOST_ROUNDS * 5):
            outcome = engine.solve(master, target / 2)
            if not outcome.found:
                return outcome.status
            plan, replies = engine.value(master, outcome, max(target / 10, EXACT))
            engine.offer(plan)
            engine.report(outcome.bound if phase == 1 else -np.inf)
            if needs := [
                (at, r.tangent)
                for at, r in enumerate(replies)
                if r.status == "needs_more" and r.tangent is not None
            ]:
                for need in needs:
                    master.add_need(*need)
                continue
            tangents = [
                r.tangent if phase == 1 or r.local_tangent is None else r.local_tangent
                for r in replies
            ]
            known = [tangent for tangent in tangents if tangent is not None]
            if engine.gap <= target or len(known) < len(tangents) or not investment.outages:
                return "feasible"
            short = sum(
                master.shortfall(at, tangent, outcome.x) for at, tangent in enumerate(known)
            )
            master.add_joint_cut(known)
            if relative_gap(outcome.objective + short, outcome.objective) <= target / 2:
                break
    return "feasible"


METHODS = {"benders": benders, "exact": benders, "two-phase": two_phase, "milp": one_milp}
