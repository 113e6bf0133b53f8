"""The best sites in DC for each count, from a shortlist where the study names no candidates."""

import logging
from dataclasses import replace

import numpy as np

from vsrplan.errors import listing
from vsrplan.methods.siting import dc
from vsrplan.methods.siting.problem import Choice, Choices, Siting
from vsrplan.methods.siting.shortlist import promising
from vsrplan.problem.problem import Problem
from vsrplan.records.common import Status
from vsrplan.run.context import Context

log = logging.getLogger(__name__)

CLOSING_SECONDS = 60  # to work out the settings of the best plan once time is up
LOGGED = 50  # branches in one line of the log: a default shortlist fits
SHORTLIST_SHARE = 0.3  # of the time; the search among the shortlist needs more


def choose_sites(
    problem: Problem, context: Context, offered: Siting, counts: list[int], exact: bool
) -> Choices:
    """With no list of candidates, the program narrows the lines down by their sensitivities."""
    hopeful = dc.without_hopeless_states(context, offered)
    if not hopeful.circuits:
        return Choices(hopeful, dict.fromkeys(counts, Choice.without_value("infeasible")), [])
    siting = hopeful
    if problem.options.candidates is None:
        shortlist = promising(hopeful, max(counts), context.deadline.share(SHORTLIST_SHARE))
        siting = replace(hopeful, candidates=shortlist)
        log.info(
            "chose the candidates %s", listing(np.unique(shortlist.branch) + 1, LOGGED) or "(none)"
        )
    first = dc.choose(problem, context, siting, counts, exact)
    unserved = [n for n, choice in first.by_count.items() if n and choice.status == "infeasible"]
    if not unserved or len(siting.candidates) == len(hopeful.candidates):
        return first
    log.info("the shortlist cannot serve every state; trying all the candidates")
    again = dc.choose(problem, context, hopeful, unserved, exact)
    by_count = first.by_count | again.by_count
    if all(choice.sites is None for choice in again.by_count.values()):
        return Choices(siting, by_count, again.history)
    # The shortlist missed sites that matter, so its other answers are in doubt too.
    if others := [n for n in counts if n not in unserved]:
        for n, choice in dc.choose(problem, context, hopeful, others, exact).by_count.items():
            kept = replace(by_count[n], bound=choice.bound, status=choice.status)
            by_count[n] = kept if kept.objective < choice.objective else choice
    return Choices(hopeful, by_count, again.history)


def no_sites(status: Status, count: int, total_modules: int | None = None) -> str:
    """Why there is no choice."""
    sets = f"permitted set of at most {count} new {'site' if count == 1 else 'sites'}"
    if total_modules is not None:
        sets += f" and {total_modules} {'module' if total_modules == 1 else 'modules'}"
    if status == "infeasible":
        return f"No {sets} serves every state that is not proven hopeless."
    return f"No {sets} was found that serves every state, which does not prove that there is none."
