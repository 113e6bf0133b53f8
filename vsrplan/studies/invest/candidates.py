"""The default candidates: the lines on which a device promises most, in any state."""

from functools import partial

import numpy as np

from vsrplan.clock import Deadline
from vsrplan.dc.branching import branch
from vsrplan.dc.factors import ShiftFactors
from vsrplan.dc.milp import relax_fully
from vsrplan.dc.program import Outcome, Program
from vsrplan.grid.arrays import Floats, Mask, indices
from vsrplan.grid.state import State
from vsrplan.studies.allocate.siting import CHOSEN_CANDIDATES, Siting, promising
from vsrplan.studies.invest.problem import Problem
from vsrplan.studies.invest.states import StateModel
from vsrplan.studies.study import Study

TIME_SHARE = 0.1  # of the time left, for the base states and again for the outages
BASE_ROUNDS = 8
OUTAGE_ROUNDS = 3  # one device may only bring the next limit to light
NODES = 10  # an estimate needs real settings, but not the best ones
NOISE = 1e-4  # $/h: a smaller promise is rounding in the duals
PAST_RAMP = 2.0  # times the price of shedding, so that a state sheds before it breaks a ramp


def shortlist(study: Study, problem: Problem) -> Mask:
    """By candidate: the best for the base states, and the best for the outage states."""
    candidates = problem.candidates
    if len(candidates) <= CHOSEN_CANDIDATES:
        return np.ones(len(candidates), dtype=bool)
    circuits = [study.free_circuit(state) for state in problem.bases]
    siting = Siting(circuits, "cost", False, problem.installed, candidates)
    for_bases = promising(siting, BASE_ROUNDS, study.deadline.share(TIME_SHARE))
    kept = np.isin(candidates.branch, for_bases.branch)
    if problem.outages:
        promise = _Outages(study, problem, study.deadline.share(TIME_SHARE)).promise()
        best = np.argsort(-promise, kind="stable")[:CHOSEN_CANDIDATES]
        kept[best[promise[best] > 0]] = True
    return kept


class _Outages:
    """Each outage starts from its base state's cheapest dispatch, with its ramps and shedding.

    A ramp may be broken at a price, so the limits that would force a dearer base dispatch show too.
    """

    def __init__(self, study: Study, problem: Problem, deadline: Deadline) -> None:
        self._study = study
        self._problem = problem
        self._deadline = deadline
        self._near: ShiftFactors | None = None

    def promise(self) -> Floats:
        """The first-order yearly gain of each candidate."""
        problem = self._problem
        dispatch = [self._cheapest_dispatch(state) for state in problem.bases]
        gains = np.zeros((len(problem.outages), len(problem.candidates)))
        placed: dict[int, list[int]] = {at: [] for at in range(len(problem.outages))}
        for round_ in range(OUTAGE_ROUNDS):
            for at, sites in list(placed.items()):
                if self._deadline.passed:
                    if not round_:
                        self._study.warn("time ran out before every outage had proposed candidates")
                    return problem.outage_worth @ gains
                gain = self._gain(problem.outages[at], dispatch[problem.base_of[at]], sites)
                gain[sites] = 0.0
                gains[at] = np.maximum(gains[at], gain)
                sites.append(int(gain.argmax()))
                if not gain.any():
                    del placed[at]
        return problem.outage_worth @ gains

    def _cheapest_dispatch(self, state: State) -> Floats:
        """The case's own schedule stands in where the state needs new devices."""
        if self._deadline.passed:
            return self._study.free_circuit(state).p
        model, outcome = self._solve(state, None, [])
        network = model.operation.network
        return outcome.x[network.p] if outcome.found else network.circuit.p

    def _gain(self, state: State, dispatch: Floats, sites: list[int]) -> Floats:
        candidates = self._problem.candidates
        model, outcome = self._solve(state, dispatch, sites)
        if outcome.duals is None:
            return np.zeros(len(candidates))
        gain = candidates.promise(model.operation.network.slope(outcome)) * self._problem.shed_price
        return np.where(gain > NOISE, gain, 0.0)

    def _solve(
        self, state: State, dispatch: Floats | None, sites: list[int]
    ) -> tuple[StateModel, Outcome]:
        problem = self._problem
        there = problem.installed.joined(problem.candidates.take(indices(sites)))
        program = Program()
        before = None if dispatch is None else program.variables(dispatch, dispatch)
        model = StateModel(
            self._study,
            program,
            state,
            indices([]),
            before,
            near=self._near,
            problem=problem.with_only(there),
        )
        self._near = self._near or model.operation.network.factors
        # In units of the price of shedding, which would otherwise swamp the simplex method.
        unit = problem.shed_price
        program.price(model.columns, model.coefficients / unit)
        for sign in (1.0, -1.0):
            beyond = program.slacks(model.ramp_rows, sign)
            program.price(beyond, PAST_RAMP * self._study.network.base_mva)
        relax = partial(relax_fully, program, model.refine, self._deadline)
        return model, branch(model.operation.devices, relax, NODES)
