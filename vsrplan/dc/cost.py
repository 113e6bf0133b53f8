"""Generation cost in a linear program.

A curved cost is held above tangents, added where an answer needs them. The program's value is
therefore a lower bound, and within `ACCURACY` of the true cost once `refine` has nothing to add.
"""

import numpy as np
from numpy.polynomial import polynomial

from vsrplan.arrays import Floats, Ints
from vsrplan.dc.network import NetworkBlock
from vsrplan.errors import InputError, listing
from vsrplan.grid.circuit import Circuit

ACCURACY = 1e-8  # of each unit's cost, or FLOOR if that is more
FLOOR = 1e-7  # $/h per MVA of base
FIRST_TANGENTS = 7  # for each curve, so that the first LP is already near
WIDEST_OUTPUT = 10  # times the whole load: where tangents end for a unit with no limit


class CostCurves:
    """A circuit's costs in per unit on both axes, so that slopes stay in $/MWh."""

    def __init__(self, c: Circuit) -> None:
        self._circuit = c
        self.costs = c.costs()
        terms = self.costs.polynomial()
        terms = terms * c.base_mva ** (np.arange(len(terms)) - 1.0)[:, None]
        self.constant = float(terms[0].sum())
        self.slope: Floats = terms[1]
        self.curved = np.flatnonzero(terms[2:].any(axis=0))
        self.bends: Floats = terms[:, self.curved]  # the terms of second and higher order
        self.bends[:2] = 0

    def first_outputs(self) -> Floats:
        """Rows of outputs of the curved units, from the least to the most."""
        c = self._circuit
        wide = WIDEST_OUTPUT * (np.abs(c.load.real).sum() + 1)
        every = np.linspace(c.pmin.clip(min=-wide), c.pmax.clip(max=wide), FIRST_TANGENTS)
        outputs: Floats = every[:, self.curved]
        for power in outputs:
            bend = polynomial.polyval(power, polynomial.polyder(self.bends, 2), tensor=False)
            concave = (bend < 0) & (c.pmax > c.pmin)[self.curved]
            if concave.any():
                names = listing(self.curved[concave] + 1)
                raise InputError(f"{c.network.name}: the cost of generator {names} is not convex")
        return outputs

    def add_segments(self, network: NetworkBlock) -> Ints:
        """cost ≥ slope·p + intercept on each segment of a piecewise cost. Returns the costs' columns."""
        unit, slope, intercept = self.costs.segments()
        stepped, which = np.unique(unit, return_inverse=True)
        above = network.program.variables(np.full(len(stepped), -np.inf), np.inf)
        least = intercept / self._circuit.base_mva
        network.program.rows([(above[which], 1.0), (network.p[unit], -slope)], lower=least)
        return above


class CostBlock:
    """Cost in $/h is `constant + coefficients @ x[columns]`."""

    def __init__(self, network: NetworkBlock) -> None:
        curves = CostCurves(network.circuit)
        self._program = network.program
        self._p = network.p
        self._base = network.circuit.base_mva
        self._curves = curves.costs
        self._curved = curves.curved
        self._terms = curves.bends
        self._above = self._program.variables(np.full(len(self._curved), -np.inf), np.inf)
        for power in curves.first_outputs():
            self._add_tangents(np.arange(len(power)), power)
        above = np.append(self._above, curves.add_segments(network))
        self.columns: Ints = np.append(self._p, above)
        self.coefficients: Floats = self._base * np.append(curves.slope, np.ones(len(above)))
        self.constant = self._base * curves.constant

    def value(self, x: Floats) -> float:
        """The true cost."""
        return float(self._curves.value(x[self._p] * self._base).sum())

    def refine(self, x: Floats) -> bool:
        power = x[self._p[self._curved]]
        true = polynomial.polyval(power, self._terms, tensor=False)
        short = np.flatnonzero(true - x[self._above] > np.maximum(ACCURACY * np.abs(true), FLOOR))
        self._add_tangents(short, power[short])
        return bool(len(short))

    def _add_tangents(self, which: Ints, power: Floats) -> None:
        """cost ≥ f(power) + f′(power)·(p − power)."""
        if len(which):
            terms = self._terms[:, which]
            slope = polynomial.polyval(power, polynomial.polyder(terms), tensor=False)
            intercept = polynomial.polyval(power, terms, tensor=False) - slope * power
            self._program.rows(
                [(self._above[which], 1.0), (self._p[self._curved[which]], -slope)], lower=intercept
            )
