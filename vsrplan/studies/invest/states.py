"""The linear model of a base or outage state, with its hourly cost."""

import numpy as np

from vsrplan.arrays import Floats, Ints, indices
from vsrplan.dc.cost import CostBlock
from vsrplan.dc.equipped import Equipment, EquippedGrid
from vsrplan.dc.factors import ShiftFactors
from vsrplan.dc.ramps import limit_ramps
from vsrplan.grid.state import State
from vsrplan.methods.dc_record import dc_state_record, with_controls
from vsrplan.records.invest import ComparedOperation, InvestState
from vsrplan.solve.program import Program
from vsrplan.studies.invest.problem import Investment


class DispatchBlock:
    """One state's cost, flows, limits, redispatch and shed load (Zhang 2017, eq. 7.2-7.19).

    Its cost in $/h is `constant + coefficients @ x[columns]`. `before` holds the base state's
    output columns, if this is an outage state.
    """

    def __init__(
        self,
        investment: Investment,
        program: Program,
        state: State,
        site: Ints,
        before: Ints | None = None,
        bounds: Floats | None = None,
        near: ShiftFactors | None = None,
        shed: bool = True,
    ) -> None:
        problem = investment.problem
        self._investment = investment
        self._site = site
        circuit = problem.free_circuit(state, "main" if before is None else "all")
        devices = investment.installed.joined(investment.candidates)
        equipment = Equipment(devices, np.append(np.full(len(investment.installed), -1), site))
        self.grid = EquippedGrid(
            program, circuit, equipment, shed and before is not None, near=near, flow_bounds=bounds
        )
        network = self.network = self.grid.network
        self._generation = CostBlock(network)
        moves = indices([])
        self._ramp_rows = indices([])
        if before is not None:
            ramps = limit_ramps(network, before, problem.coupling.room(circuit), priced=True)
            self._ramp_rows = ramps.rows
            moves = ramps.moves
        prices = np.append(
            np.full(len(moves), investment.move_price),
            np.full(len(network.shed), investment.shed_price),
        )
        self.columns = np.concatenate([self._generation.columns, moves, network.shed])
        self.coefficients = np.append(self._generation.coefficients, circuit.base_mva * prices)
        self.constant = self._generation.constant

    def add_ramp_slacks(self) -> Ints:
        """New columns by which the ramps may be broken, either way."""
        program = self.network.program
        return np.concatenate([program.slacks(self._ramp_rows, sign) for sign in (1.0, -1.0)])

    def refine(self, x: Floats) -> bool:
        return self.network.refine(x) | self._generation.refine(x)

    def record(self, x: Floats, before: Floats | None = None) -> InvestState:
        """Checked by a plain power flow; every cost is recomputed from the dispatch."""
        devices = self._investment.devices_with(x[self._site])
        point = with_controls(self.grid.point(x), devices)
        c = point.circuit
        moved = np.abs(point.p - (point.p if before is None else before))
        curtailed = [
            max(available - point.p[unit] * c.base_mva, 0.0)
            for unit, available in c.state.scenario.available_mw
            if c.running[unit]
        ]
        not_compared_yet: ComparedOperation = {}
        return {
            **not_compared_yet,
            **dc_state_record(point, x[self.network.shed], self.network.shedding, devices.branch),
            "hours": c.state.weight,
            "cost": self._generation.value(x),
            "redispatch_mw": moved[c.running & c.is_generator].sum() * c.base_mva,
            "curtailed_mw": sum(curtailed),
        }
