# mypy: ignore-errors
"""RENAMED: see one_state/ac.py."""

from vsrplan.grid.goal import Goal
from vsrplan.methods.one_state.ac import AcSolver


class AcState(AcSolver):
    def __init__(self, problem, context, circuit, goal, near=None):
        super().__init__(problem, context, circuit, Goal(goal), near)
        self._deadline = context.deadline

    def with_devices(self, devices):
        return super().with_devices(devices, self._deadline)
