import numpy as np
import pytest
from brute import best_state
from grids import bus, edited, gen, grid, line, random_grid
from peers import QUIET, confirm_dc, pypower_case
from pypower.api import rundcopf, rundcpf

import vsrplan as vp


@pytest.mark.parametrize("method", ["exact", "two-lp"])
def test_polish_reference_values(method):
    network = vp.read_case("case2383wp")
    result = vp.dispatch(
        network, sites=[24, 292, 1381, 1816, 2109], range=(-0.2, 0.2), method=method
    )
    assert result.status == ("optimal" if method == "exact" else "feasible")
    found = (result.baseline_cost, result.transport_cost, result.cost)
    assert found == pytest.approx((1_796_340.1, 1_768_478.4, 1_783_983.4), abs=0.1)
    confirm_dc(network, result.to_dict())


@pytest.mark.parametrize(
    ("case", "scale"),
    [("case30", 1.3), ("case24_ieee_rts", 1.1), ("corridor", 1.45), ("case30pwl", 1)],
)
def test_cost_and_prices_match_pypower(case, scale):
    peer = pypower_case(vp.read_case(case))
    peer["bus"][:, 2] *= scale
    peer = rundcopf(peer, QUIET)
    result = vp.dispatch(case, load_scale=scale)
    assert result.cost == pytest.approx(peer["f"], rel=1e-7)
    np.testing.assert_allclose(result.buses.price, peer["bus"][:, 13], atol=0.02)


def test_prices_with_devices_are_the_cost_of_one_more_megawatt():
    options = {"sites": [6, 1], "range": (-0.1, 0.1)}
    result = vp.dispatch("case5", **options)
    for at, price in enumerate(result.buses.price):

        def add(fields, at=at):
            fields["bus"][at, 2] += 0.1

        assert vp.dispatch(edited("case5", add), **options).cost - result.cost == pytest.approx(
            0.1 * price, abs=1e-5
        )


@pytest.mark.parametrize("seed", range(12))
def test_agrees_with_brute_force(seed):
    network, sites, span = (
        random_grid(100 + seed),
        [0, 2, 5, 6],
        [(-0.8, 0.8), (0.2, 0.5)][seed % 2],
    )
    options = {"sites": [k + 1 for k in sites], "range": span}
    loadability = -best_state(pypower_case(network), (), sites, span, "loadability")
    assert vp.loadability(network, model="dc", **options).loadability == pytest.approx(
        loadability, rel=1e-6
    )
    scale = 0.9 * loadability
    cost = best_state(pypower_case(network), (), sites, span, "cost", scale)
    assert vp.dispatch(network, load_scale=scale, **options).cost == pytest.approx(cost, rel=1e-6)
    assert vp.dispatch(network, load_scale=scale, method="two-lp", **options).cost >= cost * (
        1 - 1e-7
    )


def test_two_lps_turn_a_flow_that_ends_at_zero():
    """A bridge whose cross branch 2-3 must reverse for the devices to give their best."""
    branches = [
        line(1, 2, 0.1, 40),
        line(1, 3, 0.11, 200),
        line(2, 4, 0.1, 200),
        line(3, 4, 0.1, 200),
        line(2, 3, 0.1, 200),
    ]
    network = grid(
        [bus(1, 3), bus(2), bus(3), bus(4, 2, 150)], [gen(1, 200), gen(4, 200)], branches, [10, 50]
    )
    result = vp.dispatch(network, sites=[1, 5], range=(-0.5, 0.9), method="two-lp")
    assert vp.dispatch(network).branches.p_mw[4] > 0 > result.branches.p_mw[4]
    assert result.cost == pytest.approx(
        best_state(pypower_case(network), (), [0, 4], (-0.5, 0.9), "cost")
    )


def test_count_chooses_the_best_site():
    best = min(vp.dispatch("case5", sites=[k]).cost for k in range(1, 7))
    result = vp.dispatch("case5", count=1)
    assert (result.status, len(result.devices)) == ("optimal", 1)
    assert result.cost == pytest.approx(best)


def test_unlimited_growth_is_called_unbounded():
    network = grid([bus(1, 3), bus(2, 1, 10)], [gen(1, np.inf)], [line(1, 2, 0.1)])
    assert vp.loadability(network, model="dc").status == "unbounded"


def test_dc_power_flow_matches_pypower():
    network = vp.read_case("case300")
    peer = rundcpf(pypower_case(network), QUIET)[0]
    np.testing.assert_allclose(
        vp.powerflow(network, model="dc").branches.p_mw, peer["branch"][:, 13], atol=1e-6
    )
