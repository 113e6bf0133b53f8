"""Solving hours: many at once while the rows found so far suffice, and one by one to find more."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from vsrplan.arrays import Floats, Ints, indices
from vsrplan.controls import by_series_kind
from vsrplan.controls.working import workings
from vsrplan.dc.flow import DcPoint
from vsrplan.dc.hourly.model import HourModel
from vsrplan.dc.hourly.screen import NO_EXCESS, Screen, Screened, can_screen, starvation
from vsrplan.dc.outage_factors import OutageFactors
from vsrplan.dc.secure.block import Schedule
from vsrplan.dc.secure.operation import checked_operation
from vsrplan.grid.devices import PHASE_SHIFTER
from vsrplan.grid.security import INTACT
from vsrplan.grid.state import Outage
from vsrplan.run.clock import Deadline
from vsrplan.solve.program import Outcome, Status
from vsrplan.solve.tree import Tree

ONE_BY_ONE = 2  # of the hours that fail the screen, before the others are tried again
FIGURES = 7  # of a duty
HOUR_GAP = 1e-7
HOUR_NODES = 40  # of the tree of one hour's reactors; its bound is kept, whether or not it closes
LEAST_PRICE = 1e-3  # $/MWh; a smaller multiplier is rounding, or the price that parks a device

Pair = tuple[Outage, str, int]  # the kind of limit, and its branch or interface


@dataclass(frozen=True, eq=False)
class Hour:
    """A checked answer, in per unit and $/h. Without one, only the status means anything."""

    status: Status
    bound: float = -np.inf
    p: Floats = field(default_factory=lambda: np.zeros(0))
    shed: Floats = field(default_factory=lambda: np.zeros(0))  # at the buses that may shed
    overload: float = 0.0
    flow: Floats = field(default_factory=lambda: np.zeros(0))
    # The greatest over all states, by device's branch: current, series voltage, a reactor's
    # setting, shift, power, minus that setting, and 1/current while the device is set.
    duty: Floats = field(default_factory=lambda: np.zeros((FIGURES, 0)))
    outcome: Outcome = field(default_factory=lambda: Outcome("failed"))
    schedule: Schedule | None = None  # only of an hour that was solved alone

    @property
    def found(self) -> bool:
        return self.outcome.found


class HourSolver:
    def __init__(self, model: HourModel, factors: OutageFactors) -> None:
        self.model = model
        self._factors = factors
        self.branches = np.unique(model.devices.branch)

    @cached_property
    def _screen(self) -> Screen | None:
        """It takes seconds on a large grid, and hours that are solved alone need none."""
        if not can_screen(self.model, self._factors):
            return None
        return Screen(self.model.year, self._factors, self.branches)

    def solve(self, hours: Ints, deadline: Deadline) -> list[Hour]:
        found: dict[int, Hour] = {}
        pending = hours.tolist()
        while pending:
            if self._screen is not None:
                found |= self._together(self._screen, indices(pending), deadline)
            pending = [hour for hour in pending if hour not in found]
            alone = pending[:ONE_BY_ONE] if self._screen is not None else pending
            found |= {hour: self.alone(hour, deadline) for hour in alone}
            pending = pending[len(alone) :]
        return [found[hour] for hour in hours.tolist()]

    def alone(self, hour: int, deadline: Deadline) -> Hour:
        model = self.model
        if deadline.passed:
            return Hour("time_limit")
        model.go_to(hour, whole=True)
        tree = Tree(model, HOUR_GAP, deadline)
        tree.search(HOUR_NODES)
        if tree.best is None:
            tree.search(np.inf, any_will_do=True)
        if tree.best is None:
            return Hour(tree.status, tree.bound)
        outcome = tree.best.outcome
        schedule = tree.best.plan
        survey = model.part.survey(schedule.load)
        no_polish = Deadline(0.0)
        operation = checked_operation(survey, schedule, set(), no_polish)
        overload = 0.0
        for _, broken in operation.violations:
            if broken.kind not in ("overload", "interface") or model.year.overload_price is None:
                return Hour("failed", tree.bound)
            overload += broken.excess
        base = operation.points[INTACT]
        shed = outcome.x[model.network.shed]
        duty = self._duty(operation.points)
        return Hour(
            tree.status, tree.bound, base.p, shed, overload, base.flow, duty, outcome, schedule
        )

    def rents(self, hours: list[Hour]) -> dict[Pair, Floats]:
        """By limit that binds: in how many of these hours, its rent in $, and its greatest price."""
        base_mva = self.model.year.security.base.base_mva
        rows = self.model.part.limit_rows()
        numbers = indices(row for row, _ in rows)
        totals = defaultdict[Pair, Floats](lambda: np.zeros(3))
        for hour in hours:
            if not hour.found or not len(rows):
                continue
            duals = hour.outcome.row_duals(numbers)
            for at in np.flatnonzero(np.abs(duals) > LEAST_PRICE * base_mva).tolist():
                outage, state, limit = rows[at][1]
                name, carried = state.reached(limit, hour.outcome)
                total = totals[outage, name, limit[1]]
                total[0] += 1
                total[1] += abs(duals[at]) * carried
                total[2] = max(total[2], abs(duals[at]) / base_mva)
        return dict(totals)

    def _together(self, screen: Screen, hours: Ints, deadline: Deadline) -> dict[int, Hour]:
        """The hours that the program, as it stands, settles."""
        model = self.model
        found: dict[int, Hour] = {}
        solved: dict[int, Outcome] = {}
        for hour in hours.tolist():
            model.go_to(hour)
            outcome = model.program.relax(deadline)
            if outcome.found:
                solved[hour] = outcome
            elif outcome.status != "failed":
                found[hour] = Hour(
                    outcome.status, np.inf if outcome.status == "infeasible" else -np.inf
                )
        if not solved:
            return found
        x = np.array([outcome.x for outcome in solved.values()]).T
        checked = screen.check(model, indices(solved), x)
        paid = x[model.part.slack_columns()].sum(axis=0)
        settled = (checked.broken <= NO_EXCESS) & (checked.overload <= paid + NO_EXCESS)
        duty = self._screened_duty(checked)
        network = model.network
        for at, (hour, outcome) in enumerate(solved.items()):
            if settled[at]:
                overload = checked.overload[at] if checked.overload[at] > NO_EXCESS else 0.0
                p = outcome.x[network.p]
                shed = outcome.x[network.shed]
                found[hour] = Hour(
                    "optimal",
                    outcome.objective,
                    p,
                    shed,
                    overload,
                    checked.flow[:, at],
                    duty[:, :, at],
                    outcome,
                )
        return found

    def _screened_duty(self, checked: Screened) -> Floats:
        """A phase shifter's voltage is the chord of its angle, which is the same in every state."""
        devices = self.model.devices
        shift = checked.most_shift
        turning = np.isin(self.branches, devices.branch[devices.kind == PHASE_SHIFTER])
        chord = np.where(turning[:, None], np.sinc(shift / (2 * np.pi)), 1.0)
        none = np.zeros(shift.shape)
        power = checked.most_power * chord
        return np.array(
            [checked.most_flow, shift * chord, none, shift, power, none, checked.starvation]
        )

    def _duty(self, points: dict[Outage, DcPoint]) -> Floats:
        duty = np.zeros((FIGURES, len(self.branches)))
        if not len(self.branches):
            return duty
        devices = self.model.devices
        kinds = {
            k: kind for kind, rows in by_series_kind(devices) for k in devices.branch[rows].tolist()
        }
        own = [
            outage.branches[0] for outage in points if self.model.part.security.is_simple(outage)
        ]
        staying = self._factors.flows_after(points[INTACT], self.branches)
        staying[:, np.isin(self._factors.lost, own)] = 0.0
        for outage, point in points.items():
            for at, working in enumerate(workings(point, self.branches)):
                starved = starvation(np.array(working.current), np.array(working.shift))
                starved *= point.circuit.closed[working.branch]
                if not outage:  # the same settings carry more after the outages that move nothing
                    working = working.carrying(np.abs(staying[at]).max(initial=working.current))
                voltage = kinds[working.branch].voltage(working)
                values = (
                    working.current,
                    voltage,
                    working.setting,
                    abs(working.shift),
                    voltage * working.current,
                    -working.setting,
                    float(starved),
                )
                duty[:, at] = np.maximum(duty[:, at], values)
        return duty
