import numpy as np
import pytest
from grids import awkward, bus, edited, gen, grid, line, random_grid
from hypothesis import given
from hypothesis import strategies as st
from peers import pypower_case, pypower_flow

import vsrplan as vp
from vsrplan.grid.topology import bridges, islands


@pytest.mark.parametrize(
    "case", ["corridor", "case118", "case300", "case1354pegase", awkward(), random_grid(3)]
)
def test_matches_pypower(case):
    network = vp.read_case(case)
    result, peer = vp.powerflow(network), pypower_flow(pypower_case(network))
    live = result.buses.live
    np.testing.assert_allclose(result.buses.vm_pu[live], peer["bus"][live, 7], atol=1e-7)
    np.testing.assert_allclose(result.buses.va_deg[live], peer["bus"][live, 8], atol=1e-5)
    np.testing.assert_allclose(result.generators.p_mw, peer["gen"][:, 1], atol=1e-3)
    flows = result.branches[["p_mw", "q_mvar", "to_p_mw", "to_q_mvar"]]
    np.testing.assert_allclose(flows, peer["branch"][:, 13:17], atol=1e-4)


@pytest.mark.parametrize(
    ("case", "loss", "vmin"),  # as MATPOWER 8.1 solves them
    [
        ("case33bw", 0.20268, 0.913090),
        ("case16ci", 0.31278, 0.981127),
        ("case2736sp", 327.80422, 0.975183),
    ],
)
def test_matches_matpower(case, loss, vmin):
    result = vp.powerflow(case)
    assert result.loss_mw == pytest.approx(loss, abs=1e-5)
    assert result.vmin_pu == pytest.approx(vmin, abs=1e-6)


def test_reactive_limits_hold_and_voltages_give_way():
    network = vp.read_case("case118")
    result, units = vp.powerflow(network, reactive_limits=True), network.generators
    q, sag = result.generators.q_mvar, units.setpoint_pu - result.buses.vm_pu.to_numpy()[units.bus]
    assert len(result.buses_at_reactive_limit) == 6
    assert np.all((q <= units.qmax_mvar + 1e-5) & (q >= units.qmin_mvar - 1e-5))
    np.testing.assert_allclose(q[sag > 1e-7], units.qmax_mvar[sag > 1e-7], atol=1e-5)
    np.testing.assert_allclose(q[sag < -1e-7], units.qmin_mvar[sag < -1e-7], atol=1e-5)


def test_distributed_slack_shares_by_capacity():
    network = vp.read_case("case39")
    result = vp.powerflow(network, distributed_slack=True, load_scale=1.05)
    share = (result.generators.p_mw - network.generators.p_mw) / network.generators.pmax_mw
    assert share.min() > 0.03
    assert np.ptp(share) < 1e-8
    case = pypower_case(network)
    case["bus"][:, 2:4] *= 1.05
    case["gen"][:, 1] = result.generators.p_mw
    np.testing.assert_allclose(pypower_flow(case)["bus"][:, 8], result.buses.va_deg, atol=1e-5)


def test_each_island_has_its_own_slack():
    network = grid(
        [bus(1, 3), bus(2, 1, 50), bus(3, 2), bus(4, 1, 20), bus(5, 1, 7)],
        [gen(1, 100), gen(3, 100)],
        [line(1, 2, 0.1, r=0), line(3, 4, 0.1, r=0)],
    )
    result = vp.powerflow(network)
    np.testing.assert_allclose(result.generators.p_mw, [50, 20], atol=1e-5)
    assert result.load_cut_off_mw == 7


def test_dc_lines_are_left_out_with_a_warning_unless_asked_for():
    def add_link(fields):
        fields["dcline"] = [[1, 7, 1, 100, 0, 0, 0, 1.03, 1.02, 0, 200, -50, 50, -50, 50, 1, 0.02]]

    network = edited("corridor", add_link)
    assert "DC lines are left out" in vp.powerflow(network).warnings[0]
    case = pypower_case(network)
    case["bus"][[0, 6], 2] += [100, -97]
    linked = vp.powerflow(network, dc_lines=True)
    np.testing.assert_allclose(linked.branches.p_mw, pypower_flow(case)["branch"][:, 13], atol=1e-4)


def test_divergence_is_reported_without_numbers():
    result = vp.powerflow("corridor", load_scale=20)
    assert not result.converged
    assert not result.ok
    assert result.loss_mw is None


@given(st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7)), min_size=1, max_size=14))
def test_bridges_are_the_branches_whose_loss_splits(ends):
    start, end = np.array(ends).T
    count = islands(8, start, end).max()
    splits = [
        islands(8, np.delete(start, k), np.delete(end, k)).max() > count for k in range(len(ends))
    ]
    assert bridges(8, start, end, np.ones(len(ends), dtype=bool)).tolist() == splits


def test_an_outage_lists_what_it_breaks_or_worsens_and_counts_the_rest():
    base, out = vp.powerflow("case30", outages=[10]).to_dict()["states"]
    assert [v["branch"] for v in base["violations"]] == [10]
    assert 40 in [v.get("branch") for v in out["violations"]]
    far = vp.powerflow("case30", outages=[20]).to_dict()["states"][1]
    assert (far["violations"], far["limits_broken"]) == ([], 1)
