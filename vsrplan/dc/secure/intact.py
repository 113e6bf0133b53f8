"""The dispatch of the intact grid, and the flows that it gives with the fast devices bypassed."""

import numpy as np
from scipy import sparse

from vsrplan.arrays import Floats, Ints, indices
from vsrplan.dc.controls import ControlBlock
from vsrplan.dc.network import Freedom, Layout, NetworkBlock
from vsrplan.dc.outage_factors import OutageFactors
from vsrplan.grid.circuit import Circuit
from vsrplan.grid.devices import Controls
from vsrplan.solve.program import Program


class IntactFlows:
    """Only these rows are dense in the outputs. Every state's limits are short sums of their flows.

    The slow devices belong here, since they stand alike in every state. Without `site`, the
    caller bounds their steers.
    """

    def __init__(
        self,
        program: Program,
        circuit: Circuit,
        factors: OutageFactors,
        freedom: Freedom,
        slow: Controls,
        site: Ints | None,
        swings: sparse.csr_array | None = None,
    ) -> None:
        self.program = program
        self.factors = factors
        unlimited = np.full(len(circuit.x), np.inf)
        layout = Layout(slow.branch, indices([]), "eliminated")
        free = circuit.unrated()
        self.network = NetworkBlock(
            program, free, layout, freedom, factors.shift_factors, swings=swings
        )
        no_bounds = np.array([-unlimited, unlimited])[:, slow.branch]
        if site is not None:
            ControlBlock(self.network, slow, no_bounds, site)
        self.slow = np.unique(slow.branch)
        self._column = self.network.flow.copy()

    def columns(self, branches: Ints) -> Ints:
        """Of the flows on these branches, each added when it is first asked for."""
        new = np.unique(branches[self._column[branches] < 0])
        if len(new):
            self._column[new] = self.program.variables(np.full(len(new), -np.inf), np.inf)
            terms = [(self._column[new], -1.0)]
            self.network.tie(new, self.factors.susceptance[new], [*terms], 0.0, 0.0)
        return self._column[branches]

    def flows(self, x: Floats) -> Floats:
        return self.network.flows(x)
