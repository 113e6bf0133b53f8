"""Checks that share no code with the product: PYPOWER, and dense linear algebra."""

import numpy as np
from pypower.api import ppoption, rundcpf, runpf

from vsrplan.io.matrices import to_matrices

QUIET = ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-9)


def pypower_case(network):
    fields = to_matrices(network)
    return {
        key: fields[key]
        for key in ("version", "baseMVA", "bus", "gen", "branch", "gencost")
        if key in fields
    }


def pypower_flow(case):
    solved, converged = runpf(case, QUIET)
    assert converged
    return solved


def assert_within_limits(solved, margin=2e-3):
    """`margin` is in MW, MVAr and MVA."""
    bus, gen, branch = solved["bus"], solved["gen"], solved["branch"]
    bus, gen, branch = bus[bus[:, 1] != 4], gen[gen[:, 7] > 0], branch[branch[:, 10] > 0]
    assert np.all((bus[:, 7] >= bus[:, 12] - 1e-5) & (bus[:, 7] <= bus[:, 11] + 1e-5))
    assert np.all((gen[:, 1] >= gen[:, 9] - margin) & (gen[:, 1] <= gen[:, 8] + margin))
    for number in np.unique(gen[:, 0]):
        made, most, least = gen[gen[:, 0] == number][:, 2:5].sum(axis=0)
        assert least - margin <= made <= most + margin
    apparent = np.maximum(np.hypot(*branch[:, 13:15].T), np.hypot(*branch[:, 15:17].T))
    assert np.all((branch[:, 5] == 0) | (apparent <= branch[:, 5] + margin))


def set_positions(case, network, state):
    """Of the switched shunts and tap changers, as a state reports them."""
    for row, tap in state.get("taps", {}).items():
        case["branch"][int(row) - 1, 8] = tap
    for key, mvar in state.get("switched_shunts_mvar", {}).items():
        number, _, which = key.partition("#")
        at = case["bus"][:, 0].tolist().index(int(number))
        there = [shunt for shunt in network.details.switched_shunts if shunt.bus == at]
        case["bus"][at, 5] += mvar - there[int(which or 1) - 1].present_mvar


def confirm_ac(network, state, load_factor=1.0):
    """Set a reported state up in PYPOWER, solve it, and test every limit."""
    case = pypower_case(network)
    count = len(case["gen"])
    case["bus"][:, 2:4] *= np.reshape(load_factor, (-1, 1))
    for column, key in ((1, "dispatch_mw"), (2, "dispatch_mvar"), (5, "setpoints_pu")):
        case["gen"][:, column] = state[key][:count]
    set_positions(case, network, state)
    for device in state["devices"]:
        case["branch"][device["branch"] - 1, 3] += device["x_pu"]
    case["branch"][np.array(state["outage"], dtype=int) - 1, 10] = 0
    case["gen"][np.array(state["generator_outage"], dtype=int) - 1, 7] = 0
    solved = pypower_flow(case)
    np.testing.assert_allclose(
        solved["gen"][:, 1].sum(), sum(state["dispatch_mw"][:count]), atol=1e-2
    )
    assert_within_limits(solved)
    return solved


def confirm_dc(network, state, load_factor=1.0, rating_scale=1.0):
    """PYPOWER's DC power flow at a reported state: balanced, and within every limit."""
    case = pypower_case(network)
    case["bus"][:, 2] *= load_factor
    case["gen"][:, 1] = state["dispatch_mw"]
    for device in state["devices"]:
        case["branch"][device["branch"] - 1, 3] += device["x_pu"]
    case["branch"][np.array(state["outage"], dtype=int) - 1, 10] = 0
    solved = rundcpf(case, QUIET)[0]
    np.testing.assert_allclose(solved["gen"][:, 1], state["dispatch_mw"], atol=1e-3)
    flow, rating = solved["branch"][:, 13], solved["branch"][:, 5] * rating_scale
    assert np.all((rating == 0) | (np.abs(flow) <= rating + 1e-3))
    return solved
