"""HiGHS's options and statuses, and one run of its simplex method."""

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import highspy

from vsrplan.run.clock import Deadline

Highs: TypeAlias = Any  # highspy's solver and its records, which are only partly typed
Options: TypeAlias = Mapping[str, bool | int | float | str]  # of HiGHS
Status: TypeAlias = Literal[
    "optimal", "feasible", "infeasible", "unbounded", "time_limit", "failed"
]

# A run that takes more pivots than so many, and so many a row or column, has stalled.
STALL_PIVOTS = 1000
STALL_PIVOTS_EACH = 5
PRIMAL_SIMPLEX = 4  # HiGHS's code for it
LP_OPTIONS: Options = {
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-8,
}
_STURDY: Options = {
    "presolve": "on",
    "primal_feasibility_tolerance": 1e-7,
    "dual_feasibility_tolerance": 1e-6,
}
# Rows, columns and entries together. A smaller LP ends in well under a second anyway, and is
# solved too often to pay for a callback.
WATCHED_SIZE = 10_000
_STATUS: dict[str, Status] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kObjectiveBound": "infeasible",  # no answer is as good as was asked
    "kUnboundedOrInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kTimeLimit": "time_limit",
    "kInterrupt": "time_limit",
    "kSolutionLimit": "feasible",
    "kObjectiveTarget": "feasible",
}


def new_highs() -> Highs:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def status_of(highs: Highs) -> Status:
    return _STATUS.get(highs.getModelStatus().name, "failed")


def set_options(highs: Highs, options: Options) -> None:
    for name, value in options.items():
        highs.setOptionValue(name, value)


def run_simplex(highs: Highs, deadline: Deadline) -> Status:
    """From the last basis; if that fails, from none; and then with more care."""
    size = highs.getNumRow() + highs.getNumCol()
    highs.setOptionValue("simplex_iteration_limit", STALL_PIVOTS + STALL_PIVOTS_EACH * size)
    for options in ({}, {}, _STURDY):
        if deadline.passed:
            return "time_limit"
        # HiGHS counts the time limit over all runs of one model.
        set_options(highs, {**options, "time_limit": highs.getRunTime() + deadline.left})
        if size + highs.getNumNz() < WATCHED_SIZE:
            highs.run()
        else:
            _run_watched(highs, deadline)
        set_options(highs, {name: LP_OPTIONS[name] for name in options})
        status = status_of(highs)
        if status != "failed":
            return status
        highs.clearSolver()
    return "failed"


def _run_watched(highs: Highs, deadline: Deadline) -> None:
    """HiGHS keeps the time limit itself, but must be told of Ctrl-C."""

    def watch(event: Highs) -> None:
        # Said either way: HiGHS remembers the last word into the next run.
        event.interrupt(deadline.passed)

    highs.cbSimplexInterrupt.subscribe(watch)
    try:
        highs.run()
    finally:
        highs.cbSimplexInterrupt.unsubscribe(watch)
