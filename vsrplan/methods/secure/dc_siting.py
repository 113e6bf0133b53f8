"""Secure sites in DC: exchange for a good set and a shortlist, then a tree for the proof."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.controls import fast, promise
from vsrplan.dc.bounds import needs_bounds
from vsrplan.dc.secure.block import Experience, SecureBlock
from vsrplan.dc.secure.optimum import (
    MODULE_NODES,
    SITING_NODES,
    Solved,
    any_answer,
    optimum,
    with_overloads_bounded,
)
from vsrplan.dc.secure.program import Question
from vsrplan.errors import listing
from vsrplan.grid.devices import Controls
from vsrplan.methods.secure.interface import SecureChoice
from vsrplan.methods.siting.choice import LOGGED
from vsrplan.methods.siting.dc import SAME_OBJECTIVE
from vsrplan.methods.siting.problem import Choice
from vsrplan.run.clock import Deadline
from vsrplan.solve.exchange import Search, Sites, Trial
from vsrplan.solve.milp import Solver, final_status
from vsrplan.solve.program import Outcome

log = logging.getLogger(__name__)

SHORTLIST = 20  # about as many as the tree proves in a minute
CANDIDATES_PER_SITE = 3  # so that a large count still has a choice
NO_PROMISE = 1e-9  # share of the greatest promise: rounding
EXCHANGE_WIDTH = 3  # candidates tried at each step
EXCHANGES_UP_TO = 5  # sites or modules
EXCHANGE_SHARE = 0.4  # of the time
FIRST_ESTIMATE_SECONDS = 30  # allowed past the time limit, so that there is an answer at all


@dataclass(frozen=True)
class Effort:
    shortlist: bool  # nobody named the candidates, so they may be narrowed down
    prove: bool


class SiteValues:
    """What a set of sites attains, and which further candidates the binding pairs favour."""

    def __init__(self, question: Question, known: Sequence[Experience], deadline: Deadline) -> None:
        self._question = question
        self._deadline = deadline
        self.known = list(known)
        self.best_promise = np.zeros(len(question.candidates))

    def __call__(self, sites: Sites) -> Trial:
        question = self._question
        site = vector(question.candidates, sites)
        equipped = question.at_sites(site)
        found = any_answer(equipped, self.known, self._deadline)
        if found.solved is not None:
            costs = 0.0 if question.site_costs is None else question.site_costs
            gains = self._learn(found.solved) - costs
            return Trial(-found.objective - question.cost_of(site), self._by_branch(gains))
        if found.status != "infeasible":
            return Trial(-np.inf, {}, np.inf)
        nearest = any_answer(equipped.for_least_excess(), self.known, self._deadline)
        if nearest.solved is None:
            return Trial(-np.inf, {}, np.inf)
        return Trial(-np.inf, self._by_branch(self._learn(nearest.solved)), nearest.objective)

    def _learn(self, solved: Solved) -> Floats:
        learnt = solved.experience()
        pairs = zip(self.known, learnt, strict=False)
        self.known = [new.after(old) for old, new in pairs] or learnt
        gains = _promise(self._question.candidates, solved)
        if gains.any():  # as shares, since a shortfall's and a cost's have different units
            self.best_promise = np.maximum(self.best_promise, gains / gains.max())
        return gains

    def _by_branch(self, gains: Floats) -> dict[int, float]:
        return dict(zip(self._question.candidates.key.tolist(), gains.tolist(), strict=True))


def _promise(candidates: Controls, solved: Solved) -> Floats:
    gains = np.zeros(len(candidates))
    for part in solved.model.parts:
        gains += part_promise(candidates, part, solved.outcome)
    return gains


def part_promise(candidates: Controls, part: SecureBlock, outcome: Outcome) -> Floats:
    """First order. A fast device gains in each state by itself; a slow one stands alike in all."""
    flow = part.intact.flows(outcome.x)
    slopes = [state.slopes(outcome, flow) for state in part.solved_states(outcome).values()]
    together = {key: np.sum([each[key] for each in slopes], axis=0) for key in slopes[0]}
    each_alone = np.sum([promise(candidates, each) for each in slopes], axis=0)
    return np.where(fast(candidates), each_alone, promise(candidates, together))


def vector(candidates: Controls, sites: Sites) -> Floats:
    return np.isin(candidates.key, list(sites)).astype(float)


def best_sites(
    question: Question,
    known: Sequence[Experience],
    solver: Solver,
    effort: Effort,
    deadline: Deadline,
) -> SecureChoice:
    rules = question.rules
    question = with_overloads_bounded(question, known, deadline)
    values = SiteValues(question, known, deadline.at_least(FIRST_ESTIMATE_SECONDS))
    baseline = values(frozenset())
    noise = SAME_OBJECTIVE * abs(baseline.value) if np.isfinite(baseline.value) else 0.0
    search = Search(values, deadline.share(EXCHANGE_SHARE), EXCHANGE_WIDTH, noise, rules.permits)
    search.trials[frozenset()] = baseline
    # Exchanges cost the square of the count, and a proof needs only a start.
    many = effort.prove and rules.most > EXCHANGES_UP_TO
    sites = search.grow(frozenset(), rules.most) if many else search.run(rules.most)
    if effort.shortlist:
        question = _shortlisted(question, values.best_promise, sites)
        log.info(
            "chose the candidates %s", listing(np.unique(question.candidates.branch) + 1, LOGGED)
        )
    start = np.inf if solver.edit else -search.value(sites)
    prove = effort.prove or bool(np.isinf(start))
    directed = needs_bounds(question.installed.joined(question.candidates))
    nodes = (1,) if not prove else SITING_NODES if directed else MODULE_NODES
    found = optimum(question, values.known, solver, deadline, start, nodes, prove)
    if found.status == "unbounded" or np.isinf(found.objective):
        return SecureChoice(Choice.without_value(found.status), question.candidates)
    if found.solved is not None:
        sites = question.rules.keys(found.solved.site)
    if found.solved is not None and solver.edit is None:
        sites = _trimmed(
            Search(values, deadline, 1, noise, rules.permits), sites, found.objective + 2 * noise
        )
    status = final_status(found.status, found.objective, found.bound, solver.gap)
    choice = Choice(sites, found.objective, found.bound, status)
    return SecureChoice(choice, question.candidates, found.history)


def _shortlisted(question: Question, promises: Floats, sites: Sites) -> Question:
    """Whole branches are kept, with all their kinds and modules."""
    candidates = question.candidates
    length = max(
        SHORTLIST, CANDIDATES_PER_SITE * (question.count or len(candidates.on(sites).merged()))
    )
    if len(np.unique(candidates.branch)) <= length:
        return question
    worth = np.zeros(candidates.branch.max() + 1)
    np.maximum.at(
        worth, candidates.branch, promises + 2 * vector(candidates, sites)
    )  # above any share
    ranked = np.argsort(-worth, kind="stable")[:length]
    kept = np.isin(candidates.branch, ranked[worth[ranked] > NO_PROMISE])
    costs = None if question.site_costs is None else question.site_costs[kept]
    return replace(question, candidates=question.candidates.take(kept), site_costs=costs)


def _trimmed(search: Search, sites: Sites, worst: float) -> Sites:
    """Without the sites that add nothing, which the tree has no reason to leave out."""
    fewer = search.trim(sites)
    return fewer if -search.value(fewer) <= worst else sites
