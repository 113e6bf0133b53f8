"""The two nonlinear programs: the base state with the open outages, and one outage by itself."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from vsrplan.ac.goals import GOALS, maximise_loadability
from vsrplan.ac.model import Model
from vsrplan.ac.point import Point
from vsrplan.ac.secure import soft, stack
from vsrplan.ac.secure.deviation import limit_deviations
from vsrplan.ac.secure.soft import WEIGHT, Soft
from vsrplan.ac.secure.ties import Ties
from vsrplan.ac.series import as_sites
from vsrplan.ac.settings import Budget, SettingSearch, magnitudes
from vsrplan.ac.solver import AFRESH, WARM_BARRIER, Solution
from vsrplan.arrays import Floats
from vsrplan.controls import fast
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.deviation import within_deviation
from vsrplan.grid.devices import Controls
from vsrplan.grid.goal import Goal
from vsrplan.grid.limits import FLOW_LIMITS
from vsrplan.grid.security import INTACT, Security
from vsrplan.grid.state import Outage
from vsrplan.run.clock import Deadline

PRICED_MARGIN = 10  # other limits cost at least so many times what a paid overload does


@dataclass(frozen=True, eq=False)
class Question:
    security: Security
    goal: Goal
    devices: Controls
    budget: Budget | None = None  # holds in each state
    overload_price: float | None = None  # $/MWh
    start: Point | None = None
    least_excess: bool = False  # in place of the goal
    at_own_load: bool = False

    @property
    def grows(self) -> bool:
        return self.goal is Goal.LOADABILITY and not self.at_own_load


@dataclass(frozen=True, eq=False)
class OpenState:
    """A state in the program, and where it stood when it was last solved."""

    soft: Soft
    last: Solution | None = None


def load_factor(piece: Solution) -> float:
    return 1.0 + float(piece.values["growth"][0]) if "growth" in piece.values else 1.0


def set_as(c: Circuit, base: Point) -> Circuit:
    """With the base state's controls, and its shifts, which are too slow to follow an outage."""
    return replace(c, shift=base.circuit.shift, controls=base.circuit.controls)


def solve_together(
    question: Question,
    states: Mapping[Outage, OpenState],
    penalty: float,
    deadline: Deadline,
    few_devices: bool = False,
) -> dict[Outage, Solution]:
    """The base state comes first. `penalty` multiplies the weights of the soft limits."""
    security = question.security
    ties = [Ties.of(security, outage) for outage in states if outage]
    circuits = [security.base, *(each.after for each in ties)]
    alone = Model(security.base)
    prices = dict(WEIGHT)
    softs = [state.soft for state in states.values()]
    if question.least_excess:
        softs = [soft.branch_limits(circuits[0]), *map(soft.every_limit, circuits[1:])]
    else:
        GOALS[question.goal](alone)
        prices = {kind: penalty * weight for kind, weight in WEIGHT.items()}
    if question.overload_price is not None and question.least_excess:
        circuits = [c.unrated() for c in circuits]
    elif question.overload_price is not None:
        price = question.overload_price * security.base.base_mva * alone.scale
        prices = {kind: max(each, PRICED_MARGIN * price) for kind, each in prices.items()}
        prices |= dict.fromkeys(FLOW_LIMITS, price)
        softs = [{**s, **soft.flow_limits(c)} for s, c in zip(softs, circuits, strict=True)]

    def build(model: Model) -> None:
        _take_goal(model, alone, question)
        for at, each in enumerate(ties, 1):
            each.to_first_state(model, at)
        stack.hold_shifts(model, len(circuits))

    circuits = [replace(c, controls=as_sites(question.devices)) for c in circuits]
    known = [state.last for state in states.values()]
    program = _Program(question, circuits, softs, prices, build)
    pieces = program.solve(known, question.start, deadline, few_devices)
    return dict(zip(states, pieces, strict=True))


def solve_alone(
    question: Question,
    ties: Ties,
    base: Solution,
    near: Solution | None,
    deadline: Deadline,
    setting: Floats | None = None,
) -> Solution:
    """The least excess after one outage, at the base state's dispatch; `setting` fixes the devices.

    With no excess the objective is flat, so the answer lies well inside the limits.
    """
    factor = load_factor(base)
    c = within_deviation(replace(ties.after, load=ties.after.grown(factor)), base.point.vm)
    c = set_as(c, base.point)
    resettable = question.devices.take(fast(question.devices))
    question = replace(question, devices=resettable if setting is None else Controls.none())

    def build(model: Model) -> None:
        ties.to_outputs(model, base.point.p, factor)
        if setting is not None:
            model.bound("setting", slice(None), setting * c.closed, setting * c.closed)

    program = _Program(question, [c], [soft.every_limit(c)], WEIGHT, build)
    return program.solve([stack.afresh(near or base)], base.point, deadline)[0]


def nodal_prices(security: Security, pieces: Mapping[Outage, Solution]) -> Floats:
    """In $/MWh. More load at a bus is more load in every state."""
    prices = np.zeros(len(security.base.load))
    rows = pieces[INTACT].multipliers.rows
    for outage, piece in pieces.items():
        prices += piece.multipliers.balance.real
        if outage and (ties := Ties.of(security, outage)).row_name in rows:
            prices -= rows[ties.row_name] @ ties.cut_off
    return prices / security.base.base_mva


@dataclass(frozen=True, eq=False)
class _Program:
    question: Question
    circuits: Sequence[Circuit]
    softs: Sequence[Soft]
    prices: Mapping[str, float]
    build: Callable[[Model], None]

    def solve(
        self,
        known: Sequence[Solution | None],
        start: Point | None,
        deadline: Deadline,
        few_devices: bool = False,
    ) -> list[Solution]:
        """The pieces give each excess in per unit."""
        whole = stack.side_by_side(list(map(soft.widened, self.circuits, self.softs)))
        devices = stack.in_each(self.question.devices, self.circuits)
        unit = soft.units_of(self.prices)
        warm = None
        if known[0] is not None:
            model = Model(whole, devices)
            self._fill(model)
            guesses = [each or stack.afresh(known[0]) for each in known]
            warm = soft.in_units(stack.joined(guesses, model), unit, -1)
            start = warm.point
        elif start is not None:
            tiled = (np.tile(getattr(start, name), len(known)) for name in stack.OPERATION)
            start = Point(whole, *tiled)
        search = SettingSearch(whole, self._fill, deadline, start)
        # Multipliers help only if they all belong together.
        resumes = all(each is not None and each.lower_multipliers for each in known)
        choose = search.best if few_devices else search.permitted
        found = choose(devices, warm, barrier=WARM_BARRIER if resumes else AFRESH)
        grown = self.circuits
        if "growth" in found.values:
            grown = [replace(c, load=c.grown(load_factor(found))) for c in grown]
        return stack.split(soft.in_units(found, unit, 1), grown)

    def _fill(self, model: Model) -> None:
        self.build(model)
        soft.soften(model, self.circuits, self.softs, self.prices)
        limit_deviations(model, self.circuits)
        budget = self.question.budget
        if budget is None or not len(self.question.devices):
            return
        devices = stack.in_each(self.question.devices.at(budget.branch), self.circuits)
        magnitude = magnitudes(model, stack.in_each(self.question.devices, self.circuits))
        count = len(self.circuits)
        k = devices.branch
        entries = (model.circuit.x[k] / budget.reactance, (k // len(self.circuits[0].x), k))
        use = sparse.csr_array(entries, shape=(count, len(model.circuit.x)))
        terms = {name: use @ sparse.diags_array(factor) for name, factor in magnitude.items()}
        model.constrain("budgets", terms, -np.inf, 1.0)


def _take_goal(model: Model, alone: Model, question: Question) -> None:
    """The objective of `alone`, a model of the base state. One load factor serves every state."""
    if question.grows:
        maximise_loadability(model)
        model.variables["growth"].cost *= not question.least_excess
    model.scale = alone.scale
    for name in ("p", "q"):
        cost = alone.variables[name].cost
        beyond = len(model.circuit.p) - cost.shape[1]
        model.variables[name].cost = np.pad(cost, ((0, 0), (0, beyond)))
        if f"{name} cost" in alone.variables:
            model.variables[f"{name} cost"] = alone.variables[f"{name} cost"]
            rows = alone.rows[f"{name} segments"]
            first = model.select(name, np.arange(cost.shape[1]))
            terms = rows.terms | {name: rows.terms[name] @ first}
            model.constrain(f"{name} segments", terms, rows.lower, rows.upper)
