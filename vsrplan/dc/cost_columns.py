"""Generation cost for a program that is solved again and again.

As in `cost.py`, a curve is held above its tangents. Here each tangent is a column, the stretch of
output over which it is the highest, and not a row. The simplex method flips such columns from bound
to bound at almost no cost, and the basis does not grow with them.
"""

import numpy as np
from numpy.polynomial import polynomial

from vsrplan.arrays import Floats, Ints, indices
from vsrplan.dc.cost import ACCURACY, FLOOR, CostCurves
from vsrplan.dc.network import NetworkBlock

AROUND = (-0.67, -0.33, 0.0, 0.33, 0.67)  # of the way to the nearest tangent: a third of the rounds
NEARBY = (-0.03, -0.01, -0.003, -0.001, 0.0, 0.001, 0.003, 0.01, 0.03)  # of an expected output


class CostColumns:
    """Adds `weight` times the cost in $/h to the objective. A unit's limits may later narrow."""

    def __init__(self, network: NetworkBlock, weight: float, accuracy: float = ACCURACY) -> None:
        c = network.circuit
        program = self._program = network.program
        curves = CostCurves(c)
        self._accuracy = accuracy
        self._price = weight * c.base_mva
        self._terms = curves.bends
        self._p = network.p[curves.curved]
        self._curved = curves.curved
        program.price(network.p, self._price * curves.slope)
        program.price(curves.add_segments(network), self._price)
        outputs = curves.first_outputs()
        self._low = outputs[0]
        self._high = outputs[-1]
        at_low = polynomial.polyval(self._low, self._terms, tensor=False)
        program.add_constant(self._price * (curves.constant + float(at_low.sum())))
        self._rows = program.rows([(self._p, 1.0)], self._low, self._low)
        # The tangents, by curve and then by output.
        self._curve = indices([])
        self._power = np.zeros(0)
        self._columns = indices([])
        self._add(np.tile(np.arange(len(self._p)), len(outputs)), outputs.ravel())

    def refine(self, x: Floats) -> bool:
        """Add tangents where `x` understates a cost. False if it does nowhere."""
        if not len(self._p):
            return False
        power = x[self._p].clip(self._low, self._high)
        true = polynomial.polyval(power, self._terms, tensor=False)
        tangents = self._value + self._slope * (power[self._curve] - self._power)
        error = true - np.maximum.reduceat(tangents, self._first)
        short = np.flatnonzero(error > np.maximum(self._accuracy * np.abs(true), FLOOR))
        if not len(short):
            return False
        # A tangent at distance d errs by f″·d²/2.
        second = polynomial.polyder(self._terms[:, short], 2)
        bend = polynomial.polyval(power[short], second, tensor=False)
        distance = np.sqrt(2 * error[short] / np.where(bend > 0, bend, np.inf))
        self._add_inside(short, power[short] + np.outer(AROUND, distance))
        return True

    def expect(self, p: Floats) -> None:
        """Add tangents around these outputs, which saves most rounds if the answer is near."""
        power = p[self._curved]
        inside = np.flatnonzero((power > self._low) & (power < self._high))
        self._add_inside(inside, power[inside] * (1 + np.array(NEARBY)[:, None]))

    def _add_inside(self, curves: Ints, outputs: Floats) -> None:
        """`outputs` has one column for each curve."""
        wanted = (outputs > self._low[curves]) & (outputs < self._high[curves])
        self._add(np.broadcast_to(curves, outputs.shape)[wanted], outputs[wanted])

    def _add(self, curve: Ints, power: Floats) -> None:
        if not len(curve):
            return
        program = self._program
        derivative = polynomial.polyder(self._terms)
        new = program.slacks(self._rows[curve], -1.0)
        program.price(
            new, self._price * polynomial.polyval(power, derivative[:, curve], tensor=False)
        )
        curve = np.append(self._curve, curve)
        power = np.append(self._power, power)
        order = np.lexsort((power, curve))
        self._curve = curve[order]
        self._power = power[order]
        self._columns = np.append(self._columns, new)[order]
        self._value = polynomial.polyval(self._power, self._terms[:, self._curve], tensor=False)
        self._slope = polynomial.polyval(self._power, derivative[:, self._curve], tensor=False)
        self._first = np.flatnonzero(np.diff(self._curve, prepend=-1))
        self._bound_stretches()

    def _bound_stretches(self) -> None:
        """Each runs to where the next tangent crosses. The outermost have no outer end."""
        power = self._power
        slope = self._slope
        step = np.diff(power)
        turn = np.diff(slope)
        rise = slope[1:] * step - np.diff(self._value)
        crossing = power[:-1] + np.divide(rise, turn, out=step / 2, where=turn > 0).clip(0, step)
        last = np.append(self._first[1:], len(power)) - 1
        end = np.append(crossing, np.inf)
        end[last] = np.inf
        start = np.append(0.0, crossing)
        start[self._first] = self._low
        lower = np.zeros(len(power))
        lower[self._first] = -np.inf
        upper = end - start
        program = self._program
        changed = (upper != program.upper[self._columns]) | (lower != program.lower[self._columns])
        program.bound(self._columns[changed], lower[changed], upper[changed])
