"""Expansion that holds in AC, after Gilles (1986): real step, reactive step, AC check, again."""

import logging
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from vsrplan.ac.branch import BranchFlows
from vsrplan.arrays import Floats
from vsrplan.grid.plan import Bank, Plan
from vsrplan.grid.state import Outage, State
from vsrplan.methods.records import grid_tables
from vsrplan.methods.verdict.judge import PASSING, judge
from vsrplan.methods.verdict.setup import Brief, Operation, Task
from vsrplan.methods.verdict.sweep import judge_all
from vsrplan.problem.economics import stage_factors
from vsrplan.problem.problem import Problem
from vsrplan.problem.states import outage_of
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers
from vsrplan.studies.expand.dc import plan_in_dc
from vsrplan.studies.expand.feedback import Cover, Feedback, InformedMaster, Trade
from vsrplan.studies.expand.methods import Found
from vsrplan.studies.expand.problem import Expansion, hourly_worth
from vsrplan.studies.expand.reactive import (
    HOLDS_BELOW,
    Deficit,
    candidate_banks,
    deficit,
    size_banks,
    with_plan,
)
from vsrplan.studies.expand.security import Checked

log = logging.getLogger(__name__)

STATES_FED_BACK = 4  # in one round
TRIALS = 12  # candidates tried in AC for one failing state


@dataclass
class Round:
    """A plan as the AC equations see it. Its states and costs are the AC ones."""

    checked: Checked
    judged: list[tuple[Task, Operation]]

    @property
    def failing(self) -> list[Task]:
        return [task for task, record in self.judged if record["verdict"] not in PASSING]

    @property
    def rank(self) -> tuple[int, float]:
        return len(self.failing), self.checked.total


class AcPlanner:
    def __init__(
        self, problem: Problem, context: Context, expansion: Expansion, workers: Workers[Problem]
    ) -> None:
        self._problem, self._context, self._expansion, self._workers = (
            problem,
            context,
            expansion,
            workers,
        )
        self._banks, self._feedback = candidate_banks(problem), Feedback()
        self.log: list[dict[str, Any]] = []

    def run(self, dc: Checked) -> tuple[Round, str]:
        """The best round, and why the rounds ended."""
        problem, context, feedback, found = self._problem, self._context, self._feedback, dc
        feedback.loss_price = self._loss_price(dc)
        rounds: list[Round] = []
        for number in range(1, problem.options.rounds + 1):
            now = bare = self._judged(found, found.plan)
            stubborn = self._beyond_banks(now)
            if now.failing and not stubborn and self._banks:
                now = self._with_banks(found, now)
                stubborn = self._beyond_banks(now)
            repeated = any(r.checked.plan == now.checked.plan for r in rounds)
            rounds.append(now)
            self.log.append(
                {
                    "round": number,
                    "total_cost": now.checked.total,
                    "failing_states": len(now.failing),
                }
            )
            log.info(
                "round %d: cost %.6g, %d states fail in AC",
                number,
                now.checked.total,
                len(now.failing),
            )
            ended = "rounds"
            if not now.failing and not repeated:
                self._offer_trade(found, bare, now)
            if self._settled(rounds, repeated):
                ended = "secure"
            elif context.deadline.passed:
                ended = "time_limit"
            elif repeated and not stubborn:
                ended = "no_candidate"
            elif number < problem.options.rounds:
                self._learn(found, now, stubborn)
                if (again := self._replanned()).best is None:
                    late = again.status == "time_limit" or context.deadline.passed
                    ended = "time_limit" if late else "no_candidate"
                elif self._known_secure(rounds, again.best):
                    ended = "secure"
                else:
                    found = again.best
                    continue
            break
        best = min(rounds, key=lambda r: r.rank)
        if not best.failing and best.checked.plan.banks and ended in ("rounds", "time_limit"):
            limit = "limit on rounds" if ended == "rounds" else "time limit"
            context.warn(f"the {limit} ended the search for lines that cost less than the banks")
        return best, ended if best.failing or feedback.loss_price else "secure"

    def _known_secure(self, rounds: list[Round], dc: Checked) -> bool:
        """The master, knowing what banks cost, comes back to a plan that holds."""
        return not self._feedback.loss_price and any(
            not r.failing and replace(r.checked.plan, banks=()) == dc.plan for r in rounds
        )

    def _settled(self, rounds: list[Round], repeated: bool) -> bool:
        """With priced losses each AC solution sharpens the model, so go on while that pays.

        Go on too while lines or devices may yet replace banks.
        """
        last = rounds[-1]
        if self._feedback.trades and not repeated and (last.failing or last.checked.plan.banks):
            return False
        secure = [r.checked.total for r in rounds[:-1] if not r.failing]
        if not secure:
            return not rounds[-1].failing and (repeated or not self._feedback.loss_price)
        return bool(rounds[-1].failing) or rounds[-1].checked.total >= min(secure) * (
            1 - self._problem.options.gap
        )

    def _loss_price(self, dc: Checked) -> float:
        """By default, where generation is priced, its mean cost."""
        if (price := self._problem.options.loss_cost) is not None or not self._expansion.priced:
            return price or 0.0
        bases = [state for state in dc.states if state.get("cost") is not None]
        return max(sum(s["cost"] for s in bases) / sum(s["dispatch_mw"].sum() for s in bases), 0.0)

    def _replanned(self) -> Found:
        problem, context, build = (
            self._problem,
            self._context,
            partial(InformedMaster, self._feedback),
        )
        context = context.share(0.5)
        found = plan_in_dc(problem, context, self._expansion, self._workers, build)
        if found.status == "infeasible" and self._feedback.usable:  # the derating was too careful
            self._feedback.usable.clear()
            found = plan_in_dc(problem, context, self._expansion, self._workers, build)
        return found

    def _judged(self, dc: Checked, plan: Plan) -> Round:
        problem, context, expansion = self._problem, self._context, self._expansion
        operations = {state["name"]: state for state in dc.states}
        outages = [outage_of(state) for state in dc.states]
        assess = partial(self._workers.map, _assess, deadline=context.deadline)
        judged = judge_all(
            problem,
            context,
            Brief(plan, planning=True),
            expansion.conditions,
            outages,
            operations,
            assess,
        )
        worth = stage_factors(problem.options)[0]
        costs = dc.costs | {"operating_cost": 0.0, "loss_cost": 0.0}
        costs["bank_cost"] = sum(
            bank.cost * bank.steps * worth[bank.stage - 1] for bank in plan.banks
        )
        bases = [(task.state, record) for task, record in judged if not task.state.outage]
        for state, record in bases:
            costs["loss_cost"] += (
                hourly_worth(problem, state)
                * self._feedback.loss_price
                * record.get("loss_mw", 0.0)
            )
            costs["operating_cost"] += (
                hourly_worth(problem, state)
                * record.get("cost", operations[state.name]["cost"] or 0)
                * expansion.priced
            )
        state, peak = max(bases, key=lambda pair: pair[0].load_scale)
        tables = peak.get("tables", {}) | {"state": state.name}
        states = [
            {k: v for k, v in record.items() if k not in ("tables", "solved")}
            for _, record in judged
        ]
        return Round(replace(dc, plan=plan, costs=costs, states=states, tables=tables), judged)

    def _beyond_banks(self, now: Round) -> list[tuple[Task, Deficit]]:
        """The failing states that every candidate bank together would not mend, worst first."""
        return self._lacking(now, self._banks)

    def _lacking(self, now: Round, banks: tuple[Bank, ...]) -> list[tuple[Task, Deficit]]:
        tasks = [with_plan(task, replace(now.checked.plan, banks=banks)) for task in now.failing]
        found = zip(tasks, self._workers.map(deficit, tasks, self._context.deadline), strict=True)
        return sorted(
            (
                (t, d or Deficit.unknown(len(self._problem.network.buses)))
                for t, d in found
                if not d or d.size > HOLDS_BELOW
            ),
            key=lambda pair: -pair[1].size,
        )

    def _with_banks(self, dc: Checked, now: Round) -> Round:
        """Banks change the base states, from which the outages start, so others may fail in turn."""
        tasks = now.failing
        for _ in range(3):
            plan = size_banks(self._problem, self._context, self._workers, dc.plan, tasks)
            if self._context.deadline.passed:
                break
            now = self._judged(dc, plan)
            tasks += now.failing
            if not now.failing:
                break
        return now

    def _offer_trade(self, dc: Checked, bare: Round, banked: Round) -> None:
        """Tell the master what the banks cost, and how much of that each addition might spare.

        The shares are hopeful ones: the AC check corrects those, but would never see a plan that
        the master passed over.
        """
        expansion = self._expansion
        cost = banked.checked.costs["bank_cost"]
        if cost <= self._problem.options.gap * abs(banked.checked.total):
            return
        steps = sum(bank.steps for bank in banked.checked.plan.banks)
        stages = len(stage_factors(self._problem.options)[0])
        lines = np.zeros((stages, len(expansion.lines)))
        sites = np.zeros((stages, len(expansion.candidates)))
        for task, found in self._lacking(bare, ())[:STATES_FED_BACK]:
            stage = max(task.state.stage - 1, 0)
            shares = self._relief(dc, task, found, (), for_money=True)
            for known, share in zip((lines, sites), shares, strict=True):
                # A little relief may spare a whole step, but only a cure spares the last one.
                whole_steps = np.minimum(np.ceil(share * steps), steps - 1) / steps
                known[stage] = np.maximum.reduce([known[stage], share, whole_steps])
        if lines.any() or sites.any() or self._feedback.trades:
            self._feedback.trades.append(Trade(cost, lines, sites))

    def _learn(self, dc: Checked, now: Round, stubborn: list[tuple[Task, Deficit]]) -> None:
        expansion, feedback = self._expansion, self._feedback
        place = np.flatnonzero(expansion.plan(dc.line_stage, dc.device_stage)[1] >= 0)
        conditions = {condition.condition: condition for condition in expansion.conditions}
        for task, record in now.judged:
            if "solved" in record:
                flow = np.zeros(len(expansion.network.branches))
                flow[place] = record["solved"][0]
                feedback.solved.setdefault(task.state, []).append((flow, record["solved"][1]))
        seen: set[Outage] = set()
        for task, found in stubborn:
            outage = Outage(
                tuple(place[list(task.state.outage.branches)].tolist()), task.state.outage.units
            )
            if (outage.branches and outage in seen) or len(seen) == STATES_FED_BACK:
                continue
            seen.add(outage)
            key = (conditions[task.state.condition], outage)
            # A first overload may be cured by another dispatch. Anything else needs equipment.
            first = key not in feedback.usable and (not outage or outage in expansion.outages)
            for branch, share in found.usable.items() if first or key in feedback.usable else ():
                feedback.derate(key, expansion, int(place[branch]), share)
            if not (first and found.usable) and (cover := self._cover(dc, task, found)):
                feedback.covers.append(cover)

    def _cover(self, dc: Checked, task: Task, found: Deficit) -> Cover | None:
        line_share, device_share = self._relief(dc, task, found, self._banks)
        total = line_share.sum() + device_share.sum()
        # If all of them together fall short on paper, ask for the better half, and look again.
        scale = 1.0 if total >= 1 else 2 / max(total, 1e-9)
        return Cover(task.state.stage, line_share * scale, device_share * scale) if total else None

    def _relief(
        self,
        dc: Checked,
        task: Task,
        found: Deficit,
        banks: tuple[Bank, ...],
        for_money: bool = False,
    ) -> tuple[Floats, Floats]:
        """Try the likeliest additions in AC: the part of the deficit each line and device removes."""
        expansion, stage = self._expansion, max(task.state.stage, 1)
        has_line, has_device = (
            (built > 0) & (built <= stage) for built in (dc.line_stage, dc.device_stage)
        )
        plan = replace(dc.plan, banks=banks)
        position = expansion.plan(dc.line_stage, dc.device_stage)[1]
        next_circuit = [
            j
            for j in np.flatnonzero(~has_line)
            if j == 0 or has_line[j - 1] or expansion.entry[j - 1] != expansion.entry[j]
        ]
        promise = self._line_promise(task.state, found)
        if for_money:
            promise = promise / np.array([max(line.cost, 1e-9) for line in expansion.lines])
        lines = sorted(next_circuit, key=lambda j: -promise[j])[:TRIALS]
        trials = [
            replace(plan, lines=(*plan.lines, replace(expansion.lines[j], stage=1))) for j in lines
        ]
        candidates = expansion.candidates
        sites = [
            j for j in np.flatnonzero(~has_device) if position[candidates.branch[j]] in found.usable
        ][:TRIALS]
        for j in sites:
            one = expansion.plan(dc.line_stage, 1 * (np.arange(len(candidates)) == j))[0].sites[-1]
            trials.append(
                replace(plan, sites=(*(s for s in plan.sites if s.branch != one.branch), one))
            )
        left = self._workers.map(
            deficit, [with_plan(task, trial) for trial in trials], self._context.deadline
        )
        shares = np.array(
            [
                0.0 if d is None else 1.0 if d.size <= HOLDS_BELOW else 1 - d.size / found.size
                for d in left
            ]
        )
        shares[shares < 0.02] = 0.0
        line_share, device_share = np.zeros(len(expansion.lines)), np.zeros(len(candidates))
        for j, share in zip(lines, shares, strict=False):
            line_share[(expansion.entry == expansion.entry[j]) & ~has_line] = share
        device_share[sites] = shares[len(lines) :]
        return line_share, device_share

    def _line_promise(self, state: State, found: Deficit) -> Floats:
        """First-order fall of the deficit for each candidate circuit, at the present voltages."""
        expansion = self._expansion
        c = self._problem.free_circuit(replace(state, outage=Outage()), "all", expansion.network)
        flows = BranchFlows(c, found.va, found.vm)
        worth = -(found.price[[c.from_bus, c.to_bus]].conj() * flows.power).real.sum(axis=0)
        return (worth / np.maximum(np.abs(flows.power).max(axis=0) / c.rating, 1.0))[
            expansion.optional
        ]


def _assess(problem: Problem, context: Context, task: Task) -> Operation:
    record, point = judge(problem, context, task)
    record |= {
        "status": "feasible" if record["verdict"] in PASSING else "failed",
        "ac_shed_mw": record["shed_mw"],
    }
    record["shed_mw"] = record.get("planned_shed_mw", 0.0)
    if point is not None and not task.state.outage:
        record |= {"tables": grid_tables(point), "solved": (point.flow, point.vm)}
        if problem.options.levels is not None:
            record["cost"] = point.circuit.costs().value(record["schedule_mw"]).sum()
    return record
