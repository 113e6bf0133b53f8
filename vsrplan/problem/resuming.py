"""Tying a checkpoint to the study that wrote it."""

import hashlib
import json
from typing import Any

from vsrplan.io.matrices import to_matrices
from vsrplan.io.results import plain
from vsrplan.problem.problem import Problem
from vsrplan.run.checkpoint import Checkpoint

_HOW_IT_RUNS = {
    "out",
    "checkpoint",
    "time_limit",
    "jobs",
    "scheduler",
    "solver",
    "gap",
    "saving_gap",
    "edit_model",
    "plan",
}


def checkpoint_of(problem: Problem, command: str, *more: Any) -> Checkpoint:
    """The identity covers all data and every option that changes the answer."""
    if problem.options.checkpoint is None:
        return Checkpoint(None, "")
    if problem.options.edit_model is not None:
        problem.refuse("checkpoint", "a checkpoint cannot tell one edit_model from another")
    options = problem.options.model_dump(exclude=_HOW_IT_RUNS, exclude_defaults=True)
    text = json.dumps(plain([command, to_matrices(problem.network), options, more]), sort_keys=True)
    return Checkpoint(problem.options.checkpoint, hashlib.sha256(text.encode()).hexdigest())
