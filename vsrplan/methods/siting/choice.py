"""The best sites in DC for each count, from a shortlist where the study names no candidates."""

import logging
from dataclasses import replace
from math import inf

from vsrplan.errors import listing
from vsrplan.methods.siting import dc
from vsrplan.methods.siting.problem import Choice, Siting, promising
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context

log = logging.getLogger(__name__)

CLOSING_SECONDS = 60  # to work out the settings of the best plan once time is up


def choose_sites(
    problem: Problem, context: Context, offered: Siting, counts: list[int], exact: bool
) -> tuple[Siting, dict[int, Choice], list[tuple[float, float]]]:
    """The problem that was solved in DC, the choice for each count, and the search's history.

    With no list of candidates, the program narrows the lines down by their sensitivities.
    """
    hopeful = dc.without_hopeless_states(context, offered)
    if not hopeful.circuits:
        return hopeful, dict.fromkeys(counts, Choice(None, inf, -inf, "infeasible")), []
    siting = hopeful
    if problem.options.candidates is None:
        shortlist = promising(hopeful, max(counts), context.deadline.share(0.3))
        siting = replace(hopeful, candidates=shortlist)
        log.info("chose the candidates %s", listing(shortlist.branch + 1, 50) or "(none)")
    choices, history = dc.choose(problem, context, siting, counts, exact)
    unserved = [n for n, choice in choices.items() if n and choice.status == "infeasible"]
    if not unserved or len(siting.candidates) == len(hopeful.candidates):
        return siting, choices, history
    log.info("the shortlist cannot serve every state; trying all the candidates")
    again, history = dc.choose(problem, context, hopeful, unserved, exact)
    if any(choice.sites is not None for choice in again.values()):
        # The shortlist missed sites that matter, so its other answers are in doubt too.
        others = [n for n in counts if n not in unserved]
        for n, choice in (
            dc.choose(problem, context, hopeful, others, exact)[0] if others else {}
        ).items():
            kept = replace(choices[n], bound=choice.bound, status=choice.status)
            again[n] = kept if kept.objective < choice.objective else choice
        siting = hopeful
    return siting, choices | again, history


def no_sites(status: str, count: int) -> str:
    """Why there is no choice."""
    sets = f"permitted set of at most {count} new site{'s' * (count != 1)}"
    if status == "infeasible":
        return f"No {sets} serves every state that is not proven hopeless."
    return f"No {sets} was found that serves every state, which does not prove that there is none."
