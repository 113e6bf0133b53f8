"""Tying a checkpoint to the study that wrote it."""

import hashlib
import json
from typing import Any

from vsrplan.io.checkpoint import Checkpoint
from vsrplan.io.matrices import to_matrices
from vsrplan.io.results import plain
from vsrplan.studies.study import Study

_HOW_IT_RUNS = {
    "out",
    "checkpoint",
    "time_limit",
    "jobs",
    "scheduler",
    "solver",
    "gap",
    "edit_model",
    "plan",
}


def checkpoint_of(study: Study, command: str, *more: Any) -> Checkpoint:
    """The identity covers all data and every option that changes the answer."""
    if study.options.checkpoint is None:
        return Checkpoint(None, "")
    if study.options.edit_model is not None:
        study.refuse("checkpoint", "a checkpoint cannot tell one edit_model from another")
    options = study.options.model_dump(exclude=_HOW_IT_RUNS, exclude_defaults=True)
    text = json.dumps(plain([command, to_matrices(study.network), options, more]), sort_keys=True)
    return Checkpoint(study.options.checkpoint, hashlib.sha256(text.encode()).hexdigest())
