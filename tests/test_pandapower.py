"""pandapower networks, against pandapower's own answers and values worked out by hand."""

import copy
import runpy
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest

import vsrplan as vp

pytestmark = pytest.mark.filterwarnings("ignore")
CASES = runpy.run_path(str(Path(__file__).parent / "faults" / "pandapower_cases.py"))


def test_a_static_generator_is_not_load():
    net = CASES["embedded_generation"]()
    assert vp.read_case(net).buses.load_mw.sum() == 100
    assert vp.loadability(net, model="dc").loadability == pytest.approx(1.8)


def test_a_line_out_of_service_keeps_its_row():
    network = vp.read_case(CASES["line_out_of_service"]())
    assert network.branches.in_service.tolist() == [False, True, True, True]
    assert network.corridors[1][:2] == (0, 1)


def test_voltage_limits_need_no_output_limits():
    network = vp.read_case(CASES["voltage_limits"]())
    assert (network.buses.vmin_pu[1], network.buses.vmax_pu[1]) == (0.95, 1.05)
    assert vp.powerflow(network).buses.vm_pu[1] == pytest.approx(0.906, abs=1e-3)


def test_one_missing_limit_loses_nothing_else():
    net = CASES["one_limit_missing"]()
    assert vp.loadability(net, model="dc").loadability == pytest.approx(1.5)
    assert vp.dispatch(net, model="dc").cost == pytest.approx(2000)


def test_a_static_generator_leaves_the_setpoint():
    assert vp.powerflow(CASES["setpoint"]()).buses.vm_pu[1] == pytest.approx(1.04)


def test_a_controllable_load_is_priced_by_what_it_draws():
    net = CASES["one_limit_missing"]()
    flexible = pp.create_load(net, 1, 10, min_p_mw=0, max_p_mw=20, controllable=True)
    pp.create_poly_cost(net, flexible, "load", -50, cp2_eur_per_mw2=1)
    # It draws until its worth, 50 - 2 p, falls to the grid's price of 30.
    assert vp.dispatch(net, model="dc").cost == pytest.approx(2000 + 300 - 500 + 100, rel=1e-4)


def every_element():
    net = pp.create_empty_network(sn_mva=50)
    for kv in (110, 110, 110, 110, 20, 10, 20, 110):
        pp.create_bus(net, kv)
    pp.create_ext_grid(net, 0, 1.02, 10)
    for start, end, circuits in ((0, 1, 2), (1, 2, 1), (0, 2, 1), (0, 3, 1)):
        pp.create_line(net, start, end, 20, "149-AL1/24-ST1A 110.0", parallel=circuits)
    pp.create_switch(net, 2, 2, "l", closed=False)
    pp.create_switch(net, 2, 7, "b")
    pp.create_line(net, 2, 7, 5, "149-AL1/24-ST1A 110.0")
    pp.create_transformer(net, 1, 6, "25 MVA 110/20 kV", parallel=2, tap_pos=2)
    pp.create_transformer3w(net, 2, 4, 5, "63/25/38 MVA 110/20/10 kV", tap_pos=-1)
    pp.create_impedance(net, 1, 3, 0.02, 0.2, 100, bf_pu=0.01, bt_pu=0.03)
    pp.create_load(net, 6, 20, 5, scaling=0.8, const_z_p_percent=30, const_i_q_percent=50)
    pp.create_load(net, 4, 8, 2)
    pp.create_sgen(net, 7, 6, 1, scaling=0.5)
    pp.create_storage(net, 5, 3, 10, q_mvar=1)
    pp.create_motor(net, 5, 2, 0.9, efficiency_percent=90, loading_percent=70)
    pp.create_ward(net, 1, 1, 2, 3, 4)
    pp.create_xward(net, 2, 1, 1, 1, 1, 5, 50, 1.01)
    pp.create_shunt(net, 4, -1, step=2, max_step=3, vn_kv=21)
    pp.create_dcline(net, 0, 3, 5, 2, 0.1, 1.02, 1.015)
    return net


def assert_solves_alike(net, network):
    ours = vp.powerflow(network, dc_lines=True).buses.set_index("bus").loc[range(7)]
    pp.runpp(net, numba=False)
    np.testing.assert_allclose(ours.vm_pu, net.res_bus.vm_pu[:7], atol=1e-6)
    np.testing.assert_allclose(ours.va_deg, net.res_bus.va_degree[:7], atol=1e-4)


def test_every_element_solves_as_in_pandapower_and_stays_unchanged():
    net = every_element()
    before = copy.deepcopy(net)
    network = vp.read_case(net)
    assert pp.toolbox.nets_equal(net, before)
    assert_solves_alike(net, network)


def test_circuits_windings_and_steps():
    net = every_element()
    network = vp.read_case(net)
    assert [ends[:2] for ends in network.corridors[-2:]] == [(0, 1), (1, 6)]
    assert network.branches.rate_a[-1] == 25
    assert network.details.switched_together == ((6, 7, 8),)
    (shunt,) = network.details.switched_shunts
    np.testing.assert_allclose(shunt.steps_mvar, np.arange(4) * (20 / 21) ** 2)
    net.trafo["tap_pos"] = net.trafo.tap_max
    net.trafo3w["tap_pos"] = net.trafo3w.tap_max
    highest = vp.read_case(net).branches.tap
    changers = network.details.tap_changers
    assert [changer.branch for changer in changers] == [5, 12, 6]
    for changer in changers:
        assert changer.taps[-1] == pytest.approx(highest[changer.branch])


def test_controllers_give_the_band_and_other_equipment_is_named():
    net = every_element()
    pp.control.DiscreteTapControl(net, 0, 0.99, 1.01)
    pp.control.DiscreteShuntController(net, 0, 1.0, tol=0.02)
    pp.create_svc(net, 4, 1, -10, 1.0, 90)
    network = vp.read_case(net)
    assert network.details.tap_changers[0].band_pu == (0.99, 1.01)
    assert network.details.switched_shunts[0].band_pu == pytest.approx((0.98, 1.02))
    assert any(note.startswith("svc 0: not modelled") for note in network.notes)


def test_a_piecewise_cost_of_a_store():
    net = CASES["one_limit_missing"]()
    store = pp.create_storage(net, 1, 0, 100, min_p_mw=-10, max_p_mw=20, controllable=True)
    pp.create_pwl_cost(net, store, "storage", [[-10, 5, -40], [5, 20, -20]])
    # It draws the 5 MW that are worth more than the grid's price of 30.
    assert vp.dispatch(net, model="dc").cost == pytest.approx(2000 + 150 - 200)
