"""What the secure forms of `loadability`, `dispatch`, `allocate` and `operate` share."""

import logging
from dataclasses import dataclass, replace
from math import inf
from pkgutil import resolve_name

from vsrplan.controls.working import in_use
from vsrplan.errors import listing
from vsrplan.grid.devices import Controls
from vsrplan.grid.goal import Goal
from vsrplan.grid.security import INTACT, Excess, Security
from vsrplan.methods.one_state.answer import SETTINGS_UNKNOWN, blackout
from vsrplan.methods.one_state.interface import Offer
from vsrplan.methods.secure.interface import (
    SecureAnswer,
    SecureChoice,
    SecureOptimiser,
    Value,
)
from vsrplan.methods.siting.choice import CLOSING_SECONDS, no_sites
from vsrplan.methods.solvers import require_known_solver
from vsrplan.problem.problem import Problem
from vsrplan.problem.security import require_secure_options
from vsrplan.problem.soundness import require_sound_limits, warn_if_cut
from vsrplan.records.common import Model
from vsrplan.run.context import Context

log = logging.getLogger(__name__)

# By name, so that a DC study does not load Ipopt's side.
_OPTIMISERS = {"dc": "dc:DcSecureOptimiser", "ac": "ac:AcSecureOptimiser"}
MOST_SKIPS = 3  # a local or unproven search for the least excess may leave some for the next
COMPARISON_SHARE = 0.25  # of the time, for each optimum that the answer is compared with


@dataclass(frozen=True, eq=False)
class SecureOutcome:
    security: Security  # less whatever was skipped
    answer: SecureAnswer
    sites: Controls  # the installed and the chosen
    chosen: SecureChoice | None = None
    insecure: tuple[Excess, ...] = ()


@dataclass(frozen=True)
class Comparisons:
    baseline: Value  # with no devices
    installed: Value | None = None  # with the installed ones alone, where more were offered
    unsecured: Value | None = None  # of the base state alone, with the answer's devices


class SecureStudy:
    def __init__(self, problem: Problem, context: Context, model: Model, goal: Goal) -> None:
        require_secure_options(problem, goal)
        require_sound_limits(problem, context, model)
        require_known_solver(problem, model)
        self.problem = problem
        self.model = model
        self.goal = goal
        made = resolve_name(f"{__package__}.{_OPTIMISERS[model]}")
        self._optimiser: SecureOptimiser = made(problem, goal)

    def solve(self, security: Security, offer: Offer, context: Context) -> SecureOutcome:
        """If no dispatch is secure, it says why; and may go on without those limits."""
        skip = self.problem.options.skip_insecure
        insecure = tuple(blackouts(security, self.goal, context))
        asked = security
        security = security.skipping(insecure)
        if insecure and not skip:
            return SecureOutcome(asked, _no_dispatch(insecure), offer.installed, None, insecure)
        outcome = self.attempt(security, offer, context)
        for _ in range(MOST_SKIPS):
            if outcome.answer.status != "infeasible":
                break
            log.info("no dispatch is secure: looking for the least overload")
            found = self._optimiser.insecurity(security, offer, context)
            insecure += tuple(found.excesses)
            if not found.excesses or not skip:
                answer = _no_dispatch(insecure, found.status, outcome.answer.message)
                outcome = replace(outcome, answer=answer)
                break
            security = security.skipping(found.excesses)
            outcome = self.attempt(security, offer, context)
        return replace(outcome, insecure=insecure)

    def compare(self, outcome: SecureOutcome, offer: Offer, context: Context) -> Comparisons:
        answer = outcome.answer
        security = outcome.security

        def value(security: Security, devices: Controls) -> Value:
            if answer.objective is None:
                return Value(answer.status)
            if security is outcome.security and len(devices) == len(outcome.sites):
                return Value(answer.status, answer.objective, charge(self.problem, answer))
            share = context.at_least(CLOSING_SECONDS).share(COMPARISON_SHARE)
            return self._optimiser.value(security, devices, share)

        baseline = value(security, Controls.none())
        installed = value(security, offer.installed) if offer.extends_installed else None
        unsecured = value(security.only(()), outcome.sites) if self.goal is Goal.COST else None
        return Comparisons(baseline, installed, unsecured)

    def attempt(self, security: Security, offer: Offer, context: Context) -> SecureOutcome:
        """With nothing skipped, and no reason sought if it fails."""
        limited = offer.budget is not None and offer.budget < 1
        limited |= offer.rules.leaves_a_choice
        if not limited and self.problem.options.edit_model is None:
            devices = offer.installed.joined(offer.candidates.merged())
            answer = self._optimiser.settle(security, devices, context)
            return SecureOutcome(security, answer, _in_use(offer, answer))
        chosen = self._optimiser.choose(security, offer, context)
        choice = chosen.choice
        if choice.sites is None:
            message = no_sites(choice.status, offer.count) if offer.count is not None else ""
            return SecureOutcome(
                security, SecureAnswer(choice.status, message), offer.installed, chosen
            )
        devices = offer.installed.joined(offer.candidates.on(choice.sites).merged())
        answer = chosen.answer or self._optimiser.settle(
            security, devices, context.at_least(CLOSING_SECONDS)
        )
        if answer.objective is None:
            if answer.status == "time_limit" and choice.objective < inf:
                answer = SecureAnswer("time_limit", SETTINGS_UNKNOWN)
        elif self.model == "dc":
            status = choice.status_at(answer.objective, self.problem.options.gap)
            answer = replace(answer, status=status, bound=choice.bound)
        elif choice.status in ("time_limit", "feasible"):
            answer = replace(answer, status=choice.status)
        return SecureOutcome(security, answer, devices, chosen)


def charge(problem: Problem, answer: SecureAnswer) -> float:
    """For overloads, in $/h."""
    passed_mw = sum(excess.amount for excess in answer.overloads) * problem.network.base_mva
    return (problem.options.overload_cost or 0.0) * passed_mw


def blackouts(security: Security, goal: Goal, context: Context) -> list[Excess]:
    """The outages that leave no load to serve. No model would object to them."""
    base = security.base
    warn_of_outages(security, context)
    found = []
    for outage in security.others:
        circuit = security.circuit(outage)
        if blackout(circuit, goal):
            bus = int(base.load.real.argmax())
            found.append(Excess(outage, "imbalance", bus, circuit.cut_off_mw / base.base_mva))
    return found


def warn_of_outages(security: Security, context: Context) -> None:
    for outage in (INTACT, *security.others):
        warn_if_cut(context, security.circuit(outage))
    if security.not_taken:
        names = listing(k + 1 for k in security.not_taken)
        context.warn(f"the loss of branch {names} splits the grid, and is not studied unless named")


def _in_use(offer: Offer, answer: SecureAnswer) -> Controls:
    used = [in_use(point).tolist() for point in answer.points.values()]
    return offer.installed.joined(offer.candidates.at(set().union(*used)).merged())


def _no_dispatch(
    insecure: tuple[Excess, ...], least: str = "optimal", otherwise: str = ""
) -> SecureAnswer:
    if not insecure:
        if least == "infeasible":
            return SecureAnswer(
                "infeasible", "The units cannot balance the load of the base state."
            )
        return SecureAnswer("infeasible", f"No dispatch is secure. {otherwise}".strip())
    where = "at the least total excess" if least == "optimal" else "at the least excess found"
    return SecureAnswer(
        "infeasible", f"No dispatch is secure: `insecure` lists the limits {where}."
    )
