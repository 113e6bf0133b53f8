"""Keeping each judged state in the checkpoint."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace

from vsrplan.ac.many import AT_ONCE, LEAST_STATES
from vsrplan.errors import InputError
from vsrplan.grid.devices import REACTOR
from vsrplan.grid.plan import Plan
from vsrplan.methods.verdict.setup import StateToJudge, Validation
from vsrplan.problem.plans import PlanInput
from vsrplan.problem.problem import Problem
from vsrplan.problem.resuming import checkpoint_of
from vsrplan.records.common import AcOperation
from vsrplan.run.blocks import Block, in_blocks
from vsrplan.run.checkpoint import Checkpoint
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context
from vsrplan.run.workers import Workers
from vsrplan.studies.validate.assess import AssessedState
from vsrplan.studies.validate.inherit import first_release_options

log = logging.getLogger(__name__)

LOG_EVERY = 200  # states


def open_checkpoint(
    problem: Problem,
    given: PlanInput,
    operations: Mapping[str, AcOperation],
    validation: Validation,
) -> tuple[Checkpoint, dict[str, AssessedState]]:
    """The checkpoint, and the states in it whose verdicts stand."""
    identity: list[object] = [_plan_identity(given.plan), operations]
    if problem.options.secure:
        identity += [validation.load_factor, repr(validation.allowances)]
    if "hardest_hours" in given.result:
        identity.append(given.result["hardest_hours"])
    if problem.options.adjust:
        details = problem.network.details
        identity += [repr(details.switched_shunts), repr(details.tap_changers)]
    checkpoint = checkpoint_of(problem, "validate", *identity)
    try:
        saved = checkpoint.load()
    except InputError:
        # vsrplan 0.1.0 inherited other options from the same plan, and hashed those.
        earlier = replace(problem, options=first_release_options(problem, given.result))
        saved = checkpoint_of(earlier, "validate", *identity).load()
        if saved and any(map(_stands, saved[0].values())):
            raise
    states = saved[0] if saved else {}
    done = {name: state for name, state in states.items() if _stands(state)}
    if len(done) < len(states):
        log.info("judging again %d states that vsrplan 0.1.0 judged", len(states) - len(done))
    if done:
        log.info("resuming with %d states done", len(done))
    return checkpoint, done


def _plan_identity(plan: Plan) -> object:
    """A reactor's site as vsrplan 0.1.0 hashed it, so that its checkpoints still fit."""
    identity = asdict(plan)
    for site in identity["sites"]:
        if site["kind"] == REACTOR:
            del site["kind"], site["modules"], site["size"]
    return identity


def _stands(state: AssessedState) -> bool:
    """vsrplan 0.1.0 could move fixed units unseen, so any verdict of its may be wrong.

    Its records are those with no `redispatch_mw`.
    """
    return "redispatch_mw" in state


@dataclass(frozen=True, eq=False)
class ResumableJudge:
    """Judges the states that are not `done`, and adds each one that it finishes."""

    workers: Workers[Problem]
    assess: Callable[[Problem, Context, Block[StateToJudge]], list[tuple[AssessedState, bool]]]
    deadline: Deadline
    checkpoint: Checkpoint
    done: dict[str, AssessedState]

    def __call__(self, tasks: list[StateToJudge]) -> list[AssessedState]:
        todo = [task for task in tasks if task.state.name not in self.done]
        unfinished: dict[str, AssessedState] = {}
        # Mending a state takes far longer than its power flow, and must be shared out evenly.
        size = LEAST_STATES if any(task.validation.adjust for task in todo) else AT_ONCE
        blocks = self.workers.each(self.assess, in_blocks(todo, size), self.deadline)
        for at, (record, finished) in enumerate(each for _, block in blocks for each in block):
            kept = self.done if finished else unfinished
            kept[todo[at].state.name] = record
            count = at + 1
            if self.checkpoint.due or count == len(todo):
                self.checkpoint.save(self.done)
            if count % LOG_EVERY == 0:
                log.info("%d of %d states", count, len(todo))
        records = self.done | unfinished
        return [records[task.state.name] for task in tasks]
