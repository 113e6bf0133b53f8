"""Devices that pay for themselves when each level's dispatch must survive every outage.

The outages are constraints, and take no hours.
"""

from dataclasses import dataclass, replace

import numpy as np

from vsrplan.arrays import Floats
from vsrplan.dc.outage_factors import OutageFactors
from vsrplan.dc.secure.block import Experience
from vsrplan.dc.secure.optimum import settings_optimum
from vsrplan.dc.secure.program import Condition, Question
from vsrplan.grid.devices import Controls
from vsrplan.grid.goal import Goal
from vsrplan.grid.security import INTACT, Excess, Security
from vsrplan.methods.secure.dc import least_excess
from vsrplan.methods.secure.dc_answer import checked_answer
from vsrplan.methods.secure.dc_siting import Effort, best_sites, vector
from vsrplan.methods.secure.interface import SecureAnswer, SecureChoice
from vsrplan.methods.secure.study import MOST_SKIPS, blackouts
from vsrplan.methods.siting.choice import CLOSING_SECONDS
from vsrplan.methods.siting.problem import Choice
from vsrplan.problem.security import security_of
from vsrplan.problem.states import read_states
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context
from vsrplan.solve.milp import Solver
from vsrplan.solve.program import relative_gap
from vsrplan.studies.invest.problem import Investment, target_gap

SEARCH_SHARE = 0.8  # of the time; the rest is for the savings and the cost with no devices
BASELINE_SHARE = 0.5  # of that, at most


@dataclass(frozen=True, eq=False)
class SecureYear:
    """The checked operation of every level with some devices."""

    devices: Controls
    answers: list[SecureAnswer]
    operating_cost: float


class SecureInvestment:
    """`insecure` is by level: what no choice of devices can secure."""

    def __init__(self, investment: Investment, context: Context, solver: Solver) -> None:
        problem = investment.problem
        self._investment = investment
        self._solver = solver
        outages = read_states(problem, context).outages
        self.levels = [security_of(problem, base, outages, free=True) for base in investment.bases]
        self.insecure: list[list[Excess]] = [
            blackouts(level, Goal.COST, context) for level in self.levels
        ]
        self._factors = _shared_factors(self.levels)
        self._baseline = np.inf  # the cost with no new devices, where the gap depends on it
        self._known: dict[int, list[Experience]] = {}

    def choose(self, context: Context, prove: bool) -> SecureChoice:
        """If nothing is secure it finds out why, and may go on without those limits."""
        options = self._investment.problem.options
        effort = Effort(options.candidates is None, prove)
        chosen = SecureChoice(Choice.without_value("infeasible"), self._investment.candidates)
        for _ in range(MOST_SKIPS + 1):
            if any(self.insecure) and not options.skip_insecure:
                break
            self.levels = [
                level.skipping(excesses)
                for level, excesses in zip(self.levels, self.insecure, strict=True)
            ]
            deadline = context.deadline.share(SEARCH_SHARE)
            chosen = self._best_sites(effort, deadline)
            if chosen.choice.status != "infeasible":
                break
            nearest = self._question().for_least_excess()
            found = least_excess(nearest, self._solver, effort, deadline)
            if not any(each.excesses for each in found):
                break
            for excesses, each in zip(self.insecure, found, strict=True):
                excesses += each.excesses
        return chosen

    def _best_sites(self, effort: Effort, deadline: Deadline) -> SecureChoice:
        """For a gap in the saving, a first plan tells how large the saving is at least."""
        investment = self._investment
        question = self._question()
        baseline = None
        if investment.problem.options.saving_gap is not None:
            baseline = self.operate(investment.installed, deadline.share(BASELINE_SHARE))
        if baseline is None:
            return best_sites(question, [], self._solver, effort, deadline)
        self._baseline = baseline.operating_cost
        quick = replace(effort, prove=False)
        chosen = best_sites(question, [], self._solver, quick, deadline)
        gap = np.inf
        while effort.prove and not deadline.passed:
            total = chosen.choice.objective
            if relative_gap(total, chosen.choice.bound) <= self.target(total, chosen.choice.bound):
                break
            # As if this plan were the best: a better one only allows more.
            needed = self.target(total, total)
            if needed >= gap:
                break
            gap = needed
            proven = best_sites(question, [], replace(self._solver, gap=gap), effort, deadline)
            if deadline.passed and proven.choice.objective > total:
                return replace(chosen, choice=replace(chosen.choice, status="time_limit"))
            chosen = proven
        return chosen

    def target(self, total: float, bound: float) -> float:
        """The gap to stop at, as a share of the total."""
        return target_gap(self._investment, self._baseline, total, bound)

    def operate(self, devices: Controls, deadline: Deadline) -> SecureYear | None:
        """Once the sites are fixed, each level stands alone."""
        investment = self._investment
        joint = replace(
            self._question().at_sites(np.zeros(len(investment.candidates))), installed=devices
        )
        answers = []
        total = 0.0
        for at, condition in enumerate(joint.conditions):
            alone = replace(joint, conditions=(replace(condition, weight=1.0),))
            share = deadline.share(1 / (len(joint.conditions) - at))
            solved = settings_optimum(alone, self._known.get(at, []), self._solver, share).solved
            if solved is None:
                return None
            self._known[at] = solved.experience()
            answer = checked_answer(solved, deadline)
            if answer.objective is None:
                return None
            shed_mw = shed(condition.security, answer).sum() * condition.security.base.base_mva
            total += condition.weight * (answer.objective + (alone.shed_price or 0.0) * shed_mw)
            answers.append(answer)
        return SecureYear(devices, answers, total)

    def best_year(self, chosen: SecureChoice, context: Context) -> tuple[Floats, SecureYear | None]:
        investment = self._investment
        site = vector(investment.candidates, chosen.choice.sites or frozenset())
        if chosen.choice.sites is None:
            return site, None
        devices = investment.devices_with(site)
        return site, self.operate(devices, context.deadline.at_least(CLOSING_SECONDS))

    def _question(self) -> Question:
        investment = self._investment
        options = investment.problem.options
        conditions = tuple(
            Condition(level, factors, investment.worth(base))
            for level, factors, base in zip(
                self.levels, self._factors, investment.bases, strict=True
            )
        )
        return Question(
            conditions,
            Goal.COST,
            investment.installed,
            investment.candidates,
            options.count,
            options.total_modules,
            investment.annual_costs,
            options.overload_cost,
            options.shed_cost,
        )


def shed(level: Security, answer: SecureAnswer) -> Floats:
    """By bus, in the base state and so in all its outages."""
    return level.base.load.real - answer.points[INTACT].circuit.load.real


def _shared_factors(levels: list[Security]) -> list[OutageFactors]:
    found: list[OutageFactors] = []
    for level in levels:
        fitting = (factors for factors in found if factors.fits(level.base, level.simple))
        found.append(next(fitting, None) or OutageFactors(level.emergency, level.simple))
    return found
