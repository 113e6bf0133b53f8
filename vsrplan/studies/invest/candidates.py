"""The default candidates: the lines on which a device promises most, in any state."""

from functools import partial

import numpy as np

from vsrplan.arrays import Floats, Mask, indices
from vsrplan.controls import promise
from vsrplan.dc.factors import ShiftFactors
from vsrplan.grid.goal import Goal
from vsrplan.grid.state import State
from vsrplan.methods.siting.problem import Siting
from vsrplan.methods.siting.shortlist import CHOSEN_CANDIDATES, promising
from vsrplan.run.context import Context
from vsrplan.solve.branching import branch
from vsrplan.solve.milp import relax_fully
from vsrplan.solve.program import Outcome, Program
from vsrplan.studies.invest.problem import Investment
from vsrplan.studies.invest.states import DispatchBlock

TIME_SHARE = 0.1  # of the time left, for the base states and again for the outages
BASE_ROUNDS = 8
OUTAGE_ROUNDS = 3  # one device may only bring the next limit to light
NODES = 10  # an estimate needs real settings, but not the best ones
NOISE = 1e-4  # $/h: a smaller promise is rounding in the duals
PAST_RAMP = 2.0  # times the price of shedding, so that a state sheds before it breaks a ramp


def shortlist(investment: Investment, context: Context) -> Mask:
    """By candidate: the best branches for the base states, and the best for the outage states."""
    candidates = investment.candidates
    if len(investment.candidate_branches) <= CHOSEN_CANDIDATES:
        return np.ones(len(candidates), dtype=bool)
    circuits = [investment.problem.free_circuit(state) for state in investment.bases]
    siting = Siting(circuits, Goal.COST, False, investment.installed, candidates)
    for_bases = promising(siting, BASE_ROUNDS, context.deadline.share(TIME_SHARE))
    kept = np.isin(candidates.branch, for_bases.branch)
    if investment.outages:
        gains = _OutageEstimates(investment, context.share(TIME_SHARE)).promise()
        worth = np.zeros(candidates.branch.max() + 1)
        np.maximum.at(worth, candidates.merged().branch, gains)
        best = np.argsort(-worth, kind="stable")[:CHOSEN_CANDIDATES]
        kept |= np.isin(candidates.branch, best[worth[best] > 0])
    return kept


class _OutageEstimates:
    """Each outage starts from its base state's cheapest dispatch, with its ramps and shedding.

    A ramp may be broken at a price, so the limits that would force a dearer base dispatch show too.
    """

    def __init__(self, investment: Investment, context: Context) -> None:
        self._problem = investment.problem
        self._context = context
        self._investment = investment
        self._sites = investment.candidates.merged()
        self._deadline = context.deadline
        self._near: ShiftFactors | None = None

    def promise(self) -> Floats:
        """The first-order yearly gain of each site, with all its modules."""
        investment = self._investment
        dispatch = [self._cheapest_dispatch(state) for state in investment.bases]
        gains = np.zeros((len(investment.outages), len(self._sites)))
        placed: dict[int, list[int]] = {at: [] for at in range(len(investment.outages))}
        for round_ in range(OUTAGE_ROUNDS):
            for at, sites in list(placed.items()):
                if self._deadline.passed:
                    if not round_:
                        self._context.warn(
                            "time ran out before every outage had proposed candidates"
                        )
                    return investment.outage_worth @ gains
                gain = self._gain(investment.outages[at], dispatch[investment.base_of[at]], sites)
                gain[np.isin(self._sites.branch, self._sites.branch[sites])] = 0.0
                gains[at] = np.maximum(gains[at], gain)
                sites.append(int(gain.argmax()))
                if not gain.any():
                    del placed[at]
        return investment.outage_worth @ gains

    def _cheapest_dispatch(self, state: State) -> Floats:
        """The case's own schedule stands in where the state needs new devices."""
        if self._deadline.passed:
            return self._problem.free_circuit(state).p
        block, outcome = self._solve(state, None, [])
        network = block.network
        return outcome.x[network.p] if outcome.found else network.circuit.p

    def _gain(self, state: State, dispatch: Floats, sites: list[int]) -> Floats:
        block, outcome = self._solve(state, dispatch, sites)
        if outcome.duals is None:
            return np.zeros(len(self._sites))
        gain = promise(self._sites, block.network.slopes(outcome)) * self._investment.shed_price
        return np.where(gain > NOISE, gain, 0.0)

    def _solve(
        self, state: State, dispatch: Floats | None, sites: list[int]
    ) -> tuple[DispatchBlock, Outcome]:
        investment = self._investment
        there = investment.installed.joined(self._sites.take(indices(sites)))
        program = Program()
        before = None if dispatch is None else program.variables(dispatch, dispatch)
        block = DispatchBlock(
            investment.with_only(there), program, state, indices([]), before, near=self._near
        )
        self._near = self._near or block.network.factors
        # In units of the price of shedding, which would otherwise swamp the simplex method.
        unit = investment.shed_price
        program.price(block.columns, block.coefficients / unit)
        program.price(block.add_ramp_slacks(), PAST_RAMP * self._problem.network.base_mva)
        relax = partial(relax_fully, program, block.refine, self._deadline)
        return block, branch(block.grid.devices, relax, NODES)
