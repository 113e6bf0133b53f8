"""The secure optimum in the AC model. It is local, and proves no bound."""

import logging
from dataclasses import replace

import numpy as np

from vsrplan.ac.newton import Newton
from vsrplan.ac.point import Point
from vsrplan.ac.secure.program import Question
from vsrplan.ac.secure.search import Found, OutageSearch
from vsrplan.ac.secure.soft import weighed
from vsrplan.ac.settings import Budget
from vsrplan.controls import fast, promise
from vsrplan.errors import InputError
from vsrplan.grid.devices import Controls
from vsrplan.grid.goal import Goal
from vsrplan.grid.security import Security
from vsrplan.methods.one_state.ac_modules import needed, try_every_set, try_whole_sites
from vsrplan.methods.one_state.ac_start import starting_point
from vsrplan.methods.one_state.answer import TIME_IS_UP
from vsrplan.methods.one_state.interface import Offer
from vsrplan.methods.one_state.own_load import AT_ONE
from vsrplan.methods.secure.ac_answer import checked_answer, value_of
from vsrplan.methods.secure.dc import DcSecureOptimiser
from vsrplan.methods.secure.interface import Insecurity, SecureAnswer, SecureChoice, Value
from vsrplan.methods.siting.ac import SAME_OBJECTIVE, WIDTH
from vsrplan.methods.siting.choice import CLOSING_SECONDS
from vsrplan.methods.siting.problem import Choice, branch_rows
from vsrplan.problem.problem import Problem
from vsrplan.records.common import Status
from vsrplan.run.context import Context
from vsrplan.solve.exchange import Search, Sites, Trial

log = logging.getLogger(__name__)

DC_SHARE = 0.25  # of the time, for the sites that the search starts from
_EXPLAINED = {
    "infeasible": "The AC model is not convex, so this is strong evidence and not a proof.",
    "unbounded": "Nothing limits the answer.",
    "time_limit": TIME_IS_UP,
}


class AcSecureOptimiser:
    def __init__(self, problem: Problem, goal: Goal) -> None:
        self._problem = problem
        self._goal = goal
        self._search: OutageSearch | None = None
        # The sites nearest to secure, where a search for an offer found none that are.
        self._nearest: tuple[Offer, Sites] | None = None

    def value(self, security: Security, devices: Controls, context: Context) -> Value:
        question = self._question(security, devices, context)
        search = (
            self._searching(security) if security.outages else self._searching(security).aside()
        )
        return value_of(question, search.run(question, context.deadline))

    def settle(self, security: Security, devices: Controls, context: Context) -> SecureAnswer:
        return self._settle(self._question(security, devices, context), context)

    def choose(self, security: Security, offer: Offer, context: Context) -> SecureChoice:
        candidates = offer.candidates
        if offer.rules.leaves_a_choice and offer.budget != 0:
            choice = self._best_few(security, offer, context)
            if offer.budget is None or choice.sites is None:
                return SecureChoice(choice, candidates)
            question = self._offered(security, offer, choice.sites, context)
            answer = self._settle(question, context.at_least(CLOSING_SECONDS))
            return SecureChoice(choice, candidates, answer=answer)
        answer = self._settle(self._offered(security, offer, None, context), context)
        if answer.objective is None:
            return SecureChoice(Choice.without_value(answer.status), candidates)
        points = [*answer.points.values(), *(point for _, point in answer.hardest)]
        used = needed(offer, (point for point in points if isinstance(point, Point)))
        sites = frozenset(used.key.tolist())
        choice = Choice(sites, answer.objective, -np.inf, answer.status)
        return SecureChoice(choice, candidates, answer=answer)

    def insecurity(self, security: Security, offer: Offer, context: Context) -> Insecurity:
        sites = self._nearest[1] if self._nearest and self._nearest[0] is offer else None
        question = replace(self._offered(security, offer, sites, context), least_excess=True)
        found = self._searching(security).aside().run(question, context.deadline)
        return Insecurity(found.status, found.excesses)

    def _settle(self, question: Question, context: Context) -> SecureAnswer:
        search = self._searching(question.security)
        deadline = context.deadline
        found = search.run(question, deadline, few_devices=True)
        if not found.secure:
            return SecureAnswer(found.status, _EXPLAINED.get(found.status, found.message))
        answer = checked_answer(question, found, search.responder(question, found.base), deadline)
        if answer.objective is None or self._goal is not Goal.LOADABILITY:
            return answer
        margin = -answer.objective - 1
        if margin <= AT_ONE:
            return replace(answer, serves_own_load=margin >= -AT_ONE)
        own = search.aside().run(replace(question, least_excess=True, at_own_load=True), deadline)
        if own.secure or own.status == "infeasible":
            return replace(answer, serves_own_load=own.secure and not own.excesses)
        return answer

    def _best_few(self, security: Security, offer: Offer, context: Context) -> Choice:
        """A local search, from the DC choice and from no sites."""
        candidates = offer.candidates
        rules = offer.rules
        count = rules.most
        deadline = context.deadline
        start = self._dc_sites(security, offer, context.share(DC_SHARE))
        statuses: dict[Sites, Status] = {}

        def evaluate(sites: Sites) -> Trial:
            question = self._offered(security, offer, sites, context)
            found = self._searching(security).run(question, deadline)
            statuses[sites] = found.status
            objective = value_of(question, found).objective
            log.info("AC %s at sites %s", objective, branch_rows(sites))
            gains = dict(zip(candidates.key.tolist(), _promise(candidates, found), strict=True))
            if objective is not None:
                return Trial(-objective, gains)
            return Trial(-np.inf, gains, weighed(found.excesses) or np.inf)

        first = evaluate(start)
        noise = SAME_OBJECTIVE * abs(first.value) if np.isfinite(first.value) else 0.0
        search = Search(evaluate, deadline, WIDTH, noise, rules.permits)
        search.trials[start] = first
        search.run(count, start)
        search.grow(frozenset(), count)
        try_whole_sites(search, rules, deadline, WIDTH, noise)
        sites = search.run(count, search.best(count))
        tried_all = False
        if np.isinf(search.value(sites)):
            tried_all = try_every_set(search, rules)
            sites = search.best(count)
        if np.isfinite(search.value(sites)):
            sites = search.trim(sites)
            status = "time_limit" if deadline.passed else statuses[sites]
            return Choice(sites, -search.value(sites), -np.inf, status)
        nearest = min(search.trials, key=lambda sites: search.trials[sites].shortfall)
        self._nearest = (offer, nearest)
        # A local search that finds nothing is no evidence by itself, though enough to skip on.
        evident = tried_all or self._problem.options.skip_insecure
        if not evident:
            question = self._offered(security, offer, None, context)
            evident = self._searching(security).run(question, deadline).status == "infeasible"
        status = statuses[nearest] if evident else "failed"
        return Choice.without_value("time_limit" if deadline.passed else status)

    def _dc_sites(self, security: Security, offer: Offer, context: Context) -> Sites:
        if self._goal is Goal.LOSSES:
            return frozenset()
        optimiser = DcSecureOptimiser(self._problem, self._goal)
        try:
            chosen = optimiser.choose(security, replace(offer, budget=None), context)
        except InputError:  # a grid that only the AC model can hold
            return frozenset()
        return chosen.choice.sites or frozenset()

    def _searching(self, security: Security) -> OutageSearch:
        self._search = self._search or OutageSearch(Newton(security.base))
        return self._search

    def _question(self, security: Security, devices: Controls, context: Context) -> Question:
        start = None if self._search else starting_point(self._problem, context, security.base)
        price = self._problem.options.overload_cost
        return Question(security, self._goal, devices, overload_price=price, start=start)

    def _offered(
        self, security: Security, offer: Offer, sites: Sites | None, context: Context
    ) -> Question:
        """With every candidate, if there are no `sites`."""
        new = offer.candidates if sites is None else offer.candidates.on(sites)
        if offer.budget == 0 or offer.rules.most == 0 or not len(new):
            return self._question(security, offer.installed, context)
        question = self._question(security, offer.installed.joined(new), context)
        if offer.budget is None:
            return question
        budget = Budget.share_of(offer.budget, offer.candidates, security.base)
        return replace(question, budget=budget)


def _promise(candidates: Controls, found: Found) -> list[float]:
    """First order. A fast device gains in each state by itself; a slow one stands alike in all."""
    slopes = [piece.slopes for piece in found.pieces.values()]
    if not slopes:
        return [0.0] * len(candidates)
    together = {key: np.sum([each[key] for each in slopes], axis=0) for key in slopes[0]}
    each_alone = np.sum([promise(candidates, each) for each in slopes], axis=0)
    gains = np.where(fast(candidates), each_alone, promise(candidates, together))
    return [float(gain) for gain in gains]
