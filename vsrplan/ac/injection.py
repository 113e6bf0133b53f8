"""The limit on the voltage that a series control injects, |s·x|·|I| ≤ v, and its derivatives.

With U = Vf/τ, the row is h·D ≤ 1/2, where

    h = (s·x)² / (2v²·(r² + x²(1 + s)²))    and    D = U² + Vt² − 2·U·Vt·cos δ

is the square of the voltage across the series impedance. It is a share of the limit, so a small
module is held as exactly as a large one.
"""

import numpy as np

from vsrplan.ac.branch import ANGLE, SETTING, TAP, V_FROM, V_TO
from vsrplan.arrays import Floats, Ints
from vsrplan.grid.circuit import Circuit

AT_MOST = 0.5


class Injections:
    """The rows of the branches `k` at one operating point. Local variables are as in `branch`."""

    def __init__(self, c: Circuit, k: Ints, limit: Floats, values: dict[str, Floats]) -> None:
        va = values["va"]
        vm = values["vm"]
        s = values["setting"][k]
        x = c.x[k]
        self._tap = c.tap[k]
        self._u = u = vm[c.from_bus[k]] / self._tap
        self._vt = vt = vm[c.to_bus[k]]
        angle = va[c.from_bus[k]] - va[c.to_bus[k]] - values["shift"][k]
        self._cos = np.cos(angle)
        self._sin = np.sin(angle)
        self._drop = (u - vt) ** 2 + 4 * u * vt * np.sin(angle / 2) ** 2  # D, with no cancellation
        weight = x**2 / (2 * limit**2)
        square = c.r[k] ** 2 + (x * (1 + s)) ** 2
        rise = 2 * x**2 * (1 + s)
        self._h = weight * s**2 / square
        self._dh = (2 * weight * s - self._h * rise) / square
        self._ddh = (2 * weight - 2 * self._dh * rise - 2 * self._h * x**2) / square
        self.rows: Floats = self._h * self._drop

    def gradient(self) -> Floats:
        """[local variable, row]"""
        first = self._h * self._drop_gradient()
        first[SETTING] = self._dh * self._drop
        return first

    def hessian(self) -> Floats:
        """[local variable, local variable, row]; only the lower triangle is filled."""
        u = self._u
        vt = self._vt
        tap = self._tap
        slope = self._drop_gradient()
        second = np.zeros((TAP + 1, TAP + 1, len(u)))
        second[ANGLE, ANGLE] = 2 * u * vt * self._cos
        second[V_FROM, ANGLE] = 2 * vt * self._sin / tap
        second[V_FROM, V_FROM] = 2 / tap**2
        second[V_TO, ANGLE] = 2 * u * self._sin
        second[V_TO, V_FROM] = -2 * self._cos / tap
        second[V_TO, V_TO] = 2.0
        second[TAP, ANGLE] = -u * second[V_FROM, ANGLE]
        second[TAP, V_FROM] = -u * second[V_FROM, V_FROM] - slope[V_FROM] / tap
        second[TAP, V_TO] = -u * second[V_TO, V_FROM]
        second[TAP, TAP] = u * (slope[V_FROM] / tap - second[TAP, V_FROM])
        second *= self._h
        second[SETTING, :SETTING] = self._dh * slope[:SETTING]
        second[SETTING, SETTING] = self._ddh * self._drop
        second[TAP, SETTING] = self._dh * slope[TAP]
        return second

    def _drop_gradient(self) -> Floats:
        u = self._u
        vt = self._vt
        first = np.zeros((TAP + 1, len(u)))
        first[ANGLE] = 2 * u * vt * self._sin
        first[V_FROM] = 2 * (u - vt * self._cos) / self._tap
        first[V_TO] = 2 * (vt - u * self._cos)
        first[TAP] = -u * first[V_FROM]
        return first
