"""Generation cost in a linear program.

A curved cost is held above tangents, added where an answer needs them. The program's value is
therefore a lower bound, and within `ACCURACY` of the true cost once `refine` has nothing to add.
"""

import numpy as np
from numpy.polynomial import polynomial

from vsrplan.arrays import Floats, Ints
from vsrplan.dc.network import NetworkBlock
from vsrplan.errors import InputError, listing

ACCURACY = 1e-8  # of each unit's cost, or FLOOR if that is more
FLOOR = 1e-7  # $/h per MVA of base


class CostBlock:
    """Cost in $/h is `constant + coefficients @ x[columns]`."""

    def __init__(self, network: NetworkBlock) -> None:
        c, program = network.circuit, network.program
        self._program, self._p, self._base, self._curves = program, network.p, c.base_mva, c.costs()
        terms = self._curves.polynomial()
        # In per unit on both axes, so that slopes stay in $/MWh.
        terms = terms * self._base ** (np.arange(len(terms)) - 1.0)[:, None]
        self._curved = np.flatnonzero(terms[2:].any(axis=0))
        self._terms = terms[:, self._curved]
        self._terms[:2] = 0
        self._above = program.variables(np.full(len(self._curved), -np.inf), np.inf)
        wide = 10 * (np.abs(c.load.real).sum() + 1)
        for power in np.linspace(c.pmin.clip(min=-wide), c.pmax.clip(max=wide), 7)[:, self._curved]:
            bend = polynomial.polyval(power, polynomial.polyder(self._terms, 2), tensor=False)
            if np.any(concave := (bend < 0) & (c.pmax > c.pmin)[self._curved]):
                names = listing(self._curved[concave] + 1)
                raise InputError(f"{c.network.name}: the cost of generator {names} is not convex")
            self._add_tangents(np.arange(len(power)), power)
        unit, slope, intercept = self._curves.segments()
        stepped, which = np.unique(unit, return_inverse=True)
        above = program.variables(np.full(len(stepped), -np.inf), np.inf)
        program.rows([(above[which], 1.0), (self._p[unit], -slope)], lower=intercept / self._base)
        self.columns = np.concatenate([self._p, self._above, above])
        self.coefficients = self._base * np.append(terms[1], np.ones(len(self._above) + len(above)))
        self.constant = self._base * float(terms[0].sum())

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
        if len(which):
            terms = self._terms[:, which]
            slope = polynomial.polyval(power, polynomial.polyder(terms), tensor=False)
            intercept = polynomial.polyval(power, terms, tensor=False) - slope * power
            self._program.rows(
                [(self._above[which], 1.0), (self._p[self._curved[which]], -slope)], lower=intercept
            )
