"""One count of a sweep, as it stands in a result."""

import numpy as np

from vsrplan.grid.devices import REACTOR, Controls
from vsrplan.grid.goal import Goal
from vsrplan.methods.siting.problem import Choice
from vsrplan.records.allocate import CountRecord


def count_record(
    goal: Goal, count: int, choice: Choice, offered: Controls, new: Controls
) -> CountRecord:
    new = new.merged()
    new = new.take(np.argsort(new.branch))
    record: CountRecord = {
        "count": count,
        "status": choice.status,
        "objective": goal.reported(choice.objective),
        "bound": goal.reported(min(choice.bound, choice.objective)),
        "sites": (new.branch + 1).tolist(),
    }
    if (offered.kind != REACTOR).any():
        record["kinds"] = new.kind.tolist()
        record["modules"] = new.modules.tolist()
    return record
