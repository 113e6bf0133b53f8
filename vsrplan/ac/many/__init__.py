"""The power flows of many states that differ little from one, from a single factorisation.

An outage changes four rows of the base state's Jacobian, and a bus that reaches or leaves a
reactive limit changes one more. Woodbury's identity corrects the solve for those rows. With that
fixed matrix the states iterate side by side under Anderson (1965) mixing. The mismatch is each
state's own, in full and in double precision, so a flow that converges is as exact as Newton's.

Unknowns and equations are by bus: first the angles and P, then the voltages and Q. A slack bus has
the imbalance in place of its angle, and a bus that holds its voltage says so in place of Q.
"""

from collections.abc import Sequence

import numpy as np

from vsrplan.ac.many.iteration import Solved, solve_side_by_side
from vsrplan.ac.many.jacobian import BaseJacobian
from vsrplan.ac.many.variants import Supply, Variant, stacked, starts, supply_of
from vsrplan.ac.newton import TOLERANCE, Newton, PowerFlow, controlled_buses
from vsrplan.ac.point import Point
from vsrplan.ac.regulation import teams_of
from vsrplan.ac.sharing import reactive_output
from vsrplan.grid.circuit import Circuit

__all__ = ["AT_ONCE", "LEAST_STATES", "ManyFlows", "Variant"]

AT_ONCE = 32  # states: more would leave the processor's cache
LEAST_BUSES = 50  # a smaller grid is as quick by Newton alone
LEAST_STATES = 8  # fewer do not pay for the factorisation
FREED_BYTES = 30 << 20  # just under the most that glibc's own threshold follows


class ManyFlows:
    """`base` need only be near the states that are asked for."""

    def __init__(self, newton: Newton, base: PowerFlow, reactive_limits: bool) -> None:
        c = base.point.circuit
        self._newton = newton
        self._base = base
        self._limits = reactive_limits
        self._jacobian: BaseJacobian | None = None
        self._usable = base.converged and len(c.load) >= LEAST_BUSES and _is_plain(c)

    def solve(self, variants: Sequence[Variant]) -> list[PowerFlow | None]:
        """None for each that is left to Newton: it splits the grid, does not settle, or finds a low root."""
        flows: list[PowerFlow | None] = [None] * len(variants)
        if not self._usable or (self._jacobian is None and len(variants) < LEAST_STATES):
            return flows
        near = [at for at, variant in enumerate(variants) if self._is_near(variant.circuit)]
        supplies = supply_of([variants[at] for at in near])
        if not near or (jacobian := self._factorised(supplies[0])) is None:
            return flows
        fitting = [pair for pair in zip(near, supplies, strict=True) if jacobian.serves(pair[1])]
        for first in range(0, len(fitting), AT_ONCE):
            block = fitting[first : first + AT_ONCE]
            states = [(variants[at], supply) for at, supply in block]
            columns = stacked(self._base, jacobian.elements, jacobian.layout, states)
            start = starts(self._base, jacobian.layout, states)
            solved = solve_side_by_side(jacobian, columns, start, self._limits)
            for column in np.flatnonzero(solved.converged).tolist():
                flow = _flow(*states[column], solved, column)
                if flow.converged and not self._newton.is_low_root(flow, solved.rise.get(column)):
                    flows[block[column][0]] = flow
        return flows

    def _is_near(self, c: Circuit) -> bool:
        base = self._base.point.circuit
        return (
            np.array_equal(c.from_bus, base.from_bus)
            and np.array_equal(c.island, base.island)
            and np.array_equal(c.regulated_bus, c.unit_bus)
        )

    def _factorised(self, supply: Supply) -> BaseJacobian | None:
        if self._jacobian is None:
            # Until it has freed one large block, glibc returns every work array to the system.
            np.empty(FREED_BYTES, dtype=np.uint8)
            try:
                self._jacobian = BaseJacobian(self._base, supply)
            except (RuntimeError, np.linalg.LinAlgError):  # singular: it is on its nose
                self._usable = False
        return self._jacobian


def _is_plain(c: Circuit) -> bool:
    """Ties and remote regulation have rows of other kinds."""
    return not len(c.ties) and not len(teams_of(c, controlled_buses(c)).bus)


def _flow(variant: Variant, supply: Supply, solved: Solved, column: int) -> PowerFlow:
    """Put to the branch equations, which share nothing with the iteration."""
    c = variant.circuit
    va = solved.va[column]
    if supply.sharing.shared:
        va = va + np.append((c.va - va)[c.reference], 0.0)[c.island]
    made = solved.injected[column] + c.load
    p = supply.sharing.output(made.real)
    q = reactive_output(c, made.imag, supply.controlled)
    point = Point(c, va.copy(), solved.vm[column].copy(), p, q, variant.setting)
    error = float(np.abs(point.mismatch()[c.live].view(float)).max())
    at_limit = solved.at_limit[column] * supply.controlled
    error = max(error, float(solved.mismatch[column]))
    return PowerFlow(error < TOLERANCE, int(solved.steps[column]), error, point, at_limit)
