"""The best settings of given devices in every state of a study."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from vsrplan.controls.records import device_records, site_records
from vsrplan.errors import listing
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.grid.goal import Goal
from vsrplan.grid.network import Network
from vsrplan.grid.state import State
from vsrplan.methods.one_state import own_load
from vsrplan.methods.one_state.answer import SETTINGS_UNKNOWN, Answer, blackout
from vsrplan.methods.one_state.record import optimum_state
from vsrplan.methods.optimisers import OPTIMISERS
from vsrplan.methods.records import (
    grid_tables,
    unsolved_record,
    weakest,
)
from vsrplan.methods.weighted import Aim, combined
from vsrplan.problem.problem import Problem
from vsrplan.problem.soundness import warn_if_cut
from vsrplan.records.common import (
    EverySetting,
    GridTables,
    Model,
    PlanRecord,
    ScreeningRecord,
    Status,
    WeightedState,
)
from vsrplan.records.operate import OperateDetails, OperateRecord
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers


@dataclass(frozen=True, eq=False)
class SettingsQuestion:
    model: Model
    aim: Aim
    sites: Controls
    installed: Controls | None = None  # those of the sites that are not new, to compare with
    hopeless: frozenset[str] = frozenset()  # the names of states that are known to be infeasible


@dataclass(frozen=True)
class Objectives:
    """Minimised, as in `Answer`: with the devices, with none, and with the installed alone."""

    objective: float | None = None
    baseline: float | None = None
    installed: float | None = None


@dataclass(frozen=True)
class SettledState:
    """What a worker hands back of an answer, which itself holds the whole network."""

    record: WeightedState
    values: Objectives
    needs_more_load: bool = False
    tables: GridTables | None = None  # of the base state only


@dataclass(frozen=True)
class Conclusion:
    """What the states amount to."""

    status: Status
    values: Objectives
    refusal: str | None = None  # why these sites are no plan


@dataclass(frozen=True, eq=False)
class Settings:
    question: SettingsQuestion
    states: list[SettledState]  # the base state first

    @property
    def infeasible(self) -> list[str]:
        return [s.record["name"] for s in self.states if s.record["status"] == "infeasible"]

    def conclusion(self) -> Conclusion:
        """Over the states that can be feasible at all."""
        counted = [state for state in self.states if state.record["status"] != "infeasible"]
        weights = np.array([state.record["weight"] for state in counted])

        def overall(objectives: list[float | None]) -> float | None:
            known = [value for value in objectives if value is not None and np.isfinite(value)]
            if not weights.sum() or len(known) < len(objectives):
                return None
            return combined(known, weights, self.question.aim.worst)

        installed = overall([state.values.installed for state in counted])
        if installed is None and any(state.values.installed is not None for state in self.states):
            installed = np.inf
        objective = overall([state.values.objective for state in counted])
        baseline = overall([state.values.baseline for state in counted])
        values = Objectives(objective, baseline, installed)
        if self.states[0].record["status"] == "infeasible":
            return Conclusion("infeasible", values)
        return Conclusion(weakest(state.record["status"] for state in counted), values)

    def warn(self, context: Context, conclusion: Conclusion) -> None:
        if self.infeasible and conclusion.values.objective is not None:
            when = " at any load" if self.question.aim.goal is Goal.LOADABILITY else ""
            names = listing(self.infeasible)
            context.warn(f"infeasible{when}, and left out of the objective: state {names}")
        own_load.warn(context, [s.record["name"] for s in self.states if s.needs_more_load])

    def record(
        self, network: Network, conclusion: Conclusion, screening: ScreeningRecord | None
    ) -> OperateRecord:
        question = self.question
        goal = question.aim.goal
        values = conclusion.values
        tables: GridTables = self.states[0].tables or {}
        details: OperateDetails = {}
        if values.installed is not None:
            details["installed_objective"] = goal.reported(values.installed)
        if conclusion.refusal:
            details["message"] = conclusion.refusal
        if screening is not None:
            details["screening"] = screening
        plan: PlanRecord = {"sites": site_records(network, question.sites)}
        return {
            "model": question.model,
            "status": conclusion.status,
            "objective_kind": question.aim.kind,
            "objective": goal.reported(values.objective),
            "baseline_objective": goal.reported(values.baseline),
            "infeasible_states": self.infeasible,
            "sites": sorted((question.sites.branch + 1).tolist()),
            "states": [state.record for state in self.states],
            "plan": None if conclusion.refusal else plan,
            **tables,
            **details,
        }


def best_settings(
    workers: Workers[Problem], states: list[State], question: SettingsQuestion, deadline: Deadline
) -> Settings:
    return Settings(question, workers.map(partial(_settle, question), states, deadline))


def _settle(
    question: SettingsQuestion, problem: Problem, context: Context, state: State
) -> SettledState:
    if context.deadline.passed and state.outage and state.name not in question.hopeless:
        return SettledState(_not_begun(state, question.aim.goal), Objectives())
    circuit = problem.circuit(state)
    warn_if_cut(context, circuit)
    answer = _answer(question, problem, context, circuit)
    if answer.status == "time_limit" and answer.point is None:
        answer = replace(answer, message=SETTINGS_UNKNOWN)
    settings: EverySetting = {}
    tables = None
    if answer.point is not None:
        branches = np.sort(question.sites.branch)
        settings["settings"] = device_records(answer.point, branches)
        tables = None if state.outage else grid_tables(answer.point, answer.prices)
    record: WeightedState = {**optimum_state(answer), **settings, "weight": state.weight}
    values = Objectives(answer.objective, answer.baseline, answer.installed)
    return SettledState(record, values, bool(own_load.needing_more_load([answer])), tables)


def _answer(
    question: SettingsQuestion, problem: Problem, context: Context, circuit: Circuit
) -> Answer:
    goal = question.aim.goal
    if dark := blackout(circuit, goal):
        return dark
    if circuit.state.name in question.hopeless:
        return Answer(circuit, goal, "infeasible", "Not even all the candidates can save it.")
    if context.deadline.passed:
        return Answer(circuit, goal, "time_limit")
    optimiser = OPTIMISERS[question.model](problem, goal)
    return optimiser.settle(circuit, question.sites, question.installed, context)


def _not_begun(state: State, goal: Goal) -> WeightedState:
    named = unsolved_record(state)
    record: WeightedState = {
        "name": named["name"],
        "outage": named["outage"],
        "generator_outage": named["generator_outage"],
        "splits_grid": None,
        "load_cut_off_mw": None,
        "status": "time_limit",
        "message": SETTINGS_UNKNOWN,
        "devices": [],
        "binding": [],
        "weight": state.weight,
    }
    record[goal.key] = None
    record[goal.baseline_key] = None
    return record
