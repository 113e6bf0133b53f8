"""Opening outages in the program, the worst few at a time, until every other one can be met."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from vsrplan.ac.many import AT_ONCE
from vsrplan.ac.newton import Newton
from vsrplan.ac.secure import soft
from vsrplan.ac.secure.program import OpenState, Question, solve_together
from vsrplan.ac.secure.response import Attempt, Experience, Responder
from vsrplan.ac.secure.stack import afresh
from vsrplan.ac.secure.ties import Ties
from vsrplan.ac.solver import Solution, Status
from vsrplan.grid.limits import FLOW_LIMITS
from vsrplan.grid.security import INTACT, Excess
from vsrplan.grid.state import Outage
from vsrplan.run.clock import Deadline

log = logging.getLogger(__name__)

OPENED_AT_ONCE = 4  # at least; a quarter more once the program is large
PENALTIES = (1e2, 1e4, 1e6)  # times the weights; the first is nearly always above the multipliers


@dataclass(frozen=True, eq=False)
class Found:
    """`secure` if every outage is either a piece or has a response, and no hard limit is passed."""

    status: Status
    message: str = ""
    secure: bool = False
    pieces: Mapping[Outage, Solution] = field(default_factory=dict)
    responses: Mapping[Outage, Attempt] = field(default_factory=dict)

    @property
    def base(self) -> Solution:
        return self.pieces[INTACT]

    @property
    def excesses(self) -> list[Excess]:
        return [each for at, piece in self.pieces.items() for each in soft.excesses(at, piece)]


class OutageSearch:
    """It starts each question from the outages, the solution and the remedies of the last one."""

    def __init__(self, newton: Newton, experience: Experience | None = None) -> None:
        self._newton = newton
        self._experience = experience or Experience()
        self._states = {INTACT: OpenState({})}

    def aside(self) -> "OutageSearch":
        """For another objective: it starts from here, and leaves this search's solution alone."""
        twin = OutageSearch(self._newton, self._experience)
        twin._states = _for_another_objective(self._states)
        return twin

    def responder(self, question: Question, base: Solution) -> Responder:
        return Responder(question, base, self._newton, self._experience)

    def run(self, question: Question, deadline: Deadline, few_devices: bool = False) -> Found:
        """An infeasible answer holds the least excess of the open states, if there is one."""
        asked = {INTACT, *question.security.outages}
        states = {outage: state for outage, state in self._states.items() if outage in asked}
        while True:
            found = self._solve(question, states, deadline, False)
            if not found.secure:
                return found
            states = _at(states, found.pieces)
            self._states = states
            responses, failing = self._survey(question, found.pieces, deadline)
            log.info("AC: %d outages in the program, %d to add", len(states) - 1, len(failing))
            if failing:
                states = states | failing
            elif len(responses) + len(states) < len(asked):
                return Found("time_limit")
            elif few_devices and len(question.devices):
                tidier = self._tidied(question, states, deadline)
                return tidier or replace(found, responses=responses)
            else:
                return replace(found, responses=responses)

    def _tidied(
        self, question: Question, states: dict[Outage, OpenState], deadline: Deadline
    ) -> Found | None:
        """The same optimum with idle devices bypassed, if that too is found to be secure."""
        while (found := self._solve(question, states, deadline, True)).secure:
            responses, failing = self._survey(question, found.pieces, deadline)
            if not failing:
                complete = len(responses) + len(states) > len(question.security.outages)
                return replace(found, responses=responses) if complete else None
            states = _at(states, found.pieces) | failing
        return None

    def _solve(
        self, question: Question, states: dict[Outage, OpenState], deadline: Deadline, tidy: bool
    ) -> Found:
        """The open states alone. A penalty that lets a limit be passed may just be too low."""
        for penalty in PENALTIES:
            found = _found(solve_together(question, states, penalty, deadline, tidy))
            if question.least_excess or found.status in ("time_limit", "unbounded"):
                return found
            if found.secure and not _unpaid(question, found):
                return found
            if found.secure:
                states = _at(states, found.pieces)
            nearest = replace(question, least_excess=True)
            least = _found(solve_together(nearest, _for_another_objective(states), 1.0, deadline))
            if not least.secure:
                return least
            if least.excesses:
                self._states = states
                return replace(least, status="infeasible", secure=False)
            states = _for_another_objective(_at(states, least.pieces))
        return Found("failed", "Ipopt found secure points, but no optimum among them.")

    def _survey(
        self, question: Question, pieces: Mapping[Outage, Solution], deadline: Deadline
    ) -> tuple[dict[Outage, Attempt], dict[Outage, OpenState]]:
        """The outages that have given trouble come first; the rest only if those can be met."""
        responder = self.responder(question, pieces[INTACT])
        closed = [outage for outage in question.security.outages if outage not in pieces]
        troubled = self._experience.troubled
        most = max(OPENED_AT_ONCE, len(pieces) // 4)
        responses: dict[Outage, Attempt] = {}
        for group in (
            [o for o in closed if o in troubled],
            [o for o in closed if o not in troubled],
        ):
            failing = self._judge(question, responder, group, responses, most, deadline)
            if failing:
                return responses, failing
        return responses, {}

    def _judge(
        self,
        question: Question,
        responder: Responder,
        outages: Sequence[Outage],
        responses: dict[Outage, Attempt],
        most: int,
        deadline: Deadline,
    ) -> dict[Outage, OpenState]:
        """Fills in `responses`, and gives the worst outages that have none."""
        doubtful: dict[Outage, Attempt] = {}
        troubled = self._experience.troubled
        for first in range(0, len(outages), AT_ONCE):
            if deadline.passed:
                return {}
            block = outages[first : first + AT_ONCE]
            for outage, tried in zip(block, responder.first_tries(block), strict=True):
                (responses if tried.holds else doubtful)[outage] = tried
        troubled.difference_update(responses)
        troubled.update(doubtful)
        failing: dict[Outage, OpenState] = {}
        blamed = set[tuple[str, int]]()
        for outage in sorted(doubtful, key=lambda outage: -doubtful[outage].severity):
            if deadline.passed:
                return {}
            worst = doubtful[outage].worst
            # Mending a limit for its worst outage mostly mends it for the others.
            if worst is not None and (worst.kind, worst.index) in blamed:
                continue
            ties = Ties.of(question.security, outage)
            if (served := responder.as_others(outage, ties)) is not None:
                responses[outage] = served
                continue
            alone = responder.optimised(outage, ties, deadline)
            passed = soft.excesses(outage, alone)
            if question.least_excess and question.overload_price is not None:
                passed = [each for each in passed if each.kind not in FLOW_LIMITS]
            if alone.solved and not passed:
                responses[outage] = Attempt(alone.point, 0.0)
                continue
            failing[outage] = OpenState(soft.every_limit(ties.after))
            if alone.solved:
                # With these limits soft, the present dispatch stays feasible in the program.
                failing[outage] = OpenState(soft.passed_in(alone), afresh(alone))
            if worst is not None and not question.least_excess:
                blamed.add((worst.kind, worst.index))
            if len(failing) == most:
                break
        return failing


def _found(pieces: dict[Outage, Solution]) -> Found:
    base = pieces[INTACT]
    return Found(base.status, base.message, base.solved, pieces if base.solved else {})


def _unpaid(question: Question, found: Found) -> bool:
    priced = question.overload_price is not None
    return any(not (priced and each.kind in FLOW_LIMITS) for each in found.excesses)


def _at(
    states: Mapping[Outage, OpenState], at: Mapping[Outage, Solution]
) -> dict[Outage, OpenState]:
    return {outage: replace(state, last=at[outage]) for outage, state in states.items()}


def _for_another_objective(states: Mapping[Outage, OpenState]) -> dict[Outage, OpenState]:
    return {
        outage: replace(state, last=state.last and afresh(state.last))
        for outage, state in states.items()
    }
