"""Cost curves, in $/h against MW, laid out as MATPOWER's gencost."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from vsrplan.arrays import Floats, Index, Ints, Table, indices

PIECEWISE = 1
POLYNOMIAL = 2
MODEL = 0  # the column that says which of the two a curve is
NCOST = 3  # the column that counts its coefficients or points
FIRST = 4  # the column of the first of them
CONVEXITY_TOLERANCE = 1e-6  # of a curve's greatest cost: files round their corners


@dataclass(frozen=True, eq=False)
class Costs(Table):
    matrix: Floats

    @classmethod
    def free(cls, count: int) -> "Costs":
        return cls(np.tile([POLYNOMIAL, 0.0, 0.0, 1.0, 0.0], (count, 1)))

    @classmethod
    def stacked(cls, *parts: "Costs") -> "Costs":
        width = max(part.matrix.shape[1] for part in parts)
        padded = [np.pad(p.matrix, ((0, 0), (0, width - p.matrix.shape[1]))) for p in parts]
        return cls(np.vstack(padded))

    def polynomial(self) -> Floats:
        """Coefficients by rising power (at least three rows), one column a unit."""
        terms = np.where(self.matrix[:, MODEL] == POLYNOMIAL, self.matrix[:, NCOST], 0).astype(int)
        coefficients = np.zeros((max(3, terms.max(initial=0)), len(self)))
        for power in range(len(coefficients)):
            has = np.flatnonzero(terms > power)
            coefficients[power, has] = self.matrix[has, FIRST + terms[has] - 1 - power]
        return coefficients

    def piecewise(self) -> Ints:
        return np.flatnonzero(self.matrix[:, MODEL] == PIECEWISE)

    def points(self, unit: Index) -> Floats:
        """The (MW, $/h) corners of a piecewise-linear curve."""
        row = self.matrix[unit]
        points = row[FIRST : FIRST + 2 * int(row[NCOST])].reshape(-1, 2)
        is_new = np.append(True, np.diff(points, axis=0).any(axis=1))  # a repeat says nothing
        points = points[is_new]
        return points if len(points) > 1 else np.array([points[0], points[0] + [1, 0]])

    def segments(self) -> tuple[Ints, Floats, Floats]:
        """Unit, slope and intercept of every piecewise-linear segment."""
        units = []
        slopes = []
        intercepts = []
        for unit in self.piecewise():
            power, cost = self.points(unit).T
            slope = np.diff(cost) / np.diff(power)
            units += [unit] * len(slope)
            slopes += list(slope)
            intercepts += list(cost[:-1] - slope * power[:-1])
        return indices(units), np.array(slopes), np.array(intercepts)

    def value(self, power: Floats) -> Floats:
        """Each unit's cost. A piecewise curve is the greatest of its segments, as in MATPOWER."""
        cost: Floats = np.asarray(polyval(power, self.polynomial(), tensor=False))
        unit, slope, intercept = self.segments()
        cost[unit] = -np.inf
        np.maximum.at(cost, unit, intercept + slope * power[unit])
        return cost

    def mirrored(self) -> "Costs":
        """The same curves against −MW: what a DC line sends is a negative injection."""
        matrix = self.matrix.copy()
        for row in matrix:
            terms = int(row[NCOST])
            if row[MODEL] == PIECEWISE:
                points = row[FIRST : FIRST + 2 * terms]
                points[:] = (points.reshape(-1, 2)[::-1] * [-1, 1]).ravel()
            else:
                row[FIRST : FIRST + terms] *= (-1.0) ** np.arange(terms)[::-1]
        return Costs(matrix)

    def not_convex(self) -> Ints:
        """Piecewise curves whose corners lie below another segment by more than rounding."""
        bad = []
        for unit in self.piecewise():
            power, cost = self.points(unit).T
            lines = cost[:-1] + np.diff(cost) / np.diff(power) * (power[:, None] - power[:-1])
            if np.max(lines.max(axis=1) - cost) > CONVEXITY_TOLERANCE * max(
                np.abs(cost).max(), 1.0
            ):
                bad.append(unit)
        return indices(bad)
