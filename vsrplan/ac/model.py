"""A nonlinear program on the AC equations, stated as named blocks.

The power balance and the ratings (Zhang 2017, eq. 4.11-4.12 and 4.21) and the angle limits are
always part of it. A study adds its objective, and any variables and linear rows of its own.
"""

from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from vsrplan.ac.point import Point
from vsrplan.ac.series import as_sites, own_shift, turns
from vsrplan.ac.start import flat_angles, middle_voltages
from vsrplan.arrays import Floats, Ints, mask
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import NO_CONTROLS, Controls

Sparse: TypeAlias = Any  # a SciPy sparse array, or a dense one to be made sparse
Values: TypeAlias = Floats | float  # one for each variable or row, or one for all
# The block of variables that holds each interface's flow, and the rows that make it so. Only
# their linear part stands in the model: the callbacks add the members' real power.
INTERFACE_FLOW = "interface flow"


@dataclass
class Variables:
    lower: Floats
    upper: Floats
    start: Floats
    cost: Floats  # coefficients by rising power, one column a variable
    relief: Sparse | None = None  # complex matrix: the load each variable takes off each bus


@dataclass
class Rows:
    terms: dict[str, Sparse]  # a matrix for each block of variables
    lower: Floats
    upper: Floats


class Model:
    """Minimises the variables' costs. `setting` and `shift` have one entry for every branch.

    `controls` may move. The circuit's own stand still, but keep their limits on injected voltage.
    """

    def __init__(self, circuit: Circuit, controls: Controls = NO_CONTROLS) -> None:
        c = self.circuit = circuit
        free = as_sites(controls)
        standing = c.controls.in_series & ~np.isin(c.controls.place, free.branch)
        self.controls = free.joined(c.controls.take(standing))
        self.variables: dict[str, Variables] = {}
        self.rows: dict[str, Rows] = {}
        self.scale = 1.0  # of the objective, as the solver sees it
        self.starts_near = (
            False  # the start is a power flow, and the answer is a small change to it
        )
        self.faint_costs = False  # some slopes are as small as the solver's tolerance, yet count
        # Blocks named after a kind of limit say how far it is passed, in these units.
        self.excess_unit: dict[str, float] = {}
        size = len(c.load)
        branches = len(c.x)
        held = ~c.live | mask(size, c.reference)
        flat = flat_angles(c)
        self.add("va", np.where(held, flat, -np.inf), np.where(held, flat, np.inf), flat)
        self.add(
            "vm", np.where(c.live, c.vmin, 1.0), np.where(c.live, c.vmax, 1.0), middle_voltages(c)
        )
        self.add("p", c.pmin, c.pmax)
        self.add("q", c.qmin, c.qmax)
        self.add("setting", np.zeros(branches), np.zeros(branches), np.zeros(branches))
        self.add("shift", c.shift, c.shift)
        self.add("susceptance", np.zeros(size), np.zeros(size), np.zeros(size))
        if len(c.adjustable):
            now = c.adjustable.position
            least, most = np.where(c.adjusting, c.adjustable.ends, now)
            self.add("position", least, most, now)
        working = free.take(c.closed[free.branch])
        self.allow(working, working.least, working.most)
        self._link_dc_terminals()
        if count := len(c.interface_limit):
            self.add(INTERFACE_FLOW, -c.interface_limit, c.interface_limit, np.zeros(count))
            self.constrain(INTERFACE_FLOW, {INTERFACE_FLOW: -sparse.eye_array(count)}, 0.0, 0.0)

    def add(
        self,
        name: str,
        lower: Values,
        upper: Values,
        start: Values | None = None,
        cost: Values = 0.0,
        relief: Sparse | None = None,
    ) -> None:
        """New variables. They start midway between their bounds unless told otherwise."""
        bounds = np.broadcast_arrays(lower, upper)
        lower = np.array(bounds[0], dtype=float, ndmin=1)
        upper = np.array(bounds[1], dtype=float, ndmin=1)
        if start is None:
            bounded = np.isfinite(lower) & np.isfinite(upper)
            start = (np.where(bounded, lower, 0) + np.where(bounded, upper, 0)) / 2
        costs = np.zeros((2, len(lower)))
        costs[1] = cost
        self.variables[name] = Variables(lower, upper, np.clip(start, lower, upper), costs, relief)

    def bound(self, name: str, where: Ints | slice, lower: Values, upper: Values) -> None:
        self.variables[name].lower[where] = lower
        self.variables[name].upper[where] = upper

    def allow(self, controls: Controls, low: Floats, high: Floats) -> None:
        """Bound the values of these controls. A shift counts from the case's own."""
        turning = turns(controls)
        self.bound("setting", controls.branch[~turning], low[~turning], high[~turning])
        k = controls.branch[turning]
        own = own_shift(self.circuit)[k]
        self.bound("shift", k, own + low[turning], own + high[turning])

    def constrain(self, name: str, terms: dict[str, Sparse], lower: Values, upper: Values) -> None:
        terms = {block: sparse.csr_array(matrix) for block, matrix in terms.items()}
        ones = np.ones(next(iter(terms.values())).shape[0])
        self.rows[name] = Rows(terms, lower * ones, upper * ones)

    def select(self, name: str, where: Ints, factor: Values = 1.0) -> Sparse:
        """The matrix whose row i picks factor[i] times variable where[i]."""
        shape = (len(where), len(self.variables[name].lower))
        return sparse.csr_array(
            (factor * np.ones(len(where)), (np.arange(len(where)), where)), shape
        )

    def penalise_distance(self, name: str, where: Ints, target: Floats, price: Values) -> None:
        """Add price·|variable − target| to the objective, which leaves most of them on target."""
        identity = sparse.eye_array(len(where))
        count = len(where)
        for side in ("up", "down"):
            self.add(f"{name} {side}", np.zeros(count), np.inf, cost=price)
        terms = {name: self.select(name, where), f"{name} up": -identity, f"{name} down": identity}
        self.constrain(f"{name} distance", terms, target, target)

    def start_from(self, point: Point) -> None:
        for name in ("va", "vm", "p", "q", "setting"):
            self.variables[name].start = getattr(point, name)
        if len(point.circuit.controls):
            self.variables["shift"].start = point.circuit.shift
        known = point.circuit.adjustable
        if 0 < len(known) == len(self.circuit.adjustable):
            self.variables["position"].start = known.position
        reference = self.circuit.reference
        offset = np.append(self.variables["va"].lower[reference] - point.va[reference], 0.0)
        self.variables["va"].start = point.va + offset[self.circuit.island]

    def point(self, values: dict[str, Floats]) -> Point:
        c = self.circuit
        reliefs = [v.relief @ values[n] for n, v in self.variables.items() if v.relief is not None]
        at = replace(
            c,
            load=c.load - sum(reliefs),
            shunt=c.shunt + 1j * values["susceptance"],
            shift=values["shift"],
            controls=self.controls,
        )
        if "position" in values:
            at = at.adjusted(values["position"])
        if self.excess_unit:
            excess = {name: unit * values[name] for name, unit in self.excess_unit.items()}
            at = replace(
                at,
                rating=c.rating + excess["overload"],
                interface_limit=c.interface_limit + excess["interface"],
                angle_min=c.angle_min - excess["angle_min"],
                angle_max=c.angle_max + excess["angle_max"],
            )
        return Point(at, *(values[name] for name in ("va", "vm", "p", "q", "setting")))

    def _link_dc_terminals(self) -> None:
        sending, receiving, delivered, loss = self.circuit.links()
        if len(sending):
            terms = self.select("p", receiving) + self.select("p", sending, delivered)
            self.constrain("dc lines", {"p": terms}, -loss, -loss)
