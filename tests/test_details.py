"""What a case says beyond MATPOWER's tables, against PYPOWER and hand calculation."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from grids import bus, edited, gen, grid, line
from peers import pypower_case, pypower_flow
from scipy.optimize import brentq

import vsrplan as vp
from vsrplan.grid.details import BranchShunts, Details, LoadParts, Regulation
from vsrplan.grid.plan import Line, Plan

FAULTS = Path(__file__).parent / "faults"


def detailed(network, **parts):
    return replace(network, details=Details(**parts))


def peer(network):
    return pypower_flow(pypower_case(network))


# Names


def named():
    return grid(
        [bus(1, 3), bus(2, 2, 120)],
        [gen(1, 300, 120), gen(2, 50), gen(2, 60)],
        [line(1, 2, 0.1, 100, status=0), line(1, 2, 0.1, 200), line(2, 1, 0.1, 100)],
        prices=[10, 20, 30],
        branch_circuit=["1", "2", "a"],
        gen_id=["1", "G2", "1"],
    )


def test_identifiers_name_rows_and_come_back():
    found = vp.powerflow(named(), outages="1-2/2,1-2/A+gen:2/1")
    assert found.states.outage.tolist() == [[], [2], [3]]
    assert found.states.generator_outage[2] == [3]
    assert found.states.outage_ids[2] == ["2-1/a", "gen:2/1"]
    assert found.states.violations[1][0]["where"] == "branch 3 (2-1/a)"
    assert found.branches.circuit.tolist() == ["1", "2", "a"]
    assert found.generators.id.tolist() == ["1", "G2", "1"]
    with pytest.raises(vp.InputError, match=r"no branch 1-2/7; choose from /1 \(row 1\)"):
        vp.powerflow(named(), outages="1-2/7")


def test_identifiers_in_options_and_plans():
    found = vp.dispatch(named(), model="dc", sites="1-2/a", redispatch="gen:1/1,gen:2/g2")
    assert [(site["branch"], site["circuit"]) for site in found.plan["sites"]] == [(3, "a")]
    assert vp.validate(named(), plan=found).ok
    wind = [{"name": "calm", "available_mw": {"gen:1/1": 100}}]
    calm = vp.validate(named(), scenario=wind).to_dict()["states"][0]
    assert calm["dispatch_mw"][0] <= 100 + 1e-3
    assert Plan((Line(2, 1, 0.1),) * 2).network(named()).labels["branch_circuit"][3:] == (
        "N1",
        "N2",
    )


# Loads


def loaded(mw, gs=0.0, steady=0.0, current=0.0, admittance=0.0, rating=150.0):
    network = grid(
        [bus(1, 3), bus(2, 1, mw, gs=gs)], [gen(1, 999)], [line(1, 2, 0.1, rating)], [10]
    )
    parts = (np.array([0, part], dtype=complex) for part in (steady, current, admittance))
    return detailed(network, loads=LoadParts(*parts))


def test_generation_inside_a_load_does_not_grow():
    network = loaded(20, steady=-80)
    assert vp.loadability(network, model="dc").loadability == pytest.approx(2.3)
    assert vp.powerflow(network, load_scale=2).buses.load_mw[1] == pytest.approx(120)
    best = vp.loadability(network)
    assert best.branches.to_p_mw[0] == pytest.approx(80 - 100 * best.loadability, abs=1e-3)
    assert best.branches.loading[0] == pytest.approx(1, abs=1e-4)


def test_an_admittance_load_grows():
    network = loaded(10, gs=40, admittance=40)
    assert vp.loadability(network, model="dc").loadability == pytest.approx(3)
    doubled = peer(loaded(20, gs=80))["bus"][:, 7]
    np.testing.assert_allclose(vp.powerflow(network, load_scale=2).buses.vm_pu, doubled, atol=1e-7)
    assert any("constant power" in text for text in vp.loadability(network).warnings)


def test_a_constant_current_load_follows_the_voltage():
    network = loaded(100, current=60)
    vm = brentq(lambda v: peer(loaded(40 + 60 * v))["bus"][1, 7] - v, 0.9, 1.1)
    assert vp.powerflow(network).buses.vm_pu[1] == pytest.approx(vm, abs=1e-7)
    best = vp.dispatch(network, model="ac")
    served = best.buses.vm_pu[1] * 60 + 40
    assert -best.branches.to_p_mw[0] == pytest.approx(served, abs=1e-4)


def test_shedding_leaves_the_generation_inside_a_load():
    buses = [bus(1, 3), bus(2, 1, 20), bus(3, 1, 100)]
    network = grid(buses, [gen(1, 60)], [line(1, 2, 0.1, r=0), line(2, 3, 0.1, 10, r=0)], [10])
    none = np.zeros(3, dtype=complex)
    network = detailed(network, loads=LoadParts(np.array([0, -80, 0j]), none, none))
    assert vp.validate(network).states.shed_mw[0] == pytest.approx(90, abs=0.01)
    cut_off = vp.powerflow(network, outages="1").states.load_cut_off_mw[1]
    assert cut_off == pytest.approx(200)


# Outages


def three_winding(rating=65):
    legs = [line(end, 4, 0.01, 150, tap=1) for end in (1, 2, 3)]
    network = grid(
        [bus(1, 3), bus(2, 1, 90, 2), bus(3), bus(4, gs=0.5, vmin=1.09)],
        [gen(1, 999, 90)],
        [line(1, 2, 0.1, rating), line(1, 3, 0.1, 100), line(2, 3, 0.2, 100), *legs],
        [10],
        branch_circuit=["1", "1", "1", "T", "T", "T"],
    )
    return detailed(network, switched_together=((3, 4, 5),), internal=np.arange(4) == 3)


@pytest.mark.parametrize("outages", ["all", "5", "3-1-2/t"])
def test_a_three_winding_transformer_trips_as_one(outages):
    states = vp.validate(three_winding(), outages=outages).states
    assert states.outage[states.verdict == "fails"].tolist() == [[4, 5, 6]]
    assert not states.splits_grid.any()
    assert vp.validate(three_winding(70), outages=outages).ok


def test_screening_and_planning_lose_the_whole_transformer():
    screened = vp.allocate(three_winding(), candidates="1,2", count=1, screen=1)
    assert screened.states.outage_ids[1] == ["1-4/T", "2-4/T", "3-4/T"]
    lines = [{"from_bus": 1, "to_bus": 2, "x_pu": 0.1, "rating_mw": 100, "cost": 5}]
    assert vp.expand(three_winding(), lines=lines, outages="all").lines.circuit.tolist() == ["N1"]


def test_secure_studies_lose_the_whole_transformer():
    most = 65 / 0.75 / 90
    found = vp.loadability(three_winding(), model="dc", secure=True)
    assert found.loadability == pytest.approx(most)
    assert vp.loadability(three_winding(), secure=True).loadability == pytest.approx(most, 0.01)


def test_a_branch_takes_its_shunts_with_it():
    def pair(mvar, status):
        lines = [line(1, 2, 0.1), line(1, 2, 0.1, status=status)]
        return grid(
            [bus(1, 3), bus(2, 1, 50, gs=-mvar / 40, bs=mvar)], [gen(1, 999, 51)], lines, [10]
        )

    shunts = BranchShunts(np.zeros(2, dtype=complex), np.array([0, 1 - 40j]))
    network = detailed(pair(-40, 1), branch_shunts=shunts)
    lowest = peer(pair(0, 0))["bus"][1, 7]
    assert vp.powerflow(network, outages="2").states.vmin_pu[1] == pytest.approx(lowest, abs=1e-7)
    judged = vp.validate(network, outages="2").states
    assert judged.vmin_pu[1] == pytest.approx(lowest, abs=1e-6)
    assert judged.banks_mvar[1] == {}
    assert vp.dispatch(network, model="dc", secure=True).cost == pytest.approx(510)


def test_the_emergency_band_holds_after_an_outage():
    buses = [bus(1, 3, vmin=1, vmax=1), bus(2, 1, 50, 50, vmin=0.95)]
    plain = grid(buses, [gen(1, 999, 50, v=1)], [line(1, 2, 0.1)] * 2, [10])
    network = detailed(plain, emergency_band_pu=np.array([[1, 1], [0.9, 1.1]]))
    assert not vp.validate(plain, outages="all").ok
    assert vp.validate(network, outages="all").ok
    assert not vp.dispatch(plain, model="ac", secure=True).ok
    assert vp.dispatch(network, model="ac", secure=True).ok


# Regulation


def plants(qmax=500.0, setpoints=(1.01, 1.01)):
    return grid(
        [bus(1, 3), bus(2, 1, 150, 60, vmax=1.2), bus(3, 2, vmax=1.2), bus(4, 2, vmax=1.2)],
        [gen(1, 999), gen(3, 99, 50, qmax=qmax, v=setpoints[0]), gen(4, 99, 50, v=setpoints[1])],
        [line(1, 2, 0.1), line(3, 2, 0.1), line(4, 2, 0.15)],
        [10, 20, 30],
    )


def remote(qmax=500.0):
    return detailed(plants(qmax), regulation=Regulation(np.array([0, 1, 1]), np.array([1.0, 3, 1])))


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("qmax", [500, 20])
def test_plants_share_a_remote_bus(qmax, shared):
    found = vp.powerflow(remote(qmax), reactive_limits=True, distributed_slack=shared)
    vm = found.buses.vm_pu
    q = found.generators.q_mvar
    assert vm[1] == pytest.approx(1.01, abs=1e-9)
    assert q[1] == pytest.approx(min(3 * q[2], qmax), abs=1e-5)
    case = pypower_case(plants(setpoints=vm[2:].tolist()))
    case["gen"][:, 1] = found.generators.p_mw
    np.testing.assert_allclose(pypower_flow(case)["gen"][:, 2], q, atol=1e-4)


def test_setpoints_mean_the_regulated_bus():
    judged = vp.validate(remote()).states
    assert judged.verdict[0] == "holds"
    assert judged.voltage_targets_pu[0] == pytest.approx([1.02, 1.01, 1.01])
    best = vp.dispatch(remote(), model="ac", voltage_band=0.001)
    assert best.buses.vm_pu[1] == pytest.approx(1.01, abs=0.00102)
    assert vp.validate(remote(), plan=best).ok


def test_a_unit_may_keep_its_reactive_power():
    network = detailed(plants(), regulation=Regulation(np.array([0, -1, 3]), np.ones(3)))
    case = pypower_case(network)
    case["bus"][2, 1] = 1
    vm = pypower_flow(case)["bus"][:, 7]
    np.testing.assert_allclose(vp.powerflow(network).buses.vm_pu, vm, atol=1e-7)


def test_a_steady_unit_beside_one_that_regulates():
    units = [gen(1, 999), gen(2, 99, qmax=10, v=1.05), gen(2, 99, v=0.9)]
    network = grid([bus(1, 3), bus(2, 2, 50, 40)], units, [line(1, 2, 0.1)])
    network = detailed(network, regulation=Regulation(np.array([0, 1, -1]), np.ones(3)))
    assert vp.powerflow(network).buses.vm_pu[1] == pytest.approx(1.05)
    limited = vp.powerflow(network, reactive_limits=True).generators.q_mvar
    assert limited[1:].tolist() == pytest.approx([10, 0], abs=1e-5)


def test_a_free_swing_unit_holds_its_voltage_and_is_reported():
    units = [gen(1, 999, qmax=5), gen(2, 99, qmax=10)]
    network = grid([bus(1, 3), bus(2, 2, 50, 40)], units, [line(1, 2, 0.1)])
    found = vp.powerflow(detailed(network, free_swing=True), reactive_limits=True)
    assert found.buses.vm_pu[0] == pytest.approx(1.02)
    assert found.buses_at_reactive_limit == [2]
    assert found.violations.kind.tolist() == ["reactive_max"]


# Ties


def split_buses(case, count):
    """The same grid, with some buses' loads and one branch each behind a tie."""

    def change(fields):
        for row in np.flatnonzero(fields["bus"][:, 2] > 0)[:count]:
            old = fields["bus"][row]
            new = bus(100_000 + row, 1, *old[2:4], vmin=old[12] - 0.01, vmax=old[11] + 0.05)
            old[2:4] = 0
            moved = np.flatnonzero(fields["branch"][:, 1] == old[0])[:1]
            fields["branch"][moved, 1] = new[0]
            fields["branch"] = np.vstack([fields["branch"], line(old[0], new[0], 0)])
            fields["bus"] = np.vstack([fields["bus"], new])
        fields.pop("bus_name", None)

    return edited(case, change)


@pytest.mark.parametrize("case", ["case30"])
def test_ties_change_no_answer(case):
    whole = vp.read_case(case)
    tied = split_buses(case, 15)
    vm = peer(whole)["bus"][:, 7]
    np.testing.assert_allclose(vp.powerflow(tied).buses.vm_pu[: len(vm)], vm, atol=1e-6)
    for model in ("dc", "ac"):
        for study, key in ((vp.dispatch, "cost"), (vp.loadability, "loadability")):
            found, wanted = (
                getattr(study(n, model=model, time_limit=20), key) for n in (tied, whole)
            )
            assert found == pytest.approx(wanted, rel=1e-5)


def test_a_tie_has_a_flow_a_rating_and_an_outage():
    lines = [
        line(1, 2, 0.1, r=0),
        line(2, 3, 0, 60),
        line(1, 3, 0.1, 150, r=0),
        line(1, 2, 0.1, r=0),
    ]
    network = grid([bus(1, 3), bus(2), bus(3, 1, 120)], [gen(1, 999)], lines, [10])
    assert vp.powerflow(network, model="dc").branches.p_mw[1] == pytest.approx(80, 1e-5)
    assert vp.powerflow(network).violations.branch.tolist() == [2]
    assert vp.loadability(network, model="dc").loadability == pytest.approx(0.75, 1e-5)
    assert vp.loadability(network).loadability == pytest.approx(0.75, 1e-2)
    assert vp.loadability(network, model="dc", secure=True).loadability == pytest.approx(0.5, 1e-5)
    assert vp.powerflow(network, outages="2").states.converged.all()


def test_tied_plants_hold_one_voltage():
    units = [gen(1, 999), gen(2, 99, 20, v=1.01), gen(3, 99, 20, v=1.03)]
    lines = [line(1, 2, 0.1), line(2, 3, 0)]
    found = vp.powerflow(grid([bus(1, 3), bus(2, 2), bus(3, 2, 90, 30)], units, lines))
    one = peer(grid([bus(1, 3), bus(2, 2, 90, 30)], [units[0], gen(2, 99, 40, v=1.01)], lines[:1]))
    assert found.generators.q_mvar[1:].sum() == pytest.approx(one["gen"][1, 2], abs=1e-3)


def test_a_resistor_is_a_tie_in_dc():
    lines = [line(1, 2, 0, r=0.01), line(1, 2, 0.1)]
    network = grid([bus(1, 3), bus(2, 1, 50)], [gen(1, 99)], lines)
    assert vp.powerflow(network, model="dc").branches.p_mw[0] == pytest.approx(50, 1e-5)
    assert vp.powerflow(network).vmin_pu == pytest.approx(peer(network)["bus"][1, 7], abs=1e-6)


# Files


def test_a_list_of_names_with_several_columns(tmp_path):
    assert vp.read_case(FAULTS / "name_columns.m").labels["gen_name"] == ("unit A",)
    text = (FAULTS / "name_columns.m").read_text() + "mpc.bus_name = {'a; %}' 1\n'it''s ...', 2};"
    (tmp_path / "two.m").write_text(text)
    assert vp.read_case(tmp_path / "two.m").labels["bus_name"] == ("a; %}", "it's ...")


@pytest.mark.parametrize("suffix", [".m", ".mat", ".xlsx"])
def test_writing_says_what_changes(tmp_path, suffix, caplog):
    names = ["O'Hare; 5% {a}", "Zürich ... #1"]
    network = grid(
        [bus(0, 3), bus(1, 1, 50)], [gen(0, 99)], [line(0, 1, 0.1)], bus_name=names, gen_id=["01"]
    )
    vp.write_case(detailed(network, free_swing=True), tmp_path / f"case{suffix}")
    again = vp.read_case(tmp_path / f"case{suffix}")
    assert again.buses.number.tolist() == [2, 1]
    assert again.labels == network.labels
    assert "bus 0 is written as bus 2" in caplog.text
    assert "swing unit" in caplog.text


def test_the_fingerprint_covers_details():
    cases = [loaded(20), loaded(20, steady=-80), loaded(20, current=-80)]
    cases += [detailed(cases[0]), detailed(cases[0], free_swing=True)]
    assert len({case.fingerprint for case in cases}) == len(cases)
