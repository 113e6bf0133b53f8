"""The AC branch equations and their derivatives (Zhang 2017, eq. 4.2-4.10).

With series admittance y = 1/(r + jx(1 + s)), tap τ at the from end and δ = θf − θt − shift,

    Sf = conj(y + jb/2)·Vf²/τ² − conj(y)·Vf·Vt·exp(+jδ)/τ
    St = conj(y + jb/2)·Vt²    − conj(y)·Vf·Vt·exp(−jδ)/τ

Arrays are indexed [end, branch], with local variables in between for the derivatives.
"""

from functools import cached_property

import numpy as np

from vsrplan.arrays import Complexes, Floats, Ints, phasors, total_at
from vsrplan.grid.circuit import Circuit

ANGLE, V_FROM, V_TO, SETTING = range(4)  # the local variables δ, Vf, Vt and s
PAIRS = [(a, b) for a in range(4) for b in range(a + 1)]
TAP = 4  # one more, in TapFlows
TAP_PAIRS = [*PAIRS, *((TAP, b) for b in range(TAP + 1))]
_TURN = np.array([[1j], [-1j]])  # d/dδ of each end's exponential


def admittances(c: Circuit, setting: Floats, k: Ints) -> Complexes:
    """[end, end, branch of `k`]: the current into the first end for a unit voltage at the second."""
    closed = c.closed[k]
    series = closed / np.where(closed, c.r[k] + 1j * c.x[k] * (1 + setting[k]), 1.0)
    own = series + 0.5j * c.b[k] * closed
    ratio = c.tap[k] * np.exp(1j * c.shift[k])
    return np.array([[own / c.tap[k] ** 2, -series / ratio.conj()], [-series / ratio, own]])


class BranchFlows:
    """Power into both ends of every branch at one operating point."""

    def __init__(
        self,
        circuit: Circuit,
        va: Floats,
        vm: Floats,
        setting: Floats | float = 0.0,
        shift: Floats | None = None,
    ) -> None:
        c = self._circuit = circuit
        impedance = np.where(c.closed, c.r - 1j * c.x * (1 + setting), 1.0)
        self._y = c.closed / impedance  # conj(y)
        self._own = self._y - 0.5j * c.b * c.closed
        self._vf = vm[c.from_bus] / c.tap
        self._vt = vm[c.to_bus]
        turn = phasors(va[c.from_bus] - va[c.to_bus] - (c.shift if shift is None else shift))
        self._turn = np.array([turn, turn.conj()])
        self._square = np.array([self._vf**2, self._vt**2])
        self._cross: Complexes = self._vf * self._vt * self._turn
        self.power: Complexes = self._own * self._square - self._y * self._cross

    @property
    def series_current(self) -> Floats:
        current: Floats = np.abs(self._y * (self._vf * self._turn[0] - self._vt))
        return current

    def leaving_buses(self) -> Complexes:
        c = self._circuit
        return total_at(np.concatenate([c.from_bus, c.to_bus]), self.power.ravel(), len(c.load))

    def through_interfaces(self) -> Floats:
        members = self._circuit.members
        entering = self.power[members.end, members.branch].real
        return members.totals(entering, len(self._circuit.interface_limit))

    @cached_property
    def gradient(self) -> Complexes:
        """[end, local variable, branch]"""
        return self._gradient()

    def _gradient(self) -> Complexes:
        c = self._circuit
        y = self._y
        first = np.empty((2, 4, len(y)), dtype=complex)
        first[:, ANGLE] = -_TURN * y * self._cross
        first[:, V_FROM] = -y * self._vt / c.tap * self._turn
        first[:, V_TO] = -y * self._vf * self._turn
        first[0, V_FROM] += 2 * self._own * self._vf / c.tap
        first[1, V_TO] += 2 * self._own * self._vt
        first[:, SETTING] = 1j * c.x * y**2 * (self._square - self._cross)
        return first

    def hessian(self, weight: Complexes) -> Floats:
        """Second derivatives of Re Σ weight·S over both ends, as [index in PAIRS, branch]."""
        c = self._circuit
        y = self._y
        vf = self._vf
        vt = self._vt
        dy = 1j * c.x * y**2
        ddy = -2 * c.x**2 * y**3
        turned = weight * self._turn
        even = turned[0] + turned[1]
        odd = 1j * (turned[0] - turned[1])
        second = {
            (ANGLE, ANGLE): y * vf * vt * even,
            (V_FROM, ANGLE): -y * vt / c.tap * odd,
            (V_FROM, V_FROM): 2 * weight[0] * self._own / c.tap**2,
            (V_TO, ANGLE): -y * vf * odd,
            (V_TO, V_FROM): -y / c.tap * even,
            (V_TO, V_TO): 2 * weight[1] * self._own,
            (SETTING, ANGLE): -dy * vf * vt * odd,
            (SETTING, V_FROM): dy * (2 * weight[0] * vf - vt * even) / c.tap,
            (SETTING, V_TO): dy * (2 * weight[1] * vt - vf * even),
            (SETTING, SETTING): ddy * ((weight * self._square).sum(axis=0) - vf * vt * even),
        }
        return np.array([second[pair].real for pair in PAIRS])


class TapFlows(BranchFlows):
    """With τ as a fifth local variable. The flows depend on Vf/τ alone, so ∂/∂τ = −(Vf/τ)·∂/∂Vf."""

    def _gradient(self) -> Complexes:
        first = super()._gradient()
        return np.concatenate([first, -self._vf * first[:, [V_FROM]]], axis=1)

    def hessian(self, weight: Complexes) -> Floats:
        """As [index in TAP_PAIRS, branch]."""
        second = super().hessian(weight)
        slope = (weight * self.gradient[:, V_FROM]).real.sum(axis=0) / self._circuit.tap
        with_vf = [PAIRS.index((max(V_FROM, b), min(V_FROM, b))) for b in range(TAP)]
        mixed = -self._vf * second[with_vf]
        mixed[V_FROM] -= slope
        return np.vstack([second, mixed, self._vf * (slope - mixed[V_FROM])])
