"""The limits that hold an AC optimum back, and what relaxing each would bring."""

import numpy as np

from vsrplan.ac.model import INTERFACE_FLOW
from vsrplan.ac.series import injection_limits
from vsrplan.ac.solver import Solution
from vsrplan.grid.limits import Binding, binding_among


def binding_limits(solution: Solution) -> list[Binding]:
    point = solution.point
    c = solution.point.circuit
    low = solution.lower_multipliers
    high = solution.upper_multipliers
    limits = solution.multipliers.limits
    across = point.va[c.from_bus] - point.va[c.to_bus]
    none = np.zeros(len(c.interface_limit))
    pull = low.get(INTERFACE_FLOW, none) + high.get(INTERFACE_FLOW, none)
    through = np.minimum(np.abs(point.interface_flows), c.interface_limit)  # passed, it binds too
    most_injected = injection_limits(c.controls, len(c.x))
    return binding_among(
        solution.objective,
        [
            ("overload", point.carried, c.rating, limits[0] + limits[1]),
            ("interface", through, c.interface_limit, pull),
            ("angle_min", across, c.angle_min, np.maximum(-limits[2], 0)),
            ("angle_max", across, c.angle_max, np.maximum(limits[2], 0)),
            ("injected_voltage", point.injected, most_injected, solution.multipliers.injection),
            ("low_voltage", point.vm, c.vmin, low["vm"]),
            ("high_voltage", point.vm, c.vmax, high["vm"]),
            ("output_min", point.p, c.pmin, low["p"]),
            ("output_max", point.p, c.pmax, high["p"]),
            ("reactive_min", point.q, c.qmin, low["q"]),
            ("reactive_max", point.q, c.qmax, high["q"]),
        ],
    )
