"""The cost of a unit that may be off: the convex hull of its curve and the origin."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial

from vsrplan.arrays import Floats, Ints, Mask
from vsrplan.errors import InputError
from vsrplan.grid.costs import MODEL, PIECEWISE, Costs

MOST_TANGENTS = 200  # of one curve
SAME_SLOPE = 1e-9  # $/MWh


@dataclass(frozen=True, eq=False)
class Stretches:
    """A convex curve from `start` MW: straight over each of `widths`, at each of `slopes`."""

    start: float
    cost: float  # at `start`
    widths: Floats
    slopes: Floats


@dataclass(frozen=True, eq=False)
class HullCosts:
    """In MW and $/h, by unit. Below its `knee` a unit costs `average` for each MW."""

    curves: Costs
    knee: Floats  # −inf for a unit that keeps its curve
    average: Floats

    @classmethod
    def of(cls, curves: Costs, pmin: Floats, pmax: Floats, relaxed: Mask) -> "HullCosts":
        """The knee is the output of least average cost."""
        knee = np.full(len(pmin), -np.inf)
        average = np.zeros(len(pmin))
        for unit in np.flatnonzero(relaxed & (pmin >= 0)).tolist():
            own = curves.take([unit])
            if pmin[unit] == 0 and own.value(np.zeros(1))[0] <= 0:
                continue  # the origin is not below its curve
            outputs = _turning_outputs(own, pmin[unit], pmax[unit])
            means = [own.value(np.array([p]))[0] / p for p in outputs]
            if np.isinf(pmax[unit]) and _last_slope(own) < min(means, default=np.inf):
                outputs = np.append(outputs, np.inf)
                means.append(_last_slope(own))
            knee[unit] = outputs[np.argmin(means)] if means else np.inf
            average[unit] = min(means, default=0.0)
        return cls(curves, knee, average)

    @cached_property
    def _segments(self) -> tuple[Ints, Floats, Floats]:
        return self.curves.segments()

    def values(self, p: Floats) -> Floats:
        """`p` has one row an hour."""
        cost = polynomial.polyval(p, self.curves.polynomial()[:, None, :], tensor=False)
        unit, slope, intercept = self._segments
        if len(unit):
            first = np.flatnonzero(np.diff(unit, prepend=-1))
            cost[:, unit[first]] = np.maximum.reduceat(
                intercept + slope * p[:, unit], first, axis=1
            )
        return np.where(p < self.knee, self.average * p, cost)

    def stretches(self, unit: int, low: float, high: float, error: float) -> Stretches:
        """Tangents, which lie at most `error` $/h below the curve. `low` and `high` are finite."""
        own = self.curves.take([unit])
        start = max(low, min(self.knee[unit], high))
        if own.matrix[0, MODEL] == PIECEWISE:
            _, slopes, intercepts = own.segments()
        else:
            slopes, intercepts = _tangents(own.polynomial()[:, 0], start, high, error, unit)
        if self.knee[unit] > low:
            steeper = (slopes > self.average[unit]) & (self.knee[unit] < high)
            slopes = np.append(self.average[unit], slopes[steeper])
            intercepts = np.append(0.0, intercepts[steeper])
        return _highest(slopes, intercepts, low, high)


def _turning_outputs(curve: Costs, pmin: float, pmax: float) -> Floats:
    """Where the average cost can be least: at an end, a corner, or where it equals the slope."""
    if curve.matrix[0, MODEL] == PIECEWISE:
        inner = curve.points(0)[:, 0]
    else:
        terms = curve.polynomial()[:, 0]
        inner = polynomial.polyroots(polynomial.polytrim(terms * (np.arange(len(terms)) - 1))).real
    outputs: Floats = np.append(inner[(inner > pmin) & (inner < pmax)], [pmin, pmax])
    return outputs[(outputs > 0) & np.isfinite(outputs)]


def _last_slope(curve: Costs) -> float:
    if curve.matrix[0, MODEL] == PIECEWISE:
        return float(curve.segments()[1].max())
    terms = curve.polynomial()[:, 0]
    return np.inf if terms[2:].any() else float(terms[1])


def _tangents(
    terms: Floats, low: float, high: float, error: float, unit: int
) -> tuple[Floats, Floats]:
    """Between two tangents Δ apart the error is f″·Δ²/8."""
    bend = polynomial.polyval(np.linspace(low, high, 9), polynomial.polyder(terms, 2))
    if bend.min() < 0 and high > low:
        raise InputError(f"the cost of generator {unit + 1} is not convex")
    count = int(np.ceil((high - low) * np.sqrt(max(bend.max(), 0.0) / (8 * error)))) + 1
    outputs = np.linspace(low, high, min(count, MOST_TANGENTS))
    slopes = polynomial.polyval(outputs, polynomial.polyder(terms))
    return slopes.astype(float), polynomial.polyval(outputs, terms) - slopes * outputs


def _highest(slopes: Floats, intercepts: Floats, low: float, high: float) -> Stretches:
    """The upper envelope of these lines from `low` to `high`."""
    kept: list[tuple[float, float, float]] = []  # slope, intercept, and from where it is highest
    for slope, intercept in sorted(zip(slopes.tolist(), intercepts.tolist(), strict=True)):
        start = low
        while kept:
            before, level, since = kept[-1]
            if slope - before > SAME_SLOPE:
                start = (level - intercept) / (slope - before)
            else:
                start = np.inf if intercept <= level else -np.inf
            if start > since:
                break
            kept.pop()
            start = low
        if start < high or not kept:
            kept.append((slope, intercept, start))
    own_slopes, own_intercepts, starts = np.array(kept).T
    cost = float(own_intercepts[0] + own_slopes[0] * low)
    return Stretches(low, cost, np.diff(np.append(starts, high)), own_slopes)
