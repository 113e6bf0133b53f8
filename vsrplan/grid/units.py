"""Generators and the terminals of DC lines, as one list of injections."""

from dataclasses import dataclass

import numpy as np

from vsrplan.arrays import Floats, Ints, Mask, mask
from vsrplan.grid.network import ISOLATED, Network
from vsrplan.grid.state import State


@dataclass(frozen=True, eq=False)
class Units:
    """The generators, then the from ends and the to ends of the DC lines; in MW and MVAr."""

    bus: Ints
    available: Mask
    p: Floats
    pmin: Floats
    pmax: Floats
    q: Floats
    qmin: Floats
    qmax: Floats
    setpoint: Floats
    regulated_bus: Ints
    share: Floats  # in holding that bus; NaN for a unit that keeps its MVAr


def units_in(network: Network, state: State, dc_lines: bool) -> Units:
    gen = network.generators
    dc = network.dc_lines
    p = gen.p_mw.copy()
    pmin = gen.pmin_mw.copy()
    pmax = gen.pmax_mw.copy()
    for unit, available in state.scenario.available_mw:
        p[unit] = min(p[unit], available)
        pmin[unit] = min(pmin[unit], 0.0)
        pmax[unit] = available
    for unit, fixed in state.scenario.fixed_mw:
        p[unit] = fixed
        pmin[unit] = fixed
        pmax[unit] = fixed

    def received(sent: Floats) -> Floats:
        return sent * (1 - dc.loss_factor) - dc.fixed_loss_mw

    bus = np.concatenate([gen.bus, dc.from_bus, dc.to_bus])
    generating = gen.in_service & ~mask(len(gen), state.outage.units)
    linked = dc.in_service & dc_lines
    in_service = np.concatenate([generating, linked, linked])
    regulated_bus = bus.copy()
    share = np.ones(len(bus))
    if (regulation := network.details.regulation) is not None:
        steady = regulation.bus < 0
        regulated_bus[: len(gen)] = np.where(steady, gen.bus, regulation.bus)
        share[: len(gen)] = np.where(steady, np.nan, regulation.share)
    return Units(
        bus=bus,
        available=in_service & (network.buses.kind[bus] != ISOLATED),
        p=np.concatenate([p, -dc.from_mw, received(dc.from_mw)]),
        pmin=np.concatenate([pmin, -dc.pmax_mw, received(dc.pmin_mw)]),
        pmax=np.concatenate([pmax, -dc.pmin_mw, received(dc.pmax_mw)]),
        q=np.concatenate([gen.q_mvar, dc.from_mvar, dc.to_mvar]),
        qmin=np.concatenate([gen.qmin_mvar, dc.from_qmin_mvar, dc.to_qmin_mvar]),
        qmax=np.concatenate([gen.qmax_mvar, dc.from_qmax_mvar, dc.to_qmax_mvar]),
        setpoint=np.concatenate([gen.setpoint_pu, dc.from_setpoint_pu, dc.to_setpoint_pu]),
        regulated_bus=regulated_bus,
        share=share,
    )
