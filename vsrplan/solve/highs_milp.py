"""One run of HiGHS on a Program with its integers, which Ctrl-C can end."""

import logging
import threading
import time
from concurrent.futures import Future, wait
from dataclasses import replace

import highspy
import numpy as np

from vsrplan.arrays import Floats
from vsrplan.run.clock import Deadline, interrupted
from vsrplan.solve.highs import Highs, Options, new_highs, set_options, status_of
from vsrplan.solve.program import Outcome, Program

log = logging.getLogger(__name__)

PROGRESS_SECONDS = 10
POLL_SECONDS = 0.05
STOPPING_SECONDS = 0.2  # that HiGHS is waited for after Ctrl-C
MOST_THREADS = 8
# Tighter than HiGHS's own, since a binary that is 1e-6 off lets a big-M row leak.
_TOLERANCES: Options = {"mip_abs_gap": 1e-9, "mip_feasibility_tolerance": 1e-7}


def solve_with_highs(
    program: Program,
    gap: float,
    deadline: Deadline,
    start: Floats | None = None,
    options: Options | None = None,
    threads: int = 1,
) -> Outcome:
    if deadline.passed:
        return Outcome("time_limit")
    if not program.integer:
        return program.relax(deadline)
    highs = new_highs()
    integer = np.array(program.integer, dtype=np.int32)
    highs.passModel(program.highs.getLp())
    kinds = np.full(len(integer), highspy.HighsVarType.kInteger.value, dtype=np.uint8)
    highs.changeColsIntegrality(len(integer), integer, kinds)
    limits = {"time_limit": deadline.left, "mip_rel_gap": gap}
    set_options(highs, {**limits, **_TOLERANCES, **(options or {})})
    if start is not None and len(start):
        # Integers only: HiGHS completes the rest, so rows and columns may have been added since.
        known = integer[integer < len(start)]
        known = known[~np.isnan(start[known])]
        highs.setSolution(len(known), known, np.round(start[known]))
    search = _Search(highs, min(threads, MOST_THREADS))
    if not search.run(deadline):
        return search.so_far()
    others = [incumbent.x for incumbent in search.incumbents]
    status = status_of(highs)
    info = highs.getInfo()
    bound = info.mip_dual_bound if status in ("optimal", "feasible", "time_limit") else -np.inf
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible.value:
        return Outcome(status, bound=bound)
    x = np.array(highs.getSolution().col_value)
    return Outcome(status, info.objective_function_value, bound, x, others=tuple(others[:-1]))


class _Search:
    """One run of HiGHS on a MILP, in a thread of its own.

    HiGHS takes no interruption in presolve, in an LP or in a sub-MIP, which can last minutes.
    After Ctrl-C it is then left to end by itself, and what it has reported so far is the answer.
    """

    def __init__(self, highs: Highs, threads: int) -> None:
        self.incumbents: list[Outcome] = []
        self._highs = highs
        self._bound = -np.inf
        self._nodes = 0
        self._gap = np.inf
        self._stop = False
        self._ended = Future[None]()
        if threads > 1:
            highs.setOptionValue("parallel", "on")
            highs.setOptionValue("threads", threads)
        highs.cbMipImprovingSolution.subscribe(self._improved)
        highs.cbMipInterrupt.subscribe(self._asked)

    def run(self, deadline: Deadline) -> bool:
        """False if HiGHS was left running."""
        threading.Thread(target=self._solve).start()
        reported = time.monotonic()
        try:
            while not (deadline.passed and interrupted()):
                if self._ends_within(POLL_SECONDS):
                    return True
                self._stop = deadline.passed
                if time.monotonic() > reported + PROGRESS_SECONDS:
                    reported = time.monotonic()
                    log.info("  MILP: %d nodes, gap %.3f%%", self._nodes, 100 * self._gap)
        finally:
            self._stop = True
        return self._ends_within(STOPPING_SECONDS)

    def so_far(self) -> Outcome:
        found = list(self.incumbents)
        if not found:
            return Outcome("time_limit", bound=self._bound)
        return replace(
            found[-1],
            bound=min(self._bound, found[-1].objective),
            others=tuple(incumbent.x for incumbent in found[:-1]),
        )

    def _ends_within(self, seconds: float) -> bool:
        if not wait([self._ended], seconds).done:
            return False
        self._ended.result()
        return True

    def _solve(self) -> None:
        try:
            try:
                self._highs.run()
            finally:
                self._highs.resetGlobalScheduler(True)  # each thread has a pool of its own
                self._highs.clearCallbacks()  # or this object and the model keep each other alive
        except Exception as error:
            self._ended.set_exception(error)
        else:
            self._ended.set_result(None)

    def _improved(self, event: Highs) -> None:
        found = event.data_out
        x = np.array(found.mip_solution)
        self.incumbents.append(Outcome("time_limit", found.objective_function_value, x=x))

    def _asked(self, event: Highs) -> None:
        found = event.data_out
        self._bound = found.mip_dual_bound
        self._nodes = found.mip_node_count
        self._gap = found.mip_gap
        if self._stop:
            event.interrupt()
