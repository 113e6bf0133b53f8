"""Where an AC optimisation starts."""

from pathlib import Path

import numpy as np

from vsrplan.ac.newton import Newton
from vsrplan.ac.point import Point
from vsrplan.controls.recorded import with_recorded
from vsrplan.errors import InputError
from vsrplan.grid.circuit import Circuit
from vsrplan.io.first_release.reading import first_reading
from vsrplan.io.first_release.upgrade import Upgrade
from vsrplan.io.results import load_result
from vsrplan.problem.problem import Problem
from vsrplan.run.context import Context


def starting_point(problem: Problem, context: Context, circuit: Circuit) -> Point | None:
    """Flat, a power flow before or after the outage, or an earlier answer.

    Zhang (2017), section 4.4.2, calls a flat start cold, and one from a power flow hot.
    """
    start = problem.options.start
    kind = start.lower() if isinstance(start, str) else ""
    if kind == "cold":
        return None
    if kind not in ("hot", "base"):
        with problem.reading("start"):
            return _saved_point(circuit, start)
    solved = circuit if kind == "hot" else problem.circuit(problem.base)
    flow = Newton(solved).solve(solved)
    if flow.converged:
        return flow.point
    context.warn(f"the power flow of state {solved.state.name} does not converge: starting cold")
    return None


def _saved_point(circuit: Circuit, source: object) -> Point:
    if isinstance(source, str) and not Path(source).exists():
        raise InputError(f"'{source}' is not cold, hot, base or a result file")
    result = load_result(source)
    try:
        if then := first_reading(circuit.network, result.get("fingerprint")):
            result = Upgrade(then, circuit.network).point(result)
        buses = result["buses"]
        units = result["generators"]
        if [bus["bus"] for bus in buses] != circuit.network.buses.number.tolist():
            raise InputError(f"that result is for another grid, {result['case']}")
        p = circuit.p.copy()
        q = circuit.q.copy()
        p[circuit.is_generator] = [unit["p_mw"] / circuit.base_mva for unit in units]
        q[circuit.is_generator] = [unit["q_mvar"] / circuit.base_mva for unit in units]
        circuit, setting = with_recorded(circuit, result.get("devices", []))
        va = np.radians([bus["va_deg"] or 0.0 for bus in buses])
        vm = np.array([bus["vm_pu"] or 1.0 for bus in buses])
        return Point(circuit, va, vm, p, q, setting)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, IndexError):
        raise InputError("that result holds no AC operating point of this grid") from None
