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
NEARBY = (-0.03, -0.01, -0.003, 0.0, 0.003, 0.01, 0.03)  # shares of an expected output
AROUND = (-0.67, -0.33, 0.33, 0.67)  # of the way to the nearest tangent
WIDEST_OUTPUT = 10  # times the whole load: where tangents end for a unit with no limit


class CostBlock:
    """Cost in $/h is `constant + coefficients @ x[columns]`."""

    def __init__(self, network: NetworkBlock) -> None:
        c = network.circuit
        self._program = network.program
        self._p = network.p
        self._base = c.base_mva
        self._curves = c.costs()
        terms = self._curves.polynomial()
        # In per unit on both axes, so that slopes stay in $/MWh.
        terms = terms * self._base ** (np.arange(len(terms)) - 1.0)[:, None]
        self._curved = np.flatnonzero(terms[2:].any(axis=0))
        self._terms = terms[:, self._curved]
        self._terms[:2] = 0
        self._above = self._program.variables(np.full(len(self._curved), -np.inf), np.inf)
        self._add_first_tangents(c)
        above = np.append(self._above, self._add_segments())
        self.columns: Ints = np.append(self._p, above)
        self.coefficients: Floats = self._base * np.append(terms[1], np.ones(len(above)))
        self.constant = self._base * float(terms[0].sum())

    def value(self, x: Floats) -> float:
        """The true cost."""
        return float(self._curves.value(x[self._p] * self._base).sum())

    def refine(self, x: Floats, around: bool = False) -> bool:
        """With `around`, tangents on either side too: more rows, for a third of the rounds."""
        power = x[self._p[self._curved]]
        true = polynomial.polyval(power, self._terms, tensor=False)
        short = np.flatnonzero(true - x[self._above] > np.maximum(ACCURACY * np.abs(true), FLOOR))
        self._add_tangents(short, power[short])
        if around and len(short):
            self._add_tangents_around(short, power[short], (true - x[self._above])[short])
        return bool(len(short))

    def _add_tangents_around(self, which: Ints, power: Floats, error: Floats) -> None:
        """A tangent at distance d errs by f″·d²/2, which tells how far the nearest one is."""
        bend = polynomial.polyval(power, polynomial.polyder(self._terms[:, which], 2), tensor=False)
        distance = np.sqrt(2 * error / np.where(bend > 0, bend, np.inf))
        columns = self._p[self._curved[which]]
        for share in AROUND:
            near = power + share * distance
            inside = (near > self._program.lower[columns]) & (near < self._program.upper[columns])
            self._add_tangents(which[inside], near[inside])

    def expect(self, p: Floats) -> None:
        """Add tangents around these outputs, which saves most rounds if the answer is near."""
        every = np.arange(len(self._curved))
        low = self._program.lower[self._p[self._curved]]
        high = self._program.upper[self._p[self._curved]]
        power = p[self._curved].clip(low, high)
        inside = every[(power > low) & (power < high)]
        for share in NEARBY:
            self._add_tangents(inside, (power * (1 + share)).clip(low, high)[inside])

    def _add_first_tangents(self, c: Circuit) -> None:
        wide = WIDEST_OUTPUT * (np.abs(c.load.real).sum() + 1)
        outputs = np.linspace(c.pmin.clip(min=-wide), c.pmax.clip(max=wide), FIRST_TANGENTS)
        for power in outputs[:, self._curved]:
            bend = polynomial.polyval(power, polynomial.polyder(self._terms, 2), tensor=False)
            concave = (bend < 0) & (c.pmax > c.pmin)[self._curved]
            if concave.any():
                names = listing(self._curved[concave] + 1)
                raise InputError(f"{c.network.name}: the cost of generator {names} is not convex")
            self._add_tangents(np.arange(len(power)), power)

    def _add_segments(self) -> Ints:
        """cost ≥ slope·p + intercept on each segment of a piecewise cost. Returns the costs' columns."""
        unit, slope, intercept = self._curves.segments()
        stepped, which = np.unique(unit, return_inverse=True)
        above = self._program.variables(np.full(len(stepped), -np.inf), np.inf)
        self._program.rows(
            [(above[which], 1.0), (self._p[unit], -slope)], lower=intercept / self._base
        )
        return above

    def _add_tangents(self, which: Ints, power: Floats) -> None:
        """cost ≥ f(power) + f′(power)·(p − power)."""
        if len(which):
            terms = self._terms[:, which]
            slope = polynomial.polyval(power, polynomial.polyder(terms), tensor=False)
            intercept = polynomial.polyval(power, terms, tensor=False) - slope * power
            self._program.rows(
                [(self._above[which], 1.0), (self._p[self._curved[which]], -slope)], lower=intercept
            )
