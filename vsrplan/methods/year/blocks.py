"""A block of hours as a task for a worker, which keeps its programs warm between blocks."""

from dataclasses import dataclass, field

import numpy as np

from vsrplan.arrays import Floats, Ints, indices
from vsrplan.dc.hourly.model import HourModel
from vsrplan.dc.hourly.solver import Hour, HourSolver
from vsrplan.dc.outage_factors import OutageFactors
from vsrplan.grid.devices import NO_CONTROLS, Controls
from vsrplan.grid.year import Year
from vsrplan.methods.year.totals import DUTIES, HourTable, Totals
from vsrplan.run.clock import Deadline
from vsrplan.run.context import Context

BLOCK_HOURS = 96
SCREENED_PAIRS = 2_000_000  # hours times branches at once; fewer hours on a larger grid
LEAST_HOURS = 12  # screened together
KEPT_SOLVERS = 3
IN_USE = 1e-7  # per unit of series voltage
MORE_ROOM = 1.5  # times the overload that an hour could pay for, so that few hours ask for more


@dataclass(frozen=True, eq=False)
class Block:
    hours: Ints
    devices: Controls = NO_CONTROLS
    tables: bool = False  # keep each hour's dispatch, flows and prices
    use: bool = False  # keep the table "in_use": by hour, 1 for each branch whose devices act

    @property
    def name(self) -> str:
        return f"hours {self.hours[0] + 1} to {self.hours[-1] + 1}"


def blocks_of(hours: Ints) -> list[Ints]:
    return [hours[first : first + BLOCK_HOURS] for first in range(0, len(hours), BLOCK_HOURS)]


@dataclass
class WarmSolvers:
    """Of one year."""

    factors: OutageFactors | None = None
    solvers: dict[bytes, HourSolver] = field(default_factory=dict)
    plate: HourSolver | None = None

    def get(
        self,
        year: Year,
        installed: Controls,
        sized: Controls,
        parked: bool,
        most_overload: float = 0.0,
    ) -> HourSolver:
        if self.factors is None:
            self.factors = OutageFactors(year.security.emergency, year.security.simple)
        columns = (*installed.columns().values(), *sized.columns().values())
        key = b"|".join([bytes([parked]), *(column.tobytes() for column in columns)])
        old = self.solvers.pop(key, None)
        solver = old
        if solver is None or solver.model.most_overload < most_overload:
            known = old.model.part.experience() if old else None
            room = MORE_ROOM * most_overload
            model = HourModel(year, self.factors, installed, sized, parked, room, known)
            solver = HourSolver(model, self.factors)
        self.solvers[key] = solver
        if len(self.solvers) > KEPT_SOLVERS:
            del self.solvers[next(iter(self.solvers))]
        return solver

    def unconstrained(self, year: Year, hours: Ints, deadline: Deadline) -> Floats:
        """The cost if the grid limited nothing: a bound, within the tangents' accuracy."""
        if self.plate is None:
            plate = year.without_grid()
            factors = OutageFactors(plate.security.base, indices([]))
            self.plate = HourSolver(HourModel(plate, factors, NO_CONTROLS, NO_CONTROLS), factors)
        costs = []
        for hour in hours.tolist():
            self.plate.model.go_to(hour)
            costs.append(self.plate.model.program.relax(deadline).objective)
        return np.array(costs)

    def for_hours(
        self,
        year: Year,
        hours: Ints,
        installed: Controls,
        sized: Controls,
        parked: bool,
        deadline: Deadline,
    ) -> HourSolver:
        """Where ratings may be passed, a reactor's flow is bounded by what an optimum could pay for.

        That is at most the cost with no devices, less the cost with no grid.
        """
        solver = self.get(year, installed, sized, parked)
        if solver.model.is_linear or year.overload_price is None:
            return solver
        bare = solved(self.get(year, NO_CONTROLS, NO_CONTROLS, False), hours, deadline)
        least = self.unconstrained(year, hours, deadline)
        possible = np.isfinite(least)
        spare = np.array([hour.outcome.objective for hour in bare])[possible] - least[possible]
        most = spare.max(initial=0.0) / year.overload_price / year.security.base.base_mva
        return self.get(year, installed, sized, parked, float(most))


def solved(solver: HourSolver, hours: Ints, deadline: Deadline) -> list[Hour]:
    step = max(SCREENED_PAIRS // len(solver.model.year.security.base.x) ** 2, LEAST_HOURS)
    parts = (solver.solve(hours[at : at + step], deadline) for at in range(0, len(hours), step))
    return [hour for part in parts for hour in part]


def total_costs(year: Year, answers: list[Hour]) -> tuple[Floats, Floats]:
    """By hour, from the checked answers: of generation, and with the charges. NaN without an answer."""
    c = year.security.base
    found = [answer for answer in answers if answer.found]
    cost = np.full(len(answers), np.nan)
    if found:
        p = np.array([answer.p for answer in found]) * c.base_mva
        cost[[answer.found for answer in answers]] = year.costs.values(p)[:, c.running].sum(axis=1)
    overload = np.array([answer.overload for answer in answers]) * (year.overload_price or 0.0)
    shed = np.array([answer.shed.sum() for answer in answers]) * (year.shed_price or 0.0)
    return cost, cost + (overload + shed) * c.base_mva


def simulate_block(year: Year, context: Context, block: Block) -> Totals:
    warm = context.cache.of(WarmSolvers)
    deadline = context.deadline
    hours = block.hours
    branches = np.unique(block.devices.branch)
    if deadline.passed:
        return _totals(
            year, block, [Hour("time_limit")] * len(hours), np.full(len(hours), np.nan), None
        )
    solver = warm.for_hours(year, hours, block.devices, NO_CONTROLS, len(branches) > 0, deadline)
    answers = solved(solver, hours, deadline)
    # Where no limit binds and no device acts, the grid costs nothing.
    rows = indices(row for row, _ in solver.model.part.limit_rows())
    least = np.array([answer.bound if answer.found else np.nan for answer in answers])
    limited = np.array([a.found and bool(a.outcome.row_duals(rows).any()) for a in answers])
    limited |= np.isfinite(least) & (solver.model.part.has_moves or not solver.model.is_linear)
    least[limited] = warm.unconstrained(year, hours[limited], deadline.at_least(1.0))
    return _totals(year, block, answers, least, solver)


def _totals(
    year: Year, block: Block, answers: list[Hour], least: Floats, solver: HourSolver | None
) -> Totals:
    c = year.security.base
    base = c.base_mva
    hours = block.hours
    branches = np.unique(block.devices.branch)
    found = np.array([answer.found for answer in answers])

    def table(rows: list[Floats], *shape: int) -> Floats:
        values = np.full((len(answers), *shape), np.nan)
        values[found] = (
            np.reshape([row for row, ok in zip(rows, found, strict=True) if ok], (-1, *shape))
            if found.any() and all(shape)
            else 0.0
        )
        return values

    p = table([answer.p for answer in answers], len(c.p))
    flow = table([answer.flow for answer in answers], len(c.x))
    duty = np.nan_to_num(table([answer.duty for answer in answers], len(DUTIES), len(branches)))
    curtailed = (year.pmax[hours] - p[:, year.profiles.units]).clip(min=0) * base
    rating = np.tile(c.rating, (len(hours), 1))
    rating[:, year.profiles.branches] = year.rating[hours]
    cost, total = total_costs(year, answers)
    missing = np.where(found, 0.0, np.nan)
    parking = solver.model.parking_allowance() if solver else 0.0
    tables: dict[str, Floats] = {}
    if block.tables:
        prices = [
            solver.model.part.prices(a.outcome) / base if solver and a.found else a.p
            for a in answers
        ]
        tables = {
            "dispatch_mw": p * base,
            "flow_mw": flow * base,
            "price": table(prices, len(c.load)),
        }
    in_use = duty[:, DUTIES.index("voltage")] > IN_USE
    if block.use:
        tables["in_use"] = in_use.astype(float)
    by_hour = HourTable(
        hour=hours,
        status=np.array([answer.status for answer in answers], dtype="<U10"),
        load_mw=year.loads(hours).sum(axis=0) * base,
        cost=cost,
        total_cost=total,
        bound=np.minimum(np.array([answer.bound for answer in answers]) - parking, total),
        unconstrained_cost=np.minimum(least + (total - _objectives(answers)).clip(min=0), total),
        curtailed_mw=curtailed.sum(axis=1) + missing,
        overload_mw=np.array([answer.overload for answer in answers]) * base + missing,
        shed_mw=np.array([answer.shed.sum() for answer in answers]) * base + missing,
        max_loading=(np.abs(flow) / rating).max(axis=1, initial=0.0) + missing,
        device_mvar=duty[:, DUTIES.index("power")].sum(axis=1) * base + missing,
    )
    return Totals(
        hours=by_hour,
        energy_mwh=np.nansum(p, axis=0) * base,
        curtailed_mwh=np.nansum(curtailed, axis=0),
        pairs=solver.rents(answers) if solver else {},
        branches=branches,
        hours_in_use=in_use.sum(axis=0),
        duty=duty.max(axis=0),
        duty_hour=hours[duty.argmax(axis=0)],
        tables=tables,
    )


def _objectives(answers: list[Hour]) -> Floats:
    return np.array([answer.outcome.objective if answer.found else np.nan for answer in answers])
