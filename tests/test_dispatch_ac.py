import numpy as np
import pytest
from grids import bus, edited, gen, grid, line
from peers import QUIET, confirm_ac, pypower_case
from pypower.api import runopf

import vsrplan as vp


@pytest.mark.parametrize(
    ("case", "cost"),  # PGLib-OPF v23.07, and MATPOWER 8.1 for the last two
    [
        ("pglib_opf_case5_pjm", 1.7552e4),
        ("pglib_opf_case24_ieee_rts", 6.3352e4),
        ("pglib_opf_case89_pegase", 1.0729e5),
        ("pglib_opf_case300_ieee", 5.6522e5),
        ("pglib_opf_case118_ieee__api", 2.4961e5),
        ("pglib_opf_case118_ieee__sad", 1.0516e5),
        ("case30pwl", 5835.07),
        ("case30Q", 623.006),
    ],
)
def test_published_costs(case, cost):
    assert vp.dispatch(case, model="ac").cost == pytest.approx(cost, rel=1e-4)


def test_cost_and_prices_match_pypower():
    network = vp.read_case("case30")
    result, peer = vp.dispatch(network, model="ac"), runopf(pypower_case(network), QUIET)
    assert result.cost == pytest.approx(peer["f"], rel=1e-6)
    np.testing.assert_allclose(result.buses.price, peer["bus"][:, 13], rtol=2e-3)


def test_devices_lower_the_cost():
    network = vp.read_case("pglib_opf_case5_pjm")
    result = vp.dispatch(network, model="ac", sites=[6])
    assert result.cost < result.baseline_cost - 100
    solved = confirm_ac(network, result.to_dict())
    assert solved["gen"][:, 1] @ [14, 15, 30, 40, 10] == pytest.approx(result.cost, rel=1e-6)


def test_least_losses_equal_the_dispatch_at_one_price():
    def one_price(fields):
        fields["gencost"] = [[2, 0, 0, 2, 1, 0]] * 4

    result = vp.dispatch("corridor", model="ac", objective="losses")
    peer = runopf(pypower_case(edited("corridor", one_price)), QUIET)
    assert result.loss_mw == pytest.approx(peer["f"] - 620, abs=1e-3)


@pytest.mark.parametrize("model", ["ac", "dc"])
def test_a_dc_line_carries_power_at_its_cost_and_loss(model):
    network = grid(
        [bus(1, 3), bus(2, 3, 100)],
        [gen(1, 500), gen(2, 500)],
        [line(1, 2, 0.1, status=0)],
        prices=[10, 50],
        dcline=[[1, 2, 1, 0, 0, 0, 0, 1, 1, 0, 80, -9, 9, -9, 9, 2, 0.05]],
        dclinecost=[[2, 0, 0, 2, 3, 0]],
    )
    assert vp.dispatch(network, model=model).cost == pytest.approx(
        80 * 13 + (100 - 74) * 50, rel=1e-6
    )


def test_missing_and_concave_costs_are_refused():
    with pytest.raises(vp.InputError, match="no generator costs"):
        vp.dispatch("case4gs", model="ac")
    concave = [[1, 0, 0, 3, 0, 0, 50, 1000, 100, 1200]]
    network = grid([bus(1, 3), bus(2, 1, 10)], [gen(1, 100)], [line(1, 2, 0.1)], gencost=concave)
    with pytest.raises(vp.InputError, match="generator 1 is not convex"):
        vp.dispatch(network, model="ac")
