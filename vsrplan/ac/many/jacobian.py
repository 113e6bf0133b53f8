"""The base state's Jacobian, and that of each state as a few changed rows of it."""

import numpy as np
from scipy import sparse

from vsrplan.ac.branch import ANGLE, V_FROM, V_TO, admittances
from vsrplan.ac.many.variants import Supply, layout_of
from vsrplan.ac.newton import PowerFlow, controlled_buses
from vsrplan.arrays import Floats, Ints, mask
from vsrplan.solve.many_solves import ManySolves, Singles

MOST_KEPT = 20_000_000  # numbers in the plants' columns of the inverse: 80 MB


class BaseJacobian:
    def __init__(self, base: PowerFlow, supply: Supply) -> None:
        """It shares the slack as `supply` does. Raises RuntimeError if it is singular."""
        c = base.point.circuit
        self.base = base
        self.size = len(c.load)
        self.layout = layout_of(c, supply)
        self.elements = admittances(c, base.point.setting, np.arange(len(c.x)))
        self.bus_admittance = self._admittance_matrix()
        self.gradient = self._local_gradients()
        self._shared = supply.sharing.shared
        self._controlled = controlled_buses(c)
        full = self._full(supply.share[self.layout.makers])
        held = np.append(~c.live, ~c.live | (self._controlled & (base.at_limit == 0)))
        jacobian = sparse.diags_array(1.0 * ~held) @ full + sparse.diags_array(1.0 * held)
        jacobian.eliminate_zeros()
        self.solver = ManySolves(sparse.csc_array(jacobian))
        # By plant, what its row gains as it lets its voltage go.
        released = sparse.csr_array(full - sparse.eye_array(2 * self.size))
        self.released = sparse.csr_array(released[self.size + self.layout.plants], dtype=np.float32)
        self._of_plants: dict[int, Singles] = {}

    def serves(self, supply: Supply) -> bool:
        return (
            supply.sharing.shared == self._shared
            and np.array_equal(supply.slack, self.layout.slack)
            and not np.any(supply.controlled & ~self._controlled)
        )

    def end_rows(self, branches: Ints) -> Ints:
        """[P from, P to, Q from, Q to] by branch. They are the places of its unknowns too."""
        c = self.base.point.circuit
        ends = np.array([c.from_bus[branches], c.to_bus[branches]])
        return np.vstack([ends, self.size + ends])

    def responses(self, rows: Ints) -> Singles:
        """Columns of the inverse."""
        distinct, at = np.unique(rows, return_inverse=True)
        units = np.zeros((2 * self.size, len(distinct)), dtype=np.float32)
        units[distinct, np.arange(len(distinct))] = 1.0
        return self.solver.solve(units).take(at, axis=1)

    def plant_responses(self, plants: Ints) -> Singles:
        known = self._of_plants
        if len(known) * 2 * self.size > MOST_KEPT:
            known.clear()
        if new := [plant for plant in plants.tolist() if plant not in known]:
            columns = self.responses(self.size + self.layout.plants[new]).T.copy()
            known |= zip(new, columns, strict=True)
        rows = np.array([known[plant] for plant in plants.tolist()], dtype=np.float32)
        return np.ascontiguousarray(rows.reshape(-1, 2 * self.size).T)

    def _admittance_matrix(self) -> sparse.csr_array:
        c = self.base.point.circuit
        ends = np.array([c.from_bus, c.to_bus])
        bus = np.arange(self.size)
        rows = np.append(np.repeat(ends, 2, axis=0), bus)
        columns = np.append(np.tile(ends, (2, 1)), bus)
        values = np.append(self.elements, c.shunt)
        return sparse.csr_array((values, (rows, columns)), (self.size,) * 2)

    def _local_gradients(self) -> Floats:
        """[equation, unknown, branch], in the order of `end_rows`."""
        c = self.base.point.circuit
        slack = mask(self.size, self.layout.slack)
        local = self.base.point.flows.gradient[:, [ANGLE, ANGLE, V_FROM, V_TO]]
        local[:, 0] *= ~slack[c.from_bus]
        local[:, 1] *= -1.0 * ~slack[c.to_bus]
        return np.concatenate([local.real, local.imag])

    def _full(self, share: Floats) -> sparse.csr_array:
        """As if no bus held its voltage."""
        point = self.base.point
        c = point.circuit
        layout = self.layout
        places = self.end_rows(np.arange(len(c.x)))
        bus = np.arange(self.size)
        second = self.size + bus
        own = 2 * c.shunt.conj() * point.vm + c.current_load
        rows = [np.repeat(places, 4, axis=0), bus, second, layout.makers]
        columns = [np.tile(places, (4, 1)), second, second, layout.slack[layout.owner]]
        values = np.concatenate([self.gradient, own.real, own.imag, -share], axis=None)
        where = (np.concatenate(rows, axis=None), np.concatenate(columns, axis=None))
        return sparse.csr_array((values, where), (2 * self.size,) * 2)


class Corrected:
    """The Jacobians of some states. Arrays have the state last, but for the small systems."""

    def __init__(self, base: BaseJacobian, lost: Ints, at_limit: Ints, response: Singles) -> None:
        """`response` is the inverse's columns for the lost branch's rows: [unknown, row, state]."""
        count = len(lost)
        every = np.arange(count)
        plants = base.layout.plants
        self.rows = base.end_rows(lost)
        self._solver = base.solver
        self._response = response
        holding = np.zeros((2 * base.size, count), dtype=bool)
        holding[base.size + plants] = at_limit == 0
        changes = ~holding[self.rows, every] & (lost >= 0)
        self._lost_rows = -base.gradient[:, :, lost] * changes[:, None]

        # +1 where a plant lets its voltage go, and −1 where it takes it up again.
        sign = 1 * (at_limit != 0) - (base.base.at_limit[plants, None] != 0)
        switched = np.flatnonzero(sign.any(axis=1))
        sign = sign[switched]
        most = int(np.count_nonzero(sign, axis=0).max(initial=0))
        self._slot = np.argsort(sign == 0, axis=0, kind="stable")[:most]  # each state's own plants
        self._sign = sign[self._slot, every]
        self._released = base.released[switched]
        self._plant_response = base.plant_responses(switched)
        self._inverse = self._inverted_systems()
        self._kept = every

    def _inverted_systems(self) -> Floats:
        """Woodbury's small matrix, by state."""
        response = self._response
        slot = self._slot
        count = response.shape[2]
        every = np.arange(count)
        identity = np.eye(4 + len(slot))
        system = np.zeros((count, *identity.shape))
        system[:, :4, :4] = np.einsum(
            "rub,ubj->brj", self._lost_rows, response[self.rows, :, every]
        )
        if len(slot):
            at_ends = self._plant_response[self.rows[:, None], slot]
            system[:, :4, 4:] = np.einsum("rub,ukb->brk", self._lost_rows, at_ends)
            by_end = (self._released @ response.reshape(len(response), -1)).reshape(-1, 4, count)
            system[:, 4:, :4] = (by_end[slot, :, every] * self._sign[:, :, None]).transpose(1, 0, 2)
            by_plant = (self._released @ self._plant_response)[slot[:, None], slot]
            system[:, 4:, 4:] = (by_plant * self._sign[:, None]).transpose(2, 0, 1)
        system += identity
        try:
            return np.asarray(np.linalg.inv(system), dtype=float)
        except np.linalg.LinAlgError:  # those states will not converge
            system[np.linalg.slogdet(system).sign == 0] = identity
            return np.asarray(np.linalg.inv(system), dtype=float)

    def solve(self, residual: Singles, which: Ints, only_ends: bool) -> Singles:
        """For the states `which`, which only ever become fewer.

        With `only_ends` the residual is 0 but on the lost branch's rows, and takes no solve.
        """
        if len(which) < len(self._kept):
            self._response = self._response.compress(np.isin(self._kept, which), axis=2)
            self._kept = which
        column = np.arange(len(which))
        rows = self.rows[:, which]
        if only_ends:
            step = np.einsum("njb,jb->nb", self._response, residual[rows, column])
        else:
            step = self._solver.solve(residual)
        seen = np.einsum("rub,ub->br", self._lost_rows[:, :, which], step[rows, column])
        slot = self._slot[:, which]
        if len(slot):
            seen = np.hstack(
                [seen, ((self._released @ step)[slot, column] * self._sign[:, which]).T]
            )
        weight = np.einsum("bij,bj->ib", self._inverse[which], seen).astype(np.float32)
        step -= np.einsum("njb,jb->nb", self._response, np.ascontiguousarray(weight[:4]))
        if len(slot):
            by_plant = np.zeros((self._plant_response.shape[1], len(which)), dtype=np.float32)
            by_plant[slot, column] = weight[4:]
            step -= self._plant_response @ by_plant
        found: Singles = step
        return found
