"""The implementations of `Optimiser`: one for each network model."""

from vsrplan.methods.one_state.interface import OptimiserClass
from vsrplan.methods.optimisers.ac import AcOptimiser
from vsrplan.methods.optimisers.dc import DcOptimiser
from vsrplan.records.common import Model

OPTIMISERS: dict[Model, OptimiserClass] = {"ac": AcOptimiser, "dc": DcOptimiser}
