"""A state of a DC plan as it stands in a result."""

from dataclasses import replace

import numpy as np

from vsrplan.arrays import Floats, Ints
from vsrplan.controls.records import device_records
from vsrplan.dc.flow import DcPoint
from vsrplan.grid.devices import Controls
from vsrplan.methods.records import operation_record, state_record
from vsrplan.records.common import PlannedState

ALL_LOADINGS_UP_TO = 500  # branches; a larger grid lists only the heavily loaded
HEAVILY_LOADED = 0.9  # of the rating
LEAST_SHED_MW = 1e-6  # less is the LP's noise


def with_controls(point: DcPoint, controls: Controls) -> DcPoint:
    """The same point, knowing which device stands on each branch, in service or not."""
    return replace(point, circuit=replace(point.circuit, controls=controls))


def dc_state_record(point: DcPoint, shed: Floats, buses: Ints, sites: Ints) -> PlannedState:
    """With the verdict of its power flow. `shed` is at `buses`; `sites` have devices."""
    circuit = point.circuit
    network = circuit.network
    broken = point.violations()
    loading = np.where(circuit.closed, point.carried / circuit.rating, 0.0)
    listed = np.flatnonzero(loading > (0 if len(loading) <= ALL_LOADINGS_UP_TO else HEAVILY_LOADED))
    shed_mw = shed * circuit.base_mva
    shedding = np.flatnonzero(shed_mw > LEAST_SHED_MW)
    shifted = np.flatnonzero(circuit.shift != np.radians(network.branches.shift_deg))
    state = state_record(circuit)
    operation = operation_record(point)
    record: PlannedState = {
        "name": state["name"],
        "outage": state["outage"],
        "generator_outage": state["generator_outage"],
        "splits_grid": state["splits_grid"],
        "load_cut_off_mw": state["load_cut_off_mw"],
        "devices": operation["devices"],
        "settings": device_records(point, np.sort(sites)),
        "dispatch_mw": operation["dispatch_mw"],
        "status": "failed" if broken else "feasible",
        "message": broken[0].describe(network) if broken else "",
        "stage": max(circuit.state.stage, 1),
        "shed_mw": float(shed_mw[shedding].sum()),
        "shed_by_bus_mw": _by_number(network.buses.number[buses[shedding]], shed_mw[shedding]),
        "shifts_deg": _by_number(shifted + 1, np.degrees(circuit.shift[shifted])),
        "max_loading": float(loading.max(initial=0.0)),
        "loadings": _by_number(listed + 1, loading[listed]),
    }
    if "outage_ids" in state:
        record["outage_ids"] = state["outage_ids"]
    return record


def _by_number(numbers: Ints, values: Floats) -> dict[str, float]:
    return dict(zip(map(str, numbers.tolist()), values.tolist(), strict=True))
